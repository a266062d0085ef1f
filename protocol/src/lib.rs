//! Lets any node on an RS-485 pair send to any other, by master polling or by token passing.
//!
//! The crate does no I/O and allocates nothing. A [`Node`] takes received words and the time,
//! and gives back words to send, events, and the next time at which it wants to run.
//!
//! | layer | where | job |
//! | --- | --- | --- |
//! | application | [`Node::send`], [`Node::receive`], [`Node::poll_event`] | messages and their fate |
//! | delivery | inside [`Node`], fast [`Profile`] only | exactly once, intact and in order |
//! | access | inside [`Node`] | who may talk, and who is present |
//! | frames | [`wire`] | words to frames and back |
//!
//! Two nodes, joined by a loop in place of a cable:
//!
//! ```
//! use jeton_protocol::{Address, Bus, Config, Duration, Instant, Node};
//!
//! let (left, right) = (Address::try_from(0)?, Address::try_from(1)?);
//! let mut now = Instant::ZERO;
//! let mut a = Node::new(Config::new(left, Bus::default()), now)?;
//! let mut b = Node::new(Config::new(right, Bus::default()), now)?;
//! a.send(right, b"HELLO")?;
//!
//! let message = loop {
//!     now = now + Duration::from_micros(100);
//!     match a.poll_transmit(now) {
//!         Some(word) => b.handle_word(now, word),
//!         None => a.handle_sent(now),
//!     }
//!     if let Some(message) = b.receive() {
//!         break message;
//!     }
//! };
//! assert_eq!((message.from(), message.data()), (left, &b"HELLO"[..]));
//! # Ok::<(), Box<dyn core::error::Error>>(())
//! ```
//!
//! # Builds
//!
//! There are two, whole and small, with the same interface. Their nodes share a bus.
//!
//! | feature | what it adds |
//! | --- | --- |
//! | `whole`, by default | The short cuts, [`Bus::rotation`], room that is kept for an urgent message, allowances for the habits of BIG8051 boards, and [`Format::Ascii9`] without the ninth bit |
//! | `lab`, by default | The lab [`Profile`] |
//! | `defmt` | `defmt::Format` for events, errors, settings and frames |
//!
//! `board-habits`, `heavy-traffic`, `hidden-marks`, `short-cuts` and `urgent` are older names, each
//! of which gives the whole build. On a target with no operating system, `Display` ignores widths.

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(
        clippy::indexing_slicing,
        clippy::panic,
        clippy::unwrap_used,
        clippy::expect_used,
        clippy::unreachable
    )
)]

mod address;
mod build;
mod config;
mod context;
mod event;
mod fast;
mod lab;
mod line;
mod mail;
mod message;
mod node;
mod queue;
mod roster;
mod settings;
mod time;
mod urgent;
pub mod wire;

pub use address::{Address, AddressSet};
pub use config::{Bus, Config, ConfigError};
pub use event::{Event, Exclusion, Failure, Fault, Role};
#[doc(hidden)] // Only `jeton_firmware::board::run_bootloader` is to use it.
pub use fast::Guest;
pub use message::{MAX_MESSAGE, Message, MessageId, SendError, Service};
pub use node::{Node, RingNode};
pub use settings::{Arbitration, Check, Format, Parity, ParseError, Profile, Slot};
pub use time::{Duration, Instant};
pub use wire::Word;
