//! The promises under uneven traffic, slow readers, latecomers and stray words.

use std::{fs, path::Path, sync::mpsc};

use jeton_protocol::{
    Duration, Instant, Role,
    wire::{Body, Frame},
};
use jeton_sim::Activity;
use jeton_tests::{Run, moment, node, power, time, traffic};

use crate::{
    ARBITRATIONS, bus, buses,
    command::{Desk, ROOT},
};

fn send(from: u8, to: u8, text: &str, at: &str) -> String {
    format!("[[event]]\nat = '{at}'\nnode = {from}\nsend = {{ to = {to}, text = '{text}' }}\n")
}

fn nodes(count: u8) -> String {
    format!("nodes = {:?}\n", (0..count).collect::<Vec<_>>())
}

fn has_received(run: &Run, receiver: u8, text: &str) -> bool {
    run.received(receiver).iter().any(|it| it == text)
}

#[test]
fn each_scenario_that_once_went_wrong_meets_its_expectations() {
    let files: Vec<_> = fs::read_dir(Path::new(ROOT).join("tests/faults")).unwrap().collect();
    assert!(!files.is_empty());
    for file in files {
        Desk::new().simulate(fs::read(file.unwrap().path()).unwrap(), "--quiet").success();
    }
}

#[test]
fn a_lab_master_relays_a_quiet_nodes_message_while_others_crowd_its_relay() {
    let chat = traffic(2, 3, 6, 100_000, "0s") + &traffic(3, 2, 6, 100_000, "0s");
    let load = chat
        + &traffic(5, 2, 6, 100_000, "0s")
        + &send(1, 4, "ALARM", "5s")
        + &send(0, 2, "STOP", "5s");
    let run = Run::whole(&format!("{}duration = '6s'\n{load}", nodes(6)));
    assert!(has_received(&run, 4, "ALARM") && has_received(&run, 2, "STOP"));
    let reported = run.faults(0).iter().filter(|&&it| it == "relay-full").count() as u64;
    // Those that are in the relay at the end count as lost, too.
    assert!(reported > 0 && (reported..=reported + 17).contains(&run.summary.lost()));
}

#[test]
fn slow_receivers_shut_out_no_other_and_lose_nothing() {
    for (arbitration, bytes) in ARBITRATIONS.into_iter().flat_map(|it| [(it, 3), (it, 255)]) {
        let slow = 2..12;
        let readers: String =
            slow.clone().map(|to| format!("node.{to}.read_every = '20s'\n")).collect();
        let load: String = slow
            .map(|to| traffic(1, to, bytes, 17, &format!("{}ms", 300 * u32::from(to))))
            .collect();
        let stop = send(1, 12, "STOP", "5s");
        let run = Run::whole(&format!(
            "{}{}duration = '5200ms'\n{readers}{load}{stop}",
            bus("fast", arbitration),
            nodes(13)
        ));
        assert!(
            has_received(&run, 12, "STOP") && run.summary.failed == 0,
            "{arbitration}, {bytes}"
        );
    }
}

#[test]
fn stalled_receivers_that_hold_all_the_outboxs_bytes_are_given_up_early() {
    for arbitration in ARBITRATIONS {
        let readers = "node.2.read_every = '1h'\nnode.3.read_every = '1h'\nduration = '15s'\n";
        let fill = traffic(0, 2, 255, 3, "0s") + &traffic(0, 3, 255, 3, "0s");
        let jam = traffic(1, 2, 255, 3, "1s") + &traffic(1, 3, 255, 1, "2s");
        let mut run = Run::new(
            &(bus("fast", arbitration) + readers + &fill + &jam + &send(1, 4, "STOP", "3s")),
        );
        run.advance_to(moment("10s"));
        assert!(run.received(4).is_empty() && run.summary.failed == 0);
        run.advance_to(moment("12s"));
        assert_eq!((run.received(4), run.summary.failed), (vec!["STOP".into()], 3));
    }
}

#[test]
fn an_outbox_that_others_fill_now_and_then_costs_a_slow_reader_nothing() {
    for (arbitration, period) in ARBITRATIONS.into_iter().zip(["45s", "13s"]) {
        // The reader's inbox is full, so what waits for it keeps its bytes.
        let slow = traffic(1, 2, 200, 4, "1s") + &format!("[node.2]\nread_every = '{period}'\n");
        let bursts =
            (2..50).map(|at| [0, 3, 4].map(|to| traffic(1, to, 255, 2, &format!("{at}s"))));
        let bursts: String = bursts.flatten().collect();
        let run = Run::whole(&(bus("fast", arbitration) + "duration = '50s'\n" + &bursts + &slow));
        assert_eq!((run.summary.failed, run.received(4).len()), (0, 96));
    }
}

#[test]
fn a_reader_that_is_busy_with_broadcasts_is_not_stalled() {
    for arbitration in ARBITRATIONS {
        let flood = "[[traffic]]\nfrom = 1\nto = 'all'\ncount = 16\nstart = '1s'\n";
        let keys = format!("{}node.0.read_every = '5s'\nduration = '85s'\n{flood}", nodes(3));
        let run = Run::whole(&(bus("fast", arbitration) + &keys + &send(2, 0, "LATE", "2s")));
        assert_eq!((run.summary.delivered, run.summary.failed), (1, 0));
    }
}

