//! Takes out an echo that is only the end of a transmission, from a receiver that comes on early.
//!
//! An answer can begin as a transmission ends: `00 01 00 01` follows `01 00 00 01`. Only what comes
//! after tells which it was. So each exchange is judged when it is over, for the sake of the next.

use std::ops::Range;

use jeton_protocol::{Bus, Word, wire::Decoder};

use super::STRAYS;

/// So many bytes of a transmission's end do not come by chance.
const PROOF: usize = STRAYS + 1;
/// How much is judged beyond the longest echo: more than any frame.
const SEQUEL: usize = 600;

#[derive(Debug, Default)]
pub(super) struct TailFilter {
    sent: Vec<u8>,
    /// The first bytes since then.
    received: Vec<u8>,
    /// The parts of `sent` that those may be, with more to come.
    parts: Vec<Range<usize>>,
    /// How many of `received` are the longest echo found, with the strays before it.
    end: usize,
    /// Its length, unless it is all of `sent`.
    tail: usize,
    evidence: Evidence,
    /// Whether `received` is being held back.
    is_cutting: bool,
}

/// The tails that have come since the last exchange that spoke against them.
#[derive(Clone, Copy, Debug, Default)]
struct Evidence {
    bytes: usize,
    longest: usize,
}

impl TailFilter {
    pub(super) fn expect(&mut self, bus: &Bus, words: &[Word]) {
        let (evidence, sent) = (self.judge(bus), words.iter().map(|it| it.byte()).collect());
        *self = Self { sent, evidence, is_cutting: evidence.bytes >= PROOF, ..Self::default() };
    }

    /// Takes a byte, adds to `rest` what is no echo, and tells whether the echo is surely over.
    pub(super) fn push(&mut self, byte: u8, rest: &mut Vec<u8>) -> bool {
        if self.received.len() < self.sent.len() + SEQUEL {
            self.follow(byte);
        }
        if !self.is_cutting {
            rest.push(byte);
        }
        self.parts.is_empty() && !self.may_begin() && self.release(rest)
    }

    pub(super) fn is_holding(&self) -> bool {
        self.is_cutting && !self.received.is_empty()
    }

    /// Stops waiting for a longer echo. Otherwise it is like [`push`](Self::push).
    pub(super) fn release(&mut self, rest: &mut Vec<u8>) -> bool {
        if !self.is_holding() {
            return false;
        }
        self.is_cutting = false;
        rest.extend(&self.received[self.end..]);
        // Where tails are long, a short one may be the start of an echo that a stray byte has broken.
        self.end >= self.evidence.longest.clamp(1, PROOF)
    }

    fn may_begin(&self) -> bool {
        self.end == 0 && self.received.len() <= STRAYS
    }

    fn follow(&mut self, byte: u8) {
        if self.may_begin() {
            let least = if self.received.is_empty() { 1 } else { PROOF };
            self.parts.extend((0..(self.sent.len() + 1).saturating_sub(least)).map(|at| at..at));
        }
        self.received.push(byte);
        self.parts.retain(|part| self.sent[part.end] == byte);
        self.parts.iter_mut().for_each(|part| part.end += 1);
        let whole = self.parts.extract_if(.., |part| part.end == self.sent.len());
        if let Some(echo) = whole.min_by_key(|part| part.start) {
            self.end = self.received.len();
            self.tail = if echo.start > 0 { echo.len() } else { 0 };
        }
    }

    /// The evidence with this exchange, which is read both with the echo and without.
    fn judge(&self, bus: &Bus) -> Evidence {
        let plain = leading_frames(bus, &self.received);
        let (length, frames) = leading_frames(bus, &self.received[self.end..]);
        let echoed = if self.end > 0 { (self.end + length, frames) } else { (0, 0) };
        let Evidence { bytes, longest } = self.evidence;
        // A short frame can come back whole behind longer tails too.
        let is_whole = self.end > 0 && self.tail == 0;
        if plain.0 > echoed.0 || is_whole && longest <= STRAYS {
            Evidence::default()
        } else if echoed >= plain && (frames > 0 || self.end == self.received.len()) {
            Evidence { bytes: PROOF.min(bytes + self.tail), longest: longest.max(self.tail) }
        } else {
            self.evidence
        }
    }
}

/// The length and the number of the good frames that `bytes` start with.
fn leading_frames(bus: &Bus, bytes: &[u8]) -> (usize, usize) {
    let (mut decoder, mut length, mut frames) = (Decoder::without_ninth_bit(bus), 0, 0);
    for (count, &byte) in (1..).zip(bytes) {
        decoder.handle_word(Word::plain(byte), |frame| {
            if frame.is_ok_and(|frame| length + frame.words(bus).count() == count) {
                (length, frames) = (count, frames + 1);
            }
        });
    }
    (length, frames)
}
