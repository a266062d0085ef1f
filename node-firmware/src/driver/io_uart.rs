//! Any UART that has embedded-io's traits.

use embedded_hal_nb::serial::{self, ErrorKind, ErrorType};
use embedded_io::{Read, ReadReady, Write};
use jeton_protocol::{Bus, Instant};

use super::{
    Uart,
    burst::{Burst, NoNinthBit},
};

/// An 8-bit UART for [`Rs485`](super::Rs485), in the format `binary8` or `ascii8`.
///
/// - Set the UART itself to the bus's baud rate and parity. A bus has even parity by default.
/// - It must keep what arrives between two calls of `serve`: in a FIFO, or by interrupt.
/// - If it stops receiving after a bad word, its `read_ready` must then give `true` or an error.
///   That of embassy-rp 0.10 does not, and the node would go deaf: use `Endpoint` there.
/// - Its `flush` may return before the last word has left. No call waits for longer than two words.
/// - What it hears while it sends is dropped. If it hands words over late, set
///   [`Config::latency`](jeton_protocol::Config::latency), and tie the transceiver's /RE to DE.
#[derive(Debug)]
pub struct IoUart<U> {
    uart: U,
    clock: fn() -> Instant,
    burst: Burst,
    state: State,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Listening,
    /// The last read failed. The next finds nothing, so that an error which stays stops no loop.
    Failed,
    Sending,
    /// `flush` has returned, and the last word has left at this time.
    Draining(Instant),
}

impl<U: Read + ReadReady + Write> IoUart<U> {
    /// `clock` is the one that the node runs on. It must count in steps of a bit or less.
    pub fn new(uart: U, bus: &Bus, clock: fn() -> Instant) -> Result<Self, NoNinthBit> {
        Ok(Self { uart, clock, burst: Burst::new(bus)?, state: State::Listening })
    }

    fn next_byte(&mut self) -> nb::Result<u8, ErrorKind> {
        let mut byte = [0];
        let count = match self.uart.read_ready() {
            Ok(true) => self.uart.read(&mut byte),
            ready => ready.map(|_| 0),
        };
        match count {
            Ok(0) => Err(nb::Error::WouldBlock),
            Ok(_) => Ok(byte[0]),
            Err(_) => Err(ErrorKind::Other.into()),
        }
    }

    /// Gives the time at which the last word has left. After an error, the clock alone tells.
    fn drain(&mut self) -> Instant {
        let _ = self.uart.flush();
        self.burst.flushed((self.clock)())
    }

    /// It stops at an error, which may be one that never clears.
    fn drop_input(&mut self) {
        while self.next_byte().is_ok() {}
    }
}

impl<U: Read + ReadReady + Write> Uart for IoUart<U> {
    /// Takes the bus's timing. embedded-io cannot change the UART's own settings.
    fn configure(&mut self, bus: &Bus) {
        if let Ok(burst) = Burst::new(bus) {
            self.burst = burst;
        }
        self.state = State::Listening;
        self.drop_input();
    }
}

impl<U> ErrorType for IoUart<U> {
    type Error = ErrorKind;
}

impl<U: Read + ReadReady + Write> serial::Read<u16> for IoUart<U> {
    fn read(&mut self) -> nb::Result<u16, ErrorKind> {
        match self.state {
            State::Listening => {
                let byte = self.next_byte();
                if let Err(nb::Error::Other(_)) = byte {
                    self.state = State::Failed;
                }
                return byte.map(u16::from);
            }
            State::Failed => self.state = State::Listening,
            State::Sending | State::Draining(_) => self.drop_input(),
        }
        Err(nb::Error::WouldBlock)
    }
}

impl<U: Read + ReadReady + Write> serial::Write<u16> for IoUart<U> {
    #[inline(never)] // So that `serve` does not hold this stack too.
    fn write(&mut self, word: u16) -> nb::Result<(), ErrorKind> {
        let called = (self.clock)();
        // A UART holds two words, so that this write does not wait.
        if !self.burst.is_down_to(1, called) {
            return Err(nb::Error::WouldBlock);
        }
        self.state = State::Sending;
        self.uart.write(&[word as u8]).map_err(|_| ErrorKind::Other)?;
        self.burst.add(called, (self.clock)(), 1);
        if self.burst.is_untried() {
            self.drain();
        }
        Ok(())
    }

    fn flush(&mut self) -> nb::Result<(), ErrorKind> {
        if self.state == State::Sending {
            self.state = State::Draining(self.drain());
        }
        match self.state {
            State::Draining(until) if (self.clock)() < until => return Err(nb::Error::WouldBlock),
            State::Draining(_) => self.drop_input(),
            _ => {}
        }
        self.state = State::Listening;
        Ok(())
    }
}
