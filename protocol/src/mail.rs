//! The labels on the messages in a node's three queues.

use crate::{
    Address, Event, Failure, MessageId, Service,
    queue::{Label, Queue},
    wire::{Packet, Route, Sequence},
};

/// A message of this node's. It stays in the outbox until the application has heard its fate.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed)] // There are many of these in a node, and padding would add a byte to each.
pub(crate) struct Outgoing {
    pub(crate) id: MessageId,
    pub(crate) to: Address,
    pub(crate) service: Service,
    pub(crate) progress: Progress,
    pub(crate) receipt: Receipt,
    /// What it has cost in vain. Each profile says how much a try counts.
    pub(crate) tries: u8,
    /// Ticks for which its destination has been out of reach.
    pub(crate) absent: u8,
    /// Pairs of ticks in which its destination's application took nothing, or the line was jammed.
    pub(crate) stalled: u8,
    /// Whether it has been considered in this round.
    pub(crate) is_offered: bool,
    pub(crate) class: Class,
}

/// The outbox has all that is not `Bulk` at its front.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Bulk,
    /// It is urgent, has an urgent one behind it on its link, or has waited too long.
    Pressing,
    /// It is urgent, and its data is in the place that is kept for that.
    Aside,
    /// It is urgent, and has been let in like a first message.
    InReserve,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    Queued,
    /// It has gone out for the first time in this node's last turn, and has its number.
    Fresh,
    /// It has been on the wire before that.
    InFlight,
    /// The receiver has it, but its application has not taken it yet.
    Held,
    Sent,
    Delivered,
    Failed(Failure),
}

/// The answer to the last frame that was sent for a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Receipt {
    Had,
    Due,
    /// It is due, and the receiver has spent its turn on receipts for others.
    Delayed,
}

impl Label for Outgoing {
    const BLANK: Self = Self {
        id: MessageId(0),
        to: Address::FIRST,
        service: Service::TEXT,
        progress: Progress::Failed(Failure::Absent),
        receipt: Receipt::Had,
        tries: 0,
        absent: 0,
        stalled: 0,
        is_offered: false,
        class: Class::Bulk,
    };
}

impl Outgoing {
    pub(crate) fn new(id: MessageId, to: Address, service: Service) -> Self {
        Self { id, to, service, progress: Progress::Queued, ..Self::BLANK }
    }

    pub(crate) fn is_bulk(&self) -> bool {
        self.class == Class::Bulk
    }

    pub(crate) fn is_pending(&self) -> bool {
        matches!(
            self.progress,
            Progress::Queued | Progress::Fresh | Progress::InFlight | Progress::Held
        )
    }

    pub(crate) fn is_unconsidered(&self) -> bool {
        self.is_pending() && !self.is_offered
    }

    pub(crate) fn is_pending_for(&self, to: Address) -> bool {
        self.to == to && self.is_pending()
    }

    pub(crate) fn is_under_way(&self) -> bool {
        matches!(self.progress, Progress::Fresh | Progress::InFlight | Progress::Held)
    }

    pub(crate) fn outcome(&self) -> Option<Event> {
        let Self { id, to, .. } = *self;
        match self.progress {
            Progress::Sent => Some(Event::Sent { id, to }),
            Progress::Delivered => Some(Event::Delivered { id, to }),
            Progress::Failed(reason) => Some(Event::Failed { id, to, reason }),
            Progress::Queued | Progress::Fresh | Progress::InFlight | Progress::Held => None,
        }
    }
}

impl Queue<'_, Outgoing> {
    /// How many messages to `to` are under way, from the place `first` on.
    pub(crate) fn under_way(&self, to: Address, first: usize) -> u16 {
        let mut count = 0;
        for (place, message) in self.labels().enumerate() {
            count += u16::from(place >= first && message.to == to && message.is_under_way());
        }
        count
    }
}

/// A message that waits for this node's application.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Incoming {
    pub(crate) from: Address,
    pub(crate) broadcast: bool,
    pub(crate) service: Service,
}

impl Label for Incoming {
    const BLANK: Self = Self { from: Address::FIRST, broadcast: false, service: Service::TEXT };
}

/// Something that the master carries from one slave to another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Relayed {
    pub(crate) route: Route,
    pub(crate) content: Content,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Content {
    Packet(Packet),
    /// The lab profile's text, and the polls that have carried it in vain.
    Text {
        tries: u8,
    },
}

impl Relayed {
    pub(crate) fn tries(&self) -> u8 {
        if let Content::Text { tries } = self.content { tries } else { 0 }
    }
}

impl Label for Relayed {
    const BLANK: Self = Self {
        route: Route { source: Address::FIRST, destination: Address::FIRST },
        content: Content::Packet(Packet::Message { sequence: Sequence(0), service: Service::TEXT }),
    };
}
