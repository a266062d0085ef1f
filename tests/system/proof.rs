//! The model check and the soak, within bounds that suit every run. The benchmarks go further.

use std::path::Path;

use jeton_protocol::Arbitration;
use jeton_tests::{
    model::{Builds, Fault, Search, Start, replay},
    soak::Soak,
};

use crate::command::Desk;

fn check(arbitration: Arbitration) {
    for start in [Start::Cold, Start::Working] {
        let search = Search { arbitration, start, builds: Builds::Whole, faults: 2, frames: 30 };
        let covered = search.run().unwrap();
        assert!(covered.paths > 30_000 && covered.with_new_leader > 0, "{covered:?}");
        assert!(covered.with_two_leaders > 0 && covered.with_failure > 0, "{covered:?}");
        for &builds in &Builds::ALL[1..] {
            let covered = Search { builds, frames: 12, ..search }.run().unwrap();
            assert!(covered.paths > 5_000 && covered.with_new_leader > 0, "{covered:?}");
        }
    }
}

#[test]
fn no_two_faults_break_a_token_ring() {
    check(Arbitration::Token);
}

#[test]
fn no_two_faults_break_a_polled_bus() {
    check(Arbitration::Poll);
}

#[test]
fn a_message_that_an_earlier_life_has_taken_is_not_sent_to_the_next() {
    let path = [(11, Fault::Late(6)), (13, Fault::Late(6)), (22, Fault::Restart(2))];
    assert_eq!(replay(Arbitration::Token, Start::Working, &path), Ok(()));
}

#[test]
fn the_promises_hold_through_the_soak() {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("failed-soak.toml");
    // The last two have probes that all but coincide, and lab data that passes for a twin.
    let seeds = (0..60).chain([2901, 3087]);
    let summaries: Vec<_> = seeds.map(|seed| Soak::new(seed).check(&path).unwrap()).collect();
    assert!(summaries.iter().map(|it| it.delivered).sum::<u64>() > 50_000);
    assert!(summaries.iter().any(|it| it.failed > 0));
}

#[test]
fn a_seed_of_the_soak_replays_as_a_scenario() {
    let soak = Soak::new(4);
    // The soak stops as soon as all has arrived, and the command would go on for half an hour.
    let shorter = soak.scenario.replacen("duration = ", "duration = '2min' # ", 1);
    let replayed = Desk::new().simulate(&shorter, "--json").success();
    let delivered = soak.run().unwrap().delivered;
    assert!(delivered > 0 && replayed.events("delivered").len() as u64 == delivered);
}
