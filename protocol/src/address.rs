//! Node addresses, and sets of them.

use core::fmt;

use jeton_text::Decimal;

use crate::{ParseError, settings::from_str};

/// A node's address, 0 to 126, or [`Address::BROADCAST`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Address(u8);

impl Address {
    /// The highest address that a node can have.
    pub const MAX: Self = Self(126);
    /// Every node at once. Only the fast profile has it, and only as a destination.
    pub const BROADCAST: Self = Self(127);
    pub(crate) const FIRST: Self = Self(0);
    /// The highest address that a BIG8051 board knows.
    pub(crate) const LAST_BOARD: Self = Self(4);

    const EXPECTED: ParseError = ParseError::expected("an address from 0 to 126");

    /// The address of a node, or `None` above 126.
    pub const fn new(number: u8) -> Option<Self> {
        if number <= Self::MAX.0 { Some(Self(number)) } else { None }
    }

    /// Reads `4`, `0x04`, or `all` for [`Address::BROADCAST`].
    pub fn from_text(text: &[u8]) -> Result<Self, ParseError> {
        let (digits, base) = match jeton_text::trim(text) {
            text if jeton_text::find(text, "all").is_some() => return Ok(Self::BROADCAST),
            [b'0', b'x' | b'X', digits @ ..] => (digits, 16),
            digits => (digits, 10),
        };
        jeton_text::number(digits, base).and_then(Self::new).ok_or(Self::EXPECTED)
    }

    /// The number that stands for this address on the wire.
    pub const fn number(self) -> u8 {
        self.0
    }

    /// Reads a destination, which unlike a source may be the broadcast address.
    pub(crate) fn destination(number: u8) -> Option<Self> {
        (number <= Self::BROADCAST.0).then_some(Self(number))
    }

    /// Whether this address comes after `from` and before `to`, going round a ring.
    pub(crate) fn is_between(self, from: Self, to: Self) -> bool {
        let distance = |address: Self| address.0.wrapping_sub(from.0 + 1) % 128;
        distance(self) < distance(to)
    }

    /// The next address in a round that ends at `highest`.
    pub(crate) fn next(self, highest: Self) -> Self {
        if self < highest { Self(self.0 + 1) } else { Self(0) }
    }
}

impl TryFrom<u8> for Address {
    type Error = ParseError;

    fn try_from(number: u8) -> Result<Self, ParseError> {
        Self::new(number).ok_or(Self::EXPECTED)
    }
}

from_str!(Address);

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::BROADCAST {
            jeton_text::pad(f, "all")
        } else {
            Decimal(self.0.into()).fmt(f)
        }
    }
}

/// One value for each address below `N`.
#[derive(Clone, Debug)]
pub(crate) struct AddressMap<T, const N: usize = 128>([T; N]);

impl<T: Copy, const N: usize> AddressMap<T, N> {
    pub(crate) const fn filled_with(value: T) -> Self {
        Self([value; N])
    }

    pub(crate) fn fill(&mut self, value: T) {
        self.0.fill(value);
    }

    #[expect(clippy::indexing_slicing, reason = "the index is taken modulo the length")]
    pub(crate) fn at(&mut self, address: Address) -> &mut T {
        &mut self.0[usize::from(address.0) % N]
    }
}

/// A set of addresses.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct AddressSet([u32; 128 / WORD]);

/// A small processor has no short way to shift more bits than this.
const WORD: usize = u32::BITS as usize;

impl AddressSet {
    pub(crate) const NONE: Self = Self([0; _]);
    pub(crate) const ALL: Self = Self([u32::MAX; _]);

    /// Whether `address` is in the set.
    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    pub fn contains(&self, address: Address) -> bool {
        let (index, bit) = Self::place(address);
        self.0.get(index).is_some_and(|word| word & bit != 0)
    }

    /// How many addresses the set holds.
    pub fn len(&self) -> usize {
        self.count_from(0) as usize
    }

    /// Whether the set holds no address.
    pub fn is_empty(&self) -> bool {
        self.first_from(0).is_none()
    }

    /// The addresses, lowest first.
    pub fn iter(self) -> impl Iterator<Item = Address> {
        let mut start = 0;
        core::iter::from_fn(move || self.first_from(start).inspect(|found| start = found.0 + 1))
    }

    /// Adds `address`, and tells whether it is new.
    pub(crate) fn insert(&mut self, address: Address) -> bool {
        let (index, bit) = Self::place(address);
        self.0.get_mut(index).is_some_and(|word| core::mem::replace(word, *word | bit) & bit == 0)
    }

