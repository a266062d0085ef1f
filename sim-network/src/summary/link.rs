//! The messages from one address to another, and what has become of them.
//!
//! A reception shows only its bytes, which several messages may have. It goes to the likeliest of
//! them. Before anything counts as a fault, every other way to match them is tried.

use std::collections::VecDeque;

use jeton_protocol::{Address, Instant};

use super::{
    matching::rematch,
    message::{Arrival, End, Message, Reception},
};

/// Ended messages that are remembered, to recognise a repeat or a latecomer.
/// Those that wait in an inbox come on top.
const MEMORY: usize = 64;

#[derive(Clone, Debug, Default)]
pub(super) struct Link {
    /// In the order of their acceptance.
    pub(super) messages: VecDeque<Message>,
    /// The wire has shown that a message which ended before this can no longer arrive.
    pub(super) horizon: Instant,
    receptions: u64,
    is_to_all: bool,
}

/// What a reception is.
#[derive(Clone, Copy, Debug)]
pub(super) enum Verdict {
    First,
    /// A broadcast that another node has had.
    Shared,
    Reordered,
    Repeated,
    Corrupted,
}

impl Link {
    pub(super) fn to(destination: Address) -> Self {
        Self { is_to_all: destination == Address::BROADCAST, ..Self::default() }
    }

    /// A message waits in the inbox of node `number`, and must still be known when it is read.
    pub(super) fn wait(&mut self, at: Instant, number: Address, data: &[u8]) {
        let (arrival, is_to_all) = (Arrival { at, horizon: self.horizon }, self.is_to_all);
        let is_new = |it: &Message| match is_to_all {
            true => !it.heard_by.contains(&number),
            false => it.reception.is_none(),
        };
        let doubts = |it: &Message| {
            (!it.can_make(arrival), (!is_to_all).then_some((it.has_failed(), !it.is_urgent)))
        };
        let equal = self.messages.iter_mut().filter(|it| it.data == data);
        let free = equal.filter(|it| is_new(it) && it.arrival_at(number).is_none());
        if let Some(message) = free.min_by_key(|it| doubts(it)) {
            message.waits_at.push((number, arrival));
        }
    }

    /// The application of node `number` takes `data`, which has arrived then or before.
    pub(super) fn take(&mut self, at: Instant, number: Address, data: &[u8]) -> Verdict {
        let equal = self
            .messages
            .iter()
            .enumerate()
            .filter(|(_, it)| !it.waits_at.is_empty() && it.data == data);
        let waiting = equal.filter_map(|(place, it)| Some((place, it.arrival_at(number)?)));
        let (waited, arrival) = waiting.min_by_key(|it| it.1.at).unzip();
        if let Some(place) = waited {
            self.messages[place].waits_at.retain(|it| it.0 != number);
        }
        let arrival = arrival.unwrap_or(Arrival { at, horizon: self.horizon });
        let reception = Reception { serial: self.receptions, at, arrival };
        self.receptions += 1;
        match self.is_to_all {
            true => self.hear(number, reception, data, waited),
            false => self.receive(reception, data, waited),
        }
    }

    fn receive(&mut self, reception: Reception, data: &[u8], waited: Option<usize>) -> Verdict {
        let free = self.messages.iter().enumerate().filter(|(_, it)| it.reception.is_none());
        let choices = free.filter(|(_, it)| it.data == data).map(|(place, it)| {
            let doubts = (!it.can_make(reception.arrival), self.is_passed(place));
            (doubts, waited != Some(place), it.has_failed(), !it.is_urgent, place)
        });
        let Some(((is_gone, is_passed), _, has_failed, _, place)) = choices.min() else {
            return if self.received(data).is_some() {
                Verdict::Repeated
            } else {
                Verdict::Corrupted
            };
        };
        let is_late = is_gone || is_passed;
        if is_late && rematch(self.messages.make_contiguous(), Some((reception, data))) {
            return Verdict::First;
        }
        // One that should be gone is a latecomer only if it was sent, and another has passed it.
        let is_repeat = |last: u64| has_failed || last + 1 == reception.serial;
        if is_gone && self.received(data).is_some_and(is_repeat) {
            return Verdict::Repeated;
        }
        let message = &mut self.messages[place];
        (message.reception, message.is_late) = (Some(reception), is_late);
        if is_passed { Verdict::Reordered } else { Verdict::First }
    }

    /// The serial number of the last reception of `data`.
    fn received(&self, data: &[u8]) -> Option<u64> {
        let equal = self.messages.iter().filter(|it| it.data == data);
        equal.filter_map(|it| it.reception).map(|it| it.serial).max()
    }

    /// Whether a later message has been received that had no right to pass the one at `place`.
    fn is_passed(&self, place: usize) -> bool {
        let counts = |later: &Message| self.messages[place].is_urgent || !later.is_urgent;
        self.messages.range(place..).any(|later| later.reception.is_some() && counts(later))
    }

    /// Nothing is promised of a broadcast but that each node gets it intact, and once at most.
    fn hear(
        &mut self,
        number: Address,
        reception: Reception,
        data: &[u8],
        waited: Option<usize>,
    ) -> Verdict {
        let equal = || self.messages.iter().enumerate().filter(|(_, it)| it.data == data);
        let has_come = equal().any(|(_, it)| it.heard_by.contains(&number));
        let free = equal().filter(|(_, it)| !it.heard_by.contains(&number));
        let likeliest = free.map(|(place, it)| (!it.can_make(reception.arrival), place)).min();
        let likeliest = likeliest.filter(|&(is_gone, _)| !(is_gone && has_come)).map(|it| it.1);
        let Some(place) = waited.or(likeliest) else {
            return if has_come { Verdict::Repeated } else { Verdict::Corrupted };
        };
        let message = &mut self.messages[place];
        message.heard_by.push(number);
        match message.reception.get_or_insert(reception).serial == reception.serial {
            true => Verdict::First,
            false => Verdict::Shared,
        }
    }

    /// Ends a message, and tells whether it can have ended so.
    pub(super) fn end(&mut self, at: Instant, id: (Address, u64), end: End) -> bool {
        let messages = &mut self.messages;
        let Some(mut place) = messages.iter().rposition(|it| it.id == id && it.end.is_none())
        else {
            return end != End::Delivered;
        };
        // Receptions go to the oldest of equal broadcasts, so the one that ends first takes its place.
        let is_alike = |it: &Message| it.end.is_none() && it.data == messages[place].data;
        if self.is_to_all
            && let Some(oldest) = messages.iter().position(is_alike)
            && let Ok([first, ended]) = messages.make_contiguous().get_disjoint_mut([oldest, place])
        {
            first.swap_origin(ended);
            place = oldest;
        }
        messages[place].end = Some((at, end));
        if end != End::Delivered {
            return true;
        }
        messages[place].confirmed_after = Some(self.receptions);
        let has_come =
            messages[place].reception.is_some() || rematch(messages.make_contiguous(), None);
        messages[place].confirmed_after.take_if(|_| !has_come);
        has_come
    }

    /// Takes out a message that ended long ago, if there is one.
    pub(super) fn forget(&mut self) -> Option<Message> {
        let oldest = self.messages.iter().position(Message::is_over)?;
        (self.messages.len() - oldest > MEMORY).then(|| self.messages.remove(oldest))?
    }
}
