//! Signals that ask a command to end, turned into a flag so that it can tidy up first.

use std::{
    sync::{
        Arc, Mutex, OnceLock, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use signal_hook::{consts::TERM_SIGNALS, flag};

use super::Exit;

static CAUGHT: OnceLock<Interrupt> = OnceLock::new();
static DEADLINE: Mutex<Option<Instant>> = Mutex::new(None);

/// Raised by SIGINT and SIGTERM, and on Unix by SIGQUIT and SIGHUP too.
#[derive(Clone, Debug)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// From now on those signals no longer end the process, so the caller must watch the flag.
    /// It must write through [`Log`](crate::Log), or a full pipe could keep it from that.
    pub fn catch() -> Result<Self, Exit> {
        let raised = Arc::new(AtomicBool::new(false));
        for signal in TERM_SIGNALS.iter().copied().chain(hang_up()) {
            flag::register(signal, Arc::clone(&raised))
                .map_err(|error| Exit::Failed(format!("cannot catch signal {signal}: {error}")))?;
        }
        CAUGHT.get_or_init(|| Self(Arc::clone(&raised)));
        Ok(Self(raised))
    }

    /// Whether one of the signals has come.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Tells the outputs that the command is to end after `time`, even without a signal.
    pub fn set_time_out(&self, time: impl Into<Duration>) {
        let deadline = Instant::now().checked_add(time.into());
        *DEADLINE.lock().unwrap_or_else(PoisonError::into_inner) = deadline;
    }

    pub(crate) fn is_caught() -> bool {
        CAUGHT.get().is_some()
    }

    /// Whether the command is to end, for a signal or its time-out.
    pub(crate) fn is_due() -> bool {
        let deadline = *DEADLINE.lock().unwrap_or_else(PoisonError::into_inner);
        CAUGHT.get().is_some_and(Self::is_raised) || deadline.is_some_and(|it| it <= Instant::now())
    }
}

/// A handler would undo `nohup`, which can be told by its leaving no terminal to hang up.
#[cfg(unix)]
fn hang_up() -> Option<i32> {
    use std::io::{self, IsTerminal};

    (io::stdin().is_terminal() || io::stdout().is_terminal()).then_some(signal_hook::consts::SIGHUP)
}

#[cfg(not(unix))]
fn hang_up() -> Option<i32> {
    None
}
