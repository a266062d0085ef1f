//! What a board's owner can set, by name. `store` keeps it in flash.

pub(crate) mod device;
pub(crate) mod store;

use core::{
    fmt::{self, Display},
    ops::RangeInclusive,
};

use jeton_protocol::{
    Address, Arbitration, Bus, Check, Config, ConfigError, Duration, Format, Parity, ParseError,
    Profile, Slot,
};
use jeton_text::{Decimal, Plain, find, name_at, number};

use crate::{Layout, WHOLE};

/// The first half of a stored record, as docs/firmware.md lists it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(4))]
pub(crate) struct Settings([u8; 32]);

/// A setting, and where in the record it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Name {
    Address = 4,
    Profile,
    Arbitration,
    Format,
    Parity,
    Check,
    Highest,
    Limit,
    Display = 13,
    Updates,
    /// In flash this word counts the saves, so `store` keeps the rotation elsewhere.
    Rotation = 16,
    Baud = 20,
    Wait = 24,
    Slot = 28,
}

const SLOT_IS_TIME: usize = 12;
const NO_ADDRESS: u8 = 0xff;
/// In microseconds.
const LONGEST_TIME: u32 = 60_000_000;

/// A setting, its name, and the values that a keypad can choose from without typing. A setting that
/// has no other values is stored as its place among them.
pub(crate) type Entry<N = Name> = (N, &'static str, &'static str);

pub(crate) const NAMES: [Entry; 13 + WHOLE as usize] = of_this_build(
    10,
    [
        (Name::Address, "address", "none"),
        (Name::Profile, "profile", "lab or fast"),
        (Name::Arbitration, "arbitration", "poll or token"),
        (Name::Format, "format", "binary9 or ascii9 or binary8 or ascii8"),
        (Name::Baud, "baud", "9600 or 19200 or 38400 or 57600 or 115200 or 230400"),
        (Name::Parity, "parity", "even or odd or none"),
        (Name::Check, "check", "auto or xor or sum"),
        (Name::Wait, "wait", "200ms"),
        (Name::Highest, "highest", "4"),
        (Name::Limit, "limit", "10 or 255"),
        (Name::Rotation, "rotation", "off or 20ms or 50ms or 200ms"),
        (Name::Slot, "slot", "100bits or 10ms or 20ms or 50ms"),
        (Name::Display, "display", "20x4 or 16x2"),
        (Name::Updates, "updates", "off or on"),
    ],
);

/// A list of settings. The small build leaves out the one at the place `rotation`.
const fn of_this_build<T: Copy, const ALL: usize, const N: usize>(
    rotation: usize,
    all: [T; ALL],
) -> [T; N] {
    let (mut kept, mut place) = ([all[0]; N], 0);
    while place < N {
        kept[place] = all[place + (!WHOLE && place >= rotation) as usize];
        place += 1;
    }
    kept
}

/// `C` is what a node can have against the settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SettingError<C = ConfigError> {
    #[error(transparent)]
    Value(ParseError),
    #[error("{}", Plain(.0))]
    Other(&'static str),
    #[error(transparent)]
    Config(C),
    #[error("this board's baud must be from {} to {}", Decimal(*.0), Decimal(*.1))]
    Baud(u32, u32),
}

impl<C> SettingError<C> {
    pub(crate) const FLASH: Self = Self::Other("the flash is worn out or locked");
}

/// Settings that a console can change by name.
pub(crate) trait Form {
    type Name: Copy + 'static;

    const NAMES: &'static [Entry<Self::Name>];

    fn set(&mut self, entry: &Entry<Self::Name>, value: &[u8]) -> Result<(), ParseError>;
}

impl Form for Settings {
    type Name = Name;

    const NAMES: &'static [Entry] = &NAMES;

