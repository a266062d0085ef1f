//! Boards on a bus.

use jeton_emulator::{Board, Rule, Wiring};
use jeton_protocol::Duration;
use jeton_sim::{Activity, Record};

use crate::{
    bench::{Bench, ask, fresh, millis, node},
    update::with_station,
};

fn five_boards(profile: &str, arbitration: &str) {
    let mut bench = Bench::new(&format!("profile = '{profile}'\narbitration = '{arbitration}'"));
    let boards: Vec<Board> = (0..5).map(|number| bench.board(number, "")).collect();
    bench.run_for(millis(300));
    for (from, board) in boards.iter().enumerate() {
        board.press(&format!("1{}A{from}9#B*", (from + 2) % 5));
    }
    for from in 0..5 {
        bench.wait_for_display(&boards[(from + 2) % 5], &format!("{from}:A{from}B "));
        let outcome = if profile == "fast" { "Delivered to" } else { "Sent to" };
        bench.wait_for_display(&boards[from], outcome);
    }
    assert!(boards.iter().all(|board| board.led() && board.measurements().overruns == 0));
    bench.assert_sound();
}

#[test]
fn five_boards_poll_in_the_lab_profile() {
    five_boards("lab", "poll");
}

#[test]
fn five_boards_pass_the_token_in_the_lab_profile() {
    five_boards("lab", "token");
}

#[test]
fn five_boards_poll_in_the_fast_profile() {
    five_boards("fast", "poll");
}

#[test]
fn five_boards_pass_the_token_in_the_fast_profile() {
    five_boards("fast", "token");
}

#[test]
fn a_bare_board_talks_by_its_console_in_every_format_and_at_every_speed() {
    for settings in [
        "format = 'ascii9'\nbaud = 230400",
        "format = 'binary8'\nbaud = 1200",
        "format = 'binary8'\nparity = 'none'",
        "format = 'ascii8'\nparity = 'odd'\nbaud = 9600",
    ] {
        let mut bench = Bench::new(&format!("profile = 'fast'\nnodes = [0, 1]\n{settings}"));
        let board = bench.board(1, "");
        bench
            .run_until(|_| ["is slave", "is master"].iter().any(|it| board.console().contains(it)));
        board.type_line("send 0 a b=c");
        bench.wait_for_message(0, b"a b=c");
        bench.simulation.send(node(0), node(1), b"\x1b[2J\xff!");
        bench.wait_for_console(&board, "From 0: ?[2J?!\r\n");
        bench.assert_sound();
    }
}

pub(crate) fn faults(records: &[Record]) -> Vec<&Record> {
    let is_fault = |record: &&Record| match record {
        Record::Activity { activity, .. } => matches!(activity, Activity::Fault { .. }),
        Record::Transmission(sent) => sent.is_garbled(),
        _ => false,
    };
    records.iter().filter(is_fault).collect()
}

/// It prints the figures in docs/benchmarks.md.
#[test]
fn on_a_saturated_bus_no_word_is_lost_and_answers_come_within_the_slot() {
    let buses = [("token", 115_200), ("poll", 115_200), ("token", 460_800), ("poll", 460_800)];
    saturate(fresh, &buses, 600);
}

/// Runs two stations that `make` supplies, which may take `most` instructions for each word.
pub(crate) fn saturate(make: impl Fn(Wiring) -> Board, buses: &[(&str, u32)], most: u64) {
    for (arbitration, baud) in buses {
        let slot = format!("{}bits", baud / 1_152);
        let stream = |(from, to, bytes)| {
            format!(
                "[[traffic]]\nfrom = {from}\nto = {to}\nbytes = {bytes}\ncount = 99999\nstart = '1s'\n"
            )
        };
        let streams = [(0, 2, 255), (2, 1, 10), (3, 1, 255), (3, 4, 255), (0, 4, 10)].map(stream);
        let mut bench = Bench::new(&format!(
            "profile = 'fast'\narbitration = '{arbitration}'\nbaud = {baud}\nslot = '{slot}'\n{}",
            streams.concat()
        ));
        let boards = [1, 4].map(|number| bench.board_from(&make, number, ""));
        bench.run_for(millis(1000));
        bench.records.clear();
        for board in &boards {
            board.restart_measurements();
            board.take_console();
            board.press("12123456789ABCD*DB#22");
        }
        for round in 0..10 {
            boards[round % 2].type_line(&format!("send 0 {}", round.to_string().repeat(255)));
            boards[1 - round % 2].type_line(["status", "set", "help"][round % 3]);
            bench.run_for(millis(300));
        }
        let got = |data: &[u8], to| {
            bench.records.iter().filter(|it| it.received_by(node(to)) == Some(data)).count()
        };
        assert_eq!((got(b"123456789ABCD", 2), got(&[b'3'; 255], 0)), (2, 1));
        assert_eq!(faults(&bench.records), [] as [&Record; 0]);
        let words = |record: &Record| match record {
            Record::Transmission(sent) => sent.words().len() as u32,
            _ => 0,
        };
        let busy =
            bench.scenario.bus().bit_times(11 * bench.records.iter().map(words).sum::<u32>());
        assert!(busy > millis(2400), "{busy}");
        for board in &boards {
            let (it, console) = (board.measurements(), board.console());
            let words = it.words_received + it.words_sent;
            println!(
                "{arbitration} at {baud}, line busy for {busy} of 3s: {} instructions a word ({} in \
                 interrupts), worst answer {}, worst release {}, RAM {} + {} of stack",
                it.instructions / words,
                it.interrupt_instructions / words,
                it.worst_answer,
                it.worst_release,
                it.static_ram,
                it.stack
            );
            assert_eq!(console.lines().find(|it| it.contains("Fault")), None);
            assert!(it.overruns == 0 && it.answers > 10 && console.matches("From").count() > 10);
            assert!(it.instructions / words <= most, "{it:?}");
            assert!(it.stack + it.static_ram <= 8 * 1024, "{it:?}");
            assert!(it.worst_answer < Duration::from_micros(850), "{it:#?}");
        }
        bench.assert_sound();
    }
}

