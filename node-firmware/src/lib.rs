//! The keypad-and-LCD station, written once for boards, PCs and the simulator.
//!
//! A [`Station`] does no I/O and never waits. The platform hands it keys, and the node's messages
//! and events, and copies its [`Screen`] to a display at whatever pace the display can take. So
//! neither typing nor drawing keeps the node from the line.
//!
//! [`board`] makes it a whole firmware, with the parts in [`driver`]. For a node of your own,
//! [`driver::Rs485`] is enough, or one of these features:
//!
//! | feature | what it adds |
//! | --- | --- |
//! | `embedded-io` | `driver::IoUart`: the line on any 8-bit UART |
//! | `async` | `Endpoint`: a node as a task, on embedded-io-async |
//! | `defmt` | `defmt::Format` for events, errors, settings and frames |
//! | `whole` and `lab`, by default | those of [`jeton_protocol`](jeton_protocol#builds) |
//!
//! A station that sends a message:
//!
//! ```
//! use jeton_firmware::{Key, Layout, Station};
//! use jeton_protocol::{Address, Bus, Config, Instant, Node};
//!
//! let now = Instant::ZERO;
//! let mut node = Node::new(Config::new(Address::try_from(2)?, Bus::default()), now)?;
//! let mut station = Station::new(Layout::Large, "COM1");
//! for key in "14HELLO*".chars().filter_map(Key::from_char) {
//!     station.press(now, key, &mut node);
//! }
//! assert_eq!(node.waiting_for(Address::try_from(4)?), 1);
//! assert_eq!(station.screen(now, &node).lines().next(), Some("2 Slave     COM1 BIN"));
//! # Ok::<(), Box<dyn core::error::Error>>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]

pub mod board;
pub mod driver;
#[cfg(feature = "async")]
mod endpoint;
mod key;
mod screen;
mod settings;
mod station;
mod text;

/// Whether a board has the setting `rotation` and the command `urgent`.
const WHOLE: bool = cfg!(feature = "whole");

#[cfg(feature = "async")]
pub use endpoint::{Endpoint, Undelivered};
pub use key::Key;
pub use screen::{Layout, Screen};
pub use station::{Station, Submission};
