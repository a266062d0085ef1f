//! The half-duplex line: a UART, and the transceiver's driver-enable pin.

use embedded_hal_nb::serial::{Read, Write};
use jeton_fieldbus::serial::Line;
use jeton_protocol::{Bus, Format, Instant, Node, Parity, Word};

use super::{NoPin, Output, Talker, set};

/// A UART that carries the words of a bus.
///
/// - It receives by interrupt, into a buffer. `read` gives an error in place of a word with a bad
///   stop or parity bit, and of words that were lost.
/// - `flush` succeeds only when the last stop bit has left the pin.
pub trait Uart: Read<u16> + Write<u16> {
    /// Takes the baud rate, word length and parity of `bus`, and empties its buffer.
    fn configure(&mut self, bus: &Bus);

    /// Sends two stop bits until it is next configured. One that cannot goes on with one.
    fn use_two_stop_bits(&mut self) {}
}

/// Moves words between a [`Node`], or another [`Talker`], and the line.
///
/// If the transceiver's receiver stays on while it drives, each word is read back, and a collision
/// is noticed at once. That needs no setting.
///
/// A whole node, which answers each message with the same text. `node-firmware/examples` has
/// projects that are ready to flash.
///
/// ```
/// use jeton_firmware::driver::{Output, Rs485, Uart};
/// use jeton_protocol::{Config, ConfigError, Instant, Node};
///
/// fn echo(
///     mut config: Config,
///     chip_id: u64,
///     mut line: Rs485<impl Uart, impl Output>,
///     clock: fn() -> Instant,
/// ) -> Result<(), ConfigError> {
///     config.seed = chip_id;
///     let mut node = Node::new(config, clock())?;
///     line.configure(&config.bus);
///     loop {
///         line.serve(&mut node, clock);
///         node.forget_outcomes();
///         if let Some(message) = node.receive() {
///             let _ = node.send(message.from(), message.data());
///         }
///     }
/// }
/// ```
#[derive(Debug)]
pub struct Rs485<U, P = NoPin> {
    uart: U,
    driver_enable: P,
    driving: bool,
    /// A word that the UART had no room for.
    next: Option<Word>,
    unechoed: Unechoed,
}

impl<U: Uart> Rs485<U> {
    /// A line whose UART or transceiver switches the driver by itself.
    pub fn without_pin(uart: U) -> Self {
        Self::new(uart, NoPin(()))
    }
}

impl<U: Uart, P: Output> Rs485<U, P> {
    /// A line that is released. `driver_enable` drives it when high.
    pub fn new(uart: U, mut driver_enable: P) -> Self {
        set(&mut driver_enable, false);
        Self { uart, driver_enable, driving: false, next: None, unechoed: Unechoed::NONE }
    }

    /// Releases the line, and sets the UART up for `bus`.
    pub fn configure(&mut self, bus: &Bus) {
        set(&mut self.driver_enable, false);
        (self.driving, self.next) = (false, None);
        self.uart.configure(bus);
    }

    /// The same for a Modbus or ENQ line.
    pub fn configure_serial(&mut self, line: &Line) {
        let mut bus = Bus::default();
        // With seven data bits, the parity or the first stop bit comes as an eighth.
        let (parity, stop_bits) = match (line.data_bits, line.parity) {
            (7, Parity::None) => (Parity::None, 1),
            (7, _) => (Parity::None, line.stop_bits),
            _ => (line.parity, line.stop_bits),
        };
        (bus.format, bus.baud, bus.parity) = (Format::Binary8, line.baud, parity);
        self.configure(&bus);
        if stop_bits == 2 {
            self.uart.use_two_stop_bits();
        }
    }

    /// While this holds, call [`serve`](Self::serve) at least once a word.
    pub fn is_driving(&self) -> bool {
        self.driving
    }

    /// Whether [`serve`](Self::serve) can wait for a word's time: the line is released, or the UART
    /// is full and the frame goes on.
    pub(crate) fn has_slack(&self) -> bool {
        !self.driving || self.next.is_some()
    }

    /// Hands `node` what has arrived, and sends what it has to send. Call it again when the UART
    /// has news, or at the node's `poll_timeout`.
    #[inline(never)] // To save flash.
    pub fn serve(&mut self, node: &mut (impl Talker + ?Sized), mut clock: impl FnMut() -> Instant) {
        // The last word is read back in the middle of its stop bit, so it is in once that has left.
        let mut has_left = false;
        loop {
            self.listen(node, &mut clock);
            if has_left {
                break;
            } else if !self.talk(node, &mut clock) {
                return;
            }
            has_left = true;
        }
        self.driving = false;
        node.handle_sent(clock());
    }

    /// After a stall while not driving: drops what has arrived, which is stale, and tells `node`.
    /// For a `RingNode`, call [`configure`](Self::configure) and its `handle_lapse` instead.
    pub fn catch_up<const M: usize, const O: usize, const I: usize>(
        &mut self,
        node: &mut Node<M, O, I>,
        now: Instant,
    ) {
        while !matches!(self.uart.read(), Err(nb::Error::WouldBlock)) {}
        node.handle_lapse(now);
    }

    /// Gives the UART what it will take. Once the last word has left, it releases the line, and
    /// tells so.
    fn talk(
        &mut self,
        node: &mut (impl Talker + ?Sized),
        clock: &mut impl FnMut() -> Instant,
    ) -> bool {
        while let Some(word) = self.next.take().or_else(|| node.poll_transmit(clock())) {
            if !core::mem::replace(&mut self.driving, true) {
                self.unechoed.count = 0;
                set(&mut self.driver_enable, true);
            }
            if let Err(nb::Error::WouldBlock) = self.uart.write(word.bits()) {
                self.next = Some(word);
                return false;
            }
            self.unechoed.push(word);
        }
        let has_left = self.driving && !matches!(self.uart.flush(), Err(nb::Error::WouldBlock));
        if has_left {
            set(&mut self.driver_enable, false);
        }
        has_left
    }

    /// Hands `node` the words that have arrived, or compares them with those that it has sent.
    fn listen(&mut self, node: &mut (impl Talker + ?Sized), clock: &mut impl FnMut() -> Instant) {
        loop {
            let received = match self.uart.read() {
                Err(nb::Error::WouldBlock) => return,
                received => received.ok().map(Word::from_bits),
            };
            let now = clock();
            match received {
                Some(word) if !self.driving => node.handle_word(now, word),
                None if !self.driving => node.handle_line_error(now),
                Some(word) if self.unechoed.begins_with(word) => {}
                _ => node.handle_collision(now),
            }
        }
    }
}

/// The last words sent that have not been read back: no more than a UART holds, and one.
#[derive(Debug)]
struct Unechoed {
    count: u8,
    /// The newest first.
    words: [Word; 4],
}

impl Unechoed {
    const NONE: Self = Self { count: 0, words: [Word::plain(0); 4] };

    fn push(&mut self, word: Word) {
        let [a, b, c, _] = self.words;
        (self.count, self.words) = ((self.count + 1).min(4), [word, a, b, c]);
    }

    /// Takes the oldest, and tells whether it is `word`.
    fn begins_with(&mut self, word: Word) -> bool {
        let oldest = self.words.get(usize::from(self.count).wrapping_sub(1));
        self.count = self.count.saturating_sub(1);
        oldest == Some(&word)
    }
}