#[test]
fn with_a_rotation_an_urgent_text_passes_the_bulk_and_the_setting_outlives_a_power_cut() {
    let stream = |from| format!("[[traffic]]\nfrom = {from}\nto = 0\nbytes = 255\ncount = 9999\n");
    let mut bench = Bench::new(&format!(
        "profile = 'fast'\narbitration = 'token'\nrotation = '30ms'\n{}",
        [2, 3, 4].map(stream).concat()
    ));
    let board = bench.board(1, "rotation 30ms");
    board.power_cycle();
    board.run_for(millis(400));
    assert!(ask(&board, "set").contains("rotation 30ms\r\n"));
    assert!(ask(&board, "help").contains("urgent 4 STOP"));
    bench.install(1, &board);
    bench.wait_for_console(&board, "in the ring");
    board.type_line("send 4 OPEN");
    bench.wait_for_message(4, b"OPEN");
    bench.records.clear();
    for line in ["1", "2", "3"].map(|it| format!("send 4 {}", it.repeat(80))) {
        board.type_line(&line);
    }
    board.type_line("urgent 4 STOP");
    let received = |bench: &Bench| -> Vec<u8> {
        bench.records.iter().filter_map(|it| it.received_by(node(4))).map(|it| it[0]).collect()
    };
    bench.run_until(|bench| received(bench).len() == 4);
    assert_eq!(received(&bench).last(), Some(&b'3'));
    bench.assert_sound();
}

#[test]
fn as_master_it_allows_for_the_habits_of_big8051_boards() {
    let mut bench = Bench::new(
        "nodes = [0, 3]\nboards = [1, 2]\nnode.1.quirks = ['unanswered-text']\nnode.2.quirks = ['source-zero']",
    );
    bench.patience = millis(20_000);
    let board = bench.board(0, "");
    bench.wait_for_console(&board, "This node is master");
    board.type_line("send 1 A");
    bench.wait_for_console(&board, "node 1 answers polls, but no message");
    bench.simulation.press(node(2), "1077*");
    bench.wait_for_console(&board, "From 2: 77");
    assert!(board.console().contains("Sent to 1"));
}

#[test]
fn a_board_recovers_from_noise_babble_and_an_overrun() {
    let mut bench = Bench::new(
        "profile = 'fast'\narbitration = 'token'\nnodes = [0, 1, 2]\nbit_error_rate = 2e-3\n\
         [[event]]\nat = '400ms'\nnode = 2\nbabble = '100ms'",
    );
    let board = bench.board(1, "");
    bench.run_for(millis(450));
    board.type_line("set updates on");
    bench.wait_for_console(&board, "Saved");
    for text in ["ONE", "TWO"] {
        bench.run_for(millis(200));
        board.type_line(&format!("send 2 {text}"));
        bench.wait_for_message(2, text.as_bytes());
    }
    assert!(board.measurements().overruns > 0);
    bench.assert_sound();
}

#[test]
fn a_board_that_reads_back_stops_at_a_collision() {
    let mut bench = Bench::new(
        "profile = 'fast'\narbitration = 'token'\nnodes = [0, 1, 2]\n\
         [[event]]\nat = '600ms'\nnode = 2\nbabble = '1ms'",
    );
    let board = bench.board(1, "");
    bench.run_for(millis(400));
    board.type_line("send 0 FIRST");
    bench.run_for(millis(160));
    let long = "x".repeat(255);
    board.type_line(&format!("send 0 {long}"));
    bench.run_for(millis(100));
    assert!(board.console().to_lowercase().contains("collision"), "{}", board.console());
    let cut_short = |record: &Record| {
        matches!(record, Record::Transmission(sent) if sent.sender() == Some(node(1))
            && sent.is_garbled() && (20..250).contains(&sent.words().len()))
    };
    assert!(bench.records.iter().any(cut_short));
    bench.wait_for_message(0, long.as_bytes());
    bench.assert_sound();
}

#[test]
fn a_crash_in_mid_frame_releases_the_line_and_the_watchdog_restarts_the_board() {
    let board = Bench::new("profile = 'fast'\nbaud = 9600").board(1, "");
    // The first interrupt of its first frame now leads to an address at which there is nothing.
    const USART1: usize = 4 * (16 + 37);
    let wild = 0x7000_0001_u32.to_le_bytes();
    board.set_flash(&with_station(&board.flash(), |it| it[USART1..][..4].copy_from_slice(&wild)));
    board.restart_measurements();
    let has_crashed = |it: &Board| it.violations().iter().any(|it| it.rule == Rule::Fault);
    assert!(board.run_until(millis(1000), has_crashed));
    board.run_for(millis(1));
    assert!(!board.is_driving() && board.measurements().words_sent > 0);
    assert!(board.run_until(millis(600), |it| it.measurements().resets.watchdog == 1));
}
