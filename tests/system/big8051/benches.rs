//! The station among its kind, among jeton nodes, and among the models of the course's firmware.

use jeton_protocol::{Arbitration, Duration, Format, Role};
use jeton_sim::{Activity, Simulation};
use jeton_tests::{Run, node, time, traffic};

use super::{STORED, build};
use crate::{buses, command::Desk};

/// Five nodes, of which `boards` run `image`. It returns when they have formed a bus.
fn bench_with(
    keys: &str,
    image: &str,
    boards: &[u8],
    build: fn(&jeton_sim::Scenario) -> Simulation,
) -> Run {
    let tables: String =
        boards.iter().map(|it| format!("[node.{it}]\nfirmware = '{image}'\n")).collect();
    let mut run = Run::with(&format!("{keys}\n{tables}"), build);
    let bus = *run.scenario.bus();
    let formats = [Format::Binary9, Format::Ascii9, Format::Binary8, Format::Ascii8];
    let presses = [
        ("A", formats.iter().position(|&it| it == bus.format).unwrap()),
        ("B", (bus.arbitration == Arbitration::Token).into()),
        ("C", (bus.baud == 9_600).into()),
        ("D", (bus.wait == time("500ms")).into()),
    ];
    let settings = presses.map(|(key, count)| key.repeat(count)).concat();
    boards.iter().for_each(|&it| run.press(node(it), &format!("{settings}{it}*")));
    run.advance(time("1500ms") + bus.wait * 4);
    run
}

fn bench(keys: &str, image: &str, boards: &[u8]) -> Run {
    bench_with(keys, image, boards, Simulation::new)
}

/// Whether a node has told of `text`: a jeton node as a message, and a board on its terminal.
fn count(run: &Run, receiver: u8, text: &str) -> usize {
    let printed = run.activities().filter(|(_, by, activity)| {
        matches!(activity, Activity::Printed { line } if *by == node(receiver) && line.ends_with(format!(":{text}").as_bytes()))
    });
    printed.count() + run.received(receiver).iter().filter(|it| *it == text).count()
}

fn shows(run: &mut Run, number: u8, text: &str) -> bool {
    run.view(node(number)).unwrap().screen.to_string().contains(text)
}

fn all_reach_all(run: &mut Run, nodes: &[u8], context: &str) {
    let pairs = nodes.iter().flat_map(|&from| nodes.iter().map(move |&to| (from, to)));
    let pairs: Vec<_> = pairs.filter(|(from, to)| from != to).collect();
    run.records.clear();
    pairs.iter().for_each(|(from, to)| run.press(node(*from), &format!("1{to}{from}x{to}*")));
    let counts = |run: &Run| {
        pairs.iter().map(|(from, to)| count(run, *to, &format!("{from}x{to}"))).collect::<Vec<_>>()
    };
    for _ in 0..60 {
        run.advance(run.scenario.bus().wait * 2);
        if !counts(run).contains(&0) {
            break;
        }
    }
    assert_eq!(counts(run), vec![1; pairs.len()], "{context}: {pairs:?}");
}

/// All reach all, before and after the master or the holder dies. No board is warned of anything.
fn works_and_recovers(keys: &str, image: &str, boards: &[u8]) {
    let (mut run, context) = (bench(keys, image, boards), format!("{keys}{boards:?}"));
    all_reach_all(&mut run, &[0, 1, 2, 3, 4], &context);
    assert!(
        (0..5).all(|it| run.faults(it).is_empty()),
        "{context}: {:?}",
        [0, 1, 2, 3, 4].map(|it| run.faults(it))
    );
    assert!(run.reaches(time("1s"), |it| it.leaders().len() == 1), "{context}");
    let leader = run.leaders()[0];
    run.set_power(leader, false);
    // A message that answers its last poll is lost with it.
    run.advance(time("20ms"));
    let others: Vec<u8> = (0..5).filter(|&it| it != leader.number()).collect();
    all_reach_all(&mut run, &others, &context);
    assert!(
        run.leaders().len() <= 1 && run.summary.garbled <= 1,
        "{context}: {:?}",
        run.summary.garbled
    );
}

#[test]
fn boards_and_jeton_nodes_reach_each_other_and_outlive_their_leader() {
    works_and_recovers("", STORED, &[0, 1, 2, 3, 4]);
    works_and_recovers("arbitration = 'token'\nformat = 'ascii8'\n", STORED, &[1, 2]);
}

#[test]
#[ignore = "needs sdcc"]
fn the_station_works_in_every_arbitration_and_format_on_every_bench() {
    let desk = Desk::new();
    let image = build(&desk, &[]);
    let radio = "baud = 9600\nwait = '500ms'\n";
    for keys in buses("lab") {
        works_and_recovers(&keys, &image, &[0, 1, 2, 3, 4]);
        works_and_recovers(&keys, &image, &[0, 2, 3]);
        works_and_recovers(&format!("{keys}{radio}"), &image, &[1, 4]);
    }
    has_good_manners(&image);
}

#[test]
#[ignore = "needs sdcc"]
fn on_the_modem_the_station_never_enables_the_transceiver() {
    let desk = Desk::new();
    let image = build(&desk, &[]);
    let start = |keys: &str, presses: &str| {
        let mut run = Run::with(&format!("{keys}\nnode.1.firmware = '{image}'"), Simulation::new);
        run.press(node(1), presses);
        run.advance(time("2s"));
        assert!(shows(&mut run, 1, " M"), "{presses}");
        run.press(node(1), "1*");
        run.advance(time("4s"));
        run
    };
    // A 9-bit bus has no modem, so a board that sends with its driver off is warned of that.
    assert!(start("", "9").faults(1).contains(&"driver-off"));
    // So it is on an 8-bit bus, if it has ever enabled its receiver.
    let mut run = start("format = 'ascii8'\nbaud = 9600\nwait = '500ms'", "AAACD9");
    all_reach_all(&mut run, &[0, 1, 2], "modem");
    assert!(run.faults(1).is_empty(), "{:?}", run.faults(1));
}

