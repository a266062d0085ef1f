//! Watches the records of a run, and finds the first promise that is broken.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use jeton_protocol::{
    Address, Arbitration, Duration, Exclusion, Instant, Profile, Role, Slot, wire::Body,
};
use jeton_sim::{Activity, Record, Summary, Transmission};

use super::{
    plan::{Member, Plan, Reader, Trouble},
    theme::Theme,
    traffic::{PLANTED, Probe},
};
use crate::{node, time};

/// The places and bytes of a node's default queues.
const PLACES: usize = 16;
const OUTBOX_BYTES: usize = 1020;

/// A promise that was broken.
#[derive(Clone, Debug)]
pub struct Breach {
    /// Which.
    pub kind: Kind,
    at: Instant,
    what: String,
}

/// The ways in which a bus can let its users down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// A message was lost in silence, repeated, reordered or falsely delivered.
    Misdelivered,
    /// A node or a message has had to wait for longer than the docs allow.
    Starved,
    /// Something was received that nobody sent, or a node was excluded for what nobody did.
    Phantom,
    /// A message between healthy nodes has failed, or a healthy node has dropped out.
    GivenUp,
    /// The bus has not formed, or has lost its slot.
    Upset,
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} at {}: {}", self.kind, self.at - Instant::ZERO, self.what)
    }
}

type Verdict = Result<(), Breach>;

fn require(holds: bool, kind: Kind, at: Instant, what: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(Breach { kind, at, what: what() }) }
}

/// What is known of one node.
struct Watched {
    member: Member,
    is_on: bool,
    is_member: bool,
    hears: Vec<Address>,
    /// Messages that it has taken.
    reads: usize,
    /// The count of frames when it was last given the turn.
    last_turn: usize,
    outbox: Vec<Pending>,
}

/// A message that has been accepted, and has not ended.
struct Pending {
    id: u64,
    to: Address,
    len: usize,
    is_urgent: bool,
    /// Whether it must be delivered.
    is_promised: bool,
    /// The counts of turns, and of its receiver's reads, by either of which it must have ended.
    due: (usize, usize),
}

pub(super) struct Judge<'a> {
    plan: &'a Plan,
    nodes: BTreeMap<Address, Watched>,
    /// Whether the bus has been whole since the calm. From then on all promises hold.
    is_settled: bool,
    /// The count of turns by which no roster remembers the noise.
    forgotten: usize,
    frames: usize,
    /// Type-0 frames.
    turns: usize,
    /// Those whose time has not come, and then those that have not arrived.
    probes: &'a [Probe],
    awaited: Vec<&'a Probe>,
    /// When each urgent message must have arrived, by its bytes.
    deadlines: BTreeMap<Vec<u8>, Instant>,
    /// The links on which a message has been delivered.
    open: BTreeSet<(Address, Address)>,
    twins: BTreeMap<Address, Role>,
    last_accepted: Instant,
}

impl<'a> Judge<'a> {
    pub(super) fn new(plan: &'a Plan) -> Self {
        let watch = |&member: &Member| Watched {
            member,
            is_on: !(member.is_struck && plan.trouble == Trouble::Latecomers),
            is_member: false,
            hears: Vec::new(),
            reads: 0,
            last_turn: 0,
            outbox: Vec::new(),
        };
        Self {
            plan,
            nodes: plan.members.iter().map(|it| (node(it.number), watch(it))).collect(),
            is_settled: false,
            forgotten: 0,
            frames: 0,
            turns: 0,
            probes: &plan.traffic.probes,
            awaited: Vec::new(),
            deadlines: BTreeMap::new(),
            open: BTreeSet::new(),
            twins: plan.traffic.twins.iter().map(|&it| (node(it), Role::Joining)).collect(),
            last_accepted: Instant::ZERO,
        }
    }

    pub(super) fn watch(&mut self, record: &Record) -> Verdict {
        match record {
            Record::Activity { node, activity, .. } if self.twins.contains_key(node) => {
                if let Activity::Role(role) = activity {
                    self.twins.insert(*node, *role);
                }
                Ok(())
            }
            Record::Activity { at, node, activity, .. } => {
                self.hand_over_probes(*at, activity)?;
                self.watch_node(*at, *node, activity)
            }
            Record::Transmission(sent) if !sent.is_garbled() => self.watch_line(sent),
            _ => Ok(()),
        }
    }

