//! Asking for a receipt, in place of sending what a receiver has already or has no room for.

use crate::{
    Address, AddressSet,
    context::Context,
    fast::turn::Turn,
    mail::{Outgoing, Progress, Receipt},
};

#[derive(Clone, Debug)]
pub(super) struct Queries {
    /// Nodes whose last receipt said that they have no room.
    pub(super) full: AddressSet,
    /// Nodes that have had a query while others are still due for theirs.
    queried: AddressSet,
}

impl Queries {
    pub(super) const NEW: Self = Self { full: AddressSet::NONE, queried: AddressSet::NONE };

    /// Whether a query is to go in the place of `message`.
    pub(super) fn replaces(&self, cx: &Context<'_>, message: &Outgoing) -> bool {
        let is_held = |it: &Outgoing| it.progress == Progress::Held;
        let has_more = cx.outbox.labels().any(|it| it.is_pending_for(message.to) && !is_held(it));
        // A receiver that is behind with its receipts most likely has the message already.
        message.receipt == Receipt::Delayed || self.full.contains(message.to) || !has_more
    }

    /// Tells whether `to` may be asked now. Queries take turns, and leave half of the frames to
    /// destinations that are not waiting.
    pub(super) fn admit(&mut self, turn: &mut Turn, to: Address) -> bool {
        let is_due = turn.queries > 0 && self.queried.insert(to);
        turn.queries -= u8::from(is_due);
        is_due
    }

    /// If the turn has any to spare, all have had theirs.
    pub(super) fn end_turn(&mut self, turn: &Turn) {
        if turn.queries > 0 {
            self.queried = AddressSet::NONE;
        }
    }

    /// Takes what a receipt says of room, and tells whether it or the one before said "none".
    pub(super) fn note_room(&mut self, from: Address, is_full: bool) -> bool {
        let was_full = self.full.contains(from);
        if is_full {
            self.full.insert(from);
        } else {
            self.full.remove(from);
        }
        is_full || was_full
    }
}
