//! Frames to words.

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
            encoder.words_sent = 0;
            if HAS_QUICK_PATH {
                (encoder.check, encoder.checked_len) = (0, bytes.len() as u16);
            } else {
                let code = frame.type_code();
                let check = layout::check_value(code, encoder.lrc, 0, bytes);
                layout::put(bytes, check, layout::check_len(code));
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
            let (code, byte) = (*bytes.get(2)?, *bytes.get(index)?);
            self.check = layout::check_value(code, self.lrc, self.check, &[byte]);
            if self.words_sent + 1 == self.checked_len {
                layout::put(bytes, self.check, layout::check_len(code));
            }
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
