//! The sending end of each link: go-back-N, one try a turn.

mod numbering;
mod queries;

use self::{numbering::Numbering, queries::Queries};
use super::{ages::Pace, turn::Turn};
use crate::{
    Address, AddressSet, Failure,
    build::{Pacer, Window},
    context::Context,
    mail::{Outgoing, Progress, Receipt},
    wire::{Packet, Sequence},
};

/// What a turn without progress costs a message, which fails when its tries reach 255: after 32
/// turns. At a bit error rate of 1e-4 a longest frame gets through three times in four, so this
/// many losses in a row do not happen.
const TRY: u8 = 8;
/// The same, while its destination is behind with its receipts. With 126 senders, a slave needs
/// 16 turns to get round to each.
const TRY_WHILE_BUSY: u8 = 1;
/// Ticks for which a destination may be absent.
const ABSENT_TICKS: u8 = 10;
/// Pairs of ticks for which a destination's application may take nothing.
const STALLED: u8 = 150;
/// The same, while such messages leave no room even for a first message to another node.
const STALLED_IN_THE_WAY: u8 = 25;

#[derive(Clone, Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(super) struct Sender<const N: usize> {
    /// The destination and length of a first message that found no room, until one for that node does.
    refused: Option<(Address, u8)>,
    is_second_tick: bool,
    window: Window,
    queries: Queries,
    pub(super) pacer: Pacer,
    numbering: Numbering<N>,
}

impl<const N: usize> Sender<N> {
    pub(super) const NEW: Self = Self {
        refused: None,
        is_second_tick: false,
        window: Window::NEW,
        queries: Queries::NEW,
        pacer: Pacer::NEW,
        numbering: Numbering::NEW,
    };

    pub(super) fn number_from(&mut self, first: Sequence) {
        self.numbering.start_from(first);
    }

    /// Takes the outbox's answer to a message for a node that had no other waiting.
    pub(super) fn note_first(&mut self, to: Address, len: u8, is_accepted: bool) {
        if !is_accepted {
            self.refused = Some((to, len));
        } else if self.refused.is_some_and(|it| it.0 == to) {
            self.refused = None;
        }
    }

    pub(super) fn begin_turn(&mut self, cx: &mut Context<'_>) {
        end_freshness(cx);
        self.fail(cx, &|message| (message.tries == u8::MAX).then_some(Failure::NoAnswer));
        self.pacer.begin_turn(cx);
        cx.outbox.labels_mut().for_each(|it| it.is_offered = false);
    }

    /// Gives the destinations that have had their try in this round.
    pub(super) fn resume_turn(&mut self, cx: &Context<'_>) -> AddressSet {
        self.pacer.resume_turn(cx);
        cx.outbox.labels().filter(|it| it.is_offered && it.is_pending()).map(|it| it.to).collect()
    }

    /// Loads the next packet that the outbox calls for, and tells whether there was one.
    pub(super) fn transmit_next(&mut self, cx: &mut Context<'_>, turn: &mut Turn) -> bool {
        while turn.frames > 0
            && let Some(index) = cx.outbox.position(Outgoing::is_unconsidered)
            && !self.pacer.holds_back(cx, index)
        {
            if let Some(packet) = self.choose(cx, turn, index)
                && self.transmit(cx, turn, index, packet)
            {
                return true;
            }
        }
        self.queries.end_turn(turn);
        false
    }

    /// The packet that the message at `index` calls for in this turn, if any.
    fn choose(&mut self, cx: &mut Context<'_>, turn: &mut Turn, index: usize) -> Option<Packet> {
        let message = cx.outbox.labels_mut().nth(index)?;
        message.is_offered = true;
        let message @ Outgoing { to, service, .. } = *message;
        let sequence = self.numbering.of(cx, to, index);
        let control = match () {
            () if turn.closed.contains(to) => return None,
            () if to == Address::BROADCAST => return Some(Packet::Message { sequence, service }),
            () if !cx.roster.contains(to) => return None,
            () if !self.numbering.open.contains(to) => Some(Packet::Open(sequence)),
            () if self.queries.replaces(cx, &message) => {
                self.queries.admit(turn, to).then_some(Packet::Query)
            }
            () if message.progress == Progress::Held => return None,
            () => return Some(Packet::Message { sequence, service }),
        };
        turn.closed.insert(to);
        control
    }

