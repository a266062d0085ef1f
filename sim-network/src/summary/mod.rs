//! The account of a run: what became of each message, and how the line was used.

mod link;
mod matching;
mod message;

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use jeton_protocol::{
    Address, Duration, Instant, Service,
    wire::{Body, Frame, Packet},
};
use jeton_records::Activity;

use self::{
    link::{Link, Verdict},
    message::{End, Message},
};
use crate::{Record, Scenario, Transmission, clock::Nanos};

/// A receiver in doubt holds a frame back for fewer words than this.
const HELD_WORDS: u64 = 300;

/// Adds up the [`Record`]s of a run. It checks what receivers got against what senders took on,
/// so it sees what no node can. Its memory does not grow with the length of the run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// Messages that a node took on.
    pub accepted: u64,
    /// Messages that reached an application. A broadcast counts at each receiver.
    pub received: u64,
    /// Messages that their sender reported as delivered.
    pub delivered: u64,
    /// Messages that their sender reported as sent, unconfirmed.
    pub sent: u64,
    /// Messages that their sender reported as failed.
    pub failed: u64,
    /// Messages received a second time.
    pub repeated: u64,
    /// Messages received after a later one from the same sender, unless only that one is urgent.
    pub reordered: u64,
    /// Messages received that nobody sent.
    pub corrupted: u64,
    /// Messages reported as delivered before their receiver had them.
    pub falsely_delivered: u64,
    /// The bytes in the messages that arrived, each counted once.
    pub payload: u64,
    /// Transmissions that were spoilt for all receivers.
    pub garbled: u64,
    /// Requests to devices that succeeded. A broadcast does so once it is sent.
    pub answered: u64,
    /// Requests to devices that were refused, or had no good answer.
    pub requests_failed: u64,
    /// Writes that devices carried out.
    pub writes: u64,
    /// For each node that tells what it sends and receives, by its number: the address that it is
    /// switched on with, and the one that it has.
    addresses: BTreeMap<Address, (Address, Address)>,
    /// All the addresses that those have had.
    insiders: BTreeSet<Address>,
    /// Whether real programs are on the bus, on a served port or on an emulated board.
    has_outsiders: bool,
    /// Whether it is a Modbus or ENQ line, which has no messages.
    is_line: bool,
    /// By source and destination.
    links: BTreeMap<(Address, Address), Link>,
    /// Of the messages that the links have forgotten.
    forgotten: Tally,
    /// By source and destination of a type-0 frame: when it was last sent, and how often it is.
    rounds: BTreeMap<(Address, Address), (Instant, Mean)>,
    last_turn: Option<(Address, Address)>,
    busy: Duration,
    busy_until: Instant,
}

/// What is known of messages only in the end, since a reception may yet prove to be another's.
#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    lost: u64,
    latency: Mean,
    urgent_latency: Mean,
}

