//! Updates, in virtual time, from a simulated node.

use std::sync::{Arc, Mutex};

use jeton_emulator::{Board, Image};
use jeton_protocol::{Event, Service};
use jeton_sim::Record;
use jeton_update::{Answer, Header, PIECE, Request};

use crate::{
    bench::{Bench, millis, node, update_of},
    bus::faults,
};

/// The name that a board has when it is flashed today.
pub(crate) const BOARD: &str = "stm32f103-2";
const STATION: u32 = 0x0800_0000 + 11 * 1024;
pub(crate) const SETTINGS: u32 = 0x0800_0000 + 62 * 1024;

pub(crate) fn two_nodes() -> Bench {
    let mut bench =
        Bench::new("profile = 'fast'\narbitration = 'token'\nnodes = [0, 1]\nslot = '20ms'");
    bench.patience = millis(40_000);
    bench
}

pub(crate) fn station() -> Vec<u8> {
    update_of("station", BOARD).1
}

/// `flash` with a changed station in it, under a header that fits.
pub(crate) fn with_station(flash: &Image, change: impl FnOnce(&mut Vec<u8>)) -> Image {
    let (mut flash, mut image) = (flash.clone(), station());
    change(&mut image);
    flash.write(STATION, &image).unwrap();
    flash.write(SETTINGS - 32, &Header::new(BOARD, &image).encode()).unwrap();
    flash
}

/// The station, with another greeting.
pub(crate) fn other_station() -> Vec<u8> {
    let mut image = station();
    let at = image.windows(13).position(|it| it == b"jeton station").unwrap();
    image[at..at + 5].copy_from_slice(b"NEWER");
    image
}

/// Two pieces of image, which write a mark into RAM and then sleep.
fn tiny_program() -> Vec<u8> {
    // ldr r0, [pc, #12]; str r0, [r0]; ldr r1, [pc, #12]; movs r2, #0x15; str r2, [r1];
    // wfi; b to the wfi. The second store gives DMA1 its clock.
    let code = [0x6000_4803, 0x2215_4903, 0xbf30_600a, 0xbf00_e7fd];
    let words =
        [[0x2000_5000, STATION + 9].as_slice(), &code, &[0x2000_1000, 0x4002_1014]].concat();
    let mut image: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    image.resize(PIECE + 7, 0x55);
    image
}

fn runs_tiny_program(board: &Board) -> bool {
    board.ram()[0x1000..0x1004] == 0x2000_1000_u32.to_le_bytes()
}

/// Has node 0 offer `header` until it is refused or runs, and send `image`. Gives the answers.
pub(crate) fn offer(
    bench: &mut Bench,
    to: u8,
    header: Header,
    image: &[u8],
) -> Arc<Mutex<Vec<Answer>>> {
    let answers = Arc::new(Mutex::new(Vec::new()));
    let (log, image) = (Arc::clone(&answers), image.to_vec());
    let (mut due, mut sent) = (Some(jeton_protocol::Instant::ZERO), usize::MAX);
    bench.simulation.install(node(0), move |now, me| {
        while let Some(event) = me.poll_event() {
            due = if matches!(event, Event::Failed { .. }) { Some(now + millis(500)) } else { due };
        }
        if !me.present().contains(node(to)) {
            due = due.map(|_| now + millis(200));
        }
        if let Some(answer) = me.receive().and_then(|it| Answer::decode(it.data())) {
            log.lock().unwrap().push(answer);
            sent = if answer == Answer::Ready { 0 } else { usize::MAX };
            due = matches!(answer, Answer::Restarting | Answer::OutOfStep)
                .then_some(now + millis(200));
        }
        let mut send =
            |it: Request<'_>| me.send_service(node(to), Service::UPDATE, &it.encode()).is_ok();
        due.take_if(|due| now >= *due && send(Request::Offer(&header.encode())));
        if let Some(piece) = image.get(sent..).and_then(|rest| rest.chunks(PIECE).next())
            && send(Request::Piece(sent as u32, piece))
        {
            sent += piece.len();
        }
    });
    answers
}

fn update(bench: &mut Bench, image: &[u8]) -> Arc<Mutex<Vec<Answer>>> {
    offer(bench, 1, Header::new(BOARD, image), image)
}

