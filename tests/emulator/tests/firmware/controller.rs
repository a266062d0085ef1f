//! The controller, on an STM32F103CB.

use std::fmt::Write;

use jeton_controller::{
    STORE_SIZE, Strategy,
    calendar::{Utc, Zone},
    command::{Command, Refusal},
    strategy::Q,
};
use jeton_emulator::{Image, Pin, Wiring};
use jeton_notation::strategy::compile;
use jeton_protocol::Duration;
use jeton_update::{Answer, Header};

use crate::{
    bench::{millis, node, update_of},
    bus::faults,
    devices::{board, lights, lit, transmissions},
    installation::{Installation, LINE, UNIT, crc, frame, heard},
    pc::{Pc, finish},
    update::{expect, offer},
};

const STORE: usize = 94 * 1024;
const SCAN: u64 = 20_000;
/// Each scan ends with a change of PB10.
const BLINK: &str = "1 blink = digital_out(not blink, 0)\n";
const OLD: &str = "1 a = setpoint(1)";
const NEW: &str = "1 b = setpoint(2)";

/// 256 blocks. Each of its 64 PIDs holds a simulated room, whose set-point swings.
fn building() -> String {
    let mut text = format!(
        "{BLINK}2 wave = counter(blink, reset=top)\n3 top = above(wave, 40)\n\
         4 aim = scale(wave, 0, 40, 20.5, 22.5)\n"
    );
    for n in 0..64 {
        let (q, input) = (10 + 4 * n, n.min(62));
        writeln!(text, "{q} p{n} = pid(t{input}, aim, gain=1.{n}1, ti=2.5s, td=300ms)").unwrap();
        if n < 63 {
            writeln!(text, "{} w{n} = multiply(p{n}, 0.43)", q + 1).unwrap();
            writeln!(text, "{} t{n} = filter(w{n}, 1.5s)", q + 2).unwrap();
        }
        match n {
            62.. => {}
            _ if n % 2 == 0 => {
                writeln!(text, "{} a{n} = above(t{n}, 21.5, hysteresis=0.2)", q + 3).unwrap()
            }
            _ => writeln!(text, "{} d{n} = on_delay(a{}, 500ms)", q + 3, n - 1).unwrap(),
        }
    }
    text
}

/// The board's time, in microseconds, at each change of PB10 within `duration`.
fn scan_ends(it: &mut Installation, duration: Duration) -> Vec<u64> {
    let (mut ends, mut level) = (Vec::new(), it.board.output(Pin::B(10)));
    for _ in 0..duration.as_micros() / 50 {
        it.bench.run_for(Duration::from_micros(50));
        if std::mem::replace(&mut level, it.board.output(Pin::B(10))) != level {
            ends.push(it.board.now().as_micros());
        }
    }
    ends
}

