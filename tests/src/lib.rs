//! What the whole-system tests and the benchmarks share.

pub mod builds;
pub mod crowd;
mod faults;
pub mod figures;
pub mod model;
pub mod quickness;
mod run;
pub mod soak;

pub use faults::FaultSchedule;
pub use run::Run;

use jeton_protocol::{Address, Duration, Instant};

/// The address with this number.
pub fn node(number: u8) -> Address {
    Address::new(number).expect("an address up to 126")
}

/// A time as a scenario writes it, such as `20ms`.
pub fn time(text: &str) -> Duration {
    text.parse().expect("a time with its unit")
}

/// The moment that a scenario writes as `text`.
pub fn moment(text: &str) -> Instant {
    Instant::ZERO + time(text)
}

/// A `[[traffic]]` table.
pub fn traffic(from: u8, to: u8, bytes: u8, count: u32, start: &str) -> String {
    format!(
        "[[traffic]]\nfrom = {from}\nto = {to}\nbytes = {bytes}\ncount = {count}\nstart = \"{start}\"\n"
    )
}

/// An `[[event]]` table that switches a node `on` or `off`.
pub fn power(node: u8, state: &str, at: impl std::fmt::Display) -> String {
    format!("[[event]]\nat = \"{at}\"\nnode = {node}\npower = \"{state}\"\n")
}

/// The Rust examples in the manual are tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../docs/testing.md")]
    struct Testing;
}
