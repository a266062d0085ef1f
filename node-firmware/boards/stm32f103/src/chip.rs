//! The clock, sleep and the light.

use core::{
    ops::{Range, RangeInclusive},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use embedded_hal::delay::DelayNs;
use jeton_firmware::board::{Chip, Program};
use jeton_protocol::{Duration, Instant};
use stm32f1xx_hal::{
    pac::{self, Interrupt, NVIC, interrupt},
    rcc::{Enable, Rcc},
};

use crate::{Flash, map, reset};

pub(crate) const CLOCK: u32 = 72_000_000;
/// In microseconds: less than the 65 ms in which the timer wraps.
const LONGEST_SLEEP: u32 = 50_000;
/// A terminal that has more to print is tried again after a character and a half. On a busy bus a
/// word comes sooner, so this spares an interrupt and a wake-up for each character.
const TERMINAL_SLEEP: u32 = 130;

/// Whether an interrupt has had news since the last sleep.
pub(crate) static WOKEN: AtomicBool = AtomicBool::new(false);
/// Whether the terminal has refused a character since then.
pub(crate) static TERMINAL_WAITS: AtomicBool = AtomicBool::new(false);

/// The chip, as the firmware sees it.
#[expect(missing_debug_implementations, reason = "the HAL's flash has none")]
pub struct Stm32 {
    flash: Flash,
    /// It counts microseconds in 16 bits. While many pages are erased in a row, time is lost.
    timer: pac::TIM2,
    /// The light is on its pin 13.
    port_c: pac::GPIOC,
    now: Instant,
}

impl Stm32 {
    pub(crate) fn new(flash: Flash, timer: pac::TIM2, port_c: pac::GPIOC, rcc: &mut Rcc) -> Self {
        // In sleep, a debugger reaches the memory only while a DMA's clock runs. The debug unit has a
        // switch for that too, but these chips keep programs from it, and a probe may undo it.
        pac::DMA1::enable(rcc);
        stop_watchdog_with_core();
        pac::GPIOC::enable(rcc);
        // This pin is rated for 2 MHz, and the HAL would start it at 50.
        port_c.crh().modify(|_, w| w.mode13().output2().cnf13().push_pull());
        pac::TIM2::enable(rcc);
        // On some clones it is 0 after a reset, at which the timer stands still.
        timer.arr().write(|w| w.arr().set(u16::MAX));
        timer.psc().write(|w| w.psc().set((CLOCK / 1_000_000 - 1) as u16));
        timer.egr().write(|w| w.ug().set_bit());
        timer.dier().write(|w| w.cc1ie().set_bit());
        timer.cr1().write(|w| w.cen().set_bit());
        unmask(Interrupt::TIM2);
        Self { flash, timer, port_c, now: Instant::ZERO }
    }

    /// The microseconds since the clock was last read.
    fn passed(&self) -> u16 {
        self.timer.cnt().read().cnt().bits().wrapping_sub(self.now.as_micros() as u16)
    }
}

impl Chip for Stm32 {
    type Flash = Flash;

    const BOARD: &'static str = map::BOARD;
    const STATION: Range<u32> = map::STATION;
    const SETTINGS: u32 = map::SETTINGS;
    const BAUD_RATES: RangeInclusive<u32> = 1_200..=if map::IS_FIRST { 230_400 } else { 460_800 };
    const LEAST_SLOT: Duration = Duration::from_micros(850);

    fn flash(&mut self) -> &mut Flash {
        &mut self.flash
    }

    #[inline(never)] // To save flash.
    fn now(&mut self) -> Instant {
        // `+` saturates, which takes time, and this runs several times for each word.
        self.now = Instant::from_micros(self.now.as_micros() + u64::from(self.passed()));
        self.now
    }

    fn sleep_until(&mut self, time: Instant) {
        reset::feed_watchdog();
        let start = self.now.as_micros();
        let longest = if TERMINAL_WAITS.load(Relaxed) { TERMINAL_SLEEP } else { LONGEST_SLEEP };
        TERMINAL_WAITS.store(false, Relaxed);
        let nap = time.as_micros().saturating_sub(start).min(longest.into()) as u16;
        self.timer.ccr1().write(|w| w.ccr().set(nap.wrapping_add(start as u16)));
        // An interrupt that comes after this test stays pending, and so ends the sleep.
        cortex_m::interrupt::free(|_| {
            if !WOKEN.load(Relaxed) && self.passed() < nap {
                cortex_m::asm::wfi();
            }
        });
        WOKEN.store(false, Relaxed);
    }

    fn set_light(&mut self, on: bool) {
        self.port_c.odr().write(|w| w.odr13().bit(!on));
    }

    #[expect(unsafe_code)]
    fn serial_number(&self) -> u64 {
        // SAFETY: RM0008 puts the 96 bits of the unique id here, read-only and aligned.
        let [a, b, c] = unsafe { (0x1fff_f7e8 as *const [u32; 3]).read_volatile() };
        u64::from(a) << 32 | u64::from(b ^ c)
    }

    fn restart(&mut self, program: Program) -> ! {
        reset::restart(program)
    }
}

/// So that a debugger can halt the core without a reset.
#[expect(unsafe_code)]
fn stop_watchdog_with_core() {
    // SAFETY: no other code uses the debug unit.
    let debug = unsafe { pac::DBGMCU::steal() };
    debug.cr().write(|w| w.dbg_iwdg_stop().set_bit().dbg_sleep().set_bit());
}

/// Lets an interrupt in.
#[expect(unsafe_code)]
pub fn unmask(interrupt: Interrupt) {
    // SAFETY: no critical section here relies on the NVIC's masks.
    unsafe { NVIC::unmask(interrupt) }
}

#[interrupt]
#[allow(unsafe_code)]
fn TIM2() {
    // SAFETY: nothing else touches the timer's flags.
    unsafe { pac::TIM2::steal() }.sr().write(|w| w.cc1if().clear_bit());
}

/// Waits by counting cycles, for the display's pulses.
#[derive(Clone, Copy, Debug)]
pub struct SpinDelay;

impl DelayNs for SpinDelay {
    fn delay_ns(&mut self, nanoseconds: u32) {
        cortex_m::asm::delay(nanoseconds / (1_000_000_000 / CLOCK) + 1);
    }
}
