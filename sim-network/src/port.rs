//! A device's place on the wire: its clock, its transceiver, and the record of what it sends.

use jeton_protocol::{
    Address, Bus, Word,
    wire::{Decoder, Frame},
};
use jeton_sim_devices::Device;

use crate::{
    Scenario, Transmission,
    clock::{Clock, Nanos},
    framing::Framing,
    scenario::Release,
};

/// More than the longest frame. Words that make none are recorded in pieces of this length.
const LONGEST_TRANSMISSION: usize = 600;
/// After such a pause, what an adapter or a board has sent so far is recorded by itself.
const PC_PAUSE: Nanos = Nanos(100_000_000);
const BOARD_PAUSE: Nanos = Nanos(5_000_000);

pub(crate) struct Port {
    /// The node that it belongs to. Noise and adapters belong to none.
    pub(crate) node: Option<Address>,
    pub(crate) device: Box<dyn Device>,
    pub(crate) clock: Clock,
    /// The settings that it has when it is switched on.
    pub(crate) bus: Bus,
    pub(crate) word_time: Nanos,
    pub(crate) framing: Framing,
    pub(crate) release: Release,
    pub(crate) far_side: bool,
    /// When it was switched on, or `NEVER`.
    pub(crate) on_since: Nanos,
    pub(crate) wake: Nanos,
    /// Whether a word of its own is on the wire.
    pub(crate) sending: bool,
    /// Whether its driver is on even between words.
    pub(crate) holds_line: bool,
    /// Babblers and noise do not.
    pub(crate) listens: bool,
    pub(crate) recorder: Box<Recorder>,
}

impl Port {
    pub(crate) fn new(
        node: Option<Address>,
        device: Box<dyn Device>,
        scenario: &Scenario,
        bus: &Bus,
        clock: Clock,
    ) -> Self {
        Self {
            node,
            device,
            clock,
            bus: *bus,
            word_time: clock.bit_times(bus.word_bits(), bus.baud),
            framing: Framing::of(bus),
            release: Release::OnTime,
            far_side: false,
            on_since: Nanos::NEVER,
            wake: Nanos::NEVER,
            sending: false,
            holds_line: false,
            listens: true,
            recorder: Box::new(Recorder {
                decoder: scenario.protocol.is_none().then(|| Decoder::new(bus)),
                next_bus: None,
                open: None,
                habit: Habit::Steady,
            }),
        }
    }

    /// Sets its UART for the words from now on.
    pub(crate) fn tune(&mut self, bus: Bus) {
        self.word_time = self.clock.bit_times(bus.word_bits(), bus.baud);
        (self.framing, self.recorder.next_bus) = (Framing::of(&bus), Some(bus));
    }

    pub(crate) fn is_on(&self) -> bool {
        self.on_since != Nanos::NEVER
    }

    /// Whether its UART can follow such words. Past 4.5% the stop bit is missed.
    pub(crate) fn can_follow(&self, word_time: Nanos, framing: Framing) -> bool {
        self.framing.word_bits() == framing.word_bits()
            && self.word_time.0.abs_diff(word_time.0) * 22 < word_time.0
    }
}

/// Where a sender may pause without ending its transmission.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Habit {
    Steady,
    /// A PC changes its parity there.
    AfterAddress,
    /// A program does whatever it likes.
    Anywhere,
}

/// Cuts what a port sends into frames.
pub(crate) struct Recorder {
    /// A Modbus or ENQ line has none: its transmissions end when their sender stops.
    decoder: Option<Decoder>,
    /// New settings, which wait for the open transmission to end.
    next_bus: Option<Bus>,
    open: Option<Transmission>,
    pub(crate) habit: Habit,
}

impl Recorder {
    /// When the unfinished transmission began.
    pub(crate) fn open_since(&self) -> Nanos {
        self.open.as_ref().map_or(Nanos::NEVER, |open| open.start)
    }

    /// Ends a transmission whose sender has paused for too long.
    pub(crate) fn expire(&mut self, now: Nanos) -> Option<Transmission> {
        let open = self.open.as_ref()?;
        let longest_pause = if self.habit == Habit::Anywhere { BOARD_PAUSE } else { PC_PAUSE };
        if now - open.word_start(open.words.len()) > longest_pause { self.finish() } else { None }
    }

    pub(crate) fn begin(&mut self, sender: Option<Address>, start: Nanos, word_time: Nanos) {
        if let Some(bus) = self.next_bus.take_if(|_| self.open.is_none()) {
            self.decoder.iter_mut().for_each(|decoder| *decoder = Decoder::new(&bus));
        }
        let is_raw = self.decoder.is_none();
        let open = self.open.get_or_insert_with(|| {
            let (words, pauses) = (Vec::with_capacity(32), Vec::new());
            Transmission {
                sender,
                start,
                word_time,
                pauses,
                words,
                frame: None,
                garbled: false,
                is_raw,
            }
        });
        let index = open.words.len();
        if start > open.word_start(index) {
            open.pauses.push((index, start - (open.start + Nanos(word_time.0 * index as u64))));
        }
    }

    /// Adds a word that has been sent, and returns the transmission if that completes it.
    pub(crate) fn push(&mut self, word: Word, garbled: bool, pauses: bool) -> Option<Transmission> {
        let open = self.open.as_mut()?;
        open.words.push(word);
        open.garbled |= garbled;
        if let Some(decoder) = &mut self.decoder {
            decoder.handle_word(word, |decoded| {
                if let Ok(frame) = decoded {
                    let mut head = Frame::new(frame.to, frame.from, frame.body, &[]);
                    head.flags = frame.flags;
                    open.frame = Some((head, frame.data.to_vec()));
                }
            });
        }
        let may_pause = match self.habit {
            Habit::Steady => false,
            Habit::AfterAddress => word.is_marked(),
            Habit::Anywhere => true,
        };
        let last = pauses && !may_pause;
        let complete = last || open.frame.is_some() || open.words.len() == LONGEST_TRANSMISSION;
        if complete { self.finish() } else { None }
    }

    pub(crate) fn finish(&mut self) -> Option<Transmission> {
        self.decoder.iter_mut().for_each(|decoder| decoder.handle_silence(|_| {}));
        self.open.take().filter(|open| !open.words.is_empty())
    }
}
