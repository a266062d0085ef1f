//! The station's main loop.
//!
//! The line is served between any two pieces of other work, and each piece is short. While the
//! node sends, only the shortest are done, so that its words follow each other without a gap.
//!
//! The larger pieces are never inlined, so that each has a small stack frame and short code.

use core::{convert::Infallible, fmt};

use embedded_hal::{delay::DelayNs, digital::InputPin};
use embedded_hal_nb::serial::{Read, Write};
use heapless::Deque;
use jeton_protocol::{Duration, Event, Instant, Message, Role, Service};
use jeton_text::Plain;

use super::{
    Chip, Departure, Node, Program, blink,
    command::{Command, HELP},
    config,
    console::{Console, Input},
    duties::{consider_update, greet, overview},
    setup::{Outcome, Setup},
};
use crate::{
    Key, Layout, Station, WHOLE,
    driver::{Hd44780, Keypad, Output, Rs485, Uart},
    settings::{NAMES, Name, SettingError, Settings, store},
    station::{Notice, Status, ends_message},
};

const REDRAW: Duration = Duration::from_millis(50);
/// Having found no work, the station serves only its UARTs for this long. Most words bring none.
/// The small build has no flash for that.
const REST: Duration = Duration::from_micros(350);
const NO_ADDRESS: Plain<'_> =
    Plain("This node has no address, and stays off the bus. Type: set address 1");

/// Runs the station, on a keypad and a display and on a serial console. Any may be left unwired.
pub fn run_station<C: Chip>(
    mut chip: C,
    mut line: Rs485<impl Uart, impl Output>,
    mut keypad: Keypad<impl Output, impl InputPin<Error = Infallible>>,
    mut display: Hd44780<impl Output, impl DelayNs>,
    console: impl Read + Write,
) -> ! {
    let mut console = Console::new(console);
    greet(&mut chip, &mut console, "jeton station");
    // Each round lasts until the settings change.
    loop {
        let (settings, now) = (store::load(chip.flash(), C::SETTINGS), chip.now());
        line.configure(&settings.bus());
        // The node is too large to be moved out of its `Result`.
        let mut started;
        let node = match config(&chip, &settings) {
            Some(config) => {
                started = Node::with_queues(config, now);
                started.as_mut().ok()
            }
            None => None,
        };
        if node.is_none() {
            console.print(&NO_ADDRESS);
        }
        let mut desk = Desk {
            chip: &mut chip,
            console: &mut console,
            node,
            settings,
            station: Station::new(settings.display(), "COM1"),
            setup: None,
            keys: Deque::new(),
            redraw_at: now,
            departure: None,
        };
        desk.run(&mut line, &mut keypad, &mut display);
    }
}

#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
struct Desk<'a, C, T> {
    chip: &'a mut C,
    console: &'a mut Console<T>,
    node: Option<&'a mut Node>,
    /// Those pressed during the node's turn.
    keys: Deque<Key, 8>,
    redraw_at: Instant,
    departure: Option<Departure>,
    settings: Settings,
    setup: Option<Setup>,
    station: Station,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Work {
    Done,
    /// The flash was written, which stops the processor for longer than any slot.
    Stalled,
    /// The node must start anew, with other settings.
    Reconfigured,
}

