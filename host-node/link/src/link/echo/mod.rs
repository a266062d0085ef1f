//! Takes a node's own frames out of what it receives, whether or not its adapter echoes them.
//!
//! The bytes of a frame can also lie inside another's: `00 01 00 01` is in every message from 0 to
//! 1. So they are cut out freely only behind an adapter that has been heard to echo.

mod tail;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use jeton_protocol::{
    Bus, Word,
    wire::{DecodeError, Decoder, Frame},
};

use self::tail::TailFilter;

/// Transmissions in a row that must go unechoed before the adapter counts as one without echo.
const TRUST: u8 = 8;
/// A line that nobody drives may give this many bytes before an echo.
const STRAYS: usize = 2;
/// A binary type-0 frame. Only that is short enough to lie within the fields of another.
const SHORTEST: usize = 4;

#[derive(Debug)]
pub(super) struct EchoFilter {
    bus: Bus,
    /// The bytes pass it first.
    tail: TailFilter,
    /// The frames of the last transmission.
    sent: Vec<Vec<u8>>,
    /// Those that have not come back.
    awaited: VecDeque<Vec<u8>>,
    /// It reads all bytes, and so finds the own frames that are whole ones.
    witness: Decoder,
    /// For how many more transmissions an echo is expected.
    trust: u8,
    /// The latest bytes, for as long as an awaited frame starts with them.
    matching: Vec<u8>,
    /// How many bytes have come between the transmission, or its last echo, and those.
    passed: usize,
    /// How many of the last of `matching` have not been handed on.
    held: usize,
}

impl EchoFilter {
    pub(super) fn new(bus: &Bus) -> Self {
        let (tail, sent, awaited, matching) = Default::default();
        let witness = Decoder::without_ninth_bit(bus);
        Self { bus: *bus, tail, sent, awaited, witness, trust: 0, matching, passed: 0, held: 0 }
    }

    pub(super) fn expect(&mut self, words: &[Word]) {
        self.tail.expect(&self.bus, words);
        self.watch(None);
        let mut decoder = Decoder::new(&self.bus);
        let frames = words.split_inclusive(|&word| {
            decoder.handle_word(word, |_| {});
            decoder.is_idle()
        });
        self.sent = frames.map(|frame| frame.iter().map(|word| word.byte()).collect()).collect();
        self.awaited = self.sent.iter().cloned().collect();
        self.matching.clear();
        (self.trust, self.passed, self.held) = (self.trust.saturating_sub(1), 0, 0);
    }

    /// Takes a byte, and adds to `heard` what now seems to be no echo.
    pub(super) fn push(&mut self, byte: u8, heard: &mut Vec<u8>) {
        self.watch(Some(byte));
        self.sift(|tail, rest| tail.push(byte, rest), heard);
    }

    pub(super) fn is_holding(&self) -> bool {
        self.held > 0 || self.tail.is_holding()
    }

    /// Gives up what is held back, since the rest of an echo should have come by now.
    pub(super) fn release(&mut self, heard: &mut Vec<u8>) {
        self.sift(TailFilter::release, heard);
        heard.extend(&self.matching[self.matching.len() - std::mem::take(&mut self.held)..]);
    }

    /// Looks for whole frames in what a `step` of the tail filter leaves.
    fn sift(
        &mut self,
        step: impl FnOnce(&mut TailFilter, &mut Vec<u8>) -> bool,
        heard: &mut Vec<u8>,
    ) {
        let mut rest = Vec::new();
        if step(&mut self.tail, &mut rest) {
            self.awaited.clear();
        }
        rest.into_iter().for_each(|byte| self.cut_frames(byte, heard));
    }

    /// If it hands on an echo by mistake, that still loses its end, so that it never passes for the
    /// frame of a twin.
    fn cut_frames(&mut self, byte: u8, heard: &mut Vec<u8>) {
        self.matching.push(byte);
        self.held += 1;
        let start = (0..self.matching.len()).find(|&start| self.candidates(start).next().is_some());
        let start = start.unwrap_or(self.matching.len());
        heard.extend(self.matching[..start].iter().skip(self.matching.len() - self.held));
        self.matching.drain(..start);
        (self.passed, self.held) =
            (self.passed.saturating_add(start), self.held.min(self.matching.len()));
        let whole = self.candidates(0).find(|&index| self.awaited[index] == self.matching);
        if let Some(index) = whole {
            self.awaited.drain(..=index);
            self.matching.clear();
            (self.passed, self.held) = (0, 0);
        }
    }

    /// The places of the awaited frames whose echo may begin at `start` in `matching`.
    fn candidates(&self, start: usize) -> impl Iterator<Item = usize> {
        let fits = move |frame: &Vec<u8>| {
            let strays = if frame.len() > SHORTEST { STRAYS } else { 0 };
            (self.trust > 0 || self.passed + start <= strays)
                && frame.starts_with(&self.matching[start..])
        };
        self.awaited.iter().enumerate().filter(move |it| fits(it.1)).map(|it| it.0)
    }

    /// Shows the witness a byte, or a silence.
    fn watch(&mut self, byte: Option<u8>) {
        let Self { bus, sent, witness, trust, .. } = self;
        let found = |frame: Result<Frame<'_>, DecodeError>| {
            let is = |frame: Frame<'_>, bytes: &Vec<u8>| {
                frame.words(bus).map(Word::byte).eq(bytes.iter().copied())
            };
            if frame.is_ok_and(|frame| sent.iter().any(|bytes| is(frame, bytes))) {
                *trust = TRUST;
            }
        };
        match byte {
            Some(byte) => witness.handle_word(Word::plain(byte), found),
            None => witness.handle_silence(found),
        }
    }
}
