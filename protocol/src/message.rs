//! What applications send and receive.

use core::fmt;

use jeton_text::Decimal;

use crate::Address;

/// The most bytes that a message can hold.
pub const MAX_MESSAGE: usize = 255;

/// Tells the receiver which part of its application a message is for.
///
/// Numbers below 16 are reserved for jeton. The lab profile has [`Service::TEXT`] alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Service(u8);

impl Service {
    /// Text for a station's display.
    pub const TEXT: Self = Self(0);
    /// Modbus requests and their answers.
    pub const MODBUS: Self = Self(1);
    /// Commands for a controller, and their answers.
    pub const CONTROLLER: Self = Self(2);
    /// New firmware for a node.
    pub const UPDATE: Self = Self(3);

    /// The service with this number.
    pub const fn new(number: u8) -> Self {
        Self(number)
    }

    /// The number on the wire.
    pub const fn number(self) -> u8 {
        self.0
    }
}

/// Ties the [`Event`](crate::Event) that ends a message to the call that sent it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MessageId(pub(crate) u32);

impl MessageId {
    /// The count of messages that the node has accepted, this one included.
    pub const fn number(self) -> u32 {
        self.0
    }
}

impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A message that arrived intact. [`Node::receive_with`](crate::Node::receive_with) lends one whose
/// data is a slice.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Message<D = heapless::Vec<u8, MAX_MESSAGE, u16>> {
    pub(crate) from: Address,
    pub(crate) broadcast: bool,
    pub(crate) service: Service,
    pub(crate) data: D,
}

impl<D: AsRef<[u8]>> Message<D> {
    /// The node that wrote it, whoever relayed it.
    pub fn from(&self) -> Address {
        self.from
    }

    /// Whether it went to every node.
    pub fn is_broadcast(&self) -> bool {
        self.broadcast
    }

    /// The service that it is for.
    pub fn service(&self) -> Service {
        self.service
    }

    /// Its contents.
    pub fn data(&self) -> &[u8] {
        self.data.as_ref()
    }
}

/// Why a node did not accept a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SendError {
    /// There is no room now. It comes as events are taken, and as messages arrive at slow readers.
    #[error("the queue is full: try again later")]
    Full,
    /// The message is longer than the bus allows.
    #[error("too long: at most {} bytes fit", Decimal(*.limit as u32))]
    TooLong {
        /// The longest message allowed.
        limit: usize,
    },
    /// The destination is the sender.
    #[error("that is this node's own address")]
    ToSelf,
    /// The destination is outside the round of a lab bus, or beyond a [`RingNode`](crate::RingNode)'s.
    #[error("addresses on this bus end at {highest}")]
    NoSuchAddress {
        /// The last address of the round.
        highest: Address,
    },
    /// The lab profile has no broadcast and no services.
    #[error("broadcasts and services need the fast profile")]
    NeedsFastProfile,
    /// Nor has it urgent messages.
    #[error("urgent messages need the fast profile")]
    NeverUrgent,
}
