//! The number that each link's next message must have.

use crate::{
    Address, AddressSet,
    address::AddressMap,
    wire::{Packet, Sequence},
};

#[derive(Clone, Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(super) struct Expected<const N: usize> {
    /// Nodes that have opened a link since this one started.
    open: AddressSet,
    /// It never goes back.
    next: AddressMap<Sequence, N>,
}

impl<const N: usize> Expected<N> {
    pub(super) const NEW: Self =
        Self { open: AddressSet::NONE, next: AddressMap::filled_with(Sequence(0)) };

    pub(super) fn open(&mut self, from: Address, first: Sequence) {
        let next = self.next.at(from);
        if self.open.insert(from) || first.is_after(*next) {
            *next = first;
        }
    }

    pub(super) fn is_next(&mut self, from: Address, number: Sequence) -> bool {
        self.open.contains(from) && number == *self.next.at(from)
    }

    pub(super) fn advance(&mut self, from: Address) {
        let next = self.next.at(from);
        *next = next.plus(1);
    }

    pub(super) fn receipt(&mut self, to: Address, waiting: u8, full: bool) -> Packet {
        match self.open.contains(to) {
            true => Packet::Receipt { next: *self.next.at(to), waiting, full },
            false => Packet::Reset,
        }
    }
}
