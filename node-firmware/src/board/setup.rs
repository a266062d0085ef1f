//! The settings on the keypad and the display. docs/firmware.md has the keys.

use jeton_protocol::Instant;
use jeton_text::{Decimal, find, name_at};

use crate::{
    Key, Layout, Screen,
    settings::{Entry, Form, NAMES, Name, SettingError, Settings},
    text::spell,
};

#[derive(Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(super) struct Setup {
    is_chosen: bool,
    /// The value that is being typed or chosen, if any.
    entry: heapless::Vec<u8, 8, u16>,
    index: usize,
    complaint: Option<SettingError>,
    /// When the last key was pressed.
    since: Instant,
    /// The settings as they will be saved.
    pub(super) draft: Settings,
}

pub(super) enum Outcome {
    Save,
    Leave,
}

impl Setup {
    pub(super) fn new(settings: &Settings, since: Instant) -> Self {
        let entry = heapless::Vec::new();
        Self { draft: *settings, index: 0, entry, is_chosen: false, complaint: None, since }
    }

    #[inline(never)] // To save flash.
    pub(super) fn press(&mut self, now: Instant, key: Key) -> Option<Outcome> {
        (self.complaint, self.since) = (None, now);
        match key {
            Key::Character(b'A') => self.step(NAMES.len() - 1),
            Key::Character(b'B') => self.step(1),
            Key::Character(b'C') => self.choose_next(),
            Key::Character(digit @ b'0'..=b'9') => {
                if core::mem::take(&mut self.is_chosen) {
                    self.entry.clear();
                }
                // Room is kept for a unit.
                if self.entry.len() < self.entry.capacity() - 2 {
                    let _ = self.entry.push(digit);
                }
            }
            Key::Enter => return self.take_entry().then_some(Outcome::Save),
            Key::Erase if !self.is_chosen && self.entry.pop().is_some() => {}
            Key::Erase | Key::Cancel => return Some(Outcome::Leave),
            Key::Character(_) => {}
        }
        None
    }

    pub(super) fn complain(&mut self, error: SettingError) {
        self.complaint = Some(error);
    }

    pub(super) fn screen(&self, now: Instant, layout: Layout) -> Screen {
        let &(name, label, choices) = self.setting();
        let mut screen = Screen::blank(layout);
        let (value_row, hint_row) = if layout == Layout::Large { (1, 3) } else { (0, 1) };
        if layout == Layout::Large {
            let place =
                format_args!("{}/{}", Decimal(self.index as u32 + 1), Decimal(NAMES.len() as u32));
            screen.row(0).put(b"Settings").print_right(&place);
            screen.row(2).put(b"A/B-Move C-Change");
        }
        // Only "arbitration" is too long for a small display.
        let (label, room) = (label.as_bytes(), if layout == Layout::Large { 11 } else { 8 });
        let mut row = screen.row(value_row);
        row.put(label.get(..room).unwrap_or(label)).put(b" ");
        if self.entry.is_empty() {
            row.print(&self.draft.get(name, choices));
        } else if self.is_chosen {
            row.put(&self.entry);
        } else {
            row.put_entry(&self.entry).put(self.unit());
        }
        let (mut row, age) = (screen.row(hint_row), now - self.since);
        let hint: &[u8] = match (&self.complaint, layout) {
            (Some(error), _) => {
                row.print_sentence(error, age);
                return screen;
            }
            _ if self.index == 0 && self.entry.is_empty() && self.draft.address().is_none() => {
                b"Type an address"
            }
            (None, Layout::Large) => b"*-Save #-Back",
            (None, _) => b"*-Save #-Back A/B-Move C-Change",
        };
        row.put_scrolling(hint, age);
        screen
    }

    fn step(&mut self, by: usize) {
        if self.take_entry() {
            self.index = (self.index + by) % NAMES.len();
        }
    }

    /// The first press goes to the choice after the present value.
    fn choose_next(&mut self) {
        let &(name, _, choices) = self.setting();
        if !core::mem::replace(&mut self.is_chosen, true) {
            self.entry.clear();
            spell(&self.draft.get(name, choices), &mut |byte| _ = self.entry.push(byte));
        }
        let next = name_at(choices, find(&self.entry, choices).map_or(0, |place| place + 1));
        let choice = if next.is_empty() { name_at(choices, 0) } else { next };
        self.entry.clear();
        let _ = self.entry.extend_from_slice(choice.as_bytes());
    }

    /// Tells whether the entry, if there is one, was good.
    fn take_entry(&mut self) -> bool {
        let mut entry = core::mem::take(&mut self.entry);
        if !entry.is_empty() {
            if !core::mem::take(&mut self.is_chosen) {
                let _ = entry.extend_from_slice(self.unit());
            }
            self.complaint = self.draft.set(self.setting(), &entry).err().map(SettingError::Value);
        }
        self.complaint.is_none()
    }

    fn setting(&self) -> &'static Entry {
        NAMES.get(self.index).unwrap_or(&NAMES[0])
    }

    fn unit(&self) -> &'static [u8] {
        if matches!(self.setting().0, Name::Rotation | Name::Wait | Name::Slot) {
            b"ms"
        } else {
            b""
        }
    }
}
