//! The lab profile among jeton nodes.

use jeton_protocol::{Exclusion, Role};
use jeton_sim::Activity;
use jeton_tests::{Run, moment, node, power, time, traffic};

use crate::{ARBITRATIONS, bus, buses};

fn hops(run: &Run) -> Vec<(u8, u8)> {
    let frames = run.transmissions().filter_map(|sent| sent.frame());
    frames.map(|frame| (frame.from.number(), frame.to.number())).collect()
}

#[test]
fn the_lowest_node_takes_over_after_its_silence_and_polls_from_the_next_address() {
    let run = Run::whole("nodes = [2, 3]\nduration = '1500ms'");
    assert_eq!(run.transmissions().next().unwrap().start(), moment("800ms"));
    assert_eq!(hops(&run)[..7], [(2, 3), (3, 2), (2, 4), (2, 0), (2, 1), (2, 3), (3, 2)]);
}

#[test]
fn a_token_is_confirmed_and_skips_absent_nodes() {
    let run = Run::whole("nodes = [1, 3]\narbitration = 'token'\nduration = '2s'");
    assert_eq!(hops(&run)[..7], [(1, 2), (1, 3), (3, 1), (3, 4), (3, 0), (3, 1), (1, 3)]);
    let made = run.activities().filter(|(.., activity)| **activity == Activity::TokenCreated);
    assert_eq!(
        made.map(|(at, node, _)| (at, node)).collect::<Vec<_>>(),
        [(moment("600ms"), node(1))]
    );
}

#[test]
fn four_senders_flooding_one_slave_never_overflow_the_relay() {
    let flood: String = (0..4).map(|from| traffic(from, 4, 10, 200, "500ms")).collect();
    let run = Run::whole(&format!("duration = '20s'\n{flood}"));
    assert_eq!((run.summary.received, run.summary.lost(), run.summary.reordered), (800, 0, 0));
    assert_eq!(run.faults(0), [""; 0]);
}

#[test]
fn every_message_that_the_relay_drops_is_reported() {
    let flood: String = (1..4).map(|from| traffic(from, 4, 10, 30, "500ms")).collect();
    let run = Run::whole(&format!("nodes = [0, 1, 2, 3]\nduration = '60s'\n{flood}"));
    let dropped = |(.., activity): (_, _, &Activity)| match activity {
        Activity::Fault { kind: "relay-full", .. } => 1,
        Activity::Fault { kind: "relay-expired", text } => {
            text.split(' ').nth(4).unwrap().parse().unwrap()
        }
        _ => 0,
    };
    assert_eq!(run.summary.lost(), 90);
    assert_eq!(run.activities().map(dropped).sum::<u64>(), 90);
}

#[test]
fn a_master_keeps_a_message_until_its_slave_answers_and_in_the_end_gives_up() {
    let late = power(4, "on", "1500ms");
    let run = Run::whole(&format!("{}{late}", traffic(0, 4, 5, 1, "500ms")));
    assert_eq!((run.received(4).len(), run.summary.sent), (1, 1));
    let run = Run::whole(&format!("nodes = [0, 1, 2, 3]\n{}", traffic(0, 4, 5, 1, "500ms")));
    assert_eq!((run.summary.failed, run.summary.sent), (1, 0));
}

#[test]
fn a_second_node_with_an_address_reports_it_and_stays_off() {
    for bus in buses("lab") {
        for twin_starts in ["0s", "2s"] {
            for address in [0, 3] {
                let scenario = format!(
                    "{bus}nodes = [0, 1, 2, 3, 4, 9]\nnode.9.address = {address}\nduration = '40s'\n{}",
                    power(9, "on", twin_starts)
                );
                let mut run = Run::whole(&scenario);
                let excluded = Role::Excluded(Exclusion::DuplicateAddress);
                let roles = [run.role(address), run.role(9)];
                assert_eq!(roles.iter().filter(|&&role| role == excluded).count(), 1, "{scenario}");
                assert!(twin_starts == "0s" || roles[1] == excluded, "{scenario}");
                assert_eq!(run.leaders().len(), 1, "{scenario}");
            }
        }
    }
}

#[test]
fn a_twin_comes_back_when_the_address_is_free() {
    for arbitration in ARBITRATIONS {
        let mut run = Run::whole(&format!(
            "{}nodes = [0, 1, 2, 9]\nnode.9.address = 2\nduration = '15s'\n{}{}",
            bus("lab", arbitration),
            power(9, "on", "2s"),
            power(2, "off", "8s"),
        ));
        run.send(node(1), node(2), b"HELLO");
        run.advance(time("3s"));
        assert_eq!(run.received(9), ["HELLO"]);
    }
}