    /// Judges what no single record shows.
    pub(super) fn check(&mut self, now: Instant, summary: &Summary) -> Verdict {
        // The lab profile's LRC lets some damage through, and the profile confirms nothing.
        let checks_all = self.is_fast() || !self.is_noisy();
        require(summary.corrupted == 0 || !checks_all, Kind::Phantom, now, || {
            "a message that nobody sent".into()
        })?;
        let Summary { repeated, reordered, falsely_delivered, .. } = *summary;
        let counts = [repeated, reordered, falsely_delivered];
        require(
            !self.is_fast() || (counts == [0; 3] && summary.lost() == 0),
            Kind::Misdelivered,
            now,
            || {
                format!(
                    "{counts:?} repeated, reordered and falsely delivered, {} lost",
                    summary.lost()
                )
            },
        )?;

        let is_early = now < self.plan.start + time("15s");
        require(is_early || self.are_twins_parted(), Kind::Upset, now, || {
            format!("the twins are {:?}", self.twins)
        })?;

        if now <= self.plan.calm() {
            // A node that went unheard is dropped as the age ends, and one that is skipped two later.
            self.forgotten = self.turns + 3 * (2 * self.nodes.len() + 2);
        }
        if !self.is_settled {
            self.is_settled =
                now >= self.plan.calm() && self.turns >= self.forgotten && self.is_whole();
            self.nodes.values_mut().for_each(|it| it.last_turn = self.frames);
            let in_time = self.is_settled || now < self.plan.whole_by();
            return require(in_time, Kind::Upset, now, || "the bus is not whole".into());
        }
        for (number, watched) in self.nodes.iter().filter(|(_, it)| it.is_on) {
            for message in watched.outbox.iter().filter(|it| it.is_promised && self.is_fast()) {
                let receiver = &self.nodes[&message.to];
                let in_time = self.turns <= message.due.0 || receiver.reads < message.due.1;
                require(in_time, Kind::Starved, now, || {
                    format!("message {} from {number} to {} is overdue", message.id, message.to)
                })?;
            }
            // A round has a poll and an answer for each address, and for 16 deliveries before each.
            let round = 2 * 17 * (usize::from(self.plan.bus.highest.number()) + 2);
            let served = self.is_fast() || self.frames - watched.last_turn <= round;
            require(served, Kind::Starved, now, || format!("node {number} gets no turn"))?;
        }
        Ok(())
    }

    /// Whether nothing more is to come.
    pub(super) fn is_content(&self, now: Instant) -> bool {
        // A large bus takes long to simulate, so it does not wait until its stalls have timed out.
        let is_awaited = |it: &Pending| self.nodes.len() <= 12 || self.is_healthy(it.to, now);
        self.is_settled
            && self.probes.is_empty()
            && self.are_twins_parted()
            && now > self.last_accepted.max(self.plan.start + time("2s")) + time("1s")
            && (self.awaited.is_empty() || now >= self.plan.end())
            && !self.nodes.values().any(|it| it.outbox.iter().any(is_awaited))
            && self.is_whole()
    }

    pub(super) fn conclude(&self, now: Instant) -> Verdict {
        require(self.is_whole(), Kind::Upset, now, || "the bus is not whole at the end".into())?;
        require(self.awaited.is_empty(), Kind::Starved, now, || {
            format!("{:?} never came", self.awaited)
        })?;
        require(self.is_content(now), Kind::Starved, now, || "a message never ends".into())
    }

