//! How a master in the lab profile allows for BIG8051 boards that answer no message, or that give 0
//! as their hardware source. docs/boards.md describes them.

use crate::{Address, Fault, address::AddressMap, context::Core, wire::Frame};

/// Three messages in vain, and three answers to the polls behind them.
const HABIT: u8 = 6;

/// Tells a slave that has missed a message from one that never answers any. After each message in
/// vain it gets a type 0. This counts such messages in a row and the answers to those, together.
#[derive(Clone, Debug)]
pub(crate) struct Habits(AddressMap<u8>);

impl Habits {
    pub(crate) const NEW: Self = Self(AddressMap::filled_with(0));
    pub(crate) const ARE_ALLOWED_FOR: bool = true;
    /// Polls that may carry a message in vain: every other one of eight. A board is deaf while its
    /// owner types.
    pub(crate) const TRIES: u8 = 4;

    pub(crate) fn forget(&mut self) {
        self.0.fill(0);
    }

    /// Whether `frame` is the message of `slave`, under another hardware source.
    pub(crate) fn is_disguised(frame: &Frame<'_>, slave: Address) -> bool {
        frame.route().source == slave
    }

    pub(crate) fn may_be_false(source: Address) -> bool {
        source == Address::FIRST
    }

    /// Takes a poll in vain, and tells whether that leaves it in doubt if the slave is deaf.
    pub(crate) fn went_unanswered(&mut self, slave: Address, was_message: bool) -> bool {
        let count = self.0.at(slave);
        *count = if was_message { *count | 1 } else { 0 };
        was_message
    }

    pub(crate) fn is_in_doubt(&mut self, slave: Address) -> bool {
        *self.0.at(slave) % 2 == 1
    }

    /// Takes an answer, and tells whether it shows that a message before this poll has arrived.
    pub(crate) fn answered(
        &mut self,
        cx: &mut Core,
        slave: Address,
        answer: &Frame<'_>,
        was_message: bool,
    ) -> bool {
        if answer.from != slave {
            cx.notices.fault(Fault::WrongSource(slave));
        }
        if was_message {
            *self.0.at(slave) = 0;
        }
        if !self.is_in_doubt(slave) {
            return false;
        }
        let count = self.0.at(slave);
        *count = (*count).min(HABIT + 1) + 1;
        if *count == HABIT {
            cx.notices.fault(Fault::UnansweredText(slave));
        }
        *count >= HABIT
    }
}