    /// Loads `packet` for the message at `index`, and tells whether the turn had room for it.
    fn transmit(
        &mut self,
        cx: &mut Context<'_>,
        turn: &mut Turn,
        index: usize,
        packet: Packet,
    ) -> bool {
        let fills_window = self.window.is_filled_by(cx, index);
        let Some((message, queued)) = cx.outbox.get(index) else { return false };
        let (to, mut data) = (message.to, &[][..]);
        if let Packet::Message { sequence, .. } = packet {
            data = cx.aside.or(message, queued);
            if data.len() > turn.bytes.into() {
                // Ending the turn here keeps short messages from overtaking a long one for ever.
                (turn.frames, message.is_offered) = (0, false);
                return false;
            }
            self.pacer.spend(cx.core, message, data.len());
            if message.progress == Progress::Queued {
                self.numbering.spend(to, sequence);
                let is_broadcast = to == Address::BROADCAST;
                message.progress = if is_broadcast { Progress::Sent } else { Progress::Fresh };
            }
        }
        // After a turn in vain, one frame is enough, and leaves the rest to other destinations.
        if message.tries > 0 || fills_window {
            turn.closed.insert(to);
        }
        let cost = if message.receipt == Receipt::Delayed { TRY_WHILE_BUSY } else { TRY };
        (message.tries, message.receipt) = (message.tries.saturating_add(cost), Receipt::Due);
        turn.spend(to, data.len());
        turn.transmit(&mut cx.outlet, to, packet, data);
        true
    }

    pub(super) fn handle_receipt(
        &mut self,
        cx: &mut Context<'_>,
        from: Address,
        next: Sequence,
        waiting: u8,
        full: bool,
    ) {
        let under_way = cx.outbox.under_way(from, 0);
        let Some(received) = self.numbering.received(from, next, under_way) else { return };
        let taken = received.saturating_sub(waiting.into());
        let (has_opened, mut has_lost) = (self.numbering.open.insert(from), false);
        let responsive = self.queries.note_room(from, full) || has_opened || received > 0;
        let mut place = 0;
        for index in 0..cx.outbox.len() {
            let Some(message) =
                cx.outbox.labels_mut().nth(index).filter(|it| it.is_pending_for(from))
            else {
                continue;
            };
            has_lost |= (received..under_way).contains(&place) && message.receipt == Receipt::Due;
            message.receipt = Receipt::Had;
            message.is_offered &= !has_opened;
            if responsive {
                message.tries = 0;
            }
            if taken > 0 {
                message.stalled = 0;
            }
            if place < taken {
                message.progress = Progress::Delivered;
            } else if place < received {
                message.progress = Progress::Held;
                // It will not be sent again, so its bytes can go to other destinations.
                cx.outbox.drop_data(index);
            }
            place += 1;
        }
        if !full && under_way > 0 {
            self.window.adjust(under_way, has_lost);
        }
        // Only a fresh word shows a stall: on a busy bus the last one may be a minute old.
        if full || waiting > 0 {
            let patience = if self.is_blocked(cx) { STALLED_IN_THE_WAY } else { STALLED };
            self.fail(cx, &|it| {
                (it.to == from && it.stalled >= patience).then_some(Failure::Stalled)
            });
        }
    }

