//! `IoUart`, in a main loop.

use jeton_firmware::driver::{IoUart, Output, Rs485};
use jeton_protocol::{Arbitration, Bus, Config, Duration, Event, Format, Instant, Node};

use crate::bench::{
    ALL_HABITS, Bench, Chip, EMBASSY_RP, Habits, PLAIN, address, bus, now, payloads, set_up, with,
};

/// Sends back all that node 0 sends. Gives the longest time for which `serve` has waited.
fn echo(config: Config, mut line: Rs485<IoUart<Chip>, impl Output>) -> Duration {
    let (mut node, mut longest) = (Node::new(config, now()).unwrap(), Duration::ZERO);
    let mut unsent = payloads().into_iter();
    with(|bench| bench.peer.send(address(1), &unsent.next().unwrap()).unwrap());
    while with(|bench| bench.received.len()) < payloads().len() {
        assert!(now() < Instant::ZERO + Duration::from_secs(3));
        // The rest of the main loop takes a quarter of a word.
        (0..5).for_each(|_| with(Bench::step));
        let before = now();
        with(|bench| bench.computed = Duration::ZERO);
        line.serve(&mut node, now);
        longest = longest.max(now() - (before + with(|bench| bench.computed)));
        assert!(!matches!(node.poll_event(), Some(Event::Fault(_))));
        if let Some(message) = node.receive() {
            node.send(message.from(), message.data()).unwrap();
            if let Some(next) = unsent.next() {
                with(|bench| bench.peer.send(address(1), &next).unwrap());
            }
        }
    }
    longest
}

#[test]
fn messages_of_any_length_come_back_whatever_the_drivers_habits() {
    for habits in ALL_HABITS {
        for bus in
            [bus(Arbitration::Token, Format::Binary8), bus(Arbitration::Poll, Format::Ascii8)]
        {
            println!("{habits:?} {}", bus.format);
            let config = set_up(bus, habits);
            let uart = IoUart::new(Chip, &bus, now).unwrap();
            let longest = match habits.switches_by_itself {
                true => echo(config, Rs485::without_pin(uart)),
                false => echo(config, Rs485::new(uart, Chip)),
            };
            with(|bench| assert_eq!((&bench.received, bench.spoilt), (&payloads(), 0)));
            // A UART that is slow falls behind in a long frame.
            assert!(habits.pace > 1.0 || longest < bus.bit_times(22), "{longest}");
        }
    }
}

#[test]
fn it_hears_again_after_a_bad_word_only_if_read_ready_tells_of_that() {
    for hides_errors in [false, true] {
        let bus = bus(Arbitration::Poll, Format::Binary8);
        let config = set_up(bus, Habits { hides_errors, ..EMBASSY_RP });
        let mut node = Node::new(config, now()).unwrap();
        let mut line = Rs485::new(IoUart::new(Chip, &bus, now).unwrap(), Chip);
        with(|bench| bench.has_noise = true);
        with(|bench| bench.peer.send(address(1), b"HI").unwrap());
        let is_heard = (0..250_000).any(|_| {
            with(Bench::step);
            line.serve(&mut node, now);
            node.receive().is_some()
        });
        assert_eq!(is_heard, !hides_errors);
    }
}

#[test]
fn a_format_with_a_ninth_bit_is_refused_with_the_mend() {
    let refusal = IoUart::new(Chip, &Bus::default(), now).err().unwrap();
    assert!(refusal.to_string().contains("binary8 or ascii8"));
}

#[test]
fn a_uart_that_fails_for_good_neither_hangs_the_loop_nor_holds_the_line() {
    let bus = bus(Arbitration::Token, Format::Binary8);
    let mut node = Node::new(set_up(bus, PLAIN), now()).unwrap();
    let mut line = Rs485::new(IoUart::new(Chip, &bus, now).unwrap(), Chip);
    while !line.is_driving() {
        with(Bench::step);
        line.serve(&mut node, now);
    }
    with(|bench| bench.is_broken = true);
    for _ in 0..1_000 {
        with(Bench::step);
        line.serve(&mut node, now);
    }
    assert!(!with(|bench| bench.driver_is_on));
}
