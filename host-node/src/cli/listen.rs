//! `jeton listen`.

use std::io::Write;

use jeton_link::{Insider, Link, Report};
use jeton_monitor::Adviser;
use jeton_protocol::{Duration, Instant, Message, Profile};
use jeton_records::{Activity, Quoted};
use jeton_terminal::{Exit, Interrupt, Log};

use super::{TICK, remark, settings::NodeFlags};

/// Join the bus, and print each message for this node until Ctrl-C.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jeton listen --port /dev/ttyUSB0 --address 4 --json")]
pub(super) struct Arguments {
    /// Print one JSON object for each message and event
    #[arg(long)]
    json: bool,
    /// Stop after this many messages
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// Stop after this time; that is a failure if --count has not been reached
    #[arg(long, value_name = "TIME")]
    timeout: Option<Duration>,
    #[command(flatten)]
    node: NodeFlags,
}

pub(super) fn main(arguments: &Arguments) -> Result<(), Exit> {
    let interrupt = Interrupt::catch()?;
    arguments.timeout.inspect(|&time| interrupt.set_time_out(time));
    let link = arguments.node.open()?;
    let (me, end) = (arguments.node.address, arguments.timeout.map(|it| Instant::ZERO + it));
    let (mut received, mut adviser) = (0, Adviser::new(&link));
    while !interrupt.is_raised() && Some(received) != arguments.count {
        if end.is_some_and(|end| link.now() >= end) {
            break;
        }
        adviser.advise(&link).into_iter().for_each(remark);
        let Some(report) = link.next(TICK) else { continue };
        received += u64::from(matches!(report, Report::Message(_)));
        match Activity::from(&report) {
            activity if arguments.json => {
                writeln!(Log::Out, "{}", activity.to_json(link.now(), me))?
            }
            Activity::Received { from, data, .. } => {
                writeln!(Log::Out, "from {from}: {}", Quoted(&data))?;
            }
            Activity::Joined(_) | Activity::Left(_) => {}
            activity => remark(format_args!("node {me} {activity}")),
        }
    }
    linger(&link, &interrupt);
    leave(link);
    match arguments.count.filter(|&count| received < count && !interrupt.is_raised()) {
        Some(count) => Err(Exit::Failed(format!("only {received} of {count} messages came"))),
        None => Ok(()),
    }
}

/// Leaves the bus, and shows the messages that came too late and whose senders will never know.
pub(super) fn leave(link: Link) {
    let is_lab = link.with_node(|node| node.config().bus.profile == Profile::Lab);
    link.close().iter().filter(|it| is_lab || it.is_broadcast()).for_each(show_aside);
}

/// For a message that the user has not asked for.
pub(super) fn show_aside(message: &Message) {
    remark(format_args!("from {}: {}", message.from(), Quoted(message.data())));
}

/// The last sender has yet to hear that its message arrived, in this node's next turn.
pub(super) fn linger(link: &Link, interrupt: &Interrupt) {
    let end = link.now() + Duration::from_secs(2);
    while link.with_node(|node| node.owes_answer()) && link.now() < end && !interrupt.is_raised() {
        std::thread::sleep(TICK / 10);
    }
}
