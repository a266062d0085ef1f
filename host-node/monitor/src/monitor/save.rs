//! The trace and the capture that a monitor saves.

use std::{
    io::Write,
    path::{Path, PathBuf},
    time::Duration,
};

use jeton_protocol::{Word, wire::ErrorKind};
use jeton_records::{Capture, trace};
use jeton_terminal::OutputFile;

use super::reader::{Content, Reading};
use crate::{
    Error,
    error::{create, unwritable},
};

const HEADING: &str = "# Heard by jeton monitor. A PC sees no ninth bit and no sender: both are \
                       inferred, and the times are estimates.";

#[derive(Default)]
pub struct Files {
    trace: Option<(PathBuf, OutputFile)>,
    pcap: Option<(PathBuf, Capture<OutputFile>)>,
    /// When time 0 was, since the Unix epoch.
    epoch: Duration,
}

impl Files {
    pub fn create(
        trace: Option<&Path>,
        pcap: Option<&Path>,
        epoch: Duration,
    ) -> Result<Self, Error> {
        let mut files = Self { epoch, ..Self::default() };
        if let Some(path) = trace {
            let mut file = create(path)?;
            writeln!(file, "{HEADING}").map_err(unwritable(path))?;
            files.trace = Some((path.into(), file));
        }
        if let Some(path) = pcap {
            let capture = Capture::new(create(path)?).map_err(unwritable(path))?;
            files.pcap = Some((path.into(), capture));
        }
        Ok(files)
    }

    pub(super) fn write(&mut self, reading: &Reading) -> Result<(), Error> {
        let (sender, is_stray) = match &reading.content {
            Content::Frame(frame) => (Some(frame.get().from), false),
            Content::Garbled(error) => (None, error.kind == ErrorKind::Stray),
        };
        if let Some((path, capture)) = &mut self.pcap {
            let at = self.epoch + Duration::from_micros(reading.start.as_micros());
            let written =
                capture.write(at, &reading.coding.bus(), &reading.words, sender.is_none());
            written.map_err(unwritable(path))?;
        }
        if let Some((path, file)) = &mut self.trace {
            let mut line =
                trace::Line { start: reading.start, sender, words: reading.words.clone() };
            if let [first, ..] = &mut line.words[..]
                && reading.coding.format.has_ninth_bit()
                && !is_stray
            {
                *first = Word::marked(first.byte());
            }
            writeln!(file, "{line}").map_err(unwritable(path))?;
        }
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<(), Error> {
        if let Some((path, file)) = &mut self.trace {
            file.flush().map_err(unwritable(path))?;
        }
        if let Some((path, capture)) = &mut self.pcap {
            capture.flush().map_err(unwritable(path))?;
        }
        Ok(())
    }
}
