//! What the devices and the controller do alike: their settings, their console, and their manners
//! on a jeton bus.

use embedded_hal_nb::serial::{Read, Write};
use jeton_fieldbus::Unit;
use jeton_protocol::{Event, Instant, Message, Role};
use jeton_text::Plain;

use super::{
    Chip, Departure, Node, Program, blink,
    command::Command,
    console::{Console, Input},
    duties::{consider_update, overview},
};
use crate::{WHOLE, settings::device::DeviceSettings};

macro_rules! help {
    ($end:literal) => {
        concat!(
            "status       show how it is doing\n",
            "set          show the settings\n",
            "set unit 3   change and save them, all or none:\n",
            "  protocol rtu, ascii, enq or jeton; unit; baud; parity none, even or odd;\n",
            "  data-bits; stop-bits; and for a jeton bus: arbitration, format, check, slot, updates",
            $end
        )
    };
}
const HELP: &str = if WHOLE { help!(",\n  rotation\n") } else { help!("\n") };

/// It lasts until the settings change.
pub(super) struct Post<'a, C, T> {
    pub(super) chip: &'a mut C,
    pub(super) console: &'a mut Console<T>,
    pub(super) settings: DeviceSettings,
    departure: Option<Departure>,
}

pub(super) enum Work {
    Done,
    /// The caller is to print its own line of the status.
    Status,
    Reconfigured,
}

impl<'a, C: Chip, T: Read + Write> Post<'a, C, T> {
    /// Loads the settings and shows them. `unit` holds until another is set.
    pub(super) fn open(chip: &'a mut C, console: &'a mut Console<T>, unit: Unit) -> Self {
        let settings = DeviceSettings::load(chip.flash(), C::SETTINGS, unit);
        console.print(&settings);
        Self { chip, console, settings, departure: None }
    }

    /// The light is steady while a client could reach the board.
    pub(super) fn show(&mut self, now: Instant, is_ready: bool) {
        self.chip.set_light(is_ready || blink(now, 19));
    }

    /// Takes one event, or restarts for an update. A slow console misses news, and holds up no
    /// request.
    pub(super) fn poll_event<const Q: usize>(
        &mut self,
        now: Instant,
        node: &mut Node<Q>,
    ) -> Option<Event> {
        if self.departure.is_some_and(|departure| departure.is_due(node, now)) {
            self.chip.restart(Program::Bootloader);
        }
        node.poll_event().inspect(|event| match event {
            _ if !self.console.has_room() => {}
            Event::Role(role) => self.console.print(&format_args!("This node is {role}")),
            Event::Fault(fault) => self.console.print(&format_args!("Fault: {fault}")),
            _ => {}
        })
    }

    /// Takes a message that no service of the caller's wants.
    pub(super) fn handle_message<const Q: usize>(&mut self, node: &mut Node<Q>, message: &Message) {
        let allowed = self.settings.for_node().updates();
        let departure = consider_update(self.chip, self.console, node, message, allowed);
        self.departure = self.departure.or(departure);
    }

    /// Takes one character or command.
    #[inline(never)] // To save flash.
    pub(super) fn serve_console<const Q: usize>(&mut self, node: Option<&Node<Q>>) -> Option<Work> {
        let Input::Line(line) = self.console.receive()? else {
            return Some(Work::Done);
        };
        let mut draft = self.settings;
        match Command::parse(&line, &mut draft) {
            Err(error) => self.console.print(&error),
            Ok(Command::Nothing) => {}
            Ok(Command::Help | Command::Send { .. }) => self.console.print_page(HELP),
            Ok(Command::Show) => self.console.print(&self.settings),
            Ok(Command::Status(_)) => {
                node.inspect(|node| self.console.print(&overview(node)));
                return Some(Work::Status);
            }
            Ok(Command::Set) => return Some(self.save(&draft)),
        }
        Some(Work::Done)
    }

    /// Even a save that fails stops the processor, after which the link must start anew.
    fn save(&mut self, draft: &DeviceSettings) -> Work {
        let (saved, work) = match draft.validate(C::BAUD_RATES) {
            Ok(()) if *draft != self.settings => {
                (draft.save(self.chip.flash(), C::SETTINGS), Work::Reconfigured)
            }
            checked => (checked, Work::Done),
        };
        match saved {
            Ok(()) => self.console.print(&Plain("Saved")),
            Err(error) => self.console.print(&format_args!("Not saved: {error}")),
        }
        work
    }
}

/// Whether a client could reach `node`.
pub(super) fn has_joined<const Q: usize>(node: &Node<Q>) -> bool {
    matches!(node.role(), Role::Master | Role::Slave | Role::Member)
}
