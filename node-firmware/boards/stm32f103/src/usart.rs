//! USART1 and USART2. They receive by interrupt, and wake the firmware when they can send again.

use core::sync::atomic::Ordering::Relaxed;

use cortex_m::interrupt::free;
use embedded_hal_nb::serial::{ErrorKind, ErrorType, Read, Write};
use jeton_firmware::driver::Uart;
use jeton_protocol::{Bus, Parity};
use stm32f1xx_hal::{
    pac::{self, Interrupt, interrupt, usart1::RegisterBlock},
    rcc::{Enable, Rcc},
};

use crate::{
    chip::{CLOCK, TERMINAL_WAITS, WOKEN, unmask},
    ring::{Ring, SPOILT},
};

/// What differs between the two.
pub trait Instance: Enable {
    const CLOCK: u32;
    const INTERRUPT: Interrupt;

    fn registers(self) -> &'static RegisterBlock;
    fn buffer() -> &'static Ring;
}

macro_rules! instance {
    ($name:ident, $clock:expr) => {
        impl Instance for pac::$name {
            const CLOCK: u32 = $clock;
            const INTERRUPT: Interrupt = Interrupt::$name;

            #[allow(unsafe_code)]
            fn registers(self) -> &'static RegisterBlock {
                // SAFETY: the registers are always there, and their owner is given up for them.
                unsafe { &*Self::PTR }
            }

            fn buffer() -> &'static Ring {
                static BUFFER: Ring = Ring::new();
                &BUFFER
            }
        }

        #[interrupt]
        #[allow(unsafe_code)]
        fn $name() {
            // SAFETY: the owner of the registers changes them only with interrupts off.
            let registers = unsafe { pac::$name::steal() };
            serve(&registers, pac::$name::buffer());
        }
    };
}
instance!(USART1, CLOCK);
instance!(USART2, CLOCK / 2);

fn serve(usart: &RegisterBlock, buffer: &Ring) {
    let status = usart.sr().read();
    if status.rxne().bit() || status.ore().bit() {
        // Reading the data after the status clears every error.
        let word = usart.dr().read().dr().bits();
        let is_spoilt = status.fe().bit() || status.pe().bit() || status.ore().bit();
        let mask = if usart.cr1().read().pce().bit() { 0xff } else { 0x1ff };
        buffer.push(if is_spoilt { SPOILT } else { word & mask });
    }
    // Whoever waits for the transmitter tries again now, and asks anew.
    usart.cr1().modify(|_, w| w.txeie().clear_bit().tcie().clear_bit());
    WOKEN.store(true, Relaxed);
}

/// One of the two, with its pins set up by the caller.
#[expect(missing_debug_implementations, reason = "the registers are nothing to print")]
pub struct Usart {
    registers: &'static RegisterBlock,
    buffer: &'static Ring,
    clock: u32,
}

impl Usart {
    /// It is off until it is configured.
    pub fn new<I: Instance>(instance: I, rcc: &mut Rcc) -> Self {
        I::enable(rcc);
        unmask(I::INTERRUPT);
        Self { registers: instance.registers(), buffer: I::buffer(), clock: I::CLOCK }
    }

    /// Switches it on for a terminal: 115200 baud, 8N1.
    pub fn for_terminal(mut self) -> Self {
        self.set_up(115_200, false, Parity::None);
        self
    }

    #[expect(unsafe_code)]
    fn set_up(&mut self, baud: u32, ninth_bit: bool, parity: Parity) {
        let has_parity = !ninth_bit && parity != Parity::None;
        let divider = ((self.clock + baud / 2) / baud.max(1)) as u16;
        free(|_| {
            // The format may change only while the USART is off.
            self.registers.cr1().reset();
            self.registers.cr2().reset();
            // SAFETY: every value of the divider is valid.
            self.registers.brr().write(|w| unsafe { w.bits(divider) });
            self.registers.cr1().write(|w| {
                w.m().bit(ninth_bit || has_parity).pce().bit(has_parity);
                w.ps().bit(parity == Parity::Odd);
                w.ue().set_bit().te().set_bit().re().set_bit().rxneie().set_bit()
            });
            self.buffer.clear();
        });
    }
}

impl Uart for Usart {
    fn configure(&mut self, bus: &Bus) {
        self.set_up(bus.baud, bus.format.has_ninth_bit(), bus.parity);
    }

    fn use_two_stop_bits(&mut self) {
        self.registers.cr2().write(|w| w.stop().stop2());
    }
}

impl ErrorType for Usart {
    type Error = ErrorKind;
}

impl Read<u16> for Usart {
    fn read(&mut self) -> nb::Result<u16, ErrorKind> {
        match self.buffer.pop() {
            None => Err(nb::Error::WouldBlock),
            Some(SPOILT) => Err(ErrorKind::Other.into()),
            Some(word) => Ok(word),
        }
    }
}

impl Write<u16> for Usart {
    fn write(&mut self, word: u16) -> nb::Result<(), ErrorKind> {
        free(|_| {
            if self.registers.sr().read().txe().bit_is_clear() {
                self.registers.cr1().modify(|_, w| w.txeie().set_bit());
                return Err(nb::Error::WouldBlock);
            }
            self.registers.dr().write(|w| w.dr().set(word));
            // The word before may have ended between that read and this write, and left TC set.
            self.registers.sr().write(|w| w.tc().clear());
            Ok(())
        })
    }

    fn flush(&mut self) -> nb::Result<(), ErrorKind> {
        if self.registers.sr().read().tc().bit() {
            return Ok(());
        }
        free(|_| self.registers.cr1().modify(|_, w| w.tcie().set_bit()));
        Err(nb::Error::WouldBlock)
    }
}

impl Read<u8> for Usart {
    fn read(&mut self) -> nb::Result<u8, ErrorKind> {
        Read::<u16>::read(self).map(|word| word as u8)
    }
}

impl Write<u8> for Usart {
    fn write(&mut self, byte: u8) -> nb::Result<(), ErrorKind> {
        if self.registers.sr().read().txe().bit_is_clear() {
            TERMINAL_WAITS.store(true, Relaxed);
            return Err(nb::Error::WouldBlock);
        }
        Write::<u16>::write(self, byte.into())
    }

    fn flush(&mut self) -> nb::Result<(), ErrorKind> {
        Write::<u16>::flush(self)
    }
}
