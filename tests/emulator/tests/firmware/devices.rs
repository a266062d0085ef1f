//! The relay, the sensor and the master.

use std::{collections::VecDeque, process::Command};

use jeton_emulator::{Board, Dht11, Parts, Pin, Receiver, Wiring};
use jeton_protocol::{Duration, Instant, Word};
use jeton_sim::{Activity, Record, Transmission, View};
use jeton_sim_devices::{Device, Input, Reply};
use jeton_update::Answer;

use crate::{
    bench::{Bench, ask, flashed, millis, node, update_of},
    pc::{Pc, finish},
    update::{BOARD, expect, offer, two_nodes},
};

const HOME: &str = "protocol = 'rtu'\nnodes = [0, 1, 10]\ntimeout = '100ms'\n";
const T1_5: Duration = Duration::from_micros(750);
const T3_5: Duration = Duration::from_micros(1_750);
const FAILED: u16 = 0x8000;

/// A board with `image`, and `settings` unless they are empty, in the place of a node.
pub(crate) fn board(bench: &mut Bench, number: u8, image: &str, settings: &str) -> Board {
    let parts = if image == "sensor" { Parts::Dht11 } else { Parts::None };
    let receiver = if number % 2 == 1 { Receiver::Grounded } else { Receiver::TiedToDriver };
    let (bus, seed) = (*bench.scenario.bus(), number.into());
    // A slow chip tries the deadlines.
    let wiring =
        Wiring { bus, parts, receiver, seed, cycles_per_instruction: 3, ..Wiring::default() };
    let board = flashed(image, wiring);
    assert!(board.run_until(millis(1_000), |it| image == "master" || it.console().ends_with("> ")));
    if !settings.is_empty() {
        let answer = ask(&board, &format!("set {settings}"));
        assert!(answer.contains("Saved"), "{answer}");
    }
    bench.install(number, &board);
    board
}

fn asks(at: &str, node: u8, keys: &str) -> String {
    format!("[[event]]\nat = '{at}'\nnode = {node}\nask = {{ {keys} }}\n")
}

/// Runs until `count` more requests have ended.
fn outcomes(bench: &mut Bench, count: usize) -> Vec<Result<Vec<u16>, String>> {
    let mut outcomes = Vec::new();
    bench.run_until(|bench| {
        outcomes.extend(bench.records.drain(..).filter_map(|record| match record {
            Record::Activity { activity: Activity::Asked { outcome, .. }, .. } => Some(outcome),
            _ => None,
        }));
        outcomes.len() >= count
    });
    outcomes
}

pub(crate) fn lights(board: &Board) -> [Option<f64>; 6] {
    [10, 11, 12, 13, 14, 15].map(|pin| board.output(Pin::B(pin)))
}

pub(crate) fn lit(levels: [u8; 6]) -> [Option<f64>; 6] {
    levels.map(|level| Some(level.into()))
}

#[test]
fn mbpoll_switches_a_pin_of_the_relay_and_a_restart_switches_it_off() {
    let mut bench = Bench::new(HOME);
    let relay = board(&mut bench, 1, "relay", "");
    bench.run_for(millis(600));
    let never_high = || (6..16).all(|pin| !relay.take_was_high(Pin::B(pin)));
    assert!(never_high() && lights(&relay) == lit([0; 6]));

    let pc = Pc::new(&mut bench);
    let mut mbpoll = Command::new("mbpoll");
    mbpoll.args("-m rtu -b 38400 -P none -a 1 -t 0 -0 -r 2 -o 10 ./bus 1".split(' '));
    finish(&mut bench, pc.spawn(mbpoll), 0, "Written 1 references");
    assert_eq!(lights(&relay), lit([0, 0, 1, 0, 0, 0]));
    assert!(!never_high());

    relay.reset();
    bench.run_for(millis(600));
    assert!(never_high() && lights(&relay) == lit([0; 6]));
    bench.assert_sound();
}

