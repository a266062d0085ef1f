//! Settings in flash. docs/firmware.md has the format.
//!
//! There are two pages with a record each. A save overwrites the older, so whatever a power cut
//! does to that, the newer is whole.

use embedded_storage::nor_flash::NorFlash;
use jeton_protocol::wire::crc32c;

use super::Settings;
use crate::WHOLE;

/// With the version. The bootloader reads these records and is never updated. So a later version
/// keeps the size and the meaning of these fields, and uses the spare bytes.
const MAGIC: [u8; 4] = *b"JST\x01";

// Places of words in the record.
const GENERATION: usize = 4;
const SPARE: usize = 8;
const ROTATION: usize = 9;
const CRC: usize = 15;
/// A byte among the settings that is spare too.
const GAP: usize = 15;

/// Four bytes that are a device's to use, and that the station and the bootloader ignore.
pub(crate) type Spare = [u8; 4];
pub(crate) const UNUSED: Spare = [0xff; 4];

#[repr(align(4))]
struct Record([[u8; 4]; 16]);

/// The settings in the two pages from `start`, or the defaults.
#[inline(never)] // To save flash.
pub(crate) fn load(flash: &mut impl NorFlash, start: u32) -> Settings {
    let Some(Record(mut words)) = newest(flash, start) else { return Settings::default() };
    let rotation = Some(words[ROTATION]).filter(|&it| WHOLE && it != UNUSED).unwrap_or_default();
    // So that equal settings have equal bytes.
    (words[0], words[GENERATION], words[GAP / 4][GAP % 4]) = ([0; 4], rotation, 0);
    words.as_flattened().first_chunk().copied().map(Settings).unwrap_or_default()
}

pub(crate) fn spare(flash: &mut impl NorFlash, start: u32) -> Spare {
    newest(flash, start).map_or(UNUSED, |Record(words)| words[SPARE])
}

/// Tells whether the settings read back.
pub(crate) fn save<F: NorFlash>(
    flash: &mut F,
    start: u32,
    settings: &Settings,
    spare: Spare,
) -> bool {
    let generation = newest(flash, start).map_or(0, |record| record.generation().wrapping_add(1));
    let mut record = Record([[0xff; 4]; _]);
    let Record(words) = &mut record;
    words[..SPARE].as_flattened_mut().copy_from_slice(&settings.0);
    if WHOLE && words[GENERATION] != [0; 4] {
        words[ROTATION] = words[GENERATION];
    }
    (words[0], words[GENERATION], words[GAP / 4][GAP % 4]) =
        (MAGIC, generation.to_le_bytes(), 0xff);
    words[SPARE] = spare;
    record.0[CRC] = record.crc();
    let page = page::<F>(start, generation);
    flash.erase(page, page + F::ERASE_SIZE as u32).is_ok()
        && flash.write(page, record.0.as_flattened()).is_ok()
        && newest(flash, start).is_some_and(|record| record.generation() == generation)
}

fn page<F: NorFlash>(start: u32, generation: u32) -> u32 {
    start + generation % 2 * F::ERASE_SIZE as u32
}

fn newest<F: NorFlash>(flash: &mut F, start: u32) -> Option<Record> {
    let mut newest: Option<Record> = None;
    for index in 0..2 {
        let mut record = Record([[0; 4]; _]);
        if flash.read(page::<F>(start, index), record.0.as_flattened_mut()).is_ok()
            && record.0[0][..3] == MAGIC[..3]
            && record.0[CRC] == record.crc()
            && newest.as_ref().is_none_or(|other| record.generation() >= other.generation())
        {
            newest = Some(record);
        }
    }
    newest
}

impl Record {
    /// Counts saves. Its lowest bit is the page.
    fn generation(&self) -> u32 {
        u32::from_le_bytes(self.0[GENERATION])
    }

    fn crc(&self) -> [u8; 4] {
        crc32c(0, self.0[..CRC].as_flattened()).to_le_bytes()
    }
}
