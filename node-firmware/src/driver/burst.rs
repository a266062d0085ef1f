//! When words that were handed to an 8-bit UART have left it.

use jeton_protocol::{Bus, Duration, Instant};

/// The bus's format has a ninth bit, which a stream of bytes cannot carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error("an 8-bit UART needs format binary8 or ascii8, on every node")]
#[non_exhaustive]
pub struct NoNinthBit;

/// Words that follow each other with no pause.
///
/// Some drivers' `flush` waits for the last stop bit, and others' only until a queue is empty. The
/// clock tells them apart. It does not take the place of a good `flush`, since a baud rate that is
/// 1% off would shift the end of a long frame by words.
#[derive(Debug)]
pub(crate) struct Burst {
    /// How long 1024 words last, in microseconds.
    pace: u32,
    began: Instant,
    words: u32,
    /// Unknown until the first `flush`.
    flush_is_early: Option<bool>,
}

impl Burst {
    pub(crate) fn new(bus: &Bus) -> Result<Self, NoNinthBit> {
        if bus.format.has_ninth_bit() {
            return Err(NoNinthBit);
        }
        let pace = bus.bit_times(bus.word_bits() << 10).as_micros().try_into().unwrap_or(u32::MAX);
        Ok(Self { pace, began: Instant::ZERO, words: 0, flush_is_early: None })
    }

    /// Counts the words of a `write` that was called at `called`, and has returned at `now`.
    pub(crate) fn add(&mut self, called: Instant, now: Instant, words: u32) {
        // A write takes a while to reach the UART. One that takes longer has been waiting for it.
        let start = now.min(called + self.time_of(3, 3));
        if start >= self.ends() {
            (self.began, self.words) = (start, 0);
        }
        self.words = self.words.saturating_add(words);
    }

    /// Whether no more than `words` are still in the UART.
    #[cfg(feature = "embedded-io")]
    pub(crate) fn is_down_to(&self, words: u32, now: Instant) -> bool {
        self.ends() - now <= self.time_of(words, 0)
    }

    /// The very first word is to be flushed by itself, which shows an early `flush` best.
    pub(crate) fn is_untried(&self) -> bool {
        self.flush_is_early.is_none()
    }

    /// When the line may be released, given that `flush` returned at `now`.
    pub(crate) fn flushed(&mut self, now: Instant) -> Instant {
        // Half a word, and 3% for the baud rate.
        let tolerance = self.time_of(self.words.saturating_add(16), 5);
        let is_early = self.flush_is_early == Some(true) || self.ends() - now > tolerance;
        self.flush_is_early = Some(is_early);
        // A UART may wait for up to a bit before it starts a word.
        if is_early { self.ends() + self.time_of(1, 3) } else { now }
    }

    fn ends(&self) -> Instant {
        self.began + self.time_of(self.words, 0)
    }

    /// How long `words` last, halved `halvings` times.
    pub(crate) fn time_of(&self, words: u32, halvings: u32) -> Duration {
        Duration::from_micros((u64::from(self.pace) * u64::from(words)) >> (10 + halvings))
    }
}
