//! Watching a Modbus or ENQ/ACK line.

use std::{
    collections::BTreeMap,
    io::Write,
    path::{Path, PathBuf},
};

use jeton_controller::link::{Frame, Parsed};
use jeton_fieldbus::{
    Failure, Unit,
    enq::{self, Control},
    modbus::{Operation, Request},
    serial::{Heard, Line, Listener, Protocol},
};
use jeton_link::serial::Plug;
use jeton_protocol::{Instant, Word};
use jeton_records::{Timestamp, trace};
use jeton_terminal::{self as terminal, OutputFile};
use serde_json::{Value, json};

use super::Style;
use crate::{
    Error,
    error::{create, unwritable},
};

/// How many values or bytes a brief line shows.
const BRIEF: usize = 16;

pub struct FieldMonitor {
    line: Line,
    listener: Listener,
    log: Log,
    trace: Option<(PathBuf, OutputFile)>,
}

struct Log {
    style: Style,
    protocol: Protocol,
    /// When the first byte that has not been shown came, and the last.
    began: Option<Instant>,
    last: Instant,
    /// The request that has had no answer, which says what the answer's bytes mean.
    open: Option<(Unit, Option<Request>)>,
    units: BTreeMap<Unit, Counts>,
    garbled: u64,
    /// RTU: the bytes of which the listener has made nothing yet.
    pending: Vec<u8>,
    /// Lines yet to be written.
    text: String,
}

#[derive(Default)]
struct Counts {
    requests: u64,
    answers: u64,
    refusals: u64,
    unanswered: u64,
}

impl FieldMonitor {
    pub fn new(line: Line, style: Style, trace: Option<&Path>) -> Result<Self, Error> {
        let log = Log {
            style,
            protocol: line.protocol,
            began: None,
            last: Instant::ZERO,
            open: None,
            units: BTreeMap::new(),
            garbled: 0,
            pending: Vec::new(),
            text: String::new(),
        };
        let trace = trace.map(|path| create(path).map(|file| (path.into(), file))).transpose()?;
        Ok(Self { line, listener: Listener::new(line), log, trace })
    }

    /// Takes the bytes, if any, that came at `now`.
    pub fn take(&mut self, now: Instant, bytes: &[u8]) -> Result<(), Error> {
        let Self { line, listener, log, trace } = self;
        listener.handle_timeout(now, |heard| log.show(heard));
        for &byte in bytes {
            (log.began, log.last) = (log.began.or(Some(now)), now);
            log.pending.extend((line.protocol == Protocol::Rtu).then_some(byte));
            listener.handle_byte(now, byte, |heard| log.show(heard));
            if log.show_command() {
                *listener = Listener::new(*line);
            }
        }
        if let (Some((path, file)), [_, ..]) = (trace, bytes) {
            let words = bytes.iter().copied().map(Word::plain).collect();
            let line = trace::Line { start: now, sender: None, words };
            let written = writeln!(file, "{line}").and_then(|()| file.flush());
            written.map_err(unwritable(path))?;
        }
        Ok(terminal::Log::Out.write_all(std::mem::take(&mut log.text).as_bytes())?)
    }

    pub fn port(&mut self, now: Instant, plug: Plug) -> Result<(), Error> {
        let state = if plug == Plug::Lost { "lost" } else { "back" };
        self.log.line(now, plug.to_string(), json!({ "event": "port", "port": state }));
        self.take(now, &[])
    }

    /// Reads what is still held back, and prints the summary.
    pub fn finish(mut self) -> Result<(), Error> {
        self.take(Instant::NEVER, &[])?;
        let mut text = String::from("\nunit  requests  answers  refusals  unanswered\n");
        for (unit, Counts { requests, answers, refusals, unanswered }) in &self.log.units {
            text +=
                &format!("{unit:4}  {requests:8}  {answers:7}  {refusals:8}  {unanswered:10}\n");
        }
        text += &format!("garbled: {}\n", self.log.garbled);
        if self.log.units.is_empty() && self.log.garbled > 0 {
            text += "Nothing on the line is a frame. Check the protocol, --baud and --parity.\n";
        }
        Ok(match self.log.style {
            Style::Json => terminal::Log::Err.write_all(text.as_bytes()),
            _ => terminal::Log::Out.write_all(text.as_bytes()),
        }?)
    }
}

impl Log {
    fn show(&mut self, heard: Heard<'_>) {
        let at = self.began.take().unwrap_or(self.last);
        let len = match heard {
            Heard::Request(_, pdu) | Heard::Answer(_, pdu) => pdu.len() + 3,
            Heard::Garbled(bytes) => bytes.len(),
            Heard::Enq(_) => 0,
        };
        self.pending.drain(..len.min(self.pending.len()));
        let (text, json) = match heard {
            Heard::Request(unit, pdu) => self.request(unit, pdu),
            Heard::Answer(unit, pdu) => self.answer(unit, pdu),
            Heard::Enq(frame) => self.enq(frame),
            Heard::Garbled(bytes) => {
                self.garbled += 1;
                let json =
                    json!({ "event": "error", "kind": "garbled", "bytes": hex::encode(bytes) });
                (format!("? garbled  [{}]", self.bytes(bytes)), json)
            }
        };
        self.line(at, text, json);
    }

