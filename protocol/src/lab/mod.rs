//! The lab profile: what its two arbitrations share.

mod poll;
mod token;

use crate::{
    Address, AddressSet, Arbitration, Config, Duration, Exclusion, Fault, Format, Instant, Profile,
    Role, Service,
    build::{LAB, LabIsBuilt},
    context::{Context, Core},
    mail::{Incoming, Progress},
    time::Span,
    wire::{Body, DecodeError, ErrorKind, Frame, Route},
};

/// The ages for which a twin is suspected, and one more while its frame is the last thing heard.
const SUSPICION: u8 = 2;
const JUST_HEARD: u8 = SUSPICION + 1;

#[derive(Clone, Debug)]
pub(crate) struct Lab {
    _built: LabIsBuilt,
    arbiter: Arbiter,
    manners: Manners,
    /// Why the node stays silent, and until when unless it sees the reason again.
    excluded: Option<(Exclusion, Instant)>,
    age_ends: Instant,
    /// Ages for which a type-0 frame from this node's own address is remembered, or `JUST_HEARD`.
    twin_suspected: u8,
}

#[derive(Clone, Debug)]
#[repr(u8)] // A tag of its own takes less code to read than one hidden in a field.
enum Arbiter {
    Poll(poll::Polling),
    Token(token::Ring),
}

impl Lab {
    /// `None` in the other profile.
    pub(crate) fn new(config: &Config, now: Instant) -> Option<Self> {
        let built = LAB.filter(|_| config.bus.profile == Profile::Lab)?;
        let arbiter = match config.bus.arbitration {
            Arbitration::Poll => Arbiter::Poll(poll::Polling::new(config.address)),
            Arbitration::Token => Arbiter::Token(token::Ring::new()),
        };
        let age_ends = now + longest_round(config);
        let manners = Manners::default();
        Some(Self { _built: built, arbiter, manners, excluded: None, age_ends, twin_suspected: 0 })
    }

    pub(crate) fn role(&self) -> Role {
        match (&self.arbiter, self.excluded) {
            (_, Some((reason, _))) => Role::Excluded(reason),
            (Arbiter::Poll(polling), None) if polling.is_master() => Role::Master,
            (Arbiter::Poll(_), None) => Role::Slave,
            (Arbiter::Token(_), None) => Role::Member,
        }
    }

    pub(crate) fn has_token(&self) -> bool {
        matches!(&self.arbiter, Arbiter::Token(ring) if ring.has_token())
    }

    pub(crate) fn is_answering(&self) -> bool {
        matches!(&self.arbiter, Arbiter::Poll(polling) if polling.is_answering())
    }

    /// How long the line must be silent in mid-frame for the frame to be given up.
    pub(crate) fn longest_pause(cx: &Core) -> Span {
        // A PC pauses after its address word. Where a mark shows the next frame, patience is free.
        let marked = cx.config.hears_ninth_bit && cx.config.bus.format.has_ninth_bit();
        if marked { percent_of_wait(cx, 25) } else { board_timeout(cx) }
    }

    pub(crate) fn handle_frame(&mut self, cx: &mut Context<'_>, frame: &Frame<'_>) {
        self.twin_suspected = self.twin_suspected.min(SUSPICION);
        match frame.body {
            Body::Invite(invitation) if invitation.alone => {
                return cx.notices.fault(Fault::OtherProfile(frame.from));
            }
            // Not type 1: some boards relay with the writer's address as hardware source.
            Body::Empty if frame.from == cx.me => self.suspect_twin(cx),
            Body::Empty | Body::Text(_) => cx.roster.heard(frame.from),
            _ => self.exclude(cx, Exclusion::WrongProfile(Profile::Fast)),
        }
        self.manners.missed.remove(frame.from);
        match &mut self.arbiter {
            _ if self.excluded.is_some() => {}
            Arbiter::Poll(polling) => polling.handle_frame(cx, &mut self.manners, frame),
            Arbiter::Token(ring) => ring.handle_frame(cx, &mut self.manners, frame),
        }
    }

    /// A stray word and the start of a frame for this node can pass for a frame from it. The rest of
    /// the true frame then follows as debris.
    pub(crate) fn handle_error(&mut self, error: &DecodeError) {
        if self.twin_suspected == JUST_HEARD && !matches!(error.kind, ErrorKind::Stray) {
            self.twin_suspected = 0;
        }
    }

    pub(crate) fn deadline(&self, cx: &Core, mid_frame: bool) -> Instant {
        self.age_ends.min(self.turn_at(cx, mid_frame))
    }

    #[inline(never)] // To save flash.
    pub(crate) fn handle_timeout(&mut self, cx: &mut Context<'_>, mid_frame: bool) {
        if cx.now >= self.age_ends {
            cx.roster.end_age();
            self.twin_suspected = self.twin_suspected.saturating_sub(1);
            self.age_ends = cx.now + longest_round(&cx.config);
        }
        if cx.now < self.turn_at(cx, mid_frame) || self.excluded.take().is_some() {
            return;
        }
        match &mut self.arbiter {
            Arbiter::Poll(polling) => polling.handle_timeout(cx, &mut self.manners),
            Arbiter::Token(ring) => ring.handle_timeout(cx, &mut self.manners),
        }
    }

    pub(crate) fn handle_sent(&mut self, cx: &mut Context<'_>, started: Instant) {
        self.manners.has_spoken = true;
        // Some boards take over one WAIT after an address word, so the next must come sooner.
        let jitter = percent_of_wait(cx, 2);
        let until = started.plus(percent_of_wait(cx, 95)).max(cx.now.plus(percent_of_wait(cx, 75)));
        let until = until.plus(cx.jitter(jitter));
        match &mut self.arbiter {
            Arbiter::Poll(polling) => polling.handle_sent(cx, until),
            Arbiter::Token(ring) => ring.handle_sent(cx, until),
        }
    }