impl Tally {
    fn add(&mut self, to: Address, message: &Message) {
        self.lost += u64::from(message.is_lost() && to != Address::BROADCAST);
        if let Some(latency) = message.reception.map(|it| it.at - message.accepted) {
            self.latency.add(latency);
            if message.is_urgent {
                self.urgent_latency.add(latency);
            }
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Mean {
    count: u64,
    total: Duration,
    max: Duration,
}

impl Mean {
    fn add(&mut self, value: Duration) {
        *self = Self { count: self.count + 1, total: self.total + value, max: self.max.max(value) };
    }

    fn get(&self) -> Option<Duration> {
        self.total.as_micros().checked_div(self.count).map(Duration::from_micros)
    }
}

impl Summary {
    /// An empty account for a run of `scenario`.
    pub fn new(scenario: &Scenario) -> Self {
        let nodes = scenario.nodes.iter().filter(|node| !node.device.is_program());
        let nodes = nodes.map(|node| (node.number, node.device.config.address));
        let addresses: BTreeMap<_, _> = nodes.map(|(number, it)| (number, (it, it))).collect();
        Self {
            insiders: addresses.values().map(|it| it.0).collect(),
            has_outsiders: scenario.is_served || addresses.len() < scenario.nodes.len(),
            is_line: scenario.protocol.is_some(),
            addresses,
            ..Self::default()
        }
    }

    /// Counts the next record.
    pub fn add(&mut self, record: &Record) {
        match record {
            Record::Activity { at, node, activity } => self.add_activity(*at, *node, activity),
            Record::Transmission(transmission) => self.add_transmission(transmission),
        }
    }

    /// Messages reported as sent or delivered that have not arrived. Broadcasts are left out.
    pub fn lost(&self) -> u64 {
        self.tally().lost
    }

    /// Messages accepted that have not ended.
    pub fn pending(&self) -> u64 {
        self.accepted.saturating_sub(self.delivered + self.sent + self.failed)
    }

    /// The mean time from accepting a message to receiving it.
    pub fn latency(&self) -> Option<Duration> {
        self.tally().latency.get()
    }

    /// The mean time of a token rotation, or of a round of polls.
    pub fn rotation(&self) -> Option<Duration> {
        self.rounds.values().map(|(_, mean)| mean).max_by_key(|mean| mean.count)?.get()
    }

    fn tally(&self) -> Tally {
        let mut tally = self.forgotten;
        for (&(_, to), link) in &self.links {
            link.messages.iter().for_each(|message| tally.add(to, message));
        }
        tally
    }

    fn add_activity(&mut self, at: Instant, number: Address, activity: &Activity) {
        let (first, node) = *self.addresses.get(&number).unwrap_or(&(number, number));
        let destination = |broadcast| if broadcast { Address::BROADCAST } else { node };
        match *activity {
            // What a real program sent or got is beyond checking.
            Activity::Accepted { to, .. } if self.is_outside(to) && to != Address::BROADCAST => {
                self.accepted += 1
            }
            Activity::Received { from, .. } if self.is_outside(from) => self.received += 1,
            Activity::Delivered { to, .. } if self.is_outside(to) => self.delivered += 1,
            // A request to a node that is no device, or an answer that came too late.
            Activity::Received {
                from,
                service: service @ (Service::MODBUS | Service::CONTROLLER),
                ref data,
                ..
            } if !self.has_accepted(from, service, data) => {}
            Activity::Asked { outcome: Ok(_), .. } => self.answered += 1,
            Activity::Asked { outcome: Err(_), .. } => self.requests_failed += 1,
            Activity::Written { .. } => self.writes += 1,
            Activity::Accepted { id, to, service, ref data } => {
                self.accepted += 1;
                self.link(node, to).messages.push_back(Message::new(
                    (number, id),
                    service,
                    data,
                    at,
                ));
            }
            Activity::Urgent { id, to } => {
                let last = self.link(node, to).messages.back_mut();
                last.into_iter().for_each(|it| it.is_urgent |= it.id == (number, id));
            }
            Activity::Waiting { from, broadcast, ref data } => {
                self.link(from, destination(broadcast)).wait(at, number, data);
            }
            Activity::Received { from, broadcast, ref data, .. } => {
                let verdict = self.link(from, destination(broadcast)).take(at, number, data);
                self.count(verdict, data);
            }
            Activity::Sent { id, to } => self.end(at, (node, to), (number, id), End::Sent),
            Activity::Delivered { id, to } => {
                self.end(at, (node, to), (number, id), End::Delivered)
            }
            Activity::Failed { id, to, .. } => self.end(at, (node, to), (number, id), End::Failed),
            // Its messages fail after this record, under the address that it had.
            Activity::Power { on: false } => self.restart(number, node),
            Activity::Power { on: true } => self.restart(number, first),
            Activity::Restarted { address, .. } => self.restart(number, address),
            _ => {}
        }
    }

    fn link(&mut self, from: Address, to: Address) -> &mut Link {
        self.links.entry((from, to)).or_insert_with(|| Link::to(to))
    }

    fn is_outside(&self, address: Address) -> bool {
        self.has_outsiders && !self.insiders.contains(&address)
    }

    fn has_accepted(&self, from: Address, service: Service, data: &[u8]) -> bool {
        let links = self.links.iter().filter(|((source, _), _)| *source == from);
        links
            .flat_map(|(_, link)| &link.messages)
            .any(|it| it.service == service && it.data == data)
    }

    /// A node has lost its inbox, and goes on under `address`.
    fn restart(&mut self, number: Address, address: Address) {
        let messages = self.links.values_mut().flat_map(|link| &mut link.messages);
        messages.for_each(|message| message.waits_at.retain(|it| it.0 != number));
        if let Some((_, current)) = self.addresses.get_mut(&number) {
            *current = address;
            self.insiders.insert(address);
        }
    }

    fn count(&mut self, verdict: Verdict, data: &[u8]) {
        self.received += 1;
        match verdict {
            Verdict::First | Verdict::Reordered => self.payload += data.len() as u64,
            Verdict::Repeated => self.repeated += 1,
            Verdict::Corrupted => self.corrupted += 1,
            Verdict::Shared => {}
        }
        self.reordered += u64::from(matches!(verdict, Verdict::Reordered));
    }

    fn end(&mut self, at: Instant, (from, to): (Address, Address), id: (Address, u64), end: End) {
        match end {
            End::Sent => self.sent += 1,
            End::Delivered => self.delivered += 1,
            End::Failed => self.failed += 1,
        }
        let link = self.links.entry((from, to)).or_insert_with(|| Link::to(to));
        self.falsely_delivered += u64::from(!link.end(at, id, end));
        while let Some(message) = link.forget() {
            self.forgotten.add(to, &message);
        }
    }

    fn add_transmission(&mut self, transmission: &Transmission) {
        if let Some(frame) = transmission.frame().filter(has_clear_way) {
            let horizon = transmission.start - Nanos(transmission.word_time.0 * HELD_WORDS);
            self.link(frame.from, frame.route().destination).horizon = horizon.instant();
        }
        let (start, end) = (transmission.start(), transmission.end());
        self.busy = self.busy + (end - start.max(self.busy_until));
        self.busy_until = self.busy_until.max(end);
        self.garbled += u64::from(transmission.is_garbled());
        if let Some(frame) = transmission.frame().filter(|frame| frame.body == Body::Empty) {
            let turn = (frame.from, frame.to);
            // The same frame twice in a row is a second try, not a round.
            if self.last_turn.replace(turn) != Some(turn) {
                let (last, mean) = self.rounds.entry(turn).or_insert((start, Mean::default()));
                if *last != start {
                    mean.add(start - std::mem::replace(last, start));
                }
            }
        }
    }

    /// The account in a few lines, for a run that lasted `duration`.
    pub(crate) fn report(&self, duration: Duration) -> impl fmt::Display {
        fmt::from_fn(move |f| {
            let Self { accepted, received, delivered, sent, failed, repeated, corrupted, .. } =
                self;
            let time = |time: Duration| format!("{:.2} ms", time.as_micros() as f64 / 1e3);
            let seconds = (duration.as_micros() as f64 / 1e6).max(1e-6);
            let Self { answered, requests_failed, writes, garbled, .. } = self;
            let busy = self.busy.as_micros() as f64 / 1e4 / seconds;
            if self.is_line || answered + requests_failed + writes > 0 {
                writeln!(
                    f,
                    "requests  {answered} answered, {requests_failed} failed; {writes} writes carried out"
                )?;
            }
            if self.is_line {
                return writeln!(f, "line use  {busy:.1}% busy, {garbled} transmissions collided");
            }
            writeln!(
                f,
                "messages  {accepted} accepted, {received} received; {delivered} delivered, \
                 {sent} sent unconfirmed, {failed} failed, {} pending",
                self.pending()
            )?;
            writeln!(
                f,
                "losses    {} lost in silence, {repeated} repeated, {} out of order, \
                 {corrupted} corrupted",
                self.lost(),
                self.reordered
            )?;
            let Tally { latency, urgent_latency, .. } = self.tally();
            let spread = |of: &Mean| {
                of.get().map(|mean| format!("{} mean, {} at most", time(mean), time(of.max)))
            };
            writeln!(f, "latency   {}", spread(&latency).unwrap_or("none measured".into()))?;
            if let Some(spread) = spread(&urgent_latency) {
                writeln!(f, "urgent    {spread}")?;
            }
            let rotation = self.rotation().map_or("none completed".into(), |it| time(it) + " mean");
            writeln!(f, "rotation  {rotation}")?;
            writeln!(
                f,
                "line use  {busy:.1}% busy, {:.0} payload bytes a second, {} transmissions collided",
                self.payload as f64 / seconds,
                self.garbled
            )
        })
    }
}

/// Whether `frame` is a message that leaves its source with no earlier one still in a relay.
/// Only a lab master keeps messages beyond a turn.
fn has_clear_way(frame: &Frame<'_>) -> bool {
    frame.from == frame.route().source
        && match frame.body {
            Body::Text(route) => frame.to == route.destination,
            body => matches!(body, Body::Packet(_, Packet::Message { .. })),
        }
}
