//! What a node did, in words and as JSON.

use std::fmt;

use jeton_fieldbus::Table;
use jeton_protocol::{Address, Bus, Duration, Event, Instant, Message, Role, Service};
use serde_json::{Value, json};

use crate::Quoted;

/// One thing that a node did or noticed. docs/records.md lists the JSON form of each.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are those of the protocol's messages and events")]
pub enum Activity {
    /// It took a message to send.
    Accepted { id: u64, to: Address, service: Service, data: Vec<u8> },
    /// The message that it has just taken is urgent. Only the simulator tells of this.
    Urgent { id: u64, to: Address },
    /// It would not take a message.
    Refused { to: Address, reason: String },
    /// Its application got a message.
    Received { from: Address, broadcast: bool, service: Service, data: Vec<u8> },
    /// A message has reached its inbox, and its application does not take it at once. Only the
    /// simulator tells of this.
    Waiting { from: Address, broadcast: bool, data: Vec<u8> },
    /// A message left, and nothing will confirm it.
    Sent { id: u64, to: Address },
    /// A message reached the receiver's application.
    Delivered { id: u64, to: Address },
    /// It gave up a message.
    Failed { id: u64, to: Address, reason: String },
    /// Its role changed.
    Role(Role),
    /// It heard a node that was not present.
    Joined(Address),
    /// It no longer hears a node.
    Left(Address),
    /// It made a token.
    TokenCreated,
    /// It noticed trouble. `kind` is a name for scripts, and `text` is for people.
    Fault { kind: &'static str, text: String },
    /// It was switched on or off.
    Power { on: bool },
    /// An installed application has it start anew, with these settings. It is for the simulator's
    /// wire and summary, and no promise.
    #[doc(hidden)]
    Restarted { address: Address, bus: Bus },
    /// The cable to it was cut, or has healed.
    Link { up: bool },
    /// Its serial port went away, or came back.
    Plug { inserted: bool },
    /// Its request to a device has ended: with the points that were read, or with a reason.
    Asked { to: Address, request: String, outcome: Result<Vec<u16>, String> },
    /// As a device, it carried out a write.
    Written { table: Table, start: u16, values: Vec<u16>, changed: bool },
    /// One of its inputs begins to go to a value, or fails.
    Input { name: String, value: Option<i16>, over: Duration },
    /// As a controller, it was given a value for a set-point or a switch: `21.5`, `on` or `off`.
    Set { name: String, value: String },
    /// A block of its strategy has failed, or has recovered.
    Block { q: u16, name: String, failed: bool },
    /// As an emulated board, it printed a line on its terminal.
    Printed { line: Vec<u8> },
}

impl From<&Message> for Activity {
    fn from(message: &Message) -> Self {
        Self::Received {
            from: message.from(),
            broadcast: message.is_broadcast(),
            service: message.service(),
            data: message.data().to_vec(),
        }
    }
}

impl From<Event> for Activity {
    fn from(event: Event) -> Self {
        match event {
            Event::Sent { id, to } => Self::Sent { id: id.number().into(), to },
            Event::Delivered { id, to } => Self::Delivered { id: id.number().into(), to },
            Event::Failed { id, to, reason } => {
                Self::Failed { id: id.number().into(), to, reason: reason.to_string() }
            }
            Event::Role(role) => Self::Role(role),
            Event::Joined(node) => Self::Joined(node),
            Event::Left(node) => Self::Left(node),
            Event::TokenCreated => Self::TokenCreated,
            Event::Fault(fault) => Self::Fault { kind: fault.name(), text: fault.to_string() },
            other => Self::Fault { kind: "other", text: format!("{other:?}") },
        }
    }
}

impl Activity {
    /// The line that `--json` prints when `node` does this at `at`.
    pub fn to_json(&self, at: Instant, node: Address) -> String {
        let on_off = |on, names: [&str; 2]| json!(if on { names[0] } else { names[1] });
        let (event, fields) = match self {
            Self::Accepted { id, to, service, data } => {
                let fields = json!({"id": id, "to": to.number(), "data": hex::encode(data)});
                ("accepted", with_service(fields, *service))
            }
            Self::Urgent { id, to } => ("urgent", json!({"id": id, "to": to.number()})),
            Self::Refused { to, reason } => {
                ("refused", json!({"to": to.number(), "reason": reason}))
            }
            Self::Received { from, broadcast, service, data } => {
                let mut fields = json!({"from": from.number(), "data": hex::encode(data)});
                if *broadcast {
                    fields["broadcast"] = true.into();
                }
                ("received", with_service(fields, *service))
            }
            Self::Waiting { from, data, .. } => {
                ("waiting", json!({"from": from.number(), "data": hex::encode(data)}))
            }
            Self::Sent { id, .. } => ("sent", json!({"id": id})),
            Self::Delivered { id, .. } => ("delivered", json!({"id": id})),
            Self::Failed { id, reason, .. } => ("failed", json!({"id": id, "reason": reason})),
            Self::Role(role @ (Role::Master | Role::Slave)) => {
                ("role", json!({"role": role.to_string()}))
            }
            Self::Role(Role::Excluded(reason)) => {
                ("status", json!({"status": "excluded", "reason": reason.to_string()}))
            }
            Self::Role(Role::Member) => ("status", json!({"status": "member"})),
            Self::Role(role) => ("status", json!({"status": role.to_string()})),
            Self::Joined(peer) => ("joined", json!({"peer": peer.number()})),
            Self::Left(peer) => ("left", json!({"peer": peer.number()})),
            Self::TokenCreated => ("token-created", json!({})),
            Self::Fault { kind, text } => ("fault", json!({"kind": kind, "text": text})),
            Self::Power { on } => ("power", json!({"power": on_off(*on, ["on", "off"])})),
            Self::Restarted { address, .. } => ("restarted", json!({"address": address.number()})),
            Self::Link { up } => ("link", json!({"link": on_off(*up, ["up", "down"])})),
            Self::Plug { inserted } => {
                ("port", json!({"port": on_off(*inserted, ["back", "lost"])}))
            }
            Self::Asked { to, request, outcome: Ok(values) } => {
                ("answered", json!({"to": to.number(), "request": request, "values": values}))
            }
            Self::Asked { to, request, outcome: Err(reason) } => {
                ("request-failed", json!({"to": to.number(), "request": request, "reason": reason}))
            }
            Self::Written { table, start, values, changed } => {
                let table = if table.holds_bits() { "coils" } else { "holding" };
                (
                    "written",
                    json!({"table": table, "start": start, "values": values, "changed": changed}),
                )
            }
            Self::Input { name, value, over } => {
                ("input", json!({"name": name, "value": value, "over_us": over.as_micros()}))
            }
            Self::Set { name, value } => ("set", json!({"name": name, "value": value})),
            Self::Block { q, name, failed } => {
                let event = if *failed { "block-failed" } else { "block-recovered" };
                (event, json!({"q": q, "name": name}))
            }
            Self::Printed { line } => ("printed", json!({"text": String::from_utf8_lossy(line)})),
        };
        let mut line = json!({"t_us": at.as_micros(), "node": node.number(), "event": event});
        if let (Value::Object(line), Value::Object(fields)) = (&mut line, fields) {
            line.extend(fields);
        }
        line.to_string()
    }
}

fn with_service(mut fields: Value, service: Service) -> Value {
    if service != Service::TEXT {
        fields["service"] = service.number().into();
    }
    fields
}

/// What follows "node 2" in a transcript. Message text is quoted, and never controls a terminal.
impl fmt::Display for Activity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Accepted { id, to, data, .. } => {
                write!(f, "accepts message {id} for {to}: {}", Quoted(data))
            }
            Self::Urgent { id, to } => write!(f, "takes message {id} for {to} as urgent"),
            Self::Refused { to, reason } => write!(f, "refuses a message for {to}: {reason}"),
            Self::Received { from, data, .. } => {
                write!(f, "receives from {from}: {}", Quoted(data))
            }
            Self::Waiting { from, .. } => write!(f, "has a message from {from} waiting"),
            Self::Sent { id, to } => write!(f, "has sent message {id} to {to}, unconfirmed"),
            Self::Delivered { id, to } => write!(f, "has delivered message {id} to {to}"),
            Self::Failed { id, to, reason } => write!(f, "gives up message {id} to {to}: {reason}"),
            Self::Role(role) => write!(f, "is {role}"),
            Self::Joined(peer) => write!(f, "hears node {peer}"),
            Self::Left(peer) => write!(f, "no longer hears node {peer}"),
            Self::TokenCreated => f.write_str("makes a token"),
            Self::Fault { text, .. } => write!(f, "reports: {text}"),
            Self::Power { on: true } => f.write_str("is switched on"),
            Self::Power { on: false } => f.write_str("loses power"),
            Self::Restarted { address, .. } => write!(f, "restarts with address {address}"),
            Self::Link { up: true } => f.write_str("is connected again"),
            Self::Link { up: false } => f.write_str("is cut off"),
            Self::Plug { inserted: true } => f.write_str("has its port back"),
            Self::Plug { inserted: false } => {
                f.write_str("has lost its port, and waits for it to be plugged in again")
            }
            Self::Asked { to, request, outcome } => {
                write!(f, "has asked {to} to {request}: ")?;
                match outcome {
                    Ok(values) if values.is_empty() => f.write_str("done"),
                    Ok(values) => write!(f, "{values:?}"),
                    Err(reason) => f.write_str(reason),
                }
            }
            Self::Written { table, start, values, changed } => {
                let points = (*start..=u16::MAX).zip(values);
                let points: Vec<_> =
                    points.map(|(at, it)| format!("{table} {at} = {it}")).collect();
                write!(f, "{} {}", if *changed { "sets" } else { "keeps" }, points.join(", "))
            }
            Self::Input { name, value: None, .. } => write!(f, "can no longer measure {name}"),
            Self::Input { name, value: Some(value), over } => {
                write!(f, "measures {name} = {value}")?;
                if *over == Duration::ZERO { Ok(()) } else { write!(f, " after a ramp of {over}") }
            }
            Self::Set { name, value } => write!(f, "is set to {name} = {value}"),
            Self::Block { q, name, failed } => {
                let news = if *failed { "failed" } else { "recovered" };
                write!(f, "reports: block {q}, {name}, has {news}")
            }
            Self::Printed { line } => write!(f, "prints {}", Quoted(line)),
        }
    }
}
