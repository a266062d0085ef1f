//! What a run of the soak is made of: a bus, its nodes, and one kind of trouble.

use std::fmt::Write;

use fastrand::Rng;
use jeton_protocol::{Arbitration, Bus, Duration, Format, Instant, Parity, Profile, Slot};

use super::{theme::Theme, traffic::Traffic};
use crate::{FaultSchedule, node, power, time};

/// All that is drawn for one run.
#[derive(Clone, Debug)]
pub struct Plan {
    /// What it is drawn from.
    pub seed: u64,
    /// The settings of the bus.
    pub bus: Bus,
    /// The nodes, lowest first.
    pub members: Vec<Member>,
    /// What befalls them.
    pub trouble: Trouble,
    /// What the traffic is about.
    pub theme: Theme,
    /// When the bus has formed at the latest, and the traffic begins.
    pub(super) start: Instant,
    pub(super) traffic: Traffic,
}

/// One node.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    /// Its address.
    pub number: u8,
    /// Whether it hears the ninth bit and framing errors.
    pub ninth_bit: bool,
    /// Whether it notices collisions.
    pub readback: bool,
    /// How its application takes messages.
    pub reader: Reader,
    /// Whether it is one of those that die, or come late.
    pub is_struck: bool,
    /// Whether it runs the small build of the protocol crate.
    pub is_small: bool,
    /// Whether it may take a damaged frame for a new node, as the releases do.
    pub is_credulous: bool,
}

/// How an application takes messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reader {
    /// At once.
    Prompt,
    /// One in this time.
    Slow(Duration),
    /// One, and then no more.
    Stalled,
}

impl Reader {
    /// The time from one message to the next.
    pub fn period(self) -> Duration {
        match self {
            Self::Prompt => Duration::ZERO,
            Self::Slow(period) => period,
            Self::Stalled => time("100h"),
        }
    }
}

/// What befalls a bus.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trouble {
    /// Nothing but its traffic.
    None,
    /// This many stray words a second, all the time.
    Strays(u16),
    /// This bit error rate, until the calm.
    Noise(f64),
    /// Noise, power cuts, cut cables and babble, until the calm.
    Storm,
    /// Some nodes lose power for good, all at once.
    Deaths,
    /// Some nodes are switched on together, late and with the default slot.
    Latecomers,
}

impl Plan {
    /// How long noise and storms last.
    const TROUBLE: Duration = Duration::from_secs(10);

    /// Whether noise can make a lab node take the rest of a garbled frame for a twin's.
    pub(super) fn exposes_lab_payload(&self) -> bool {
        let is_unmarked = self.bus.profile == Profile::Lab && self.bus.format == Format::Binary8;
        is_unmarked && matches!(self.trouble, Trouble::Noise(_))
    }

    /// The plan with this seed.
    pub fn draw(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let profile = pick(rng, &[(5, Profile::Fast), (1, Profile::Lab)]);
        let mut bus =
            Bus::new(profile, pick(rng, &[(1, Arbitration::Poll), (1, Arbitration::Token)]));
        let [binary9, ascii9, binary8, ascii8] = Format::ALL;
        bus.format = pick(rng, &[(3, binary9), (3, binary8), (1, ascii9), (1, ascii8)]);
        bus.parity = pick(rng, &[(1, Parity::Even), (1, Parity::None)]);
        bus.slot =
            pick(rng, &[(12, "100bits"), (1, "40bits"), (3, "5ms"), (3, "40ms")]).parse().unwrap();
        let count =
            pick(rng, &[(130, 2..=5), (50, 6..=12), (15, 13..=32), (4, 33..=126), (1, 127..=127)]);
        let extras = &mut Rng::with_seed(!seed);
        let theme = if profile == Profile::Fast { Theme::draw(extras) } else { Theme::None };
        let count = rng.u8(theme.nodes().unwrap_or(count));
        let last = match (profile, theme) {
            (Profile::Lab, _) => (count + rng.u8(..3)).clamp(3, 127),
            (_, Theme::Twins) => *Theme::TWINS.start(),
            _ => 127,
        };
        (bus.highest, bus.limit) = (node(last - 1), pick(rng, &[(1, 10), (2, 60), (1, 255)]));
        bus.wait = time(pick(rng, &[(1, "200ms"), (3, "100ms")]));

        let noise = Trouble::Noise(pick(rng, &[(1, 1e-5), (2, 1e-4), (2, 3e-4), (1, 1e-3)]));
        let strays = Trouble::Strays(rng.u16(1..=90));
        let troubles = [(4, Trouble::None), (2, strays), (3, noise), (3, Trouble::Storm)];
        let changes =
            [Trouble::Deaths, Trouble::Latecomers].map(|it| (usize::from(count > 2) * 2, it));
        let mut trouble = pick(rng, &[&troubles[..], &changes].concat());

        if theme.nodes().is_some() {
            (trouble, bus.rotation) = (Trouble::None, theme.rotation(extras, count));
        } else if profile == Profile::Fast && count <= 32 {
            bus.rotation = time(pick(extras, &[(9, "0"), (1, "2ms"), (2, "50ms"), (1, "400ms")]));
        }

        let mut members = Self::draw_members(rng, count, last, trouble);
        if theme.nodes().is_some() {
            members.iter_mut().for_each(|member| member.reader = Reader::Prompt);
        }
        let start = Instant::ZERO + forming_time(&bus, count);
        let usual = Traffic::draw(rng, &bus, &members, trouble, start);
        let traffic = theme.traffic(extras, &mut members, start, usual);
        Self { seed, bus, members, trouble, theme, start, traffic }
    }

