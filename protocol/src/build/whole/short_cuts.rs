//! What a node keeps track of in order to wait less. The bus works without any of it.

use crate::{
    Address, Arbitration, Config, Instant,
    context::Core,
    time::Span,
    wire::{Body, Flags, Frame, Group},
};

/// Everybody is invited once in so many steps at most, since each time costs one.
const OPEN_INVITATION_STEPS: u32 = 11;
/// A quick node says so once in this many of its turns, and is believed for four times as many.
const ANNOUNCEMENT_TURNS: u8 = 32;

#[derive(Clone, Debug)]
pub(crate) struct ShortCuts {
    /// Whether the master lets its slaves send straight to each other.
    is_direct: bool,
    /// The node that hands this one the turn, and has said that it releases the line quickly.
    quick: Address,
    /// In this node's turns: how long that is believed, and when it says the same of itself.
    trust: u8,
    until_announcement: u8,
    /// Slave: the turns since its last whole one.
    turns_waited: u8,
    /// Master: the polls out of turn in this round.
    extra_polls: u8,
    invite_all_at: Instant,
}

impl ShortCuts {
    pub(crate) const NEW: Self = Self {
        is_direct: false,
        quick: Address::FIRST,
        trust: 0,
        until_announcement: 0,
        turns_waited: 0,
        extra_polls: 0,
        invite_all_at: Instant::ZERO,
    };

    /// The flags that are read from an invitation.
    pub(crate) const KNOWN: Flags = Flags::DIRECT.with(Flags::QUICK, true);

    /// The flags of this node's invitations.
    pub(crate) fn offered_by(config: &Config) -> Flags {
        Flags::NONE
            .with(Flags::DIRECT, config.bus.arbitration == Arbitration::Poll)
            .with(Flags::QUICK, config.releases_quickly)
    }

    pub(crate) fn note_announcement(&mut self) {
        self.until_announcement = ANNOUNCEMENT_TURNS;
    }

    /// Takes the flags of another node's invitation.
    pub(crate) fn accept(&mut self, cx: &Core, from: Address, flags: Flags) {
        let is_polled = cx.config.bus.arbitration == Arbitration::Poll;
        if is_polled || cx.roster.present().after(from) == Some(cx.me) {
            self.is_direct = flags.contains(Flags::DIRECT);
            self.quick = from;
            self.trust = u8::from(flags.contains(Flags::QUICK)) * 4 * ANNOUNCEMENT_TURNS;
        }
    }

    /// `node` has restarted, and may be another now.
    pub(crate) fn note_join(&mut self, node: Address) {
        if node == self.quick {
            self.trust = 0;
        }
    }

    pub(crate) fn note_invitation(&mut self, cx: &Core, group: Group, step: Span) {
        if group == Group::ALL {
            self.invite_all_at = cx.now.plus(step * OPEN_INVITATION_STEPS);
        }
    }

    pub(crate) fn note_turn(&mut self) {
        self.turns_waited = self.turns_waited.saturating_add(1);
    }

    pub(crate) fn begin_whole_turn(&mut self) {
        self.trust = self.trust.saturating_sub(1);
        self.until_announcement = self.until_announcement.saturating_sub(1);
        (self.turns_waited, self.extra_polls) = (0, 0);
    }

    /// Master: whether a frame for another node may be part of a slave's answer.
    pub(crate) fn passes_master_by(frame: &Frame<'_>) -> bool {
        matches!(frame.body, Body::Packet(None, _))
    }

    pub(crate) fn is_direct(&self) -> bool {
        self.is_direct
    }

    pub(crate) fn is_quick(&self, node: Address) -> bool {
        self.trust > 0 && node == self.quick
    }

    /// Whether this node should invite, to tell the next one that it need not wait.
    pub(crate) fn has_announcement(&self, cx: &Core, gap: Span) -> bool {
        self.until_announcement == 0
            && cx.config.releases_quickly
            && gap > cx.line.word
    }

    pub(crate) fn may_invite_all(&self, cx: &Core) -> bool {
        cx.now >= self.invite_all_at
    }

    /// Whether a turn that is not a whole one may use what is left of the last.
    pub(crate) fn resumes_turns(&self) -> bool {
        true
    }

    /// Slave: whether this poll comes out of turn. A round has two turns for each slave.
    pub(crate) fn is_extra_poll(&self, cx: &Core) -> bool {
        usize::from(self.turns_waited) < cx.roster.present().len()
    }

    /// Master: tells whether `slave` is to be polled out of turn, after `polled`, and counts that. A
    /// round that is timed has no such polls, since each slave measures it from turn to turn.
    pub(crate) fn take_extra_poll(&mut self, cx: &Core, slave: Address, polled: Address) -> bool {
        if cx.others().after(polled) == Some(slave) {
            return false;
        }
        self.extra_polls = self.extra_polls.saturating_add(1);
        !cx.config.bus.has_rotation()
            && usize::from(self.extra_polls) * 2 < cx.roster.present().len()
    }
}
