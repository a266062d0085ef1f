//! Master polling in the lab profile. docs/protocol.md has the state diagram.

use super::{Manners, accept_text, mark_sent, next_destination, transmit_own};
use crate::{
    Address, AddressSet, Failure, Fault, Instant,
    build::Habits,
    context::{Context, Core},
    mail::{Content, Outgoing, Progress, Relayed},
    wire::{Body, Frame},
};

/// Deliveries out of turn that may fail to make room: one for each message in the relay.
const DETOURS: u8 = 16;
/// No master has this many exchanges in a row with one slave.
const LONGEST_DIALOGUE: u8 = 16;

#[derive(Clone, Copy, Debug)]
enum State {
    Slave,
    Answering { master: Address, asked: Instant },
    Polling,
    Awaiting { slave: Address, until: Instant },
}

/// The message in the last frame sent, by its destination.
#[derive(Clone, Copy, Debug)]
enum Cargo {
    None,
    Own(Address),
    Relayed(Address),
}

#[derive(Clone, Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub(super) struct Polling {
    cargo: Cargo,
    /// Where the round has got to.
    polled: Address,
    /// Deliveries out of turn since the relay last had room, or the round began.
    detours: u8,
    state: State,
    /// Slaves that have been polled out of turn in this round.
    visited: AddressSet,
    /// Slaves whose last message was a relayed one. The master's own take turns with those.
    relayed_last: AddressSet,
    overheard: Overheard,
    habits: Habits,
}

impl Polling {
    pub(super) fn new(me: Address) -> Self {
        Self {
            state: State::Slave,
            cargo: Cargo::None,
            polled: me,
            detours: 0,
            visited: AddressSet::default(),
            relayed_last: AddressSet::default(),
            overheard: Overheard::default(),
            habits: Habits::NEW,
        }
    }

    pub(super) fn is_master(&self) -> bool {
        matches!(self.state, State::Polling | State::Awaiting { .. })
    }

    pub(super) fn is_answering(&self) -> bool {
        matches!(self.state, State::Answering { .. })
    }

    pub(super) fn stand_down(&mut self) {
        self.state = State::Slave;
    }

    pub(super) fn handle_frame(
        &mut self,
        cx: &mut Context<'_>,
        manners: &mut Manners,
        frame: &Frame<'_>,
    ) {
        let poller = self.overheard.poller(cx, frame);
        match (self.state, poller) {
            (State::Polling | State::Awaiting { .. }, _) if frame.to != cx.me => {
                cx.notices.fault(Fault::SecondMaster);
                self.state = State::Slave;
            }
            (State::Awaiting { slave, .. }, _)
                if frame.from == slave || Habits::is_disguised(frame, slave) =>
            {
                if self.habits.answered(cx, slave, frame, self.carries_message()) {
                    let tried = |it: &Outgoing| it.is_pending_for(slave) && it.tries > 0;
                    let is_own = cx.outbox.labels().any(tried);
                    self.cargo = if is_own { Cargo::Own(slave) } else { Cargo::Relayed(slave) };
                }
                self.unload(cx);
                take_message(cx, frame);
                manners.hesitate(cx);
                self.state = State::Polling;
            }
            // A late answer. Its slave has forgotten the message, so it must be kept.
            (State::Polling | State::Awaiting { .. }, _) => take_message(cx, frame),
            (State::Slave | State::Answering { .. }, Some(master)) => {
                take_message(cx, frame);
                manners.hesitate(cx);
                self.state = State::Answering { master, asked: cx.line.last_word };
            }
            (State::Slave | State::Answering { .. }, None) => self.state = State::Slave,
        }
    }

    pub(super) fn deadline(&self, cx: &Core, manners: &Manners) -> Instant {
        match self.state {
            State::Slave => super::takeover_at(cx),
            State::Answering { asked, .. } => {
                asked.plus(super::turnaround(cx) + manners.hesitation)
            }
            State::Polling => cx.line.last_word.plus(super::turnaround(cx) + manners.hesitation),
            State::Awaiting { until, .. } => until,
        }
    }

