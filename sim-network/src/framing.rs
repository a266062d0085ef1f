//! What a UART puts between a word's eight data bits and its stop bit.

use jeton_protocol::{Bus, Parity, Word};
use jeton_sim_devices::Input;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    NinthBit,
    Even,
    Odd,
    Nothing,
}

impl Framing {
    pub(crate) fn of(bus: &Bus) -> Self {
        match bus.parity {
            _ if bus.format.has_ninth_bit() => Self::NinthBit,
            Parity::Even => Self::Even,
            Parity::Odd => Self::Odd,
            Parity::None => Self::Nothing,
        }
    }

    pub(crate) fn word_bits(self) -> u64 {
        if self == Self::Nothing { 10 } else { 11 }
    }

    /// The bits of `word` between the start bit and the stop bit.
    pub(crate) fn write(self, word: Word) -> u16 {
        let is_odd = word.byte().count_ones() % 2 == 1;
        let ninth = match self {
            Self::NinthBit => word.is_marked(),
            Self::Even => is_odd,
            Self::Odd => !is_odd,
            Self::Nothing => false,
        };
        u16::from(word.byte()) | u16::from(ninth) << 8
    }

    /// What a receiver makes of such bits.
    pub(crate) fn read(self, bits: u16, has_stop_bit: bool) -> Input<'static> {
        let word = self.word(bits);
        let is_good = has_stop_bit && self.write(word) == bits;
        if is_good { Input::Word(word) } else { Input::BadWord(word) }
    }

    pub(crate) fn word(self, bits: u16) -> Word {
        if self == Self::NinthBit { Word::from_bits(bits) } else { Word::plain(bits as u8) }
    }
}
