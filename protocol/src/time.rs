//! Time, as 64-bit counts of microseconds. Arithmetic saturates, so nothing wraps.
//!
//! On a microcontroller that takes many instructions, so there the operators are not inlined.

use core::{
    fmt::{self, Write},
    ops,
};

use jeton_text::{DECIMAL, write_digits};

use crate::{ParseError, settings::from_str};

/// A moment on the caller's clock, which may start anywhere but must not run backwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Instant(u64);

impl Instant {
    /// The start of the clock.
    pub const ZERO: Self = Self(0);
    /// A moment that never comes.
    pub const NEVER: Self = Self(u64::MAX);

    /// The moment at which the clock reads `micros` microseconds.
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// The clock's reading in microseconds.
    pub const fn as_micros(self) -> u64 {
        self.0
    }
}

/// A length of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Duration(u64);

impl Duration {
    /// No time at all.
    pub const ZERO: Self = Self(0);

    /// `micros` microseconds.
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// `millis` milliseconds.
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis.saturating_mul(1_000))
    }

    /// `secs` seconds.
    pub const fn from_secs(secs: u64) -> Self {
        Self(secs.saturating_mul(1_000_000))
    }

    /// Reads `150us`, `20ms`, `1.5s`, `2min` or `1h`.
    pub fn from_text(text: &[u8]) -> Result<Self, ParseError> {
        parse_micros(text)
            .map(Self)
            .ok_or(ParseError::expected("a time with its unit, such as 150us, 20ms, 1.5s or 2min"))
    }

    /// The length in microseconds.
    pub const fn as_micros(self) -> u64 {
        self.0
    }
}

impl ops::Add<Duration> for Instant {
    type Output = Self;

    #[cfg_attr(target_os = "none", inline(never))]
    fn add(self, later: Duration) -> Self {
        Self(self.0.saturating_add(later.0))
    }
}

/// The time from an earlier moment to this one; zero if it is not earlier.
impl ops::Sub for Instant {
    type Output = Duration;

    #[cfg_attr(target_os = "none", inline(never))]
    fn sub(self, earlier: Self) -> Duration {
        Duration(self.0.saturating_sub(earlier.0))
    }
}

impl ops::Add for Duration {
    type Output = Self;

    #[cfg_attr(target_os = "none", inline(never))]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl ops::Mul<u32> for Duration {
    type Output = Self;

    #[cfg_attr(target_os = "none", inline(never))]
    fn mul(self, factor: u32) -> Self {
        Self(self.0.saturating_mul(factor.into()))
    }
}

impl From<Duration> for core::time::Duration {
    fn from(duration: Duration) -> Self {
        Self::from_micros(duration.0)
    }
}

impl From<core::time::Duration> for Duration {
    fn from(duration: core::time::Duration) -> Self {
        Self(duration.as_micros().try_into().unwrap_or(u64::MAX))
    }
}

/// One of a node's own time-outs, in 32 bits, which a microcontroller handles in one instruction.
///
/// It holds 71 minutes. Its arithmetic does not saturate, since [`Bus::validate`](crate::Bus::validate)
/// bounds what goes in: a word lasts 37 ms at most, a slot 1 s, and WAIT 60 s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Span(u32);

impl Span {
    pub(crate) const ZERO: Self = Self(0);

    pub(crate) const fn from_micros(micros: u32) -> Self {
        Self(micros)
    }

    pub(crate) const fn from_millis(millis: u32) -> Self {
        Self(millis * 1_000)
    }

    /// As much of `duration` as fits.
    pub(crate) fn of(duration: Duration) -> Self {
        Self(duration.0.try_into().unwrap_or(u32::MAX))
    }

