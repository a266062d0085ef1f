//! The part of flash that holds the image: its bytes at the start, and its header at the end.
//!
//! The header is erased first and written last, so an image that is not whole never has one.

use core::ops::Range;

use embedded_storage::nor_flash::NorFlash;
use jeton_protocol::wire::crc32c;
use jeton_update::{Answer, Header};

#[derive(Clone, Debug)]
pub(crate) struct Slot {
    pub(crate) board: &'static str,
    pub(crate) range: Range<u32>,
}

impl Slot {
    /// Reads an offered header, if its image may go here.
    pub(crate) fn admit(&self, header: &[u8]) -> Result<Header, Answer> {
        match Header::decode(header) {
            Ok(header) if !header.is_for(self.board) => Err(Answer::OtherBoard),
            Ok(header) if header.len > self.header_at() - self.range.start => Err(Answer::TooLarge),
            Ok(header) if header.len > 0 => Ok(header),
            _ => Err(Answer::Damaged),
        }
    }

    pub(crate) fn header(&self, flash: &mut impl NorFlash) -> Option<Header> {
        let mut bytes = [0; Header::SIZE];
        flash.read(self.header_at(), &mut bytes).ok()?;
        self.admit(&bytes).ok()
    }

    /// Whether the bytes here are those that `header` describes.
    pub(crate) fn holds(&self, flash: &mut impl NorFlash, header: &Header) -> bool {
        let mut buffer = [0; 256];
        let crc = (0..header.len).step_by(buffer.len()).try_fold(0, |crc, offset| {
            flash.read(self.range.start + offset, &mut buffer).ok()?;
            Some(crc32c(crc, &buffer[..buffer.len().min((header.len - offset) as usize)]))
        });
        crc == Some(header.crc)
    }

    /// Makes room for `header`'s image.
    pub(crate) fn erase<F: NorFlash>(&self, flash: &mut F, header: &Header) -> Result<(), Answer> {
        let (Range { start, end }, page) = (self.range.clone(), F::ERASE_SIZE as u32);
        let used = header.len.next_multiple_of(page).min(end - page - start);
        let erased = flash.erase(end - page, end).and_then(|()| flash.erase(start, start + used));
        erased.map_err(|_| Answer::FlashFailed)
    }

    pub(crate) fn write(
        &self,
        flash: &mut impl NorFlash,
        offset: u32,
        bytes: &[u8],
    ) -> Result<(), Answer> {
        flash.write(self.range.start + offset, bytes).map_err(|_| Answer::FlashFailed)
    }

    /// Lets the image run, if it is whole.
    pub(crate) fn seal(&self, flash: &mut impl NorFlash, header: &Header) -> Result<(), Answer> {
        if !self.holds(flash, header) {
            return Err(Answer::Damaged);
        }
        self.write(flash, self.header_at() - self.range.start, &header.encode())
    }

    fn header_at(&self) -> u32 {
        self.range.end - Header::SIZE as u32
    }
}