#[test]
fn the_station_has_the_manners_of_a_jeton_node() {
    has_good_manners(STORED);
}

fn has_good_manners(image: &str) {
    hears_everything_while_it_is_typed_on(image);
    names_every_sender_rightly(image);
    yields_to_another_leader(image);
    steps_aside_for_its_twin(image);
    allows_for_the_habits_of_other_boards(image);
    outlives_noise_and_long_messages(image);
}

fn hears_everything_while_it_is_typed_on(image: &str) {
    let mut run = bench(&traffic(0, 2, 10, 100, "3s"), image, &[2]);
    run.press(node(2), &format!("13{}", "1234#####".repeat(2)));
    run.advance(time("5s"));
    let lines = run
        .activities()
        .filter(|it| matches!(it.2, Activity::Printed { line } if line.starts_with(b"0:")));
    assert!(run.summary.sent == 100 && lines.count() > 0 && run.faults(0).is_empty());
    let last = run.activities().rev().find_map(|it| match it.2 {
        Activity::Accepted { data, .. } => Some(String::from_utf8(data.clone()).unwrap()),
        _ => None,
    });
    let last = last.unwrap();
    assert!(shows(&mut run, 2, &format!("S2 0:{last}")));
}

/// An interrupt that shared a routine with the main loop would now and then spoil a number.
fn names_every_sender_rightly(image: &str) {
    let mut run =
        bench(&format!("format = 'ascii9'\n{}", traffic(4, 3, 10, 300, "2500ms")), image, &[3]);
    run.advance(time("8s"));
    let is_right =
        |it: &Activity| matches!(it, Activity::Printed { line } if line.starts_with(b"4:"));
    assert_eq!(run.activities().filter(|it| is_right(it.2)).count(), 300);
}

fn yields_to_another_leader(image: &str) {
    for keys in ["", "arbitration = 'token'"] {
        let mut run = bench(keys, image, &[0, 1, 2, 3, 4]);
        run.cut(&[node(3), node(4)]);
        run.advance(time("3s"));
        assert_eq!(run.leaders().len(), 2, "{keys}");
        run.cut(&[]);
        run.advance(time("4s"));
        all_reach_all(&mut run, &[0, 4], keys);
        assert_eq!(run.leaders().len(), 1, "{keys}");
    }
}

fn steps_aside_for_its_twin(image: &str) {
    let mut run = bench(&format!("[node.3]\naddress = 2\nfirmware = '{image}'"), image, &[2]);
    run.press(node(3), "2*");
    run.advance(time("6s"));
    assert!(shows(&mut run, 3, "Two nodes are 2") && shows(&mut run, 2, "S2"));
    all_reach_all(&mut run, &[1, 2], "twin");
}

fn allows_for_the_habits_of_other_boards(image: &str) {
    let cases = [(0, 1, "source-zero", 1), (0, 1, "unanswered-text", 3), (1, 0, "relay-source", 1)];
    for (ours, theirs, quirk, showings) in cases {
        let keys = format!("boards = [{theirs}]\nnode.{theirs}.quirks = ['{quirk}']\n");
        let late: String = (1..5)
            .filter(|&it| it != ours && ours == 0)
            .map(|it| jeton_tests::power(it, "on", "1s"))
            .collect();
        let mut run = bench(&(keys + &late), image, &[ours]);
        assert_eq!(run.leaders(), [node(0)], "{quirk}");
        run.send(node(theirs), node(3), b"OUT");
        run.send(node(3), node(theirs), b"IN");
        run.send(node(4), node(ours), b"OURS");
        run.advance(time("3s"));
        let counts = [count(&run, 3, "OUT"), count(&run, theirs, "IN"), count(&run, ours, "OURS")];
        assert_eq!(counts, [1, showings, 1], "{quirk}");
    }
}

fn outlives_noise_and_long_messages(image: &str) {
    for format in ["binary9", "binary8"] {
        let keys = format!("format = '{format}'\nlimit = 255\nstray_words_per_second = 20\n");
        let mut run = bench(&(keys + &traffic(1, 2, 255, 3, "2s")), image, &[2, 3]);
        run.set_bit_error_rate(1e-2);
        run.advance(time("5s"));
        run.set_bit_error_rate(0.0);
        run.advance(time("5s"));
        (0..4).for_each(|_| run.send(node(1), node(2), &[b'x'; 255]));
        assert!(run.reaches(time("2s"), |it| shows(it, 2, "Too long from 1")), "{format}");
        assert_eq!((run.faults(2), run.role(2)), (vec![], Role::Slave), "{format}");
    }
}

#[test]
fn a_board_loses_its_settings_with_its_power_and_runs_the_same_on_a_thread() {
    let runs = [Simulation::new, Simulation::threaded].map(|build| {
        let mut run = bench_with("nodes = [0, 2]", STORED, &[2], build);
        assert!(shows(&mut run, 2, "S2 No message"));
        run.set_power(node(2), false);
        assert!(run.view(node(2)).is_none());
        run.set_power(node(2), true);
        run.advance(Duration::from_millis(300));
        assert!(shows(&mut run, 2, "Address:_"));
        run.records
    });
    assert_eq!(runs[0], runs[1]);
}