#[test]
fn enq_sets_pwm_and_reads_the_analog_inputs() {
    let duties = [0, 51, 128, 255];
    let mut keys = "protocol = 'enq'\nbaud = 9600\nparity = 'odd'\nnodes = [0, 42]\n".to_owned();
    for (pin, duty) in duties.into_iter().enumerate() {
        keys += &asks(
            "1s",
            0,
            &format!("to = 42, write = 'holding', start = {pin}, values = [{duty}]"),
        );
        keys += &asks("1.5s", 0, &format!("to = 42, read = 'input', start = {pin}"));
    }
    let mut bench = Bench::new(&keys);
    let relay = board(&mut bench, 42, "relay", "protocol enq unit 42 baud 9600 parity odd");
    (4..8)
        .zip([0.0, 0.825, 1.65, 3.3])
        .for_each(|(pin, volts)| relay.set_volts(Pin::A(pin), volts));
    assert_eq!(outcomes(&mut bench, 8)[4..], [0, 1024, 2048, 4095].map(|it| Ok(vec![it])));
    let measured = [6, 7, 8, 9].map(|pin| relay.output(Pin::B(pin)).unwrap());
    assert_eq!(measured.map(|it| (it * 255.0).round() as u8), duties);
    assert_eq!((measured[0], measured[3]), (0.0, 1.0));
    relay.type_line("status");
    bench.wait_for_console(
        &relay,
        "coils 0 0 0 0 0 0; holding 0 51 128 255; input 0 1024 2048 4095",
    );
    bench.assert_sound();
}

#[test]
fn the_longest_requests_are_followed_at_the_lowest_and_the_highest_baud_rate() {
    for (protocol, baud) in [("rtu", 1_200), ("rtu", 115_200), ("ascii", 115_200)] {
        let long =
            |to| asks("1s", 0, &format!("to = {to}, write = 'holding', values = {:?}", [1; 123]));
        let keys =
            format!("protocol = '{protocol}'\nbaud = {baud}\nretries = 0\nnodes = [0, 1, 2]\n");
        let short = asks("1s", 0, "to = 1, read = 'coils', count = 2");
        let mut bench =
            Bench::new(&(keys + "[node.2]\ndevice = 'relay'\n" + &long(2) + &long(1) + &short));
        bench.patience = millis(9_000);
        let relay = board(&mut bench, 1, "relay", &format!("protocol {protocol} baud {baud}"));
        let refused = Err("exception 2 (illegal data address)".into());
        let (ended, measured) = (outcomes(&mut bench, 3), relay.measurements());
        assert_eq!(
            ended,
            [refused.clone(), refused, Ok(vec![0, 0])],
            "{protocol} {baud}: {measured:?}"
        );
        bench.assert_sound();
    }
}

#[test]
fn the_console_refuses_what_cannot_work_and_keeps_the_rest() {
    let sensor = flashed("sensor", Wiring { parts: Parts::Dht11, ..Wiring::default() });
    assert!(sensor.console().contains("protocol rtu, unit 10, baud 38400, parity none"));
    for (line, answer) in [
        ("set protocol tcp", "Bad protocol: expected rtu, ascii, enq or jeton"),
        ("set unit 0", "Not saved: a Modbus unit is from 1 to 255"),
        ("set unit 100 protocol enq", "from 0 to 99"),
        ("set unit 127 protocol jeton", "from 0 to 126"),
        ("set baud 230400", "from 1200 to 115200"),
        ("set data-bits 7 parity even", "data-bits 7 needs ascii"),
        ("set protocol ascii data-bits 7", "a parity or stop-bits 2"),
        ("set stop-bits 3", "expected 1 or 2"),
        ("set display 16x2", "Bad setting"),
        ("help", "arbitration"),
        ("set", "protocol rtu, unit 10, baud 38400, parity none"),
        ("Protocol=ASCII, unit 0xFE, stop-bits 2", "Saved"),
    ] {
        assert!(ask(&sensor, line).contains(answer), "{line}: {}", sensor.console());
    }
    sensor.power_cycle();
    assert!(sensor.run_until(millis(600), |it| {
        it.console().contains("protocol ascii, unit 254, baud 38400, parity none, stop-bits 2")
    }));
    assert_eq!(sensor.violations(), []);
}

#[test]
fn the_sensor_reports_its_inputs_and_a_dht11_that_fails_and_recovers() {
    let poll = asks("1s", 0, "to = 10, read = 'holding', count = 7, times = 99, every = '2200ms'");
    let mut bench = Bench::new(&(HOME.replace("rtu", "ascii") + &poll));
    let sensor = board(&mut bench, 10, "sensor", "protocol ascii");
    assert_eq!(outcomes(&mut bench, 1), [Ok(vec![0, 0, 0, 0, 0, FAILED, FAILED])]);
    let working = |humidity, temperature| Dht11::Working { humidity, temperature };
    for (high, dht11, registers) in [
        (10, working(45, 21), [0, 1, 0, 0, 0, 45, 21]),
        (11, Dht11::Absent, [1, 0, 0, 0, 0, FAILED, FAILED]),
        (12, working(90, -5), [1, 1, 1, 0, 0, 90, -5_i16 as u16]),
        (13, Dht11::BadChecksum, [1, 1, 0, 1, 0, FAILED, FAILED]),
        (14, working(20, 50), [1, 1, 0, 0, 1, 20, 50]),
        (14, Dht11::Stuck, [1, 1, 0, 0, 1, FAILED, FAILED]),
        (14, working(33, 0), [1, 1, 0, 0, 1, 33, 0]),
    ] {
        (10..15).for_each(|pin| sensor.set_volts(Pin::B(pin), if pin == high { 3.3 } else { 0.0 }));
        sensor.set_dht11(dht11);
        assert_eq!(outcomes(&mut bench, 1), [Ok(registers.into())], "{dht11:?}");
    }
    bench.assert_sound();
}

