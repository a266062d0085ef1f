//! The changes of state that time causes, and the frames that this node sends at them.

use super::{Access, Objection, State};
use crate::{
    Address, Arbitration, Event, Fault, Instant,
    build::ShortCuts,
    context::{Context, Core},
    fast::{delivery::Delivery, timing::Timing},
    roster::Roster,
    time::Span,
    wire::{Body, Frame, Group, Invitation},
};

/// Frames from one invitation to the next.
const INVITATION_PERIOD: u8 = 30;
/// Tries to pass the turn to a node before it counts as gone.
const PASSES: u8 = 3;
/// Steps of silence after which the turn counts as lost. A repeated pass comes within two.
const LOST: u32 = 3;

impl Access {
    pub(in crate::fast) fn deadline(&self, Core { me, now, line, roster, .. }: &Core) -> Instant {
        let (Timing { step, gap, .. }, grace) = (self.timing, self.timing.grace());
        let gap = match () {
            // Talk that makes no frame may go on.
            () if line.is_garbled() => gap * 2,
            () if self.short_cuts.is_quick(self.last_speaker) => line.word,
            () => gap,
        };
        let (wait, grace) = match self.state {
            State::Listening => {
                (self.newcomer.patience(&self.timing, roster.present().len()), grace)
            }
            // Few silences last, so the rank is not worked out until one does.
            State::Waiting if line.is_silence_young(*now, step) => (step * LOST, grace),
            State::Waiting | State::Objecting(Objection::Pending) => {
                let rank = roster.present().count_between(self.last_speaker, *me);
                (step * (LOST + rank) + self.takeover_jitter, grace)
            }
            State::Inviting { .. } | State::Objecting(Objection::Made) => (step, grace),
            State::Passing { jitter, .. } => (step + jitter, grace),
            State::Answering { .. } | State::Sending => (gap, Span::ZERO),
            State::Holding { hesitation, .. } => (gap + hesitation, Span::ZERO),
            // The gap of the shortest slot, since the inviter waits no longer than its own.
            State::Objecting(Objection::Due) => (line.word, Span::ZERO),
        };
        line.silence_ends(wait, grace)
    }

    pub(in crate::fast) fn handle_timeout<const N: usize>(
        &mut self,
        cx: &mut Context<'_>,
        delivery: &mut Delivery<N>,
    ) {
        let master = self.is_master(cx.me);
        match self.state {
            State::Listening => self.claim(cx),
            State::Objecting(Objection::Due) => {
                self.invite(cx, Group::ALL, false);
                self.state = State::Objecting(Objection::Made);
            }
            State::Waiting | State::Objecting(_) => self.take_over(cx),
            State::Answering { asked: since, .. } | State::Holding { since, .. }
                if !master && cx.now.since(since) > self.timing.slot =>
            {
                self.stand_down(cx);
            }
            State::Answering { inviter, .. } => {
                let nonce = cx.rng.u16(..);
                self.transmit(cx, inviter, Body::Join { nonce });
                cx.core.roster.heard(cx.core.me);
                delivery.reopen_all(cx);
                self.state = State::Waiting;
            }
            // This node has overslept, and another may be taking over.
            _ if cx.line.silence(cx.now) >= self.timing.step * LOST => self.stand_down(cx),
            State::Holding { .. } | State::Sending => self.take_turn(cx, delivery),
            State::Inviting { group, alone } => {
                let narrower = group.split().filter(|_| cx.line.is_garbled());
                match narrower.or(group.next()) {
                    Some(group) => self.invite(cx, group, alone),
                    None if cx.others().is_empty() => self.leave(cx),
                    None if alone => {
                        self.lead(cx);
                        self.take_turn(cx, delivery);
                    }
                    None => self.take_turn(cx, delivery),
                }
            }
            // The node has spoken. The token is its own now; a master goes on to the next slave.
            State::Passing { .. } if cx.line.is_garbled() || !cx.relay.is_empty() => match master {
                true => self.take_turn(cx, delivery),
                false => self.stand_down(cx),
            },
            State::Passing { to, tries, .. } if tries < PASSES => self.pass_to(cx, to, tries + 1),
            State::Passing { to, .. } => {
                cx.notices.fault(Fault::NoAnswer(to));
                cx.roster.forget(to);
                // Passing over many takes long, and members leave a bus on which nobody invites.
                match master || self.frames_since_invitation >= INVITATION_PERIOD {
                    true => self.take_turn(cx, delivery),
                    false => self.pass(cx),
                }
            }
        }
    }

