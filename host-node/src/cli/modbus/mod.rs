//! `jeton modbus`.

mod print;
mod task;

use std::io::Write;

use jeton_automation::field::{self, Asker, Endpoint, Transport, Trouble, coding::Coding};
use jeton_fieldbus::{Answer, Exception, Failure, Table, Unit, modbus::Request};
use jeton_protocol::Duration;
use jeton_terminal::{Exit, Interrupt, Log, progress_bar};

use self::{
    print::{Printer, Style},
    task::{Action, Task},
};
use super::{
    exit::{OrExit, unanswered, usage},
    poll::poll,
    remark,
    transport::LineFlags,
};

/// Most units of a line are absent, and each costs this.
const SCAN_TIMEOUT: Duration = Duration::from_millis(200);

/// Read and write a Modbus device over a serial line, TCP or a jeton bus.
#[derive(clap::Args)]
#[command(
    group(clap::ArgGroup::new("way").args(["port", "tcp"]).required(true)),
    after_help = "Examples:\n  jeton modbus --port /dev/ttyUSB0 --unit 1 write-coils 0 on\n  \
                  jeton modbus --port COM3 --unit 10 read-holding 0 7 --type i16 --every 1s --csv\n  \
                  jeton modbus --tcp 127.0.0.1:5020 --unit 1 write-holding 0 21.5 --type f32\n  \
                  jeton modbus --port /dev/ttyUSB0 scan 1 10"
)]
pub(super) struct Arguments {
    #[arg(ignore_case = true)]
    action: Action,
    /// To read: ADDRESS [COUNT]. To write: ADDRESS VALUE... To scan: [FIRST LAST]. Addresses
    /// count from 0
    #[arg(allow_negative_numbers = true)]
    numbers: Vec<String>,
    /// The device; 0 writes to all. On a jeton bus it is the node, and 127 is all
    #[arg(long, short, value_name = "N")]
    unit: Option<Unit>,
    /// A Modbus TCP server or gateway
    #[arg(long, value_name = "HOST:PORT")]
    tcp: Option<Endpoint>,
    /// How long the device has to answer [default: 1s; 200ms in a serial scan; 5s on a jeton bus]
    #[arg(long, value_name = "TIME")]
    timeout: Option<Duration>,
    /// How often to ask again [default: 1; 0 in a scan]
    #[arg(long, value_name = "N")]
    retries: Option<u8>,
    #[command(flatten)]
    coding: Coding,
    /// Write even one value with function 15 or 16
    #[arg(long)]
    multiple: bool,
    /// Repeat at this interval, until Ctrl-C
    #[arg(long, value_name = "TIME")]
    every: Option<Duration>,
    /// Stop after this many polls
    #[arg(long, value_name = "N", requires = "every", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Print {"values":[...]}
    #[arg(long)]
    json: bool,
    /// Print a heading, and a row for each poll
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    line: LineFlags,
}

impl Arguments {
    fn style(&self) -> Style {
        match (self.json, self.csv) {
            (true, _) => Style::Json,
            (_, true) => Style::Csv,
            _ => Style::Plain,
        }
    }

    fn open(&self, interrupt: &Interrupt) -> Result<Box<dyn Asker>, Exit> {
        let transport = self.line.transport(self.tcp.as_ref(), false)?;
        let is_scan = self.action == Action::Scan;
        let hurries = is_scan && matches!(transport, Transport::Serial(..));
        let timeout = self.timeout.or(hurries.then_some(SCAN_TIMEOUT));
        let patience =
            self.line.patience(&transport, timeout, self.retries.unwrap_or((!is_scan).into()))?;
        field::open(&transport, patience, interrupt).or_exit()
    }
}

