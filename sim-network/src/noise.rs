//! What noise does to a word on its way to one receiver. Each receiver suffers on its own, which
//! is harder on a protocol than noise that all hear alike.

use jeton_sim_devices::Input;

use crate::framing::Framing;

#[derive(Debug)]
pub(crate) struct Noise {
    rng: fastrand::Rng,
    bit_errors: Countdown,
    lost_words: Countdown,
}

impl Noise {
    pub(crate) fn new(seed: u64, bit_error_rate: f64, lost_word_rate: f64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        Self {
            bit_errors: Countdown::new(bit_error_rate, &mut rng),
            lost_words: Countdown::new(lost_word_rate, &mut rng),
            rng,
        }
    }

    pub(crate) fn set_bit_error_rate(&mut self, rate: f64) {
        self.bit_errors = Countdown::new(rate, &mut self.rng);
    }

    pub(crate) fn is_off(&self) -> bool {
        self.lost_words.rate <= 0.0 && self.bit_errors.rate <= 0.0
    }

    /// What a receiver with `framing` makes of a word's `bits`, if it notices them at all.
    pub(crate) fn distort(&mut self, bits: u16, framing: Framing) -> Option<Input<'static>> {
        if self.lost_words.strikes(1, &mut self.rng) != 0 {
            return None;
        }
        // Bit 0 is the start bit, then come the data, the ninth or parity bit, and the stop bit.
        let flips = self.bit_errors.strikes(framing.word_bits(), &mut self.rng);
        if flips & 1 != 0 {
            return Some(self.garbage(framing));
        }
        let stop_bit = 1 << (framing.word_bits() - 1);
        Some(framing.read(bits ^ (flips & !stop_bit) >> 1, flips & stop_bit == 0))
    }

    /// What a receiver makes of a word that it samples in the wrong places, or of two at once.
    pub(crate) fn garbage(&mut self, framing: Framing) -> Input<'static> {
        let word = framing.word(self.rng.u16(..));
        if self.rng.bool() { Input::BadWord(word) } else { Input::Word(word) }
    }
}

/// Rare events, drawn as the distance to the next so that a clean word costs one subtraction.
#[derive(Debug)]
struct Countdown {
    rate: f64,
    left: u64,
}

impl Countdown {
    fn new(rate: f64, rng: &mut fastrand::Rng) -> Self {
        Self { rate, left: Self::draw(rate, rng) }
    }

    /// A mask of those among the next `trials` that are struck.
    fn strikes(&mut self, trials: u64, rng: &mut fastrand::Rng) -> u16 {
        let mut mask = 0;
        while self.left < trials {
            mask |= 1 << self.left;
            self.left = (self.left + 1).saturating_add(Self::draw(self.rate, rng));
        }
        self.left -= trials;
        mask
    }

    fn draw(rate: f64, rng: &mut fastrand::Rng) -> u64 {
        if rate <= 0.0 { u64::MAX } else { ((-rng.f64()).ln_1p() / (-rate).ln_1p()) as u64 }
    }
}

#[cfg(test)]
mod tests {
    use jeton_protocol::Word;

    use super::*;

    #[test]
    fn every_bit_of_a_word_is_struck_at_the_set_rate() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut countdown = Countdown::new(0.01, &mut rng);
        let mut struck = [0; 11];
        for _ in 0..100_000 {
            let mask = countdown.strikes(11, &mut rng);
            (0..11).for_each(|bit| struck[bit] += u32::from(mask >> bit & 1));
        }
        assert!(struck.iter().all(|count| (880..1120).contains(count)), "{struck:?}");
    }

    #[test]
    fn noise_reaches_the_ninth_bit_and_the_stop_bit() {
        let mut noise = Noise::new(1, 0.01, 0.0);
        let heard: Vec<_> =
            (0..2_000).filter_map(|_| noise.distort(7, Framing::NinthBit)).collect();
        assert!(heard.iter().any(|h| matches!(h, Input::Word(w) if *w == Word::marked(7))));
        assert!(heard.iter().any(|h| matches!(h, Input::BadWord(w) if *w == Word::plain(7))));
    }
}
