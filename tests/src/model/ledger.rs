//! The three applications, and the delivery promise as they see it.

use jeton_protocol::{Role, Service};
use jeton_sim::Activity;

use crate::{builds::AnyNode, node};

#[derive(Clone, Debug)]
struct Letter {
    from: usize,
    to: usize,
    /// Set from the time that its node takes it until it ends.
    id: Option<u64>,
    accepted: bool,
    received: bool,
}

/// A message's one byte is its place in `letters`.
#[derive(Clone, Debug, Default)]
pub(super) struct Ledger {
    letters: Vec<Letter>,
    pub(super) failed: u32,
    pub(super) takeovers: u32,
}

impl Ledger {
    pub(super) fn post(&mut self, pairs: &[(usize, usize)]) {
        let letter = |&(from, to)| Letter { from, to, id: None, accepted: false, received: false };
        self.letters.extend(pairs.iter().map(letter));
    }

    pub(super) fn is_settled(&self) -> bool {
        self.letters.iter().all(|letter| letter.accepted && letter.id.is_none())
    }

    /// What a node had accepted is gone with it.
    pub(super) fn restart(&mut self, me: usize) {
        self.letters.iter_mut().filter(|it| it.from == me).for_each(|letter| letter.id = None);
    }

    /// Takes a node's events, and gives it what it has room for.
    pub(super) fn serve(&mut self, me: usize, sender: &mut dyn AnyNode) -> Result<(), String> {
        while let Some(event) = sender.poll_event() {
            match event {
                Activity::Delivered { id, .. } if !self.end(me, id)? => {
                    return Err(format!("node {me} reports {id} as delivered, and it is not"));
                }
                Activity::Failed { id, .. } => {
                    self.end(me, id)?;
                    self.failed += 1;
                }
                Activity::TokenCreated | Activity::Role(Role::Master) => self.takeovers += 1,
                _ => {}
            }
        }
        let mine = (0..).zip(&mut self.letters).filter(|(_, it)| it.from == me && !it.accepted);
        for (serial, letter) in mine {
            let message =
                jeton_sim_devices::Letter::new(node(letter.to as u8), Service::TEXT, [serial]);
            let Ok(id) = sender.send(&message) else { break };
            (letter.id, letter.accepted) = (Some(id.into()), true);
        }
        Ok(())
    }

    /// Takes one message, if one waits.
    pub(super) fn read(&mut self, me: usize, receiver: &mut dyn AnyNode) -> Result<(), String> {
        let Some(Activity::Received { from, data, .. }) = receiver.receive() else { return Ok(()) };
        let from = usize::from(from.number());
        let serial = if let [serial] = *data { serial.into() } else { usize::MAX };
        let on_link = |letter: &&Letter| (letter.from, letter.to) == (from, me);
        if self.letters.get(serial).filter(on_link).is_none() {
            return Err(format!("node {me} gets {data:?} from {from}, which nobody sent"));
        } else if self.letters[serial..].iter().filter(on_link).any(|letter| letter.received) {
            return Err(format!("node {me} gets letter {serial} twice, or out of order"));
        }
        self.letters[serial].received = true;
        Ok(())
    }

    /// Ends a message, and tells whether it has been received.
    fn end(&mut self, from: usize, id: u64) -> Result<bool, String> {
        let letter = self.letters.iter_mut().find(|it| it.from == from && it.id == Some(id));
        let letter = letter.ok_or_else(|| format!("node {from} ends {id} twice"))?;
        letter.id = None;
        Ok(letter.received)
    }
}