    fn set(&mut self, &(name, _, choices): &Entry, value: &[u8]) -> Result<(), ParseError> {
        let expected = ParseError::expected;
        let stored = match name {
            Name::Address if find(value, choices).is_some() => NO_ADDRESS.into(),
            Name::Address | Name::Highest => Address::from_text(value)?.number().into(),
            Name::Limit => number::<u8>(value, 10).ok_or(expected("a number up to 255"))?.into(),
            Name::Wait => micros(Duration::from_text(value)?),
            Name::Display => Layout::from_text(value).ok_or(expected(choices))? as u32,
            _ => return self.set_common(name, choices, value),
        };
        self.put(name, stored);
        Ok(())
    }
}

/// A time that does not fit is refused later, as too long.
fn micros(time: Duration) -> u32 {
    time.as_micros().try_into().unwrap_or(u32::MAX)
}

impl Default for Settings {
    fn default() -> Self {
        const {
            let mut settings = Self([0; _]);
            let bus = Bus::new(Profile::Lab, Arbitration::Poll);
            let Slot::Bits(slot) = bus.slot else { panic!("the default slot is in bits") };
            settings.put(Name::Address, NO_ADDRESS as u32);
            settings.put(Name::Highest, bus.highest.number() as u32);
            settings.put(Name::Limit, bus.limit as u32);
            settings.put(Name::Baud, bus.baud);
            settings.put(Name::Wait, bus.wait.as_micros() as u32);
            settings.put(Name::Slot, slot);
            settings
        }
    }
}

impl Settings {
    pub(crate) fn address(&self) -> Option<Address> {
        Address::new(self.byte(Name::Address))
    }

    pub(crate) fn bus(&self) -> Bus {
        let profile = self.choice(Name::Profile, &[Profile::Lab, Profile::Fast]);
        let arbitration = self.choice(Name::Arbitration, &[Arbitration::Poll, Arbitration::Token]);
        let mut bus = Bus::new(profile, arbitration);
        bus.format = self.choice(Name::Format, &Format::ALL);
        bus.parity = self.choice(Name::Parity, &[Parity::Even, Parity::Odd, Parity::None]);
        bus.check = self.choice(Name::Check, &[None, Some(Check::Xor), Some(Check::Sum)]);
        bus.highest = Address::new(self.byte(Name::Highest)).unwrap_or(Address::BROADCAST);
        (bus.limit, bus.baud) = (self.byte(Name::Limit), self.word(Name::Baud));
        (bus.wait, bus.slot) = (self.time(Name::Wait), self.slot());
        bus.rotation = if WHOLE { self.time(Name::Rotation) } else { Duration::ZERO };
        bus
    }

    pub(crate) fn display(&self) -> Layout {
        self.choice(Name::Display, &[Layout::Large, Layout::Small])
    }

    /// Whether firmware is taken over the bus.
    pub(crate) fn updates(&self) -> bool {
        self.byte(Name::Updates) == 1
    }

    /// Sets one of those that devices have too.
    fn set_common(
        &mut self,
        name: Name,
        choices: &'static str,
        value: &[u8],
    ) -> Result<(), ParseError> {
        let expected = ParseError::expected;
        let stored = match name {
            Name::Baud => number(value, 10).ok_or(expected("a number, such as 115200"))?,
            Name::Rotation if WHOLE && find(value, "off").is_none() => {
                micros(Duration::from_text(value)?)
            }
            Name::Slot => {
                let (is_time, length) = match Slot::from_text(value)? {
                    Slot::Bits(bits) => (false, bits),
                    Slot::Time(time) => (true, micros(time)),
                };
                self.0[SLOT_IS_TIME] = is_time.into();
                length
            }
            _ => find(value, choices).ok_or(expected(choices))? as u32,
        };
        self.put(name, stored);
        Ok(())
    }

    /// Sets a value as it is stored.
    pub(crate) const fn put(&mut self, name: Name, value: u32) {
        match name {
            Name::Rotation | Name::Baud | Name::Wait | Name::Slot => {
                self.0.as_chunks_mut().0[name as usize / 4] = value.to_le_bytes();
            }
            _ => self.0[name as usize] = value as u8,
        }
    }

