//! Frames to words.

use core::ops::Range;

use super::{
    Frame, Word,
    layout::{self, Bytes},
};
use crate::{Bus, Check, Format, build::HAS_QUICK_PATH};

/// Yields the words of a frame, whose bytes the caller keeps.
#[derive(Clone, Debug)]
pub(crate) struct Encoder {
    format: Format,
    lrc: Check,
    words_sent: u16,
    /// It grows word by word, since all at once it would leave a gap before a long frame.
    check: u32,
    /// The bytes before the check.
    checked_len: u16,
}

/// Where a frame goes that is to be sent.
pub(crate) struct Outlet<'a> {
    pub(crate) encoder: &'a mut Encoder,
    /// There is none while it holds a frame that has been received.
    pub(crate) bytes: Option<&'a mut Bytes>,
}

impl Outlet<'_> {
    pub(crate) fn load(&mut self, frame: &Frame<'_>) {
        if let Some(bytes) = &mut self.bytes {
            layout::write(frame, bytes);
            let encoder = &mut *self.encoder;
            (encoder.words_sent, encoder.check, encoder.checked_len) = (0, 0, bytes.len() as u16);
            if !HAS_QUICK_PATH {
                encoder.extend_check(bytes, 0..bytes.len());
            }
        }
    }
}

impl Encoder {
    /// More words than any frame has.
    const DONE: u16 = u16::MAX;

    pub(crate) fn new(bus: &Bus) -> Self {
        Self {
            format: bus.format,
            lrc: bus.lrc(),
            words_sent: Self::DONE,
            check: 0,
            checked_len: 0,
        }
    }

    /// It yields no more words until a frame is loaded, whatever becomes of the bytes.
    pub(crate) fn finish(&mut self) {
        self.words_sent = Self::DONE;
    }

    pub(crate) fn next(&mut self, bytes: &mut Bytes) -> Option<Word> {
        let index = usize::from(self.words_sent);
        if HAS_QUICK_PATH && self.words_sent < self.checked_len {
            self.extend_check(bytes, index..index + 1);
        }
        let (&to, after_address) = bytes.split_first()?;
        let word = match (self.format, index) {
            (Format::Binary9, 0) => Word::marked(to),
            (Format::Binary9 | Format::Binary8, _) => Word::plain(*bytes.get(index)?),
            (Format::Ascii9, 0) => Word::marked(b'0' + to),
            (Format::Ascii9, _) => hex_line(after_address, index - 1)?,
            (Format::Ascii8, 0) => Word::plain(b':'),
            (Format::Ascii8, _) => hex_line(bytes, index - 1)?,
        };
        self.words_sent += 1;
        Some(word)
    }

    /// Takes `part` into the check, and appends that after the last part.
    fn extend_check(&mut self, bytes: &mut Bytes, part: Range<usize>) -> Option<()> {
        let (code, is_last) = (*bytes.get(2)?, part.end == self.checked_len.into());
        self.check = layout::check_value(code, self.lrc, self.check, bytes.get(part)?);
        let len = if is_last { layout::check_len(code) } else { 0 };
        bytes.extend_from_slice(self.check.to_le_bytes().get(..len)?).ok()
    }
}

/// Character `index` of `bytes` in hex, followed by CR LF.
fn hex_line(bytes: &[u8], index: usize) -> Option<Word> {
    let character = match bytes.get(index / 2) {
        Some(byte) if index.is_multiple_of(2) => hex_digit(byte >> 4),
        Some(byte) => hex_digit(byte & 0xf),
        None => *b"\r\n".get(index - 2 * bytes.len())?,
    };
    Some(Word::plain(character))
}

pub(super) fn hex_digit(nibble: u8) -> u8 {
    if nibble < 10 { b'0' + nibble } else { b'A' + nibble - 10 }
}
