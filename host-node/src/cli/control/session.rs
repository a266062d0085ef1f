//! The commands of `jeton control` that tell a controller one thing.

use std::{
    fmt::Display,
    fs::File,
    io::{ErrorKind, Write},
    path::Path,
};

use jeton_automation::{
    control::{
        client::{Client, Error},
        host::SystemClock,
    },
    field::Asker,
};
use jeton_controller::{
    Strategy,
    command::Refusal,
    strategy::{Block, Q},
};
use jeton_fieldbus::Unit;
use jeton_notation::{
    integer,
    strategy::{self, Compiled},
};
use jeton_terminal::{Exit, Interrupt, Log};
use serde_json::{Value, json};

use super::json_value;
use crate::cli::{
    exit::{disobeyed, usage},
    remark,
};

pub(super) struct Session {
    pub(super) asker: Box<dyn Asker>,
    pub(super) unit: Unit,
    pub(super) interrupt: Interrupt,
    pub(super) json: bool,
}

impl Session {
    pub(super) fn ask<T>(
        &mut self,
        ask: impl FnOnce(&mut Client<'_>) -> Result<T, Error>,
    ) -> Result<T, Exit> {
        ask(&mut Client::new(&mut *self.asker, self.unit))
            .map_err(|error| disobeyed(self.unit, &error, &*self.asker))
    }

    pub(super) fn print(&self, text: impl Display, json: Value) -> Result<(), Exit> {
        Ok(writeln!(Log::Out, "{}", if self.json { &json as &dyn Display } else { &text })?)
    }

    pub(super) fn upload(
        &mut self,
        strategy: &Compiled,
        save: bool,
        overwrite: bool,
    ) -> Result<(), Exit> {
        if overwrite {
            self.ask(|it| it.discard())?;
        }
        self.ask(|it| it.upload(strategy))?;
        if save { self.save() } else { self.print_running() }
    }

    pub(super) fn save(&mut self) -> Result<(), Exit> {
        self.ask(|it| it.save())?;
        self.print_running()
    }

    pub(super) fn download(&mut self, path: Option<&Path>, force: bool) -> Result<(), Exit> {
        let text = strategy::print(self.ask(|it| it.download())?.strategy());
        let Some(path) = path else { return self.print(text.trim_end(), json!({ "text": text })) };
        let file = if force { File::create(path) } else { File::create_new(path) };
        file.and_then(|mut it| it.write_all(text.as_bytes())).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => Exit::bad_file(
                path,
                "it is there already, and a download has no comments: name another, or add --force",
            ),
            _ => Exit::bad_file(path, format_args!("cannot write it: {error}")),
        })
    }

    pub(super) fn set(&mut self, name: &str, value: &str) -> Result<(), Exit> {
        let running = self.ask(|it| it.download())?;
        let block = find(running.strategy(), name)?;
        let (name, line) = (block.name(), strategy::print_block(running.strategy(), &block));
        if !block.kind().is_settable() {
            return Err(usage(format!("`{name}` is no set-point or switch: {line}")));
        }
        let value = strategy::parse_value(block.cell(), value).map_err(usage)?;
        let shown = strategy::print_value(block.cell(), value);
        match Client::new(&mut *self.asker, self.unit).set(block.q(), value) {
            Ok(()) => self.print(
                format!("{name} = {shown}"),
                json!({ "values": { name: json_value(value) } }),
            ),
            Err(Error::Refused(Refusal::OUT_OF_RANGE)) => {
                Err(usage(format!("{shown} is out of range: {line}")))
            }
            Err(error) => Err(disobeyed(self.unit, &error, &*self.asker)),
        }
    }

    pub(super) fn clock(&mut self, time: &str) -> Result<(), Exit> {
        let zone = self.ask(|it| it.download())?.strategy().zone();
        let new = match &*time.trim().to_ascii_lowercase() {
            "" => None,
            "now" => {
                Some(SystemClock::utc().ok_or_else(|| usage("set this computer's clock first"))?)
            }
            time => Some(zone.utc(time.parse().map_err(|it| usage(format!("{it}, or now")))?)),
        };
        if let Some(time) = new {
            self.ask(|it| it.set_clock(time))?;
        }
        let time = self.ask(|it| it.status())?.time;
        let local = time.map(|it| zone.local(it).to_string());
        let json = json!({ "time": local, "utc": time.map(|it| it.0) });
        self.print(local.as_deref().unwrap_or("not set"), json)
    }

    pub(super) fn show_block(&mut self, which: &str) -> Result<(), Exit> {
        let mut running = Compiled::default();
        let values = self.ask(|it| it.values(&mut running))?;
        let block = find(running.strategy(), which)?;
        let live = values[running.strategy().blocks().take_while(|it| *it != block).count()];
        let text = strategy::print_block(running.strategy(), &block);
        let json = json!({ "text": text, "value": json_value(live.value), "failed": live.failed });
        self.print(format!("{text}\n# now {}", super::watch::marked(&block, live)), json)
    }

    pub(super) fn write_block(&mut self, text: &str) -> Result<(), Exit> {
        let running = self.ask(|it| it.download())?;
        let (changed, q) = strategy::compile_block(running.strategy(), text).map_err(usage)?;
        let block = numbered(changed.strategy(), q)?;
        self.ask(|it| it.write_block(&block))?;
        self.print_running()
    }

    pub(super) fn remove_block(&mut self, which: &str) -> Result<(), Exit> {
        let running = self.ask(|it| it.download())?;
        let block = find(running.strategy(), which)?;
        let reads = |it: &Block<'_>| {
            *it != block && it.operands().any(|it| it.1.cell() == Some(block.cell()))
        };
        if let Some(reader) = running.strategy().blocks().find(reads) {
            let (q, name) = (reader.q(), reader.name());
            return Err(usage(format!(
                "block {q} `{name}` reads `{}`: change or remove that first",
                block.name()
            )));
        }
        self.ask(|it| it.remove_block(block.q()))?;
        self.print_running()
    }

    fn print_running(&mut self) -> Result<(), Exit> {
        let status = self.ask(|it| it.status())?;
        let crc = format!("{:08x}", status.crc);
        let saved = if status.is_saved { ", which is saved" } else { "" };
        let text = format!("unit {} runs strategy {crc}{saved}", self.unit);
        self.print(text, json!({ "crc": crc, "blocks": status.blocks, "saved": status.is_saved }))?;
        if !status.is_saved {
            remark("it is not saved until `save`: a restart would undo this");
        }
        Ok(())
    }
}

/// The block with this number or name.
fn find<'a>(strategy: Strategy<'a>, which: &str) -> Result<Block<'a>, Exit> {
    match integer(which).and_then(|it| it.try_into().ok()) {
        Some(q) => numbered(strategy, Q(q)),
        None => strategy::find(strategy, which).map_err(usage),
    }
}

fn numbered(strategy: Strategy<'_>, q: Q) -> Result<Block<'_>, Exit> {
    let found = strategy.blocks().find(|it| it.q() == q);
    found.ok_or_else(|| usage(format!("the strategy has no block {q}: `download` shows them all")))
}
