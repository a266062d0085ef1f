//! Urgent messages, and the rotation that bounds their wait.

use jeton_protocol::{Service, wire::Body};
use jeton_sim::{Activity, Transmission};
use jeton_tests::{Run, figures::saturated, moment, node, quickness::Simulator, time, traffic};

use crate::{
    ARBITRATIONS, bus,
    command::{Desk, JETON, JETON_SIM},
};

fn alarm(at: &str, from: u8, to: u8, text: &str) -> String {
    format!(
        "[[event]]\nat = '{at}'\nnode = {from}\nsend = {{ to = {to}, text = '{text}', urgent = true }}\n"
    )
}

fn assert_in_order(run: &Run) {
    let it = &run.summary;
    assert_eq!([it.reordered, it.repeated, it.corrupted, it.falsely_delivered, it.lost()], [0; 5]);
}

#[test]
fn an_alarm_waits_little_on_a_saturated_bus_that_still_carries_much() {
    let simulator = Simulator(JETON_SIM.into());
    for (arbitration, nodes, longest, least) in [
        ("token", 6, 56.0, 86.5),
        ("token", 30, 143.0, 68.0),
        ("poll", 6, 107.0, 82.5),
        ("poll", 30, 121.0, 40.0),
    ] {
        let keys = format!("arbitration = '{arbitration}'\nrotation = '50ms'");
        let worst = simulator.alarm(nodes, &keys, ", urgent = true", 45).worst;
        let share = simulator.payload(nodes, 255, &keys, 20);
        assert!(worst <= longest && share >= least, "{arbitration}, {nodes}: {worst} {share}");
    }
}

#[test]
fn it_passes_the_bulk_for_its_own_receiver_and_each_class_keeps_its_order() {
    for arbitration in ARBITRATIONS {
        let alarms = alarm("1s", 1, 2, "FIRST") + &alarm("1s", 1, 2, "SECOND");
        let bulk = traffic(1, 2, 40, 30, "999ms") + &traffic(1, 2, 5, 1, "0s");
        let keys = format!("rotation = '5ms'\nduration = '3s'\n{bulk}{alarms}");
        let run = Run::whole(&(bus("fast", arbitration) + &keys));
        let received = run.received(2);
        let place = |text| received.iter().position(|it| it == text).unwrap();
        assert!(place("FIRST") <= 3 && place("FIRST") < place("SECOND"), "{received:?}");
        assert_eq!(run.summary.delivered, 33);
        assert_in_order(&run);
    }
}

#[test]
fn it_has_a_place_in_an_outbox_that_stalled_receivers_have_filled() {
    for (bytes, count) in [(255, 9), (4, 40)] {
        let stalled = 2..22;
        let readers = stalled.clone().map(|it| format!("node.{it}.read_every = '1h'\n"));
        let bulk = stalled.map(|to| traffic(0, to, bytes, count, "1s"));
        let run = Run::whole(&format!(
            "{}nodes = {:?}\nduration = '3.2s'\n{}{}",
            bus("fast", "token"),
            Vec::from_iter(0..22),
            readers.chain(bulk).collect::<String>(),
            alarm("3s", 0, 1, &"!".repeat(128)),
        ));
        assert_eq!(run.received(1), ["!".repeat(128)]);
    }
}

#[test]
fn the_longest_is_taken_at_once_behind_a_stream_to_a_stalled_receiver() {
    let stream = traffic(0, 1, 255, 9, "1s") + &alarm("2s", 0, 1, &"!".repeat(255));
    let run = Run::whole(&(bus("fast", "token") + "node.1.read_every = '1h'\n" + &stream));
    let urgent = run.activities().find(|(.., it)| matches!(it, Activity::Urgent { .. }));
    assert_eq!(urgent.unwrap().0, moment("2s"));
}

#[test]
fn bulk_goes_on_under_a_rotation_that_cannot_be_kept_and_under_a_flood_of_alarms() {
    let flood = |from, to| traffic(from, to, 200, 1 << 20, "0s") + "urgent = true\n";
    let cases = [
        ("1us", String::new()),
        ("20ms", flood(0, 2) + &flood(1, 2)),
        ("0", flood(0, 1)),
        ("20ms", "node.2.rotation = 0\n".into()),
    ];
    for (arbitration, (rotation, flood)) in
        ARBITRATIONS.iter().flat_map(|a| cases.iter().map(move |it| (a, it)))
    {
        let mut run = saturated(arbitration, 4, 255, &format!("rotation = '{rotation}'\n{flood}"));
        run.pass(time("5s"));
        run.advance(time("20s"));
        for receiver in 0..4 {
            let bulk = run.received(receiver).iter().filter(|it| it.chars().count() > 230).count();
            assert!(bulk >= 3, "{arbitration}, {rotation}: node {receiver} has {bulk}");
        }
        assert_eq!(run.summary.failed, 0);
        assert_in_order(&run);
    }
}

