//! Released nodes share a bus with new ones, and the soak finds what was wrong with them.

use std::collections::BTreeSet;

use jeton_protocol::{
    Address, Arbitration, Profile, Role, Slot,
    wire::{Body, Packet},
};
use jeton_released::{FIRST, SECOND};
use jeton_sim::Activity;
use jeton_tests::{
    Run,
    builds::Build,
    soak::{Kind, Member, Plan, Reader, Soak, Theme, Trouble},
    time,
};

/// Runs on small buses, which are quick.
fn plans() -> impl Iterator<Item = Plan> {
    (0..).map(Plan::draw).filter(|plan| plan.members.len() <= 12 && plan.theme == Theme::None)
}

/// A master of the first release may refuse a message while it relays one for the same node.
fn soak(plan: Plan) -> Soak {
    plan.without_probes().into()
}

fn mixed(soak: &Soak, release: Build, is_released: impl Fn(&Member) -> bool) -> Run {
    soak.with(release, |member| is_released(member))
}

/// Runs `soak` on a mixed bus, which must keep every promise, and tells whether a released node was
/// the first to lead it.
fn judge(soak: &Soak, release: Build, is_released: impl Fn(&Member) -> bool) -> bool {
    let mut plan = soak.plan.clone();
    plan.members.iter_mut().for_each(|it| it.is_credulous = is_released(it));
    let summary = Soak::from(plan).judge(mixed(soak, release, &is_released));
    assert!(summary.unwrap_or_else(|it| panic!("seed {}: {it}", soak.plan.seed)).received > 0);

    let mut start = mixed(soak, release, &is_released);
    start.advance(time("3s"));
    let leads = |it: &Activity| matches!(it, Activity::Role(Role::Master) | Activity::TokenCreated);
    let (_, leader, _) = start.activities().find(|(.., it)| leads(it)).unwrap();
    soak.plan.members.iter().any(|it| it.number == leader.number() && is_released(it))
}

#[test]
fn a_bus_with_the_first_release_works_in_both_profiles_and_arbitrations_whichever_release_leads() {
    // The first release copes with this: readers that keep up, and damage in the ASCII formats.
    let is_fair = |plan: &Plan| {
        let is_ascii = plan.bus.profile == Profile::Fast && plan.bus.format.is_ascii();
        let is_damaged = matches!(plan.trouble, Trouble::Noise(_) | Trouble::Storm);
        (plan.trouble == Trouble::None || (is_ascii && is_damaged))
            && plan.members.iter().all(|member| member.reader == Reader::Prompt)
    };
    let worked = |soak: &Soak| soak.judge(mixed(soak, FIRST, |_| true)).is_ok();
    let mut covered = BTreeSet::new();
    for profile in [Profile::Lab, Profile::Fast] {
        for arbitration in [Arbitration::Poll, Arbitration::Token] {
            let wanted = |it: &Plan| (it.bus.profile, it.bus.arbitration) == (profile, arbitration);
            for soak in plans().filter(wanted).filter(is_fair).map(soak).filter(worked).take(8) {
                // Every other node is released, and then the others are.
                for half in 0..2 {
                    let place = |it: &Member| {
                        soak.plan.members.partition_point(|other| other.number < it.number)
                    };
                    let released_leads = judge(&soak, FIRST, |member| place(member) % 2 == half);
                    covered.insert(format!("{profile} {arbitration} {released_leads}"));
                }
            }
        }
    }
    assert_eq!(covered.len(), 8, "{covered:?}");
}

#[test]
fn a_bus_with_the_second_release_keeps_its_promises_under_any_trouble_whichever_release_leads() {
    let mut covered = BTreeSet::new();
    for (soak, half) in plans().map(soak).zip([0, 1].into_iter().cycle()).take(60) {
        let Plan { members, bus, .. } = &soak.plan;
        let place = |it: &Member| members.partition_point(|other| other.number < it.number);
        let released_leads = judge(&soak, SECOND, |member| place(member) % 2 == half);
        covered.insert(format!("{} {} {released_leads}", bus.profile, bus.arbitration));
    }
    assert_eq!(covered.len(), 8, "{covered:?}");
}

#[test]
fn released_nodes_send_to_slow_new_readers_and_take_no_offence_at_what_those_announce() {
    let is_slow = |it: &Member| matches!(it.reader, Reader::Slow(period) if period < time("1s"));
    let is_fair = |plan: &Plan| {
        (plan.bus.profile, plan.trouble) == (Profile::Fast, Trouble::None)
            && plan.members.iter().any(is_slow)
            && plan.members.iter().any(|it| it.reader == Reader::Prompt)
            && plan.members.iter().all(|it| is_slow(it) || it.reader == Reader::Prompt)
    };
    let mut announcements = 0;
    for soak in plans().filter(is_fair).take(8).map(soak) {
        judge(&soak, FIRST, |member| !is_slow(member));
        let mut run = mixed(&soak, FIRST, |member| !is_slow(member));
        run.advance(time("10s"));
        let frames = run.transmissions().filter_map(|sent| sent.frame());
        let to_all = frames.filter(|frame| frame.to == Address::BROADCAST);
        announcements +=
            to_all.filter(|it| matches!(it.body, Body::Packet(_, Packet::Receipt { .. }))).count();
        for member in soak.plan.members.iter().filter(|member| !is_slow(member)) {
            assert_eq!(run.faults(member.number), [""; 0], "seed {}", soak.plan.seed);
        }
    }
    assert!(announcements > 0);
}

#[test]
fn released_boards_that_come_late_take_the_slot_of_a_new_bus() {
    let is_fair = |plan: &Plan| {
        (plan.bus.profile, plan.trouble) == (Profile::Fast, Trouble::Latecomers)
            && plan.bus.slot == Slot::Time(time("40ms"))
            && plan.members.iter().filter(|it| it.is_struck).count() > 1
            && plan.members.iter().all(|member| member.reader == Reader::Prompt)
    };
    for soak in plans().filter(is_fair).take(8).map(soak) {
        judge(&soak, FIRST, |member| member.is_struck);
    }
}

#[test]
fn the_soak_finds_starved_nodes_phantoms_and_an_upset_bus_in_the_first_release() {
    let mut missing = BTreeSet::from([Kind::Starved, Kind::Phantom, Kind::Upset]);
    for soak in plans().take(300).map(Soak::from) {
        if let Err(breach) = soak.judge(mixed(&soak, FIRST, |_| true)) {
            println!("seed {}: {breach}", soak.plan.seed);
            if missing.remove(&breach.kind) && missing.is_empty() {
                return;
            }
        }
    }
    panic!("it has not found {missing:?}");
}

#[test]
fn the_soak_finds_late_alarms_and_stuck_twins_in_the_second_release() {
    for (theme, kind) in [
        (Theme::AlarmsToAll, Kind::Starved),
        (Theme::LongAlarms, Kind::Starved),
        (Theme::AlarmsToOne, Kind::Starved),
        (Theme::Twins, Kind::Upset),
    ] {
        let soaks = (0..).map(Plan::draw).filter(|plan| plan.theme == theme).map(Soak::from);
        let find = |soak: Soak| Some((soak.judge(mixed(&soak, SECOND, |_| true)).err()?, soak));
        let (breach, soak) = soaks.take(12).find_map(find).expect("it is found");
        println!("{theme:?}, seed {}: {breach}", soak.plan.seed);
        assert_eq!(breach.kind, kind, "{theme:?}");
        assert!(soak.run().is_ok(), "{theme:?}");
    }
}
