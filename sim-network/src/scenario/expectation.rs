//! What a scenario says should come of it.

use std::{collections::BTreeMap, fmt};

use jeton_notation::strategy::print_value;
use jeton_protocol::{Address, Instant};
use jeton_records::Quoted;
use toml::Spanned;

use super::{
    ScenarioError,
    check::Cast,
    field,
    file::{Expect, get},
    level::Level,
    witness::Witness,
};
use crate::{Record, Simulation, Summary, Table};

#[derive(Clone, Debug)]
pub(crate) struct Expectation {
    line: usize,
    at: Instant,
    claim: Claim,
}

#[derive(Clone, Debug)]
enum Claim {
    Received { node: Address, from: Option<Address>, text: String },
    Reported { node: Address, text: String },
    Display { node: Address, text: String },
    Role { node: Address, role: String },
    Points { node: Address, table: Table, start: u16, values: Vec<u16> },
    Signal { node: Address, name: String, level: Level },
    Room(Level),
    Leaders(usize),
    Count { name: &'static str, of: fn(&Summary) -> u64, count: u64 },
}

/// In the order of time.
pub(super) fn read(
    tables: &[Spanned<Expect>],
    cast: &Cast<'_>,
    has_room: bool,
    end: Instant,
) -> Result<Vec<Expectation>, ScenarioError> {
    let mut expectations = Vec::new();
    for (place, table) in tables.iter().map(|table| (table.span(), table.get_ref())) {
        let error = |cause| cast.source.error(place.clone(), cause);
        let spec = || match &table.node {
            Some(number) => cast.find(number),
            None => Err(error("this expectation needs a `node`")),
        };
        let node = || spec().map(|node| node.number);
        let mut claims = Vec::new();
        if let Some(text) = get(&table.received) {
            if spec()?.device.is_program() {
                return Err(error(
                    "only its display tells what `firmware` has received: use `display`",
                ));
            }
            claims.push(Claim::Received { node: node()?, from: get(&table.from), text });
        }
        if let Some(text) = get(&table.reported) {
            claims.push(Claim::Reported { node: node()?, text });
        }
        if let Some(text) = get(&table.display) {
            claims.push(Claim::Display { node: node()?, text });
        }
        if let Some(role) = get(&table.role) {
            claims.push(Claim::Role { node: node()?, role: role.trim().to_lowercase() });
        }
        if let Some(points) = &table.points {
            let (table, start, values) = field::points(spec()?, points, cast.source)?;
            claims.push(Claim::Points { node: node()?, table, start, values });
        }
        for (name, level) in table.signals.iter().flatten() {
            let controller =
                spec()?.device.controller.as_ref().ok_or_else(|| {
                    error("only a controller has `signals`: name one as the `node`")
                })?;
            let (name, level) = super::controller::expected(controller, name, level, cast.source)?;
            claims.push(Claim::Signal { node: node()?, name, level });
        }
        match &table.room {
            Some(_) if !has_room => return Err(error("there is no room: add a [room] table")),
            Some(level) => claims.push(Claim::Room(Level::read(level, cast.source)?)),
            None => {}
        }
        claims.extend(get(&table.leaders).map(|count| Claim::Leaders(count.0.into())));
        let mut count = |name, key, of| {
            claims.extend(get(key).map(|count: super::file::Whole<u64>| Claim::Count {
                name,
                of,
                count: count.0,
            }));
        };
        count("delivered", &table.delivered, |summary| summary.delivered);
        count("failed", &table.failed, |summary| summary.failed);
        count("lost", &table.lost, Summary::lost);
        count("repeated", &table.repeated, |summary| summary.repeated);
        count("reordered", &table.reordered, |summary| summary.reordered);
        count("corrupted", &table.corrupted, |summary| summary.corrupted);
        count("falsely delivered", &table.falsely_delivered, |summary| summary.falsely_delivered);
        count("pending", &table.pending, Summary::pending);
        count("answered", &table.answered, |summary| summary.answered);
        count("requests failed", &table.requests_failed, |summary| summary.requests_failed);
        count("writes", &table.writes, |summary| summary.writes);

        let at = get(&table.at).map_or(end, |time| Instant::ZERO + time.0);
        if claims.is_empty() {
            return Err(error("this expects nothing: add a key such as `received` or `lost`"));
        } else if at > end {
            return Err(error("this is expected after the end: raise `duration`"));
        }
        let line = cast.source.line(&place);
        expectations.extend(claims.into_iter().map(|claim| Expectation { line, at, claim }));
    }
    expectations.sort_by_key(|expectation| expectation.at);
    Ok(expectations)
}

impl fmt::Display for Claim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |text: &String| Quoted(text.as_bytes()).to_string();
        match self {
            Self::Received { node, from, text } => {
                write!(f, "node {node} has received {}", quoted(text))?;
                from.map_or(Ok(()), |from| write!(f, " from {from}"))
            }
            Self::Reported { node, text } => write!(f, "node {node} has reported {}", quoted(text)),
            Self::Display { node, text } => write!(f, "node {node} displays {}", quoted(text)),
            Self::Role { node, role } => write!(f, "node {node} is {}", role.escape_debug()),
            Self::Points { node, table, start, values } => {
                write!(f, "node {node} has {values:?} from {table} {start} on")
            }
            Self::Signal { node, name, level } => {
                write!(f, "node {node} has {} {level}", name.escape_debug())
            }
            Self::Room(level) => write!(f, "the room's temperature is {level}"),
            Self::Leaders(count) => write!(f, "{count} master or token"),
            Self::Count { name, count, .. } => write!(f, "{count} {name}"),
        }
    }
}

