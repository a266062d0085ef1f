//! What a node must be told: the settings of its bus, and a few of its own.

use core::ops::RangeInclusive;

use crate::{
    Address, Arbitration, Check, Duration, Format, MAX_MESSAGE, Parity, Profile, SendError,
    Service, Slot,
    build::{LAB, Pacer, READS_HIDDEN_MARKS},
    time::Span,
};

const BAUD_RATES: RangeInclusive<u32> = 300..=12_000_000;
/// Long enough for a stray word and the silence after it.
const MIN_SLOT_BITS: u32 = 40;
const MIN_WAIT: Duration = Duration::from_millis(20);
const MIN_WAIT_WORDS: u32 = 100;
const MAX_WAIT: Duration = Duration::from_secs(60);

/// The settings that all nodes on a bus share. The default is a bench of BIG8051 boards.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(C)] // Bytes first, within reach of a microcontroller's short instructions.
pub struct Bus {
    /// How the nodes take turns.
    pub arbitration: Arbitration,
    /// Which rules they follow.
    pub profile: Profile,
    /// How frames become words.
    pub format: Format,
    /// The parity bit. The 9-bit formats have none.
    pub parity: Parity,
    /// The LRC, or `None` for the one that goes with the format.
    pub check: Option<Check>,
    /// Lab profile: the last address of a round: 4. Each absent one costs a time-out a round.
    pub highest: Address,
    /// Lab profile: the longest message to send: 10. A longer one overwrites a board's memory.
    pub limit: u8,
    /// Bits a second: 115200.
    pub baud: u32,
    /// Lab profile: the boards' constant WAIT, from which all time-outs derive: 200 ms.
    pub wait: Duration,
    /// Fast profile: how long a node may take to begin an answer: 100 bit times. A node that
    /// joins a working bus takes that bus's slot instead.
    pub slot: Slot,
    /// Fast profile: the time that a round should take, or zero for any: zero. A node whose turn
    /// comes later sends only receipts and [urgent messages](crate::Node::send_urgent).
    pub rotation: Duration,
}

impl Default for Bus {
    fn default() -> Self {
        Self::new(Profile::default(), Arbitration::default())
    }
}

impl Bus {
    /// A slot that a PC behind a USB adapter can keep. It starts a bus with this one.
    pub const PC_SLOT: Duration = Duration::from_millis(50);

    /// A bus with this profile and arbitration, and all else at its default.
    pub const fn new(profile: Profile, arbitration: Arbitration) -> Self {
        Self {
            arbitration,
            profile,
            format: Format::Binary9,
            baud: 115_200,
            parity: Parity::Even,
            check: None,
            wait: Duration::from_millis(200),
            highest: Address::LAST_BOARD,
            limit: 10,
            slot: Slot::Bits(100),
            rotation: Duration::ZERO,
        }
    }

    /// The length of a word with its start and stop bits.
    pub fn word_bits(&self) -> u32 {
        if self.format.has_ninth_bit() || self.parity != Parity::None { 11 } else { 10 }
    }

    /// How long `bits` bits last, rounded up to a microsecond.
    pub fn bit_times(&self, bits: u32) -> Duration {
        // Two digits at a time, since a division in 64 bits takes a small chip much time and stack.
        let baud = self.baud.max(1);
        let (mut micros, mut rest) = (u64::from(bits / baud), bits % baud);
        for _ in 0..3 {
            rest = rest.saturating_mul(100);
            (micros, rest) = (micros * 100 + u64::from(rest / baud), rest % baud);
        }
        Duration::from_micros(micros + u64::from(rest > 0))
    }

    /// The longest message that a node will send.
    pub fn max_message(&self) -> usize {
        match self.profile {
            Profile::Lab => self.limit.into(),
            Profile::Fast => MAX_MESSAGE,
        }
    }

    /// The highest address that a node can have.
    pub fn last_address(&self) -> Address {
        match self.profile {
            Profile::Lab => self.highest,
            Profile::Fast => Address::MAX,
        }
    }

    /// Checks that the settings can work together.
    pub fn validate(&self) -> Result<(), ConfigError> {
        if !BAUD_RATES.contains(&self.baud) {
            return Err(ConfigError::Baud);
        }
        match self.profile {
            Profile::Lab if LAB.is_none() => return Err(ConfigError::NoLab),
            Profile::Lab => {
                let least = MIN_WAIT.max(self.bit_times(MIN_WAIT_WORDS * self.word_bits()));
                if !(least..=MAX_WAIT).contains(&self.wait) {
                    return Err(ConfigError::Wait { least });
                }
                // With two addresses, a second master's poll would pass for a slave's answer.
                if !(2..=Address::MAX.number()).contains(&self.highest.number()) {
                    return Err(ConfigError::Highest);
                }
            }
            Profile::Fast if !self.allows_slot(self.slot_bits()) => return Err(ConfigError::Slot),
            Profile::Fast if self.has_rotation() && !Pacer::is_timed(self) => {
                return Err(ConfigError::NoRotation);
            }
            Profile::Fast => {}
        }
        Ok(())
    }

    pub(crate) fn has_rotation(&self) -> bool {
        self.rotation != Duration::ZERO
    }

    pub(crate) fn word_time(&self) -> Span {
        Span::of(self.bit_times(self.word_bits()))
    }