    fn watch_node(&mut self, at: Instant, number: Address, activity: &Activity) -> Verdict {
        let (is_settled, is_steady) = (self.is_settled, self.is_steady());
        let accepted = match *activity {
            Activity::Accepted { id, to, ref data, .. } => {
                Some(self.pending(at, number, id, to, data.len()))
            }
            _ => None,
        };
        let watched = self.nodes.get_mut(&number).expect("a node of the plan");
        match *activity {
            Activity::Power { on } => {
                (watched.is_on, watched.is_member, watched.hears) = (on, false, Vec::new());
                watched.last_turn = self.frames;
            }
            Activity::Joined(other) => {
                watched.hears.push(other);
                let exists = self.nodes.contains_key(&other) || self.twins.contains_key(&other);
                let is_excused = self.nodes[&number].member.is_credulous || !self.is_fast();
                require(exists || is_excused, Kind::Phantom, at, || {
                    format!("node {number} {activity}")
                })?;
            }
            Activity::Left(other) => watched.hears.retain(|&it| it != other),
            Activity::Role(role) => {
                let was_member = watched.is_member;
                watched.is_member = matches!(role, Role::Master | Role::Slave | Role::Member);
                let what = || format!("node {number} is {role}");
                let is_excused = !is_settled && self.plan.exposes_lab_payload();
                require(is_excused || !matches!(role, Role::Excluded(_)), Kind::Phantom, at, what)?;
                let drops_out = was_member && !watched.is_member && !watched.member.is_struck;
                require(!(drops_out && is_settled && is_steady), Kind::GivenUp, at, what)?;
            }
            Activity::Accepted { to, ref data, .. } => {
                watched.outbox.extend(accepted);
                self.last_accepted = at;
                let is_alarm = |it: &&Probe| it.is_urgent && it.text.as_bytes() == data;
                if let Some(turn) = self.plan.urgent_bound()
                    && self.awaited.iter().any(is_alarm)
                    && self.nodes[&to].member.reader == Reader::Prompt
                {
                    let turns = if self.open.contains(&(number, to)) { 1 } else { 2 };
                    self.deadlines.insert(data.clone(), at + turn * turns);
                }
            }
            Activity::Urgent { .. } => {
                watched.outbox.iter_mut().rev().take(1).for_each(|it| it.is_urgent = true);
            }
            Activity::Received { ref data, .. } => {
                watched.reads += 1;
                self.awaited.retain(|it| it.text.as_bytes() != data);
                let due = self.deadlines.remove(data).unwrap_or(Instant::NEVER);
                require(at <= due, Kind::Starved, at, || {
                    format!("node {number} {activity}, which is urgent and {} late", at - due)
                })?;
                require(data != PLANTED, Kind::Phantom, at, || {
                    format!("node {number} {activity}")
                })?;
            }
            Activity::Sent { id, .. }
            | Activity::Delivered { id, .. }
            | Activity::Failed { id, .. } => {
                if let Activity::Delivered { to, .. } = *activity {
                    self.open.insert((number, to));
                }
                let ended = watched.outbox.extract_if(.., |it| it.id == id).next();
                let broken = matches!(activity, Activity::Failed { .. })
                    && ended.is_some_and(|it| it.is_promised);
                require(!broken, Kind::GivenUp, at, || format!("node {number} {activity}"))?;
            }
            // The lab profile may lose a message to a full queue, if it says so.
            Activity::Fault { kind: "relay-full" | "inbox-full" | "unreported", .. }
                if !self.is_fast() =>
            {
                self.awaited.clear();
                self.probes = &[];
            }
            _ => {}
        }
        Ok(())
    }

    fn watch_line(&mut self, sent: &Transmission) -> Verdict {
        let Some(frame) = sent.frame() else { return Ok(()) };
        self.frames += 1;
        self.turns += usize::from(frame.body == Body::Empty);
        self.nodes.entry(frame.from).and_modify(|it| it.last_turn = self.frames);
        let (Body::Invite(invitation), Slot::Time(slot)) = (frame.body, self.plan.bus.slot) else {
            return Ok(());
        };
        let is_kept = self.plan.bus.bit_times(invitation.slot_bits) >= slot;
        let is_late = self.nodes.get(&frame.from).is_some_and(|it| it.member.is_struck);
        require(is_kept || is_late, Kind::Upset, sent.start(), || {
            format!("node {} has lost the bus's slot", frame.from)
        })
    }

