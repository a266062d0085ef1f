//! An image on its way into the slot. Its pieces wait in RAM until the flash may be written.

use embedded_storage::nor_flash::NorFlash;
use jeton_protocol::{Address, Message, Service};
use jeton_update::{Answer, Header, PIECE, Request};

use super::slot::Slot;

/// Room for more pieces than one turn brings.
const BACKLOG: usize = 1024;

#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(super) struct Intake {
    stage: Stage,
    sender: Address,
    /// What is to be said, and to whom.
    pub(super) answer: Option<(Address, Answer)>,
    slot: &'static Slot,
    received: u32,
    written: u32,
    header: Header,
    /// A ring, in which a byte has the place that its offset gives.
    backlog: [u8; BACKLOG],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Idle,
    /// The slot is to be erased.
    Offered,
    Receiving,
    Sealed,
}

impl Intake {
    pub(super) fn new(slot: &'static Slot) -> Self {
        let (stage, sender, backlog) = (Stage::Idle, Address::MAX, [0; BACKLOG]);
        let header = Header::default();
        Self { stage, sender, answer: None, slot, received: 0, written: 0, header, backlog }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.stage == Stage::Receiving && self.written < self.received
    }

    pub(super) fn is_full(&self) -> bool {
        self.is_busy() && (self.received - self.written) as usize + PIECE > BACKLOG
    }

    pub(super) fn is_sealed(&self) -> bool {
        self.stage == Stage::Sealed
    }

    /// Tells whether there was room for `message`.
    pub(super) fn take(&mut self, message: &Message<&[u8]>) -> bool {
        let (from, for_us) = (message.from(), message.service() == Service::UPDATE);
        let answer = match Request::decode(message.data()).filter(|_| for_us) {
            None => return true,
            Some(_) if self.is_sealed() => Answer::Restarting,
            Some(Request::Offer(header)) => match self.slot.admit(header) {
                Ok(header) => {
                    (self.stage, self.sender, self.header) = (Stage::Offered, from, header);
                    return true;
                }
                Err(refusal) => refusal,
            },
            Some(Request::Piece(offset, data)) if self.is_next(from, offset, data.len()) => {
                if self.is_full() {
                    return false;
                }
                for &byte in data {
                    self.backlog[self.received as usize % BACKLOG] = byte;
                    self.received += 1;
                }
                return true;
            }
            Some(Request::Piece(..)) => Answer::OutOfStep,
        };
        self.answer = Some((from, answer));
        true
    }

    /// Does whichever of the two is due, and tells whether one was.
    pub(super) fn erase_or_seal(&mut self, flash: &mut impl NorFlash) -> bool {
        let (result, stage, answer) = match self.stage {
            Stage::Offered => {
                (self.received, self.written) = (0, 0);
                (self.slot.erase(flash, &self.header), Stage::Receiving, Answer::Ready)
            }
            Stage::Receiving if self.written >= self.header.len => {
                (self.slot.seal(flash, &self.header), Stage::Sealed, Answer::Restarting)
            }
            _ => return false,
        };
        match result {
            Ok(()) => self.enter(stage, answer),
            Err(refusal) => self.enter(Stage::Idle, refusal),
        }
        true
    }

    /// Writes as few bytes as the flash takes at a time. After the image's end, any will do.
    pub(super) fn write<F: NorFlash>(&mut self, flash: &mut F) {
        const { assert!(PIECE.is_multiple_of(F::WRITE_SIZE)) };
        const { assert!(BACKLOG.is_multiple_of(F::WRITE_SIZE)) };
        let word = self.backlog[self.written as usize % BACKLOG..].get(..F::WRITE_SIZE);
        match self.slot.write(flash, self.written, word.unwrap_or_default()) {
            Ok(()) => self.written += F::WRITE_SIZE as u32,
            Err(refusal) => self.enter(Stage::Idle, refusal),
        }
    }

    fn is_next(&self, from: Address, offset: u32, len: usize) -> bool {
        (self.stage, self.sender, self.received) == (Stage::Receiving, from, offset)
            && len == PIECE.min((self.header.len - offset) as usize)
    }

    fn enter(&mut self, stage: Stage, answer: Answer) {
        (self.stage, self.answer) = (stage, Some((self.sender, answer)));
    }
}