impl<C: Chip, T: Read + Write> Desk<'_, C, T> {
    #[inline(never)]
    fn run(
        &mut self,
        line: &mut Rs485<impl Uart, impl Output>,
        keypad: &mut Keypad<impl Output, impl InputPin<Error = Infallible>>,
        display: &mut Hd44780<impl Output, impl DelayNs>,
    ) {
        let (mut rest_ends, mut wake) = (Instant::ZERO, Instant::ZERO);
        loop {
            if let Some(node) = &mut self.node {
                line.serve(*node, || self.chip.now());
            }
            self.console.transmit();
            let now = self.chip.now();
            if !WHOLE || now >= rest_ends && line.has_slack() {
                if let Some(key) = keypad.poll(now) {
                    let _ = self.keys.push_back(key);
                }
                // The keypad is due often enough to pick up the work that comes during a rest.
                wake = display.poll(now).min(keypad.due());
                if !line.is_driving() {
                    match (self.work(now, display), &mut self.node) {
                        (Some(Work::Reconfigured), _) => return,
                        (Some(Work::Stalled), Some(node)) => line.catch_up(node, self.chip.now()),
                        (Some(_), _) => continue,
                        (None, _) => {}
                    }
                }
                if WHOLE {
                    rest_ends = now + REST;
                    wake = wake.max(rest_ends);
                }
            }
            let timeout = self.node.as_ref().map_or(Instant::NEVER, |node| node.poll_timeout());
            self.chip.sleep_until(wake.min(timeout));
        }
    }

    /// Does one piece of work, if there is any. What may print waits for the console.
    #[inline(never)]
    fn work(
        &mut self,
        now: Instant,
        display: &mut Hd44780<impl Output, impl DelayNs>,
    ) -> Option<Work> {
        if now >= self.redraw_at {
            self.redraw(now, display);
            return Some(Work::Done);
        } else if let Some(key) = self.keys.pop_front() {
            self.redraw_at = now;
            return Some(self.press(now, key));
        }
        match self.console.receive() {
            Some(Input::Line(line)) => return Some(self.obey(&line)),
            Some(Input::Busy) => return Some(Work::Done),
            None => {}
        }
        let node = self.node.as_mut().filter(|_| self.console.has_room())?;
        if self.departure.is_some_and(|departure| departure.is_due(node, now)) {
            self.chip.restart(Program::Bootloader);
        } else if let Some(event) = node.poll_event() {
            self.tell(now, event);
        } else {
            let message = node.receive()?;
            self.take(now, &message);
        }
        Some(Work::Done)
    }

    #[inline(never)]
    fn redraw(&mut self, now: Instant, display: &mut Hd44780<impl Output, impl DelayNs>) {
        let layout = self.settings.display();
        let role = self.node.as_ref().map(|node| node.role());
        let has_company = matches!(role, Some(Role::Master | Role::Slave | Role::Member));
        self.chip.set_light(has_company || blink(now, 19));
        display.show(match (&self.setup, &self.node) {
            (Some(setup), _) => setup.screen(now, layout),
            (None, None) => return self.open_setup(now),
            (None, Some(node)) => {
                let mut screen = self.station.screen(now, node);
                if layout == Layout::Large && screen.cells()[3].iter().all(|&cell| cell == b' ') {
                    screen.row(3).put(b"D-Settings");
                }
                screen
            }
        });
        self.redraw_at = now + REDRAW;
    }

    #[inline(never)] // To save flash.
    fn open_setup(&mut self, now: Instant) {
        self.setup = Some(Setup::new(&self.settings, now));
    }

    fn press(&mut self, now: Instant, key: Key) -> Work {
        match (&mut self.setup, &mut self.node) {
            (Some(setup), _) => match setup.press(now, key) {
                Some(Outcome::Save) => {
                    let draft = setup.draft;
                    match self.save(&draft) {
                        Ok(work) => return work,
                        Err(error) => self.setup.iter_mut().for_each(|setup| setup.complain(error)),
                    }
                }
                Some(Outcome::Leave) => self.setup = None,
                None => {}
            },
            (None, Some(node)) if key != Key::Character(b'D') || !self.station.is_at_menu() => {
                self.station.press(now, key, node);
            }
            (None, _) => self.open_setup(now),
        }
        Work::Done
    }

    #[inline(never)]
    fn obey(&mut self, line: &[u8]) -> Work {
        let (console, mut draft) = (&mut *self.console, self.settings);
        match (Command::parse(line, &mut draft), &mut self.node) {
            (Err(error), _) => console.print(&error),
            (Ok(Command::Nothing), _) => {}
            (Ok(Command::Help), _) => console.print_page(HELP),
            (Ok(Command::Show), _) => console.print(&fmt::from_fn(|f| {
                NAMES.iter().try_for_each(|it| {
                    write!(f, "{} {}\r\n", Plain(it.1), self.settings.get(it.0, it.2))
                })
            })),
            (Ok(Command::Set), _) => match self.save(&draft) {
                Ok(work) => return work,
                Err(error) => self.console.print(&format_args!("Not saved: {error}")),
            },
            (Ok(_), None) => console.print(&NO_ADDRESS),
            (Ok(Command::Send { to, text, is_urgent }), Some(node)) => {
                let send = if WHOLE && is_urgent { Node::send_urgent } else { Node::send_service };
                match send(node, to, Service::TEXT, text) {
                    Ok(_) => console.print(&Notice::Queued(to)),
                    Err(error) => console.print(&format_args!("Not sent: {error}")),
                }
            }
            (Ok(Command::Status(Some(of))), Some(node)) => console.print(&Status::of(of, node)),
            (Ok(Command::Status(None)), Some(node)) => console.print(&overview(node)),
        }
        Work::Done
    }

    fn save(&mut self, settings: &Settings) -> Result<Work, SettingError> {
        settings.validate(C::BAUD_RATES)?;
        let mut same_node = self.settings;
        same_node.put(Name::Updates, settings.updates().into());
        let work = match same_node == *settings {
            true if settings.updates() == self.settings.updates() => Work::Done,
            true => Work::Stalled,
            false => Work::Reconfigured,
        };
        if work != Work::Done
            && !store::save(self.chip.flash(), C::SETTINGS, settings, store::UNUSED)
        {
            return Err(SettingError::FLASH);
        }
        (self.settings, self.setup) = (*settings, None);
        self.console.print(&Plain("Saved"));
        Ok(work)
    }

    fn tell(&mut self, now: Instant, event: Event) {
        self.station.show_event(now, event);
        match &event {
            Event::Role(role) => self.console.print(&format_args!("This node is {role}")),
            Event::Fault(fault) => self.console.print(&format_args!("Fault: {fault}")),
            _ if ends_message(&event) => self.console.print(&Notice::Event(event)),
            _ => {}
        }
    }

    fn take(&mut self, now: Instant, message: &Message) {
        let (from, data) = (message.from(), message.data());
        self.station.show_message(now, message);
        if message.service() == Service::TEXT {
            self.console.print_with(&format_args!("From {from}: "), data);
        } else if let Some(node) = &mut self.node {
            let departure =
                consider_update(self.chip, self.console, node, message, self.settings.updates());
            self.departure = self.departure.or(departure);
        }
    }
}
