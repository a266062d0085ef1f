//! Why a monitor cannot go on.

use std::{
    io,
    path::{Path, PathBuf},
};

use jeton_terminal::{OutputFile, open_output};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The trace or the capture.
    #[error("{}: cannot write it: {}", .0.display(), .1)]
    File(PathBuf, io::Error),
    /// Standard output.
    #[error(transparent)]
    Output(#[from] io::Error),
}

pub(crate) fn unwritable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::File(path.into(), error)
}

pub(crate) fn create(path: &Path) -> Result<OutputFile, Error> {
    open_output(path).map_err(unwritable(path))
}
