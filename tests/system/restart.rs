//! An installed application that starts its node anew.

use jeton_protocol::{Config, Format, Node, Parity};
use jeton_sim::{Scenario, Simulation};
use jeton_tests::{Run, moment, node, time};

use crate::account::faults;

type Change = fn(&mut Config);

/// Has node `number` restart with other settings at its first call after the first second.
fn restart(run: &mut Run, number: u8, change: Change) {
    let mut is_due = true;
    run.install(node(number), move |now, it| {
        while it.receive().is_some() || it.poll_event().is_some() {}
        if now >= moment("1s") && std::mem::take(&mut is_due) {
            let mut config = *it.config();
            change(&mut config);
            *it = Node::new(config, now).unwrap();
        }
    });
}

fn greet(run: &mut Run, from: u8, to: u8) {
    run.send(node(from), node(to), b"HI");
    run.advance(time("4s"));
}

#[test]
fn the_account_follows_a_node_to_another_address_and_back() {
    for build in [Simulation::new as fn(&Scenario) -> _, Simulation::threaded] {
        let mut run = Run::with("profile = 'fast'\nnodes = [0, 1]", build);
        restart(&mut run, 1, |config| config.address = node(7));
        run.advance(time("1100ms"));
        run.send(node(1), node(0), b"HI");
        run.send(node(0), node(7), b"HI");
        assert!(run.reaches(time("9s"), |run| run.summary.delivered == 2));
        assert_eq!(faults(&run.summary), "");
    }
    let mut run = Run::new("profile = 'fast'\nnodes = [0, 1]");
    run.install(node(1), |now, it| {
        while it.poll_event().is_some() {}
        if it.receive().is_some() {
            *it = Node::new(Config::new(node(7), it.config().bus), now).unwrap();
        }
    });
    greet(&mut run, 0, 1);
    greet(&mut run, 1, 0);
    run.set_power(node(1), false);
    run.set_power(node(1), true);
    greet(&mut run, 1, 0);
    assert_eq!((run.received(0).len(), faults(&run.summary)), (2, "".into()));
}

#[test]
fn a_restart_ends_the_messages_in_the_outbox() {
    let mut run = Run::new("profile = 'fast'\nnodes = [0, 1]");
    let mut calls = 0;
    run.install(node(1), move |now, it| {
        while it.poll_event().is_some() {}
        calls += 1;
        if calls == 1 {
            it.send(node(9), b"OLD").unwrap();
        } else if calls == 500 {
            *it = Node::new(*it.config(), now).unwrap();
            it.send(node(0), b"NEW").unwrap();
        }
    });
    run.advance(time("4s"));
    let it = &run.summary;
    assert_eq!((it.accepted, it.failed, it.delivered, faults(it)), (2, 1, 1, "".into()));
}

#[test]
fn a_node_is_understood_only_by_those_with_its_rate_format_and_parity() {
    let changes: [(&str, Change); 6] = [
        ("", |it| it.bus.baud = 57_600),
        ("", |it| it.bus.format = Format::Binary8),
        ("format = 'binary8'", |it| it.bus.format = Format::Binary9),
        ("format = 'binary8'", |it| it.bus.parity = Parity::Odd),
        ("format = 'ascii8'", |it| it.bus.parity = Parity::None),
        // Its words are as long as the bus's.
        ("format = 'binary8'", |it| (it.bus.parity, it.bus.baud) = (Parity::None, 104_727)),
    ];
    for (case, (keys, change)) in changes.into_iter().enumerate() {
        let scenario = format!("profile = 'fast'\nnodes = [0, 1]\n{keys}");
        let mut alone = Run::new(&scenario);
        restart(&mut alone, 1, change);
        alone.advance(time("2s"));
        greet(&mut alone, 1, 0);
        greet(&mut alone, 0, 1);
        assert_eq!((alone.summary.received, alone.summary.failed), (0, 2), "case {case}");
        alone.install(node(1), |_, it| while it.poll_event().is_some() {});
        alone.advance(time("4s"));
        greet(&mut alone, 1, 0);
        assert_eq!(alone.received(0), ["HI"], "case {case}");

        let mut both = Run::new(&format!("{scenario}\nbit_error_rate = 1e-5"));
        (0..2).for_each(|number| restart(&mut both, number, change));
        both.advance(time("2s"));
        both.records.clear();
        greet(&mut both, 1, 0);
        assert_eq!(both.received(0), ["HI"], "case {case}");
        assert!(both.transmissions().any(|it| it.frame().is_some_and(|it| it.data == b"HI")));
    }
}