    /// Takes note of the probes whose time has come. One that has room must be accepted at once.
    fn hand_over_probes(&mut self, now: Instant, activity: &Activity) -> Verdict {
        // A node that is handed a probe first takes the message that it is due to read.
        let reads = matches!(activity, Activity::Received { .. });
        let is_due = |probe: &Probe| probe.at < now || probe.at == now && !reads;
        while let Some((probe, later)) = self.probes.split_first().filter(|(it, _)| is_due(it)) {
            self.probes = later;
            let (from, to) = (node(probe.from), node(probe.to));
            let Watched { outbox, hears, member, .. } = &self.nodes[&from];
            if !self.is_promised(probe.at, from, to) {
                continue;
            }
            let has_room = outbox.len() < 2 * PLACES - 1
                && outbox.iter().map(|it| it.len).sum::<usize>() + probe.text.len() <= OUTBOX_BYTES;
            let is_first = hears.contains(&to) && outbox.iter().all(|it| it.to != to);
            let is_accepted = now == probe.at && matches!(activity, Activity::Accepted { .. });
            let has_own_place =
                probe.is_urgent && !member.is_small && !outbox.iter().any(|it| it.is_urgent);
            require(
                is_accepted || !(has_own_place || has_room && is_first),
                Kind::Starved,
                now,
                || format!("{probe:?} is shut out"),
            )?;
            if self.is_fast() || self.is_steady() {
                self.awaited.push(probe);
            }
        }
        Ok(())
    }

    /// The bounds are those of docs/protocol.md.
    fn pending(&self, at: Instant, from: Address, id: u64, to: Address, len: usize) -> Pending {
        let has_twins = self.plan.theme == Theme::Twins;
        let (nodes, ahead) =
            (self.nodes.len() + usize::from(has_twins), self.nodes[&from].outbox.len());
        let receiver = self.nodes.get(&to);
        let (rounds, reads) = match receiver.map(|it| it.member.reader) {
            Some(Reader::Slow(_)) => (nodes, (ahead + 2) * nodes * PLACES),
            _ => (nodes.div_ceil(8), 0),
        };
        let turns_a_round =
            if self.plan.bus.arbitration == Arbitration::Poll { 3 * nodes } else { nodes };
        // With a rotation, bulk may be passed over for so many rounds at each step.
        let turns_a_round =
            turns_a_round * if self.plan.bus.rotation > Duration::ZERO { 2 * nodes + 3 } else { 1 };
        // Each node that dies takes three passes to be given up, and one that comes two ages to join.
        let changes =
            if has_twins || matches!(self.plan.trouble, Trouble::Deaths | Trouble::Latecomers) {
                8 * nodes + 60
            } else {
                0
            };
        let turns = (ahead + 2) * (rounds + 2) * turns_a_round + changes;
        let due = (self.turns + turns, receiver.map_or(0, |it| it.reads) + reads);
        Pending { id, to, len, is_urgent: false, is_promised: self.is_promised(at, from, to), due }
    }

    fn is_promised(&self, at: Instant, from: Address, to: Address) -> bool {
        self.is_settled && self.stays_on(from, at) && self.is_healthy(to, at)
    }

    fn is_healthy(&self, number: Address, at: Instant) -> bool {
        self.stays_on(number, at) && self.nodes[&number].member.reader != Reader::Stalled
    }

    fn stays_on(&self, number: Address, at: Instant) -> bool {
        self.nodes.get(&number).is_some_and(|it| {
            !it.member.is_struck
                || (self.plan.trouble == Trouble::Latecomers && at > self.plan.strike())
        })
    }

    /// Whether each running node is on the bus, and knows of all the others.
    fn is_whole(&self) -> bool {
        let running = || self.nodes.iter().filter(|(_, it)| it.is_on);
        running().all(|(number, it)| {
            it.is_member && running().all(|(other, _)| other == number || it.hears.contains(other))
        })
    }

    /// Whether one of the twins is on the bus, and the others say why they are not.
    fn are_twins_parted(&self) -> bool {
        let excluded = Role::Excluded(Exclusion::DuplicateAddress);
        let others: Vec<_> = self.twins.values().filter(|&&it| it != excluded).collect();
        self.twins.is_empty() || matches!(others[..], [Role::Master | Role::Slave | Role::Member])
    }

    fn is_fast(&self) -> bool {
        self.plan.bus.profile == Profile::Fast
    }

    fn is_noisy(&self) -> bool {
        matches!(self.plan.trouble, Trouble::Strays(_) | Trouble::Noise(_) | Trouble::Storm)
    }

    /// Whether no frame is lost in the calm. Stray words go on, and now and then spoil three passes.
    fn is_steady(&self) -> bool {
        !matches!(self.plan.trouble, Trouble::Strays(_))
    }
}
