//! Who may talk on a fast bus: the figures, joining and leaving, and keeping misfits off.

use jeton_protocol::{Arbitration, Exclusion, Profile, Role, wire::Body};
use jeton_sim::Activity;
use jeton_tests::{
    Run,
    figures::{Figures, Jeton, payload_share, saturated},
    moment, node, power, time, traffic,
};

use crate::{ARBITRATIONS, bus, buses, reach::assert_all_reach_all};

#[test]
fn a_token_ring_with_the_defaults_reaches_its_figures() {
    let build = |seed, nodes: &[u8]| Jeton::new("token", seed, nodes);
    let figures = Figures { build, nodes: 5, highest: 126, trials: 61 };
    assert!(figures.idle_rotation().mean <= 320.0);
    assert!(figures.cold_start().worst <= 3_300.0);
    assert!(figures.recovery().worst <= 340.0);
    assert!(figures.join().mean <= 2_150.0);
    for (bytes, least) in [(255, 93.5), (10, 43.7)] {
        let mut run = saturated("token", 5, bytes, "");
        run.pass(time("2s"));
        assert!(payload_share(&mut run, bytes, time("60s")) >= least);
    }
}

#[test]
fn a_word_of_silence_parts_any_two_senders() {
    for arbitration in ARBITRATIONS {
        let mut run = saturated(arbitration, 5, 10, "");
        run.advance(time("2s"));
        let sent: Vec<_> = run.transmissions().filter(|sent| !sent.is_garbled()).collect();
        let changes = sent.array_windows().filter(|[last, next]| last.sender() != next.sender());
        let shortest = changes.map(|[last, next]| next.start() - last.end()).min();
        assert!(shortest >= Some(time("95us")), "{shortest:?}");
    }
}

#[test]
fn killing_any_node_at_any_word_costs_a_few_slots() {
    for arbitration in ARBITRATIONS {
        for (word, victim) in (0..400).zip((0..5).cycle()) {
            let mut run = saturated(arbitration, 5, 10, "");
            run.advance_to(moment("60ms") + time("191us") * word);
            run.records.clear();
            run.set_power(node(victim), false);
            assert!(run.reaches(time("800ms"), Run::is_whole), "{arbitration}, word {word}");
            let sent: Vec<_> = run.transmissions().collect();
            let silence = sent.array_windows().map(|[last, next]| next.start() - last.end()).max();
            assert!(silence <= Some(run.scenario.bus().bit_times(600)), "{silence:?}");
            assert_eq!(run.summary.repeated, 0);
        }
    }
}

#[test]
fn nodes_anywhere_up_to_126_come_and_go_and_all_know_it() {
    for arbitration in ARBITRATIONS {
        let mut run = Run::new(&(bus("fast", arbitration) + "nodes = [0, 32, 64, 96, 125, 126]"));
        for (number, on) in
            [(0, true), (126, false), (0, false), (126, true), (64, false), (0, true)]
        {
            run.set_power(node(number), on);
            assert!(run.reaches(time("200ms"), Run::is_whole), "{arbitration} {number} {on}");
        }
        let present = run.view(node(32)).unwrap().present;
        assert_eq!(present.iter().collect::<Vec<_>>(), [0, 96, 125, 126].map(node));
        run.set_power(node(64), true);
        assert_all_reach_all(&mut run, arbitration);
    }
}

#[test]
fn newcomers_that_read_back_their_words_get_in_together() {
    let readers: String = (0..5).map(|number| format!("node.{number}.readback = true\n")).collect();
    assert!(Run::whole(&format!("profile = 'fast'\nduration = '40ms'\n{readers}")).is_whole());
}

#[test]
fn all_127_addresses_can_be_on_one_bus() {
    for arbitration in ARBITRATIONS {
        let nodes: Vec<u8> = (0..127).collect();
        let scenario =
            format!("{}nodes = {nodes:?}\nduration = '1500ms'\n", bus("fast", arbitration));
        let mut run = Run::whole(&(scenario + &traffic(126, 1, 255, 1, "0s")));
        assert!(run.is_whole());
        assert_eq!(run.summary.delivered, 1);
    }
}

