//! A terminal on a second UART: a line editor, and output that never makes the caller wait.

use core::fmt::Display;

use embedded_hal_nb::serial::{Read, Write};
use heapless::{Deque, Vec};
use jeton_protocol::MAX_MESSAGE;
use jeton_text::Plain;

use crate::text::{printable, spell};

/// The longest message, and the command before it.
const LINE: usize = MAX_MESSAGE + 17;
/// The most that one command, message or event prints, but for the help.
const LONGEST_OUTPUT: usize = LINE + 16;
const PROMPT: &str = "> ";

#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(super) struct Console<T> {
    last: Last,
    is_line_whole: bool,
    uart: T,
    /// Text that follows the output, and is too long to be copied there.
    page: &'static [u8],
    /// How much of the prompt and the line is on the terminal.
    echoed: usize,
    spoilt: Option<&'static str>,
    line: Vec<u8, LINE>,
    output: Deque<u8, { LONGEST_OUTPUT + 32 }>,
}

/// What came before the next byte.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Last {
    Text,
    CarriageReturn,
    Escape,
    /// The start of an arrow key's sequence, or the like.
    Sequence,
}

#[expect(clippy::large_enum_variant, reason = "there is no heap to put a line on")]
pub(super) enum Input {
    /// A byte has been dealt with, and there may be more.
    Busy,
    Line(Vec<u8, LINE>),
}

impl<T: Read + Write> Console<T> {
    pub(super) fn new(uart: T) -> Self {
        let (output, line, last) = (Deque::new(), Vec::new(), Last::Text);
        Self { uart, output, page: &[], line, echoed: 0, spoilt: None, last, is_line_whole: false }
    }

    /// Whether the longest output would fit.
    pub(super) fn has_room(&self) -> bool {
        self.page.is_empty() && self.output.capacity() - self.output.len() >= LONGEST_OUTPUT
    }

    /// Prints a line above the one that is being typed. It must be printable ASCII.
    pub(super) fn print(&mut self, text: &dyn Display) {
        self.print_with(text, &[]);
    }

    /// Like [`print`](Self::print), followed by any bytes.
    pub(super) fn print_with(&mut self, text: &dyn Display, data: &[u8]) {
        if core::mem::take(&mut self.echoed) > 0 {
            // An empty prompt is overwritten, and what has been typed is left standing.
            self.push(if self.line.is_empty() { b"\r" } else { b"\r\n" });
        }
        spell(text, &mut |byte| _ = self.output.push_back(byte));
        for &byte in data {
            let _ = self.output.push_back(printable(byte));
        }
        self.push(b"\r\n");
    }

    pub(super) fn print_page(&mut self, page: &'static str) {
        self.page = page.as_bytes();
    }

    /// Hands the UART what it will take. The prompt and the line come when all else is out.
    pub(super) fn transmit(&mut self) {
        loop {
            if self.output.is_empty() {
                match self.page.split_off_first() {
                    Some(b'\n') => self.push(b"\r\n"),
                    Some(&byte) => self.push(&[byte]),
                    None => self.echo(),
                }
            }
            match self.output.front().map(|&byte| self.uart.write(byte)) {
                None | Some(Err(nb::Error::WouldBlock)) => return,
                Some(_) => _ = self.output.pop_front(),
            }
        }
    }

    /// The same for a program that takes no commands, and so has no prompt.
    pub(super) fn transmit_printed(&mut self) {
        while self.output.front().is_some_and(|&byte| self.uart.write(byte).is_ok()) {
            self.output.pop_front();
        }
    }

    /// Takes one byte, if one has come. A whole line waits until there is room for its answer.
    pub(super) fn receive(&mut self) -> Option<Input> {
        if self.is_line_whole {
            return self.has_room().then(|| self.finish_line());
        }
        let byte = match self.uart.read() {
            Ok(byte) => byte,
            Err(nb::Error::WouldBlock) => return None,
            Err(nb::Error::Other(_)) => {
                self.spoilt = Some("Characters were lost: retype, and await the prompt");
                return Some(Input::Busy);
            }
        };
        match (core::mem::replace(&mut self.last, Last::Text), byte) {
            (Last::CarriageReturn, b'\n') => {}
            (_, b'\r' | b'\n') => {
                self.last = if byte == b'\r' { Last::CarriageReturn } else { Last::Text };
                self.is_line_whole = true;
            }
            (_, 0x1b) => self.last = Last::Escape,
            (Last::Escape, b'[' | b'O') | (Last::Sequence, 0x20..0x40) => {
                self.last = Last::Sequence
            }
            (Last::Sequence, _) => {}
            (_, 0x08 | 0x7f) => self.erase(),
            // Ctrl-C and Ctrl-U.
            (_, 0x03 | 0x15) => {
                self.push(b"\r\n");
                self.line.clear();
                (self.echoed, self.spoilt) = (0, None);
            }
            (_, b'\t') => self.append(b' '),
            (_, 0x20..) => self.append(byte),
            _ => {}
        }
        Some(Input::Busy)
    }

    fn append(&mut self, byte: u8) {
        if self.line.push(byte).is_err() {
            self.spoilt = Some("That line is too long: a message holds 255 bytes");
        }
    }

    fn erase(&mut self) {
        if self.line.pop().is_some() && self.echoed > PROMPT.len() + self.line.len() {
            self.echoed -= 1;
            self.push(b"\x08 \x08");
        }
    }

    /// Of a line that was pasted, the rest of the echo is left out, to keep room for the answer.
    fn finish_line(&mut self) -> Input {
        (0..8).for_each(|_| self.echo());
        self.push(b"\r\n");
        (self.echoed, self.is_line_whole) = (0, false);
        let line = core::mem::take(&mut self.line);
        let Some(complaint) = self.spoilt.take() else { return Input::Line(line) };
        self.print(&Plain(complaint));
        Input::Busy
    }

    fn echo(&mut self) {
        let typed = || self.line.get(self.echoed - PROMPT.len());
        if let Some(&byte) = PROMPT.as_bytes().get(self.echoed).or_else(typed) {
            self.echoed += 1;
            self.push(&[printable(byte)]);
        }
    }

    fn push(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| _ = self.output.push_back(byte));
    }
}
