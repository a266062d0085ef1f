//! The changes of state that frames cause.

use super::{Access, Objection, State};
use crate::{
    Address, Arbitration, Exclusion, Fault,
    build::ShortCuts,
    context::Context,
    fast::timing::Timing,
    roster::Roster,
    time::Span,
    wire::{Body, DecodeError, Flags, Frame, Group, Invitation},
};

/// One turn in this many begins with a hesitation.
const HESITATION_PERIOD: u32 = 100;
/// Invitations with a shorter slot that a member objects to. A PC may be too slow to be heard.
const OBJECTIONS: u8 = 64;

impl Access {
    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    pub(in crate::fast) fn handle_frame(&mut self, cx: &mut Context<'_>, frame: &Frame<'_>) {
        if !matches!(frame.body, Body::Invite(Invitation { alone: true, .. })) {
            self.newcomer.frame_heard(matches!(frame.body, Body::Empty | Body::Text(_)));
        }
        let joins = matches!(frame.body, Body::Join { .. });
        let is_known = cx.roster.contains(frame.from);
        let is_of_upstarts = matches!(self.state, State::Objecting(_))
            || self.upstart == Some(if joins { frame.to } else { frame.from });
        match (frame.body, self.state) {
            (Body::Invite(invitation), _) => {
                return self.handle_invitation(cx, frame.from, invitation, frame.flags);
            }
            // They are not noted as present: they do not know the bus yet, and must join it.
            _ if is_of_upstarts && self.objections > 0 => {
                if !joins {
                    self.state = State::Objecting(Objection::Pending);
                }
                return;
            }
            (Body::Empty, _) if !is_known || frame.from == cx.me => self.suspect(cx, frame.from),
            _ if frame.from != cx.me => self.note_speaker(cx, frame.from),
            _ => self.exclude(cx, Exclusion::DuplicateAddress),
        }
        self.count(cx, frame.from, frame.to, frame.body);

        let for_me = frame.to == cx.me;
        let is_direct = ShortCuts::passes_master_by(frame);
        let hands_over = for_me && frame.body.is_empty() && cx.is_member();
        match (cx.config.bus.arbitration, self.state) {
            (_, State::Inviting { .. } | State::Answering { .. }) if joins => {}
            (Arbitration::Token, _) if hands_over => self.receive_turn(cx),
            (Arbitration::Token, _) if is_known && skips(frame, cx.me) => self.leave(cx),
            (Arbitration::Token, _) => self.give_way(cx, frame.from),
            (Arbitration::Poll, State::Passing { to, .. }) if hands_over && frame.from == to => {
                self.receive_turn(cx);
            }
            // Part of an answer, perhaps a late one.
            (Arbitration::Poll, _) if (for_me || is_direct) && self.is_master(cx.me) => {}
            (Arbitration::Poll, _) if hands_over && self.master == Some(frame.from) => {
                self.receive_turn(cx);
            }
            (Arbitration::Poll, _) => self.give_way(cx, frame.from),
        }
    }

    /// Takes a type-0 frame from a new node or a twin. Damage can pass its LRC, so it counts only if
    /// that address has just been given the turn, and is no proof even then.
    fn suspect(&mut self, cx: &mut Context<'_>, speaker: Address) {
        match () {
            () if self.holder != speaker => {}
            () if speaker != cx.me => {
                self.note_speaker(cx, speaker);
                cx.roster.doubt(speaker);
            }
            () if self.newcomer.confirms_twin() => self.exclude(cx, Exclusion::DuplicateAddress),
            // It listens, to be sure.
            () => self.leave(cx),
        }
    }