#[test]
fn no_node_waits_longer_for_its_turn_than_the_documented_bound() {
    for arbitration in ARBITRATIONS {
        let pairs = (0..8).flat_map(|from| (1..8).map(move |ahead| (from, (from + ahead) % 8)));
        let bytes = |from: u8, to: u8| [255, 47, 47, 20][usize::from(from + to) % 4];
        let streams: String =
            pairs.map(|(from, to)| traffic(from, to, bytes(from, to), 100_000, "0s")).collect();
        let nodes = "nodes = [0, 1, 2, 3, 4, 5, 6, 7]\nduration = '20s'\n";
        let run = Run::whole(&(bus("fast", arbitration) + nodes + &streams));
        let bound = run.scenario.bus().bit_times(8 * (11 * 1_283 + 100));
        for number in 0..8 {
            let own = run.transmissions().filter(|sent| sent.sender() == Some(node(number)));
            let own = own.filter(|sent| {
                sent.frame()
                    .is_some_and(|it| it.route().source == it.from && it.body != Body::Empty)
            });
            let times: Vec<_> = own.map(|sent| sent.start()).chain([run.now()]).collect();
            let longest = times.array_windows().map(|&[last, next]| next - last).max();
            assert!(longest.unwrap() <= bound, "{arbitration}, node {number}: {longest:?}");
            let mut senders: Vec<_> = run
                .activities()
                .filter_map(|(_, to, it)| match it {
                    jeton_sim::Activity::Received { from, .. } if to == node(number) => Some(*from),
                    _ => None,
                })
                .collect();
            senders.sort();
            senders.dedup();
            assert_eq!(senders.len(), 7, "{arbitration}, node {number} hears from {senders:?}");
        }
    }
}

#[test]
fn a_newcomer_takes_the_slot_of_the_bus() {
    for arbitration in ARBITRATIONS {
        for (slot, own) in [("100bits", "50ms"), ("20ms", "40bits"), ("20ms", "100bits")] {
            let scenario = format!(
                "{}slot = '{slot}'\nnode.4.slot = '{own}'\n{}",
                bus("fast", arbitration),
                power(4, "on", "1001ms")
            );
            let mut run = Run::new(&scenario);
            run.advance(time("2s"));
            assert!(run.is_whole(), "{scenario}");
            (0..3).for_each(|number| run.set_power(node(number), false));
            run.advance(time("1s"));
            run.set_power(node(3), false);
            run.records.clear();
            run.advance(time("200ms"));
            let mut slots = run.transmissions().filter_map(|sent| match sent.frame()?.body {
                Body::Invite(invitation) if !invitation.alone => Some(invitation.slot_bits),
                _ => None,
            });
            let bits = if slot == "20ms" { 2_304 } else { 100 };
            assert!(slots.all(|slot| slot == bits), "{scenario}");
        }
    }
}

#[test]
fn a_misfit_stays_off_a_working_bus_and_says_why() {
    for bus in buses("fast") {
        let (ours, other) = match bus.contains("token") {
            true => (Arbitration::Token, "poll"),
            false => (Arbitration::Poll, "token"),
        };
        let misfits = [
            ("address = 2".to_owned(), Exclusion::DuplicateAddress),
            ("address = 0".to_owned(), Exclusion::DuplicateAddress),
            ("profile = 'lab'".to_owned(), Exclusion::WrongProfile(Profile::Fast)),
            (format!("arbitration = '{other}'"), Exclusion::WrongArbitration(ours)),
        ];
        for (key, reason) in misfits {
            let load = traffic(1, 2, 10, 500, "1s");
            let scenario =
                format!("{bus}node.4.{key}\nduration = '8s'\n{load}{}", power(4, "on", "500ms"));
            let mut run = Run::whole(&scenario);
            assert_eq!(run.role(4), Role::Excluded(reason), "{scenario}");
            assert!(run.transmissions().all(|sent| sent.sender() != Some(node(4))), "{scenario}");
            assert_eq!(run.summary.delivered, 500, "{scenario}");
        }
    }
}