    /// Loads the frame that follows in the same turn, if one does.
    pub(in crate::fast) fn continue_turn<const N: usize>(
        &mut self,
        cx: &mut Context<'_>,
        delivery: &mut Delivery<N>,
    ) {
        match self.state {
            State::Sending if delivery.transmit_next(cx) => self.count_frame(),
            State::Sending => match delivery.take_addressee() {
                // The slave that has just been asked something may have its answer ready.
                Some(slave)
                    if self.is_master(cx.me)
                        && self.short_cuts.take_extra_poll(cx, slave, self.polled) =>
                {
                    self.pass_to(cx, slave, 1);
                }
                _ => self.pass(cx),
            },
            _ => {}
        }
    }

    /// Tries to start a bus on a silent line.
    fn claim(&mut self, cx: &mut Context<'_>) {
        let bus = &cx.config.bus;
        self.timing = Timing::new(bus, self.timing.slot_bits.max(bus.slot_bits()));
        cx.roster = Roster::default();
        self.objections = 0;
        self.newcomer.claimed(cx, &self.timing);
        self.invite(cx, Group::ALL, true);
    }

    /// Replaces a lost token or master. The invitation tells the slaves who their master is.
    fn take_over(&mut self, cx: &mut Context<'_>) {
        self.takeover_jitter = cx.jitter(self.timing.step);
        self.lead(cx);
        self.invite(cx, Group::ALL, false);
    }

    fn lead(&mut self, cx: &mut Core) {
        match cx.config.bus.arbitration {
            Arbitration::Poll => (self.master, self.polled) = (Some(cx.me), cx.me),
            Arbitration::Token => cx.notices.push(Event::TokenCreated),
        }
        self.establish(cx);
    }

    fn establish(&mut self, cx: &mut Core) {
        cx.roster.heard(cx.me);
        if !core::mem::replace(&mut self.established, true) {
            self.newcomer.admitted(cx, &self.timing);
        }
    }

    fn take_turn<const N: usize>(&mut self, cx: &mut Context<'_>, delivery: &mut Delivery<N>) {
        self.establish(cx);
        let via = self.master.filter(|&master| master != cx.me);
        let invites = via.is_none()
            && (self.frames_since_invitation >= INVITATION_PERIOD
                || self.short_cuts.has_announcement(cx, self.timing.gap));
        if invites && self.short_cuts.may_invite_all(cx) {
            return self.invite(cx, Group::ALL, false);
        }
        // A node has one whole turn in a round. Any other has only what is left of that.
        let is_whole = match (self.master, via) {
            (None, _) => true,
            (_, None) => {
                self.polled != Address::BROADCAST
                    && cx.others().after(self.polled) <= Some(self.polled)
            }
            (_, Some(_)) => !self.short_cuts.is_extra_poll(cx),
        };
        let via = via.filter(|_| !self.short_cuts.is_direct());
        if is_whole {
            self.polled = Address::BROADCAST;
            self.short_cuts.begin_whole_turn();
            delivery.begin_turn(cx, via);
        } else if self.short_cuts.resumes_turns() {
            delivery.resume_turn(cx, via);
        } else {
            delivery.end_turn();
        }
        if invites {
            // Nobody answers this, so there is no wait. It shows the members that the bus is led.
            self.invite(cx, Group::only(cx.me), false);
        }
        self.state = State::Sending;
        if !invites {
            self.continue_turn(cx, delivery);
        }
    }

    fn invite(&mut self, cx: &mut Context<'_>, group: Group, alone: bool) {
        let (arbitration, slot_bits) = (cx.config.bus.arbitration, self.timing.slot_bits);
        self.state = State::Inviting { group, alone };
        self.short_cuts.note_announcement();
        let invitation = Invitation { group, arbitration, alone, slot_bits };
        self.transmit(cx, Address::BROADCAST, Body::Invite(invitation));
    }

    fn pass(&mut self, cx: &mut Context<'_>) {
        let after = match self.master {
            Some(master) if master != cx.me => {
                self.state = State::Waiting;
                return self.transmit(cx, master, Body::Empty);
            }
            Some(_) => self.polled,
            None => cx.me,
        };
        let Some(next) = cx.others().after(after) else { return self.leave(cx) };
        self.polled = next;
        self.pass_to(cx, next, 1);
    }

    fn pass_to(&mut self, cx: &mut Context<'_>, to: Address, tries: u8) {
        self.state = State::Passing { to, tries, jitter: cx.jitter(self.timing.step.half()) };
        self.transmit(cx, to, Body::Empty);
    }

    fn transmit(&mut self, cx: &mut Context<'_>, to: Address, body: Body) {
        let flags = ShortCuts::offered_by(&cx.config);
        cx.outlet.load(&Frame { flags, ..Frame::whole(to, cx.me, body, &[]) });
        self.last_speaker = cx.me;
        self.count(cx, self.last_speaker, to, body);
    }
}
