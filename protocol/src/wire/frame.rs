//! What frames mean. `layout` has their bytes.

use core::fmt;

use super::{Bytes, Encoder, Outlet, Word, layout};
use crate::{Address, Arbitration, Bus, MAX_MESSAGE, Service};

/// One frame, in any format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Frame<'a> {
    /// The hardware destination: who receives this frame.
    pub to: Address,
    /// The hardware source: who transmits it.
    pub from: Address,
    /// Its type, with the fields of that type.
    pub body: Body,
    /// The message, in the types that carry one.
    pub data: &'a [u8],
    /// What an invitation says of its sender. Other types have none.
    pub flags: Flags,
}

impl<'a> Frame<'a> {
    /// A frame with as much of `data` as its type carries: none, or up to [`MAX_MESSAGE`] bytes.
    pub fn new(to: Address, from: Address, body: Body, data: &'a [u8]) -> Self {
        let room = if body.carries_data() { MAX_MESSAGE } else { 0 };
        Self { to, from, body, data: data.get(..room).unwrap_or(data), flags: Flags::NONE }
    }

    /// The same for data that is known to fit.
    pub(crate) fn whole(to: Address, from: Address, body: Body, data: &'a [u8]) -> Self {
        Self { to, from, body, data, flags: Flags::NONE }
    }

    /// The frame as it goes on the wire of `bus`.
    pub fn words(&self, bus: &Bus) -> impl Iterator<Item = Word> + use<> {
        let (mut encoder, mut bytes) = (Encoder::new(bus), Bytes::new());
        Outlet { encoder: &mut encoder, bytes: Some(&mut bytes) }.load(self);
        core::iter::from_fn(move || encoder.next(&mut bytes))
    }

    /// The value of the type field.
    pub fn type_code(&self) -> u8 {
        layout::type_code(self.body)
    }

    /// The two ends, which differ from `from` and `to` where a master relays.
    pub fn route(&self) -> Route {
        match self.body {
            Body::Text(route) | Body::Packet(Some(route), _) => route,
            _ => Route { source: self.from, destination: self.to },
        }
    }
}

/// The type of a frame, with the fields of that type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Body {
    /// Type 0: a poll, the end of an answer, or the token.
    Empty,
    /// Type 1: a message of the lab profile.
    Text(Route),
    /// Fast profile: newcomers may answer.
    Invite(Invitation),
    /// Fast profile: a newcomer's answer.
    Join {
        /// Random, so that two newcomers with one address garble each other and are noticed.
        nonce: u16,
    },
    /// Fast profile: from one end to the other. The route is there if a master relays.
    Packet(Option<Route>, Packet),
}

impl Body {
    /// Whether frames of this type have a length and data.
    pub fn carries_data(self) -> bool {
        matches!(self, Self::Text(_) | Self::Packet(_, Packet::Message { .. }))
    }

    pub(crate) fn is_empty(self) -> bool {
        matches!(self, Self::Empty)
    }
}

/// The two ends of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Route {
    /// Who wrote it.
    pub source: Address,
    /// Whom it is for.
    pub destination: Address,
}

/// An invitation to newcomers, which also tells them the settings of the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Invitation {
    /// Who may answer.
    pub group: Group,
    /// How the bus takes turns.
    pub arbitration: Arbitration,
    /// The sender has heard no working bus, and is trying to start one.
    pub alone: bool,
    /// The bus's slot in bit times, below 2²⁴.
    pub slot_bits: u32,
}

/// The short cuts that an inviter offers. A node may ignore them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Flags(pub(super) u8);

impl Flags {
    /// It offers none.
    pub const NONE: Self = Self(0);
    /// It is a master whose slaves may send straight to each other.
    pub const DIRECT: Self = Self(0x04);
    /// It releases the line within a word, so the next node need wait no longer.
    pub const QUICK: Self = Self(0x08);

