//! The fast profile: `access` decides who talks, `delivery` what this node says in its turn.

mod access;
mod ages;
mod delivery;
mod expected;
mod guest;
mod newcomer;
mod receiver;
mod sender;
mod timing;
mod turn;

pub use guest::Guest;
pub(crate) use turn::{RELAY_BYTES, RELAY_FRAMES};

use crate::{
    Config, Duration, Instant, Role,
    context::{Context, Core},
    line::Line,
    time::Span,
    wire::{Body, DecodeError, Frame, Sequence},
};

#[derive(Clone, Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(crate) struct Fast<const N: usize> {
    access: access::Access,
    /// The links get this number at the first time-out. Giving it at once would copy them on the stack.
    first: Option<Sequence>,
    pub(crate) next_tick: Instant,
    pub(crate) delivery: delivery::Delivery<N>,
}

impl<const N: usize> Fast<N> {
    pub(crate) fn new(config: &Config, rng: &mut fastrand::Rng, now: Instant) -> Self {
        let access = access::Access::new(config, rng);
        let next_tick = now.plus(access.timing.tick);
        let first = Some(Sequence(rng.u16(..)));
        Self { next_tick, access, first, delivery: const { delivery::Delivery::NEW } }
    }

    pub(crate) fn role(&self, config: &Config) -> Role {
        self.access.role(config)
    }

    pub(crate) fn has_turn(&self) -> bool {
        self.access.has_turn()
    }

    /// Takes the news of words that make no frame, and tells whether that is a fault.
    pub(crate) fn handle_error(&mut self, cx: &mut Context<'_>, error: &DecodeError) -> bool {
        self.access.handle_error(cx, error)
    }

    pub(crate) fn is_waiting(&self) -> bool {
        self.access.is_waiting()
    }

    pub(crate) fn is_answering(&self) -> bool {
        self.access.is_answering()
    }

    pub(crate) fn slot(&self) -> Duration {
        self.access.timing.slot.into()
    }

    /// When the frame under way is given up, unless it goes on.
    pub(crate) fn frame_expires(&self, line: &Line) -> Instant {
        line.pause_ends(self.access.timing.step, self.access.timing.grace())
    }

    /// It runs for most words, so it does not saturate. A deadline that is early does no harm.
    pub(crate) fn step_after(&self, word: Instant) -> Instant {
        let step = Duration::from(self.access.timing.step);
        Instant::from_micros(word.as_micros().wrapping_add(step.as_micros()))
    }

    /// A time from word to word that only a change of sender exceeds.
    pub(crate) fn shortest_pause(&self, line: &Line) -> Span {
        self.access.timing.gap + line.word.half()
    }

    pub(crate) fn handle_frame(&mut self, cx: &mut Context<'_>, frame: &Frame<'_>) {
        self.access.handle_frame(cx, frame);
        self.delivery.overhear(cx, frame);
        match frame.body {
            Body::Join { .. } => self.delivery.reopen(cx, frame.from),
            Body::Packet(_, packet) if cx.is_member() => {
                let master = self.access.is_master(cx.me);
                self.delivery.handle_packet(cx, frame, packet, master);
            }
            _ => {}
        }
    }

    pub(crate) fn deadline(&self, cx: &Core) -> Instant {
        self.next_tick.min(self.access.deadline(cx))
    }

    pub(crate) fn handle_timeout(&mut self, cx: &mut Context<'_>) {
        if let Some(first) = self.first.take() {
            self.delivery.number_from(first);
        }
        if cx.now >= self.next_tick {
            self.next_tick = cx.now.plus(self.access.timing.tick);
            self.delivery.tick(cx, self.access.ages.tick());
        }
        if cx.now >= self.access.deadline(cx) {
            self.access.handle_timeout(cx, &mut self.delivery);
        }
    }

    pub(crate) fn continue_turn(&mut self, cx: &mut Context<'_>) {
        self.access.continue_turn(cx, &mut self.delivery);
    }

    pub(crate) fn stand_down(&mut self, cx: &mut Context<'_>) {
        self.access.stand_down(cx);
        self.delivery.end_turn();
    }
}