    fn draw_members(rng: &mut Rng, count: u8, addresses: u8, trouble: Trouble) -> Vec<Member> {
        let mut numbers: Vec<u8> = (0..addresses).collect();
        if rng.bool() {
            rng.shuffle(&mut numbers);
        }
        let spared = match trouble {
            Trouble::Deaths | Trouble::Latecomers => rng.u8(2..count),
            _ => count,
        };
        let all_read_promptly = rng.bool();
        let mut members: Vec<Member> = (0..count)
            .map(|index| {
                let period = time(pick(
                    rng,
                    &[(2, "2ms"), (2, "30ms"), (2, "300ms"), (usize::from(count <= 16), "5s")],
                ));
                let readers =
                    [(2, Reader::Prompt), (1, Reader::Slow(period)), (1, Reader::Stalled)];
                Member {
                    number: numbers[usize::from(index)],
                    ninth_bit: rng.u8(..4) > 0,
                    readback: rng.bool(),
                    reader: if all_read_promptly { Reader::Prompt } else { pick(rng, &readers) },
                    is_struck: index >= spared,
                    is_small: false,
                    is_credulous: false,
                }
            })
            .collect();
        members.sort_by_key(|member| member.number);
        members
    }

    /// The same run, in which the nodes that are `chosen` have the small build.
    pub fn with_small(mut self, mut chosen: impl FnMut() -> bool) -> Self {
        for member in self.members.iter_mut().filter(|_| chosen()) {
            member.is_small = true;
            member.ninth_bit |= self.bus.format == Format::Ascii9;
        }
        self
    }

    /// The same run with no rotation, in which nothing is asked of the single messages but what is
    /// of any other.
    pub fn without_probes(mut self) -> Self {
        self.bus.rotation = Duration::ZERO;
        self.traffic.tables = self.traffic.tables.replace("urgent = true", "urgent = false");
        self.traffic.probes.clear();
        self
    }

    /// How soon docs/protocol.md says that an urgent message arrives on an open link, if it does.
    pub(super) fn urgent_bound(&self) -> Option<Duration> {
        let Self { bus, members, traffic, .. } = self;
        let word = bus.bit_times(bus.word_bits());
        let slot = match bus.slot {
            Slot::Bits(bits) => bus.bit_times(bits),
            Slot::Time(time) => time,
        };
        let gap = word.max(Duration::from_micros(slot.as_micros() * 3 / 100));
        let (nodes, links, urgent) = (members.len() as u32, traffic.links, traffic.urgent_words);
        let words = (266 + 20 * nodes + 30 * links + urgent) << u32::from(bus.format.is_ascii());
        let sum = bus.rotation + word * words + gap * (2 * nodes);
        let turn = Duration::from_micros(sum.as_micros() * 11 / 10) + slot;
        let is_kept = bus.rotation > Duration::ZERO && members.iter().all(|it| !it.is_small);
        (is_kept && self.trouble == Trouble::None).then_some(turn)
    }

    /// The slot that `member` is set to.
    pub fn slot_of(&self, member: &Member) -> Slot {
        let is_late = member.is_struck && self.trouble == Trouble::Latecomers;
        if is_late { Bus::default().slot } else { self.bus.slot }
    }

