//! Words to frames.

mod ascii;
mod binary;

use super::{Bytes, DecodeError, ErrorKind, Frame, Word, layout::Rules};
use crate::{Bus, Config, Profile};

/// Where a reader puts what it finds.
type Sink<'a> = &'a mut dyn FnMut(Result<&Frame<'_>, &DecodeError>);

/// Finds frames in a stream of words. After any error it is in step again by the next frame.
///
/// Each method calls `found` for every frame or error that the input completes, which can be
/// several. In the binary formats, what looks like a frame within the length of a damaged one may
/// be its data. It comes out only once the next mark, a silence or more frames show that it is not.
#[derive(Clone, Debug)]
#[repr(C)] // This order of the fields saves flash.
pub struct Decoder {
    reader: Reader,
    rules: Rules,
}

#[derive(Clone, Debug)]
enum Reader {
    Binary(binary::Reader),
    Ascii(ascii::Reader),
}

impl Decoder {
    /// A decoder for words as they are on the wire of `bus`.
    pub fn new(bus: &Bus) -> Self {
        Self::build(bus, true, true)
    }

    /// A decoder for bytes that have lost their ninth bit, as a PC receives them. The [small
    /// build](crate#builds) finds no `ascii9` frames in those.
    pub fn without_ninth_bit(bus: &Bus) -> Self {
        Self::build(bus, false, true)
    }

    pub(crate) fn for_node(Config { bus, hears_ninth_bit, .. }: &Config) -> Self {
        let mut decoder = Self::build(bus, *hears_ninth_bit, bus.profile == Profile::Lab);
        decoder.doubt();
        decoder
    }

    fn build(bus: &Bus, hears_ninth_bit: bool, text: bool) -> Self {
        let marked = hears_ninth_bit && bus.format.has_ninth_bit();
        let reader = match bus.format.is_ascii() {
            true => Reader::Ascii(ascii::Reader::new(bus.format, marked)),
            false => Reader::Binary(binary::Reader::new(marked)),
        };
        Self { rules: Rules { lrc: bus.lrc(), text }, reader }
    }

    /// Takes the next word.
    pub fn handle_word(
        &mut self,
        word: Word,
        mut found: impl FnMut(Result<Frame<'_>, DecodeError>),
    ) {
        self.watch(Input::Word(word), &mut found);
    }

    /// Takes the UART's report of a bad or missed word.
    pub fn handle_line_error(&mut self, mut found: impl FnMut(Result<Frame<'_>, DecodeError>)) {
        self.watch(Input::LineError, &mut found);
    }

    /// Takes the news that the line has been silent for longer than any pause within a frame.
    pub fn handle_silence(&mut self, mut found: impl FnMut(Result<Frame<'_>, DecodeError>)) {
        self.watch(Input::Silence, &mut found);
    }

    /// Whether the decoder is between frames and in step, so that silence would change nothing.
    pub fn is_idle(&self) -> bool {
        match &self.reader {
            Reader::Binary(reader) => reader.is_idle(),
            Reader::Ascii(reader) => reader.is_idle(),
        }
    }

    /// Takes a word that can neither end the frame under way nor spoil it, and tells if it is one.
    #[inline]
    pub(crate) fn lengthen(&mut self, word: Word) -> bool {
        match &mut self.reader {
            Reader::Binary(reader) => reader.lengthen(word),
            Reader::Ascii(_) => false,
        }
    }

    /// Whether it is in doubt, and the briefest pause is to count as silence and end that.
    pub(crate) fn awaits_pause(&self, after_lone_word: bool) -> bool {
        matches!(&self.reader, Reader::Binary(reader) if reader.awaits_pause(after_lone_word))
    }

    /// Takes the news that words have been missed, so that the next may be a message's data.
    pub(crate) fn doubt(&mut self) {
        if let Reader::Binary(reader) = &mut self.reader {
            reader.doubt();
        }
    }

    /// The line is half-duplex, so a node keeps the frame that it sends here too. After that it must
    /// empty this, and report a silence.
    pub(crate) fn buffer(&mut self) -> &mut Bytes {
        match &mut self.reader {
            Reader::Binary(reader) => &mut reader.bytes,
            Reader::Ascii(reader) => &mut reader.bytes,
        }
    }

    fn watch(&mut self, input: Input, found: &mut dyn FnMut(Result<Frame<'_>, DecodeError>)) {
        self.take::<false>(input, &mut |it| found(it.copied().map_err(|error| *error)));
    }

    /// A node is `WARY`: it would rather miss a frame, which is repeated, than act on a false one.
    pub(crate) fn take<const WARY: bool>(&mut self, input: Input, found: Sink<'_>) {
        let why =
            if matches!(input, Input::Silence) { &ErrorKind::Timeout } else { &ErrorKind::Framing };
        match (&mut self.reader, input) {
            (Reader::Binary(reader), Input::Word(word)) => {
                reader.push::<WARY>(word, self.rules, found)
            }
            (Reader::Binary(reader), _) => reader.break_off::<WARY>(why, self.rules, found),
            (Reader::Ascii(reader), Input::Word(word)) => reader.push(word, self.rules, found),
            (Reader::Ascii(reader), _) => reader.break_off(why, found),
        }
    }
}

/// A word, or the reason why none came.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Input {
    Word(Word),
    LineError,
    Silence,
}

/// Keeps one fault from being reported for each word that it spoils.
#[derive(Clone, Copy, Debug, Default)]
struct Step {
    lost: bool,
}

impl Step {
    fn lose(&mut self, error: &DecodeError, found: Sink<'_>) {
        if !core::mem::replace(&mut self.lost, true) {
            found(Err(error));
        }
    }

    /// Reports a frame cut off by `why`. Silence is no fault between frames, and ends any other.
    fn break_off(&mut self, why: &ErrorKind, partial: Option<&[u8]>, found: Sink<'_>) {
        let silence = matches!(why, ErrorKind::Timeout);
        if partial.is_some() || !silence {
            self.lose(&DecodeError::within(why, partial.unwrap_or_default()), found);
        }
        self.lost = !silence;
    }
}
