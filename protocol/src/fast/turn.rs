//! How much one turn may carry, and the way that its packets take.

use crate::{
    Address, AddressSet, MAX_MESSAGE,
    wire::{Body, Frame, Outlet, Packet, Route},
};

/// The master's relay buffer holds one turn of a slave's, and is emptied before the next poll.
pub(crate) const RELAY_FRAMES: usize = 16;
pub(crate) const RELAY_BYTES: usize = MAX_MESSAGE;

/// The receipts in a relayed turn, and the other frames.
pub(super) const SLAVE_SHARE: u8 = RELAY_FRAMES as u8 / 2;

/// What is left of a turn.
#[derive(Clone, Debug)]
pub(super) struct Turn {
    me: Address,
    /// The master, if this node is a slave and needs it to relay.
    pub(super) via: Option<Address>,
    pub(super) receipts: u8,
    pub(super) frames: u8,
    /// How many of those frames may be queries.
    pub(super) queries: u8,
    pub(super) bytes: u16,
    /// The last node that has been sent something to answer.
    pub(super) addressee: Option<Address>,
    /// Destinations that get no more frames.
    pub(super) closed: AddressSet,
}

impl Turn {
    pub(super) const OVER: Self = Self {
        me: Address::FIRST,
        via: None,
        receipts: 0,
        frames: 0,
        queries: 0,
        bytes: 0,
        addressee: None,
        closed: AddressSet::NONE,
    };

    /// In a round that `is_timed`, the pacer limits the bulk. All else must go at once: a receipt
    /// too, since an urgent message may be waiting for it.
    pub(super) fn new(me: Address, via: Option<Address>, is_timed: bool) -> Self {
        let (receipts, frames, queries, bytes) = match via {
            Some(_) => (SLAVE_SHARE, SLAVE_SHARE, SLAVE_SHARE / 2, RELAY_BYTES as u16),
            None if is_timed => (u8::MAX, u8::MAX, 8, u16::MAX),
            None => (32, 16, 8, 3 * MAX_MESSAGE as u16),
        };
        Self { me, via, receipts, frames, queries, bytes, ..Self::OVER }
    }

    /// Counts a frame other than a receipt, with `len` bytes of data.
    pub(super) fn spend(&mut self, to: Address, len: usize) {
        (self.frames, self.bytes) = (self.frames - 1, self.bytes - len as u16);
        if to != Address::BROADCAST {
            self.addressee = Some(to);
        }
    }

    pub(super) fn transmit(
        &self,
        outlet: &mut Outlet<'_>,
        to: Address,
        packet: Packet,
        data: &[u8],
    ) {
        let hop = self.via.unwrap_or(to);
        let route = (hop != to).then_some(Route { source: self.me, destination: to });
        outlet.load(&Frame::whole(hop, self.me, Body::Packet(route, packet), data));
    }
}
