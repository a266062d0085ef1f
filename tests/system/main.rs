//! Tests of the whole system: real nodes on the simulated wire, and the commands.

mod account;
#[cfg(unix)]
mod advice;
#[cfg(unix)]
mod bare_port;
mod big8051;
mod boards;
mod command;
mod controller_sim;
mod decode;
mod devices;
#[cfg(unix)]
mod docs;
#[cfg(unix)]
mod doctor;
#[cfg(target_os = "linux")]
mod drivers;
mod fast_access;
mod fast_delivery;
#[cfg(unix)]
mod field;
mod lab;
mod layout;
mod lopsided;
#[cfg(unix)]
mod manners;
#[cfg(unix)]
mod monitor;
#[cfg(unix)]
mod pc;
mod proof;
mod quickness;
mod reach;
mod recorded;
mod recovery;
#[cfg(unix)]
mod release;
mod restart;
#[cfg(unix)]
mod running;
mod sigrok;
mod sim_command;
mod simulator;
#[cfg(unix)]
mod tcp_port;
#[cfg(unix)]
mod terminal;
#[cfg(unix)]
mod tmux;
#[cfg(unix)]
mod unread;
mod urgent;
mod wireshark;

const ARBITRATIONS: [&str; 2] = ["poll", "token"];
const FORMATS: [&str; 4] = ["binary9", "ascii9", "binary8", "ascii8"];

/// The keys for each arbitration with each format.
fn buses(profile: &str) -> impl Iterator<Item = String> {
    let pairs = ARBITRATIONS.into_iter().flat_map(|a| FORMATS.map(|format| (a, format)));
    pairs.map(move |(arbitration, format)| {
        bus(profile, arbitration) + &format!("format = \"{format}\"\n")
    })
}

fn bus(profile: &str, arbitration: &str) -> String {
    format!("profile = \"{profile}\"\narbitration = \"{arbitration}\"\n")
}

/// Seeded, so that a run is the same everywhere.
fn cases(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..Default::default()
    }
}
