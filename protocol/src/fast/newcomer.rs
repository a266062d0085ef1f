//! What a node outside the bus has learnt of it, and whether it may join or start one.

use super::timing::Timing;
use crate::{Address, Exclusion, Profile, Role, context::Core, time::Span, wire::Group};

/// Lab-profile frames in a row that no fast bus would send: two invitations are overdue.
const LAB_EVIDENCE: u8 = 64;
/// Ages without a twin's voice before its address counts as free.
const AGES_AFTER_TWIN: u8 = 4;
/// Contests after which twins are unlikely to be the cause: each parts them two times in three.
const CONTESTS: u8 = 16;
/// A lone node's invitations end up this far apart at most, which lets a lab bus start.
const LONGEST_BACKOFF: Span = Span::from_millis(2_000);
/// Longer than any silence on a working bus of either profile, whatever its slot.
const DEAD_BUS: Span = Span::from_millis(3_000);

#[derive(Clone, Debug)]
pub(super) struct Newcomer {
    excluded: Option<Exclusion>,
    /// Ages to listen through, to be sure that no other node has this address.
    ages_to_hear: u8,
    suspects_twin: bool,
    /// Lab-profile frames since the last that only the fast profile has.
    lab_frames: u8,
    /// Whether an invitation has told this node the bus's slot.
    knows_slot: bool,
    /// Whether any node has been heard since this one last tried to start a bus.
    has_company: bool,
    /// Such tries in a row.
    claims: u8,
    /// The searches in vain since one narrowed to this address alone, with that one.
    contests: u8,
    /// Whether it has dropped out of the search under way.
    has_yielded: bool,
    /// The random part of the silence before the next try.
    backoff: Span,
}

impl Newcomer {
    pub(super) fn new(me: Address, rng: &mut fastrand::Rng, timing: &Timing) -> Self {
        // Nodes that are switched on together start in the order of their addresses, up to 7.
        // Higher ones count from 1 again, so that node 0 is always the first.
        let place = me.number().checked_sub(1).map_or(0, |it| it % 7 + 1);
        let jitter = timing.step.percent(50).random_part(rng);
        Self {
            excluded: None,
            ages_to_hear: 1,
            suspects_twin: false,
            lab_frames: 0,
            knows_slot: false,
            has_company: false,
            claims: 0,
            contests: 0,
            has_yielded: false,
            backoff: timing.step * u32::from(place) + jitter,
        }
    }

    pub(super) fn role(&self) -> Role {
        match self.excluded {
            Some(reason) => Role::Excluded(reason),
            None if self.claims > 0 && !self.has_company => Role::Alone,
            None => Role::Joining,
        }
    }

    pub(super) fn exclude(&mut self, reason: Exclusion) {
        self.has_company = true;
        if reason == Exclusion::DuplicateAddress {
            self.ages_to_hear = AGES_AFTER_TWIN;
            self.excluded.get_or_insert(reason);
        } else {
            self.excluded = Some(reason);
        }
    }

    /// Takes note of a type-0 frame from this node's address, and tells whether another came shortly
    /// before the last invitation. Noise can make one such frame, and a message's data several.
    pub(super) fn confirms_twin(&mut self) -> bool {
        self.ages_to_hear = AGES_AFTER_TWIN;
        self.suspects_twin
    }

    pub(super) fn frame_heard(&mut self, could_be_lab: bool) {
        self.has_company = true;
        self.lab_frames = if could_be_lab { self.lab_frames.saturating_add(1) } else { 0 };
        if self.lab_frames > LAB_EVIDENCE && !self.knows_slot {
            self.exclude(Exclusion::WrongProfile(Profile::Lab));
        }
    }

    /// Words that made no frame may have been an invitation.
    pub(super) fn garble_heard(&mut self) {
        self.lab_frames = 0;
    }

    pub(super) fn age_ended(&mut self) {
        self.ages_to_hear = self.ages_to_hear.saturating_sub(1);
    }

    /// Takes note of an invitation with the right arbitration.
    pub(super) fn invited(&mut self, by_lone_node: bool) {
        (self.knows_slot, self.has_company, self.lab_frames) = (true, true, 0);
        if by_lone_node {
            self.ages_to_hear = 0;
        }
        self.suspects_twin = self.ages_to_hear > 1;
        self.excluded = self
            .excluded
            .filter(|&reason| reason == Exclusion::DuplicateAddress && self.ages_to_hear > 0);
    }

    pub(super) fn will_answer(&mut self, cx: &mut Core, group: Group) -> bool {
        if self.ages_to_hear > 0 || !group.contains(cx.me) {
            return false;
        }
        // No split parts nodes with one address. So once they have found that out, half of them
        // drop out of a search at each split, until one is left.
        let is_contested = self.contests > 0;
        self.has_yielded =
            group != Group::ALL && (self.has_yielded || is_contested && cx.rng.bool());
        let counts = if is_contested { group == Group::ALL } else { group.is_single() };
        self.contests = self.contests.saturating_add(counts.into());
        !self.has_yielded
    }

    /// Whether it has answered so often in vain that its own answers must be garbled.
    pub(super) fn answers_in_vain(&self) -> bool {
        self.contests > CONTESTS
    }

    pub(super) fn admitted(&mut self, cx: &mut Core, timing: &Timing) {
        *self = Self::new(cx.me, &mut cx.rng, timing);
        (self.ages_to_hear, self.knows_slot) = (0, true);
    }

    /// The silence after which this node tries to start a bus. Members come first.
    pub(super) fn patience(&self, timing: &Timing, members: usize) -> Span {
        let unsure = self.excluded.is_some() || (self.has_company && !self.knows_slot);
        let doubt = if unsure { DEAD_BUS } else { Span::ZERO };
        timing.step * (4 + members as u32) + self.backoff + doubt
    }

    pub(super) fn claimed(&mut self, cx: &mut Core, timing: &Timing) {
        let claims = self.claims.saturating_add(1);
        let shortest = timing.step * 8;
        let window =
            shortest.saturating_mul(1 << (claims - 1).min(20)).min(LONGEST_BACKOFF.max(shortest));
        let backoff = cx.jitter(window);
        *self = Self::new(cx.me, &mut cx.rng, timing);
        (self.claims, self.backoff) = (claims, backoff);
    }
}