    pub(super) fn handle_timeout(&mut self, cx: &mut Context<'_>, manners: &mut Manners) {
        match self.state {
            State::Slave => {
                self.polled = cx.me;
                self.habits.forget();
                self.poll_next(cx);
            }
            State::Answering { asked, .. } if super::too_late_to_answer(cx, asked) => {
                self.state = State::Slave;
            }
            State::Answering { master, .. } => {
                // A node that was master passes on what it still holds for others.
                let relayed = cx.relay.labels().next().map(|held| held.route.destination);
                let cargo = relayed.map(Cargo::Relayed).or(next_destination(cx).map(Cargo::Own));
                self.transmit(cx, master, cargo.unwrap_or(Cargo::None));
            }
            State::Polling | State::Awaiting { .. } if super::overslept(cx) => {
                self.state = State::Slave;
            }
            State::Polling => self.poll_next(cx),
            State::Awaiting { slave, .. } => {
                if !self.habits.went_unanswered(slave, self.carries_message()) {
                    manners.note_silence(cx, slave);
                    give_up_if_tried_enough(cx, slave);
                }
                self.poll_next(cx);
            }
        }
    }

    pub(super) fn handle_sent(&mut self, cx: &mut Context<'_>, answer_due: Instant) {
        match &mut self.state {
            State::Awaiting { until, .. } => *until = answer_due,
            _ => {
                self.unload(cx);
                self.state = State::Slave;
            }
        }
    }

    fn poll_next(&mut self, cx: &mut Context<'_>) {
        let (slave, cargo) = self.next_poll(cx);
        let is_in_doubt = self.habits.is_in_doubt(slave);
        self.transmit(cx, slave, if is_in_doubt { Cargo::None } else { cargo });
        self.state = State::Awaiting { slave, until: Instant::NEVER };
    }

    fn carries_message(&self) -> bool {
        !matches!(self.cargo, Cargo::None)
    }

    fn next_poll(&mut self, cx: &Context<'_>) -> (Address, Cargo) {
        // Any answer may need relaying. Without room for one, deliver out of turn to make some.
        let crowded = !cx.relay.has_room(1, cx.config.bus.max_message());
        match cx.relay.labels().next().filter(|_| crowded) {
            None => self.detours = 0,
            Some(oldest) if self.detours < DETOURS => {
                let slave = oldest.route.destination;
                self.detours += 1;
                self.visited.insert(slave);
                return (slave, Cargo::Relayed(slave));
            }
            // Slaves that answer each delivery with a message must not stop the round.
            Some(_) => {}
        }
        loop {
            let slave = super::neighbour(cx, self.polled);
            let own = cx.outbox.labels().any(|message| message.is_pending_for(slave));
            let has_had_turn = crowded && !own && self.visited.contains(slave);
            if core::mem::replace(&mut self.polled, slave) > slave {
                (self.detours, self.visited) = (0, AddressSet::default());
            }
            if !has_had_turn {
                return (slave, self.cargo_for(cx, slave, own));
            }
        }
    }

    fn cargo_for(&mut self, cx: &Context<'_>, slave: Address, own: bool) -> Cargo {
        let relayed = relayed_for(cx, slave).is_some();
        if relayed && (self.relayed_last.insert(slave) || !own) {
            return Cargo::Relayed(slave);
        }
        self.relayed_last.remove(slave);
        if own { Cargo::Own(slave) } else { Cargo::None }
    }

    fn transmit(&mut self, cx: &mut Context<'_>, to: Address, cargo: Cargo) {
        self.cargo = cargo;
        let loaded = match cargo {
            Cargo::None => None,
            Cargo::Own(destination) => transmit_own(cx, to, destination),
            Cargo::Relayed(destination) => transmit_relayed(cx, to, destination),
        };
        if loaded.is_none() {
            cx.transmit(to, Body::Empty);
        }
    }

    /// Forgets the message in the last frame.
    fn unload(&mut self, cx: &mut Context<'_>) {
        match core::mem::replace(&mut self.cargo, Cargo::None) {
            Cargo::None => {}
            Cargo::Own(destination) => mark_sent(cx, destination),
            Cargo::Relayed(destination) => {
                if let Some(index) = relayed_for(cx, destination) {
                    cx.relay.remove(index);
                }
            }
        }
    }
}

fn take_message(cx: &mut Context<'_>, frame: &Frame<'_>) {
    match frame.body {
        Body::Text(route) if route.destination == cx.me => accept_text(cx, route, frame.data),
        Body::Text(route) if route.destination > cx.config.bus.highest => {
            cx.notices.fault(Fault::RelayExpired { to: route.destination, count: 1 });
        }
        Body::Text(route) => {
            make_room(cx, route.source, frame.data.len());
            cx.accept_for_relay(Relayed { route, content: Content::Text { tries: 0 } }, frame.data);
        }
        _ => {}
    }
}

