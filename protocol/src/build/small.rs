//! The small build's stand-ins for what is in `whole`, which explains them.

use crate::{
    Address, Bus, Config,
    context::{Context, Core},
    mail::Outgoing,
    time::Span,
    wire::{Body, Flags, Frame, Group},
};

pub(crate) const ASIDE_BYTES: usize = 0;
pub(crate) const HAS_QUICK_PATH: bool = false;
pub(crate) const READS_HIDDEN_MARKS: bool = false;

/// It takes none, and offers none.
#[derive(Clone, Debug)]
pub(crate) struct ShortCuts;

#[rustfmt::skip]
impl ShortCuts {
    pub(crate) const NEW: Self = Self;
    pub(crate) const KNOWN: Flags = Flags::NONE;

    pub(crate) fn offered_by(_: &Config) -> Flags { Flags::NONE }
    pub(crate) fn note_announcement(&mut self) {}
    pub(crate) fn accept(&mut self, _: &Core, _: Address, _: Flags) {}
    pub(crate) fn note_join(&mut self, _: Address) {}
    pub(crate) fn note_invitation(&mut self, _: &Core, _: Group, _: Span) {}
    pub(crate) fn note_turn(&mut self) {}
    pub(crate) fn begin_whole_turn(&mut self) {}
    pub(crate) fn passes_master_by(_: &Frame<'_>) -> bool { false }
    pub(crate) fn is_direct(&self) -> bool { false }
    pub(crate) fn is_quick(&self, _: Address) -> bool { false }
    pub(crate) fn has_announcement(&self, _: &Core, _: Span) -> bool { false }
    pub(crate) fn may_invite_all(&self, _: &Core) -> bool { true }
    pub(crate) fn resumes_turns(&self) -> bool { false }
    pub(crate) fn is_extra_poll(&self, _: &Core) -> bool { false }
    pub(crate) fn take_extra_poll(&mut self, _: &Core, _: Address, _: Address) -> bool { false }
}

/// It never fills.
#[derive(Clone, Debug)]
pub(crate) struct Window;

#[rustfmt::skip]
impl Window {
    pub(crate) const NEW: Self = Self;

    pub(crate) fn is_filled_by(&self, _: &Context<'_>, _: usize) -> bool { false }
    pub(crate) fn adjust(&mut self, _: u16, _: bool) {}
}

/// It holds nothing back.
#[derive(Clone, Debug)]
pub(crate) struct Pacer;

#[rustfmt::skip]
impl Pacer {
    pub(crate) const NEW: Self = Self;

    pub(crate) fn is_timed(_: &Bus) -> bool { false }
    pub(crate) fn overhear(&mut self, _: Body) {}
    pub(crate) fn begin_turn(&mut self, _: &mut Context<'_>) {}
    pub(crate) fn resume_turn(&mut self, _: &Core) {}
    pub(crate) fn holds_back(&self, _: &Context<'_>, _: usize) -> bool { false }
    pub(crate) fn spend(&mut self, _: &Core, _: &Outgoing, _: usize) {}
}

/// It takes every board at its word.
#[derive(Clone, Debug)]
pub(crate) struct Habits;

#[rustfmt::skip]
impl Habits {
    pub(crate) const NEW: Self = Self;
    pub(crate) const ARE_ALLOWED_FOR: bool = false;
    pub(crate) const TRIES: u8 = 8;

    pub(crate) fn forget(&mut self) {}
    pub(crate) fn is_disguised(_: &Frame<'_>, _: Address) -> bool { false }
    pub(crate) fn may_be_false(_: Address) -> bool { false }
    pub(crate) fn went_unanswered(&mut self, _: Address, _: bool) -> bool { false }
    pub(crate) fn is_in_doubt(&mut self, _: Address) -> bool { false }
    pub(crate) fn answered(&mut self, _: &mut Core, _: Address, _: &Frame<'_>, _: bool) -> bool { false }
}
