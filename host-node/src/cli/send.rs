//! `jeton send`.

use std::{
    collections::VecDeque,
    io::{self, BufRead, Read, Write},
    sync::mpsc::{self, Receiver, TryRecvError},
    thread,
};

use jeton_link::{Insider, Link, Report};
use jeton_monitor::{Adviser, unheard};
use jeton_notation::decode_text;
use jeton_protocol::{
    Address, Config, Duration, Event, Fault, MessageId, Profile, Role, SendError, Service,
};
use jeton_records::{Activity, Quoted};
use jeton_terminal::{Exit, Interrupt, Log};

use super::{
    TICK,
    exit::OrExit,
    listen::{leave, show_aside},
    remark,
    settings::NodeFlags,
};

/// Join the bus, send a message, and say what became of it.
///
/// The exit status is 0 only if each message was delivered or, where nothing can confirm it, sent.
/// Messages that come for this node meanwhile, and that nothing confirms, go to standard error.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    jeton send --port /dev/ttyUSB0 --address 4 --to 1 HELLO\n  \
    jeton send --port COM3 --address 4 --to 1 --profile fast < lines.txt")]
pub(super) struct Arguments {
    /// The message. Without it, or with -, each line of standard input is one
    text: Option<String>,
    /// Its destination; in the fast profile, `all` is every node
    #[arg(long, short, value_name = "M")]
    to: Address,
    /// Fast profile: send it as urgent, even in a turn that is too late for --rotation
    #[arg(long)]
    urgent: bool,
    /// Give up when no message has ended for this long
    #[arg(long, default_value = "10s", value_name = "TIME")]
    timeout: Duration,
    #[command(flatten)]
    node: NodeFlags,
}

type Texts = Receiver<Result<Vec<u8>, Exit>>;

pub(super) fn main(arguments: &Arguments) -> Result<(), Exit> {
    let config = Config::new(arguments.node.address, arguments.node.bus.bus()?);
    config.validate().or_exit()?;
    if arguments.urgent && config.bus.profile == Profile::Lab {
        return Err(Exit::Usage(format!("{}: add --profile fast", SendError::NeverUrgent)));
    }
    let text = arguments.text.as_ref().filter(|text| *text != "-");
    // What cannot be sent is refused before the port is touched.
    check(&config, arguments.to, text.map_or(0, String::len)).map_err(Exit::Usage)?;
    let texts = match text {
        Some(text) => feed([Ok(text.clone().into())].into_iter()),
        None => feed(lines(config, arguments.to)),
    };
    let interrupt = Interrupt::catch()?;
    interrupt.set_time_out(arguments.timeout);
    let link = arguments.node.open()?;
    let (adviser, pending) = (Adviser::new(&link), VecDeque::new());
    let mut sender =
        Sender { arguments, config, link, adviser, pending, failed: 0, has_sent: false };
    let result = sender.run(&texts, &interrupt);
    if sender.has_sent {
        sender.look_round(&interrupt);
    }
    leave(sender.link);
    result
}

struct Sender<'a> {
    arguments: &'a Arguments,
    config: Config,
    link: Link,
    adviser: Adviser,
    pending: VecDeque<(MessageId, Vec<u8>)>,
    failed: u64,
    /// Whether a message has left that nothing will confirm.
    has_sent: bool,
}