    /// Whether the message that was refused would not fit even if only the stalled ones were left.
    fn is_blocked(&self, cx: &mut Context<'_>) -> bool {
        let Some((_, len)) = self.refused else { return false };
        // It needs a place, and the last is kept for an urgent message.
        let (mut places, mut bytes) = (2, usize::from(len));
        for index in 0..cx.outbox.len() {
            if let Some((message, data)) = cx.outbox.get(index)
                && message.stalled >= STALLED_IN_THE_WAY / 2
            {
                (places, bytes) = (places + 1, bytes + data.len());
            }
        }
        places > cx.outbox.places() || bytes > cx.outbox.capacity()
    }

    pub(super) fn handle_reset(&mut self, cx: &mut Context<'_>, from: Address) {
        self.numbering.open.remove(from);
        // Joining takes more than a round, so a fresh message has met the new life alone.
        let is_in_doubt =
            |it: &Outgoing| matches!(it.progress, Progress::InFlight | Progress::Held);
        self.fail(cx, &|it| (it.to == from && is_in_doubt(it)).then_some(Failure::Restarted));
    }

    /// Closes the links to `peers` that have no message under way.
    pub(super) fn close_idle_links(&mut self, cx: &Context<'_>, peers: AddressSet) {
        self.numbering.close_idle(cx, peers);
    }

    /// Runs once a tick, and fails what has waited too long.
    pub(super) fn age_messages(&mut self, cx: &mut Context<'_>, pace: Pace) {
        let (present, member) = (cx.core.roster.present(), cx.is_member());
        let mut behind = self.queries.full;
        self.is_second_tick ^= true;
        for message in cx.outbox.labels_mut().filter(|message| message.is_pending()) {
            let reachable = message.to == Address::BROADCAST || present.contains(message.to);
            let waited = message.absent + u8::from(pace != Pace::Slow);
            message.absent = if member && reachable { 0 } else { waited };
            if message.progress == Progress::Held {
                behind.insert(message.to);
            }
            let stalls = pace == Pace::Still || behind.contains(message.to);
            message.stalled =
                message.stalled.saturating_add((stalls && self.is_second_tick).into());
        }
        let absence =
            if member || cx.others().is_empty() { Failure::Absent } else { Failure::Offline };
        self.fail(cx, &|message| match () {
            () if message.absent >= ABSENT_TICKS => Some(absence),
            () if pace == Pace::Still && message.stalled >= STALLED => Some(Failure::Stalled),
            () => None,
        });
    }

    /// Fails each message for which `verdict` has a reason. That breaks its link, so the fate of
    /// those under way on it can no longer be learnt. The others start afresh.
    fn fail(&mut self, cx: &mut Context<'_>, verdict: &dyn Fn(&Outgoing) -> Option<Failure>) {
        loop {
            let mut pending = cx.outbox.labels_mut().filter(|message| message.is_pending());
            let Some((doomed, reason)) = pending.find_map(|it| verdict(it).map(|why| (it, why)))
            else {
                break;
            };
            let to = doomed.to;
            doomed.progress = Progress::Failed(reason);
            drop(pending);
            self.numbering.open.remove(to);
            for message in cx.outbox.labels_mut().filter(|it| it.to == to && it.is_under_way()) {
                message.progress = Progress::Failed(reason);
            }
        }
    }
}

/// From now on a receiver has had the time to take a message, restart and join again.
pub(super) fn end_freshness(cx: &mut Context<'_>) {
    let fresh = cx.outbox.labels_mut().filter(|it| it.progress == Progress::Fresh);
    fresh.for_each(|it| it.progress = Progress::InFlight);
}

/// `node`'s application has taken a message, of whichever sender: it is slow, not stalled.
pub(super) fn handle_reading(cx: &mut Context<'_>, node: Address) {
    cx.outbox.labels_mut().filter(|it| it.to == node).for_each(|it| it.stalled = 0);
}

/// `node` has sent as many receipts as a slave's turn holds, so it may owe more.
pub(super) fn handle_busy(cx: &mut Context<'_>, node: Address) {
    let awaits = |it: &&mut Outgoing| it.to == node && it.receipt == Receipt::Due;
    cx.outbox.labels_mut().filter(awaits).for_each(|it| it.receipt = Receipt::Delayed);
}