/// It prints the figures in docs/controller-board.md.
#[test]
fn a_full_strategy_takes_under_10_ms_while_a_saturated_bus_is_served() {
    let stream = |(from, to, bytes)| {
        format!(
            "[[traffic]]\nfrom = {from}\nto = {to}\nbytes = {bytes}\ncount = 99999\nstart = '6s'\n"
        )
    };
    let mut it = Installation::new(&format!(
        "profile = 'fast'\narbitration = 'token'\nnodes = [0, 1, 2, 3]\n{}\
         [[event]]\nat = '6s'\nnode = 3\nask = {{ to = 2, read = 'input', count = 100, times = 999 }}",
        [(1, 3, 255), (3, 2, 10), (1, 2, 255)].map(stream).concat()
    ));
    // An upload is slow where the slot is so short, so the store comes from another board.
    let (mut donor, mut flash) = (Installation::new(LINE), it.board.flash());
    donor.deploy(&building()).unwrap();
    flash
        .write(Image::START + STORE as u32, &donor.board.flash().bytes()[STORE..][..STORE_SIZE])
        .unwrap();
    it.board.set_flash(&flash);
    it.power_cycle(Duration::ZERO);
    // By then the blinking output has had the records that the flash can spare.
    it.bench.run_for(Duration::from_micros(6_200_000 - it.bench.simulation.now().as_micros()));

    it.bench.records.clear();
    it.board.restart_measurements();
    it.board.take_console();
    let ends = scan_ends(&mut it, millis(1_500));
    let measured = it.board.measurements();
    let busy = it
        .bench
        .scenario
        .bus()
        .bit_times(11 * (measured.words_received + measured.words_sent) as u32);
    assert_eq!(faults(&it.bench.records), [] as [&jeton_sim::Record; 0]);
    assert!(!it.board.console().contains("Fault"));
    let (status, before, after) = (it.status(), it.value(10), it.value(10));
    assert!(before != after && (1.0..99.0).contains(&after), "{before} {after}");

    // Scans are due at fixed times, which those of a single block show.
    it.upload(BLINK).unwrap();
    let since_first = |end: &u64| (end - ends[0] + SCAN * 3 / 4) % SCAN;
    let due = scan_ends(&mut it, millis(200)).iter().map(since_first).min().unwrap();
    let latest = Duration::from_micros(ends.iter().map(since_first).max().unwrap() - due);
    println!(
        "outputs {latest} after a scan is due, longest scan {}, line busy for {busy} of 1.5s, \
         {} words sent, worst answer {}, worst release {}",
        status.longest_scan, measured.words_sent, measured.worst_answer, measured.worst_release
    );
    assert!((74..=76).contains(&ends.len()), "{} scans", ends.len());
    assert!(latest < millis(10) && status.longest_scan < millis(10));
    assert!(latest.as_micros().abs_diff(status.longest_scan.as_micros()) < 1_000);
    assert!(busy > millis(1_200) && measured.words_sent > 1_500 && measured.overruns == 0);
    assert!(measured.answers > 10 && measured.worst_answer < Duration::from_micros(850));
    assert_eq!((status.blocks, status.failures), (256, 0));
    it.bench.assert_sound();
}

/// It prints the figures in docs/controller-board.md.
#[test]
fn the_largest_strategy_leaves_ram_to_spare_on_both_links() {
    let name = |q| format!("s{q:0width$}", width = if q <= 44 { 20 } else { 19 });
    let largest = |first| -> String {
        (1..=256).map(|q| format!("{q} {} = switch({first})\n", name(q))).collect()
    };
    let [old, new] = ["off", "on"].map(largest);
    assert_eq!(compile(&new).unwrap().bytes().len(), Strategy::MAX_BYTES);
    for scenario in [LINE, "profile = 'fast'\nnodes = [0, 2]\nslot = '20ms'"] {
        let mut it = Installation::new(scenario);
        it.upload(&old).unwrap();
        it.upload(&new).unwrap();
        if scenario == LINE {
            let [request, answer] = [0, UNIT].map(|from| {
                transmissions(&it.bench).find(|sent| sent.sender() == Some(node(from))).unwrap()
            });
            println!("a commit takes {}", answer.start() - request.end());
        }
        it.save().unwrap();
        let began = it.bench.simulation.now();
        it.command(Command::RemoveBlock(Q(1)));
        println!("the first edit takes {}", it.bench.simulation.now() - began);
        it.board.type_line("status");
        it.bench.wait_for_console(&it.board, "255 blocks, 0 failed, not saved");
        it.power_cycle(millis(1));
        assert_eq!(it.status().crc, crc(&new));
        let measured = it.board.measurements();
        println!("RAM {} + {} of stack", measured.static_ram, measured.stack);
        assert!(measured.static_ram > 11 * 1024, "{measured:?}");
        assert!(measured.static_ram + measured.stack < 20 * 1024 - 512, "{measured:?}");
        it.bench.assert_sound();
    }
}

#[test]
fn a_strategy_that_is_too_slow_still_leaves_time_for_the_flash_and_for_commands() {
    let slow: String = (1..=200).map(|q| format!("{q} n{q} = power(x, x)\n")).collect();
    let mut it = Installation::new(LINE);
    it.upload(&format!("0 x = constant(1.7)\n{slow}")).unwrap();
    it.bench.run_for(millis(100));
    assert!(it.status().longest_scan > millis(20));
    it.board.restart_measurements();
    assert_eq!(it.try_command(Command::Save), Some(Err(Refusal::BUSY)));
    it.bench.run_until(|_| it.board.measurements().programs > 40);
    assert!((it.value(1) - 1.7f32.powf(1.7)).abs() < 1e-5);
    it.bench.assert_sound();
}

