//! The receiving end of each link: it takes messages in order, and says what it has.

use super::{expected::Expected, turn::Turn};
use crate::{
    Address, AddressSet, Fault, MAX_MESSAGE, Service,
    context::Context,
    mail::Incoming,
    wire::{Packet, Sequence},
};

/// How often waiting senders are told of a message that has been taken. One telling may be lost.
const TELLINGS: u8 = 3;

#[derive(Clone, Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(super) struct Receiver<const N: usize> {
    /// The last node that got a receipt, and the last that was called.
    last_paid: Address,
    last_called: Address,
    /// The node for which room is kept in this round.
    called: Option<Address>,
    /// How often all must yet be told that the application is reading, and whether they have been
    /// in this tick.
    tellings: u8,
    has_told: bool,
    /// Nodes that are owed a receipt.
    owed: AddressSet,
    /// Nodes that found no room. They are called in turn.
    turned_away: AddressSet,
    expected: Expected<N>,
}

impl<const N: usize> Receiver<N> {
    pub(super) const NEW: Self = Self {
        expected: Expected::NEW,
        owed: AddressSet::NONE,
        last_paid: Address::FIRST,
        turned_away: AddressSet::NONE,
        called: None,
        last_called: Address::FIRST,
        tellings: 0,
        has_told: false,
    };

    pub(super) fn owe_receipt(&mut self, to: Address) {
        self.owed.insert(to);
    }

    /// The application has taken a message.
    pub(super) fn taken(&mut self, label: Incoming) {
        self.tellings = TELLINGS;
        if !label.broadcast {
            self.owe_receipt(label.from);
        }
    }

    pub(super) fn tick(&mut self) {
        self.has_told = false;
    }

    pub(super) fn owes_receipt(&self) -> bool {
        !self.owed.is_empty()
    }

    pub(super) fn handle_open(&mut self, from: Address, first: Sequence) {
        self.expected.open(from, first);
        self.owe_receipt(from);
    }

    pub(super) fn handle_message(
        &mut self,
        cx: &mut Context<'_>,
        from: Address,
        sequence: Sequence,
        service: Service,
        data: &[u8],
    ) {
        self.owe_receipt(from);
        if !self.expected.is_next(from, sequence) {
            return;
        }
        if self.admit(cx, Incoming { from, broadcast: false, service }, data) {
            self.expected.advance(from);
        } else if data.len() > cx.inbox.capacity() {
            // No room will ever come. Its sender gives up after its tries.
            cx.notices.fault(Fault::InboxFull(from));
        } else {
            self.turned_away.insert(from);
        }
    }

    /// Puts a message into the inbox, unless it needs the room that is kept for another.
    pub(super) fn admit(&self, cx: &mut Context<'_>, label: Incoming, data: &[u8]) -> bool {
        let others_wait = match self.called {
            Some(called) => called != label.from || label.broadcast,
            None => !self.turned_away.is_empty(),
        };
        (!others_wait || cx.inbox.has_room(2, data.len() + MAX_MESSAGE))
            && cx.inbox.push(label, data)
    }

    /// Runs before each turn, whole or not.
    pub(super) fn review_tellings(&mut self, cx: &Context<'_>) {
        if self.turned_away.is_empty() && cx.inbox.labels().all(|label| label.broadcast) {
            // No sender is waiting, so none needs to be told.
            self.tellings = 0;
        }
    }

    pub(super) fn begin_turn(&mut self, cx: &Context<'_>) {
        self.review_tellings(cx);
        let room = cx.inbox.is_empty() || cx.inbox.has_room(1, MAX_MESSAGE);
        self.called = self.turned_away.after(self.last_called).filter(|_| room);
        if let Some(called) = self.called {
            self.turned_away.remove(called);
            self.last_called = called;
            self.owe_receipt(called);
        }
        if cx.inbox.is_empty() {
            self.owed.insert_all(&core::mem::take(&mut self.turned_away));
        }
    }

    /// Loads the next receipt that is owed, and tells whether there was one.
    pub(super) fn transmit_next(&mut self, cx: &mut Context<'_>, turn: &mut Turn) -> bool {
        if turn.receipts == 0 {
            return false;
        } else if self.tellings > 0 && !core::mem::replace(&mut self.has_told, true) {
            (self.tellings, turn.receipts) = (self.tellings - 1, turn.receipts - 1);
            let reading = Packet::Receipt { next: Sequence(0), waiting: 0, full: false };
            turn.transmit(&mut cx.outlet, Address::BROADCAST, reading, &[]);
            return true;
        }
        // Room is kept for the one that is called during this round only, so it cannot wait.
        let called = self.called.filter(|&called| self.owed.contains(called));
        let Some(to) = called.or_else(|| self.owed.after(self.last_paid)) else { return false };
        turn.receipts -= 1;
        self.owed.remove(to);
        if called.is_none() {
            self.last_paid = to;
        }
        let waiting = cx.inbox.labels().filter(|m| m.from == to && !m.broadcast).count() as u8;
        let packet = self.expected.receipt(to, waiting, self.turned_away.contains(to));
        turn.transmit(&mut cx.outlet, to, packet, &[]);
        true
    }
}
