//! A user's application on a node. It takes the node's messages and events itself, so the account
//! of what it does comes from comparing the node before and after.

use std::{
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

use jeton_protocol::{Config, Instant, Message, Node, Service};
use jeton_records::Activity;

use super::{Letter, feed::Feed};

/// Makes a fresh copy of a user's application.
#[derive(Clone)]
pub struct Application(Arc<Mutex<dyn Fn() -> Program + Send>>);

impl Application {
    pub fn new(program: impl FnMut(Instant, &mut Node) + Clone + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(move || Program(Box::new(program.clone())))))
    }

    pub(super) fn start(&self) -> Program {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)()
    }
}

impl fmt::Debug for Application {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Application")
    }
}

type Closure = dyn FnMut(Instant, &mut Node) + Send;

pub(super) struct Program(Box<Closure>);

impl Program {
    pub(super) fn run(
        &mut self,
        now: Instant,
        node: &mut Node,
        feed: &mut Feed,
        log: &mut Vec<Activity>,
    ) {
        note_ends(node, feed, log);
        let inbox: Vec<Message> = unread(node).collect();
        let before = Marks::of(node);
        (self.0)(now, node);
        let taken = inbox.len().saturating_sub(node.unread());
        log.extend(inbox.iter().take(taken).map(Activity::from));
        if before.show_restart(now, node) {
            feed.fail_pending("the sender restarted", log);
            log.push(restarted(node.config()));
        }
        for (place, (id, to, service, data)) in node.outbox().enumerate() {
            // Requests to devices, and their answers, are not counted among the messages.
            let counts = ![Service::MODBUS, Service::CONTROLLER].contains(&service);
            if counts && feed.pending().all(|known| known != id.number()) {
                let is_urgent = node.outbox().skip(place).any(|it| it.0.number() < id.number());
                let letter = Letter { to, service, data: data.into(), is_urgent };
                feed.report(letter, Ok(Some(id.number())), log);
            }
        }
    }
}

/// What an application cannot change by sending and receiving.
struct Marks {
    config: Config,
    due: Instant,
    outbox: usize,
}

impl Marks {
    fn of(node: &Node) -> Self {
        Self { config: *node.config(), due: node.poll_timeout(), outbox: node.outbox().count() }
    }

    /// Whether `node` is another one by now. A new node is due at once.
    fn show_restart(&self, now: Instant, node: &Node) -> bool {
        let Self { config, due, outbox } = Self::of(node);
        config != self.config || due != self.due && due <= now || outbox < self.outbox
    }
}

pub(super) fn restarted(config: &Config) -> Activity {
    Activity::Restarted { address: config.address, bus: config.bus }
}

/// Logs how messages have ended, before the application takes that news away.
fn note_ends(node: &Node, feed: &mut Feed, log: &mut Vec<Activity>) {
    if feed.pending().any(|known| node.outbox().all(|(id, ..)| id.number() != known)) {
        let mut copy = node.clone();
        let events = std::iter::from_fn(|| copy.poll_event()).map(Activity::from);
        log.extend(events.filter(is_end).filter_map(|end| feed.renumber(end)));
    }
}

fn is_end(activity: &Activity) -> bool {
    matches!(activity, Activity::Sent { .. } | Activity::Delivered { .. } | Activity::Failed { .. })
}

/// The messages in a node's inbox. It shows them only to whoever takes them, so a copy is asked.
pub(super) fn unread(node: &Node) -> impl Iterator<Item = Message> + use<> {
    let mut copy = (node.unread() > 0).then(|| Box::new(node.clone()));
    std::iter::from_fn(move || copy.as_mut()?.receive())
}
