//! The parts of a node that its state machines work on.

use core::ops::{Deref, DerefMut};

use crate::{
    Address, AddressSet, Config, Fault, Instant,
    event::Notices,
    line::Line,
    mail::{Incoming, Outgoing, Relayed},
    queue::Queue,
    roster::Roster,
    time::Span,
    urgent::Aside,
    wire::{Body, Frame, Outlet},
};

/// What a node knows, whatever its profile and the size of its queues.
#[derive(Clone, Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(crate) struct Core {
    pub(crate) me: Address,
    pub(crate) now: Instant,
    pub(crate) config: Config,
    pub(crate) line: Line,
    pub(crate) roster: Roster,
    pub(crate) rng: fastrand::Rng,
    pub(crate) notices: Notices,
}

impl Core {
    /// Fast profile: a node is on the bus for as long as it is in its own roster.
    pub(crate) fn is_member(&self) -> bool {
        self.roster.contains(self.me)
    }

    pub(crate) fn others(&self) -> AddressSet {
        self.roster.present().without(self.me)
    }

    /// A random time up to `longest`. It keeps nodes that collide from doing so for ever.
    pub(crate) fn jitter(&mut self, longest: Span) -> Span {
        longest.random_part(&mut self.rng)
    }
}

/// The [`Core`], with the queues and a way to send.
#[repr(C)] // As above.
pub(crate) struct Context<'a> {
    pub(crate) core: &'a mut Core,
    pub(crate) outlet: Outlet<'a>,
    pub(crate) outbox: Queue<'a, Outgoing>,
    pub(crate) inbox: Queue<'a, Incoming>,
    pub(crate) relay: Queue<'a, Relayed>,
    pub(crate) aside: &'a Aside,
}

impl Deref for Context<'_> {
    type Target = Core;

    fn deref(&self) -> &Core {
        self.core
    }
}

impl DerefMut for Context<'_> {
    fn deref_mut(&mut self) -> &mut Core {
        self.core
    }
}

impl Context<'_> {
    /// Starts a frame that carries no data.
    pub(crate) fn transmit(&mut self, to: Address, body: Body) {
        self.outlet.load(&Frame::whole(to, self.core.me, body, &[]));
    }

    /// Takes in something to pass on.
    pub(crate) fn accept_for_relay(&mut self, label: Relayed, data: &[u8]) {
        if !self.relay.push(label, data) {
            let (from, to) = (label.route.source, label.route.destination);
            self.notices.fault(Fault::RelayFull { from, to });
        }
    }
}
