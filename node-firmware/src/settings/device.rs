//! The settings of a relay or a sensor.
//!
//! On a jeton bus they are a station's, so the bootloader finds its way there. On a Modbus or ENQ
//! line they have no address, so it stays silent.

use core::{
    fmt::{self, Display},
    ops::RangeInclusive,
};

use embedded_storage::nor_flash::NorFlash;
use jeton_fieldbus::{
    Unit,
    serial::{Line, Protocol, Timing},
};
use jeton_protocol::{Address, Bus, ConfigError, Parity, ParseError, Profile};
use jeton_text::{Decimal, find, number};

use super::{Entry, Form, NAMES, NO_ADDRESS, Name, SettingError, Settings, of_this_build, store};
use crate::WHOLE;

/// A byte is timed when it is taken, so on a line the processor must never fall behind.
const FASTEST_LINE: u32 = 115_200;
const PROTOCOLS: &str = "rtu or ascii or enq or jeton";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DeviceSettings {
    /// `None` on a jeton bus.
    protocol: Option<Protocol>,
    pub(crate) unit: Unit,
    /// On a line. A record has 0xFF for the usual 8 and 1.
    has_seven_data_bits: bool,
    has_two_stop_bits: bool,
    /// Its address is not used.
    common: Settings,
}

/// All that a node can have against a device's settings. The other texts would only take flash.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BadSlot;

impl Display for BadSlot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        ConfigError::Slot.fmt(f)
    }
}

impl core::error::Error for BadSlot {}

#[derive(Clone, Copy)]
pub(crate) enum DeviceName {
    Protocol,
    Unit,
    DataBits,
    StopBits,
    Common(Name),
}

impl Form for DeviceSettings {
    type Name = DeviceName;

    const NAMES: &'static [Entry<DeviceName>] = &of_this_build::<_, _, { 11 + WHOLE as usize }>(
        11,
        [
            (DeviceName::Protocol, "protocol", ""),
            (DeviceName::Unit, "unit", ""),
            (DeviceName::Common(Name::Baud), "baud", ""),
            common(Name::Parity),
            (DeviceName::DataBits, "data-bits", "8 or 7"),
            (DeviceName::StopBits, "stop-bits", "1 or 2"),
            common(Name::Arbitration),
            common(Name::Format),
            common(Name::Check),
            (DeviceName::Common(Name::Slot), "slot", ""),
            common(Name::Updates),
            (DeviceName::Common(Name::Rotation), "rotation", "off"),
        ],
    );

    fn set(
        &mut self,
        &(name, _, choices): &Entry<DeviceName>,
        value: &[u8],
    ) -> Result<(), ParseError> {
        let expected = ParseError::expected;
        match name {
            DeviceName::Protocol => {
                let index = find(value, PROTOCOLS).ok_or(expected("rtu, ascii, enq or jeton"))?;
                self.protocol = Protocol::ALL.get(index).copied();
            }
            DeviceName::Unit => {
                let unit = match value {
                    [b'0', b'x' | b'X', digits @ ..] => number(digits, 16),
                    _ => number(value, 10),
                };
                self.unit = Unit::new(unit.ok_or(expected("a number up to 255"))?);
            }
            DeviceName::DataBits => self.has_seven_data_bits = is_second(value, choices)?,
            DeviceName::StopBits => self.has_two_stop_bits = is_second(value, choices)?,
            DeviceName::Common(name) => self.common.set_common(name, choices, value)?,
        }
        Ok(())
    }
}

/// A station's setting. Copying its entry keeps the station's table out of a device's flash.
const fn common(name: Name) -> Entry<DeviceName> {
    let mut place = 0;
    while NAMES[place].0 as u8 != name as u8 {
        place += 1;
    }
    (DeviceName::Common(name), NAMES[place].1, NAMES[place].2)
}

fn is_second(value: &[u8], choices: &'static str) -> Result<bool, ParseError> {
    find(value, choices).map(|place| place == 1).ok_or(ParseError::expected(choices))
}

