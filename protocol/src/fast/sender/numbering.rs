//! The numbers of the messages on each link, and which receivers have agreed to them.

use crate::{Address, AddressSet, address::AddressMap, context::Context, wire::Sequence};

/// Clears any numbers that an earlier life of this node may still have on their way.
const LEAP: u16 = 256;

#[derive(Clone, Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(super) struct Numbering<const N: usize> {
    /// Nodes that have agreed to it.
    pub(super) open: AddressSet,
    /// The number of the next new message to each node. Those under way have the numbers before.
    next: AddressMap<Sequence, N>,
}

impl<const N: usize> Numbering<N> {
    pub(super) const NEW: Self =
        Self { open: AddressSet::NONE, next: AddressMap::filled_with(Sequence(0)) };

    pub(super) fn start_from(&mut self, first: Sequence) {
        self.next.fill(first);
    }

    /// The number that the message at `index` in the outbox has, or will get.
    pub(super) fn of(&mut self, cx: &Context<'_>, to: Address, index: usize) -> Sequence {
        self.next.at(to).minus(cx.outbox.under_way(to, index))
    }

    /// A new message has gone out under `number`.
    pub(super) fn spend(&mut self, to: Address, number: Sequence) {
        // A small table has no place for the broadcast address, whose numbers mean nothing.
        if usize::from(to.number()) < N {
            *self.next.at(to) = number.plus(1);
        }
    }

    /// How many of the messages `under_way` a receiver has that expects `next`. `None` if it counts
    /// otherwise.
    pub(super) fn received(&mut self, by: Address, next: Sequence, under_way: u16) -> Option<u16> {
        let fresh = self.next.at(by);
        let received = under_way.checked_sub(fresh.since(next));
        if received.is_none() && under_way == 0 && !self.open.contains(by) && !fresh.is_after(next)
        {
            // The receiver remembers an earlier life of this node, and will not count back.
            *fresh = next.plus(LEAP);
        }
        received
    }

    /// Closes the links to `peers` that have no message under way.
    pub(super) fn close_idle(&mut self, cx: &Context<'_>, mut peers: AddressSet) {
        for message in cx.outbox.labels().filter(|message| message.is_under_way()) {
            peers.remove(message.to);
        }
        self.open.remove_all(&peers);
    }
}
