//! Where things are in flash, as offsets. The linker scripts are written from this too.

use core::ops::Range;

const IS_CB: bool = cfg!(feature = "cb");
/// A board keeps the map that it was flashed with, since no update rewrites a bootloader.
pub(crate) const IS_FIRST: bool = cfg!(feature = "first-map");

pub(crate) const FLASH: u32 = 0x0800_0000;
pub(crate) const PAGE: u32 = 1024;
/// Updates bear it, so that none is taken that was linked for another chip or map.
#[allow(dead_code, reason = "the linker scripts do without")]
pub(crate) const BOARD: &str = match (IS_CB, IS_FIRST) {
    (false, true) => "stm32f103",
    (true, true) => "stm32f103cb",
    (false, false) => "stm32f103-2",
    (true, false) => "stm32f103cb-2",
};
const BOOTLOADER: u32 = if IS_FIRST { 20 * PAGE } else { 11 * PAGE };
/// On the CB, the controller's store follows.
pub(crate) const STATION: Range<u32> = BOOTLOADER..SETTINGS - if IS_CB { 32 * PAGE } else { 0 };
/// The last two pages.
pub(crate) const SETTINGS: u32 = if IS_CB { 126 * PAGE } else { 62 * PAGE };
/// The word at the start of RAM, which outlives a reset and belongs to neither program.
pub(crate) const HANDOVER: u32 = 0x2000_0000;