    /// Two members with one address may answer in unison. Now and then a node hesitates, so that
    /// it would hear its twin.
    fn receive_turn(&mut self, cx: &mut Context<'_>) {
        let hesitation = match cx.rng.u32(..) <= u32::MAX / HESITATION_PERIOD {
            true => (cx.line.word * 2).min(self.timing.slot.half().half()),
            false => Span::ZERO,
        };
        self.state = State::Holding { since: cx.line.last_word, hesitation };
        self.objections = OBJECTIONS;
    }

    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    fn handle_invitation(
        &mut self,
        cx: &mut Context<'_>,
        from: Address,
        invitation: Invitation,
        flags: Flags,
    ) {
        let Invitation { group, arbitration, alone, slot_bits } = invitation;
        let foreign = arbitration != cx.config.bus.arbitration;
        let shortens = self.objections > 0 && slot_bits < self.timing.slot_bits;
        if shortens && alone {
            self.upstart = Some(from);
        }
        // A lone node is no working bus: it cannot push anybody off, nor change their slot.
        let settled = self.established || shortens;
        match alone {
            true if foreign => return cx.notices.fault(Fault::OtherArbitration(from)),
            true if settled && from == cx.me => return cx.notices.fault(Fault::DuplicateAddress),
            true if settled => return,
            false if shortens => {
                let asked = group.contains(cx.me);
                self.objections -= u8::from(asked);
                let objection = if asked { Objection::Due } else { Objection::Pending };
                return self.state = State::Objecting(objection);
            }
            _ if foreign => return self.exclude(cx, Exclusion::WrongArbitration(arbitration)),
            _ if from == cx.me => return self.exclude(cx, Exclusion::DuplicateAddress),
            _ if cx.config.bus.bit_times(slot_bits) < cx.config.least_slot => {
                return self.exclude(cx, Exclusion::SlotTooShort);
            }
            true if group == Group::ALL => cx.roster = Roster::default(),
            _ => {}
        }
        if slot_bits != self.timing.slot_bits && cx.config.bus.allows_slot(slot_bits) {
            self.timing = Timing::new(&cx.config.bus, slot_bits);
        }
        self.note_speaker(cx, from);
        self.count(cx, from, Address::BROADCAST, Body::Invite(invitation));
        self.give_way(cx, from);
        self.master = (arbitration == Arbitration::Poll).then_some(from);
        self.short_cuts.accept(cx, from, flags);
        self.newcomer.invited(alone);

        // A node that has answered takes it that it was heard, unless the search narrows to it.
        let outside = !cx.is_member() || (!self.established && group != Group::ALL);
        if outside && self.newcomer.answers_in_vain() {
            self.name_garbled(cx, cx.me);
        }
        if outside && self.newcomer.will_answer(cx, group) {
            self.state = State::Answering { inviter: from, asked: cx.line.last_word };
        }
    }

    /// Takes the news of words that make no frame, and tells whether that is a fault. Newcomers
    /// that answer one invitation garble each other, but one that is asked alone has no excuse.
    pub(in crate::fast) fn handle_error(
        &mut self,
        cx: &mut Context<'_>,
        error: &DecodeError,
    ) -> bool {
        self.newcomer.garble_heard();
        if let Some(node) = self.invited.and_then(Group::sole_member)
            && node != cx.me
            && cx.line.is_garbled()
            && error.from.is_none_or(|from| from == node)
        {
            self.name_garbled(cx, node);
        }
        self.invited.is_none()
    }

    fn name_garbled(&mut self, cx: &mut Context<'_>, node: Address) {
        if self.named.insert(node) {
            cx.notices.fault(Fault::GarbledJoin(node));
        }
    }

    fn give_way(&mut self, cx: &mut Context<'_>, to: Address) {
        if self.is_master(cx.me) {
            cx.notices.fault(Fault::SecondMaster);
        } else if self.has_turn() && cx.config.bus.arbitration == Arbitration::Token {
            cx.notices.fault(Fault::SecondToken(to));
        }
        self.stand_down(cx);
    }

    fn exclude(&mut self, cx: &mut Context<'_>, reason: Exclusion) {
        self.newcomer.exclude(reason);
        self.objections = 0;
        self.leave(cx);
    }

    fn note_speaker(&mut self, cx: &mut Context<'_>, speaker: Address) {
        cx.roster.heard(speaker);
        self.ages.frame_heard();
        self.named.remove(speaker);
        (self.last_speaker, self.takeover_jitter) = (speaker, Span::ZERO);
    }
}

/// Whether `frame` passes the token over `node`, whose predecessor has therefore forgotten it.
fn skips(frame: &Frame<'_>, node: Address) -> bool {
    frame.body.is_empty() && node.is_between(frame.from, frame.to)
}
