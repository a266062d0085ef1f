//! What goes to standard output.

use std::{
    collections::{HashMap, HashSet},
    fmt,
    io::{self, BufWriter, Write},
};

use jeton_protocol::{
    Address, Duration, Instant,
    wire::{Body, DecodeError, Frame},
};
use jeton_records::{Described, Quoted, Timestamp};
use jeton_terminal::Log;

use super::{
    finding::Finding,
    json,
    nodes::Nodes,
    reader::{Content, Reading},
    sniffer::Guess,
};

/// Errors of one kind from one node that are shown within [`WINDOW`].
const REPEATS: u64 = 5;
const WINDOW: Duration = Duration::from_secs(10);
/// Bytes of a garbled run that are shown.
const EXCERPT: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// Routine frames once for each pair, and errors that repeat a few times.
    Brief,
    Verbose,
    Json,
}

pub struct Printer {
    style: Style,
    out: BufWriter<Log>,
    /// The source, destination and type of each routine frame shown.
    routine: HashSet<(Address, Address, u8)>,
    /// For each node and kind of error, when its window began and how many it has had.
    errors: HashMap<(Option<Address>, &'static str), (Instant, u64)>,
    hidden: u64,
}

impl Printer {
    pub fn new(style: Style) -> Self {
        let out = BufWriter::new(Log::Out);
        Self { style, out, routine: HashSet::new(), errors: HashMap::new(), hidden: 0 }
    }

    pub(super) fn reading(&mut self, reading: &Reading, blamed: Option<Address>) -> io::Result<()> {
        match reading.content {
            Content::Frame(ref frame) => self.frame(reading.start, frame.get()),
            Content::Garbled(mut error) => {
                error.from = blamed;
                self.error(reading, error)
            }
        }
    }

    pub(super) fn finding(&mut self, at: Instant, finding: Finding) -> io::Result<()> {
        match self.style {
            Style::Json => writeln!(self.out, "{}", json::finding(at, finding)),
            _ => self.line(at, format_args!("! {finding}\n{:14}{}", "", finding.advice())),
        }
    }

    pub(super) fn format(&mut self, at: Instant, guess: Guess) -> io::Result<()> {
        match self.style {
            Style::Json => self.aside(format_args!("jeton: {guess}\n")),
            _ => self.line(at, guess),
        }
    }

    pub(super) fn conclusion(&mut self, text: &str) -> io::Result<()> {
        match self.style {
            Style::Json => self.aside(format_args!("{text}\n")),
            _ => writeln!(self.out, "{text}"),
        }
    }

    pub(super) fn port(&mut self, at: Instant, back: bool) -> io::Result<()> {
        match (self.style, back) {
            (Style::Json, _) => writeln!(self.out, "{}", json::port(at, back)),
            (_, false) => self.line(at, "the adapter is unplugged; waiting for it"),
            (_, true) => self.line(at, "the adapter is back"),
        }
    }

    pub(super) fn summary(&mut self, nodes: &Nodes) -> io::Result<()> {
        if self.style == Style::Json {
            return self.aside(nodes);
        }
        write!(self.out, "{nodes}")?;
        if self.hidden > 0 {
            writeln!(self.out, "{} repeated line(s) were left out; -v shows them.", self.hidden)?;
        }
        self.flush()
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn frame(&mut self, at: Instant, frame: Frame<'_>) -> io::Result<()> {
        let is_routine = matches!(frame.body, Body::Empty | Body::Invite(_));
        match self.style {
            Style::Json => writeln!(self.out, "{}", json::frame(at, &frame)),
            Style::Brief
                if is_routine
                    && !self.routine.insert((frame.from, frame.to, frame.type_code())) =>
            {
                self.hidden += 1;
                Ok(())
            }
            _ => self.line(at, Described(frame)),
        }
    }

    fn error(&mut self, reading: &Reading, error: DecodeError) -> io::Result<()> {
        let at = reading.start;
        let bytes: Vec<u8> = reading.words.iter().map(|word| word.byte()).collect();
        if self.style == Style::Json {
            return writeln!(self.out, "{}", json::error(at, error, &bytes));
        }
        let (since, count) = self.errors.entry((error.from, error.kind.name())).or_insert((at, 0));
        (*since, *count) = if at - *since < WINDOW { (*since, *count + 1) } else { (at, 1) };
        if self.style == Style::Brief && *count > REPEATS {
            self.hidden += 1;
            return Ok(());
        }
        let shown = &bytes[..bytes.len().min(EXCERPT)];
        let is_text = |byte: &u8| byte.is_ascii_graphic() || b" \r\n".contains(byte);
        let excerpt = match shown.len() > 2 && shown.iter().all(is_text) {
            true => Quoted(shown).to_string(),
            false => shown.iter().map(|it| format!("{it:02X}")).collect::<Vec<_>>().join(" "),
        };
        let more = if bytes.len() > EXCERPT { " ..." } else { "" };
        self.line(at, format_args!("? {error}  [{excerpt}{more}]"))
    }

    fn line(&mut self, at: Instant, text: impl fmt::Display) -> io::Result<()> {
        writeln!(self.out, "{}  {text}", Timestamp(at))
    }

    /// Text for people, kept out of the JSON.
    fn aside(&mut self, text: impl fmt::Display) -> io::Result<()> {
        self.flush()?;
        let _ = write!(Log::Err, "{text}");
        Ok(())
    }
}
