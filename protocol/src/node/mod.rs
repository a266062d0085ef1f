//! A node: the state machines and queues behind one interface.
//!
//! Some methods are never inlined: on a microcontroller, their callers would grow in code and stack.

mod outbox;

use crate::{
    AddressSet, Arbitration, Config, ConfigError, Duration, Event, Fault, Instant, Message,
    MessageId, Role, Word,
    build::HAS_QUICK_PATH,
    context::{Context, Core},
    event::Notices,
    fast::{Fast, RELAY_BYTES, RELAY_FRAMES},
    lab::Lab,
    line::Line,
    mail::{Incoming, Outgoing, Progress, Relayed},
    queue::Storage,
    roster::Roster,
    urgent::Aside,
    wire::{Bytes, DecodeError, Decoder, Encoder, Frame, Input, Outlet},
};

/// One node on a bus. It does no I/O: the caller moves the words, and supplies the time.
///
/// In a loop, and in this order:
///
/// 1. Give it what the line brought: [`handle_word`](Self::handle_word),
///    [`handle_line_error`](Self::handle_line_error).
/// 2. Serve the application: [`receive`](Self::receive), [`poll_event`](Self::poll_event),
///    [`send`](Self::send).
/// 3. Call [`poll_transmit`](Self::poll_transmit). If it gives a word, drive the line and send
///    words back to back until it gives `None`. When the last has left, release the line and call
///    [`handle_sent`](Self::handle_sent).
/// 4. Sleep until the next word, or until [`poll_timeout`](Self::poll_timeout).
///
/// The outbox and the inbox each hold `MESSAGES` messages, of `OUT` and `IN` bytes in all. The
/// outbox has as many places again, for messages to present nodes that have no other waiting.
/// [`RingNode`] sets the last two parameters, for a chip with little RAM.
#[derive(Clone, Debug)]
#[repr(C)] // This order of the fields saves flash.
pub struct Node<
    const MESSAGES: usize = 16,
    const OUT: usize = 1020,
    const IN: usize = 510,
    const NODES: usize = 128,
    const RELAYS: usize = 1,
> {
    /// The next deadline while idle. It is asked for far more often than it changes.
    due: Instant,
    transmitter: Transmitter,
    told_role: Option<Role>,
    last_id: MessageId,
    parts: Parts<MESSAGES, OUT, IN, RELAYS>,
    rules: Rules<NODES>,
    decoder: Decoder,
    /// What the application has been told, as is `told_role`. Changes are found by comparing, so none is lost.
    told_present: AddressSet,
}

/// A [`Node`] for a chip with little RAM: `RingNode::<2, 32, 8>::with_queues(config, now)`.
///
/// - It passes the token, and cannot be on a polled bus: it has no buffer to relay with.
/// - Each of its queues holds `MESSAGES` messages of `BYTES` bytes in all. A longer message for it
///   fails at its sender.
/// - In the fast profile, it exchanges messages only with addresses below `NODES`. The ring may have
///   any others, and it gets their broadcasts.
pub type RingNode<const MESSAGES: usize, const BYTES: usize, const NODES: usize> =
    Node<MESSAGES, BYTES, BYTES, NODES, 0>;

#[derive(Clone, Debug)]
#[repr(u8)] // A tag of its own takes less code to read than one hidden in a field.
enum Rules<const NODES: usize> {
    Lab(Lab),
    Fast(Fast<NODES>),
}

#[derive(Clone, Copy, Debug)]
enum Transmitter {
    Idle,
    Sending,
    /// The last word is on its way out.
    Draining,
    /// The same, but the frame was cut short.
    Abandoned,
}

#[derive(Clone, Debug)]
struct Parts<const MESSAGES: usize, const OUT: usize, const IN: usize, const RELAYS: usize> {
    core: Core,
    encoder: Encoder,
    /// Events are asked for after every word, and few words can cause one.
    may_have_news: bool,
    outbox: Storage<Outgoing, MESSAGES, OUT, 2>,
    inbox: Storage<Incoming, MESSAGES, IN>,
    relay: [Storage<Relayed, RELAY_FRAMES, RELAY_BYTES>; RELAYS],
    /// Stands in where there is none.
    no_relay: Storage<Relayed, 0, 0>,
    aside: Aside,
}

impl<const MESSAGES: usize, const OUT: usize, const IN: usize, const RELAYS: usize>
    Parts<MESSAGES, OUT, IN, RELAYS>
{
    #[inline(never)]
    fn at<'a>(&'a mut self, now: Instant, bytes: Option<&'a mut Bytes>) -> Context<'a> {
        (self.core.now, self.may_have_news) = (now, true);
        Context {
            core: &mut self.core,
            outlet: Outlet { encoder: &mut self.encoder, bytes },
            outbox: self.outbox.queue(),
            inbox: self.inbox.queue(),
            relay: self.relay.first_mut().map_or_else(|| self.no_relay.queue(), Storage::queue),
            aside: &self.aside,
        }
    }
}

