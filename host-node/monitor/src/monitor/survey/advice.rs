//! What a survey means for the user: the flags that differ, and the command that joins the bus.

use jeton_link::LEAST_SLOT;
use jeton_protocol::{Address, Bus, Duration, Format, Parity, Profile};
use jeton_records::flags;

use super::{ENOUGH_FRAMES, Survey};

impl Survey {
    /// The flags that a node with the settings of `given` must change, each after a space.
    pub(crate) fn differences(&self, given: &Bus) -> String {
        flags(&self.settings(given), given)
    }

    /// What to say of a node whose address no round reaches.
    pub(crate) fn never_asked(&self, address: Address) -> Option<String> {
        let highest = self.highest().filter(|&highest| highest < address)?;
        let other = self
            .free_address()
            .map_or("Raise NR_NODURI on the boards".into(), |it| format!("Use --address {it}"));
        Some(format!(
            "the bus's rounds end at address {highest}, so node {address} is never asked. {other}"
        ))
    }

    /// The bus's settings, and how to join it on `port`, which is open with those of `given`.
    pub(crate) fn conclusion(&self, given: &Bus, port: &str) -> Option<String> {
        let (profile, bus) = (self.profile()?, self.settings(given));
        let mut text = format!("The bus has profile {profile}");
        let mut add =
            |name, value: Option<String>| text.extend(value.map(|it| format!(", {name} {it}")));
        add("arbitration", self.arbitration().map(|it| it.to_string()));
        let lookalike = self.lookalike(&bus);
        let or = lookalike.map(|it| format!(" or {}", it.format)).unwrap_or_default();
        add("format", Some(format!("{}{or}", bus.format)));
        add("check", self.check().filter(|_| profile == Profile::Lab).map(|it| it.to_string()));
        add("wait", self.wait().map(|it| it.to_string()));
        add("highest", self.highest().map(|it| it.to_string()));
        let slot = self.invitation.map(|it| bus.bit_times(it.slot_bits));
        add("slot", slot.map(|it| it.to_string()));
        text += ".\n";
        if lookalike.is_some() {
            text += "A PC sees no ninth bit and no parity, so it cannot tell which format it is.\n";
        }
        if self.arbitration().is_none() {
            text += "No node answers another, so the arbitration cannot be heard.\n";
        }
        if profile == Profile::Lab && self.check().is_none() {
            text += "The frames so far fit both checks, so the format's own is assumed.\n";
        }
        if profile == Profile::Lab && self.wait().is_none() {
            text += "Too few polls have gone unanswered, so the wait cannot be heard.\n";
        }
        Some(
            text + &match self.free_address() {
                _ if !self.is_complete() => {
                    "A whole round has not been heard, so no address is known to be free.".into()
                }
                _ if slot.is_some_and(|it| it < LEAST_SLOT) => {
                    format!("No PC can keep that slot: set slot {} on every node.", Bus::PC_SLOT)
                }
                Some(address) => joining(&bus, lookalike, port, address),
                None => {
                    "Every address is taken: switch a node off, and join it in that node's place."
                        .into()
                }
            },
        )
    }

    /// The bus in `binary8` that a port hears just as it does `bus`, if that is in doubt.
    fn lookalike(&self, bus: &Bus) -> Option<Bus> {
        let mut other = *bus;
        other.format = Format::Binary8;
        // Even parity is only the default.
        other.parity = if bus.parity == Parity::Even { Parity::None } else { bus.parity };
        (bus.format == Format::Binary9 && !self.format?.ninth_bit_known).then_some(other)
    }

    /// Those of `given`, with all that has been heard to differ.
    fn settings(&self, given: &Bus) -> Bus {
        let mut bus = *given;
        if let Some(coding) = self
            .format
            .filter(|_| self.frames >= ENOUGH_FRAMES || self.invitation.is_some())
            .map(|it| it.coding)
        {
            // A port cannot tell the two binary formats apart.
            if coding.format.is_ascii() || bus.format.is_ascii() {
                bus.format = coding.format;
            }
        }
        if let Some((check, ENOUGH_FRAMES..)) = self.check
            && check != bus.check.unwrap_or(bus.format.check())
        {
            bus.check = Some(check);
        }
        if bus.parity == Parity::None && bus.format == Format::Binary9 {
            bus.format = Format::Binary8;
        }
        bus.profile = self.profile().unwrap_or(bus.profile);
        bus.arbitration = self.arbitration().unwrap_or(bus.arbitration);
        bus.highest = self.highest().unwrap_or(bus.highest);
        let is_off = |wait: &Duration| {
            wait.as_micros().abs_diff(given.wait.as_micros()) * 6 > given.wait.as_micros()
        };
        bus.wait = self.wait().filter(is_off).unwrap_or(bus.wait);
        bus
    }

    /// In the lab profile the highest, since the lowest takes over first when a board is slow.
    fn free_address(&self) -> Option<Address> {
        let is_free = |it: &Address| !self.is_taken(*it) || self.me == Some(*it);
        match self.highest() {
            Some(highest) => (0..=highest.number()).rev().filter_map(Address::new).find(is_free),
            None => (1..=Address::MAX.number()).chain([0]).filter_map(Address::new).find(is_free),
        }
    }
}

/// The command that joins `bus`, and the one for its lookalike.
fn joining(bus: &Bus, lookalike: Option<Bus>, port: &str, address: Address) -> String {
    let port = if port.contains(' ') { format!("\"{port}\"") } else { port.into() };
    let command = |bus| {
        format!("jeton station --port {port} --address {address}{}", flags(bus, &Bus::default()))
    };
    let mut text = format!("To join it: {}", command(bus));
    if let Some(other) = &lookalike {
        let parity = other.parity;
        text += &format!("\nOr, if it is binary8 with parity {parity}: {}", command(other));
    }
    text
}
