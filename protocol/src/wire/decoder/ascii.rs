//! The ASCII formats: a first character, hex digits, CR LF.

use super::{Sink, Step};
use crate::{
    Format,
    build::READS_HIDDEN_MARKS,
    queue::cut,
    wire::{
        DecodeError, ErrorKind, Word,
        encoder::hex_digit,
        layout::{Bytes, Rules, Scan},
    },
};

/// How the start of a frame shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Start {
    Colon,
    Mark,
    /// It does not, and an address character may look like a hex digit.
    Hidden,
}

impl Start {
    /// Never in the small build, so that the compiler drops the code for it.
    fn is_hidden(self) -> bool {
        READS_HIDDEN_MARKS && self == Self::Hidden
    }
}

#[derive(Clone, Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(super) struct Reader {
    start: Start,
    in_frame: bool,
    /// A digit that waits for the other half of its byte.
    half: Option<u8>,
    after_cr: bool,
    step: Step,
    /// The frame's bytes so far.
    pub(super) bytes: Bytes,
}

impl Reader {
    /// Stands in for an address character that was a hex digit. No frame starts with it.
    const NO_ADDRESS: u8 = 0xff;

    pub(super) fn new(format: Format, marked: bool) -> Self {
        let start = match format {
            Format::Ascii8 => Start::Colon,
            _ if marked => Start::Mark,
            _ => Start::Hidden,
        };
        let (bytes, step) = (Bytes::new(), Step::default());
        Self { start, in_frame: false, bytes, half: None, after_cr: false, step }
    }

    pub(super) fn is_idle(&self) -> bool {
        !self.in_frame && !self.step.lost
    }

    pub(super) fn push(&mut self, word: Word, rules: Rules, found: Sink<'_>) {
        let character = word.byte();
        let digit = match character {
            b'0'..=b'9' => Some(character - b'0'),
            b'A'..=b'F' => Some(character - b'A' + 10),
            _ => None,
        };
        let starts = match (self.start, digit) {
            (start, Some(_)) if start.is_hidden() => !self.in_frame || self.after_cr,
            (start, None) if start.is_hidden() => character >= b'0',
            (Start::Colon, _) => character == b':',
            _ => word.is_marked(),
        };
        if starts {
            return self.begin(character, digit, found);
        }
        match (digit, character, self.after_cr) {
            _ if !self.in_frame => self.step.lose(&DecodeError::STRAY, found),
            (Some(digit), _, false) => self.push_digit(digit, found),
            (_, b'\r', false) => self.after_cr = true,
            (_, b'\n', true) => self.finish(rules, found),
            _ => self.break_off(&ErrorKind::Character(character), found),
        }
    }

    pub(super) fn break_off(&mut self, why: &ErrorKind, found: Sink<'_>) {
        let known = if self.start.is_hidden() { &[] } else { &self.bytes[..] };
        self.step.break_off(why, self.in_frame.then_some(known), found);
        self.in_frame = false;
    }

    fn begin(&mut self, character: u8, digit: Option<u8>, found: Sink<'_>) {
        if self.in_frame {
            self.break_off(&ErrorKind::Incomplete, found);
        }
        self.bytes.clear();
        (self.in_frame, self.half, self.after_cr) = (true, None, false);
        let address = character.wrapping_sub(b'0');
        if self.start.is_hidden() {
            self.half = digit;
            let _ = self.bytes.push(if digit.is_some() { Self::NO_ADDRESS } else { address });
            return;
        }
        self.step.lost = false;
        if self.start == Start::Mark {
            let _ = self.bytes.push(address);
        }
    }

    fn push_digit(&mut self, digit: u8, found: Sink<'_>) {
        let Some(high) = self.half.take() else {
            self.half = Some(digit);
            return;
        };
        if self.bytes.is_full() && self.start.is_hidden() {
            // Whatever frame may end here starts later than this.
            cut(&mut self.bytes, 0..1);
        }
        if self.bytes.push(high << 4 | digit).is_err() {
            self.break_off(&ErrorKind::TooLong, found);
        }
    }

    fn finish(&mut self, rules: Rules, found: Sink<'_>) {
        self.in_frame = false;
        let result = match self.start {
            start if start.is_hidden() => self.read_hidden(rules, found),
            _ if self.half.is_some() => {
                Err(DecodeError::within(&ErrorKind::Incomplete, &self.bytes))
            }
            _ => read(&self.bytes, rules, found),
        };
        if let Err(error) = &result {
            self.step.lose(error, found);
        }
        self.step.lost = false;
    }

    /// Counts the digits back from CR, and tries each place where an address could stand.
    fn read_hidden(&mut self, rules: Rules, found: Sink<'_>) -> Result<(), DecodeError> {
        let as_address = |digit: u8| hex_digit(digit & 0xf) - b'0';
        if let Some(mut carry) = self.half {
            for byte in self.bytes.iter_mut().skip(1).rev() {
                (*byte, carry) = (*byte << 4 | carry, *byte >> 4);
            }
            if let Some(first) = self.bytes.first_mut() {
                *first = as_address(carry);
            }
        }
        let whole = read(&self.bytes, rules, found);
        let mut rest = &mut self.bytes[..];
        while let (Err(error), [_, after @ ..]) = (whole, rest) {
            if let Some(first) = after.first_mut() {
                *first = as_address(*first);
            }
            if matches!(rules.scan(after), Scan::Whole(_, len) if len == after.len()) {
                self.step.lose(&DecodeError { kind: ErrorKind::Incomplete, ..error }, found);
                return read(after, rules, found);
            }
            rest = after;
        }
        whole
    }
}

/// Hands on the frame that `bytes` are, all of them.
#[inline(never)] // To save stack.
fn read(bytes: &[u8], rules: Rules, found: Sink<'_>) -> Result<(), DecodeError> {
    match rules.scan(bytes) {
        Scan::Whole(ref frame, len) if len == bytes.len() => {
            found(Ok(frame));
            Ok(())
        }
        Scan::Whole(..) => Err(DecodeError::within(&ErrorKind::TooLong, bytes)),
        Scan::Need(_) => Err(DecodeError::within(&ErrorKind::Incomplete, bytes)),
        Scan::Bad(error) => Err(error),
    }
}
