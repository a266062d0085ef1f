//! A UART and a plain node on one pair, in virtual time.

use std::{
    cell::RefCell,
    collections::VecDeque,
    convert::Infallible,
    future::poll_fn,
    task::{Poll, Waker},
};

use embedded_hal::digital::{ErrorType, OutputPin};
use embedded_io::ErrorKind;
use jeton_protocol::{
    Address, Arbitration, Bus, Config, Duration, Format, Instant, Node, Parity, Profile, Slot, Word,
};

/// In microseconds.
const STEP: f64 = 4.0;
/// The steps that the node takes to build a frame. They pass before it turns the driver on.
const BUILDING: u32 = 18;
/// The steps that a write takes to reach the UART.
const WRITING: u32 = 6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Habits {
    /// How many words may be in the transmitter when `flush` returns.
    pub(crate) unflushed: usize,
    /// How many words the transmitter holds.
    pub(crate) room: usize,
    /// How many may still be in it when an async `write` returns.
    pub(crate) unwritten: usize,
    /// An async `write` takes all or nothing. It fails if that can never fit, and wakes nobody
    /// when it does fit.
    pub(crate) writes_whole: bool,
    /// How many words the receiver collects, unless the line falls silent.
    pub(crate) batch: usize,
    /// An async `read` waits until it can fill its buffer, or for ten words of silence.
    pub(crate) reads_whole: bool,
    /// `read_ready` does not tell of a bad word.
    pub(crate) hides_errors: bool,
    pub(crate) echoes: bool,
    /// Its word time, as a share of the right one.
    pub(crate) pace: f64,
    pub(crate) switches_by_itself: bool,
}

pub(crate) const PLAIN: Habits = Habits {
    unflushed: 0,
    room: 64,
    unwritten: 64,
    writes_whole: false,
    batch: 1,
    reads_whole: false,
    hides_errors: false,
    echoes: false,
    pace: 1.0,
    switches_by_itself: false,
};

pub(crate) const EMBASSY_RP: Habits =
    Habits { unflushed: 33, batch: 28, hides_errors: true, ..PLAIN };

/// Each must carry messages of any length, and neither cut a word short nor hold the line.
pub(crate) const ALL_HABITS: [Habits; 13] = [
    PLAIN,
    Habits { echoes: true, ..PLAIN },
    Habits { pace: 0.98, ..PLAIN },
    Habits { pace: 1.02, echoes: true, ..PLAIN },
    // `flush` waits for the data register, and not for the shift register.
    Habits { unflushed: 1, ..PLAIN },
    Habits { unflushed: 1, echoes: true, ..PLAIN },
    EMBASSY_RP,
    // embassy-stm32, with a large buffer and a small one.
    Habits { writes_whole: true, ..PLAIN },
    Habits { writes_whole: true, room: 8, ..PLAIN },
    // esp-hal.
    Habits { reads_whole: true, ..PLAIN },
    // A write by DMA, which ends when the data register has the last word.
    Habits { unwritten: 2, ..PLAIN },
    Habits { unwritten: 2, unflushed: 2, ..PLAIN },
    Habits { switches_by_itself: true, ..PLAIN },
];

pub(crate) fn address(number: u8) -> Address {
    Address::new(number).unwrap()
}

pub(crate) fn bus(arbitration: Arbitration, format: Format) -> Bus {
    let mut bus = Bus::new(Profile::Fast, arbitration);
    (bus.format, bus.parity) = (format, Parity::None);
    bus
}

