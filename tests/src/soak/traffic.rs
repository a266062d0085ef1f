//! Who sends what to whom in a run of the soak.

use std::fmt::Write;

use fastrand::Rng;
use jeton_protocol::{
    Address, Arbitration, Bus, Duration, Format, Instant, Profile, Service,
    wire::{Body, Frame, Group, Invitation, Packet, Route, Sequence},
};

use super::plan::{Member, Reader, Trouble, pick};
use crate::{node, time};

/// The text of the frames that are hidden in payloads. Nobody sends it.
pub(super) const PLANTED: &[u8] = b"NEVER";
/// How many words all the streams of a run come to: 20 s of the line.
const WORDS: u32 = 200_000;
/// How long a slow reader may need for all that it is sent.
const READING_TIME: Duration = Duration::from_secs(100);

/// A single message that is handed to a node in the midst of the streams.
#[derive(Clone, Debug)]
pub(super) struct Probe {
    pub(super) at: Instant,
    pub(super) from: u8,
    pub(super) to: u8,
    pub(super) text: String,
    pub(super) is_urgent: bool,
}

impl Probe {
    /// As a table of a scenario.
    pub(super) fn event(&self) -> String {
        let (Self { from, to, text, is_urgent, .. }, at) = (self, self.at - Instant::ZERO);
        let send = format!("send = {{ to = {to}, text = '{text}', urgent = {is_urgent} }}");
        format!("[[event]]\nat = '{at}'\nnode = {from}\n{send}\n")
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Traffic {
    /// As tables of a scenario.
    pub(super) tables: String,
    /// In the order of time.
    pub(super) probes: Vec<Probe>,
    /// The most links that are in use at a time, and the most words that are urgent in a round.
    pub(super) links: u32,
    pub(super) urgent_words: u32,
    /// The numbers of more nodes, which share one address.
    pub(super) twins: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Pattern {
    EachToTheNext,
    ManyToOne,
    OneToMany,
    Chatter,
    BroadcastFlood,
}

impl Traffic {
    pub(super) fn draw(
        rng: &mut Rng,
        bus: &Bus,
        members: &[Member],
        trouble: Trouble,
        start: Instant,
    ) -> Self {
        let floods = usize::from(bus.profile == Profile::Fast);
        let patterns = [
            (1, Pattern::EachToTheNext),
            (2, Pattern::ManyToOne),
            (1, Pattern::OneToMany),
            (2, Pattern::Chatter),
            (floods, Pattern::BroadcastFlood),
        ];
        let (mut tables, mut streams) = (String::new(), 0);
        let count = rng.u32(1..=3);
        for _ in 0..count {
            let links = pick(rng, &patterns).links(rng, members);
            streams += links.len() as u32;
            let longest = pick(rng, &[(6, 4..=16), (3, 17..=60), (1, 61..=254), (2, 255..=255)]);
            let bytes = rng.u8(longest).min(bus.max_message() as u8);
            let fill = fill(rng, bus, members, trouble);
            // A lab node sends one message a round, and a round of a large bus takes a second.
            let is_slow = bus.profile == Profile::Lab && members.len() > 32;
            let all = (WORDS / words_of(bus, bytes)).min(if is_slow { 1_000 } else { WORDS });
            let each = all / count / links.len() as u32;
            for &(from, to) in &links {
                let senders = links.iter().filter(|link| link.1 == to).count() as u64;
                let most = match members.iter().find(|member| member.number == to) {
                    Some(Member { is_struck: true, .. }) if trouble == Trouble::Deaths => 20,
                    Some(Member { reader: Reader::Stalled, .. }) => {
                        (1_200 / u64::from(bytes)).min(20)
                    }
                    Some(Member { reader: Reader::Slow(period), .. }) => {
                        READING_TIME.as_micros() / period.as_micros() / senders / u64::from(count)
                    }
                    _ => u64::MAX,
                };
                let to =
                    if to == Address::BROADCAST.number() { "'all'".into() } else { to.to_string() };
                let _ = writeln!(
                    tables,
                    "[[traffic]]\nfrom = {from}\nto = {to}\nbytes = {bytes}\ncount = {}\n\
                     start = '{}'\nfill = '{fill}'",
                    most.min(each.into()).max(1),
                    start - Instant::ZERO + Duration::from_millis(600 + rng.u64(..1_000)),
                );
            }
        }

        let mut at = start + time("500ms");
        let mut probe = |serial| {
            // The judge takes them one at a time.
            at = at + Duration::from_millis(rng.u64(..1_500).max(1));
            let [from, to] = two_of(rng, members);
            let is_urgent = bus.profile == Profile::Fast && serial % 2 == 1;
            Probe { at, from, to, text: format!("PROBE{serial}"), is_urgent }
        };
        let probes: Vec<Probe> = (0..20).map(&mut probe).collect();
        tables.extend(probes.iter().map(Probe::event));
        // No more than four probes are under way at a time.
        Self { tables, probes, links: streams + 4, urgent_words: 4 * 18, twins: Vec::new() }
    }
}

impl Pattern {
    /// The source and destination of each stream.
    fn links(self, rng: &mut Rng, members: &[Member]) -> Vec<(u8, u8)> {
        let numbers = members.iter().map(|member| member.number);
        let [one, other] = two_of(rng, members);
        let rest = numbers.clone().filter(|&it| it != one);
        match self {
            Self::EachToTheNext => numbers.clone().zip(numbers.cycle().skip(1)).collect(),
            Self::ManyToOne => rest.map(|from| (from, one)).collect(),
            Self::OneToMany => rest.map(|to| (one, to)).collect(),
            Self::Chatter => vec![(one, other), (other, one)],
            Self::BroadcastFlood => vec![(one, Address::BROADCAST.number())],
        }
    }
}

pub(super) fn two_of(rng: &mut Rng, members: &[Member]) -> [u8; 2] {
    let first = rng.usize(..members.len());
    let second = (first + rng.usize(1..members.len())) % members.len();
    [members[first].number, members[second].number]
}

/// About how many word times the line spends on one message.
fn words_of(bus: &Bus, bytes: u8) -> u32 {
    let words = (u32::from(bytes) + 12) * if bus.format.is_ascii() { 2 } else { 1 };
    match (bus.profile, bus.arbitration) {
        (Profile::Fast, _) => words,
        (Profile::Lab, Arbitration::Poll) => words + 30,
        (Profile::Lab, Arbitration::Token) => 2_000,
    }
}

/// What follows each message's serial number, in hex: letters, zeros, small numbers or frames.
fn fill(rng: &mut Rng, bus: &Bus, members: &[Member], trouble: Trouble) -> String {
    // A node that hears no marks cannot know that a mended cable has put it in mid-message.
    let unmarked = bus.format == Format::Binary8
        || (bus.format == Format::Binary9 && members.iter().any(|member| !member.ninth_bit));
    let is_exposed = unmarked && trouble == Trouble::Storm;
    let frames = if is_exposed { 0 } else { 3 };
    let numbers = if is_exposed && bus.profile == Profile::Lab { 0 } else { 2 };
    let small =
        |rng: &mut Rng| [0, pick(rng, &[(1, 1), (3, members[0].number), (3, members[1].number)])];
    let bytes: Vec<u8> = match pick(rng, &[(1, 0), (1, 1), (numbers, 2), (frames, 3)]) {
        0 => Vec::new(),
        1 => vec![0],
        2 => (0..rng.u8(1..8)).flat_map(|_| small(rng)).collect(),
        _ => (0..rng.u8(1..5)).flat_map(|_| frame(rng, bus, members)).collect(),
    };
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The bytes of a frame that would do harm if it were taken for a real one.
fn frame(rng: &mut Rng, bus: &Bus, members: &[Member]) -> Vec<u8> {
    let [from, to] = two_of(rng, members).map(node);
    let message = Packet::Message { sequence: Sequence(0), service: Service::TEXT };
    let (group, arbitration) = (Group::ALL, bus.arbitration);
    let invitation = Invitation { group, arbitration, alone: false, slot_bits: 100 };
    let choices = match bus.profile {
        Profile::Lab => vec![(to, Body::Text(Route { source: from, destination: to }))],
        Profile::Fast => vec![
            (Address::BROADCAST, Body::Packet(None, message)),
            (Address::BROADCAST, Body::Invite(invitation)),
            (to, Body::Packet(None, Packet::Reset)),
        ],
    };
    let (to, body) = rng.choice([choices, vec![(to, Body::Empty)]].concat()).unwrap();
    let mut binary = *bus;
    binary.format = Format::Binary8;
    Frame::new(to, from, body, PLANTED).words(&binary).map(|word| word.byte()).collect()
}