pub(crate) fn expect(bench: &mut Bench, answers: &Mutex<Vec<Answer>>, answer: Answer) {
    bench.run_until(|_| answers.lock().unwrap().contains(&answer));
}

fn settings(flash: &Image) -> &[u8] {
    &flash.bytes()[(SETTINGS - Image::START) as usize..]
}

#[test]
fn unfit_images_are_refused_and_the_flash_is_not_touched() {
    let mut bench = two_nodes();
    let board = bench.board(1, "");
    let answers = update(&mut bench, &other_station());
    expect(&mut bench, &answers, Answer::SwitchedOff);
    board.type_line("set updates on");
    bench.wait_for_console(&board, "Saved");
    let before = board.flash();
    for (header, refusal) in [
        (Header::new("stm32f401", &station()), Answer::OtherBoard),
        (update_of("station", "stm32f103").0, Answer::OtherBoard),
        (Header::new(BOARD, &vec![0; (SETTINGS - STATION) as usize - 31]), Answer::TooLarge),
        (Header::new(BOARD, &[]), Answer::Damaged),
        (Header::new(BOARD, &station()), Answer::Running),
    ] {
        let answers = offer(&mut bench, 1, header, &[]);
        expect(&mut bench, &answers, refusal);
    }
    assert_eq!((board.flash(), board.measurements().resets.software), (before, 0));
    bench.assert_sound();
}

#[test]
fn an_image_that_is_damaged_on_its_way_never_runs() {
    let mut bench = two_nodes();
    let board = bench.board(1, "updates on");
    let mut damaged = tiny_program();
    damaged[100] ^= 1;
    let answers = offer(&mut bench, 1, Header::new(BOARD, &tiny_program()), &damaged);
    expect(&mut bench, &answers, Answer::Damaged);
    [false, true].into_iter().for_each(|on| bench.simulation.set_power(node(1), on));
    bench.run_for(millis(500));
    assert!(!runs_tiny_program(&board));
    update(&mut bench, &tiny_program());
    bench.run_until(|_| runs_tiny_program(&board));
    bench.assert_sound();
}

/// Cuts the power at each of `cuts`, and then finishes the update.
fn survive(image: &[u8], cuts: impl IntoIterator<Item = u64>, runs: fn(&Board) -> bool) {
    let board = two_nodes().board(1, "updates on");
    let before = board.flash();
    for cut in cuts {
        let mut bench = two_nodes();
        board.set_flash(&before);
        bench.install(1, &board);
        board.cut_power_at(cut);
        update(&mut bench, image);
        bench.run_until(|_| !board.is_on());
        board.take_console();
        [false, true].into_iter().for_each(|on| bench.simulation.set_power(node(1), on));
        let answers = update(&mut bench, image);
        bench.run_until(|_| runs(&board));

        // Only the first and the last operations can leave a whole image, the old or the new.
        let first = answers.lock().unwrap().first().copied();
        let is_early_or_late = cut == 0 || cut + 1 == operations(image);
        assert!(first == Some(Answer::Ready) || is_early_or_late, "cut at {cut}: {first:?}");
        let after = board.flash();
        assert!(after.bytes()[(STATION - Image::START) as usize..].starts_with(image));
        assert_eq!(settings(&after), settings(&before));
        bench.assert_sound();
    }
}

/// The header's page and the image's are erased, and then the image and the header are written.
fn operations(image: &[u8]) -> u64 {
    let pages = (1 + image.len().div_ceil(1024)).min((SETTINGS - STATION) as usize / 1024);
    (pages + image.len().div_ceil(2) + Header::SIZE / 2) as u64
}

#[test]
fn a_small_update_survives_a_power_cut_at_each_flash_operation() {
    let image = tiny_program();
    survive(&image, 0..operations(&image), runs_tiny_program);
}

#[test]
fn a_whole_station_survives_power_cuts_in_each_phase() {
    let image = other_station();
    let last = operations(&image) - 1;
    let runs = |board: &Board| board.console().contains("NEWER station");
    survive(&image, [0, 20, last / 2, last - 16, last], runs);
}