pub(crate) struct Bench {
    micros: f64,
    word: f64,
    habits: Habits,
    /// Node 0.
    pub(crate) peer: Node,
    pub(crate) received: Vec<Vec<u8>>,
    peer_sends: Option<(f64, Word)>,
    /// The first is on the wire until `shifted`.
    to_send: VecDeque<u8>,
    shifted: f64,
    heard: VecDeque<u8>,
    last_heard: f64,
    /// How many of `heard` can be read.
    ready: usize,
    /// The next word that it hears is bad.
    pub(crate) has_noise: bool,
    /// After a bad word, no more become ready until a read has returned.
    is_masked: bool,
    has_error: bool,
    pub(crate) is_broken: bool,
    /// The time that the node has been charged for computing.
    pub(crate) computed: Duration,
    pub(crate) driver_is_on: bool,
    /// Words that were cut short, or that met the other's driver.
    pub(crate) spoilt: u32,
    sleepers: Vec<(Wish, Waker)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Wish {
    /// So many words, or fewer and then a long silence, or an error.
    Input(usize),
    /// No more than so many words in the transmitter.
    Backlog(usize),
    Time(Instant),
}

thread_local!(static BENCH: RefCell<Option<Bench>> = const { RefCell::new(None) });

pub(crate) fn with<T>(act: impl FnOnce(&mut Bench) -> T) -> T {
    BENCH.with_borrow_mut(|bench| act(bench.as_mut().unwrap()))
}

pub(crate) fn now() -> Instant {
    with(|bench| bench.now())
}

/// Makes this thread's bench, and gives the settings for node 1, which has the UART.
pub(crate) fn set_up(mut bus: Bus, habits: Habits) -> Config {
    let latency = bus.bit_times(bus.word_bits() * if habits.batch > 1 { 32 } else { 0 });
    if latency > Duration::ZERO {
        bus.slot = Slot::Time(latency * 2);
    }
    BENCH.set(Some(Bench {
        micros: 0.0,
        word: f64::from(bus.word_bits()) * 1e6 / f64::from(bus.baud),
        habits,
        peer: Node::new(Config::new(address(0), bus), Instant::ZERO).unwrap(),
        received: Vec::new(),
        peer_sends: None,
        to_send: VecDeque::new(),
        shifted: 0.0,
        heard: VecDeque::new(),
        last_heard: 0.0,
        ready: 0,
        has_noise: false,
        is_masked: false,
        has_error: false,
        is_broken: false,
        computed: Duration::ZERO,
        driver_is_on: false,
        spoilt: 0,
        sleepers: Vec::new(),
    }));
    let mut config = Config::new(address(1), bus);
    config.latency = latency;
    config
}

impl Bench {
    fn now(&self) -> Instant {
        Instant::from_micros(self.micros as u64)
    }

    pub(crate) fn step(&mut self) {
        self.micros += STEP;
        let (now, is_shifting) = (self.now(), !self.to_send.is_empty());
        let drives = if self.habits.switches_by_itself { is_shifting } else { self.driver_is_on };
        let is_spoilt = is_shifting && !drives || drives && self.peer_sends.is_some();
        self.spoilt += u32::from(is_spoilt);
        if self.micros >= self.shifted
            && let Some(byte) = self.to_send.pop_front()
        {
            self.shifted += self.word * self.habits.pace;
            self.peer.handle_word(now, Word::plain(byte));
            if self.habits.echoes {
                self.hear(byte);
            }
        }
        self.step_peer(drives);
        let is_silent = self.micros > self.last_heard + 3.2 * self.word;
        if !self.is_masked && (is_silent || self.heard.len() - self.ready >= self.habits.batch) {
            self.ready = self.heard.len();
        }
        for (wish, waker) in std::mem::take(&mut self.sleepers) {
            if self.grants(wish) { waker.wake() } else { self.sleepers.push((wish, waker)) }
        }
    }

    fn compute(&mut self, steps: u32) {
        let before = self.now();
        (0..steps).for_each(|_| self.step());
        self.computed = self.computed + (self.now() - before);
    }

    fn step_peer(&mut self, is_jammed: bool) {
        let (now, micros) = (self.now(), self.micros);
        let ended = self.peer_sends.take_if(|(end, _)| micros >= *end);
        if let Some((_, word)) = ended.filter(|_| !is_jammed) {
            self.hear(word.byte());
        }
        if self.peer_sends.is_none() {
            let start = ended.map_or(micros, |(end, _)| end);
            self.peer_sends = self.peer.poll_transmit(now).map(|word| (start + self.word, word));
            if self.peer_sends.is_none() {
                self.peer.handle_sent(now);
            }
        }
        self.peer.forget_outcomes();
        self.received.extend(self.peer.receive().map(|it| it.data().to_vec()));
    }

    fn hear(&mut self, byte: u8) {
        if std::mem::take(&mut self.has_noise) {
            (self.is_masked, self.has_error) = (true, true);
        } else {
            self.heard.push_back(byte);
        }
        self.last_heard = self.micros;
    }

