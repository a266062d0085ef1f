//! Who may talk in the fast profile. docs/protocol.md has the state diagram.
//!
//! One machine serves both arbitrations, since polling is token passing in a star: each slave
//! hands the turn back to the master, which alone invites newcomers.

mod hearing;
mod speaking;

use super::{ages::Ages, newcomer::Newcomer, sender, timing::Timing};
use crate::{
    Address, AddressSet, Arbitration, Config, Instant, Role,
    build::ShortCuts,
    context::Context,
    time::Span,
    wire::{Body, Group},
};

/// Turns without an invitation after which a member doubts that anybody runs the bus.
const LEADERLESS: u8 = 200;

#[derive(Clone, Copy, Debug)]
enum State {
    /// Not on the bus.
    Listening,
    /// About to answer an invitation.
    Answering { inviter: Address, asked: Instant },
    /// On the bus, and another node has the turn.
    Waiting,
    /// The turn has come.
    Holding { since: Instant, hesitation: Span },
    /// Waiting for newcomers to answer.
    Inviting { group: Group, alone: bool },
    /// Sending packets.
    Sending,
    /// Waiting for the next node to speak.
    Passing { to: Address, tries: u8, jitter: Span },
    /// Newcomers have taken a pause for a dead line, and run a bus with a shorter slot. This node
    /// answers their invitation with its own, from which they take its slot.
    Objecting(Objection),
}

#[derive(Clone, Copy, Debug)]
enum Objection {
    /// It waits for their invitation.
    Pending,
    Due,
    /// If silence follows, it has been heard.
    Made,
}

#[derive(Clone, Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(super) struct Access {
    /// Whether this node has had a turn since it joined, which shows that the others know it.
    established: bool,
    /// Polling: the node whose invitation was heard last, or this one.
    master: Option<Address>,
    /// Polling: where the master's round has got to. It begins at the broadcast address.
    polled: Address,
    last_speaker: Address,
    /// Whom the last frame has given the turn, or else the broadcast address.
    holder: Address,
    /// The group that was invited, if the last frame was that invitation or an answer to it.
    invited: Option<Group>,
    frames_since_invitation: u8,
    turns_since_invitation: u8,
    /// How many more times this node defends its slot. It has none to defend before its first turn.
    objections: u8,
    /// A lone node that is trying to start a bus with a shorter slot.
    upstart: Option<Address>,
    pub(super) ages: Ages,
    newcomer: Newcomer,
    state: State,
    pub(super) timing: Timing,
    /// Two nodes that disagree on their ranks may take over together, but not time after time.
    takeover_jitter: Span,
    /// Newcomers whose garbled answers have been reported.
    named: AddressSet,
    short_cuts: ShortCuts,
}

impl Access {
    pub(super) fn new(config: &Config, rng: &mut fastrand::Rng) -> Self {
        let timing = Timing::new(&config.bus, config.bus.slot_bits());
        Self {
            state: State::Listening,
            timing,
            newcomer: Newcomer::new(config.address, rng, &timing),
            established: false,
            master: None,
            polled: Address::FIRST,
            last_speaker: Address::FIRST,
            holder: Address::BROADCAST,
            takeover_jitter: Span::ZERO,
            invited: None,
            frames_since_invitation: 0,
            turns_since_invitation: 0,
            objections: 0,
            upstart: None,
            ages: Ages::default(),
            named: AddressSet::default(),
            short_cuts: ShortCuts::NEW,
        }
    }

    pub(super) fn role(&self, config: &Config) -> Role {
        match config.bus.arbitration {
            _ if !self.established => self.newcomer.role(),
            Arbitration::Token => Role::Member,
            Arbitration::Poll if self.is_master(config.address) => Role::Master,
            Arbitration::Poll => Role::Slave,
        }
    }

    pub(super) fn is_master(&self, me: Address) -> bool {
        self.master == Some(me)
    }

    pub(super) fn has_turn(&self) -> bool {
        matches!(
            self.state,
            State::Holding { .. } | State::Inviting { alone: false, .. } | State::Sending
        )
    }

    pub(super) fn is_waiting(&self) -> bool {
        matches!(self.state, State::Waiting)
    }

    /// Whether the frame that this node is sending answers an invitation.
    pub(super) fn is_answering(&self) -> bool {
        self.invited.is_some() && matches!(self.state, State::Waiting | State::Objecting(_))
    }

    /// Lets go of the turn, and of the master's part.
    pub(super) fn stand_down(&mut self, cx: &mut Context<'_>) {
        self.master.take_if(|master| *master == cx.me);
        cx.relay.clear();
        self.state = if cx.is_member() { State::Waiting } else { State::Listening };
    }

    fn leave(&mut self, cx: &mut Context<'_>) {
        cx.core.roster.forget(cx.core.me);
        self.established = false;
        sender::end_freshness(cx);
        self.stand_down(cx);
    }

    fn count(&mut self, cx: &mut Context<'_>, from: Address, to: Address, body: Body) {
        self.count_frame();
        self.holder = if body.is_empty() { to } else { Address::BROADCAST };
        self.invited = match body {
            Body::Invite(invitation) => {
                Some(invitation.group).filter(|&it| it != Group::only(from))
            }
            Body::Join { .. } => self.invited.or(Some(Group::ALL)),
            _ => None,
        };
        match body {
            Body::Invite(invitation) => {
                self.short_cuts.note_invitation(cx, invitation.group, self.timing.step);
                (self.frames_since_invitation, self.turns_since_invitation) = (0, 0);
                self.upstart = None;
                self.ages.invitation();
            }
            Body::Join { .. } => self.short_cuts.note_join(from),
            // A node outside has no place to lose, and must see ages end to give up its messages.
            Body::Empty if self.ages.ends_turn(from) || !cx.is_member() => self.count_turn(cx),
            _ => {}
        }
    }

    fn count_frame(&mut self) {
        self.frames_since_invitation = self.frames_since_invitation.saturating_add(1);
    }

    /// A member that ages out of its own roster has been skipped.
    fn count_turn(&mut self, cx: &mut Context<'_>) {
        self.turns_since_invitation = self.turns_since_invitation.saturating_add(1);
        self.short_cuts.note_turn();
        let was_member = cx.is_member();
        if self.ages.count_turn(&mut cx.roster) {
            self.newcomer.age_ended();
        }
        if was_member && (!cx.is_member() || self.turns_since_invitation > LEADERLESS) {
            self.leave(cx);
        }
    }
}
