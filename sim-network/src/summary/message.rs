//! What the account knows of one message.

use std::mem::swap;

use jeton_protocol::{Address, Instant, Service};

#[derive(Clone, Debug)]
pub(super) struct Message {
    /// The sender's number, and its id for the message.
    pub(super) id: (Address, u64),
    pub(super) service: Service,
    pub(super) data: Vec<u8>,
    pub(super) accepted: Instant,
    pub(super) is_urgent: bool,
    pub(super) end: Option<(Instant, End)>,
    /// The reception that is taken to be this message's. Of a broadcast, the first.
    pub(super) reception: Option<Reception>,
    /// Whether it has come too late for any order, so that its reception stays with it.
    pub(super) is_late: bool,
    /// If it was rightly reported as delivered, how many receptions its link had had by then.
    pub(super) confirmed_after: Option<u64>,
    /// The nodes, by their numbers, in whose inboxes it waits.
    pub(super) waits_at: Vec<(Address, Arrival)>,
    /// Those that have received it, if it is a broadcast.
    pub(super) heard_by: Vec<Address>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    Sent,
    Delivered,
    Failed,
}

/// A message reaches an inbox.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arrival {
    pub(super) at: Instant,
    /// A message that had ended before this was no longer on its way.
    pub(super) horizon: Instant,
}

/// An application takes it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reception {
    /// How many its link has had before.
    pub(super) serial: u64,
    pub(super) at: Instant,
    pub(super) arrival: Arrival,
}

impl Message {
    pub(super) fn new(id: (Address, u64), service: Service, data: &[u8], at: Instant) -> Self {
        Self {
            id,
            service,
            data: data.into(),
            accepted: at,
            is_urgent: false,
            end: None,
            reception: None,
            is_late: false,
            confirmed_after: None,
            waits_at: Vec::new(),
            heard_by: Vec::new(),
        }
    }

    pub(super) fn has_failed(&self) -> bool {
        matches!(self.end, Some((_, End::Failed)))
    }

    pub(super) fn is_lost(&self) -> bool {
        self.is_over() && !self.has_failed() && self.reception.is_none()
    }

    pub(super) fn is_over(&self) -> bool {
        self.end.is_some() && self.waits_at.is_empty()
    }

    /// If it waits in the inbox of node `number`, how it came there.
    pub(super) fn arrival_at(&self, number: Address) -> Option<Arrival> {
        self.waits_at.iter().find(|it| it.0 == number).map(|it| it.1)
    }

    /// Swaps what their senders have said of them, and leaves each its receptions.
    pub(super) fn swap_origin(&mut self, other: &mut Self) {
        swap(&mut self.id, &mut other.id);
        swap(&mut self.accepted, &mut other.accepted);
        swap(&mut self.is_urgent, &mut other.is_urgent);
    }

    /// Whether it can have been on its way just before `arrival`.
    pub(super) fn can_make(&self, arrival: Arrival) -> bool {
        self.accepted <= arrival.at && self.end.is_none_or(|(at, _)| at >= arrival.horizon)
    }
}
