//! A message's data is never taken for frames, wherever the message is damaged.

use jeton_protocol::{
    Address, Arbitration, Bus, Config, Event, Format, Instant, Node, Profile, Role, Service, Word,
    wire::{Body, Decoder, Frame, Packet, Route, Sequence},
};

const LISTENER: u8 = 2;
/// No real frame comes from here.
const GHOST: u8 = 4;

fn node(number: u8) -> Address {
    Address::new(number).unwrap()
}

fn words(bus: &Bus, to: u8, from: u8, body: Body, data: &[u8]) -> Vec<Word> {
    Frame::new(node(to), node(from), body, data).words(bus).collect()
}

/// A message from 1 to 3 that is full of frames: from the ghost, and from the listener's twin.
fn carrier(bus: &Bus) -> Vec<Word> {
    let body = |source, destination| match bus.profile {
        Profile::Lab => Body::Text(Route { source: node(source), destination: node(destination) }),
        Profile::Fast => {
            Body::Packet(None, Packet::Message { sequence: Sequence(9), service: Service::TEXT })
        }
    };
    let message = words(bus, LISTENER, GHOST, body(GHOST, LISTENER), b"OPEN");
    let (pass, twin) =
        (words(bus, 0, GHOST, Body::Empty, &[]), words(bus, 0, LISTENER, Body::Empty, &[]));
    let inside = [&message[..], &twin, &twin, &pass, &message, &pass].concat();
    words(bus, 3, 1, body(1, 3), &inside.iter().map(|word| word.byte()).collect::<Vec<_>>())
}

/// Each way to damage one word: a wrong bit, a framing error (`None`) or its loss.
fn damaged(words: &[Word]) -> impl Iterator<Item = Vec<Option<Word>>> {
    (0..words.len()).flat_map(move |at| {
        let flips = (0..9).map(move |bit| vec![Some(Word::from_bits(words[at].bits() ^ 1 << bit))]);
        flips.chain([vec![None], vec![]]).map(move |instead| {
            let mut heard: Vec<_> = words.iter().copied().map(Some).collect();
            heard.splice(at..=at, instead);
            heard
        })
    })
}

struct Listener {
    node: Node,
    now: Instant,
}

impl Listener {
    fn all() -> impl Iterator<Item = Self> {
        let receivers =
            [(Format::Binary9, true), (Format::Binary9, false), (Format::Binary8, true)];
        [Profile::Fast, Profile::Lab].into_iter().flat_map(move |profile| {
            receivers.map(|(format, hears_ninth_bit)| {
                let mut config = Config::new(node(LISTENER), Bus::new(profile, Arbitration::Token));
                (config.bus.format, config.hears_ninth_bit) = (format, hears_ninth_bit);
                // So long that the node never tries to start a bus.
                config.bus.slot = "5ms".parse().unwrap();
                Self { node: Node::new(config, Instant::ZERO).unwrap(), now: Instant::ZERO }
            })
        })
    }

    fn fork(&self) -> Self {
        Self { node: self.node.clone(), now: self.now }
    }

    fn wait(&mut self, words: u32) {
        for _ in 0..words {
            self.now = self.now + self.node.config().bus.bit_times(11);
            assert_eq!(self.node.poll_transmit(self.now), None);
        }
    }

    fn hear(&mut self, heard: impl IntoIterator<Item = Option<Word>>) {
        for word in heard {
            self.wait(1);
            match word {
                Some(word) => self.node.handle_word(self.now, word),
                None => self.node.handle_line_error(self.now),
            }
        }
    }

    #[track_caller]
    fn assert_not_fooled(&mut self, by: &dyn std::fmt::Debug) {
        self.wait(100);
        let config = *self.node.config();
        let is_false = |event: &Event| {
            *event == Event::Joined(node(GHOST)) || matches!(event, Event::Role(Role::Excluded(_)))
        };
        let event = std::iter::from_fn(|| self.node.poll_event()).find(is_false);
        assert_eq!((event, self.node.receive()), (None, None), "{config:?} {by:?}");
    }
}

#[test]
fn no_damage_to_one_word_brings_out_a_frame_and_the_next_sender_is_heard() {
    for mut fresh in Listener::all() {
        let bus = fresh.node.config().bus;
        // In the fast profile, it takes a CRC for one frame to show a new node.
        let next = match bus.profile {
            Profile::Lab => Body::Empty,
            Profile::Fast => Body::Packet(None, Packet::Query),
        };
        fresh.wait(100);
        for heard in damaged(&carrier(&bus)) {
            let mut listener = fresh.fork();
            listener.hear(heard.clone());
            listener.wait(70);
            listener.hear(words(&bus, 112, 0, next, &[]).into_iter().map(Some));
            listener.assert_not_fooled(&heard);
            assert!(listener.node.present().contains(node(0)), "{bus:?} {heard:?}");
        }
    }
}

