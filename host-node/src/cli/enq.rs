//! `jeton enq`.

use std::io::Write;

use jeton_automation::field::{Asker, SerialAsker, Way};
use jeton_fieldbus::{
    Unit,
    enq::{Command, Frame},
    serial::Protocol,
};
use jeton_notation::level;
use jeton_protocol::{Duration, Parity};
use jeton_terminal::{Exit, Interrupt, Log};

use super::{
    exit::{OrExit, unanswered, usage},
    settings::PortFlags,
    transport::HabitFlags,
};

/// Send one command to an ENQ/ACK slave, and print the value in its answer.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  jeton enq --port /dev/ttyUSB0 --node 1 D00 1\n  \
                        jeton enq --port COM3 --baud 9600 --node 10 A06")]
#[command(mut_arg("data_bits", |flag| flag.hide(true)))]
pub(super) struct Arguments {
    /// A letter and a pin: D sets a digital output, P a PWM output, and A reads an analog input
    #[arg(value_parser = command)]
    command: (Command, u8),
    /// From -65535 to 65535, or on or off
    #[arg(allow_negative_numbers = true)]
    value: Option<String>,
    #[command(flatten)]
    port: PortFlags,
    /// The slave's address, from 0 to 99
    #[arg(long, short, alias = "unit", value_name = "N")]
    node: Unit,
    /// Bits a second [default: 38400]
    #[arg(long, value_name = "N")]
    baud: Option<u32>,
    /// even, odd or none [default: none]
    #[arg(long)]
    parity: Option<Parity>,
    #[command(flatten)]
    habits: HabitFlags,
    /// How long the slave has to answer
    #[arg(long, default_value = "1s", value_name = "TIME")]
    timeout: Duration,
    /// How often to ask again
    #[arg(long, default_value_t = 1, value_name = "N")]
    retries: u8,
    /// Print {"values":[...]}
    #[arg(long)]
    json: bool,
}

fn command(text: &str) -> Result<(Command, u8), &'static str> {
    let parse = |(letter, pin): (&str, &str)| {
        let letter = letter.bytes().find(u8::is_ascii_alphabetic)?.to_ascii_uppercase();
        Some((Command::new(letter), pin.trim().parse().ok()?))
    };
    text.trim()
        .split_at_checked(1)
        .and_then(parse)
        .ok_or("expected a letter and a pin, such as D00")
}

pub(super) fn main(arguments: &Arguments) -> Result<(), Exit> {
    let (command, pin) = arguments.command;
    let value = match &arguments.value {
        None if [Command::DIGITAL, Command::PWM].contains(&command) => {
            return Err(usage(format!("{command} needs a value, as in {command}{pin:02} 1")));
        }
        None => Some(0),
        Some(text) => level(text).and_then(|value| value.try_into().ok()),
    };
    let request = value.and_then(|value| Frame::request(arguments.node, command, pin, value));
    let request = request.ok_or_else(|| {
        usage("the node and the pin must be from 0 to 99, and the value from -65535 to 65535")
    })?;
    let way = Way { baud: arguments.baud, parity: arguments.parity, ..arguments.habits.way() };
    let line = way.line(Protocol::Enq).map_err(usage)?;
    let patience = way.patience(arguments.timeout, arguments.retries).map_err(usage)?;
    let mut asker =
        SerialAsker::open(&arguments.port.port(), line, patience, Interrupt::catch()?).or_exit()?;
    let answer = asker
        .ask_enq(request)
        .map_err(|it| unanswered(format_args!("node {}", request.unit), &it, &asker))?;
    let value = answer.enq_value().unwrap_or_default();
    Ok(match arguments.json {
        true => writeln!(Log::Out, "{{\"values\":[{value}]}}"),
        false => writeln!(Log::Out, "{value}"),
    }?)
}
