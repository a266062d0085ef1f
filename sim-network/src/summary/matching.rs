//! Says which reception was which message, where their bytes do not.
//!
//! Bulk and urgent messages each keep their order, and only urgent ones may pass. So the search
//! walks along both, and lets the next of either take the next reception or go without.

use std::collections::HashSet;

use super::message::{Message, Reception};

/// Deals the receptions of `messages` out anew, and `new` with them, so that no promise is broken.
/// If there is no such way, it changes nothing and says so.
pub(super) fn rematch(messages: &mut [Message], new: Option<(Reception, &[u8])>) -> bool {
    let places = || (0..messages.len()).filter(|&place| !messages[place].is_late);
    let reception = |place: usize| Some((messages[place].reception?, &messages[place].data[..]));
    let mut receptions: Vec<_> = places().filter_map(reception).chain(new).collect();
    receptions.sort_by_key(|it| it.0.serial);
    let (urgent, bulk): (Vec<_>, _) = places().partition(|&place| messages[place].is_urgent);
    let mut search =
        Search { messages, receptions, urgent, bulk, tried: HashSet::new(), found: Vec::new() };
    if !search.succeeds(0, 0, 0) {
        return false;
    }
    let found = search.found;
    messages.iter_mut().filter(|it| !it.is_late).for_each(|it| it.reception = None);
    found.into_iter().for_each(|(place, reception)| messages[place].reception = Some(reception));
    true
}

struct Search<'a> {
    messages: &'a [Message],
    receptions: Vec<(Reception, &'a [u8])>,
    /// Places in `messages`.
    urgent: Vec<usize>,
    bulk: Vec<usize>,
    tried: HashSet<(usize, usize, usize)>,
    found: Vec<(usize, Reception)>,
}

impl Search<'_> {
    /// Whether the rest can be matched, after so many receptions, urgent messages and others.
    fn succeeds(&mut self, done: usize, urgent: usize, bulk: usize) -> bool {
        if !self.tried.insert((done, urgent, bulk)) {
            return false;
        }
        let next_urgent = self.urgent.get(urgent).copied();
        let next_bulk = self.bulk.get(bulk).copied();
        let next_bulk = next_bulk.filter(|&it| next_urgent.is_none_or(|urgent| it < urgent));
        let steps = [(next_urgent, urgent + 1, bulk), (next_bulk, urgent, bulk + 1)];
        let mut steps: Vec<_> = steps
            .into_iter()
            .filter_map(|(place, urgent, bulk)| Some((place?, urgent, bulk)))
            .flat_map(|step| [(step, true), (step, false)])
            .collect();
        if steps.is_empty() {
            return done == self.receptions.len();
        }
        // Most likely a message has arrived, unless it has failed.
        steps.sort_by_key(|&((place, ..), takes)| takes == self.messages[place].has_failed());
        steps.into_iter().any(|((place, urgent, bulk), takes)| {
            if !takes {
                return self.messages[place].confirmed_after.is_none()
                    && self.succeeds(done, urgent, bulk);
            }
            let fits = self.fits(place, done) && self.succeeds(done + 1, urgent, bulk);
            self.found.extend(fits.then(|| (place, self.receptions[done].0)));
            fits
        })
    }

    fn fits(&self, place: usize, done: usize) -> bool {
        let message = &self.messages[place];
        self.receptions.get(done).is_some_and(|&(reception, data)| {
            message.data == data
                && message.can_make(reception.arrival)
                && message.confirmed_after.is_none_or(|count| reception.serial < count)
        })
    }
}
