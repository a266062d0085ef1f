//! The pair itself: which words are on it, and which of them spoil each other.

use jeton_protocol::Word;

use crate::{clock::Nanos, framing::Framing};

/// A word on its way.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flight {
    pub(crate) port: usize,
    /// Which piece of a cut cable it is on.
    pub(crate) far_side: bool,
    pub(crate) word: Word,
    pub(crate) framing: Framing,
    pub(crate) start: Nanos,
    pub(crate) end: Nanos,
    pub(crate) garbled: bool,
    /// It began while receivers were busy with another word, so they do not see it as one.
    pub(crate) shadowed: bool,
}

impl Flight {
    /// Receivers sample in mid-bit, so an overlap shorter than this does no harm.
    fn half_bit(&self) -> Nanos {
        Nanos((self.end - self.start).0 / 22)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Wire {
    flights: Vec<Flight>,
    /// On each side, until when a sender that has finished still drives the line.
    held_until: [Nanos; 2],
}

impl Wire {
    pub(crate) fn launch(&mut self, mut new: Flight) {
        let settled = new.start + new.half_bit();
        new.garbled |= self.held_until[usize::from(new.far_side)] > settled;
        for old in self.flights.iter_mut().filter(|old| old.far_side == new.far_side) {
            if old.end > settled {
                new.shadowed |= !old.shadowed;
                let in_unison = old.word == new.word && new.start - old.start < new.half_bit();
                old.garbled |= !in_unison;
                new.garbled |= !in_unison;
            }
        }
        self.flights.push(new);
    }

    pub(crate) fn next_landing(&self) -> Nanos {
        self.flights.iter().map(|flight| flight.end).min().unwrap_or(Nanos::NEVER)
    }

    pub(crate) fn land(&mut self, now: Nanos) -> Option<Flight> {
        let index = self.flights.iter().position(|flight| flight.end <= now)?;
        // As a rule it is the only one.
        if index + 1 == self.flights.len() {
            self.flights.pop()
        } else {
            Some(self.flights.remove(index))
        }
    }

    pub(crate) fn hold(&mut self, far_side: bool, until: Nanos) {
        let held_until = &mut self.held_until[usize::from(far_side)];
        *held_until = until.max(*held_until);
    }

    /// Spoils the words of the ports that are `affected`.
    pub(crate) fn disturb(&mut self, affected: impl Fn(usize) -> bool) {
        self.flights.iter_mut().for_each(|flight| flight.garbled |= affected(flight.port));
    }

    pub(crate) fn is_driven(&self) -> bool {
        !self.flights.is_empty()
    }
}