    /// Gives up the token or the master's part.
    pub(crate) fn stand_down(&mut self) {
        match &mut self.arbiter {
            Arbiter::Poll(polling) => polling.stand_down(),
            Arbiter::Token(ring) => ring.stand_down(),
        }
    }

    /// The LRC is so weak that noise can make one such frame. A twin makes one in each round.
    fn suspect_twin(&mut self, cx: &Core) {
        self.manners.has_spoken = false;
        if core::mem::replace(&mut self.twin_suspected, JUST_HEARD) > 0 {
            self.exclude(cx, Exclusion::DuplicateAddress);
        }
    }

    fn exclude(&mut self, cx: &Core, reason: Exclusion) {
        // On a bus of the other profile, a clash of addresses is the lesser news.
        let reason = match self.excluded {
            Some((profile @ Exclusion::WrongProfile(_), _)) => profile,
            _ => reason,
        };
        self.excluded = Some((reason, cx.now + longest_round(&cx.config)));
        self.manners.has_spoken = false;
        self.stand_down();
    }

    fn turn_at(&self, cx: &Core, mid_frame: bool) -> Instant {
        let wanted = match (&self.arbiter, self.excluded) {
            (_, Some((_, until))) => return until,
            (Arbiter::Poll(polling), None) => polling.deadline(cx, &self.manners),
            (Arbiter::Token(ring), None) => ring.deadline(cx, &self.manners),
        };
        let pause = if mid_frame { Self::longest_pause(cx) + cx.line.latency } else { Span::ZERO };
        wanted.max(cx.line.last_word.plus(turnaround(cx))).max(cx.line.last_talk().plus(pause))
    }
}

/// The habits of a good neighbour, in either arbitration.
#[derive(Clone, Debug, Default)]
struct Manners {
    has_spoken: bool,
    /// Extra time before the frame that is due.
    hesitation: Span,
    /// Nodes whose silence has been reported.
    missed: AddressSet,
}

impl Manners {
    /// Of two nodes with one address, the one that hesitates longer hears the other speak, and
    /// steps aside. A newcomer makes sure that it is that one.
    fn hesitate(&mut self, cx: &mut Core) {
        let jitter = cx.jitter(cx.line.word * 4);
        self.hesitation = match self.has_spoken {
            true => jitter,
            false => jitter + cx.line.latency + cx.line.word * 6,
        };
    }

    fn note_silence(&mut self, cx: &mut Core, node: Address) {
        if cx.roster.contains(node) && self.missed.insert(node) {
            cx.notices.fault(Fault::NoAnswer(node));
        }
    }
}

/// When a node that has heard nobody becomes master or makes a token.
fn takeover_at(cx: &Core) -> Instant {
    cx.line.last_talk() + cx.config.bus.wait * (2 + u32::from(cx.config.address.number()))
}

/// Whether the node that asked at `asked` has moved on by now.
fn too_late_to_answer(cx: &Core, asked: Instant) -> bool {
    cx.now.since(asked) > percent_of_wait(cx, 90)
}

/// Whether this node has left the line silent for so long that another may be taking over.
fn overslept(cx: &Core) -> bool {
    cx.line.silence(cx.now) > percent_of_wait(cx, 150)
}

#[inline(never)] // To save flash.
fn percent_of_wait(cx: &Core, percent: u32) -> Span {
    Span::of(cx.config.bus.wait).percent(percent)
}

fn longest_round(config: &Config) -> Duration {
    config.bus.wait * (2 * (u32::from(config.bus.highest.number()) + 2))
}

/// The silence after which a board gives up a frame, with a margin.
#[inline(never)] // To save flash.
fn board_timeout(cx: &Core) -> Span {
    Span::from_millis(6).max(cx.line.word * 4)
}

/// The silence before any frame. A board drives the line until it has read back its last word.
fn turnaround(cx: &Core) -> Span {
    match cx.config.bus.format {
        Format::Binary8 => board_timeout(cx),
        _ => Span::from_millis(1).max(cx.line.word * 2),
    }
}

fn accept_text(cx: &mut Context<'_>, route: Route, data: &[u8]) {
    let label = Incoming { from: route.source, broadcast: false, service: Service::TEXT };
    if !cx.inbox.push(label, data) {
        cx.notices.fault(Fault::InboxFull(route.source));
    }
}

/// Sends the oldest of this node's messages for `destination`, in a frame to `to`.
fn transmit_own(cx: &mut Context<'_>, to: Address, destination: Address) -> Option<()> {
    let from = cx.me;
    let (message, data) = cx.outbox.get(cx.outbox.position(|m| m.is_pending_for(destination))?)?;
    message.tries = message.tries.saturating_add(1);
    let body = Body::Text(Route { source: from, destination });
    cx.outlet.load(&Frame::whole(to, from, body, data));
    Some(())
}

/// Whom the oldest of this node's messages is for.
fn next_destination(cx: &Context<'_>) -> Option<Address> {
    cx.outbox.labels().find(|message| message.is_pending()).map(|message| message.to)
}

fn mark_sent(cx: &mut Context<'_>, destination: Address) {
    if let Some(message) = cx.outbox.labels_mut().find(|m| m.is_pending_for(destination)) {
        message.progress = Progress::Sent;
    }
}

/// The address after `address` in the round, passing over this node's own.
#[inline(never)] // To save flash.
fn neighbour(cx: &Core, address: Address) -> Address {
    match address.next(cx.config.bus.highest) {
        next if next == cx.config.address => next.next(cx.config.bus.highest),
        next => next,
    }
}