    pub(crate) fn lrc(&self) -> Check {
        self.check.unwrap_or(self.format.check())
    }

    pub(crate) fn slot_bits(&self) -> u32 {
        match self.slot {
            Slot::Bits(bits) => bits,
            Slot::Time(time) => {
                let bits = (time * self.baud).as_micros().div_ceil(1_000_000);
                bits.try_into().unwrap_or(u32::MAX)
            }
        }
    }

    /// The longest is a second.
    pub(crate) fn allows_slot(&self, bits: u32) -> bool {
        (MIN_SLOT_BITS..=self.baud).contains(&bits)
    }
}

/// All that one node needs to know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(C)] // Bytes first, within reach of a microcontroller's short instructions.
pub struct Config {
    /// This node's address.
    pub address: Address,
    /// Whether received words still have their ninth bit: true for a UART, false for a PC.
    pub hears_ninth_bit: bool,
    /// Fast profile: whether it always releases the line within a word of its last: false. If so,
    /// the next node does not leave it the longer gap that goes with a long slot.
    pub releases_quickly: bool,
    /// The settings that it shares with the others.
    pub bus: Bus,
    /// A number that differs from node to node, such as the chip's serial number or a random
    /// one. Two nodes with one address need it to notice each other.
    pub seed: u64,
    /// How long the receiver may hold a word back: zero for a UART, some 20 ms for USB.
    pub latency: Duration,
    /// Fast profile: the shortest slot that this node can keep. It stays off a bus with less.
    pub least_slot: Duration,
}

impl Config {
    /// The settings of a node on a microcontroller's UART.
    pub const fn new(address: Address, bus: Bus) -> Self {
        let (latency, least_slot) = (Duration::ZERO, Duration::ZERO);
        let (hears_ninth_bit, releases_quickly) = (true, false);
        Self { address, bus, seed: 0, hears_ninth_bit, releases_quickly, latency, least_slot }
    }

    /// Checks a message as [`Node::send`](crate::Node::send) will, but for room in the queue.
    pub fn check_message(
        &self,
        to: Address,
        service: Service,
        len: usize,
    ) -> Result<(), SendError> {
        let (lab, limit) = (self.bus.profile == Profile::Lab, self.bus.max_message());
        if to == self.address {
            Err(SendError::ToSelf)
        } else if lab && (to == Address::BROADCAST || service != Service::TEXT) {
            Err(SendError::NeedsFastProfile)
        } else if lab && to > self.bus.highest {
            Err(SendError::NoSuchAddress { highest: self.bus.highest })
        } else if len > limit {
            Err(SendError::TooLong { limit })
        } else {
            Ok(())
        }
    }

    /// Checks that a node can run with these settings.
    pub fn validate(&self) -> Result<(), ConfigError> {
        self.bus.validate()?;
        let hidden_marks = self.bus.format == Format::Ascii9 && !self.hears_ninth_bit;
        if hidden_marks && !READS_HIDDEN_MARKS {
            return Err(ConfigError::NoHiddenMarks);
        }
        let highest = self.bus.last_address();
        match self.address {
            Address::BROADCAST => Err(ConfigError::Broadcast),
            address if address > highest => Err(ConfigError::Address { address, highest }),
            _ => Ok(()),
        }
    }
}

/// Settings that cannot work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ConfigError {
    /// The baud rate is out of range.
    #[error("baud must be from 300 to 12000000")]
    Baud,
    /// WAIT is too short for the baud rate, or absurdly long.
    #[error("wait must be from {least} to 60s at this baud rate")]
    Wait {
        /// The shortest WAIT that would do.
        least: Duration,
    },
    /// The slot is out of range.
    #[error("slot must be at least 40bits and at most 1s")]
    Slot,
    /// The last address of a round is out of range.
    #[error("highest must be from 2 to 126")]
    Highest,
    /// The node's own address is the broadcast address.
    #[error("a node needs an address of its own, from 0 to 126")]
    Broadcast,
    /// The crate was built without its `lab` feature.
    #[error("this build has no lab profile")]
    NoLab,
    /// The crate was built without its `whole` feature, and the node does not hear the ninth bit.
    #[error("needs the whole build")]
    NoHiddenMarks,
    /// A [`RingNode`](crate::RingNode) is to be on a polled bus.
    #[error("this node needs a token ring")]
    NoRelay,
    /// No round would ever reach this node.
    #[error(
        "address {address} is above the bus's highest, {highest}: raise `highest` on every node"
    )]
    Address {
        /// The node's address.
        address: Address,
        /// The last address of a round.
        highest: Address,
    },
    /// The crate was built without its `whole` feature, and the bus has a `rotation`.
    #[error("needs the whole build")]
    NoRotation,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bit_times_are_exact_and_rounded_up() {
        for baud in [300, 9_600, 115_200, 115_201, 11_999_999, 12_000_000] {
            let bus = Bus { baud, ..Bus::default() };
            for bits in [0, 1, 11, 5_760, baud - 1, baud, 1 << 24, u32::MAX] {
                let exact = (u64::from(bits) * 1_000_000).div_ceil(baud.into());
                assert_eq!(bus.bit_times(bits).as_micros(), exact);
            }
        }
    }
}
