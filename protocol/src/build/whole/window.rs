//! How many messages may be under way on a link. Those behind a lost one are sent in vain, so
//! losses narrow it.

use crate::{Address, context::Context};

/// As many messages as a turn holds.
const WIDEST: u16 = 16;
/// The receipts without a loss that widen it by one.
const GROWTH: u16 = 4;

#[derive(Clone, Debug)]
pub(crate) struct Window {
    /// The receipts until it is at its widest again.
    narrowed_by: u8,
}

impl Window {
    pub(crate) const NEW: Self = Self { narrowed_by: 0 };

    /// Whether no more bulk may follow the message at `index` in the outbox, on its link.
    pub(crate) fn is_filled_by(&self, cx: &Context<'_>, index: usize) -> bool {
        cx.outbox.labels().nth(index).is_some_and(|it| {
            let ahead = cx.outbox.under_way(it.to, 0) - cx.outbox.under_way(it.to, index);
            it.is_bulk() && it.to != Address::BROADCAST && ahead + 1 >= self.width()
        })
    }

    /// Takes a receipt for a link that had so many messages under way.
    pub(crate) fn adjust(&mut self, under_way: u16, has_lost: bool) {
        let halved = (self.width().min(under_way) / 2).max(1);
        self.narrowed_by = match has_lost {
            true => ((WIDEST - halved) * GROWTH) as u8,
            false => self.narrowed_by.saturating_sub(1),
        };
    }

    fn width(&self) -> u16 {
        WIDEST - u16::from(self.narrowed_by).div_ceil(GROWTH)
    }
}
