//! The programs of a board, with no chip in them: [`run_station`], [`run_device`],
//! [`run_controller`] or [`run_master`], and [`run_bootloader`].
//!
//! A port supplies a [`Chip`] and the pins and UARTs for the [drivers](crate::driver).

mod bootloader;
mod command;
mod console;
mod controller;
mod device;
mod duties;
mod intake;
mod master;
mod post;
mod setup;
mod slot;
mod station;

use core::ops::{Range, RangeInclusive};

use embedded_storage::nor_flash::NorFlash;
use jeton_protocol::{Address, Config, Duration, Instant, Service, Slot};
use jeton_update::{self, Answer};

use crate::settings::Settings;

pub use bootloader::{has_whole_image, run_bootloader};
pub use controller::run_controller;
pub use device::run_device;
pub use master::run_master;
pub use station::run_station;

/// `Q` is the room each way: unless RAM is short, for two of the longest messages.
type Node<const Q: usize = 510> = jeton_protocol::Node<8, Q, Q>;

/// The longest that a node stays on, before a restart, for its last answer to arrive.
const FAREWELL: Duration = Duration::from_secs(3);

/// A microcontroller: its flash, its clock and its resets.
pub trait Chip {
    /// Its flash, with offsets from the start. Writing and erasing feed the watchdog.
    type Flash: NorFlash;

    /// Names the board in up to 16 bytes. An update must bear the same name.
    const BOARD: &'static str;
    /// The whole pages of flash that hold the station.
    const STATION: Range<u32>;
    /// The start of the two pages that hold the settings.
    const SETTINGS: u32;
    /// Those that the UART can make, and the processor can keep up with.
    const BAUD_RATES: RangeInclusive<u32>;
    /// The longest that the firmware takes to begin an answer.
    const LEAST_SLOT: Duration;

    /// The flash.
    fn flash(&mut self) -> &mut Self::Flash;

    /// The time since some moment before the program started.
    fn now(&mut self) -> Instant;

    /// Feeds the watchdog, and sleeps until `time` at most. It wakes early if, since the last call,
    /// a UART has received, or has become ready for a `write` or `flush` that it had refused.
    fn sleep_until(&mut self, time: Instant);

    /// Switches the board's light.
    fn set_light(&mut self, on: bool);

    /// A number that differs from chip to chip.
    fn serial_number(&self) -> u64;

    /// Resets the chip, which then runs `program`. Without a whole image it is the bootloader.
    fn restart(&mut self, program: Program) -> !;
}

/// One of the two programs in flash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    /// [`run_bootloader`].
    Bootloader,
    /// [`run_station`], or the program that is flashed in its place.
    Station,
}

fn slot<C: Chip>() -> &'static slot::Slot {
    const { &slot::Slot { board: C::BOARD, range: C::STATION } }
}

/// The node that `settings` describe, if they give it an address.
#[inline(never)] // To save flash.
fn config<C: Chip>(chip: &C, settings: &Settings) -> Option<Config> {
    let mut config = Config::new(settings.address()?, settings.bus());
    let slot = match config.bus.slot {
        Slot::Bits(bits) => config.bus.bit_times(bits),
        Slot::Time(time) => time,
    };
    (config.seed, config.least_slot) = (chip.serial_number(), C::LEAST_SLOT);
    config.releases_quickly = true;
    if slot < C::LEAST_SLOT {
        config.bus.slot = Slot::Time(C::LEAST_SLOT);
    }
    Some(config)
}

/// An answer that finds no room is dropped: the sender of an update asks again.
fn answer<const Q: usize>(node: &mut Node<Q>, to: Address, answer: Answer) {
    let _ = node.send_service(to, Service::UPDATE, &[answer as u8]);
}

/// A restart that waits for the node to have had its say.
#[derive(Clone, Copy, Debug)]
struct Departure {
    listener: Address,
    latest: Instant,
}

impl Departure {
    fn announce<const Q: usize>(node: &mut Node<Q>, listener: Address, now: Instant) -> Self {
        answer(node, listener, Answer::Restarting);
        Self { listener, latest: now + FAREWELL }
    }

    fn is_due<const Q: usize>(self, node: &Node<Q>, now: Instant) -> bool {
        now >= self.latest || node.waiting_for(self.listener) == 0 && !node.owes_answer()
    }
}

/// Whether a light that blinks once in `2 << shift` microseconds is on.
fn blink(now: Instant, shift: u32) -> bool {
    now.as_micros() >> shift & 1 == 1
}