#[test]
fn the_master_reads_the_sensor_and_switches_the_lights_at_dusk() {
    let mut bench = Bench::new(HOME);
    let [relay, sensor, master] =
        [(1, "relay"), (10, "sensor"), (0, "master")].map(|(at, it)| board(&mut bench, at, it, ""));
    sensor.set_volts(Pin::B(12), 3.3);
    bench.wait_for_console(&master, "light=1 sound=0 vibration=0 humidity=45 temperature=21");
    assert_eq!(lights(&relay), lit([0; 6]));
    sensor.set_volts(Pin::B(12), 0.0);
    bench.run_until(|_| lights(&relay) == lit([1; 6]));
    bench.wait_for_console(&master, "lights on");

    master.take_console();
    bench.simulation.set_power(node(10), false);
    bench.wait_for_console(&master, "unit 10: no answer");
    assert_eq!(lights(&relay), lit([1; 6]));
    let sent: Vec<_> = transmissions(&bench).collect();
    assert!(sent.windows(2).all(|pair| pair[1].start() - pair[0].end() >= T3_5));
    bench.assert_sound();
}

#[test]
fn two_masters_share_the_relay_and_the_sensor_on_a_jeton_bus() {
    for (arbitration, baud) in [("poll", 115_200), ("token", 115_200), ("token", 460_800)] {
        let mut bench = Bench::new(&format!(
            "profile = 'fast'\narbitration = '{arbitration}'\nbaud = {baud}\nslot = '870us'\n\
             nodes = [0, 1, 2, 10]\n{}{}{}",
            asks("2s", 0, "to = 1, write = 'coils', values = [1, 1], times = 10"),
            asks("2s", 2, "to = 1, write = 'coils', start = 5, values = [1], times = 10"),
            asks("2.5s", 2, "to = 10, read = 'input', start = 5, count = 2"),
        ));
        let settings =
            format!("protocol jeton baud {baud} arbitration {arbitration} rotation 50ms");
        let relay = board(&mut bench, 1, "relay", &settings);
        let sensor = board(&mut bench, 10, "sensor", &settings);
        let outcomes = outcomes(&mut bench, 21);
        assert!(
            outcomes.iter().all(Result::is_ok) && outcomes.contains(&Ok(vec![45, 21])),
            "{outcomes:?}"
        );
        assert_eq!(lights(&relay), lit([1, 1, 0, 0, 0, 1]));
        for measured in [relay, sensor].map(|it| it.measurements()) {
            println!("{} to answer, {} bytes of stack", measured.worst_answer, measured.stack);
            assert!(measured.worst_answer < Duration::from_micros(850), "{measured:#?}");
            assert!(measured.stack + measured.static_ram < 8 * 1024, "{measured:#?}");
        }
        bench.assert_sound();
    }
}

#[test]
fn an_update_makes_a_sensor_of_a_relay() {
    let mut bench = two_nodes();
    let settings = "protocol jeton baud 115200 arbitration token slot 20ms updates on";
    let board = board(&mut bench, 1, "relay", settings);
    let (header, image) = update_of("sensor", BOARD);
    let answers = offer(&mut bench, 1, header, &image);
    expect(&mut bench, &answers, Answer::Running);
    assert!(board.console().contains("jeton sensor"));
    bench.assert_sound();
}

pub(crate) fn transmissions(bench: &Bench) -> impl Iterator<Item = &Transmission> {
    bench.records.iter().filter_map(|record| match record {
        Record::Transmission(transmission) => Some(transmission),
        _ => None,
    })
}

/// Sends each byte after its pause.
pub(crate) struct Script {
    pub(crate) bytes: VecDeque<(Duration, u8)>,
    pub(crate) since: Instant,
}