    fn grants(&self, wish: Wish) -> bool {
        match wish {
            Wish::Input(wanted) => {
                let is_silent = self.micros > self.last_heard + 10.0 * self.word;
                self.ready >= if is_silent { 1 } else { wanted } || self.has_error || self.is_broken
            }
            Wish::Backlog(most) => self.to_send.len() <= most,
            Wish::Time(time) => self.now() >= time,
        }
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, ErrorKind> {
        let count = self.ready.min(buffer.len());
        buffer.iter_mut().zip(self.heard.drain(..count)).for_each(|(place, byte)| *place = byte);
        self.ready -= count;
        self.is_masked = false;
        let is_bad = self.is_broken || count == 0 && std::mem::take(&mut self.has_error);
        if is_bad { Err(ErrorKind::Other) } else { Ok(count) }
    }

    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        if self.is_broken {
            return Err(ErrorKind::Other);
        }
        self.compute(WRITING);
        if self.to_send.is_empty() {
            // The word starts at the next bit.
            self.shifted = self.micros + self.word * self.habits.pace + self.word / 20.0;
        }
        let count = bytes.len().min(self.habits.room - self.to_send.len());
        self.to_send.extend(&bytes[..count]);
        Ok(count)
    }
}

fn block_until(wish: Wish) {
    while !with(|bench| bench.grants(wish)) {
        with(Bench::step);
    }
}

async fn until(wish: Wish) {
    poll_fn(|context| {
        with(|bench| {
            if bench.grants(wish) {
                return Poll::Ready(());
            }
            bench.sleepers.retain(|(it, waker)| *it != wish || !waker.will_wake(context.waker()));
            bench.sleepers.push((wish, context.waker().clone()));
            Poll::Pending
        })
    })
    .await;
}

fn habits() -> Habits {
    with(|bench| bench.habits)
}

/// The UART, its driver-enable pin and a timer.
pub(crate) struct Chip;

impl embedded_io::ErrorType for Chip {
    type Error = ErrorKind;
}

impl embedded_io::ReadReady for Chip {
    fn read_ready(&mut self) -> Result<bool, ErrorKind> {
        Ok(with(|bench| match bench.habits.hides_errors {
            true => bench.ready > 0,
            false => bench.grants(Wish::Input(1)),
        }))
    }
}

impl embedded_io::Read for Chip {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, ErrorKind> {
        block_until(Wish::Input(1));
        with(|bench| bench.read(buffer))
    }
}

impl embedded_io::Write for Chip {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        block_until(Wish::Backlog(habits().room - 1));
        with(|bench| bench.write(bytes))
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        block_until(Wish::Backlog(habits().unflushed));
        Ok(())
    }
}

impl embedded_io_async::Read for Chip {
    async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, ErrorKind> {
        until(Wish::Input(if habits().reads_whole { buffer.len() } else { 1 })).await;
        with(|bench| bench.read(buffer))
    }
}

impl embedded_io_async::Write for Chip {
    async fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        let Habits { room, unwritten, writes_whole, .. } = habits();
        if writes_whole {
            let fits = Wish::Backlog(room.checked_sub(bytes.len()).ok_or(ErrorKind::Other)?);
            poll_fn(|_| if with(|it| it.grants(fits)) { Poll::Ready(()) } else { Poll::Pending })
                .await;
        }
        until(Wish::Backlog(room - 1)).await;
        let written = with(|bench| bench.write(bytes));
        until(Wish::Backlog(unwritten)).await;
        written
    }

    async fn flush(&mut self) -> Result<(), ErrorKind> {
        until(Wish::Backlog(habits().unflushed)).await;
        Ok(())
    }
}

impl embedded_hal_async::delay::DelayNs for Chip {
    async fn delay_ns(&mut self, nanoseconds: u32) {
        until(Wish::Time(now() + Duration::from_micros(nanoseconds.div_ceil(1_000).into()))).await;
    }
}

impl ErrorType for Chip {
    type Error = Infallible;
}

impl OutputPin for Chip {
    fn set_low(&mut self) -> Result<(), Infallible> {
        with(|bench| bench.driver_is_on = false);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        with(|bench| bench.compute(BUILDING));
        with(|bench| bench.driver_is_on = true);
        Ok(())
    }
}

/// Lengths from none to the most, with every value of a byte.
pub(crate) fn payloads() -> Vec<Vec<u8>> {
    [0, 1, 2, 31, 32, 33, 100, 255, 255].map(|len| (0..len).map(|it| it ^ len).collect()).into()
}
