//! What a node tells its application.

use core::fmt;

use jeton_text::{Decimal, Plain};

use crate::{
    Address, Arbitration, MessageId, Profile, build::Habits, queue::close_gap, wire::DecodeError,
};

/// Something that happened, from [`Node::poll_event`](crate::Node::poll_event).
///
/// Every accepted message ends in exactly one `Sent`, `Delivered` or `Failed`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event {
    /// The message has left, and nothing will confirm it: a broadcast, or the lab profile.
    Sent {
        /// Which message.
        id: MessageId,
        /// Its destination.
        to: Address,
    },
    /// The receiver's application got the message exactly once, intact and in order.
    Delivered {
        /// Which message.
        id: MessageId,
        /// Its destination.
        to: Address,
    },
    /// The node gave up. In the fast profile, the receiver gets the message at most once.
    Failed {
        /// Which message.
        id: MessageId,
        /// Its destination.
        to: Address,
        /// Why.
        reason: Failure,
    },
    /// The node's role changed.
    Role(Role),
    /// Another node is now present.
    Joined(Address),
    /// Another node is no longer heard.
    Left(Address),
    /// There was no token on the bus, so this node made one.
    TokenCreated,
    /// Something went wrong on the bus. The node carries on by itself.
    Fault(Fault),
}

/// A node's part on the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(u8)] // A tag of its own takes less code to read than one hidden in a field.
pub enum Role {
    /// It polls the others.
    Master,
    /// It answers polls.
    Slave,
    /// It is in the token ring.
    Member,
    /// Fast profile: it listens, and waits for an invitation.
    Joining,
    /// Fast profile: it invites, and nobody answers.
    Alone,
    /// It stays off the bus for as long as the reason lasts.
    Excluded(Exclusion),
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self {
            Self::Master => "master",
            Self::Slave => "slave",
            Self::Member => "in the ring",
            Self::Joining => "joining",
            Self::Alone => "alone",
            Self::Excluded(reason) => return write!(f, "off the bus: {reason}"),
        };
        jeton_text::pad(f, name)
    }
}

/// Why a node stays off the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Exclusion {
    /// Another node has this address.
    #[error("another node has this address")]
    DuplicateAddress,
    /// The bus runs this profile, and the node the other.
    #[error("the bus uses profile {0}")]
    WrongProfile(Profile),
    /// The bus uses this arbitration, and the node the other.
    #[error("the bus uses arbitration {0}")]
    WrongArbitration(Arbitration),
    /// The node cannot answer within the bus's slot.
    #[error("the bus's slot is too short for this node: raise `slot` on the others")]
    SlotTooShort,
}

/// Why a message failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Failure {
    /// The destination is not on the bus.
    #[error("the destination is not on the bus")]
    Absent,
    /// The sender is not on the bus itself.
    #[error("this node is not on the bus")]
    Offline,
    /// Many tries brought no answer.
    #[error("the destination does not answer")]
    NoAnswer,
    /// The destination restarted, and cannot say whether it got the message before.
    #[error("the destination restarted")]
    Restarted,
    /// The destination's application takes no messages, or the line is jammed.
    #[error("the destination takes no messages, or the line is jammed")]
    Stalled,
}

