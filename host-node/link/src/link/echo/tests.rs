use jeton_protocol::{
    Address, Format, Service,
    wire::{Body, Packet, Route, Sequence},
};

use super::*;

const POLL: &[u8] = &[1, 0, 0, 1];
const ANSWER: &[u8] = &[0, 1, 0, 1];

fn hear(filter: &mut EchoFilter, received: &[&[u8]]) -> Vec<u8> {
    let mut heard = Vec::new();
    received.concat().into_iter().for_each(|byte| filter.push(byte, &mut heard));
    heard
}

fn poll(filter: &mut EchoFilter, received: &[&[u8]]) -> Vec<u8> {
    filter.expect(&[0x101, 0, 0, 1].map(Word::from_bits));
    hear(filter, received)
}

/// One behind an adapter that has echoed.
fn trusting() -> EchoFilter {
    let mut filter = EchoFilter::new(&Bus::default());
    assert_eq!(poll(&mut filter, &[POLL, ANSWER]), ANSWER);
    filter
}

/// What any role sends: a poll, an answer or a token; a message, written or relayed; a packet.
fn bodies(from: Address, to: Address, third: Address) -> [Body; 6] {
    let text = |source, destination| Body::Text(Route { source, destination });
    let message = Packet::Message { sequence: Sequence(1), service: Service::TEXT };
    [
        Body::Empty,
        text(from, to),
        text(from, third),
        text(third, to),
        text(to, from),
        Body::Packet(None, message),
    ]
}

#[test]
fn at_every_address_all_that_others_send_is_heard_and_nothing_else() {
    let bytes = |words: &[Word]| words.iter().map(|it| it.byte()).collect::<Vec<_>>();
    let nodes = || (0..=126).filter_map(Address::new);
    for (me, format) in nodes().flat_map(|me| Format::ALL.map(|format| (me, format))) {
        let mut bus = Bus::default();
        bus.format = format;
        let words = |to, from, body: Body, data: &[u8]| -> Vec<Word> {
            Frame::new(to, from, body, if body.carries_data() { data } else { &[] })
                .words(&bus)
                .collect()
        };
        let peers: Vec<_> = nodes().filter(|&it| it != me).take(3).collect();
        for (echoes, place) in
            [false, true].into_iter().flat_map(|it| [0, 1, 2].map(|place| (it, place)))
        {
            let (mut filter, peer, third) =
                (EchoFilter::new(&bus), peers[place], peers[(place + 1) % 3]);
            for own in bodies(me, peer, third).map(|body| words(peer, me, body, b"HI")) {
                let payload = bytes(&own).repeat(2);
                for (to, other) in [(me, third), (third, me)] {
                    for reply in bodies(peer, to, other).map(|body| words(to, peer, body, &payload))
                    {
                        filter.expect(&own);
                        let echo = if echoes { bytes(&own) } else { Vec::new() };
                        let mut heard = hear(&mut filter, &[&echo, &bytes(&reply)]);
                        filter.release(&mut heard);
                        assert_eq!(heard, bytes(&reply), "node {me} in {format}, echo: {echoes}");
                    }
                }
            }
        }
    }
}

#[test]
fn an_echo_is_dropped_also_after_stray_bytes() {
    let mut filter = trusting();
    for _ in 0..20 {
        assert_eq!(poll(&mut filter, &[&[9, 1], POLL]), [9, 1]);
    }
}

#[test]
fn an_adapter_that_always_gives_a_stray_byte_gets_one_echo_through_at_most() {
    let mut filter = EchoFilter::new(&Bus::default());
    poll(&mut filter, &[&[0xff], POLL]);
    for _ in 0..20 {
        assert_eq!(poll(&mut filter, &[&[0xff], POLL, ANSWER]), [&[0xff], ANSWER].concat());
    }
}

#[test]
fn one_spoilt_frame_does_not_let_the_rest_of_a_turn_through() {
    let mut filter = trusting();
    filter.expect(&[0x102, 0, 0, 2, 0x101, 0, 0, 1].map(Word::from_bits));
    assert_eq!(hear(&mut filter, &[&[2, 0, 8, 7], POLL]), [2, 0, 8, 7]);
}

#[test]
fn an_echo_is_never_heard_whole_after_spoilt_ones_or_with_a_long_pause_in_it() {
    let mut filter = trusting();
    (0..20).for_each(|_| _ = poll(&mut filter, &[&[1, 9, 0, 0, 9]]));
    assert_eq!(poll(&mut filter, &[POLL]), [0; 0]);
    let mut heard = poll(&mut filter, &[&POLL[..1]]);
    filter.release(&mut heard);
    assert_eq!((heard, hear(&mut filter, &[&POLL[1..]])), (vec![1], vec![]));
}

#[test]
fn without_an_echo_an_answer_is_not_held_back() {
    let mut filter = EchoFilter::new(&Bus::default());
    assert_eq!(poll(&mut filter, &[ANSWER]), ANSWER);
}