impl Sender<'_> {
    fn run(&mut self, texts: &Texts, interrupt: &Interrupt) -> Result<(), Exit> {
        let (mut next, mut end_of_input) = (None, None);
        let send = if self.arguments.urgent { Link::send_urgent } else { Link::send_service };
        let mut progress = self.link.now();
        while end_of_input.is_none() || !self.pending.is_empty() {
            if self.pending.is_empty() {
                progress = self.link.now();
            }
            while end_of_input.is_none() {
                match next.take().map_or_else(|| texts.try_recv(), |text| Ok(Ok(text))) {
                    Ok(Ok(text)) => match send(&self.link, self.arguments.to, Service::TEXT, &text)
                    {
                        Ok(id) => self.pending.push_back((id, text)),
                        Err(_) => {
                            next = Some(text);
                            break;
                        }
                    },
                    Ok(Err(exit)) => end_of_input = Some(Err(exit)),
                    Err(TryRecvError::Disconnected) => end_of_input = Some(Ok(())),
                    Err(TryRecvError::Empty) => break,
                }
            }
            interrupt.set_time_out(self.arguments.timeout);
            if self.next_report().is_some_and(|report| self.take(&report)) {
                progress = self.link.now();
            }
            if interrupt.is_raised() {
                return Err(self.give_up("interrupted".into()));
            } else if Log::Out.is_given_up() && (end_of_input.is_none() || !self.pending.is_empty())
            {
                let timeout = self.arguments.timeout;
                return Err(self.give_up(format!("nobody has read the output for {timeout}")));
            } else if self.link.now() - progress > self.arguments.timeout {
                let (timeout, verdict) = (self.arguments.timeout, self.adviser.verdict());
                let cause =
                    verdict.map_or_else(|| self.link.obstacle(self.arguments.to), String::from);
                return Err(self.give_up(format!("no success within {timeout}: {cause}")));
            }
        }
        end_of_input.transpose()?;
        match self.failed {
            0 => Ok(()),
            failed => Err(Exit::Failed(format!("{failed} message(s) failed"))),
        }
    }

    /// In the fast profile, messages for this node are left alone, so that none counts as delivered.
    fn next_report(&mut self) -> Option<Report> {
        self.adviser.advise(&self.link).into_iter().for_each(remark);
        match self.config.bus.profile {
            Profile::Lab => self.link.next(TICK / 5),
            Profile::Fast => self.link.next_event(TICK / 5),
        }
    }

    /// Nothing confirms a lab message, so this listens on for up to two rounds, for whatever shows
    /// that it cannot have arrived.
    fn look_round(&mut self, interrupt: &Interrupt) {
        let (to, bus) = (self.arguments.to, self.config.bus);
        let end = self.link.now()
            + (bus.wait * (3 * (u32::from(bus.highest.number()) + 2))).min(self.arguments.timeout);
        loop {
            let (now, is_heard) = (self.link.now(), self.link.present().contains(to));
            let is_sure = self.link.role() == Role::Master || !self.adviser.is_learning(now);
            if is_heard && is_sure || now >= end || interrupt.is_raised() {
                break;
            } else if let Some(report) = self.next_report() {
                self.take(&report);
            }
        }
        self.adviser
            .conclude(&self.link)
            .into_iter()
            .chain(unheard(&self.link, to))
            .for_each(remark);
    }

    /// Tells whether `report` ends a message.
    fn take(&mut self, report: &Report) -> bool {
        self.has_sent |= self.config.bus.profile == Profile::Lab
            && matches!(report, Report::Event(Event::Sent { .. }));
        let (id, outcome) = match *report {
            Report::Message(ref message) => {
                show_aside(message);
                return false;
            }
            Report::Event(Event::Delivered { id, to }) => (id, Ok(format!("delivered to {to}"))),
            Report::Event(Event::Sent { id, to }) => (id, Ok(format!("sent to {to}, unconfirmed"))),
            Report::Event(Event::Failed { id, to, reason }) => {
                (id, Err(format!("failed to {to} ({reason})")))
            }
            Report::Unplugged
            | Report::Replugged
            | Report::Event(
                Event::Role(Role::Excluded(_))
                | Event::Fault(
                    Fault::UnansweredText(_)
                    | Fault::WrongSource(_)
                    | Fault::InboxFull(_)
                    | Fault::RelayFull { .. }
                    | Fault::RelayExpired { .. },
                ),
            ) => {
                remark(format_args!(
                    "node {} {}",
                    self.arguments.node.address,
                    Activity::from(report)
                ));
                return false;
            }
            _ => return false,
        };
        let index = self.pending.iter().position(|(pending, _)| *pending == id);
        let (_, text) = index.and_then(|it| self.pending.remove(it)).unwrap_or((id, Vec::new()));
        self.failed += u64::from(outcome.is_err());
        match outcome {
            // A reader that has had enough must not turn what is unsent into a success.
            Ok(outcome) => _ = writeln!(Log::Out, "{outcome}: {}", Quoted(&text)),
            Err(outcome) => remark(format_args!("{outcome}: {}", Quoted(&text))),
        }
        true
    }

    fn give_up(&self, why: String) -> Exit {
        for (_, text) in &self.pending {
            remark(format_args!("not known to have arrived: {}", Quoted(text)));
        }
        Exit::Failed(why)
    }
}

fn check(config: &Config, to: Address, len: usize) -> Result<(), String> {
    config.check_message(to, Service::TEXT, len).map_err(|error| {
        match (error, config.bus.profile) {
            (SendError::TooLong { .. }, Profile::Lab) => {
                format!("{error}. BIG8051 boards hold no more than 10; without any, raise --limit")
            }
            (SendError::NoSuchAddress { .. }, _) => {
                format!("{error}: raise --highest, which must be the same on every node")
            }
            _ => error.to_string(),
        }
    })
}

/// Standard input may keep silent for ever, so it is read on a thread of its own.
fn feed(texts: impl Iterator<Item = Result<Vec<u8>, Exit>> + Send + 'static) -> Texts {
    let (sender, receiver) = mpsc::sync_channel(16);
    thread::spawn(move || texts.into_iter().try_for_each(|text| sender.send(text).map_err(drop)));
    receiver
}

/// The lines of standard input that are not empty.
fn lines(config: Config, to: Address) -> impl Iterator<Item = Result<Vec<u8>, Exit>> + Send {
    let unreadable = |error| Exit::Usage(format!("cannot read standard input: {error}"));
    let (mut input, mut number) = (None, 0);
    let mut next_line = move || {
        if input.is_none() {
            input = Some(decode_text(io::stdin()).map_err(unreadable)?);
        }
        let mut line = Vec::new();
        if let Some(input) = &mut input {
            input.take(1_000).read_until(b'\n', &mut line).map_err(unreadable)?;
        }
        let at_end = line.is_empty();
        while line.pop_if(|byte| b"\r\n".contains(byte)).is_some() {}
        number += 1;
        check(&config, to, line.len()).map_err(|it| Exit::Usage(format!("line {number}: {it}")))?;
        Ok((!at_end).then_some(line))
    };
    std::iter::from_fn(move || next_line().transpose())
        .filter(|line| !line.as_ref().is_ok_and(Vec::is_empty))
}