#[test]
fn a_newcomer_to_a_busy_bus_has_time_to_send_and_to_receive() {
    for arbitration in ARBITRATIONS {
        let load: String =
            (0..30).map(|from| traffic(from, (from + 1) % 30, 255, 10_000, "500ms")).collect();
        let newcomer =
            power(30, "on", "3s") + &send(30, 3, "HERE", "3s") + &send(3, 30, "THERE", "3s");
        let run = Run::whole(
            &(bus("fast", arbitration) + &nodes(31) + "duration = '25s'\n" + &load + &newcomer),
        );
        assert!(has_received(&run, 3, "HERE") && has_received(&run, 30, "THERE"), "{arbitration}");
        assert_eq!(run.summary.failed, 0);
    }
}

#[test]
fn a_restart_that_the_sender_has_missed_fails_no_later_message() {
    for arbitration in ARBITRATIONS {
        let mut run = Run::whole(
            &(bus("fast", arbitration) + "duration = '1s'\n" + &send(1, 2, "ONE", "0s")),
        );
        // It restarts between two turns, and the noise hides from some that it has joined.
        for round in 0..40 {
            run.set_bit_error_rate(3e-3);
            run.set_power(node(2), false);
            run.set_power(node(2), true);
            run.advance(time("60ms"));
            run.set_bit_error_rate(0.0);
            assert!(run.reaches(time("1s"), Run::is_whole));
            run.send(node(1), node(2), format!("TWO {round}").as_bytes());
            run.advance(time("100ms"));
        }
        assert_eq!((run.summary.delivered, run.summary.repeated), (41, 0), "{arbitration}");
    }
}

#[test]
fn the_survivors_of_a_full_bus_stay_on_it() {
    for arbitration in ARBITRATIONS {
        let mut run = Run::whole(&(bus("fast", arbitration) + &nodes(127) + "duration = '1100ms'"));
        run.records.clear();
        (0..127)
            .filter(|it| ![5, 6, 90].contains(it))
            .for_each(|it| run.set_power(node(it), false));
        run.send(node(6), node(5), b"STILL");
        run.advance(time("2s"));
        let drops_out =
            |(.., it): (_, _, &Activity)| matches!(it, Activity::Role(Role::Joining | Role::Alone));
        assert!(
            !run.activities().any(drops_out) && has_received(&run, 5, "STILL"),
            "{arbitration}"
        );
    }
}

#[test]
fn boards_that_start_together_take_the_slot_of_a_working_bus() {
    for bus in buses("fast") {
        for start in (0..24).map(|step| time("1500ms") + time("3ms") * step) {
            let slots = "node.1 = { slot = '30ms', readback = true }\nnode.2.slot = '30ms'\n";
            let boards: String = [8, 11, 12].map(|board| power(board, "on", start)).concat();
            let scenario =
                format!("{bus}nodes = [1, 2, 8, 11, 12]\nduration = '3s'\n{slots}{boards}");
            let mut run = Run::whole(&scenario);
            let slots = run.transmissions().filter_map(|sent| match sent.frame()?.body {
                Body::Invite(invitation) => {
                    Some((sent.start(), sent.sender()?, invitation.slot_bits))
                }
                _ => None,
            });
            let mut slots = slots.filter(|&(at, sender, _)| sender < node(8) || at > moment("2s"));
            assert!(slots.all(|(.., bits)| bits == 3_456), "{scenario}");
            drop(slots);
            assert!(run.is_whole(), "{scenario}");
        }
    }
}

#[test]
fn ninety_stray_words_a_second_do_not_hold_up_a_slow_bus() {
    for bus in buses("fast") {
        let keys = "slot = '40ms'\nstray_words_per_second = 90\nnode.2.ninth_bit = false\n";
        let mut run = Run::new(&(bus.clone() + keys));
        assert!(run.reaches(time("3s"), Run::is_whole), "{bus}");
        for count in 0..100 {
            run.send(node(count % 5), node((count + 2) % 5), &[count; 10]);
            run.pass(time("211ms"));
        }
        run.pass(time("1s"));
        assert_eq!(run.summary.delivered, 100, "{bus}");
        assert!(
            run.summary.latency() < Some(Duration::from_millis(100)),
            "{bus}{:?}",
            run.summary.latency()
        );
    }
}

#[test]
fn each_node_that_releases_the_line_early_is_named_by_all() {
    for bus in buses("fast") {
        let keys = "nodes = [0, 1, 7, 90]\nnode.1.ninth_bit = false\nnode.7.release = 'early'\nnode.90.release = 'early'";
        let run = Run::whole(&(bus.clone() + keys));
        for (reporter, culprit) in [(0, 7), (0, 90), (1, 7), (1, 90), (7, 7), (90, 90)] {
            let named = format!("node {culprit} is garbled as it joins");
            let reports = run
                .activities()
                .filter(|(_, by, it)| *by == node(reporter) && it.to_string().contains(&named));
            assert!((1..10).contains(&reports.count()), "{bus}{reporter} of {culprit}");
        }
    }
}

#[test]
fn noise_that_passes_for_a_strangers_token_puts_nobody_off_the_ring() {
    let mut run = Run::new(&bus("fast", "token"));
    let (sender, copies) = mpsc::channel();
    run.pass(time("100ms"));
    run.install(node(2), move |now, me| {
        if now > moment("199ms") && me.poll_timeout() != Instant::NEVER {
            sender.send((now, me.clone())).unwrap();
        }
    });
    run.pass(time("100ms"));
    let (now, mut member) = copies.try_recv().unwrap();
    let roles = [(47, 9), (47, 9), (8, 47), (47, 9), (47, 9)].map(|(from, to)| {
        let token = Frame::new(node(to), node(from), Body::Empty, &[]);
        token.words(run.scenario.bus()).for_each(|word| member.handle_word(now, word));
        member.role()
    });
    // A stranger that has been given the token, and passes it on twice, is no accident.
    assert_eq!(roles[..4], [Role::Member; 4]);
    assert_eq!(roles[4], Role::Joining);
}
