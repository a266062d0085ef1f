//! The values of each poll, for people, spreadsheets and scripts.

use std::{
    fmt::{Display, Write as _},
    io::{self, Write},
    time::{Instant, UNIX_EPOCH},
};

use jeton_automation::field::{Trouble, coding::Number};
use jeton_fieldbus::Failure;
use jeton_terminal::Log;

use super::task::Task;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    Plain,
    Csv,
    Json,
}

pub(super) struct Printer<'a> {
    style: Style,
    task: &'a Task,
    polling: bool,
    start: Instant,
    has_heading: bool,
}

impl<'a> Printer<'a> {
    pub(super) fn new(style: Style, task: &'a Task, polling: bool) -> Self {
        Self { style, task, polling, start: Instant::now(), has_heading: false }
    }

    pub(super) fn values(&mut self, values: &[Number]) -> io::Result<()> {
        match self.style {
            Style::Csv => self.csv(&joined(values, ","), ""),
            Style::Json => {
                let json = values.iter().map(|value| match value {
                    value if !value.is_finite() => &"null" as &dyn Display,
                    value => value,
                });
                self.json(format_args!("\"values\":[{}]", joined(json, ",")))
            }
            Style::Plain if self.polling => self.row(joined(values, " ")),
            Style::Plain => self.task.addresses().zip(values).try_for_each(|(address, value)| {
                writeln!(Log::Out, "{} {address} = {value}", self.task.table)
            }),
        }
    }

    /// A poll that failed has its line too.
    pub(super) fn trouble(&mut self, trouble: &Trouble) -> io::Result<()> {
        let name = trouble.name();
        let (text, json) = match trouble {
            Trouble::Device(Failure::Exception(it)) => {
                (format!("{name} {}", it.code()), format!(",\"code\":{}", it.code()))
            }
            _ => (name.into(), String::new()),
        };
        match self.style {
            Style::Csv => self.csv(&joined(self.task.addresses().map(|_| ""), ","), &text),
            Style::Json => self.json(format_args!("\"error\":\"{name}\"{json}")),
            Style::Plain => self.row(text),
        }
    }

    fn row(&self, text: String) -> io::Result<()> {
        writeln!(Log::Out, "{:9.3}  {text}", self.start.elapsed().as_secs_f64())
    }

    fn json(&self, members: impl Display) -> io::Result<()> {
        match self.polling {
            true => {
                writeln!(Log::Out, "{{\"t_us\":{},{members}}}", self.start.elapsed().as_micros())
            }
            false => writeln!(Log::Out, "{{{members}}}"),
        }
    }

    fn csv(&mut self, cells: &str, error: &str) -> io::Result<()> {
        if !std::mem::replace(&mut self.has_heading, true) {
            writeln!(Log::Out, "time,{},error", joined(self.task.addresses(), ","))?;
        }
        let time = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        writeln!(Log::Out, "{time:.3},{cells},{error}")
    }
}

fn joined(items: impl IntoIterator<Item = impl Display>, between: &str) -> String {
    let mut text = String::new();
    for (index, item) in items.into_iter().enumerate() {
        let _ = write!(text, "{}{item}", if index > 0 { between } else { "" });
    }
    text
}