    /// The value as [`set`](Form::set) reads it.
    pub(crate) fn get(&self, name: Name, choices: &'static str) -> impl Display {
        fmt::from_fn(move |f| match (name, self.byte(name)) {
            (Name::Address, NO_ADDRESS) => f.write_str(choices),
            (Name::Address | Name::Highest | Name::Limit, byte) => Decimal(byte.into()).fmt(f),
            (Name::Baud, _) => Decimal(self.word(name)).fmt(f),
            (Name::Wait, _) => self.time(name).fmt(f),
            (Name::Rotation, _) if WHOLE && self.word(name) > 0 => self.time(name).fmt(f),
            (Name::Slot, _) => self.slot().fmt(f),
            (_, place) => f.write_str(name_at(choices, place.into())),
        })
    }

    pub(crate) fn validate(&self, baud_rates: RangeInclusive<u32>) -> Result<(), SettingError> {
        self.check_limits(baud_rates)?;
        let bus = self.bus();
        let verdict = if bus.highest == Address::BROADCAST {
            Err(ConfigError::Highest)
        } else if self.byte(Name::Address) == Address::BROADCAST.number() {
            Err(ConfigError::Broadcast)
        } else {
            // The highest address stands in for a missing one, since it is always good.
            Config::new(self.address().unwrap_or(bus.highest), bus).validate()
        };
        verdict.map_err(SettingError::Config)
    }

    /// Checks what the chip and the record can hold, also where a node would not look at it.
    fn check_limits<C>(&self, baud_rates: RangeInclusive<u32>) -> Result<(), SettingError<C>> {
        let is_long = |name| self.word(name) > LONGEST_TIME;
        let has_long_slot = self.0[SLOT_IS_TIME] == 1 && is_long(Name::Slot);
        if !baud_rates.contains(&self.word(Name::Baud)) {
            Err(SettingError::Baud(*baud_rates.start(), *baud_rates.end()))
        } else if is_long(Name::Wait) || has_long_slot || WHOLE && is_long(Name::Rotation) {
            Err(SettingError::Other("that time is too long"))
        } else {
            Ok(())
        }
    }

    fn byte(&self, name: Name) -> u8 {
        self.0[name as usize]
    }

    fn word(&self, name: Name) -> u32 {
        u32::from_le_bytes(self.0.as_chunks().0[name as usize / 4])
    }

    fn time(&self, name: Name) -> Duration {
        Duration::from_micros(self.word(name).into())
    }

    fn slot(&self) -> Slot {
        match self.0[SLOT_IS_TIME] {
            1 => Slot::Time(self.time(Name::Slot)),
            _ => Slot::Bits(self.word(Name::Slot)),
        }
    }

    fn choice<T: Copy, const N: usize>(&self, name: Name, choices: &[T; N]) -> T {
        *choices.get(usize::from(self.byte(name))).unwrap_or(&choices[0])
    }
}

#[cfg(test)]
mod tests {
    extern crate std;
    use std::string::ToString;

    use super::*;

    #[test]
    fn each_choice_means_what_its_name_says() {
        let settings = Settings::default();
        assert_eq!((settings.address(), settings.bus()), (None, Bus::default()));
        for entry @ (name, _, choices) in NAMES {
            for choice in jeton_text::names(choices) {
                let mut settings = settings;
                settings.set(&entry, choice.as_bytes()).unwrap();
                let bus = settings.bus();
                let meant = match name {
                    Name::Address => settings.address().map_or("none".into(), |it| it.to_string()),
                    Name::Profile => bus.profile.to_string(),
                    Name::Arbitration => bus.arbitration.to_string(),
                    Name::Format => bus.format.to_string(),
                    Name::Parity => bus.parity.to_string(),
                    Name::Check => bus.check.map_or("auto".into(), |it| it.to_string()),
                    Name::Highest => bus.highest.to_string(),
                    Name::Limit => bus.limit.to_string(),
                    Name::Display => settings.display().to_string(),
                    Name::Updates => if settings.updates() { "on" } else { "off" }.into(),
                    Name::Baud => bus.baud.to_string(),
                    Name::Wait => bus.wait.to_string(),
                    Name::Slot => bus.slot.to_string(),
                    Name::Rotation => bus.rotation.to_string().replace("0us", "off"),
                };
                assert_eq!(meant, choice);
            }
        }
    }
}