    /// These, and `flag` too if `is_set`.
    #[allow(dead_code, reason = "the small build does without")]
    pub(crate) const fn with(self, flag: Self, is_set: bool) -> Self {
        Self(self.0 | (flag.0 * is_set as u8))
    }

    /// Whether `flag` is among them.
    pub const fn contains(self, flag: Self) -> bool {
        self.0 & flag.0 == flag.0
    }
}

/// The addresses that share their lowest bits. Its code is those bits with a 1 above them.
///
/// Splitting by the low bits parts neighbouring addresses, the common case, at the first try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Group(u8);

impl Group {
    /// Every address.
    pub const ALL: Self = Self(1);

    /// The group with this code, or `None` for 0.
    pub fn from_code(code: u8) -> Option<Self> {
        (code != 0).then_some(Self(code))
    }

    /// Its code on the wire.
    pub fn code(self) -> u8 {
        self.0
    }

    pub(crate) fn only(address: Address) -> Self {
        Self(128 + address.number())
    }

    pub(crate) fn contains(self, address: Address) -> bool {
        address.number() & (self.modulus() - 1) == self.remainder()
    }

    pub(crate) fn is_single(self) -> bool {
        self.modulus() == 128
    }

    /// Its address, if it has only one.
    pub(crate) fn sole_member(self) -> Option<Address> {
        Address::new(self.0.wrapping_sub(128))
    }

    /// The first half of the group, unless it is one address already.
    pub(crate) fn split(self) -> Option<Self> {
        (!self.is_single()).then(|| Self(2 * self.modulus() + self.remainder()))
    }

    /// The group to ask once this one is settled: a depth-first walk that needs no stack.
    pub(crate) fn next(self) -> Option<Self> {
        let (mut half, mut remainder) = (self.modulus() / 2, self.remainder());
        while remainder & half != 0 {
            remainder -= half;
            half /= 2;
        }
        (half != 0).then(|| Self(2 * half + half + remainder))
    }

    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    fn modulus(self) -> u8 {
        1 << (self.0 | 1).ilog2()
    }

    fn remainder(self) -> u8 {
        self.0 & (self.modulus() - 1)
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::ALL => f.write_str("any address"),
            _ => write!(f, "addresses {} mod {}", self.remainder(), self.modulus()),
        }
    }
}

/// What the two ends of a link say to each other in the fast profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Packet {
    /// The frame's data is a message.
    Message {
        /// Its number on this link.
        sequence: Sequence,
        /// What it is for.
        service: Service,
    },
    /// The sender wants to number its messages from here.
    Open(Sequence),
    /// The sender asks for a receipt.
    Query,
    /// What the receiver has. Sent to all, it only says that the receiver's application has taken
    /// a message lately, and its fields are zero.
    Receipt {
        /// It has every message before this one.
        next: Sequence,
        /// How many of the latest its application has not taken yet, below 128.
        waiting: u8,
        /// It has no room: the sender should only query.
        full: bool,
    },
    /// The receiver knows of no such link: it has restarted.
    Reset,
}

/// The number of a message on its link. It wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Sequence(pub u16);

impl Sequence {
    pub(crate) fn plus(self, count: u16) -> Self {
        Self(self.0.wrapping_add(count))
    }

    pub(crate) fn minus(self, count: u16) -> Self {
        Self(self.0.wrapping_sub(count))
    }

    /// How many steps lead from `earlier` to this number.
    pub(crate) fn since(self, earlier: Self) -> u16 {
        self.0.wrapping_sub(earlier.0)
    }

    pub(crate) fn is_after(self, other: Self) -> bool {
        (1..0x8000).contains(&self.since(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splitting_every_group_reaches_every_address_once() {
        let mut asked = [0; 127];
        let mut next = Some(Group::ALL);
        while let Some(group) = next {
            for (number, count) in (0..).zip(&mut asked) {
                let address = Address::new(number).unwrap();
                *count += u32::from(group.is_single() && group.contains(address));
            }
            next = group.split().or(group.next());
        }
        assert_eq!(asked, [1; 127]);
    }
}
