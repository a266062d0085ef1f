//! `jeton control try`.

use std::{
    io::{self, BufWriter, Write},
    path::PathBuf,
};

use jeton_automation::control::trial::{Inputs, SCANS_A_SECOND, Trial, scans};
use jeton_controller::{
    Cell, Strategy,
    calendar::{Local, Utc},
    strategy::{Block, Kind},
};
use jeton_notation::{read_text, strategy};
use jeton_terminal::{
    Exit, Interrupt, Log, all_differ, create,
    plot::Plot,
    progress_bar,
    samples::{Chart, Csv, Shown, panels},
};

use crate::cli::{
    exit::{OrExit, usage},
    remark,
};

const MAX_INPUTS: u64 = 64 << 20;
const MINUTE: u64 = 60 * SCANS_A_SECOND;
const HOUR: u64 = 60 * MINUTE;
const DAY: u64 = 24 * HOUR;
/// Where schedules begin unless they are told.
const MONDAY: &str = "2024-01-01 00:00";

/// Run a strategy in virtual time against a CSV file of inputs. It needs no device
#[derive(clap::Args)]
#[command(
    after_help = "The inputs have a column `time` (90, 5min, 01:30 or 2026-12-21 07:30), and one \
    named after each input, set-point or switch. A value holds until the next, and `failed` is a dead \
    device.\n\n\
    Examples:\n  jeton control try office.strategy --inputs inputs.csv --every 30min\n  \
    jeton control try porch.strategy --start 2026-12-21 --duration 7d --plot week.svg"
)]
pub(super) struct Arguments {
    /// The strategy's text
    file: PathBuf,
    /// What its inputs read, and when
    #[arg(long, value_name = "CSV")]
    inputs: Option<PathBuf>,
    /// The date and time at the start, in the strategy's zone [default: the first row's]
    #[arg(long, value_name = "DATETIME")]
    start: Option<Local>,
    /// How long to run, up to a year [default: until the last row]
    #[arg(long, value_name = "TIME", value_parser = time)]
    duration: Option<u64>,
    /// The time between the rows of the result [default: 1s up to an hour, 1min up to 14d, else 1h]
    #[arg(long, value_name = "TIME", value_parser = time)]
    every: Option<u64>,
    /// Show only these signals, on one scale; give it once for each panel of the plot
    #[arg(long, value_name = "[CAPTION=]NAME,NAME")]
    show: Vec<String>,
    /// Where to put the result [default: standard output, unless there is a --plot]
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the result, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

/// In scans.
fn time(text: &str) -> Result<u64, &'static str> {
    let time = strategy::seconds(&text.trim().to_ascii_lowercase()).map(scans).filter(|&it| it > 0);
    time.ok_or("expected a time from 20ms to a year, such as 30s, 5min, 2h or 7d")
}

