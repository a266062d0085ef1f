//! How a command ends.

use std::{
    fmt, fs, io,
    path::{self, Path},
    process::ExitCode,
};

use crate::{Log, OutputFile, open_output};

/// Why a command stops early. The text names the cause, and the mend if there is one.
#[derive(Debug)]
pub enum Exit {
    /// The bus or a device failed: status 1.
    Failed(String),
    /// A wrong call or a bad file: status 2.
    Usage(String),
    /// Whoever read standard output has had enough, as `head` does: status 0.
    OutputClosed,
}

impl Exit {
    /// A file named on the command line is at fault.
    pub fn bad_file(path: &Path, cause: impl fmt::Display) -> Self {
        Self::Usage(format!("{}: {cause}", path.display()))
    }

    /// Reports how `command` ended, and gives its exit status.
    pub fn status(command: &str, result: Result<(), Self>) -> ExitCode {
        let (text, status) = match result {
            Ok(()) | Err(Self::OutputClosed) => (None, 0),
            Err(Self::Failed(text)) => (Some(text), 1),
            Err(Self::Usage(text)) => (Some(text), 2),
        };
        text.inspect(|text| Log::Err.line(format_args!("{command}: {text}")));
        Log::finish();
        status.into()
    }
}

/// For errors in writing results.
impl From<io::Error> for Exit {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::OutputClosed,
            _ => Self::Usage(format!("cannot write the output: {error}")),
        }
    }
}

/// Creates an output file that the user has named.
pub fn create(path: &Path) -> Result<OutputFile, Exit> {
    open_output(path)
        .map_err(|error| Exit::bad_file(path, format_args!("cannot write it: {error}")))
}

/// Checks the files of a command. An output that is also an input would wipe it, or be sent on a bus.
pub fn all_differ<'a>(paths: impl IntoIterator<Item = Option<&'a Path>>) -> Result<(), Exit> {
    let mut seen = Vec::new();
    for path in paths.into_iter().flatten() {
        let full = fs::canonicalize(path).or_else(|_| path::absolute(path)).unwrap_or(path.into());
        // Any number of outputs can be thrown away.
        if seen.contains(&full) && full != Path::new("/dev/null") {
            let cause =
                "it is named twice, and would be overwritten: each output needs a file of its own";
            return Err(Exit::bad_file(path, cause));
        }
        seen.push(full);
    }
    Ok(())
}
