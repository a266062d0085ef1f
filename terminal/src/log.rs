//! Standard output and error, for a command that must end, or go on serving, though nobody reads them.

use std::{
    fmt,
    io::{self, Write},
    sync::{
        Condvar, LazyLock, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::Duration,
};

use crate::{
    Interrupt,
    outlet::{LAST_CALL, Outlet},
};

/// How much may wait for a slow reader. More is dropped.
const MAX_QUEUED: usize = 1 << 20;
/// A reader that keeps up has each line before the command goes on.
const MOMENT: Duration = Duration::from_millis(5);

static IS_DETACHED: AtomicBool = AtomicBool::new(false);
static QUEUES: [Queue; 2] = [const { Queue::new() }; 2];
static OUTLETS: LazyLock<[Mutex<Outlet>; 2]> = LazyLock::new(|| {
    [Outlet::new(|| Ok(io::stdout())), Outlet::new(|| Ok(io::stderr()))].map(Mutex::new)
});

/// A write waits for the reader, until the command is to end or calls [`detach`](Self::detach).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Log {
    /// Standard output.
    Out,
    /// Standard error.
    Err,
}

struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    queued: Vec<u8>,
    is_busy: bool,
    lost_lines: usize,
}

impl Log {
    /// From now on a write neither fails nor waits.
    pub fn detach() {
        if !IS_DETACHED.swap(true, Ordering::Relaxed) {
            for log in [Self::Out, Self::Err] {
                thread::spawn(move || log.pour());
            }
        }
    }

    /// Writes a line, if it can.
    pub fn line(self, text: impl fmt::Display) {
        let _ = writeln!({ self }, "{text}");
    }

    /// Whether the command was to end while it waited for the reader. What it writes now is dropped.
    pub fn is_given_up(self) -> bool {
        Interrupt::is_caught() && self.outlet().is_given_up()
    }

    /// Gives what is queued a last chance to be read, and tells if the output is cut short.
    pub(crate) fn finish() {
        if Self::Out.is_given_up() {
            Self::Err.line("the last lines are left out, since nobody read the output");
        }
        QUEUES.iter().for_each(|queue| queue.wait(queue.lock(), LAST_CALL));
    }

    fn outlet(self) -> MutexGuard<'static, Outlet> {
        OUTLETS[self as usize].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn write_plainly(self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Out => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
            Self::Err => io::stderr().write_all(bytes),
        }
    }

    fn pour(self) {
        let (queue, mut has_failed) = (&QUEUES[self as usize], false);
        loop {
            let mut state = queue.lock();
            while state.queued.is_empty() {
                state.is_busy = false;
                queue.changed.notify_all();
                state = queue.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            }
            let (bytes, lost) =
                (std::mem::take(&mut state.queued), std::mem::take(&mut state.lost_lines));
            drop(state);
            let result = self.write_plainly(&bytes);
            match &result {
                Err(error) if self == Self::Out && !has_failed => {
                    Self::Err.line(format_args!(
                        "cannot write the output: {error}. Going on without it"
                    ));
                }
                Ok(()) if lost > 0 => {
                    Self::Err.line(format_args!(
                        "{lost} lines are left out, since nobody read the output"
                    ));
                }
                _ => {}
            }
            has_failed = result.is_err();
        }
    }
}

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match IS_DETACHED.load(Ordering::Relaxed) {
            true => QUEUES[*self as usize].push(bytes),
            false if Interrupt::is_caught() => self.outlet().write_all(bytes)?,
            false => self.write_plainly(bytes)?,
        }
        Ok(bytes.len())
    }

    /// In one piece, so that no line is dropped in part.
    fn write_fmt(&mut self, text: fmt::Arguments<'_>) -> io::Result<()> {
        self.write_all(text.to_string().as_bytes())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Queue {
    const fn new() -> Self {
        let state = State { queued: Vec::new(), is_busy: false, lost_lines: 0 };
        Self { state: Mutex::new(state), changed: Condvar::new() }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn push(&self, bytes: &[u8]) {
        let mut state = self.lock();
        if state.queued.len() > MAX_QUEUED {
            return state.lost_lines += bytes.iter().filter(|&&it| it == b'\n').count();
        }
        state.queued.extend(bytes);
        if !bytes.is_empty() && !std::mem::replace(&mut state.is_busy, true) {
            self.changed.notify_all();
            self.wait(state, MOMENT);
        }
    }

    fn wait(&self, state: MutexGuard<'_, State>, longest: Duration) {
        drop(self.changed.wait_timeout_while(state, longest, |it| it.is_busy));
    }
}