#[test]
fn bulk_that_is_overdue_at_many_nodes_does_not_go_out_all_in_one_round() {
    let flood = traffic(3, 9, 100, 1 << 20, "0s") + "urgent = true\n";
    let mut run = saturated("poll", 30, 255, &format!("rotation = '50ms'\n{flood}"));
    run.pass(time("3s"));
    run.advance(time("30s"));
    let polls_first = |it: &&Transmission| {
        it.frame().is_some_and(|it| it.body == Body::Empty && it.to == node(1))
    };
    let starts: Vec<_> = run.transmissions().filter(polls_first).map(Transmission::start).collect();
    let longest = starts.array_windows().map(|&[one, next]| next - one).max().unwrap();
    // Without bulk a round takes 110 ms.
    assert!(longest < time("260ms"), "{longest}");
    assert!((0..30).all(|at| run.received(at).iter().any(|it| it.chars().count() > 230)));
}

#[test]
fn alarms_for_dead_nodes_shut_out_none_for_the_living() {
    let alarms = [77, 78, 79, 2, 3, 4].map(|to| alarm("2s", 1, to, &format!("STOP{to}")));
    let mut run = saturated("token", 6, 255, &format!("rotation = '50ms'\n{}", alarms.concat()));
    run.advance(time("2120ms"));
    assert!((2..5).all(|at| run.received(at).contains(&format!("STOP{at}"))));
}

#[test]
fn both_classes_are_delivered_once_and_in_order_under_noise_and_to_a_slow_reader() {
    for (arbitration, rotation) in ARBITRATIONS.into_iter().zip(["0", "30ms"]) {
        let alarms = (0..200).map(|it| {
            alarm(&format!("{}ms", 200 + it * 37), 1, 2 + (it % 2) as u8, &format!("A{it}"))
        });
        let run = Run::whole(&format!(
            "{}rotation = '{rotation}'\nbit_error_rate = 3e-4\nduration = '40s'\n\
             node.3.read_every = '20ms'\n{}{}{}",
            bus("fast", arbitration),
            traffic(1, 2, 90, 300, "0s"),
            traffic(1, 3, 30, 300, "0s"),
            alarms.collect::<String>()
        ));
        assert_eq!(run.summary.delivered, 800);
        assert_in_order(&run);
    }
}

#[test]
fn an_installed_application_that_sends_one_is_not_accused_of_disorder() {
    let mut run = Run::new(&(bus("fast", "token") + "rotation = '1ms'"));
    let mut step = 0;
    run.install(node(1), move |now, me| {
        me.forget_outcomes();
        if step == 0 && now.as_micros() > 500_000 {
            (0..9).for_each(|it| _ = me.send(node(2), &[b'0' + it]).unwrap());
            step = 1;
        } else if step == 1 {
            me.send_urgent(node(2), Service::TEXT, b"STOP").unwrap();
            step = 2;
        }
    });
    run.advance(time("1s"));
    assert_eq!((run.received(2)[0].as_str(), run.summary.delivered), ("STOP", 10));
    assert_in_order(&run);
}

#[test]
fn the_lab_profile_refuses_one_and_names_the_mend() {
    let desk = Desk::new();
    desk.simulate(alarm("1s", 0, 1, "STOP"), "").assert_refused(2, "set profile = \"fast\"");
    desk.run(JETON, "send -p absent -a 4 --to 1 --urgent STOP").assert_refused(2, "--profile fast");
}

#[cfg(unix)]
#[test]
fn the_pc_sends_one_on_a_timed_bus() {
    let desk = Desk::new();
    let keys = "nodes = [0, 1]\nslot = '50ms'\nrotation = '60ms'\n";
    let stream = traffic(0, 1, 255, 9_999, "0s");
    let server = desk.serve(&(bus("fast", "token") + keys + &stream), "");
    let flags = "--profile fast --arbitration token --rotation 60ms --timeout 50s";
    desk.run(JETON, &format!("send -p bus -a 4 --to 1 {flags} --urgent STOP")).success();
    server.wait_for("node 1 receives from 4: \"STOP\"");
}
