//! Packets in and out: routing, relaying, and the parts of a turn.

use super::{
    ages::Pace,
    receiver::Receiver,
    sender::{self, Sender},
    turn::{SLAVE_SHARE, Turn},
};
use crate::{
    Address, AddressSet, Fault,
    build::Pacer,
    context::Context,
    mail::{Content, Incoming, Relayed},
    wire::{Body, Frame, Packet, Sequence},
};

/// It has links to the addresses below `N`.
#[derive(Clone, Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(crate) struct Delivery<const N: usize> {
    turn: Turn,
    /// The receipts that have been heard since any other frame, whoever they were for.
    receipts_in_a_row: u8,
    receiver: Receiver<N>,
    sender: Sender<N>,
}

impl<const N: usize> Delivery<N> {
    pub(super) const NEW: Self = Self {
        turn: Turn::OVER,
        receipts_in_a_row: 0,
        receiver: Receiver::NEW,
        sender: Sender::NEW,
    };

    /// Sets the number of the first message on each link.
    pub(super) fn number_from(&mut self, first: Sequence) {
        self.sender.number_from(first);
    }

    /// The application has taken a message, which its sender is waiting to hear.
    pub(crate) fn taken(&mut self, label: Incoming) {
        self.receiver.taken(label);
    }

    pub(crate) fn note_first(&mut self, to: Address, len: u8, is_accepted: bool) {
        self.sender.note_first(to, len, is_accepted);
    }

    pub(crate) fn owes_receipt(&self) -> bool {
        self.receiver.owes_receipt()
    }

    /// Takes note of any frame. A node that spends its turn on receipts for others is not deaf.
    pub(super) fn overhear(&mut self, cx: &mut Context<'_>, frame: &Frame<'_>) {
        self.receipts_in_a_row = match frame.body {
            Body::Packet(_, Packet::Receipt { .. } | Packet::Reset) => {
                self.receipts_in_a_row.saturating_add(1)
            }
            _ => 0,
        };
        self.sender.pacer.overhear(frame.body);
        if self.receipts_in_a_row == SLAVE_SHARE {
            sender::handle_busy(cx, frame.route().source);
        }
    }

    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    pub(super) fn handle_packet(
        &mut self,
        cx: &mut Context<'_>,
        frame: &Frame<'_>,
        packet: Packet,
        master: bool,
    ) {
        let (me, route) = (cx.me, frame.route());
        let from = route.source;
        if from == me || (frame.to != me && frame.to != Address::BROADCAST) {
            return;
        }
        if master && frame.to == me && route.destination != me {
            cx.accept_for_relay(Relayed { route, content: Content::Packet(packet) }, frame.data);
        }
        let to_all = route.destination == Address::BROADCAST;
        match packet {
            Packet::Message { service, .. } if to_all => {
                let label = Incoming { from, broadcast: true, service };
                if !self.receiver.admit(cx, label, frame.data) {
                    cx.notices.fault(Fault::InboxFull(from));
                }
            }
            Packet::Receipt { .. } if to_all => sender::handle_reading(cx, from),
            _ if route.destination != me || usize::from(from.number()) >= N => {}
            Packet::Message { sequence, service } => {
                self.receiver.handle_message(cx, from, sequence, service, frame.data);
            }
            Packet::Open(first) => self.receiver.handle_open(from, first),
            Packet::Query => self.receiver.owe_receipt(from),
            Packet::Receipt { next, waiting, full } => {
                self.sender.handle_receipt(cx, from, next, waiting, full);
            }
            Packet::Reset => self.sender.handle_reset(cx, from),
        }
    }

    pub(super) fn begin_turn(&mut self, cx: &mut Context<'_>, via: Option<Address>) {
        self.turn = Turn::new(cx.me, via, Pacer::is_timed(&cx.config.bus));
        self.receiver.begin_turn(cx);
        self.sender.begin_turn(cx);
    }

    /// Goes on with what is left of the last turn, for what has come since.
    pub(super) fn resume_turn(&mut self, cx: &Context<'_>, via: Option<Address>) {
        self.receiver.review_tellings(cx);
        (self.turn.via, self.turn.closed) = (via, self.sender.resume_turn(cx));
    }

    pub(super) fn take_addressee(&mut self) -> Option<Address> {
        self.turn.addressee.take()
    }

    pub(super) fn end_turn(&mut self) {
        self.turn = Turn::OVER;
    }

    /// Loads the next packet of this turn, and tells whether there was one.
    pub(super) fn transmit_next(&mut self, cx: &mut Context<'_>) -> bool {
        let from = cx.me;
        if let Some((&mut Relayed { route, content: Content::Packet(packet) }, data)) =
            cx.relay.get(0)
        {
            let body = Body::Packet(Some(route), packet);
            cx.outlet.load(&Frame::whole(route.destination, from, body, data));
            return cx.relay.remove(0);
        }
        let Self { turn, receiver, sender, .. } = self;
        receiver.transmit_next(cx, turn) || sender.transmit_next(cx, turn)
    }

    /// `node` may have restarted. Opening the link anew spares the next message a failure.
    pub(super) fn reopen(&mut self, cx: &Context<'_>, node: Address) {
        let mut only = AddressSet::NONE;
        only.insert(node);
        self.sender.close_idle_links(cx, only);
    }

    pub(super) fn reopen_all(&mut self, cx: &Context<'_>) {
        self.sender.close_idle_links(cx, AddressSet::ALL);
    }

    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    pub(super) fn tick(&mut self, cx: &mut Context<'_>, pace: Pace) {
        let mut absent = AddressSet::ALL;
        absent.remove_all(cx.roster.present());
        self.sender.close_idle_links(cx, absent);
        self.sender.age_messages(cx, pace);
        self.receiver.tick();
    }
}
