//! Traffic that chance would seldom bring together, and the bus that each kind of it needs.

use std::ops::RangeInclusive;

use fastrand::Rng;
use jeton_protocol::{Duration, Instant};

use super::{
    plan::{Member, Reader, pick},
    traffic::{Probe, Traffic, two_of},
};
use crate::{power, time};

/// What a run in the fast profile is about, beside its streams.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Theme {
    /// Nothing more.
    None,
    /// The same few bytes, again and again.
    EqualBytes,
    /// One node has an urgent message for each of the others, while they stream round the ring.
    AlarmsToAll,
    /// One node has a few long urgent messages at once.
    LongAlarms,
    /// Each node has an urgent message for the one that most of them stream to.
    AlarmsToOne,
    /// An outbox overflows for a moment, while a message in it waits for a very slow reader.
    FullOutbox,
    /// Many more nodes come, all with one address.
    Twins,
}

impl Theme {
    /// The numbers of the twins in a scenario. The first is also their address.
    pub(super) const TWINS: RangeInclusive<u8> = 100..=126;

    pub(super) fn draw(rng: &mut Rng) -> Self {
        use Theme::*;
        let rare = [EqualBytes, AlarmsToAll, LongAlarms, FullOutbox, Twins].map(|it| (2, it));
        pick(rng, &[&rare[..], &[(1, AlarmsToOne), (39, None)]].concat())
    }

    /// How many nodes it needs, on a line without trouble. `None` if any bus will do.
    pub(super) fn nodes(self) -> Option<RangeInclusive<u8>> {
        match self {
            Self::None | Self::EqualBytes => None,
            Self::AlarmsToAll => Some(8..=30),
            Self::AlarmsToOne => Some(20..=120),
            Self::LongAlarms | Self::FullOutbox | Self::Twins => Some(5..=12),
        }
    }

    /// Long enough for the wait of an alarm to be nearly all rotation, and short enough to be used up.
    pub(super) fn rotation(self, rng: &mut Rng, nodes: u8) -> Duration {
        let for_each = match self {
            Self::AlarmsToAll | Self::LongAlarms => 20..=60,
            Self::AlarmsToOne => 10..=25,
            _ => 0..=0,
        };
        Duration::from_millis(rng.u64(for_each) * u64::from(nodes))
    }

    /// The traffic of a theme that needs its own, in place of the `usual`.
    pub(super) fn traffic(
        self,
        rng: &mut Rng,
        members: &mut [Member],
        start: Instant,
        mut usual: Traffic,
    ) -> Traffic {
        let [one, other] = two_of(rng, members);
        let rest: Vec<u8> = members.iter().map(|it| it.number).filter(|&it| it != one).collect();
        let ring: Vec<_> = rest.iter().copied().zip(rest.iter().copied().cycle().skip(1)).collect();
        let from_one: Vec<_> = rest.iter().map(|&to| (one, to)).collect();
        let to_one: Vec<_> = rest.iter().map(|&from| (from, one)).collect();
        match self {
            Self::None => {}
            Self::EqualBytes => {
                for _ in 0..40 {
                    let at = start + Duration::from_millis(rng.u64(..12_000));
                    usual.tables += &send(at, one, other, rng.choice(["21", "22"]).unwrap_or(""));
                }
            }
            Self::AlarmsToAll => return alarms(rng, start, &ring, &from_one, 12),
            Self::LongAlarms => {
                let bytes = rng.usize(160..=250);
                return alarms(rng, start, &ring, &from_one[..4], bytes);
            }
            Self::AlarmsToOne => {
                let streams: Vec<_> = to_one.iter().copied().filter(|_| rng.u8(..10) > 0).collect();
                return alarms(rng, start, &streams, &to_one, 12);
            }
            Self::FullOutbox => {
                let reader = Reader::Slow(Duration::from_secs(rng.u64(12..=25)));
                members
                    .iter_mut()
                    .filter(|it| it.number == other)
                    .for_each(|it| it.reader = reader);
                let prompt: Vec<_> = rest.iter().filter(|&&it| it != other).collect();
                let mut tables = ["FIRST", "SLOW"].map(|it| send(start, one, other, it)).concat();
                for (place, name) in
                    [0, 0, 0, 1, 2, 0].into_iter().zip('a'..).take(rng.usize(4..=6))
                {
                    let text = name.to_string().repeat(rng.usize(230..=255));
                    tables += &send(start + time("1s"), one, *prompt[place], &text);
                }
                return Traffic { tables, ..Traffic::default() };
            }
            Self::Twins => {
                usual.twins = Self::TWINS.take(rng.usize(2..=27)).collect();
                let at = start - Instant::ZERO;
                usual.tables.extend(usual.twins.iter().map(|&it| power(it, "on", at)));
            }
        }
        usual
    }
}

fn send(at: Instant, from: u8, to: u8, text: &str) -> String {
    Probe { at, from, to, text: text.into(), is_urgent: false }.event()
}

/// Three bursts of an alarm on each of `links`, amid `streams` that fill the line.
fn alarms(
    rng: &mut Rng,
    start: Instant,
    streams: &[(u8, u8)],
    links: &[(u8, u8)],
    bytes: usize,
) -> Traffic {
    let mut traffic = Traffic::default();
    let (begin, count) = (start - Instant::ZERO, 900 / streams.len());
    for &(from, to) in streams {
        traffic.tables += &crate::traffic(from, to, 255, count as u32, &begin.to_string());
    }
    for burst in 0..3 {
        let at = start + Duration::from_millis(4_000 + 6_000 * burst + rng.u64(..2_000));
        traffic.probes.extend(links.iter().map(|&(from, to)| {
            let text = format!("{:!<bytes$}", format!("{burst}:{from}:{to}"));
            Probe { at, from, to, text, is_urgent: true }
        }));
    }
    traffic.tables.extend(traffic.probes.iter().map(Probe::event));
    traffic.links =
        (streams.len() + links.iter().filter(|it| !streams.contains(it)).count()) as u32;
    traffic.urgent_words = (links.len() * (bytes + 11)) as u32;
    traffic
}
