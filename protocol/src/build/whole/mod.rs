//! What the whole build has, and the small one lacks. Nodes of either share a bus.

mod habits;
mod pacer;
mod short_cuts;
mod window;

pub(crate) use habits::Habits;
pub(crate) use pacer::Pacer;
pub(crate) use short_cuts::ShortCuts;
pub(crate) use window::Window;

/// The room that is kept for an urgent message. Any more would take the default node past 4 KiB.
pub(crate) const ASIDE_BYTES: usize = 128;
/// Whether flash is spent on speed: most words pass the state machines by, and a frame's check is
/// worked out while it is sent.
pub(crate) const HAS_QUICK_PATH: bool = true;
/// Whether `ascii9` can be read without the ninth bit, as a PC must.
pub(crate) const READS_HIDDEN_MARKS: bool = true;