/// A turn of node `me`, and then a turn of `peer`, of each kind. The data holds frames.
fn exchanges(bus: &Bus, me: Address, peer: Address) -> Vec<(Vec<Word>, Vec<u8>)> {
    let third = Address::new(3).unwrap();
    let frame = |to, from, body: Body, data: &[u8]| -> Vec<Word> {
        Frame::new(to, from, body, if body.carries_data() { data } else { &[] })
            .words(bus)
            .collect()
    };
    let bytes = |words: Vec<Word>| words.into_iter().map(Word::byte).collect::<Vec<_>>();
    let pass = frame(peer, me, Body::Empty, &[]);
    let data =
        [bytes(pass.clone()), bytes(frame(me, peer, Body::Empty, &[])), b"HI".into()].concat();
    let own = bodies(me, peer, third).map(|body| frame(peer, me, body, &data));
    let turns = own.iter().cloned().chain([[&own[5][..], &pass].concat()]);
    let replies = [(me, third), (third, me)].into_iter().flat_map(|(to, other)| {
        bodies(peer, to, other).map(|body| bytes(frame(to, peer, body, &data)))
    });
    let replies: Vec<_> = replies.chain([Vec::new()]).collect();
    turns.flat_map(|turn| replies.iter().map(move |it| (turn.clone(), it.clone()))).collect()
}

fn exchange(
    filter: &mut EchoFilter,
    own: &[Word],
    stray: &[u8],
    end: usize,
    reply: &[u8],
) -> Vec<u8> {
    filter.expect(own);
    let echo: Vec<_> = own[own.len().saturating_sub(end)..].iter().map(|it| it.byte()).collect();
    let mut heard = hear(filter, &[stray, &echo, reply]);
    filter.release(&mut heard);
    heard
}

#[test]
fn an_echo_of_only_the_last_bytes_is_learnt_from_any_exchange_and_dropped() {
    let pairs = [(0, 1), (1, 0), (1, 2), (2, 1), (2, 0), (126, 5)];
    for (format, (me, peer)) in Format::ALL.into_iter().flat_map(|it| pairs.map(|pair| (it, pair)))
    {
        let mut bus = Bus::default();
        bus.format = format;
        let all = exchanges(&bus, Address::new(me).unwrap(), Address::new(peer).unwrap());
        for (end, (own, reply)) in
            (1..9).chain([13, 21, 29]).flat_map(|end| all.iter().map(move |it| (end, it)))
        {
            let mut filter = EchoFilter::new(&bus);
            let heard = [0; 4].map(|_| exchange(&mut filter, own, &[], end, reply));
            let case = format!("{format}, the last {end} of {own:?}");
            assert_eq!(heard[3], *reply, "{case}");
        }
    }
}

#[test]
fn the_length_of_an_echo_may_vary_and_its_first_byte_be_spoilt() {
    let (bus, mut rng) = (Bus::default(), fastrand::Rng::with_seed(1));
    let all = exchanges(&bus, Address::new(1).unwrap(), Address::new(2).unwrap());
    let mut filter = EchoFilter::new(&bus);
    exchange(&mut filter, &all[0].0, &[], 3, &[]);
    for (own, reply) in all.iter().cycle().take(1_000) {
        let stray = &[0xff][..rng.usize(..2)];
        assert_eq!(exchange(&mut filter, own, stray, rng.usize(3..=7), reply), *reply);
    }
}

#[test]
fn an_answer_that_begins_as_the_poll_ends_is_no_echo() {
    let mut filter = EchoFilter::new(&Bus::default());
    for _ in 0..20 {
        assert_eq!(poll(&mut filter, &[ANSWER]), ANSWER);
        assert_eq!(poll(&mut filter, &[&[1], ANSWER]), [&[1], ANSWER].concat());
    }
    // What noise has made it believe, it forgets at the next answer.
    poll(&mut filter, &[&POLL[1..]]);
    poll(&mut filter, &[ANSWER]);
    assert_eq!(poll(&mut filter, &[ANSWER]), ANSWER);
}

#[test]
fn a_whole_echo_that_a_stray_byte_has_broken_still_loses_its_pass() {
    let mut filter = trusting();
    // A stray byte after the address makes the rest of this echo look like a tail.
    filter.expect(&[0x104, 0, 0, 4].map(Word::from_bits));
    hear(&mut filter, &[&[0x42, 0x68, 0, 0, 4], &[0, 4, 0, 4]]);
    let open = Body::Packet(None, Packet::Open(Sequence(7)));
    let [me, peer] = [0, 1].map(|it| Address::new(it).unwrap());
    let own = [open, Body::Empty].map(|it| Frame::new(peer, me, it, &[]).words(&Bus::default()));
    let own: Vec<_> = own.into_iter().flatten().collect();
    let echo: Vec<_> = own.iter().map(|it| it.byte()).collect();
    filter.expect(&own);
    let heard = hear(&mut filter, &[&echo[..1], &[0xbe], &echo[1..], ANSWER]);
    assert_eq!(heard, [&[0xbe], &echo[1..echo.len() - POLL.len()], ANSWER].concat());
}
