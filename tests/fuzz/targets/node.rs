//! Three nodes, each whole or small, on a line that also brings any words, at any times.
#![no_main]

use std::collections::HashSet;

use jeton_fuzz::{Input, drain};
use jeton_protocol::{Address, Config, Duration, Instant, Service, Slot, Word, wire::Decoder};
use jeton_sim::Activity;
use jeton_sim_devices::Letter;
use jeton_tests::builds::{AnyNode, Build, small, whole};

const BUILDS: [Build; 2] = [whole::start::<16, 1020, 510>, small::start::<16, 1020, 510>];

struct Member {
    config: Config,
    node: Box<dyn AnyNode>,
    /// A node that is cut off hears only the fuzzer.
    is_cut_off: bool,
    pending: HashSet<u64>,
}

struct Bench {
    members: Vec<Member>,
    now: Instant,
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut input = Input(data);
    let mut bus = input.bus();
    if input.flag() {
        (bus.wait, bus.slot) = (input.duration(), Slot::Time(input.duration()));
        bus.rotation = input.duration();
        (bus.highest, bus.limit) = (input.address(), input.byte());
    }
    let mut bench = Bench { members: Vec::new(), now: Instant::ZERO + input.duration() };
    for seed in 0..3 {
        let mut config = Config::new(Address::new(seed).unwrap(), bus);
        (config.seed, config.releases_quickly) = (seed.into(), seed > 0);
        if input.flag() {
            (config.address, config.hears_ninth_bit) = (input.address(), input.flag());
            config.latency = input.pick(&[0, 20].map(Duration::from_millis));
        }
        let build = input.pick(&BUILDS);
        // Settings reach the small build as text, and some that are wrong have none.
        let Some(node) = config.validate().ok().and_then(|()| build(&config, bench.now)) else {
            return;
        };
        bench.members.push(Member { config, node, is_cut_off: false, pending: HashSet::new() });
    }
    while input.has_more() {
        let (byte, now) = (input.byte(), bench.now);
        let member = &mut bench.members[usize::from(byte) % 3];
        match byte / 3 % 12 {
            0 | 1 => bench.bring(&input.frame().words(&bus).collect::<Vec<_>>(), None),
            2 => bench.bring(&[input.word()], None),
            3 => member.node.handle_line_error(now),
            4 => member.node.handle_lapse(now),
            5 => member.is_cut_off ^= true,
            6 => bench.now = now + input.duration(),
            7 => {
                let (to, service) = (input.address(), Service::new(input.byte() % 2));
                let (is_urgent, data) = (input.flag(), vec![7; input.byte().into()]);
                let id = member.node.send(&Letter { to, service, data, is_urgent }).map(u64::from);
                assert!(id.into_iter().all(|id| member.pending.insert(id)), "an id is used twice");
            }
            8 => drop(member.node.receive()),
            9 => {
                let now = now.max(member.node.poll_timeout());
                (0..input.byte() % 8).for_each(|_| _ = member.node.poll_transmit(now));
                member.node.handle_collision(now);
                drain(|| member.node.poll_transmit(now));
                member.node.handle_sent(now);
                bench.now = now;
            }
            _ => {
                for _ in 0..=input.byte() % 32 {
                    let next = bench.members.iter().map(|it| it.node.poll_timeout()).min();
                    bench.now = bench.now.max(next.unwrap());
                    bench.serve();
                }
            }
        }
        bench.serve();
    }
});

impl Bench {
    fn bring(&mut self, words: &[Word], sender: Option<usize>) {
        let bus = self.members[0].config.bus;
        for &word in words {
            self.now = self.now + bus.bit_times(bus.word_bits());
            for (index, Member { config, node, is_cut_off, .. }) in
                self.members.iter_mut().enumerate()
            {
                if sender.is_none_or(|sender| sender != index && !*is_cut_off) {
                    let is_marked = config.hears_ninth_bit;
                    let word = if is_marked { word } else { Word::plain(word.byte()) };
                    node.handle_word(self.now, word);
                }
            }
        }
    }

    fn serve(&mut self) {
        for index in 0..self.members.len() {
            let Member { config, node, is_cut_off, pending } = &mut self.members[index];
            let mut words = Vec::new();
            for round in 0.. {
                words = drain(|| node.poll_transmit(self.now));
                if !words.is_empty() || node.poll_timeout() > self.now {
                    break;
                }
                assert!(round < 5, "the node neither sends nor sleeps");
            }
            for event in drain(|| node.poll_event()) {
                if let Activity::Sent { id, .. }
                | Activity::Delivered { id, .. }
                | Activity::Failed { id, .. } = event
                {
                    assert!(pending.remove(&id), "a message ends twice");
                }
            }
            if words.is_empty() {
                continue;
            }
            let mut decoder = Decoder::new(&config.bus);
            for &word in &words {
                decoder.handle_word(word, |it| {
                    assert_eq!(it.map(|frame| frame.from), Ok(config.address), "{words:?}");
                });
            }
            assert!(decoder.is_idle(), "the node stops in mid-frame");
            if !*is_cut_off {
                self.bring(&words, Some(index));
            }
            self.members[index].node.handle_sent(self.now);
        }
    }
}
