//! `jeton monitor`.

use std::{
    path::{Path, PathBuf},
    thread,
    time::UNIX_EPOCH,
};

use jeton_automation::field::Wire;
use jeton_fieldbus::serial::Protocol;
use jeton_link::serial::Serial;
use jeton_monitor::monitor::{FieldMonitor, Files, Known, Monitor, Printer, Signal, Style, Tap};
use jeton_protocol::{Bus, Duration, Format, Instant, Parity};
use jeton_terminal::{Exit, Interrupt, all_differ};

use super::{
    TICK,
    exit::{OrExit, usage},
    remark,
    settings::{BusFlags, CharacterFlags, PortFlags},
    transport::line_help,
};

/// Longer than any bus at the default settings is silent.
const LONG_SILENCE: Duration = Duration::from_secs(3);

/// Show the traffic on a bus and explain its faults, until Ctrl-C. It never transmits.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  jeton monitor --port /dev/ttyUSB0\n  \
                        jeton monitor --port COM3 --baud 9600 --trace bus.txt --pcap bus.pcapng\n  \
                        jeton monitor --port /dev/ttyUSB0 --modbus")]
#[command(mut_args = line_help)]
pub(super) struct Arguments {
    #[command(flatten)]
    port: PortFlags,
    #[command(flatten)]
    output: OutputFlags,
    /// Save a trace, which `jeton decode` reads
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Stop after this time
    #[arg(long, value_name = "TIME")]
    timeout: Option<Duration>,
    #[command(flatten)]
    bus: BusFlags,
}

#[derive(clap::Args)]
pub(super) struct OutputFlags {
    /// Print one JSON object for each frame, error and finding
    #[arg(long)]
    json: bool,
    /// Show every poll, token and error, also those that repeat
    #[arg(long, short)]
    verbose: bool,
    /// Save a pcapng file for Wireshark
    #[arg(long, value_name = "FILE")]
    pub(super) pcap: Option<PathBuf>,
    /// The line speaks Modbus RTU
    #[arg(long, alias = "rtu", conflicts_with_all = ["pcap", "format", "enq"])]
    modbus: bool,
    /// The line speaks Modbus ASCII
    #[arg(long, conflicts_with_all = ["pcap", "format", "enq"])]
    ascii: bool,
    /// The line speaks ENQ/ACK
    #[arg(long, conflicts_with_all = ["pcap", "format"])]
    enq: bool,
    #[command(flatten)]
    pub(super) character: CharacterFlags,
}

impl OutputFlags {
    /// What is spoken, if it is not jeton.
    pub(super) fn protocol(&self) -> Result<Option<Protocol>, Exit> {
        let flags = [
            (self.ascii, Protocol::Ascii),
            (self.modbus, Protocol::Rtu),
            (self.enq, Protocol::Enq),
        ];
        match flags.into_iter().find_map(|(given, protocol)| given.then_some(protocol)) {
            None if self.character.are_given() => {
                Err(usage("--data-bits and --stop-bits need --modbus, --ascii or --enq"))
            }
            protocol => Ok(protocol),
        }
    }

    pub(super) fn printer(&self) -> Printer {
        Printer::new(self.style())
    }

    pub(super) fn style(&self) -> Style {
        match (self.json, self.verbose) {
            (true, _) => Style::Json,
            (_, true) => Style::Verbose,
            _ => Style::Brief,
        }
    }
}