impl DeviceSettings {
    /// A board that was a station on a fast bus stays there, so that an update can make a device
    /// of it. Any other begins as `unit` of the home installation.
    pub(crate) fn load(flash: &mut impl NorFlash, start: u32, unit: Unit) -> Self {
        let (mut common, [code, number, data_bits, stop_bits]) =
            (store::load(flash, start), store::spare(flash, start));
        let address = common.address().filter(|_| common.bus().profile == Profile::Fast);
        let (protocol, unit) = match (Protocol::ALL.get(usize::from(code)), address) {
            (Some(&protocol), _) => (Some(protocol), Unit::new(number)),
            (None, Some(address)) => (None, Unit::new(address.number())),
            (None, None) => {
                let home = Line::new(Protocol::Rtu, Timing::Uart);
                common = Settings::default();
                common.put(Name::Baud, home.baud);
                common.put(Name::Parity, home.parity as u32);
                (Some(home.protocol), unit)
            }
        };
        common.put(Name::Address, NO_ADDRESS.into());
        common.put(Name::Profile, Profile::Fast as u32);
        Self {
            protocol,
            unit,
            has_seven_data_bits: data_bits == 7,
            has_two_stop_bits: stop_bits == 2,
            common,
        }
    }

    pub(crate) fn save(
        &self,
        flash: &mut impl NorFlash,
        start: u32,
    ) -> Result<(), SettingError<BadSlot>> {
        let [code, unit] = self.protocol.map_or([0xff; 2], |it| [it as u8, self.unit.number()]);
        let stored = |is_set, count| if is_set { count } else { 0xff };
        let spare =
            [code, unit, stored(self.has_seven_data_bits, 7), stored(self.has_two_stop_bits, 2)];
        store::save(flash, start, &self.for_node(), spare).then_some(()).ok_or(SettingError::FLASH)
    }

    pub(crate) fn validate(
        &self,
        baud_rates: RangeInclusive<u32>,
    ) -> Result<(), SettingError<BadSlot>> {
        let is_short = self.common.bus().parity == Parity::None && !self.has_two_stop_bits;
        let (least, most) = baud_rates.into_inner();
        let complaint = match self.protocol {
            Some(it) if self.has_seven_data_bits && (it != Protocol::Ascii || is_short) => {
                "data-bits 7 needs ascii, and a parity or stop-bits 2"
            }
            Some(it) if !it.units().contains(&self.unit) => match it {
                Protocol::Enq => "an ENQ unit is from 0 to 99",
                _ => "a Modbus unit is from 1 to 255",
            },
            None if self.unit.number() > Address::MAX.number() => "a jeton unit is from 0 to 126",
            line => {
                let most = if line.is_some() { most.min(FASTEST_LINE) } else { most };
                self.common.check_limits(least..=most)?;
                return self.common.bus().validate().or(Err(SettingError::Config(BadSlot)));
            }
        };
        Err(SettingError::Other(complaint))
    }

    /// The line, unless it is a jeton bus.
    pub(crate) fn line(&self) -> Option<Line> {
        let (mut line, Bus { baud, parity, .. }) =
            (Line::new(self.protocol?, Timing::Uart), self.common.bus());
        (line.baud, line.parity) = (baud, parity);
        line.data_bits -= u8::from(self.has_seven_data_bits);
        line.stop_bits += u8::from(self.has_two_stop_bits);
        Some(line)
    }

    /// The settings as the bootloader reads them.
    pub(crate) fn for_node(&self) -> Settings {
        let mut settings = self.common;
        if self.protocol.is_none() {
            settings.put(Name::Address, self.unit.number().into());
        }
        settings
    }
}

/// Those that are in force, as `set` reads them, less the usual length of a character.
impl Display for DeviceSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_line = self.protocol.is_some();
        for &(name, label, choices) in Self::NAMES {
            let is_shown = match name {
                DeviceName::DataBits => is_line && self.has_seven_data_bits,
                DeviceName::StopBits => is_line && self.has_two_stop_bits,
                DeviceName::Common(name) => !is_line || matches!(name, Name::Baud | Name::Parity),
                DeviceName::Protocol | DeviceName::Unit => true,
            };
            if !is_shown {
                continue;
            }
            f.write_str(if matches!(name, DeviceName::Protocol) { "" } else { ", " })?;
            f.write_str(label).and(f.write_str(" "))?;
            match name {
                DeviceName::Protocol => f.write_str(self.protocol.map_or("jeton", Protocol::name)),
                DeviceName::Unit => Decimal(self.unit.number().into()).fmt(f),
                DeviceName::DataBits => Decimal(7).fmt(f),
                DeviceName::StopBits => Decimal(2).fmt(f),
                DeviceName::Common(name) => self.common.get(name, choices).fmt(f),
            }?;
        }
        Ok(())
    }
}