impl Device for Script {
    fn step(&mut self, now: Instant, input: Input<'_>, _: &mut Vec<Activity>) -> Reply {
        if matches!(input, Input::Sent { .. }) {
            self.since = now;
        }
        let wake = self.bytes.front().map_or(Instant::NEVER, |&(pause, _)| self.since + pause);
        let is_due = now >= wake && matches!(input, Input::Wake | Input::Sent { .. });
        Reply::new(self.bytes.pop_front_if(|_| is_due).map(|it| Word::plain(it.1)), wake)
    }

    fn view(&mut self, _: Instant) -> Option<View> {
        None
    }
}

/// The bench is at 8N1, and so sees the parity or the first stop bit of seven as an eighth bit.
#[test]
fn a_board_sends_two_stop_bits_and_seven_data_bits() {
    let even = |it: u8| it | u8::from(it.count_ones() % 2 == 1) << 7;
    type Shape = fn(u8) -> u8;
    let cases: [(&str, Shape, u32); 4] = [
        ("stop-bits 2", |it| it, 11),
        ("data-bits 7 parity even", even, 10),
        ("data-bits 7 parity even stop-bits 2", even, 11),
        ("data-bits 7 stop-bits 2", |it| it | 0x80, 10),
    ];
    for (settings, fill, bits) in cases {
        let mut bench = Bench::new("protocol = 'ascii'\nbaud = 9600\nnodes = [0, 1]");
        board(&mut bench, 1, "relay", &format!("protocol ascii baud 9600 {settings}"));
        let bytes = b":0116000000000007E2\r\n".map(|it| (Duration::from_micros(110), fill(it)));
        let script = Script { bytes: bytes.into(), since: Instant::ZERO + millis(1_000) };
        bench.simulation.replace(node(0), Box::new(script));
        bench.run_for(millis(1_200));
        let answer: Vec<_> =
            transmissions(&bench).filter(|it| it.sender() == Some(node(1))).collect();
        let heard = answer.iter().flat_map(|it| it.words()).map(|it| it.byte());
        assert!(heard.eq(bytes.map(|it| it.1)), "{settings}: {answer:?}");
        let took = (answer[answer.len() - 1].end() - answer[0].start()).as_micros() as f32;
        assert_eq!((took * 9_600e-6 / bytes.len() as f32).round() as u32, bits, "{settings}");
    }
}

/// The line is never idle for long, so the DHT11's answers fall in requests and in answers.
#[test]
fn t1_5_and_t3_5_hold_while_the_dht11_is_read_and_the_console_is_busy() {
    const REQUEST: [u8; 8] = [5, 4, 0, 1, 0, 5, 0x60, 0x4d];
    const ROUNDS: usize = 240;
    let mut bench = Bench::new("protocol = 'rtu'\nnodes = [0, 5]");
    let sensor = board(&mut bench, 5, "sensor", "unit 5");
    let mut bytes = VecDeque::new();
    for round in 0..ROUNDS {
        // Each request that must be answered is followed by one that must not.
        for (before, gap) in [(T3_5 + millis(1), 500), (millis(8), 1_000)] {
            let mut pauses = [Duration::ZERO; 8];
            (pauses[0], pauses[1 + round % 7]) = (before, Duration::from_micros(gap));
            bytes.extend(pauses.into_iter().zip(REQUEST));
        }
    }
    let script = Script { bytes, since: Instant::ZERO + millis(1_000) };
    bench.simulation.replace(node(0), Box::new(script));
    bench.run_for(millis(1_000));
    for _ in 0..100 {
        sensor.type_text("status\rset\r");
        bench.run_for(millis(41));
    }
    let (mut heard, mut answered, mut last_end) = (0, Vec::new(), Instant::ZERO);
    for sent in transmissions(&bench) {
        let silence = sent.start() - std::mem::replace(&mut last_end, sent.end());
        match answered.last_mut() {
            _ if sent.sender() == Some(node(0)) => heard += sent.words().len(),
            Some((after, len)) if *after == heard => {
                assert!(silence < T1_5, "a gap of {silence}");
                *len += sent.words().len();
            }
            _ => {
                assert!(silence >= T3_5, "an answer after {silence}");
                answered.push((heard, sent.words().len()));
            }
        }
    }
    assert_eq!(answered, Vec::from_iter((0..ROUNDS).map(|round| (16 * round + 8, 15))));
    assert!(sensor.dht11_answers() >= 2 && sensor.console().ends_with("parity none\r\n> "));
    let console = sensor.console();
    let since_first = &console[console.find("45 21").unwrap()..];
    assert!(!since_first.contains("failed"));
    bench.assert_sound();
}
