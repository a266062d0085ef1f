//! The messages that a scenario wants a node to send, and the account of those it has taken.

use std::collections::VecDeque;

use jeton_protocol::{Address, SendError, Service};
use jeton_records::Activity;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Letter {
    pub to: Address,
    pub service: Service,
    pub data: Vec<u8>,
    pub is_urgent: bool,
}

impl Letter {
    pub fn new(to: Address, service: Service, data: impl Into<Vec<u8>>) -> Self {
        Self { to, service, data: data.into(), is_urgent: false }
    }
}

/// A run of messages that all differ, since each starts with its serial number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream {
    pub to: Address,
    pub service: Service,
    pub is_urgent: bool,
    pub bytes: u8,
    pub serials: std::ops::Range<u64>,
    /// Whether letters and digits are enough to tell all the scenario's messages apart.
    pub printable: bool,
    /// What follows the serial number, over and over. If it is empty, random letters do.
    pub fill: Vec<u8>,
}

impl Stream {
    pub const ALPHABET: &[u8] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

    fn letter(&self) -> Option<Letter> {
        let mut serial = self.serials.clone().next()?;
        let mut filler = fastrand::Rng::with_seed(serial);
        let radix = if self.printable { Self::ALPHABET.len() as u64 } else { 256 };
        let mut data = vec![0; self.bytes.into()];
        let (number, rest) = data.split_at_mut(self.bytes.min(8).into());
        for byte in number.iter_mut().rev() {
            let digit = (serial % radix) as u8;
            *byte = if self.printable { Self::ALPHABET[usize::from(digit)] } else { digit };
            serial /= radix;
        }
        if self.fill.is_empty() {
            filler.fill(rest);
            rest.iter_mut().for_each(|byte| *byte = b'a' + *byte % 26);
        }
        rest.iter_mut().zip(self.fill.iter().cycle()).for_each(|(byte, fill)| *byte = *fill);
        Some(Letter { to: self.to, service: self.service, data, is_urgent: self.is_urgent })
    }
}

/// It outlives power cuts, as the user at the bench does.
#[derive(Debug, Default)]
pub struct Feed {
    letters: VecDeque<Letter>,
    /// Each with its next letter. They take turns.
    streams: VecDeque<(Letter, Stream)>,
    /// Messages accepted and not ended: the node's own id, the run's id, and the destination.
    pending: Vec<(Option<u32>, u64, Address)>,
    last_id: u64,
}

impl Feed {
    pub fn add_letter(&mut self, letter: &Letter, on: bool, log: &mut Vec<Activity>) {
        match on {
            true => self.letters.push_back(letter.clone()),
            false => log.push(Activity::Refused { to: letter.to, reason: "it is off".into() }),
        }
    }

    pub fn add_stream(&mut self, stream: &Stream) {
        self.streams.extend(stream.letter().map(|letter| (letter, stream.clone())));
    }

    /// Hands over all that `send` has room for.
    pub fn offer(
        &mut self,
        log: &mut Vec<Activity>,
        mut send: impl FnMut(&Letter) -> Result<Option<u32>, SendError>,
    ) {
        // A letter may pass one that is stuck, but not one of its class for the same node.
        let mut stuck = Vec::new();
        for letter in std::mem::take(&mut self.letters) {
            let behind = stuck.contains(&(letter.to, letter.is_urgent));
            match if behind { Err(SendError::Full) } else { send(&letter) } {
                Err(SendError::Full) => {
                    stuck.extend((!behind).then_some((letter.to, letter.is_urgent)));
                    self.letters.push_back(letter);
                }
                result => self.report(letter, result, log),
            }
        }
        let mut index = 0;
        while let Some((letter, _)) = self.streams.get(index) {
            match send(letter) {
                Err(SendError::Full) => index += 1,
                result => {
                    let Some((letter, mut stream)) = self.streams.remove(index) else { break };
                    self.report(letter, result, log);
                    stream.serials.next();
                    if result.is_ok() {
                        self.add_stream(&stream);
                    }
                }
            }
        }
    }

    pub(super) fn is_waiting(&self) -> bool {
        !self.letters.is_empty() || !self.streams.is_empty()
    }

    /// Logs what the node said to a letter.
    pub(super) fn report(
        &mut self,
        Letter { to, service, data, is_urgent }: Letter,
        result: Result<Option<u32>, SendError>,
        log: &mut Vec<Activity>,
    ) {
        match result {
            Ok(own_id) => {
                self.last_id += 1;
                self.pending.push((own_id, self.last_id, to));
                log.push(Activity::Accepted { id: self.last_id, to, service, data });
                log.extend(is_urgent.then_some(Activity::Urgent { id: self.last_id, to }));
            }
            Err(error) => log.push(Activity::Refused { to, reason: error.to_string() }),
        }
    }

    /// Closes the account of a message, and returns its id in this run. A node starts counting
    /// afresh at each power-on, and a board does not count at all.
    pub(super) fn end(&mut self, own_id: Option<u32>, to: Address) -> Option<u64> {
        let index = self.pending.iter().position(|&(id, _, of)| (id, of) == (own_id, to))?;
        Some(self.pending.remove(index).1)
    }

    /// Gives a message's last event the id under which the run knows that message. The requests
    /// and answers of devices have none. Any other activity stays as it is.
    pub fn renumber(&mut self, mut activity: Activity) -> Option<Activity> {
        if let Activity::Sent { id, to }
        | Activity::Delivered { id, to }
        | Activity::Failed { id, to, .. } = &mut activity
        {
            *id = self.end(Some(*id as u32), *to)?;
        }
        Some(activity)
    }

    /// The node's own ids of the messages that have not ended.
    pub(super) fn pending(&self) -> impl Iterator<Item = u32> {
        self.pending.iter().filter_map(|&(own_id, ..)| own_id)
    }

    /// Ends the messages that the node has accepted, since it no longer has them.
    pub(super) fn fail_pending(&mut self, reason: &str, log: &mut Vec<Activity>) {
        let failed = |(_, id, to)| Activity::Failed { id, to, reason: reason.into() };
        log.extend(self.pending.drain(..).map(failed));
    }

    pub fn lose_power(&mut self, log: &mut Vec<Activity>) {
        let reason = "the sender lost power";
        self.fail_pending(reason, log);
        let refused = |letter: Letter| Activity::Refused { to: letter.to, reason: reason.into() };
        log.extend(self.letters.drain(..).map(refused));
    }
}
