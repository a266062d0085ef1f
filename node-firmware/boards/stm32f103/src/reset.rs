//! Resets, the watchdog and crashes, and what the two programs tell each other across them.

#![expect(unsafe_code)]

use core::panic::PanicInfo;

use cortex_m::peripheral::SCB;
use cortex_m_rt::exception;
use jeton_firmware::board::Program;
use stm32f1xx_hal::pac;

use crate::map;

/// The handover word holds this, plus the count of crashes since the last other reset.
const CRASHES: u32 = 0x4a45_5400;
/// At this count the bootloader waits for an update, so a station that crashes can be replaced.
const TOO_MANY: u32 = CRASHES + 3;

/// The first thing to do after a reset. It releases the line, starts the watchdog, and tells which
/// program is wanted.
pub fn take_charge(rcc: &pac::RCC, port_a: &pac::GPIOA, watchdog: &pac::IWDG) -> Program {
    rcc.apb2enr().modify(|_, w| w.iopaen().set_bit());
    port_a.crh().modify(|_, w| w.mode8().output2().cnf8().push_pull());
    // It bites after 4096 ticks of 40 kHz / 4: from 0.27 to 0.55 s.
    watchdog.kr().write(|w| w.key().start());

    let cause = rcc.csr().read();
    rcc.csr().modify(|_, w| w.rmvf().set_bit());
    let count = match handover() {
        count @ CRASHES..TOO_MANY if cause.iwdgrstf().bit() => count + 1,
        TOO_MANY if cause.sftrstf().bit() => TOO_MANY,
        _ => CRASHES,
    };
    set_handover(if count == TOO_MANY { CRASHES } else { count });
    if count == TOO_MANY { Program::Bootloader } else { Program::Station }
}

/// Hands the chip to the station, which must be whole, with no interrupt enabled.
pub fn jump_to_station() -> ! {
    let vectors = map::FLASH + map::STATION.start;
    // SAFETY: an image starts with its vector table, and nothing of this program is used again.
    unsafe {
        (*SCB::PTR).vtor.write(vectors);
        cortex_m::asm::bootload(vectors as *const u32)
    }
}

pub(crate) fn restart(program: Program) -> ! {
    set_handover(if program == Program::Bootloader { TOO_MANY } else { CRASHES });
    SCB::sys_reset()
}

pub(crate) fn feed_watchdog() {
    // SAFETY: one write, which no other use of the watchdog can disturb.
    unsafe { pac::IWDG::steal() }.kr().write(|w| w.key().feed());
}

fn handover() -> u32 {
    // SAFETY: the linker scripts keep this word of RAM free, and any value is valid.
    unsafe { (map::HANDOVER as *const u32).read_volatile() }
}

fn set_handover(value: u32) {
    // SAFETY: as for reading it.
    unsafe { (map::HANDOVER as *mut u32).write_volatile(value) }
}

/// Releases the line at once, and leaves the rest to the watchdog.
fn crash() -> ! {
    cortex_m::interrupt::disable();
    // SAFETY: the pin's owner never runs again.
    unsafe { pac::GPIOA::steal() }.bsrr().write(|w| w.br8().set_bit());
    loop {
        cortex_m::asm::nop();
    }
}

#[panic_handler]
fn panic(_: &PanicInfo<'_>) -> ! {
    crash()
}

// SAFETY: it touches no state, so it may interrupt a critical section.
#[exception(trampoline = false)]
unsafe fn HardFault() -> ! {
    crash()
}

// SAFETY: as for a hard fault.
#[exception]
unsafe fn DefaultHandler(_: i16) -> ! {
    crash()
}
