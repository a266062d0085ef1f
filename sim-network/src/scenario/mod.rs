//! What a run is to do. docs/scenarios.md describes the file.

mod check;
mod controller;
mod expectation;
mod field;
mod file;
mod level;
mod program;
mod room;
mod witness;

use std::{
    fmt,
    path::{Path, PathBuf},
    str::FromStr,
};

use jeton_fieldbus::serial::Protocol;
use jeton_protocol::{Address, Bus, Duration, Instant, Slot};
use jeton_sim_devices::{AdapterSpec, Order, Spec};

use crate::{clock::Clock, room::Room};

pub(crate) use expectation::{Expectation, Referee};

/// Some 50,000 events.
const MAX_FILE: u64 = 4 << 20;

/// A bus, its nodes and what happens to them, read from TOML and checked.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) bus: Bus,
    /// What is spoken, if it is no jeton bus. Of `bus`, only the shape of a word then matters.
    pub(crate) protocol: Option<Protocol>,
    pub(crate) nodes: Vec<NodeSpec>,
    pub(crate) room: Option<Room>,
    pub(crate) duration: Duration,
    pub(crate) seed: u64,
    pub(crate) bit_error_rate: f64,
    pub(crate) lost_word_rate: f64,
    pub(crate) stray_words: f64,
    pub(crate) adapter: AdapterSpec,
    pub(crate) adapter_release: Release,
    /// Whether the file sets the bus's slot.
    states_slot: bool,
    /// Whether real programs are on the bus too.
    pub(crate) is_served: bool,
    /// In the order of time.
    pub(crate) script: Vec<(Instant, Action)>,
    pub(crate) expectations: Vec<Expectation>,
}

#[derive(Clone, Debug)]
pub(crate) struct NodeSpec {
    /// Its name in the scenario and in records. It is its address too, unless that is overridden.
    pub(crate) number: Address,
    pub(crate) device: Spec,
    pub(crate) clock: Clock,
    pub(crate) release: Release,
    pub(crate) starts_on: bool,
    pub(crate) babbles: bool,
}

/// When a node stops driving the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Release {
    OnTime,
    /// During its last word.
    Early,
    Late(Duration),
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    Order {
        node: Address,
        order: Order,
    },
    Power {
        node: Address,
        on: bool,
    },
    Babble {
        node: Address,
        duration: Duration,
    },
    Cut(Vec<Address>),
    BitErrorRate(f64),
    Unplug(Duration),
    /// Brings the room up to date, and comes again.
    Heat,
}

impl Scenario {
    /// Reads a scenario file of up to 4 MiB, in UTF-8 or UTF-16. The files that it names are
    /// looked for beside it; those of a scenario that is parsed from a string, in the current folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ScenarioError> {
        let path = path.as_ref();
        jeton_notation::read_text(path, MAX_FILE)
            .map_err(|error| ScenarioError::new(None, error))
            .and_then(|text| Self::parse(&text, path.parent().unwrap_or(path)))
            .map_err(|error| ScenarioError { path: Some(path.into()), ..error })
    }

    /// The same scenario with other luck.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The settings of its bus.
    pub fn bus(&self) -> &Bus {
        &self.bus
    }

    /// How long it lasts.
    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// The same scenario with PCs on its bus. Unless it sets a slot, it gets one that they can keep.
    pub(crate) fn served(mut self) -> Self {
        if !self.states_slot {
            let buses = self.nodes.iter_mut().map(|node| &mut node.device.config.bus);
            for bus in buses.chain([&mut self.bus]).filter(|it| it.slot == Bus::default().slot) {
                bus.slot = Slot::Time(Bus::PC_SLOT.max(bus.bit_times(100)));
            }
        }
        Self { is_served: true, ..self }
    }

    fn parse(text: &str, folder: &Path) -> Result<Self, ScenarioError> {
        // Old DOS editors end a file with Ctrl-Z.
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
        let line_ends: Vec<_> = text.match_indices('\n').map(|it| it.0).collect();
        let source = Source { line_ends: &line_ends, folder };
        let file = toml::from_str(text).map_err(|error| {
            let place = error.span().unwrap_or_default();
            let line = text.lines().nth(source.line(&place) - 1).unwrap_or_default();
            let cause = error.message().replace("unknown field", "unknown key");
            source.error(place, cause + &jeton_notation::lookalike_hint(line))
        })?;
        check::scenario(file, source)
    }
}

impl FromStr for Scenario {
    type Err = ScenarioError;

    fn from_str(text: &str) -> Result<Self, ScenarioError> {
        Self::parse(text, Path::new(""))
    }
}

/// What is wrong with a scenario, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScenarioError {
    path: Option<PathBuf>,
    line: Option<usize>,
    cause: String,
    /// The lines that follow: what is wrong with a strategy.
    details: String,
}

impl ScenarioError {
    fn new(line: Option<usize>, cause: impl ToString) -> Self {
        Self { path: None, line, cause: cause.to_string(), details: String::new() }
    }
}

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.path, self.line) {
            (Some(path), Some(line)) => write!(f, "{}, line {line}: ", path.display())?,
            (Some(path), None) => write!(f, "{}: ", path.display())?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        // The cause may quote the file, which may hold anything.
        let plain = |text: &str| text.replace(char::is_control, " ");
        f.write_str(&plain(&self.cause))?;
        self.details.lines().try_for_each(|line| write!(f, "\n{}", plain(line)))
    }
}

impl std::error::Error for ScenarioError {}

/// The text of a scenario, for turning places in it into lines.
#[derive(Clone, Copy)]
struct Source<'a> {
    line_ends: &'a [usize],
    /// Where the files that it names are.
    folder: &'a Path,
}

impl Source<'_> {
    fn line(self, span: &std::ops::Range<usize>) -> usize {
        1 + self.line_ends.partition_point(|&end| end < span.start)
    }

    fn error(self, span: std::ops::Range<usize>, cause: impl ToString) -> ScenarioError {
        ScenarioError::new(Some(self.line(&span)), cause)
    }
}
