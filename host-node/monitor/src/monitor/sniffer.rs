//! Works out the format, by holding words back until one way to read them stands out.

use std::fmt;

use jeton_protocol::{
    Bus, Duration, Format, Instant, Parity,
    wire::{DecodeError, Decoder, Frame},
};

use super::reader::{Coding, Content, Reader, Reading, Signal, is_checksum};

const ENOUGH_FRAMES: usize = 6;
const PATIENCE: Duration = Duration::from_millis(500);
const MAX_HELD: usize = 4096;
/// After this many garbled words in a row, the boards may have been given other firmware.
const DOUBT: usize = 64;
/// Noise can pass for a frame or two, so another format needs this many to take over.
const CHALLENGE: usize = 3;

/// What need not be worked out.
#[derive(Clone, Copy, Debug)]
pub struct Known {
    /// The user has named the format.
    pub format: bool,
    /// The source keeps the ninth bit, as a trace does and a port does not.
    pub ninth_bit: bool,
}

pub(crate) enum Seen {
    Format(Instant, Guess),
    Reading(Reading),
    Lapse,
}

/// A format that has been worked out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guess {
    pub coding: Coding,
    pub ninth_bit_known: bool,
}

impl fmt::Display for Guess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Coding { format, check, marked } = self.coding;
        let doubt = match (format, marked, self.ninth_bit_known) {
            (Format::Binary9, false, _) => " or binary8 (a PC cannot see the ninth bit)",
            (Format::Ascii9, false, true) => " with its ninth bit missing",
            _ => "",
        };
        write!(f, "format {format}{doubt}, check {check}")
    }
}

pub(crate) struct Sniffer {
    known: Known,
    /// The likeliest first.
    codings: Vec<Coding>,
    may_change_check: bool,
    reader: Reader,
    trial: Option<Trial>,
    /// The coding last announced.
    chosen: Option<Coding>,
    garbled_words: usize,
}

impl Sniffer {
    pub(crate) fn new(bus: &Bus, known: Known) -> Self {
        let coding = |format: Format, marked| Coding {
            format,
            check: bus.check.unwrap_or(format.check()),
            marked: marked && format.has_ninth_bit(),
        };
        let binary = match known.ninth_bit || bus.parity == Parity::None {
            true => Format::Binary8,
            false => Format::Binary9,
        };
        let mut codings =
            [binary, Format::Ascii8, Format::Ascii9].map(|it| coding(it, false)).to_vec();
        if known.ninth_bit {
            codings.extend([Format::Binary9, Format::Ascii9].map(|it| coding(it, true)));
        }
        let may_change_check = !known.format && bus.check.is_none();
        if may_change_check {
            codings.extend(codings.clone().into_iter().map(Coding::with_other_check));
        }
        let reader = Reader::new(coding(bus.format, known.ninth_bit), may_change_check);
        let trial = (!known.format).then(|| Trial::new(&codings));
        Self { known, codings, may_change_check, reader, trial, chosen: None, garbled_words: 0 }
    }

    pub(crate) fn take(&mut self, signal: Signal) -> Vec<Seen> {
        let mut out = Vec::new();
        if self.trial.is_none() && self.garbled_words >= DOUBT && !self.known.format {
            let trial = self.trial.insert(Trial::new(&self.codings));
            self.reader.rewind().into_iter().for_each(|heard| _ = trial.take(Signal::Word(heard)));
        }
        if self.trial.is_none() {
            self.read(signal, &mut out);
        } else if let Some(trial) = self.trial.take_if(|trial| trial.take(signal)) {
            self.decide(trial, &mut out);
        }
        out
    }

    fn decide(&mut self, trial: Trial, out: &mut Vec<Seen>) {
        let (coding, frames) =
            trial.best().map_or((self.reader.coding(), 0), |it| (it.coding, it.frames));
        let takes_over = |old: Coding| {
            frames >= CHALLENGE && (old.format, old.marked) != (coding.format, coding.marked)
        };
        if self.chosen.is_none_or(takes_over) {
            self.reader = Reader::new(coding, self.may_change_check);
        }
        self.garbled_words = 0;
        trial.held.into_iter().for_each(|signal| self.read(signal, out));
        if frames == 0 {
            self.read(Signal::Handover, out);
            self.trial = Some(Trial::new(&self.codings));
        }
    }

    fn read(&mut self, signal: Signal, out: &mut Vec<Seen>) {
        let mut readings = Vec::new();
        self.reader.take(signal, &mut readings);
        for reading in readings {
            if matches!(reading.content, Content::Garbled(_)) {
                self.garbled_words = self.garbled_words.saturating_add(reading.words.len());
            } else {
                self.garbled_words = 0;
                let (coding, ninth_bit_known) = (reading.coding, self.known.ninth_bit);
                if self.chosen.replace(coding) != Some(coding) && !self.known.format {
                    out.push(Seen::Format(reading.start, Guess { coding, ninth_bit_known }));
                }
            }
            out.push(Seen::Reading(reading));
        }
        if matches!(signal, Signal::Lapse | Signal::Break) {
            out.push(Seen::Lapse);
        }
    }
}

/// Every coding, tried on the same words.
struct Trial {
    candidates: Vec<Candidate>,
    held: Vec<Signal>,
    since: Option<Instant>,
    has_marks: bool,
}

struct Candidate {
    coding: Coding,
    decoder: Decoder,
    frames: usize,
    /// Those in good frames. Read as ascii9, an ascii8 frame is good too, but shorter.
    words: usize,
    /// It has found all of a frame but its check, which beats finding nothing.
    near_miss: bool,
}

impl Trial {
    fn new(codings: &[Coding]) -> Self {
        let candidate = |&coding: &Coding| Candidate {
            coding,
            decoder: coding.decoder(),
            frames: 0,
            words: 0,
            near_miss: false,
        };
        let candidates = codings.iter().map(candidate).collect();
        Self { candidates, held: Vec::new(), since: None, has_marks: false }
    }

    /// Tells whether it is time to decide.
    fn take(&mut self, signal: Signal) -> bool {
        self.held.push(signal);
        self.candidates.iter_mut().for_each(|candidate| candidate.take(signal));
        let is_ripe = match signal {
            Signal::Word(heard) => {
                self.has_marks |= heard.word.is_marked();
                let waited = heard.at - *self.since.get_or_insert(heard.at) >= PATIENCE;
                let frames = self.best().map_or(0, |best| best.frames);
                frames >= ENOUGH_FRAMES || frames > 0 && waited
            }
            Signal::Silence(now) => self.since.is_none_or(|since| now - since >= PATIENCE),
            Signal::Handover | Signal::Lapse => false,
            Signal::Break => true,
        };
        is_ripe || self.held.len() >= MAX_HELD
    }

    fn best(&self) -> Option<&Candidate> {
        let possible = self.candidates.iter().filter(|it| it.coding.marked == self.has_marks);
        possible.rev().max_by_key(|it| (it.words, it.near_miss))
    }
}

impl Candidate {
    fn take(&mut self, signal: Signal) {
        let count = |decoded: Result<Frame<'_>, DecodeError>| match decoded {
            Ok(frame) => {
                self.frames += 1;
                self.words += frame.words(&self.coding.bus()).count();
            }
            Err(error) => self.near_miss |= is_checksum(error),
        };
        match signal {
            Signal::Word(heard) => self.decoder.handle_word(heard.word, count),
            Signal::Lapse => {}
            _ => self.decoder.handle_silence(count),
        }
    }
}