pub(super) fn main(arguments: &Arguments) -> Result<(), Exit> {
    let compiled = strategy::compile_file(&arguments.file).or_exit()?;
    let (strategy, zone) = (compiled.strategy(), compiled.strategy().zone());
    let read = |path| read_text(path, MAX_INPUTS).map_err(|error| Exit::bad_file(path, error));
    let sheet = arguments.inputs.as_deref().map_or(Ok("time".into()), read)?;
    let inputs = Inputs::new(&sheet, strategy, arguments.start.map(|it| zone.utc(it))).map_err(
        |(line, cause)| {
            usage(format!(
                "{}:{line}: {cause}",
                arguments.inputs.clone().unwrap_or_default().display()
            ))
        },
    )?;
    let end = match arguments.duration.unwrap_or(inputs.end) {
        0 => {
            return Err(usage("no row comes after the start: say how long to run with --duration"));
        }
        end if end > 365 * DAY => {
            return Err(usage("the rows span more than a year: give a --duration"));
        }
        end => end,
    };
    let every = arguments.every.unwrap_or(match end {
        ..=HOUR => SCANS_A_SECOND,
        end if end <= 14 * DAY => MINUTE,
        _ => HOUR,
    });
    let shown = shown(strategy, &arguments.show)?;
    let Arguments { file, inputs: given, csv, plot, .. } = arguments;
    all_differ([Some(&**file), given.as_deref(), csv.as_deref(), plot.as_deref()])?;
    inputs.remarks.iter().for_each(remark);
    for block in inputs.missing() {
        let reads = if matches!(block.kind(), Kind::AnalogIn | Kind::DigitalIn) {
            "reads 0"
        } else {
            "fails"
        };
        remark(format_args!("`{}` gets no value from --inputs, so it {reads}", block.name()));
    }
    let start = inputs.start.or_else(|| {
        strategy.blocks().find(|it| it.kind() == Kind::Schedule)?;
        remark(format_args!("without --start, the schedules begin on Monday {MONDAY}"));
        MONDAY.parse().ok().map(|it| zone.utc(it))
    });
    let csv: Box<dyn Write> = match (&arguments.csv, &arguments.plot) {
        (Some(path), _) => Box::new(create(path)?),
        (None, Some(_)) => Box::new(io::sink()),
        (None, None) => Box::new(BufWriter::new(Log::Out)),
    };
    let title = arguments.file.file_name().unwrap_or_default().to_string_lossy();
    let plot = Plot::new(&title, seconds(end), start.map(|it| (zone, it)));
    let picture = arguments.plot.as_deref().map(create).transpose()?;
    let mut chart = picture.map(|file| Chart::new(plot, &shown, file));
    let names = start.map(|_| "date").into_iter().chain(shown.iter().map(|it| it.name));
    let mut csv = Csv::new(csv, names, "failed")?;

    let prints = arguments.csv.is_none() && arguments.plot.is_none();
    let (interrupt, bar) = (Interrupt::catch()?, progress_bar(end, prints));
    let (mut trial, mut rows) = (Trial::new(strategy, start), inputs.rows().peekable());
    let date = |time: Option<Utc>| time.map(|it| zone.local(it).to_string());
    let mut reached = 0;
    for scan in (0..=end).take_while(|_| !interrupt.is_raised()) {
        while let Some(row) = rows.next_if(|row| row.scan <= scan) {
            trial.apply(&row).map_err(usage)?;
        }
        trial.scan(scan);
        let time = trial.time(scan);
        while let Some(live) = trial.engine.poll_news() {
            let at = date(time).unwrap_or(format!("{}s", seconds(scan)));
            let news = if live.failed { "fails" } else { "recovers" };
            bar.suspend(|| remark(format_args!("at {at}, `{}` {news}", live.block.name())));
        }
        if let Some(chart) = &mut chart {
            chart.sample(seconds(scan), |cell| trial.engine.value(cell));
        }
        if scan % every == 0 || scan == end {
            csv.row(seconds(scan), date(time), shown.iter().map(|it| trial.engine.value(it.key)))?;
        }
        if scan % MINUTE == 0 {
            bar.set_position(scan);
        }
        // Hourly rows would take long to fill the buffer, and so to reach `head`.
        if scan % HOUR == 0 {
            csv.flush()?;
        }
        reached = scan;
    }
    bar.finish_and_clear();
    csv.flush()?;
    if let Some(mut chart) = chart {
        chart.sample(seconds(reached), |_| f32::NAN);
        chart.finish()?;
    }
    match reached == end {
        true => Ok(()),
        false => {
            Err(Exit::Failed(format!("interrupted: the result ends at {}s", seconds(reached))))
        }
    }
}

fn seconds(scans: u64) -> f64 {
    scans as f64 / SCANS_A_SECOND as f64
}

/// The blocks that `--show` names, or else all.
fn shown<'a>(strategy: Strategy<'a>, groups: &'a [String]) -> Result<Vec<Shown<'a, Cell>>, Exit> {
    let show = |panel, block: Block<'a>| {
        let key = block.cell();
        Shown { panel, name: block.name(), is_bit: matches!(key, Cell::Bit(_)), key }
    };
    if groups.is_empty() {
        let panel = |block| measured(strategy, block).unwrap_or(block).name();
        return Ok(strategy.blocks().map(|block| show(panel(block), block)).collect());
    }
    let find = |(panel, name)| Ok(show(panel, strategy::find(strategy, name).map_err(usage)?));
    panels(groups).map(find).collect()
}

/// The input of the PID whose set-point `block` is. The two belong in one panel.
fn measured<'a>(strategy: Strategy<'a>, block: Block<'a>) -> Option<Block<'a>> {
    let cell = |pid: &Block<'_>, place| pid.operands().nth(place)?.1.cell();
    let pid =
        strategy.blocks().find(|it| it.kind() == Kind::Pid && cell(it, 1) == Some(block.cell()))?;
    strategy.blocks().find(|it| Some(it.cell()) == cell(&pid, 0))
}
