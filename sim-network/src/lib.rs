//! A simulated RS-485 bus, on which the real protocol and station code runs.
//!
//! A [`Scenario`] says what is on the bus and what happens to it. A [`Simulation`] runs it in
//! virtual time, so one seed gives one run, and [`Simulation::install`] puts your own application
//! on a node:
//!
//! ```
//! use jeton_protocol::{Address, Duration};
//! use jeton_sim::{Scenario, Simulation};
//!
//! let scenario: Scenario = r#"profile = "fast"
//!                             bit_error_rate = 1e-4"#.parse()?;
//! let (client, server) = (Address::try_from(1)?, Address::try_from(3)?);
//! let mut simulation = Simulation::new(&scenario);
//! simulation.install(server, |_now, node| {
//!     while node.poll_event().is_some() {}
//!     if let Some(request) = node.receive() {
//!         node.send(request.from(), &request.data().to_ascii_uppercase()).unwrap();
//!     }
//! });
//! simulation.send(client, server, b"ping");
//! let records = simulation.run_for(Duration::from_secs(1));
//! let answers: Vec<_> = records.iter().filter_map(|record| record.received_by(client)).collect();
//! assert_eq!(answers, [b"PING"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![cfg_attr(
    not(feature = "cli"),
    expect(dead_code, unused_imports, reason = "only the command judges and reports a run")
)]

#[cfg(feature = "cli")]
mod cli;
mod clock;
mod framing;
mod noise;
#[cfg(feature = "cli")]
mod output;
mod port;
mod record;
mod room;
mod scenario;
mod simulation;
mod summary;
mod wire;

/// The command, for `main.rs`.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main;
pub use jeton_fieldbus::Table;
pub use jeton_records::Activity;
pub use jeton_sim_devices::View;
pub use record::{Record, Transmission};
pub use scenario::{Scenario, ScenarioError};
pub use simulation::Simulation;
pub use summary::Summary;