pub(super) fn main(arguments: &Arguments) -> Result<(), Exit> {
    let interrupt = Interrupt::catch()?;
    let Some(task) = Task::new(arguments)? else { return scan(arguments, &interrupt) };
    let unit = arguments.unit.ok_or_else(|| usage("name the device with --unit; scan finds it"))?;
    let mut asker = arguments.open(&interrupt)?;
    let mut printer = Printer::new(arguments.style(), &task, arguments.every.is_some());
    let explain = |trouble: &Trouble, asker: &dyn Asker| match (
        unanswered(format_args!("unit {unit}"), trouble, asker),
        task.hint(),
    ) {
        (Exit::Failed(text), Some(hint)) => Exit::Failed(format!("{text}. {hint}")),
        (exit, _) => exit,
    };
    let mut was_unconfirmed = false;
    let mut values = |answer: Answer| {
        if !std::mem::replace(&mut was_unconfirmed, answer == Answer::SENT) && was_unconfirmed {
            remark("sent, unconfirmed: nothing has answered this write to all units");
        }
        task.values(&answer)
    };
    let Some(every) = arguments.every else {
        let answer =
            asker.ask(unit, &task.request).map_err(|trouble| explain(&trouble, &*asker))?;
        return Ok(printer.values(&values(answer))?);
    };

    poll(&mut *asker, &interrupt, every, arguments.count, |asker| {
        match asker.ask(unit, &task.request) {
            Ok(answer) => Ok(printer.values(&values(answer))?),
            Err(trouble) => {
                let exit = explain(&trouble, asker);
                if matches!(exit, Exit::Failed(_)) && trouble != Trouble::Interrupted {
                    printer.trouble(&trouble)?;
                }
                Err(exit)
            }
        }
    })
}

/// A device that refuses the read is there all the same.
fn scan(arguments: &Arguments, interrupt: &Interrupt) -> Result<(), Exit> {
    let parse = |text: &String| text.parse::<Unit>().map_err(|it| usage(format!("{text}: {it}")));
    let range = match &arguments.numbers[..] {
        _ if arguments.every.is_some() => return Err(usage("a scan is made once: drop --every")),
        // Over TCP any server answers as the last.
        [] => Unit::new(0)..=Unit::new(u8::MAX - u8::from(arguments.tcp.is_some())),
        [first, last] if parse(first)? <= parse(last)? => parse(first)?..=parse(last)?,
        _ => return Err(usage("scan takes the first unit and the last, as in: scan 1 32")),
    };
    let request = Request::read(Table::HoldingRegisters, 0, 1).map_err(usage)?;
    let (mut asker, style) = (arguments.open(interrupt)?, arguments.style());
    let units: Vec<Unit> = asker.units().into_iter().filter(|it| range.contains(it)).collect();
    remark(format_args!("asking {} units; Ctrl-C ends", units.len()));
    if style == Style::Csv {
        writeln!(Log::Out, "unit")?;
    }
    let (mut found, mut silent) = (Vec::new(), 0);
    let bar = progress_bar(units.len() as u64, false);
    for unit in bar.wrap_iter(units.into_iter()) {
        match asker.ask(unit, &request) {
            Err(Trouble::Interrupted) => break,
            Err(Trouble::Device(Failure::Exception(
                Exception::PATH_UNAVAILABLE | Exception::TARGET_SILENT,
            ))) => {}
            Ok(_) | Err(Trouble::Device(Failure::Exception(_))) => {
                found.push(unit.number());
                bar.suspend(|| match style {
                    Style::Plain => writeln!(Log::Out, "unit {unit} answers"),
                    Style::Csv => writeln!(Log::Out, "{unit}"),
                    Style::Json => Ok(()),
                })?;
            }
            Err(Trouble::Device(Failure::Garbled)) => {
                let text = format!("unit {unit}: garbled answer. Do two devices share it?");
                bar.suspend(|| remark(text));
            }
            Err(Trouble::Device(_)) => silent += 1,
            Err(trouble) => return Err(unanswered("scan", &trouble, &*asker)),
        }
    }
    bar.finish_and_clear();
    if silent > 0 && arguments.tcp.is_some() {
        remark(format_args!(
            "the server said nothing of {silent} units. If it is a gateway that waits longer than \
             --timeout, units may have been missed"
        ));
    }
    if style == Style::Json {
        writeln!(Log::Out, "{}", serde_json::json!({ "values": found }))?;
    }
    match found.is_empty() {
        true => Err(Exit::Failed("no unit answers. Check the wiring and the settings".into())),
        false => Ok(()),
    }
}