#[test]
fn nor_does_a_lost_word_in_the_message_after_a_damaged_one() {
    for mut fresh in Listener::all() {
        let carrier: Vec<_> = carrier(&fresh.node.config().bus).into_iter().map(Some).collect();
        fresh.wait(100);
        fresh.hear(
            carrier[..9].iter().chain(&[Some(Word::plain(0xee))]).chain(&carrier[10..]).copied(),
        );
        for lost in 0..carrier.len() {
            let mut listener = fresh.fork();
            listener.hear(carrier[..lost].iter().copied());
            listener.wait(1);
            listener.now = listener.now + listener.node.config().bus.bit_times(8);
            assert_eq!(listener.node.poll_transmit(listener.now), None);
            listener.hear(carrier[lost + 1..].iter().copied());
            listener.assert_not_fooled(&lost);
        }
    }
}

#[test]
fn nor_does_a_sender_that_dies_in_mid_message() {
    for mut fresh in Listener::all() {
        let carrier = carrier(&fresh.node.config().bus);
        fresh.wait(100);
        for end in 0..carrier.len() {
            let mut listener = fresh.fork();
            listener.hear(carrier[..end].iter().copied().map(Some));
            listener.assert_not_fooled(&end);
        }
    }
}

#[test]
fn nor_does_being_switched_on_in_mid_message() {
    for fresh in Listener::all() {
        let carrier = carrier(&fresh.node.config().bus);
        for start in 1..carrier.len() {
            let mut listener = fresh.fork();
            listener.wait(1);
            listener.hear(carrier[start..].iter().copied().map(Some));
            listener.assert_not_fooled(&start);
        }
    }
}

#[test]
fn a_monitor_shows_no_frame_from_damaged_data_and_the_one_that_follows() {
    for bus in Listener::all().map(|it| it.node.config().bus) {
        let carrier = carrier(&bus);
        // The header is whole, so the message's length is known.
        let in_data = |heard: &Vec<Option<Word>>| {
            heard.iter().zip(&carrier).take(7).all(|(a, b)| *a == Some(*b))
        };
        // Without an LRC between them, nothing parts the data's last frame from the next sender's.
        let has_check =
            |heard: &Vec<Option<Word>>| heard.last() != Some(&Some(carrier[carrier.len() - 2]));
        for heard in damaged(&carrier).filter(in_data).filter(has_check) {
            let (mut decoder, mut senders) = (Decoder::new(&bus), Vec::new());
            let mut note =
                |found: Result<Frame<'_>, _>| senders.extend(found.map(|it| it.from.number()));
            for word in heard
                .iter()
                .copied()
                .chain(words(&bus, 112, 0, Body::Empty, &[]).into_iter().map(Some))
            {
                match word {
                    Some(word) => decoder.handle_word(word, &mut note),
                    None => decoder.handle_line_error(&mut note),
                }
            }
            decoder.handle_silence(&mut note);
            senders.retain(|&it| it != 1);
            assert_eq!(senders, [0], "{bus:?} {heard:?}");
        }
    }
}

#[test]
fn a_ring_whose_invitations_are_damaged_is_not_taken_for_a_lab_bus() {
    for mut listener in Listener::all().filter(|it| it.node.config().bus.profile == Profile::Fast) {
        let bus = listener.node.config().bus;
        let pass = |listener: &mut Listener, count| {
            for turn in 0..count {
                listener.wait(20);
                let frame = words(&bus, turn % 2, 1 - turn % 2, Body::Empty, &[]);
                listener.hear(frame.into_iter().map(Some));
            }
            listener.wait(20);
        };
        for _ in 0..8 {
            pass(&mut listener, 30);
            listener.hear([None; 12]);
        }
        assert_eq!(listener.node.role(), Role::Joining);
        pass(&mut listener, 70);
        assert!(matches!(listener.node.role(), Role::Excluded(_)));
    }
}

#[test]
fn no_stray_word_before_its_messages_makes_a_node_its_own_twin() {
    for mut fresh in Listener::all().filter(|it| it.node.config().bus.profile == Profile::Lab) {
        let route = Route { source: node(0), destination: node(LISTENER) };
        let message = words(&fresh.node.config().bus, LISTENER, 0, Body::Text(route), b"HELLO");
        fresh.wait(100);
        for stray in 0..=255 {
            let mut listener = fresh.fork();
            for _ in 0..3 {
                listener.hear([Word::plain(stray)].iter().chain(&message).copied().map(Some));
                listener.wait(70);
                assert_eq!(listener.node.role(), Role::Member, "{stray}");
            }
        }
    }
}

#[test]
fn on_a_token_bus_a_message_for_another_is_not_taken_for_its_frame_alone() {
    for mut listener in Listener::all().filter(|it| it.node.config().bus.profile == Profile::Lab) {
        let route = Route { source: node(0), destination: node(1) };
        listener.wait(100);
        let answer = words(&listener.node.config().bus, LISTENER, 0, Body::Text(route), b"HI");
        listener.hear(answer.into_iter().map(Some));
        listener.assert_not_fooled(&route);
    }
}