pub(super) fn main(arguments: &Arguments) -> Result<(), Exit> {
    let port = arguments.port.port();
    let (trace, pcap) = (arguments.trace.as_deref(), arguments.output.pcap.as_deref());
    all_differ([Some(Path::new(port.path())), trace, pcap])?;
    let interrupt = Interrupt::catch()?;
    arguments.timeout.inspect(|&time| interrupt.set_time_out(time));
    if let Some(protocol) = arguments.output.protocol()? {
        return watch_fieldbus(arguments, protocol, &interrupt);
    }
    let bus = listening_bus(&arguments.bus)?;
    let serial = Serial::open(&port, &bus).or_exit()?;
    let mut tap = Tap::new(&bus);
    let files = Files::create(trace, pcap, UNIX_EPOCH.elapsed().unwrap_or_default()).or_exit()?;
    let known = Known { format: arguments.bus.format.is_some(), ninth_bit: false };
    let mut monitor =
        Monitor::new(&bus, known, arguments.output.printer(), files).advising(&bus, port.path());
    remark(format_args!("listening at {} baud; Ctrl-C ends with a summary", bus.baud));

    let end = arguments.timeout.map_or(Instant::NEVER, |it| Instant::ZERO + it);
    let (mut origin, mut serial) = (serial.origin().clone(), Some(serial));
    let mut hint_at = Instant::ZERO + LONG_SILENCE;
    while !interrupt.is_raised() && tap.now() < end {
        match serial.as_mut().map(|serial| tap.read(serial)) {
            Some(Ok(signals)) => {
                if signals.iter().any(|signal| matches!(signal, Signal::Word(_))) {
                    hint_at = Instant::NEVER;
                } else if tap.now() >= hint_at {
                    hint_at = Instant::NEVER;
                    remark("nothing is heard. Is a node switched on, and are A and B connected?");
                }
                signals.into_iter().try_for_each(|signal| monitor.take(signal)).or_exit()?;
            }
            Some(Err(_)) => {
                // The system gives an adapter its old name back only if that is closed.
                origin = serial.take().map_or(origin, |serial| serial.origin().clone());
                monitor.port(tap.now(), false).or_exit()?;
            }
            None => {
                thread::sleep(TICK);
                serial = origin.reopen();
                if serial.is_some() {
                    monitor.port(tap.now(), true).or_exit()?;
                }
            }
        }
        monitor.flush().or_exit()?;
        if output_is_closed() {
            return Err(Exit::OutputClosed);
        }
    }
    monitor.finish().or_exit()
}

fn watch_fieldbus(
    arguments: &Arguments,
    protocol: Protocol,
    interrupt: &Interrupt,
) -> Result<(), Exit> {
    let line = arguments.bus.line(protocol, arguments.output.character)?;
    let mut wire = Wire::open(&arguments.port.port(), &line).or_exit()?;
    let mut monitor =
        FieldMonitor::new(line, arguments.output.style(), arguments.trace.as_deref()).or_exit()?;
    remark(format_args!("listening at {} baud; Ctrl-C ends with a summary", line.baud));
    let end = arguments.timeout.map_or(Instant::NEVER, |it| Instant::ZERO + it);
    while !interrupt.is_raised() && wire.now() < end {
        let (bytes, plug) = wire.read(Instant::NEVER);
        monitor.take(wire.now(), &bytes).or_exit()?;
        if let Some(plug) = plug {
            monitor.port(wire.now(), plug).or_exit()?;
        }
        if output_is_closed() {
            return Err(Exit::OutputClosed);
        }
    }
    monitor.finish().or_exit()
}

/// Without parity a word is a bit shorter, which rules out the 9-bit formats.
fn listening_bus(flags: &BusFlags) -> Result<Bus, Exit> {
    let mut bus = flags.bus()?;
    if flags.format.is_none() && bus.parity == Parity::None {
        bus.format = Format::Binary8;
    }
    Ok(bus)
}

/// On a bus with nothing new to show, no write would ever find out that `head` has gone.
#[cfg(unix)]
fn output_is_closed() -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};

    let stdout = std::io::stdout();
    let mut state = [PollFd::new(&stdout, PollFlags::empty())];
    poll(&mut state, Some(&Timespec::default())).is_ok()
        && state[0].revents().intersects(PollFlags::ERR | PollFlags::HUP)
}

#[cfg(not(unix))]
fn output_is_closed() -> bool {
    false
}