/// Cuts the power at each flash operation of `change`, and gives what `look` finds after each.
fn after_each_cut<T>(
    it: &mut Installation,
    change: impl Fn(&mut Installation),
    look: impl Fn(&mut Installation) -> T,
) -> Vec<T> {
    let (before, mut found) = (it.board.flash(), Vec::new());
    for cut in 0.. {
        it.board.set_flash(&before);
        it.power_cycle(Duration::ZERO);
        it.board.cut_power_at(cut);
        change(it);
        let is_past_the_end = it.board.is_on();
        it.board.cut_power_at(None);
        it.power_cycle(Duration::ZERO);
        assert!(!it.board.console().contains("Trouble"), "cut at {cut}: {}", it.board.console());
        found.push(look(it));
        if is_past_the_end {
            break;
        }
    }
    it.bench.assert_sound();
    found
}

#[test]
fn a_power_cut_at_each_flash_operation_of_a_save_leaves_the_old_or_the_new() {
    let mut it = Installation::new(LINE);
    it.deploy(OLD).unwrap();
    let mut found = after_each_cut(&mut it, |it| _ = it.deploy(NEW), |it| it.status().crc);
    assert!(found.len() > 40, "{} operations", found.len());
    found.dedup();
    assert_eq!(found, [OLD, NEW].map(crc));
}

#[test]
fn a_power_cut_at_each_flash_operation_of_a_record_leaves_the_old_value_or_the_new() {
    let mut it = Installation::new(LINE);
    it.deploy(OLD).unwrap();
    // The first record erases its bank, and the second follows it.
    for (old, new, operations) in [(1.0, 5.0, 22), (5.0, 7.0, 14)] {
        let set = |it: &mut Installation| {
            it.command(Command::Set(Q(1), new));
            it.bench.run_for(millis(3_000));
        };
        let mut found = after_each_cut(&mut it, set, |it| it.value(1));
        assert_eq!(found.len(), operations + 1);
        found.dedup();
        assert_eq!(found, [old, new]);
    }
}

#[test]
fn damage_is_reported_and_a_damaged_store_is_not_overwritten() {
    let mut it = Installation::new(LINE);
    it.deploy("1 a = switch(off)\n2 lamp = digital_out(on, 0)").unwrap();
    it.command(Command::Set(Q(1), 1.0));
    it.bench.run_for(millis(3_000));
    let store = it.board.flash().bytes()[STORE..][..STORE_SIZE].to_vec();
    let newest = store.windows(4).rposition(|it| it == b"JCV\x01").unwrap();
    for (part, trouble) in [(newest, "kept values were lost"), (0, "the store is damaged")] {
        let (mut flash, at) = (it.board.flash(), STORE + part + 24);
        flash.write(Image::START + at as u32, &[flash.bytes()[at] ^ 1]).unwrap();
        it.board.set_flash(&flash);
        it.power_cycle(millis(1));
        it.bench.wait_for_console(&it.board, &format!("Trouble: {trouble}"));
    }
    let damaged = it.board.flash();
    for command in [Command::Upload(0, &Strategy::HEAD), Command::Save] {
        assert_eq!(it.try_command(command), Some(Err(Refusal::DAMAGED)));
    }
    it.bench.run_for(millis(1_000));
    assert!(it.status().is_store_damaged && lights(&it.board) == lit([0; 6]));
    assert_eq!(it.board.flash(), damaged);
    it.command(Command::Discard);
    it.deploy(NEW).unwrap();
    it.bench.assert_sound();
}

fn utc(text: &str) -> Utc {
    Zone::UTC.utc(text.parse().unwrap())
}