#[test]
fn an_update_goes_through_noise_and_traffic_in_each_format_and_at_any_speed() {
    for (settings, error_rate) in [
        ("arbitration = 'token'\nslot = '400bits'\nbaud = 460800", 1e-4),
        ("arbitration = 'poll'\nslot = '50ms'\nbaud = 460800\nformat = 'ascii8'", 1e-5),
        ("arbitration = 'poll'\nformat = 'binary8'\nparity = 'none'", 3e-4),
        ("arbitration = 'token'\nslot = '20ms'\nformat = 'binary8'", 1e-4),
        ("arbitration = 'token'\nformat = 'ascii9'\nbaud = 9600", 1e-4),
    ] {
        println!("{settings}");
        let mut bench = Bench::new(&format!(
            "profile = 'fast'\nnodes = [0, 1, 2, 70]\nbit_error_rate = {error_rate:e}\n{settings}\n\
             [[traffic]]\nfrom = 2\nto = 70\nbytes = 4\ncount = 99999"
        ));
        bench.patience = millis(120_000);
        let board = bench.board(1, "updates on");
        // Real code, with bytes that look like frames, and more of it than the bootloader's RAM holds.
        let image = [&tiny_program()[..32], &station()[..2_501]].concat();
        let answers = update(&mut bench, &image);
        expect(&mut bench, &answers, Answer::Ready);
        bench.records.clear();
        bench.run_until(|_| runs_tiny_program(&board));
        assert!(board.flash().bytes()[(STATION - Image::START) as usize..].starts_with(&image));
        assert!(bench.records.iter().filter_map(|it| it.received_by(node(70))).count() > 50);
        bench.assert_sound();
    }
}

#[test]
fn boards_that_wait_in_their_bootloaders_are_present_and_upset_no_other_node() {
    for arbitration in ["token", "poll"] {
        let mut bench = Bench::new(&format!(
            "profile = 'fast'\narbitration = '{arbitration}'\nnodes = [0, 1, 2, 3, 9]"
        ));
        let boards = [1, 2].map(|number| bench.board(number, "updates on"));
        for board in &boards {
            let mut flash = board.flash();
            flash.write(STATION + 999, &[0x55; 4]).unwrap();
            board.set_flash(&flash);
            board.take_console();
        }
        let hears = |bench: &mut Bench, count| {
            bench.simulation.view(node(9)).unwrap().present.len() == count
        };
        bench.run_until(|bench| hears(bench, 4));
        bench.run_for(millis(100));
        bench.records.clear();
        bench.run_for(millis(1_000));
        assert_eq!(faults(&bench.records), [] as [&Record; 0]);
        assert!(hears(&mut bench, 4));

        // The node behind them dies, and comes back.
        for (is_on, count) in [(false, 3), (true, 4)] {
            bench.simulation.set_power(node(3), is_on);
            bench.run_until(|bench| hears(bench, count));
            bench.simulation.send(node(0), node(9), b"STILL");
            bench.wait_for_message(9, b"STILL");
        }
        let answers = offer(&mut bench, 2, Header::new("rp2040", b"x"), &[]);
        expect(&mut bench, &answers, Answer::OtherBoard);
        assert!(boards.iter().all(|board| board.console().is_empty()), "a damaged image has run");
        bench.assert_sound();
    }
}

#[test]
fn a_station_that_crashes_can_be_replaced_without_a_programmer() {
    let mut bench = two_nodes();
    let board = bench.board(1, "updates on");
    update(&mut bench, &tiny_program());
    bench.run_until(|_| board.measurements().resets.watchdog > 0);
    let answers = update(&mut bench, &station());
    expect(&mut bench, &answers, Answer::Running);
    assert_eq!(board.measurements().resets.watchdog, 3);
}

#[test]
fn a_bootloader_that_is_left_waiting_goes_back_to_the_station() {
    let mut bench = two_nodes();
    let board = bench.board(1, "updates on");
    update(&mut bench, &other_station());
    bench.run_until(|_| board.measurements().resets.software == 1);
    bench.simulation.set_power(node(0), false);
    board.take_console();
    bench.wait_for_console(&board, "jeton station");
    bench.assert_sound();
}
