//! The fast profile's short cuts, and the everyday figures that they are for.

use jeton_protocol::wire::{Body, Flags, Frame, Group};
use jeton_tests::{Run, figures::saturated, node, power, quickness::Simulator, time, traffic};

use crate::{bus, command::JETON_SIM};

const LONG_SLOT: &str = "arbitration = 'token'\nslot = '50ms'\n";

fn simulator() -> Simulator {
    Simulator(JETON_SIM.into())
}

fn frames(run: &Run) -> impl Iterator<Item = Frame<'_>> {
    run.transmissions().filter_map(|sent| sent.frame())
}

#[test]
fn a_master_reads_registers_about_as_quickly_as_on_modbus() {
    for (nodes, most) in [(5, 6.4), (32, 7.5)] {
        let read = simulator().read(nodes, "profile = 'fast'", u32::from(nodes) + 25);
        assert!(read.mean <= most, "{nodes} nodes: {read:?}");
    }
}

#[test]
fn the_line_carries_its_share_of_payload() {
    let noisy = |rate| format!("arbitration = 'token'\nbit_error_rate = {rate}");
    for (keys, bytes, least) in [
        (String::new(), 255, 93.0),
        (String::new(), 10, 43.0),
        (LONG_SLOT.into(), 10, 40.0),
        (noisy(4e-4), 50, 46.5),
        (noisy(1e-3), 10, 20.0),
        (noisy(1e-4), 255, 64.0),
    ] {
        let share = simulator().payload(5, bytes, &keys, 60);
        assert!(share >= least, "{keys}, {bytes} bytes: {share}");
    }
}

#[test]
fn a_long_slot_costs_an_idle_ring_little_and_a_newcomer_still_gets_in() {
    let rotation = simulator().idle_rotation(LONG_SLOT);
    assert!(rotation <= 3.0, "{rotation}");
    for nodes in [4, 6, 31] {
        let (last, all) = (nodes - 1, Vec::from_iter(0..nodes));
        let late = power(last, "on", "6s");
        let mut run = Run::new(&format!("profile = 'fast'\n{LONG_SLOT}nodes = {all:?}\n{late}"));
        run.pass(time("6s"));
        assert!(run.reaches(time("800ms"), Run::is_whole), "{nodes} nodes");
    }
}

#[test]
fn a_node_that_is_slow_to_release_the_line_keeps_its_gap_among_quick_ones() {
    // It takes the place of a quick one, whose word the next node has believed.
    let slow = "node.9 = { address = 2, release = '1200us' }\nnodes = [0, 1, 2, 3, 9]\n";
    let swap = power(2, "off", "2s") + &power(9, "on", "2s");
    let stream = traffic(3, 0, 20, 500, "4s");
    let mut run = Run::new(&format!("profile = 'fast'\n{LONG_SLOT}{slow}{swap}{stream}"));
    run.pass(time("4s"));
    run.advance(time("4s"));
    assert_eq!((run.summary.delivered, run.role(9)), (500, jeton_protocol::Role::Member));
    assert!(run.transmissions().all(|sent| !sent.is_garbled()));
    for frame in frames(&run).filter(|it| matches!(it.body, Body::Invite(_))) {
        assert_eq!(frame.flags.contains(Flags::QUICK), frame.from != node(2));
    }
}

#[test]
fn everybody_is_invited_once_in_eleven_steps_at_most() {
    for arbitration in ["poll", "token"] {
        let mut run = Run::new(&(bus("fast", arbitration) + "slot = '20ms'"));
        run.pass(time("1s"));
        run.advance(time("2200ms"));
        let is_open =
            |it: &Frame<'_>| matches!(it.body, Body::Invite(it) if it.group == Group::ALL);
        assert!((9..=10).contains(&frames(&run).filter(is_open).count()), "{arbitration}");
        assert!((0..5).all(|it| run.faults(it).is_empty()));
    }
}

#[test]
fn slaves_send_straight_to_each_other_and_a_broadcast_comes_once() {
    let mut run = saturated("poll", 5, 40, "");
    run.pass(time("1s"));
    run.send(node(2), jeton_protocol::Address::BROADCAST, b"ALL");
    run.advance(time("1s"));
    assert!(frames(&run).all(|it| !matches!(it.body, Body::Packet(Some(_), _))));
    for number in [0, 1, 3, 4] {
        assert_eq!(run.received(number).iter().filter(|it| *it == "ALL").count(), 1);
        assert_eq!(run.faults(number), [""; 0]);
    }
}

#[test]
fn a_master_that_never_stops_asking_one_slave_leaves_the_others_their_share() {
    let asking = "node.7.device = 'sensor'\n[[event]]\nat = '1s'\nnode = 0\n\
                  ask = { to = 7, read = 'holding', count = 7, times = 60000 }\n";
    let streams = traffic(7, 3, 255, 9_999, "1s") + &traffic(5, 2, 255, 9_999, "1s");
    let mut run =
        Run::new(&format!("profile = 'fast'\nnodes = [0, 1, 2, 3, 4, 5, 6, 7]\n{asking}{streams}"));
    run.advance(time("20s"));
    let (busy, other) = (run.received(3).len(), run.received(2).len());
    assert!(run.summary.answered > 50 && run.summary.failed == 0, "{:?}", run.summary.answered);
    assert!(other > 150 && busy < other * 2, "{busy} and {other}");
}
