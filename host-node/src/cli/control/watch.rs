//! `jeton control watch`.

use std::{
    io::{self, Write},
    time::{Instant, UNIX_EPOCH},
};

use jeton_automation::control::client::{Client, Value};
use jeton_controller::strategy::Block;
use jeton_notation::strategy::{self, Compiled};
use jeton_protocol::Duration;
use jeton_terminal::{Exit, Log};
use serde_json::json;

use super::{Session, csv_value, json_value};
use crate::cli::{
    exit::{disobeyed, usage},
    poll::poll,
    remark,
};

/// Print live values, until Ctrl-C
#[derive(clap::Args)]
#[command(after_help = "A ! marks a block at which a failure begins.\n\n\
    Example:\n  jeton control --tcp 5020 -u 1 watch target heat --every 10s --csv")]
pub(super) struct Arguments {
    /// The signals [default: all]
    #[arg(value_name = "NAME", value_delimiter = ',')]
    names: Vec<String>,
    /// The time between polls
    #[arg(long, value_name = "TIME", default_value = "1s")]
    every: Duration,
    /// Stop after this many
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Print a heading, and a row for each poll
    #[arg(long)]
    csv: bool,
}

pub(super) fn main(arguments: &Arguments, mut session: Session) -> Result<(), Exit> {
    if arguments.csv && session.json {
        return Err(usage("choose one of --csv and --json"));
    }
    let mut running = session.ask(|it| it.download())?;
    let named = arguments
        .names
        .iter()
        .map(|name| strategy::find(running.strategy(), name).map(|it| it.name().into()));
    let named: Vec<String> = named.collect::<Result<_, _>>().map_err(usage)?;
    let Session { mut asker, unit, interrupt, json } = session;
    let mut printer = Printer { json, csv: arguments.csv, start: Instant::now(), heading: None };
    poll(&mut *asker, &interrupt, arguments.every, arguments.count, |asker| {
        let before = running.strategy().crc();
        let result = Client::new(asker, unit).values(&mut running);
        if running.strategy().crc() != before {
            remark(format_args!("unit {unit} now runs strategy {:08x}", running.strategy().crc()));
        }
        let cells = cells(&running, &named, result.as_deref().unwrap_or_default());
        if result.is_ok() || !interrupt.is_raised() {
            printer.print(&cells, result.as_ref().err().map(|it| it.name()))?;
        }
        result.map(drop).map_err(|error| disobeyed(unit, &error, asker))
    })
}

/// A signal's name, and its block and value unless the poll has failed or the signal is gone.
type Cell<'a> = (&'a str, Option<(Block<'a>, Value)>);

fn cells<'a>(running: &'a Compiled, named: &'a [String], values: &[Value]) -> Vec<Cell<'a>> {
    let blocks: Vec<_> = running.strategy().blocks().collect();
    let live =
        |name| blocks.iter().copied().zip(values.iter().copied()).find(|it| it.0.name() == name);
    let all = blocks.iter().map(Block::name).filter(|_| named.is_empty());
    named.iter().map(String::as_str).chain(all).map(|name| (name, live(name))).collect()
}

/// A value for people, with a `!` if a failure begins there.
pub(super) fn marked(block: &Block<'_>, live: Value) -> String {
    strategy::print_value(block.cell(), live.value) + if live.failed { "!" } else { "" }
}

struct Printer {
    json: bool,
    csv: bool,
    start: Instant,
    heading: Option<String>,
}

impl Printer {
    fn print(&mut self, cells: &[Cell<'_>], error: Option<&str>) -> io::Result<()> {
        let (mut out, time) = (Log::Out, self.start.elapsed());
        let failed = cells.iter().filter(|it| it.1.is_some_and(|it| it.1.failed));
        let failed: Vec<_> = failed.map(|it| it.0).collect();
        if self.csv {
            let heading: String = cells.iter().flat_map(|it| [it.0, ","]).collect();
            if self.heading.as_ref() != Some(&heading) {
                writeln!(out, "time,{}failed,error", self.heading.insert(heading))?;
            }
            let value =
                |it: &Cell<'_>| it.1.map_or(String::new(), |it| csv_value(it.1.value)) + ",";
            let (values, failed) = (cells.iter().map(value).collect::<String>(), failed.join(" "));
            let time = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
            writeln!(out, "{time:.3},{values}{failed},{}", error.unwrap_or_default())
        } else if self.json {
            let values = cells.iter().filter_map(|it| Some((it.0, json_value(it.1?.1.value))));
            let (values, t_us) = (serde_json::Value::from_iter(values), time.as_micros() as u64);
            let json = match error {
                Some(error) => json!({ "t_us": t_us, "error": error }),
                None => json!({ "t_us": t_us, "values": values, "failed": failed }),
            };
            writeln!(out, "{json}")
        } else {
            let word = |(name, live): &Cell<'_>| {
                format!(
                    "{name}={}",
                    live.map_or("gone".into(), |(block, live)| marked(&block, live))
                )
            };
            let words = cells.iter().map(word).collect::<Vec<_>>().join("  ");
            writeln!(out, "{:9.3}  {}", time.as_secs_f64(), error.unwrap_or(&words))
        }
    }
}