#[test]
fn it_works_its_pins_and_resumes_after_a_power_cut() {
    let mut it = Installation::new(LINE);
    assert!((6..16).all(|pin| !it.board.take_was_high(Pin::B(pin))));
    let mut text = "1 level = setpoint(20)\n2 dim = pwm_out(level, 1)\n3 volts = analog_in(2)\n\
         4 open = schedule\n  mon 07:00-18:00\n5 door = digital_out(open, 5)\n6 count = counter(in0)\n"
        .to_owned();
    for n in 0..4 {
        writeln!(text, "1{n} in{n} = digital_in({n})\n2{n} out{n} = digital_out(in{n}, {n})")
            .unwrap();
    }
    it.deploy(&text).unwrap();
    it.bench.wait_for_console(&it.board, "Block 4 open has failed");
    it.board.set_volts(Pin::A(6), 0.825);
    for (pin, n) in [(Pin::A(0), 0), (Pin::A(1), 1), (Pin::B(0), 2), (Pin::B(1), 3), (Pin::A(0), 0)]
    {
        it.board.set_volts(pin, 3.3);
        it.bench.run_for(millis(45));
        assert_eq!(lights(&it.board), lit(std::array::from_fn(|light| u8::from(light == n))));
        it.board.set_volts(pin, None);
    }
    assert_eq!(it.value(3), 1024.0);
    it.command(Command::Set(Q(1), 60.0));
    it.command(Command::SetClock(utc("2026-12-21 06:59:50")));
    it.bench.wait_for_console(&it.board, "Block 4 open has recovered");
    it.bench.run_for(millis(3_000));

    it.power_cycle(millis(5_000));
    assert_eq!((it.value(1), it.value(6)), (60.0, 2.0));
    assert_eq!(it.board.output(Pin::B(7)).map(|duty| (duty * 100.0).round()), Some(60.0));
    assert_eq!(
        (it.status().time, lights(&it.board)),
        (Some(utc("2026-12-21 06:59:58")), lit([0; 6]))
    );
    it.bench.run_until(|_| lights(&it.board) == lit([0, 0, 0, 0, 0, 1]));
    it.board.type_line("status");
    it.bench.wait_for_console(&it.board, "2026-12-21 07:00:00");
    it.bench.assert_sound();
}

#[test]
fn without_a_watch_crystal_or_a_battery_the_clock_runs_until_the_power_fails() {
    for (watch_crystal, battery) in [(false, true), (true, false)] {
        let mut it =
            Installation::wired(LINE, Wiring { watch_crystal, battery, ..Wiring::default() });
        assert_eq!(it.status().time, None);
        it.command(Command::SetClock(Utc(1_000)));
        it.bench.run_for(millis(3_500));
        // A crystal that starts late takes over at a whole second.
        assert_eq!(it.status().time, Some(Utc(if watch_crystal { 1_002 } else { 1_003 })));
        it.power_cycle(millis(1));
        it.bench.run_for(millis(1_200));
        assert_eq!(it.status().time, None);
        it.bench.assert_sound();
    }
}

#[test]
fn on_a_jeton_bus_it_switches_the_relay_by_the_sensor_and_safely_without_it() {
    let mut it = Installation::new(
        "profile = 'fast'\narbitration = 'token'\nnodes = [0, 1, 2, 10]\nslot = '2ms'\n\
         [node.1]\ndevice = 'relay'",
    );
    let settings = "protocol jeton baud 115200 arbitration token slot 2ms";
    let sensor = board(&mut it.bench, 10, "sensor", settings);
    sensor.set_volts(Pin::B(12), 3.3);
    it.bench.run_until(|_| sensor.measurements().answers > 10);
    it.bench.patience = millis(8_000);
    it.upload(
        "1 light = read_bit(10, 2, from=inputs, safe=off, every=200ms)\n\
         2 lamp = write_bit(not light, 1, 3)",
    );
    let wait_for_lamp = |it: &mut Installation, level| {
        it.bench.run_until(|bench| {
            let relay = bench.simulation.view(node(1)).unwrap();
            relay.point(jeton_fieldbus::Table::Coils, 3) == Some(level)
        });
    };
    it.bench.run_for(millis(300));
    for (volts, lamp) in [(0.0, 1), (3.3, 0)] {
        sensor.set_volts(Pin::B(12), volts);
        wait_for_lamp(&mut it, lamp);
    }
    assert_eq!(it.status().failures, 0);
    it.bench.simulation.set_power(node(10), false);
    wait_for_lamp(&mut it, 1);
    it.bench.wait_for_console(&it.board, "Block 1 light has failed");
    it.bench.assert_sound();
}

