//! The flags that save a run's signals, and the taking of their samples.

use std::{
    io,
    path::{Path, PathBuf},
};

use jeton_protocol::{Duration, Instant};
use jeton_terminal::{
    Exit, OutputFile, create,
    plot::Plot,
    samples::{Chart, Csv, Shown, panels},
};

use crate::{Scenario, Simulation, output::Column};

/// Unless the user says, the longest of these that gives `ENOUGH` samples, or else every scan.
const PERIODS: [Duration; 2] = [Duration::from_secs(60), Duration::from_secs(1)];
const ENOUGH: u32 = 300;

#[derive(Default, clap::Args)]
#[group(skip)]
pub(super) struct Options {
    /// Save the controllers' signals and the room over time, as CSV
    #[arg(long, value_name = "FILE")]
    pub(super) csv: Option<PathBuf>,
    /// Draw the same, as SVG
    #[arg(long, value_name = "FILE")]
    pub(super) plot: Option<PathBuf>,
    /// Draw only these signals, on one scale; give it once for each panel
    #[arg(long = "show", value_name = "[CAPTION=]NAME,NAME", requires = "plot")]
    panels: Vec<String>,
    /// The time between two samples [default: 1min, or less in a short run]
    #[arg(long, value_name = "TIME")]
    every: Option<Duration>,
}

pub(super) struct Sampler {
    columns: Vec<Column>,
    csv: Option<Csv<OutputFile>>,
    /// It knows each curve by the place of its column.
    chart: Option<Chart<usize, OutputFile>>,
    every: Duration,
    pub(super) next_due: Instant,
}

impl Sampler {
    pub(super) fn new(scenario: &Scenario, options: &Options) -> Result<Self, Exit> {
        let columns = Column::all(scenario);
        let is_wanted = options.csv.is_some() || options.plot.is_some();
        let fitting = PERIODS.into_iter().find(|&period| period * ENOUGH <= scenario.duration);
        let every = options.every.or(fitting).unwrap_or(jeton_controller::SCAN);
        if is_wanted && columns.is_empty() {
            let cause =
                "there are no signals to save: add a controller with a strategy, or a [room]";
            return Err(Exit::Usage(cause.into()));
        } else if every < jeton_controller::SCAN {
            return Err(Exit::Usage("--every is at least a controller's scan: 20ms".into()));
        }
        let chart = |path| chart(path, scenario, &columns, &options.panels);
        let chart = options.plot.as_deref().map(chart).transpose()?;
        let csv = options.csv.as_deref().map(create).transpose()?;
        let csv =
            csv.map(|file| Csv::new(file, columns.iter().map(|it| &*it.name), "")).transpose()?;
        let next_due = if is_wanted { Instant::ZERO } else { Instant::NEVER };
        Ok(Self { columns, csv, chart, every, next_due })
    }

    /// Takes a sample, if one is due.
    pub(super) fn sample(&mut self, simulation: &mut Simulation) -> io::Result<()> {
        let now = simulation.now();
        if now < self.next_due {
            return Ok(());
        }
        self.next_due = now + self.every;
        let values = Column::sample(&self.columns, simulation);
        let seconds = now.as_micros() as f64 / 1e6;
        if let Some(chart) = &mut self.chart {
            chart.sample(seconds, |place| values[place]);
        }
        self.csv.as_mut().map_or(Ok(()), |csv| csv.row(seconds, None, values))
    }

    pub(super) fn finish(&mut self) -> io::Result<()> {
        self.chart.take().map_or(Ok(()), Chart::finish)?;
        self.csv.as_mut().map_or(Ok(()), Csv::flush)
    }
}

/// With no `groups`, each column has a panel of its own.
fn chart(
    path: &Path,
    scenario: &Scenario,
    columns: &[Column],
    groups: &[String],
) -> Result<Chart<usize, OutputFile>, Exit> {
    let all: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
    let show = |(panel, name): (_, &str)| {
        let key = all.iter().position(|it| it.eq_ignore_ascii_case(name)).ok_or_else(|| {
            Exit::Usage(format!("--show: there is no {name:?}. There are: {}", all.join(", ")))
        })?;
        Ok(Shown { panel, name: &columns[key].name, is_bit: columns[key].is_bit, key })
    };
    let shown = panels(if groups.is_empty() { &all } else { groups }).map(show);
    let shown = shown.collect::<Result<Vec<_>, Exit>>()?;

    let title = path.file_stem().unwrap_or_default().to_string_lossy().replace('-', " ");
    let mut controllers = scenario.nodes.iter().filter_map(|node| node.device.controller.as_ref());
    let start = controllers.find_map(|it| Some((it.strategy().zone(), it.time?)));
    let plot = Plot::new(&title, scenario.duration.as_micros() as f64 / 1e6, start);
    Ok(Chart::new(plot, &shown, create(path)?))
}