/// Watches a run, and judges each expectation when its time comes.
pub(crate) struct Referee<'a> {
    /// Those not judged yet.
    open: &'a [Expectation],
    witnesses: BTreeMap<Address, Witness<'a>>,
    pub(crate) verdicts: Vec<String>,
    pub(crate) broken: usize,
}

impl<'a> Referee<'a> {
    pub(crate) fn new(expectations: &'a [Expectation]) -> Self {
        let mut witnesses = BTreeMap::<_, Witness<'_>>::new();
        for expectation in expectations {
            match &expectation.claim {
                Claim::Received { node, text, .. } => {
                    witnesses.entry(*node).or_default().await_message(text)
                }
                Claim::Reported { node, text } => {
                    witnesses.entry(*node).or_default().await_report(text)
                }
                _ => {}
            }
        }
        Self { open: expectations, witnesses, verdicts: Vec::new(), broken: 0 }
    }

    pub(crate) fn next_due(&self) -> Instant {
        self.open.first().map_or(Instant::NEVER, |expectation| expectation.at)
    }

    pub(crate) fn watch(&mut self, record: &Record) {
        if let Record::Activity { node, activity, .. } = record
            && let Some(witness) = self.witnesses.get_mut(node)
        {
            witness.watch(activity);
        }
    }

    pub(crate) fn judge(&mut self, simulation: &mut Simulation, summary: &Summary) {
        let due;
        (due, self.open) =
            self.open.split_at(self.open.partition_point(|it| it.at <= simulation.now()));
        for expectation in due {
            let mut view = |node| simulation.view(node).ok_or("it is off".to_owned());
            let check = |holds, instead: String| if holds { Ok(()) } else { Err(instead) };
            let result = match &expectation.claim {
                Claim::Received { node, from, text } => {
                    check(self.witnesses[node].has_received(text, *from), "it has not".into())
                }
                Claim::Reported { node, text } => {
                    check(self.witnesses[node].has_reported(text), "it has not".into())
                }
                Claim::Display { node, text } => view(*node).and_then(|view| {
                    let lines: Vec<&str> = view.screen.lines().map(str::trim_end).collect();
                    check(
                        lines.iter().any(|line| line.contains(text)),
                        format!("it shows {lines:?}"),
                    )
                }),
                Claim::Role { node, role } => view(*node).and_then(|view| {
                    check(view.role.to_string().starts_with(role), format!("it is {}", view.role))
                }),
                Claim::Points { node, table, start, values } => view(*node).and_then(|view| {
                    let addresses = (*start..=u16::MAX).take(values.len());
                    let found: Vec<_> = addresses.map_while(|at| view.point(*table, at)).collect();
                    check(found == *values, format!("it has {found:?}"))
                }),
                Claim::Signal { node, name, level } => view(*node).and_then(|view| {
                    let live = view.snapshot.as_ref().and_then(|it| it.signal(name));
                    let live = live.ok_or("it has no such signal")?;
                    check(
                        level.holds(live.value),
                        format!("it is {}", print_value(live.block.cell(), live.value)),
                    )
                }),
                Claim::Room(level) => {
                    let found = simulation.room_temperature().unwrap_or(f64::NAN) as f32;
                    check(level.holds(found), format!("it is {found}"))
                }
                Claim::Leaders(count) => {
                    let found = simulation.leaders().len();
                    check(found == *count, format!("there are {found}"))
                }
                Claim::Count { of, count, .. } => {
                    check(of(summary) == *count, format!("there are {}", of(summary)))
                }
            };
            let Expectation { line, at, claim } = expectation;
            let claim = format!("line {line}, at {}: {claim}", *at - Instant::ZERO);
            self.broken += usize::from(result.is_err());
            self.verdicts.push(match result {
                Ok(()) => format!("held    {claim}"),
                Err(instead) => format!("FAILED  {claim}, but {instead}"),
            });
        }
    }
}
