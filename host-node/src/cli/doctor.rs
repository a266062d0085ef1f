//! `jeton doctor`.

use std::io::{self, Write};

use jeton_link::serial::{Serial, list};
use jeton_monitor::doctor::{self, Grade};
use jeton_terminal::{Exit, Interrupt, Log};

use super::{
    exit::OrExit,
    ports, remark,
    settings::{BusFlags, SenderFlags},
};

/// Tell whether this adapter can do this bus.
///
/// It listens first. Only if the bus stays silent does it send a few empty frames, from node 126
/// to node 125, and a second of bytes if the adapter echoes, to measure the adapter. The exit status is 1 if something rules the bus out.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  jeton doctor --port /dev/ttyUSB0\n  \
                        jeton doctor --port COM3 --profile fast --slot 20ms")]
pub(super) struct Arguments {
    #[command(flatten)]
    port: SenderFlags,
    #[command(flatten)]
    bus: BusFlags,
}

pub(super) fn main(arguments: &Arguments) -> Result<(), Exit> {
    let (bus, port) = (arguments.bus.bus()?, arguments.port.port());
    let interrupt = Interrupt::catch()?;
    let mut serial = Serial::open(&port, &bus).or_exit()?;
    remark(format_args!("listening for {}", doctor::listening_time(&bus)));
    let measured = doctor::measure(&mut serial, &bus, &interrupt).map_err(|error| {
        Exit::Failed(match error.kind() {
            io::ErrorKind::Interrupted => "interrupted".into(),
            _ => format!("the port failed: {error}. Plug the adapter in again"),
        })
    })?;
    let checks = doctor::judge(&bus, &measured);

    let mut report =
        list::find(port.path()).map_or(String::new(), |it| ports::describe(&it) + "\n");
    report.extend(checks.iter().map(|check| format!("{check}\n")));
    let has = |grade| checks.iter().any(|check| check.grade == grade);
    report += match () {
        () if has(Grade::Fail) => "",
        () if has(Grade::Warn) => "This adapter may do this bus: see the warnings.\n",
        () if has(Grade::Unknown) => "Nothing that could be measured rules this bus out.\n",
        () => "This adapter can do this bus.\n",
    };
    report.extend(measured.conclusion(&bus, port.path()).map(|text| text + "\n"));
    let written = Log::Out.write_all(report.as_bytes());
    match checks.iter().find(|check| check.grade == Grade::Fail) {
        Some(check) if check.topic == "bus" => {
            Err(Exit::Failed("these settings do not fit this bus: see bus".into()))
        }
        Some(check) => Err(Exit::Failed(format!(
            "this adapter cannot do this bus as it is: see {}",
            check.topic
        ))),
        None => Ok(written?),
    }
}
