//! A node of any build, as a device on the simulated wire.

use jeton_protocol::{Config, Instant, SendError, Word};
use jeton_sim::{Activity, View};
use jeton_sim_devices::{Device, Feed, Input, Order, Reply};

use super::{AnyNode, Build};
use crate::{
    node,
    soak::{Member, Plan},
};

/// It takes the place of a member of a soak.
#[derive(Debug)]
pub struct Foreign {
    build: Build,
    config: Config,
    member: Member,
    seeds: fastrand::Rng,
    feed: Feed,
    node: Option<Box<dyn AnyNode>>,
    next_read: Instant,
}

impl Foreign {
    /// It is off until the run switches it on. `number` tells it from any twins.
    pub fn new(build: Build, plan: &Plan, member: &Member, number: u8) -> Self {
        let mut config = Config::new(node(member.number), plan.bus);
        (config.bus.slot, config.hears_ninth_bit) = (plan.slot_of(member), member.ninth_bit);
        config.releases_quickly = true;
        let seeds = fastrand::Rng::with_seed(plan.seed << 8 | u64::from(number));
        let (member, feed, next_read) = (*member, Feed::default(), Instant::ZERO);
        Self { build, config, member, seeds, feed, node: None, next_read }
    }

    fn obey(&mut self, now: Instant, order: &Order, log: &mut Vec<Activity>) {
        match order {
            Order::Power(on) => {
                self.feed.lose_power(log);
                (self.config.seed, self.next_read) = (self.seeds.u64(..), now);
                self.node = on.then(|| (self.build)(&self.config, now).expect("valid settings"));
            }
            Order::Send(letter) => self.feed.add_letter(letter, self.node.is_some(), log),
            Order::Stream(stream) => self.feed.add_stream(stream),
            _ => panic!("it cannot obey {order:?}"),
        }
    }

    fn serve(&mut self, now: Instant, mut has_news: bool, log: &mut Vec<Activity>) {
        let Some(node) = &mut self.node else { return };
        while let Some(event) = node.poll_event() {
            log.extend(self.feed.renumber(event));
            has_news = true;
        }
        while let Some(message) = (now >= self.next_read).then(|| node.receive()).flatten() {
            log.push(message);
            self.next_read = now + self.member.reader.period();
        }
        if has_news {
            self.feed.offer(log, |letter| match node.send(letter) {
                Err(SendError::ToSelf) => panic!("the scenario sends what it cannot: {letter:?}"),
                sent => sent.map(Some),
            });
        }
    }
}

impl Device for Foreign {
    fn step(&mut self, now: Instant, input: Input<'_>, log: &mut Vec<Activity>) -> Reply {
        if let Input::Order(order) = input {
            self.obey(now, order, log);
        }
        let Some(node) = &mut self.node else { return Reply::ASLEEP };
        let (mut word, unread) = (None, node.unread());
        let mask = if self.member.ninth_bit { 0x1ff } else { 0xff };
        match input {
            Input::BadWord(_) if self.member.ninth_bit => node.handle_line_error(now),
            Input::Word(heard) | Input::BadWord(heard) => {
                node.handle_word(now, Word::from_bits(heard.bits() & mask));
            }
            Input::Sent { .. } | Input::Wake => {
                if self.member.readback && matches!(input, Input::Sent { intact: false }) {
                    node.handle_collision(now);
                }
                word = node.poll_transmit(now);
                if word.is_none() {
                    node.handle_sent(now);
                }
            }
            Input::Order(_) => {}
        }
        if node.unread() > unread {
            let mut copy = node.clone();
            for message in std::iter::from_fn(|| copy.receive()).skip(unread) {
                if let Activity::Received { from, broadcast, data, .. } = message {
                    log.push(Activity::Waiting { from, broadcast, data });
                }
            }
        }
        let timeout = node.poll_timeout();
        self.serve(now, matches!(input, Input::Order(_)), log);
        Reply::new(word, if self.next_read > now { timeout.min(self.next_read) } else { timeout })
    }

    fn view(&mut self, _: Instant) -> Option<View> {
        None
    }
}
