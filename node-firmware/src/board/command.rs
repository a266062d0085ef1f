//! What a line on the console means.

use core::fmt;

use jeton_protocol::{Address, ParseError};
use jeton_text::{Plain, find, split_where};

use crate::{WHOLE, settings::Form};

macro_rules! help {
    ($($urgent:literal)?) => {
        concat!(
            "send 4 HELLO   send HELLO to node 4, or to all\n",
            $($urgent,)?
            "status         its role, and the nodes present\n",
            "status 4       what waits for node 4\n",
            "set            show the settings\n",
            "set address 3  change and save them: set profile fast slot 50ms\n",
        )
    };
}
pub(super) const HELP: &str =
    if WHOLE { help!("urgent 4 STOP  the same, ahead of all that waits\n") } else { help!() };

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Command<'a> {
    Nothing,
    Help,
    Send {
        to: Address,
        text: &'a [u8],
        is_urgent: bool,
    },
    Status(Option<Address>),
    Show,
    /// The settings have been changed, and are to be saved.
    Set,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct CommandError {
    subject: &'static str,
    /// `None` if there is no such name.
    cause: Option<ParseError>,
}

impl fmt::Display for CommandError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Bad {}: ", Plain(self.subject))?;
        match &self.cause {
            Some(cause) => cause.fmt(f),
            None => f.write_str("`help` lists the commands, and `set` the settings"),
        }
    }
}

impl<'a> Command<'a> {
    /// After an error, `settings` may be half changed.
    pub(super) fn parse(
        mut line: &'a [u8],
        settings: &mut impl Form,
    ) -> Result<Self, CommandError> {
        let whole = line;
        let command = word(&mut line);
        let is_bare = line.iter().all(|&byte| byte == b' ');
        let mut address = || {
            let address = Address::from_text(word(&mut line));
            address.map_err(|error| CommandError { subject: "node", cause: Some(error) })
        };
        let is = |name| find(command, name).is_some();
        let (changes, subject) = match command {
            [] if is_bare => return Ok(Self::Nothing),
            _ if is("help or ?") => return Ok(Self::Help),
            _ if is("send") || WHOLE && is("urgent") => {
                let is_urgent = WHOLE && is("urgent");
                return Ok(Self::Send { to: address()?, text: line, is_urgent });
            }
            _ if is("status") => return Ok(Self::Status((!is_bare).then(address).transpose()?)),
            _ if is("set") && is_bare => return Ok(Self::Show),
            _ if is("set") => (line, "setting"),
            _ => (whole, "command"),
        };
        change(settings, changes, subject).map(|()| Self::Set)
    }
}

/// Applies `address 3 profile=fast wait 200 ms`. An unknown name is a bad `subject`.
fn change<F: Form>(
    settings: &mut F,
    mut line: &[u8],
    subject: &'static str,
) -> Result<(), CommandError> {
    let named = |word| F::NAMES.iter().find(|(_, name, _)| find(word, name).is_some());
    let mut next = Some(named(word(&mut line)).ok_or(CommandError { subject, cause: None })?);
    while let Some(entry @ &(_, subject, _)) = next.take() {
        // A value runs up to the next name, so that a unit may stand apart from its number.
        line = split_where(line, |byte| !is_separator(byte)).1;
        let (start, mut len) = (line, 0);
        while let word @ [_, ..] = word(&mut line) {
            next = named(word);
            if next.is_some() {
                break;
            }
            len = start.len() - line.len();
        }
        let value = start.get(..len).unwrap_or_default();
        let value = value.split_last().filter(|it| is_separator(*it.0)).map_or(value, |it| it.1);
        settings.set(entry, value).map_err(|error| CommandError { subject, cause: Some(error) })?;
    }
    Ok(())
}

/// Takes a word and the one separator after it.
fn word<'a>(line: &mut &'a [u8]) -> &'a [u8] {
    let (_, start) = split_where(line, |byte| !is_separator(byte));
    let (word, rest) = split_where(start, is_separator);
    *line = rest.get(1..).unwrap_or_default();
    word
}

fn is_separator(byte: u8) -> bool {
    matches!(byte, b' ' | b'=' | b',')
}

#[cfg(test)]
mod tests {
    extern crate std;
    use std::{format, string::ToString};

    use super::*;
    use crate::settings::{NAMES, Name, Settings};

    fn parse(line: &str) -> Result<Command<'_>, CommandError> {
        Command::parse(line.as_bytes(), &mut Settings::default())
    }

    fn set(line: &str) -> Settings {
        let mut settings = Settings::default();
        assert_eq!(Command::parse(line.as_bytes(), &mut settings), Ok(Command::Set), "{line}");
        settings
    }

    #[test]
    fn settings_read_as_people_type_them() {
        let mut wanted = Settings::default();
        wanted.put(Name::Address, 18);
        wanted.put(Name::Profile, 1);
        wanted.put(Name::Wait, 300_000);
        wanted.put(Name::Rotation, 65_536);
        for line in [
            "set address 18 profile fast wait 300ms rotation 65536us",
            "  SET Address=0x12, PROFILE = Fast  wait 300 ms Rotation = 65.536 ms ",
            "rotation 0 rotation OFF rotation 65.536ms wait 0.3s profile fast address 18",
        ] {
            assert_eq!(set(line), wanted, "{line}");
        }
    }

    #[test]
    fn every_choice_reads_and_prints_back() {
        for (name, label, choices) in NAMES {
            for choice in jeton_text::names(choices) {
                let settings = set(&format!("set {label} {choice}"));
                assert_eq!(settings.get(name, choices).to_string(), choice);
            }
        }
    }

    #[test]
    fn a_text_is_sent_as_it_was_typed() {
        let four = Address::new(4).unwrap();
        let send = |text, is_urgent| Ok(Command::Send { to: four, text, is_urgent });
        assert_eq!(parse("Send  4  a=b, c "), send(b" a=b, c ", false));
        assert_eq!(parse("URGENT 4 send"), send(b"send", true));
        assert_eq!(parse("status 4 "), Ok(Command::Status(Some(four))));
        assert_eq!(parse("status "), Ok(Command::Status(None)));
    }

    #[test]
    fn each_mistake_is_named() {
        for (line, complaint) in [
            ("sned 4 HI", "Bad command: `help`"),
            ("send HI", "Bad node: expected an address"),
            ("set adress 3", "Bad setting: `help`"),
            ("set address", "Bad address: expected an address"),
            ("set profile slow", "Bad profile: expected lab or fast"),
            ("set slot 20", "Bad slot: expected a slot with its unit"),
            ("set limit 256", "Bad limit: expected a number up to 255"),
        ] {
            assert!(parse(line).unwrap_err().to_string().starts_with(complaint), "{line}");
        }
    }
}