#[test]
fn its_own_frames_and_modbus_take_turns_on_one_line() {
    // The first two holding registers, and 21.5 in them.
    const READ: [u8; 8] = [UNIT, 3, 0, 0, 0, 2, 0xc4, 0x38];
    const ANSWER: [u8; 7] = [UNIT, 3, 4, 0x41, 0xac, 0, 0];
    let mut it = Installation::new(LINE);
    let switches: String = (3..=256).map(|q| format!("{q} s{q} = switch\n")).collect();
    it.upload(&format!("1 a = setpoint(1)\n2 far = read_register(9, 0)\n{switches}")).unwrap();
    it.bench.wait_for_console(&it.board, "Block 2 far has failed");
    let set = frame(&Command::Set(Q(1), 21.5).encode().unwrap());
    let done: Vec<u8> = {
        it.command(Command::Set(Q(1), 3.0));
        heard(&it.bench)
    };
    let (head, tail) = set.split_at(6);
    let mut exchange = |parts: &[(u64, &[u8])]| {
        it.send(&Vec::from_iter(parts.iter().map(|it| (Duration::from_micros(it.0), it.1))));
        it.bench.run_for(millis(103));
        assert!(transmissions(&it.bench).all(|sent| !sent.is_garbled()));
        heard(&it.bench)
    };
    for _ in 0..3 {
        assert_eq!(exchange(&[(0, &set), (0, &set)]), done.repeat(2));
        assert_eq!(exchange(&[(0, &READ)])[..7], ANSWER);
        assert_eq!(exchange(&[(0, head), (2_500, tail)]), done);
        assert_eq!(exchange(&[(0, head), (3_500, tail)]), b"");
        assert_eq!(exchange(&[(0, head), (3_500, &set)]), done);
    }
    it.bench.assert_sound();
}

#[test]
fn an_update_leaves_the_store_and_the_settings_and_one_for_the_other_chip_is_refused() {
    let mut it =
        Installation::new("profile = 'fast'\nnodes = [0, 2]\nslot = '20ms'\nbaud = 460800");
    it.deploy(OLD).unwrap();
    let before = it.board.flash();
    it.bench.patience = millis(60_000);
    let answers = offer(&mut it.bench, UNIT, update_of("relay", "stm32f103-2").0, &[]);
    expect(&mut it.bench, &answers, Answer::OtherBoard);

    let (_, mut image) = update_of("controller", "stm32f103cb-2");
    let at = image.windows(16).position(|it| it == b"jeton controller").unwrap();
    image[at..at + 5].copy_from_slice(b"NEWER");
    let answers = offer(&mut it.bench, UNIT, Header::new("stm32f103cb-2", &image), &image);
    expect(&mut it.bench, &answers, Answer::Running);
    assert!(it.board.console().contains("NEWER controller"));
    assert!(it.board.flash().bytes()[STORE..] == before.bytes()[STORE..]);
    it.install_client();
    assert_eq!(it.status().crc, crc(OLD));
    it.bench.assert_sound();
}

#[test]
fn jeton_control_sends_a_strategy_and_saves_it() {
    let mut it = Installation::new(LINE);
    let pc = Pc::new(&mut it.bench);
    pc.write("lamp", &[b"1 lamp = digital_out(on, 2)"]);
    for action in ["upload lamp", "save"] {
        finish(&mut it.bench, pc.start(&format!("control --unit {UNIT} {action}")), 0, "");
    }
    it.power_cycle(millis(1));
    it.bench.run_until(|_| lights(&it.board) == lit([0, 0, 1, 0, 0, 0]));
    it.bench.assert_sound();
}
