//! What both commands show: widgets, plots, progress and the exit status. This crate promises nothing.

mod completions;
mod exit;
mod interrupt;
mod log;
mod outlet;
pub mod plot;
mod progress;
pub mod samples;
mod screen;
pub mod widgets;

pub use completions::Completions;
pub use exit::{Exit, all_differ, create};
pub use interrupt::Interrupt;
pub use log::Log;
pub use outlet::{OutputFile, open_output};
pub use progress::progress_bar;
pub use screen::Terminal;