    pub(crate) fn saturating_add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }

    pub(crate) fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    pub(crate) fn saturating_mul(self, factor: u32) -> Self {
        Self(self.0.saturating_mul(factor))
    }

    pub(crate) fn half(self) -> Self {
        Self(self.0 / 2)
    }

    /// One of `parts` equal parts, rounded up.
    #[allow(dead_code, reason = "the small build does without")]
    pub(crate) fn share(self, parts: u32) -> Self {
        Self(self.0.div_ceil(parts.max(1)))
    }

    /// `percent` hundredths of this length.
    pub(crate) fn percent(self, percent: u32) -> Self {
        Self(self.0 / 100 * percent + self.0 % 100 * percent / 100)
    }

    /// A random time up to this one.
    pub(crate) fn random_part(self, rng: &mut fastrand::Rng) -> Self {
        // `rng.u64(..=self.0)` takes much code to remove a bias of one in 2³².
        Self(((u128::from(rng.u64(..)) * u128::from(self.0 + 1)) >> 64) as u32)
    }
}

impl Instant {
    /// The time from an earlier moment to this one, or as much of it as fits.
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) fn since(self, earlier: Self) -> Span {
        Span::of(self - earlier)
    }

    /// Not `+`, since a second `Add` would keep callers from writing `now + time.into()`.
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) fn plus(self, later: Span) -> Self {
        Self(self.0.saturating_add(later.0.into()))
    }

    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) fn minus(self, earlier: Span) -> Self {
        Self(self.0.saturating_sub(earlier.0.into()))
    }
}

impl ops::Add for Span {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl ops::Mul<u32> for Span {
    type Output = Self;

    fn mul(self, factor: u32) -> Self {
        Self(self.0 * factor)
    }
}

impl From<Span> for Duration {
    fn from(span: Span) -> Self {
        Self(span.0.into())
    }
}

from_str!(Duration);

fn parse_micros(text: &[u8]) -> Option<u64> {
    const UNITS: &str = "us or \u{b5}s or \u{3bc}s or ms or s or sec or min or h";
    const WEIGHTS: [u32; 8] = [1, 1, 1, 1_000, 1_000_000, 1_000_000, 60_000_000, 3_600_000_000];
    let (number, unit) = jeton_text::split_unit(text);
    if let ([b'0'], []) = (number, unit) {
        return Some(0);
    }
    let mut weight = *WEIGHTS.get(jeton_text::find(unit, UNITS)?)?;
    let (whole, fraction) = jeton_text::split_where(number, |byte| byte == b'.');
    let mut micros = jeton_text::number::<u64>(whole, 10)?.checked_mul(weight.into())?;
    for &digit in fraction.get(1..).unwrap_or_default() {
        weight /= 10;
        micros = micros.checked_add((char::from(digit).to_digit(10)? * weight).into())?;
    }
    Some(micros)
}

/// Writes the length exactly, in a form that reads back.
impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (unit, mut weight): (_, u32) = match Span::of(*self).0 {
            0..1_000 => ("us", 1),
            1_000..1_000_000 => ("ms", 1_000),
            _ => ("s", 1_000_000),
        };
        let whole = self.0 / u64::from(weight);
        let mut fraction = (self.0 - whole * u64::from(weight)) as u32;
        write_digits(f, DECIMAL, whole, 1)?;
        if fraction != 0 {
            f.write_char('.')?;
        }
        while fraction != 0 && weight >= 10 {
            weight /= 10;
            f.write_char((b'0' + (fraction / weight) as u8).into())?;
            fraction %= weight;
        }
        f.write_str(unit)
    }
}

#[cfg(test)]
mod tests {
    extern crate std;
    use std::string::ToString;

    use super::*;

    #[test]
    fn times_read_as_people_type_them_and_print_back() {
        let cases = [
            ("150us", 150, "150us"),
            ("150 µs", 150, "150us"),
            (" 20 MS ", 20_000, "20ms"),
            ("1.05s", 1_050_000, "1.05s"),
            ("2min", 120_000_000, "120s"),
            ("0", 0, "0us"),
        ];
        for (text, micros, printed) in cases {
            assert_eq!(text.parse(), Ok(Duration(micros)), "{text}");
            assert_eq!(Duration(micros).to_string(), printed);
        }
        for text in ["", "5", "s", "-1s", "1,5s", "1.2.3s", "5m", "99999999999999999999s"] {
            assert!(text.parse::<Duration>().is_err(), "{text}");
        }
    }
}
