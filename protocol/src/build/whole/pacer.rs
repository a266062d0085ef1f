//! How much bulk a turn may carry, so that the round keeps to the bus's `rotation`.

use crate::{
    Bus, Instant,
    context::{Context, Core},
    mail::{Class, Outgoing},
    queue::Queue,
    time::Span,
    wire::Body,
};

/// The bytes of a message frame other than its data.
const OVERHEAD: u32 = 11;
const ENDLESS: Span = Span::from_micros(u32::MAX);

#[derive(Clone, Debug)]
pub(crate) struct Pacer {
    last_turn: Instant,
    /// Bulk may begin for as long as any of this is left.
    allowance: Span,
    /// How much longer a round may be, for bulk that is overdue.
    stretch: Span,
    /// Turns in a row in which bulk has waited, and none has gone.
    turns_passed_over: u16,
    /// Whether any node has sent a message since this one's last turn began.
    has_seen_message: bool,
}

impl Pacer {
    pub(crate) const NEW: Self = Self {
        last_turn: Instant::ZERO,
        allowance: Span::ZERO,
        stretch: Span::ZERO,
        turns_passed_over: 0,
        has_seen_message: false,
    };

    pub(crate) fn is_timed(bus: &Bus) -> bool {
        bus.has_rotation()
    }

    pub(crate) fn overhear(&mut self, body: Body) {
        self.has_seen_message |= body.carries_data();
    }

    /// The messages still show which of them the last turn came to.
    pub(crate) fn begin_turn(&mut self, cx: &mut Context<'_>) {
        let round = cx.now.since(core::mem::replace(&mut self.last_turn, cx.now));
        // No round can be shorter than one without messages, so that is never late.
        let least = Span::from_micros((!core::mem::take(&mut self.has_seen_message)).into());
        let bus = &cx.config.bus;
        let rotation = if bus.has_rotation() { Span::of(bus.rotation) } else { ENDLESS };
        self.allowance = rotation.saturating_sub(round).max(least);

        let waits = cx.outbox.labels().any(|it| it.is_bulk() && it.is_unconsidered());
        self.turns_passed_over = if waits { self.turns_passed_over.saturating_add(1) } else { 0 };
        // The time to spare comes to each node in turn. So only urgent traffic, or a node that
        // ignores the rotation, makes bulk wait this long.
        let nodes = cx.roster.present().len() as u32 + 1;
        if u32::from(self.turns_passed_over) <= 2 * nodes {
            self.stretch = Span::ZERO;
        } else if round > rotation.saturating_add(self.stretch) {
            // Little by little, since many nodes become overdue together, and must not send together.
            self.stretch = self.stretch.saturating_add(round.share(nodes));
        } else {
            self.turns_passed_over = 0;
            promote_oldest(&mut cx.outbox);
        }
    }

    /// By now the other nodes have counted on the time that this one did not use.
    pub(crate) fn resume_turn(&mut self, cx: &Core) {
        if cx.config.bus.has_rotation() {
            self.allowance = Span::ZERO;
        }
    }

    /// Whether the message at `index` in the outbox must wait for a later turn.
    pub(crate) fn holds_back(&self, cx: &Context<'_>, index: usize) -> bool {
        self.allowance == Span::ZERO && cx.outbox.labels().nth(index).is_some_and(Outgoing::is_bulk)
    }

    /// Takes note that `message` is sent, with `len` bytes.
    pub(crate) fn spend(&mut self, cx: &Core, message: &Outgoing, len: usize) {
        let words = (OVERHEAD + len as u32) << u32::from(cx.config.bus.format.is_ascii());
        self.allowance = self.allowance.saturating_sub(cx.line.word * words);
        self.has_seen_message = true;
        if message.is_bulk() {
            self.turns_passed_over = 0;
        }
    }
}

/// Treats bulk as urgent, up to the first message that the last turn did not reach.
fn promote_oldest(outbox: &mut Queue<'_, Outgoing>) {
    for message in outbox.labels_mut().filter(|it| it.is_bulk()) {
        message.class = Class::Pressing;
        if message.is_unconsidered() {
            return;
        }
    }
}