/// If a message from `writer` does not fit into the relay, the loss goes to one that hogs it.
fn make_room(cx: &mut Context<'_>, writer: Address, len: usize) {
    while !cx.relay.has_room(1, len) {
        let fair = share(cx, writer) + 1;
        let victim = cx.relay.position(|it| it.tries() == 0 && share(cx, it.route.source) > fair);
        let Some(index) = victim else { return };
        if let Some((&mut Relayed { route, .. }, _)) = cx.relay.get(index) {
            cx.notices.fault(Fault::RelayFull { from: route.source, to: route.destination });
        }
        cx.relay.remove(index);
    }
}

/// How many of `writer`'s messages the relay holds.
fn share(cx: &Context<'_>, writer: Address) -> usize {
    cx.relay.labels().filter(|held| held.route.source == writer).count()
}

fn relayed_for(cx: &Context<'_>, destination: Address) -> Option<usize> {
    cx.relay.position(|held| held.route.destination == destination)
}

fn transmit_relayed(cx: &mut Context<'_>, to: Address, destination: Address) -> Option<()> {
    let from = cx.me;
    let (held, data) = cx.relay.get(relayed_for(cx, destination)?)?;
    held.content = Content::Text { tries: held.tries().saturating_add(1) };
    cx.outlet.load(&Frame::whole(to, from, Body::Text(held.route), data));
    Some(())
}

/// Drops all that waits for a slave which has let one message pass too often.
fn give_up_if_tried_enough(cx: &mut Context<'_>, slave: Address) {
    // Only the oldest has been tried, and it comes first.
    let mut is_hopeless = false;
    for message in cx.outbox.labels_mut().filter(|message| message.is_pending_for(slave)) {
        is_hopeless |= message.tries >= Habits::TRIES;
        if is_hopeless {
            message.progress = Progress::Failed(Failure::NoAnswer);
        }
    }
    if cx
        .relay
        .labels()
        .any(|held| held.route.destination == slave && held.tries() >= Habits::TRIES)
    {
        let mut count = 0;
        while relayed_for(cx, slave).is_some_and(|index| cx.relay.remove(index)) {
            count += 1;
        }
        cx.notices.fault(Fault::RelayExpired { to: slave, count });
    }
}

/// Polls and answers look alike. This is what a slave needs in order to tell them apart.
#[derive(Clone, Debug, Default)]
struct Overheard {
    /// The source and destination of the last frame heard, and when it ended.
    last: Option<(Address, Address, Instant)>,
    /// The node that was last heard turning from one partner to another, as only a master does.
    master: Option<Address>,
    /// Frames in a row from one node to this one.
    dialogue: u8,
}

impl Overheard {
    /// Takes note of a frame, and returns whom to answer if it is a poll for this node.
    fn poller(&mut self, cx: &Core, frame: &Frame<'_>) -> Option<Address> {
        let me = cx.me;
        // Some boards give 0 as the source of their own messages.
        let may_be_false = Habits::may_be_false(frame.from);
        let sender =
            if may_be_false && frame.from == me { frame.route().source } else { frame.from };
        let last = self.last.replace((frame.from, frame.to, cx.now));
        let Some((from, to, _)) =
            last.filter(|&(.., at)| cx.now.since(at) < super::percent_of_wait(cx, 200))
        else {
            (self.master, self.dialogue) = (None, 0);
            return (frame.to == me).then_some(sender);
        };
        let took_part = |node| node == from || node == to;
        if frame.body.is_empty() && took_part(frame.from) && !took_part(frame.to) {
            self.master = Some(frame.from);
        }
        let repeats = (from, to) == (frame.from, frame.to);
        self.dialogue = if repeats { (self.dialogue + 1) % LONGEST_DIALOGUE } else { 0 };
        match frame.body {
            _ if frame.to != me => None,
            // Two slaves that take each other's answers for polls would go on for ever.
            _ if repeats && self.dialogue == 0 => None,
            // A board's answer to a message of ours, relayed with our address as its source.
            _ if (from, to) == (me, frame.from) => None,
            // A message relayed in that way: the master, not its writer, waits for the answer.
            Body::Text(route) if route.source == frame.from || may_be_false => {
                self.master.or(Some(sender))
            }
            _ => Some(frame.from),
        }
    }
}