    /// When the nodes that are struck die or come.
    pub(super) fn strike(&self) -> Instant {
        self.start + Duration::from_micros(Rng::with_seed(self.seed).u64(..500_000))
    }

    /// From when the line is clean, but for stray words.
    pub(super) fn calm(&self) -> Instant {
        match self.trouble {
            Trouble::Noise(_) | Trouble::Storm => self.start + Self::TROUBLE,
            _ => Instant::ZERO,
        }
    }

    /// When the bus must be whole, and stay so.
    pub(super) fn whole_by(&self) -> Instant {
        match self.trouble {
            Trouble::None | Trouble::Strays(_) => self.start,
            // Ages are long under traffic, so only its end sets a limit.
            _ => self.end(),
        }
    }

    /// When all must be over. Most runs are over much sooner.
    pub(super) fn end(&self) -> Instant {
        self.start + time("30min")
    }

    pub(super) fn scenario(&self) -> String {
        let Self { seed, bus, members, .. } = self;
        let rng = &mut Rng::with_seed(*seed);
        let Bus {
            profile, arbitration, format, parity, slot, highest, limit, wait, rotation, ..
        } = bus;
        let twins = &self.traffic.twins;
        let nodes: Vec<u8> = members.iter().map(|it| it.number).chain(twins.clone()).collect();
        let mut text = format!(
            "profile = '{profile}'\narbitration = '{arbitration}'\nformat = '{format}'\n\
             parity = '{parity}'\nslot = '{slot}'\nhighest = {highest}\nlimit = {limit}\n\
             wait = '{wait}'\nrotation = '{rotation}'\nnodes = {nodes:?}\nseed = {seed}\nduration = '{}'\n",
            self.end() - Instant::ZERO
        );
        if let Trouble::Strays(rate) = self.trouble {
            let _ = writeln!(text, "stray_words_per_second = {rate}");
        }
        for member @ Member { number, ninth_bit, readback, reader, .. } in members {
            // Each clock passes 2³² ms during the run.
            let clock = Duration::from_millis((1 << 32) - rng.u64(1..10_000));
            let _ = writeln!(
                text,
                "node.{number} = {{ clock = '{clock}', drift_ppm = {}, ninth_bit = {ninth_bit}, \
                 readback = {readback}, read_every = '{}', slot = '{}' }}",
                rng.i32(-200..200),
                reader.period(),
                self.slot_of(member),
            );
        }
        text.extend(twins.iter().map(|it| format!("node.{it}.address = {}\n", twins[0])));
        text + &self.trouble_events(&nodes) + &self.traffic.tables
    }

    fn trouble_events(&self, nodes: &[u8]) -> String {
        let noise = |at: Instant, rate: f64| {
            format!("[[event]]\nat = '{}'\nbit_error_rate = {rate:e}\n", at - Instant::ZERO)
        };
        let switch = |state| {
            let struck = self.members.iter().filter(|member| member.is_struck);
            struck
                .map(|member| power(member.number, state, self.strike() - Instant::ZERO))
                .collect()
        };
        match self.trouble {
            Trouble::None | Trouble::Strays(_) => String::new(),
            Trouble::Noise(rate) => noise(Instant::ZERO, rate) + &noise(self.calm(), 0.0),
            Trouble::Storm => {
                let (seed, end, longest) = (self.seed, self.calm() - Instant::ZERO, time("4s"));
                let faults =
                    FaultSchedule { nodes, seed, count: 20, end, longest, calm: 1e-5, storm: 1e-3 };
                faults.events() + &noise(self.calm(), 0.0)
            }
            Trouble::Deaths => switch("off"),
            Trouble::Latecomers => switch("on"),
        }
    }
}

/// How long a bus may take to form, with room for stray words.
fn forming_time(bus: &Bus, count: u8) -> Duration {
    match (bus.profile, bus.slot) {
        (Profile::Lab, _) => bus.wait * (5 * (u32::from(bus.highest.number()) + 2)),
        (Profile::Fast, slot) => {
            let slot = if let Slot::Time(slot) = slot { slot } else { time("1ms") };
            (slot + time("5ms")) * (60 + 8 * u32::from(count))
        }
    }
}

/// One of `choices`, each as likely as its weight.
pub(super) fn pick<T: Clone>(rng: &mut Rng, choices: &[(usize, T)]) -> T {
    let all = choices.iter().flat_map(|(weight, choice)| std::iter::repeat_n(choice, *weight));
    rng.choice(all.collect::<Vec<_>>()).expect("there is a choice").clone()
}
