//! An output whose reader can make a command wait, but cannot keep it from ending.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
    sync::mpsc::{self, Receiver, RecvTimeoutError, Sender},
    thread,
    time::{Duration, Instant},
};

use crate::Interrupt;

/// How long a command that is to end waits for a reader.
pub(crate) const LAST_CALL: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

/// No write to a full pipe can be called off, so a thread makes it. Once the command is to end, a
/// write that lasts is left to that thread, and what follows it is dropped.
#[derive(Debug)]
pub(crate) struct Outlet {
    writes: Sender<Vec<u8>>,
    results: Receiver<io::Result<()>>,
    is_given_up: bool,
}

impl Outlet {
    /// The thread calls `open` too, since a named pipe waits there for its reader.
    pub(crate) fn new<W: Write>(open: impl FnOnce() -> io::Result<W> + Send + 'static) -> Self {
        let ((writes, queue), (report, results)) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
        thread::spawn(move || match open() {
            Ok(mut output) => queue.iter().try_for_each(|bytes| {
                report.send(output.write_all(&bytes).and_then(|()| output.flush()))
            }),
            Err(error) => report.send(Err(error)),
        });
        Self { writes, results, is_given_up: false }
    }

    pub(crate) fn is_given_up(&self) -> bool {
        self.is_given_up
    }

    fn pass(&mut self, bytes: &[u8]) -> io::Result<()> {
        let start = Instant::now();
        let _ = self.writes.send(bytes.into());
        loop {
            match self.results.recv_timeout(TICK) {
                Ok(result) => return result,
                Err(RecvTimeoutError::Disconnected) => return Err(io::ErrorKind::BrokenPipe.into()),
                Err(_) if start.elapsed() < LAST_CALL || !Interrupt::is_due() => {}
                Err(_) => {
                    self.is_given_up = true;
                    return Ok(());
                }
            }
        }
    }
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // In pieces, so that a reader who is only slow is not given up.
        for piece in bytes.chunks(8192) {
            if !self.is_given_up {
                self.pass(piece)?;
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// An output that the user has named.
pub type OutputFile = io::BufWriter<Box<dyn Write + Send>>;

/// Creates the file at `path`, or opens the pipe or the device that is there.
pub fn open_output(path: &Path) -> io::Result<OutputFile> {
    if fs::metadata(path).ok().is_none_or(|it| it.is_file()) {
        return Ok(OutputFile::new(Box::new(File::create(path)?)));
    }
    let path = path.to_owned();
    let mut outlet = Outlet::new(move || File::create(path));
    outlet.pass(&[])?;
    Ok(OutputFile::new(Box::new(outlet)))
}