impl Node {
    /// A node with the default queues, switched on at `now`.
    pub fn new(config: Config, now: Instant) -> Result<Self, ConfigError> {
        Self::with_queues(config, now)
    }
}

impl<
    const MESSAGES: usize,
    const OUT: usize,
    const IN: usize,
    const NODES: usize,
    const RELAYS: usize,
> Node<MESSAGES, OUT, IN, NODES, RELAYS>
{
    /// A node with other queues: `Node::<4, 255, 255>::with_queues(config, now)`.
    ///
    /// `MESSAGES` is from 1 to 127, and `OUT` and `IN` are up to 65535. Below 255, they limit the
    /// length of a message.
    #[inline(never)]
    pub fn with_queues(config: Config, now: Instant) -> Result<Self, ConfigError> {
        const { assert!(MESSAGES >= 1 && MESSAGES <= 127, "MESSAGES must be from 1 to 127") };
        const { assert!(NODES >= 1 && NODES <= 128, "NODES must be from 1 to 128") };
        const { assert!(RELAYS <= 1, "RELAYS must be 0 or 1") };
        config.validate()?;
        if RELAYS == 0 && config.bus.arbitration == Arbitration::Poll {
            return Err(ConfigError::NoRelay);
        }
        let address = u64::from(config.address.number());
        let mut rng = fastrand::Rng::with_seed(config.seed ^ now.as_micros() ^ address << 56);
        Ok(Self {
            decoder: Decoder::for_node(&config),
            rules: Rules::new(&config, &mut rng, now),
            parts: Parts {
                core: Core {
                    me: config.address,
                    now,
                    config,
                    line: Line::new(&config, now),
                    roster: Roster::default(),
                    notices: Notices::default(),
                    rng,
                },
                encoder: Encoder::new(&config.bus),
                may_have_news: true,
                outbox: const { Storage::new() },
                inbox: const { Storage::new() },
                relay: [const { Storage::new() }; RELAYS],
                no_relay: Storage::new(),
                aside: Aside::default(),
            },
            transmitter: Transmitter::Idle,
            due: now,
            last_id: MessageId(0),
            told_role: None,
            told_present: AddressSet::default(),
        })
    }

    /// Takes the oldest message that has arrived. In the fast profile this is what makes it
    /// delivered, and a sender waits for as long as the inbox is full.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn receive(&mut self) -> Option<Message> {
        self.receive_with(|Message { from, broadcast, service, data }| {
            let mut message = Message { from, broadcast, service, data: heapless::Vec::new() };
            let _ = message.data.extend_from_slice(data);
            message
        })
    }

    /// Like [`receive`](Self::receive), but lets `read` look at the message where it is. That spares
    /// a small chip some 500 bytes of stack.
    pub fn receive_with<T>(&mut self, read: impl FnOnce(Message<&[u8]>) -> T) -> Option<T> {
        let mut inbox = self.parts.inbox.queue();
        let (&mut label @ Incoming { from, broadcast, service }, data) = inbox.get(0)?;
        let result = read(Message { from, broadcast, service, data });
        inbox.remove(0);
        if let Rules::Fast(fast) = &mut self.rules {
            fast.delivery.taken(label);
        }
        Some(result)
    }

    /// How many messages wait for [`receive`](Self::receive).
    pub fn unread(&self) -> usize {
        self.parts.inbox.labels().count()
    }

    /// Whether another node still waits to hear that its message arrived. If so, stay on a while.
    pub fn owes_answer(&self) -> bool {
        !self.is_idle()
            || match &self.rules {
                Rules::Lab(lab) => lab.is_answering(),
                Rules::Fast(fast) => fast.delivery.owes_receipt(),
            }
    }

    /// Takes the next event. A message keeps its room in the outbox until its last event is taken.
    pub fn poll_event(&mut self) -> Option<Event> {
        if self.parts.may_have_news { self.find_event() } else { None }
    }

    #[inline(never)]
    fn find_event(&mut self) -> Option<Event> {
        if let Some(notice) = self.parts.core.notices.pop() {
            return Some(notice);
        }
        let role = self.role();
        if self.told_role != Some(role) {
            self.told_role = Some(role);
            return Some(Event::Role(role));
        }
        if let Some(node) = self.present().first_difference(&self.told_present) {
            if self.told_present.insert(node) {
                return Some(Event::Joined(node));
            }
            self.told_present.remove(node);
            return Some(Event::Left(node));
        }
        self.take_outcome()
    }

    /// Frees the room of the messages that have ended, for an application that never calls
    /// [`poll_event`](Self::poll_event). That leaves much code out of a small program.
    pub fn forget_outcomes(&mut self) {
        while self.take_outcome().is_some() {}
        self.parts.may_have_news = true;
    }

    /// Takes a word that ended at `now`. Words are ignored while the node is transmitting.
    #[inline]
    pub fn handle_word(&mut self, now: Instant, word: Word) {
        let line = &mut self.parts.core.line;
        // Most words only lengthen another node's frame.
        if HAS_QUICK_PATH
            && let (Rules::Fast(fast), Transmitter::Idle) = (&self.rules, self.transmitter)
            && fast.is_waiting()
            && line.talk_goes_on(now)
            && self.decoder.lengthen(word)
        {
            line.last_word = now;
            self.due = fast.next_tick.min(fast.step_after(now));
        } else {
            self.hear(now, Input::Word(word));
        }
    }

    /// Takes the UART's report of a framing, parity or overrun error, in place of a word.
    pub fn handle_line_error(&mut self, now: Instant) {
        self.hear(now, Input::LineError);
    }

    /// Runs the timers that are due, and gives the next word to send, if there is one.
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Word> {
        match self.transmitter {
            Transmitter::Idle if now < self.due => None,
            Transmitter::Idle => {
                if now >= self.frame_expires() {
                    self.hear(now, Input::Silence);
                }
                self.handle_timeout(now);
                self.plan();
                let word = self.next_word()?;
                self.transmitter = Transmitter::Sending;
                Some(word)
            }
            Transmitter::Sending => self.next_word().or_else(|| self.continue_turn(now)),
            Transmitter::Draining | Transmitter::Abandoned => None,
        }
    }

    /// Takes the news that the last word has left the line. At any other time it does nothing.
    pub fn handle_sent(&mut self, now: Instant) {
        let whole = match self.transmitter {
            Transmitter::Idle | Transmitter::Sending => return,
            Transmitter::Draining => true,
            Transmitter::Abandoned => false,
        };
        (self.transmitter, self.parts.may_have_news) = (Transmitter::Idle, true);
        self.parts.core.line.sent(now);
        self.parts.encoder.finish();
        // What was half heard before this transmission has nothing to do with what follows it.
        self.decoder.buffer().clear();
        self.decoder.take::<true>(Input::Silence, &mut |_| {});
        if !whole {
            // Another node may be in mid-message.
            self.decoder.doubt();
        }
        if let (Rules::Lab(lab), true) = (&mut self.rules, whole) {
            // The lab profile last acted when it began this frame.
            let started = self.parts.core.now;
            lab.handle_sent(&mut self.parts.at(now, None), started);
        }
        self.plan();
    }

    /// Takes the news that a word read back differs from the one sent. Carry on as ever: as a
    /// rule, [`poll_transmit`](Self::poll_transmit) then has no more words. Reading back is
    /// optional, since the bus recovers without it, a little later.
    pub fn handle_collision(&mut self, now: Instant) {
        match (&self.rules, self.transmitter) {
            (_, Transmitter::Idle | Transmitter::Abandoned) => {}
            // The inviter must hear enough of the collision to tell it from a stray word.
            (Rules::Fast(fast), _) if fast.is_answering() => {}
            _ => {
                self.parts.core.notices.fault(Fault::Collision);
                self.abandon_turn(now);
            }
        }
    }

    /// Takes the news that the caller has not been listening, or that its words did not get out.
    /// The node drops any turn, since the bus has moved on, and keeps its messages.
    pub fn handle_lapse(&mut self, now: Instant) {
        self.abandon_turn(now);
        self.handle_sent(now);
    }

    /// When to call [`poll_transmit`](Self::poll_transmit) if nothing arrives before. It is
    /// [`Instant::NEVER`] during a transmission.
    pub fn poll_timeout(&self) -> Instant {
        if self.is_idle() { self.due } else { Instant::NEVER }
    }

    /// The settings that the node was started with.
    pub fn config(&self) -> &Config {
        &self.parts.core.config
    }

    /// The node's part on the bus.
    pub fn role(&self) -> Role {
        match &self.rules {
            Rules::Lab(lab) => lab.role(),
            Rules::Fast(fast) => fast.role(&self.parts.core.config),
        }
    }

    /// Whether this node holds the token. It never does on a polled bus.
    pub fn has_token(&self) -> bool {
        match &self.rules {
            Rules::Lab(lab) => lab.has_token(),
            Rules::Fast(_) if self.parts.core.config.bus.arbitration == Arbitration::Poll => false,
            Rules::Fast(fast) => {
                fast.has_turn() || (!self.is_idle() && matches!(self.role(), Role::Member))
            }
        }
    }

    /// The other nodes that have been heard in the last few rounds.
    pub fn present(&self) -> AddressSet {
        self.parts.core.roster.certain().without(self.parts.core.config.address)
    }

    /// The slot in force, which is the bus's once the node has heard it. The lab profile has none.
    pub fn slot(&self) -> Option<Duration> {
        match &self.rules {
            Rules::Lab(_) => None,
            Rules::Fast(fast) => Some(fast.slot()),
        }
    }

    fn next_word(&mut self) -> Option<Word> {
        self.parts.encoder.next(self.decoder.buffer())
    }

    #[inline(never)]
    fn continue_turn(&mut self, now: Instant) -> Option<Word> {
        if let Rules::Fast(fast) = &mut self.rules {
            fast.continue_turn(&mut self.parts.at(now, Some(self.decoder.buffer())));
        }
        let word = self.next_word();
        if word.is_none() {
            self.transmitter = Transmitter::Draining;
        }
        word
    }

    fn take_outcome(&mut self) -> Option<Event> {
        // "Sent" must not be said while the words are still on their way out.
        let idle = self.is_idle();
        let mut outbox = self.parts.outbox.queue();
        let ended =
            outbox.position(|m| !m.is_pending() && (idle || !matches!(m.progress, Progress::Sent)));
        self.parts.may_have_news = ended.is_some();
        let outcome = outbox.get(ended?)?.0.outcome();
        outbox.remove(ended?);
        outcome
    }

    fn is_idle(&self) -> bool {
        matches!(self.transmitter, Transmitter::Idle)
    }

    #[inline(never)] // To save flash.
    fn plan(&mut self) {
        let (core, mid_frame) = (&self.parts.core, !self.decoder.is_idle());
        let deadline = match &self.rules {
            Rules::Lab(lab) => lab.deadline(core, mid_frame),
            // A node that waits for its turn outwaits any frame.
            Rules::Fast(fast) if mid_frame && core.line.ends_in_talk() && fast.is_waiting() => {
                fast.next_tick
            }
            Rules::Fast(fast) => fast.deadline(core),
        };
        self.due = if mid_frame { deadline.min(self.frame_expires()) } else { deadline };
    }

    #[inline(never)]
    fn handle_timeout(&mut self, now: Instant) {
        let mid_frame = !self.decoder.is_idle();
        let mut cx = self.parts.at(now, Some(self.decoder.buffer()));
        match &mut self.rules {
            Rules::Lab(lab) => lab.handle_timeout(&mut cx, mid_frame),
            Rules::Fast(fast) => fast.handle_timeout(&mut cx),
        }
    }

    #[inline(never)]
    fn abandon_turn(&mut self, now: Instant) {
        (self.transmitter, self.parts.may_have_news) = (Transmitter::Abandoned, true);
        match &mut self.rules {
            Rules::Lab(lab) => lab.stand_down(),
            Rules::Fast(fast) => fast.stand_down(&mut self.parts.at(now, None)),
        }
    }

    fn frame_expires(&self) -> Instant {
        let core @ Core { line, .. } = &self.parts.core;
        let pause = match (&self.rules, self.decoder.awaits_pause(line.ends_in_lone_word())) {
            (Rules::Fast(fast), false) => return fast.frame_expires(line),
            (Rules::Fast(fast), true) => fast.shortest_pause(line),
            (Rules::Lab(_), false) => Lab::longest_pause(core),
            (Rules::Lab(_), true) => line.longest_gap(),
        };
        line.last_word.plus(pause + line.latency)
    }

    fn hear(&mut self, now: Instant, input: Input) {
        if !self.is_idle() {
            return;
        }
        let Self { decoder, rules, parts, .. } = self;
        if !matches!(input, Input::Silence) {
            parts.core.line.word_heard(now, !decoder.is_idle());
        }
        decoder
            .take::<true>(input, &mut |decoded| rules.handle_decoded(parts.at(now, None), decoded));
        self.plan();
    }
}

impl<const NODES: usize> Rules<NODES> {
    #[inline(never)] // To save flash.
    fn new(config: &Config, rng: &mut fastrand::Rng, now: Instant) -> Self {
        match Lab::new(config, now) {
            Some(lab) => Self::Lab(lab),
            None => Self::Fast(Fast::new(config, rng, now)),
        }
    }

    fn handle_decoded(&mut self, mut cx: Context<'_>, decoded: Result<&Frame<'_>, &DecodeError>) {
        match decoded {
            Ok(frame) => {
                cx.line.frame_heard();
                match self {
                    Self::Lab(lab) => lab.handle_frame(&mut cx, frame),
                    Self::Fast(fast) => fast.handle_frame(&mut cx, frame),
                }
            }
            Err(error) => {
                let is_fault = match self {
                    Self::Lab(lab) => {
                        lab.handle_error(error);
                        true
                    }
                    Self::Fast(fast) => fast.handle_error(&mut cx, error),
                };
                if is_fault && cx.core.line.is_news(cx.core.now) {
                    cx.notices.fault(Fault::Garbled(*error));
                }
            }
        }
    }
}