/// Trouble on the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Fault {
    /// Words arrived that make no frame.
    Garbled(DecodeError),
    /// The node read back something other than what it sent.
    Collision,
    /// A node that was present let its turn pass.
    NoAnswer(Address),
    /// Another node acted as master, so this one gave way.
    SecondMaster,
    /// Another node sent while this one had the token, so this one dropped it.
    SecondToken(Address),
    /// A node with this one's address is trying to start a bus.
    DuplicateAddress,
    /// A node with the other profile is trying to start a bus.
    OtherProfile(Address),
    /// A node with the other arbitration is trying to start a bus.
    OtherArbitration(Address),
    /// A newcomer's answer was garbled although no other address was invited. If it does not get
    /// in, it lets go of the line too early. If it does, as a rule another newcomer has its address.
    GarbledJoin(Address),
    /// The master had no room to relay a message.
    RelayFull {
        /// Who wrote the message.
        from: Address,
        /// Whom it was for.
        to: Address,
    },
    /// The master gave up relaying to a node.
    RelayExpired {
        /// Whom they were for.
        to: Address,
        /// How many messages the master held for it.
        count: u8,
    },
    /// A message from this node found no room, and is unconfirmed or longer than the whole inbox.
    InboxFull(Address),
    /// This many events came while the application was not looking.
    Unreported(u32),
    /// A slave answers type 0, and no message. Some boards show a message and then keep silent, so
    /// the master counts each as sent.
    UnansweredText(Address),
    /// A slave has sent its message with another hardware source than its address, as some boards
    /// do. The master takes it all the same.
    WrongSource(Address),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A build that never finds these has no flash for their texts.
        let habit = |text| if Habits::ARE_ALLOWED_FOR { text } else { "" };
        let (node, news) = match self {
            Self::NoAnswer(node) => (node, "does not answer"),
            Self::SecondToken(node) => (node, "sent out of turn: token dropped"),
            Self::OtherProfile(node) => (node, "is set to the other profile"),
            Self::OtherArbitration(node) => (node, "is set to the other arbitration"),
            Self::GarbledJoin(node) => {
                (node, "is garbled as it joins: noise, a shared address or an early release?")
            }
            Self::UnansweredText(node) => (node, habit("answers polls, but no message")),
            Self::WrongSource(node) => (node, habit("gives a wrong hardware source")),
            Self::Garbled(error) => return error.fmt(f),
            Self::Collision => return f.write_str("collision: two nodes sent at once"),
            Self::SecondMaster => return f.write_str("a second master is polling: giving way"),
            Self::DuplicateAddress => return f.write_str("a second node has this address"),
            Self::RelayFull { from, to } => {
                return write!(f, "relay buffer full: a message from {from} to {to} is lost");
            }
            Self::RelayExpired { to, count } => {
                let count = Decimal((*count).into());
                return write!(f, "node {to} never answered: {count} relayed message(s) lost");
            }
            Self::InboxFull(from) => return write!(f, "inbox full: a message from {from} is lost"),
            Self::Unreported(count) => {
                return write!(f, "{} more faults went unreported", Decimal(*count));
            }
        };
        write!(f, "node {node} {}", Plain(news))
    }
}

impl core::error::Error for Fault {}

impl Fault {
    /// A short name that stays the same from release to release.
    pub fn name(self) -> &'static str {
        match self {
            Self::Garbled(error) => error.kind.name(),
            Self::Collision => "collision",
            Self::NoAnswer(_) => "no-answer",
            Self::SecondMaster => "second-master",
            Self::SecondToken(_) => "second-token",
            Self::DuplicateAddress => "duplicate-address",
            Self::OtherProfile(_) => "other-profile",
            Self::OtherArbitration(_) => "other-arbitration",
            Self::GarbledJoin(_) => "garbled-join",
            Self::RelayFull { .. } => "relay-full",
            Self::RelayExpired { .. } => "relay-expired",
            Self::InboxFull(_) => "inbox-full",
            Self::Unreported(_) => "unreported",
            Self::UnansweredText(_) => "unanswered-text",
            Self::WrongSource(_) => "wrong-source",
        }
    }
}

/// Events that wait for the application. When they overflow, it is told how many it missed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notices {
    waiting: heapless::Vec<Event, 8, u8>,
    missed: u32,
}

impl Notices {
    pub(crate) fn push(&mut self, event: Event) {
        if self.waiting.push(event).is_err() {
            self.missed = self.missed.saturating_add(1);
        }
    }

    pub(crate) fn fault(&mut self, fault: Fault) {
        self.push(Event::Fault(fault));
    }

    pub(crate) fn pop(&mut self) -> Option<Event> {
        if self.waiting.is_empty() && self.missed > 0 {
            return Some(Event::Fault(Fault::Unreported(core::mem::take(&mut self.missed))));
        }
        let first = self.waiting.first().copied();
        close_gap(Some(&mut self.waiting));
        self.waiting.pop();
        first
    }
}