#[test]
fn a_fast_node_leaves_a_lab_bus_alone() {
    for arbitration in ARBITRATIONS {
        let late = power(4, "on", "2s");
        let scenario =
            format!("{}node.4.profile = 'fast'\nduration = '40s'\n{late}", bus("lab", arbitration));
        let mut run = Run::new(&scenario);
        run.advance(time("5s"));
        run.records.clear();
        run.advance(time("30s"));
        assert_eq!(
            run.role(4),
            Role::Excluded(Exclusion::WrongProfile(Profile::Lab)),
            "{scenario}"
        );
        assert!(run.transmissions().all(|sent| sent.sender() != Some(node(4))), "{scenario}");
        assert_eq!(run.leaders().len(), 1);
    }
}

#[test]
fn of_twins_that_start_together_one_gets_on() {
    for arbitration in ARBITRATIONS {
        for (seed, address) in (0..200).zip([0, 2].into_iter().cycle()) {
            let scenario = format!(
                "{}seed = {seed}\nnode.4.address = {address}\nduration = '2s'",
                bus("fast", arbitration)
            );
            let mut run = Run::whole(&scenario);
            let excluded = Role::Excluded(Exclusion::DuplicateAddress);
            let off = (0..5).filter(|&number| run.role(number) == excluded).count();
            assert_eq!(off, 1, "{scenario}");
            assert_eq!(run.view(node(1)).unwrap().present.len(), 3, "{scenario}");
        }
    }
}

#[test]
fn of_many_twins_one_gets_on_the_rest_say_why_not_and_the_bus_goes_on() {
    let cases = [
        (3, "50ms", "binary9"),
        (12, "50ms", "ascii8"),
        (40, "20ms", "binary8"),
        (100, "100bits", "binary9"),
    ];
    for (arbitration, seed) in ARBITRATIONS.into_iter().cycle().zip(0..8) {
        for (count, slot, format) in cases {
            let twins = 2..2 + count;
            let scenario = format!(
                "{}seed = {seed}\nslot = '{slot}'\nformat = '{format}'\nnodes = {:?}\n{}{}",
                bus("fast", arbitration),
                Vec::from_iter(0..twins.end),
                twins
                    .clone()
                    .map(|it| format!("node.{it}.address = {}\n", 119 + seed))
                    .collect::<String>(),
                traffic(0, 1, 10, 100, "0s"),
            );
            let mut run = Run::new(&scenario);
            let excluded = Role::Excluded(Exclusion::DuplicateAddress);
            let is_settled = |run: &mut Run| {
                run.summary.delivered == 100
                    && twins.clone().filter(|&it| run.role(it) == excluded).count()
                        == count as usize - 1
            };
            run.advance(time("1ms"));
            assert!(run.reaches(time("15s"), is_settled), "{scenario}");
            assert!(
                twins.clone().all(|it| !run.faults(it).contains(&"garbled-join")),
                "{scenario}"
            );
        }
    }
}

#[test]
fn under_heavy_noise_nobody_reports_a_node_or_a_twin_that_does_not_exist() {
    let real = [0, 5, 6, 33, 90];
    for (arbitration, rate) in ARBITRATIONS.into_iter().cycle().zip([1e-2, 1e-2, 3e-3, 1e-3]) {
        let run = Run::whole(&format!(
            "{}format = 'binary8'\nparity = 'none'\nnodes = {real:?}\nbit_error_rate = {rate}\nduration = '60s'",
            bus("fast", arbitration)
        ));
        for (at, node, activity) in run.activities() {
            let is_false = match activity {
                Activity::Joined(other) => !real.contains(&other.number()),
                Activity::Fault { kind, .. } => *kind == "duplicate-address",
                _ => matches!(activity, Activity::Role(Role::Excluded(_))),
            };
            assert!(!is_false, "{arbitration}, {rate}: at {at:?} node {node} {activity}");
        }
    }
}