    /// Shows a frame of a controller's own protocol if one has just ended, and tells whether it did.
    fn show_command(&mut self) -> bool {
        let is_frame =
            |&start: &usize| matches!(Frame::parse(&self.pending[start..]), Parsed::Whole(..));
        let Some(start) = (0..self.pending.len()).find(is_frame) else { return false };
        let bytes = std::mem::take(&mut self.pending);
        let Parsed::Whole(Frame { to, from, data }, _) = Frame::parse(&bytes[start..]) else {
            return false;
        };
        if start > 0 {
            self.show(Heard::Garbled(&bytes[..start]));
        }
        let (arrow, event, unit) = match data {
            [0x80..=0xff, rest @ ..] => {
                self.count_answer(from, matches!(rest, [_, 1..=0xff]));
                ('<', "answer", from)
            }
            _ => {
                self.count_request(to, None);
                ('>', "request", to)
            }
        };
        let json =
            json!({ "event": event, "unit": unit.number(), "controller": hex::encode(data) });
        let at = self.began.take().unwrap_or(self.last);
        self.line(at, format!("{arrow} {unit:<3}  controller  [{}]", self.bytes(data)), json);
        true
    }

    fn line(&mut self, at: Instant, text: String, mut members: Value) {
        self.text += &match (self.style, members.as_object_mut()) {
            (Style::Json, Some(object)) => {
                object.shift_insert(0, "t_us".into(), at.as_micros().into());
                format!("{members}\n")
            }
            _ => format!("{}  {text}\n", Timestamp(at)),
        };
    }

    fn request(&mut self, unit: Unit, pdu: &[u8]) -> (String, Value) {
        self.count_request(unit, Request::from_pdu(pdu).ok());
        let mut json = modbus_json("request", unit, pdu);
        let text = match Operation::parse(pdu) {
            Ok(Operation::Read { table, start, count }) => {
                (json["address"], json["count"]) = (start.into(), count.into());
                format!("read {table} {start}, count {count}")
            }
            Ok(Operation::Write { table, start, values }) => {
                (json["address"], json["values"]) = (start.into(), values.clone().collect());
                format!("write {table} {start} = {}", self.list(values))
            }
            Err(_) => format!("function and data [{}]", self.bytes(pdu)),
        };
        (format!("> {unit:<3}  {text}"), json)
    }

    fn answer(&mut self, unit: Unit, pdu: &[u8]) -> (String, Value) {
        let mut json = modbus_json("answer", unit, pdu);
        let refusal = match *pdu {
            [0x80..=0xff, code] => Some(jeton_fieldbus::Exception::new(code)),
            _ => None,
        };
        let request = self.count_answer(unit, refusal.is_some());
        let text = match (refusal, request.map_or(Err(Failure::Garbled), |it| it.check(pdu))) {
            (Some(exception), _) => {
                json["exception"] = exception.code().into();
                exception.to_string()
            }
            (None, Ok(answer)) if answer.values().len() > 0 => {
                json["values"] = answer.values().collect();
                self.list(answer.values())
            }
            (None, Ok(_)) => format!("done  [{}]", self.bytes(pdu)),
            (None, Err(_)) => format!("fits no request  [{}]", self.bytes(pdu)),
        };
        (format!("< {unit:<3}  {text}"), json)
    }

    fn enq(&mut self, frame: enq::Frame) -> (String, Value) {
        let enq::Frame { unit, control, command, pin, value, .. } = frame;
        let (arrow, event, name) = match control {
            Control::Enq => ('>', "request", "ENQ"),
            Control::Ack => ('<', "answer", "ACK"),
            Control::Nak => ('<', "answer", "NAK"),
        };
        match control {
            Control::Enq => self.count_request(unit, None),
            _ => _ = self.count_answer(unit, control == Control::Nak),
        }
        let json = json!({
            "event": event, "unit": unit.number(), "control": name,
            "command": command.to_string(), "pin": pin, "value": value,
        });
        (format!("{arrow} {unit:<3}  {name} {command}{pin:02} {value}"), json)
    }

    fn count_request(&mut self, unit: Unit, request: Option<Request>) {
        let broadcast = unit == Unit::BROADCAST && self.protocol != Protocol::Enq;
        let open = (!broadcast).then_some((unit, request));
        if let Some((silent, _)) = std::mem::replace(&mut self.open, open) {
            self.units.entry(silent).or_default().unanswered += 1;
        }
        self.units.entry(unit).or_default().requests += 1;
    }

    /// Gives the request that it answers.
    fn count_answer(&mut self, unit: Unit, refused: bool) -> Option<Request> {
        let counts = self.units.entry(unit).or_default();
        *if refused { &mut counts.refusals } else { &mut counts.answers } += 1;
        self.open.take_if(|(asked, _)| *asked == unit)?.1
    }

    fn bytes(&self, bytes: &[u8]) -> String {
        self.list(bytes.iter().map(|byte| format!("{byte:02X}")))
    }

    fn list(&self, items: impl ExactSizeIterator<Item = impl ToString>) -> String {
        let all = items.len();
        let shown = if matches!(self.style, Style::Brief) { BRIEF.min(all) } else { all };
        let more = (shown < all).then(|| format!("and {} more", all - shown));
        items.take(shown).map(|item| item.to_string()).chain(more).collect::<Vec<_>>().join(" ")
    }
}

fn modbus_json(event: &str, unit: Unit, pdu: &[u8]) -> Value {
    let function = pdu.first().map(|function| function & 0x7f);
    json!({ "event": event, "unit": unit.number(), "function": function, "pdu": hex::encode(pdu) })
}