    pub(crate) fn remove(&mut self, address: Address) {
        let (index, bit) = Self::place(address);
        if let Some(word) = self.0.get_mut(index) {
            *word &= !bit;
        }
    }

    pub(crate) fn without(mut self, address: Address) -> Self {
        self.remove(address);
        self
    }

    pub(crate) fn insert_all(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word |= other);
    }

    pub(crate) fn remove_all(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word &= !other);
    }

    /// The lowest address that is in only one of the two sets.
    pub(crate) fn first_difference(mut self, other: &Self) -> Option<Address> {
        self.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word ^= other);
        self.first_from(0)
    }

    /// The member that follows `address` in a ring: `address` itself comes last.
    pub(crate) fn after(&self, address: Address) -> Option<Address> {
        self.first_from(address.0 + 1).or_else(|| self.first_from(0))
    }

    /// How many members lie between `from` and `to`, going round the ring.
    pub(crate) fn count_between(&self, from: Address, to: Address) -> u32 {
        let lap = if to <= from { self.count_from(0) } else { 0 };
        lap + self.count_from(from.0 + 1) - self.count_from(to.0)
    }

    /// The word that has `address`, and its bit there.
    fn place(address: Address) -> (usize, u32) {
        let number = usize::from(address.0 % 128);
        (number / WORD, 1 << (number % WORD))
    }

    fn first_from(&self, start: u8) -> Option<Address> {
        let mut number = usize::from(start);
        loop {
            match self.0.get(number / WORD)? >> (number % WORD) {
                0 => number = (number / WORD + 1) * WORD,
                bits => return Some(Address(number as u8 + bits.trailing_zeros() as u8)),
            }
        }
    }

    fn count_from(&self, start: u8) -> u32 {
        let (mut number, mut count) = (usize::from(start), 0);
        while let Some(word) = self.0.get(number / WORD) {
            count += ones(word >> (number % WORD));
            number = (number / WORD + 1) * WORD;
        }
        count
    }
}

/// A Cortex-M has no instruction for this, and most of its words are empty.
fn ones(mut bits: u32) -> u32 {
    let mut count = 0;
    while cfg!(target_os = "none") && bits != 0 {
        (bits, count) = (bits & (bits - 1), count + 1);
    }
    count + bits.count_ones()
}

impl FromIterator<Address> for AddressSet {
    fn from_iter<I: IntoIterator<Item = Address>>(addresses: I) -> Self {
        let mut set = Self::default();
        addresses.into_iter().for_each(|address| _ = set.insert(address));
        set
    }
}

impl fmt::Debug for AddressSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter().map(Address::number)).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ring_wraps_from_the_highest_member_to_the_lowest() {
        let ring: AddressSet = [0, 5, 126].map(Address).into_iter().collect();
        assert_eq!(ring.after(Address(0)), Some(Address(5)));
        assert_eq!(ring.after(Address(6)), Some(Address(126)));
        assert_eq!(ring.after(Address(126)), Some(Address(0)));
        assert_eq!(ring.count_between(Address(0), Address(5)), 0);
        assert_eq!(ring.count_between(Address(5), Address(0)), 1);
        assert_eq!(ring.count_between(Address(5), Address(5)), 2);
        assert_eq!(AddressSet::default().after(Address(3)), None);
    }

    #[test]
    fn a_set_agrees_with_a_walk_round_the_ring() {
        let members = [1, 31, 32, 63, 64, 100, 127];
        let ring: AddressSet = members.map(Address).into_iter().collect();
        assert!(ring.iter().map(Address::number).eq(members));
        for (from, to) in (0..128).flat_map(|from| (0..128).map(move |to| (from, to))) {
            let walk = (1..=128).map(|step| (from + step) % 128);
            let next = walk.clone().find(|it| members.contains(it));
            let passed = walk.take_while(|&it| it != to).filter(|it| members.contains(it)).count();
            let (from, to) = (Address(from), Address(to));
            assert_eq!(ring.after(from), next.map(Address));
            assert_eq!(ring.count_between(from, to) as usize, passed);
            assert_eq!(ring.iter().filter(|it| it.is_between(from, to)).count(), passed);
        }
    }

    #[test]
    fn addresses_read_as_people_type_them() {
        for text in ["16", " 16 ", "016", "0x10", "0X10"] {
            assert_eq!(text.parse(), Ok(Address(16)), "{text}");
        }
        assert_eq!("ALL".parse(), Ok(Address::BROADCAST));
        for text in ["", "127", "-1", "1.0", "x"] {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
