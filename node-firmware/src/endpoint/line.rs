//! The task that moves an endpoint's words.

use core::{future::poll_fn, iter, pin::pin, task::Poll};

use embassy_futures::{
    join::join,
    select::{Either, select},
    yield_now,
};
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};
use heapless::Vec;
use jeton_protocol::{Duration, Instant, Node, Word};

use super::{Endpoint, Shared};
use crate::driver::{NoPin, Output, set};

/// How many bytes go to the UART at a time, at most.
const CHUNK: usize = 32;

impl<const M: usize, const O: usize, const I: usize, const A: usize, const R: usize>
    Endpoint<Node<M, O, I, A, R>>
{
    /// Runs the node, and sleeps until a byte or its next deadline. Call it in one task only.
    ///
    /// - Set the UART to the bus's baud rate and parity. A bus has even parity by default.
    /// - `rx` must be buffered, and its `read` must end as soon as there is a byte. If it hands
    ///   bytes over late, set [`Config::latency`](jeton_protocol::Config::latency), and tie the
    ///   transceiver's /RE to DE.
    /// - The `flush` of `tx` may end before the last word has left. If it does, `delay` must end
    ///   less than a word late.
    /// - An error of `rx` counts as noise on the line, and one of `tx` as a collision, unless
    ///   a shorter write succeeds.
    /// - `driver_enable` drives the line when high. It goes low if the future is dropped.
    /// - `clock` is the one that the node was made with. It must count in steps of a bit or less.
    /// - Other tasks delay this one, which must release the line within a word of its last.
    pub async fn run(
        &self,
        rx: impl Read,
        tx: impl Write,
        driver_enable: impl Output,
        clock: impl Fn() -> Instant,
        delay: impl DelayNs,
    ) -> ! {
        // A read is never cancelled, since some drivers would lose bytes. `join` polls in this
        // order, so the node hears what has arrived before it looks at its deadline.
        join(self.listen(rx, &clock), self.talk(tx, driver_enable, &clock, delay)).await.0
    }

    /// Like [`run`](Self::run), where the UART or the transceiver switches the driver by itself.
    pub async fn run_without_pin(
        &self,
        rx: impl Read,
        tx: impl Write,
        clock: impl Fn() -> Instant,
        delay: impl DelayNs,
    ) -> ! {
        self.run(rx, tx, NoPin(()), clock, delay).await
    }

    async fn listen(&self, mut rx: impl Read, clock: impl Fn() -> Instant) -> ! {
        // One at a time, since esp-hal waits until it can fill the buffer.
        let mut byte = [0];
        loop {
            // While it transmits, the node ignores what it hears.
            if let Ok(1) = rx.read(&mut byte).await {
                self.change(|shared| shared.node.handle_word(clock(), Word::plain(byte[0])));
            } else {
                self.change(|shared| shared.node.handle_line_error(clock()));
                // A driver that fails at once, and for good, must not stop the other tasks.
                yield_now().await;
            }
        }
    }

    async fn talk(
        &self,
        mut tx: impl Write,
        mut pin: impl Output,
        clock: impl Fn() -> Instant,
        mut delay: impl DelayNs,
    ) -> ! {
        set(&mut pin, false);
        if self.shared.borrow().node.poll_timeout() == Instant::NEVER {
            // An earlier run was dropped in mid-frame.
            self.change(|shared| shared.node.handle_lapse(clock()));
        }
        loop {
            let mut chunk = self.next_chunk(clock());
            if chunk.is_empty() {
                self.rest(clock(), &mut delay).await;
                continue;
            }
            let driver = Driver::on(&mut pin);
            while !chunk.is_empty() && self.write_all(&chunk, &mut tx, &clock, &mut delay).await {
                if self.shared.borrow().burst.is_untried() {
                    self.drain(&mut tx, &clock).await;
                }
                chunk = self.next_chunk(clock());
            }
            let release = self.drain(&mut tx, &clock).await;
            while clock() < release {
                sleep(&mut delay, release - clock()).await;
            }
            drop(driver);
            self.change(|Shared { node, .. }| {
                if chunk.is_empty() {
                    return node.handle_sent(clock());
                }
                node.handle_collision(clock());
                node.handle_lapse(clock());
            });
        }
    }

    /// Tells whether the UART has taken all of `bytes`.
    async fn write_all(
        &self,
        mut bytes: &[u8],
        tx: &mut impl Write,
        clock: impl Fn() -> Instant,
        delay: &mut impl DelayNs,
    ) -> bool {
        let (word, mut most) = (self.shared.borrow().burst.time_of(1, 0), bytes.len());
        while most > 0 {
            let called = clock();
            // embassy-stm32 wakes nobody when its buffer has room again.
            match poll_every(word, delay, tx.write(&bytes[..most])).await {
                Ok(count) if (1..=most).contains(&count) => {
                    self.shared.borrow_mut().burst.add(called, clock(), count as u32);
                    bytes = &bytes[count..];
                    most = most.min(bytes.len());
                }
                // It also refuses a write that is longer than its buffer.
                _ => most /= 2,
            }
        }
        bytes.is_empty()
    }

    /// Gives the time at which the last word has left. After an error, the clock alone tells.
    async fn drain(&self, tx: &mut impl Write, clock: impl Fn() -> Instant) -> Instant {
        let _ = tx.flush().await;
        self.shared.borrow_mut().burst.flushed(clock())
    }

    fn next_chunk(&self, now: Instant) -> Vec<u8, CHUNK> {
        self.change(|Shared { node, burst, .. }| {
            let most = if burst.is_untried() { 1 } else { CHUNK };
            iter::from_fn(|| node.poll_transmit(now)).take(most).map(Word::byte).collect()
        })
    }

    /// Sleeps until the node's deadline, or until what `listen` hears brings that forward.
    async fn rest(&self, now: Instant, delay: &mut impl DelayNs) {
        let deadline = || self.shared.borrow().node.poll_timeout();
        let planned = deadline();
        let sooner =
            poll_fn(|_| if deadline() < planned { Poll::Ready(()) } else { Poll::Pending });
        select(sleep(delay, planned - now), sooner).await;
    }

    /// Lets the node act, and wakes the tasks if it has anything for them.
    fn change<T>(&self, act: impl FnOnce(&mut Shared<Node<M, O, I, A, R>>) -> T) -> T {
        let shared = &mut *self.shared.borrow_mut();
        let unread = shared.node.unread();
        let result = act(shared);
        let mut has_news = shared.node.unread() > unread;
        while let Some(event) = shared.node.poll_event() {
            shared.news.push(event);
            has_news = true;
        }
        if has_news {
            shared.waiting.wake();
        }
        result
    }
}

async fn sleep(delay: &mut impl DelayNs, time: Duration) {
    delay.delay_us(time.as_micros().try_into().unwrap_or(u32::MAX)).await;
}

/// Awaits `future`, whether or not it wakes its task.
async fn poll_every<F: Future>(period: Duration, delay: &mut impl DelayNs, future: F) -> F::Output {
    let mut future = pin!(future);
    loop {
        if let Either::First(output) = select(&mut future, sleep(delay, period)).await {
            return output;
        }
    }
}

/// The transceiver drives the line for as long as this lives.
struct Driver<'a, P: Output>(&'a mut P);

impl<'a, P: Output> Driver<'a, P> {
    fn on(pin: &'a mut P) -> Self {
        set(pin, true);
        Self(pin)
    }
}

impl<P: Output> Drop for Driver<'_, P> {
    fn drop(&mut self) {
        set(self.0, false);
    }
}
