//! The releases' images: their faults show, and boards that have them take today's.

use std::{fs, sync::LazyLock};

use jeton_emulator::{Board, Image, Model, Parts, Receiver, Rule, Transceiver, Wiring};

use crate::{
    bench::{Bench, ROOT, ask, built, flashed, fresh, millis, run_script, update_of},
    bus::saturate,
    pc::{Pc, finish},
    update::{BOARD, SETTINGS, offer},
};

const FIRST: &str = "cad50a4";
/// Only its station is built.
const SECOND: &str = "af3aa22";

/// A board that has had time to start.
fn released(release: &str, image: &str, wiring: Wiring) -> Board {
    static BUILD: LazyLock<()> = LazyLock::new(|| run_script("tests/released/firmware"));
    LazyLock::force(&BUILD);
    let file = format!("{ROOT}/target/released-firmware/{release}/target/firmware/{image}.hex");
    let board = Board::new(&Image::load(file).unwrap(), wiring);
    board.run_for(millis(400));
    board
}

/// A released station after an update to today's.
fn updated(wiring: Wiring) -> Board {
    let board = released(SECOND, "station", wiring);
    let (mut flash, (header, image)) = (board.flash(), update_of("station", "stm32f103"));
    flash.write(0x0800_5000, &image).unwrap();
    flash.write(SETTINGS - 32, &header.encode()).unwrap();
    board.set_flash(&flash);
    board.take_console();
    board.run_for(millis(400));
    assert!(board.console().contains(&format!("image {:08x}", header.crc)));
    board
}

fn broken_rules(board: &Board) -> Vec<Rule> {
    let mut rules = Vec::new();
    for rule in board.violations().iter().map(|it| it.rule) {
        if !rules.contains(&rule) {
            rules.push(rule);
        }
    }
    rules
}

#[test]
fn the_released_station_shuts_a_debugger_out_and_stands_still_on_a_clone() {
    let has_started = |board: &Board| board.lcd().concat().contains("address");
    let old = released(FIRST, "station", Wiring { clone: false, ..Wiring::default() });
    assert!(has_started(&old) && !old.watchdog_stops_with_core());
    assert_eq!(broken_rules(&old), [Rule::Pin, Rule::Debugger]);
    assert!(!has_started(&released(FIRST, "station", Wiring::default())));

    let new = flashed("station", Wiring::default());
    assert!(has_started(&new) && new.watchdog_stops_with_core());
    assert_eq!(new.violations(), []);
}

#[test]
fn the_released_wiring_jams_the_bus_and_overdrives_a_pin_and_the_guides_does_neither() {
    let guide = fs::read_to_string(format!("{ROOT}/docs/firmware.md")).unwrap();
    let (before, _) = guide.split_once(" Ω]").unwrap();
    let pull_down = before.rsplit('[').next().unwrap().parse().unwrap();
    for receiver in [Receiver::TiedToDriver, Receiver::Grounded] {
        let transceiver = Transceiver::Max485;
        let old = Wiring { receiver, transceiver, pull_down: 2_200, ..Wiring::default() };
        let board = flashed("station", old);
        assert_eq!(broken_rules(&board), [Rule::Driver, Rule::Pin]);
        board.reset();
        assert!(board.is_driving());

        for transceiver in [Transceiver::Max3485, Transceiver::Max485WithDiode] {
            let board = flashed("station", Wiring { transceiver, pull_down, ..old });
            board.reset();
            assert_eq!((board.is_driving(), board.violations()), (false, vec![]));
        }
    }
}

/// A released board that runs `old`, and is set up by its own console to be node 1 of the bench.
fn set_up((release, old): (&str, &str), parts: Parts, slot: &str, baud: u32) -> (Bench, Board) {
    let mut bench = Bench::new(&format!(
        "profile = 'fast'\narbitration = 'token'\nnodes = [0, 1]\nslot = '{slot}'\nbaud = {baud}"
    ));
    bench.patience = millis(60_000);
    let (bus, model) =
        (*bench.scenario.bus(), if old == "controller" { Model::Cb } else { Model::C8 });
    let board =
        released(release, old, Wiring { bus, model, parts, clone: false, ..Wiring::default() });
    let own = if old == "station" { "address 1 profile fast" } else { "protocol jeton unit 1" };
    let settings = format!("set {own} arbitration token slot {slot} baud {baud} updates on");
    assert!(ask(&board, &settings).contains("Saved"));
    (bench, board)
}

/// A released board that runs `old` is updated to today's `new`.
fn takes(release: &str, old: &str, new: &str, baud: u32) {
    let parts = if new == "station" { Parts::Panel } else { Parts::None };
    let (mut bench, board) = set_up((release, old), parts, "20ms", baud);
    let listing = ask(&board, "set");
    let first = if old == "station" { "address" } else { "protocol" };
    let listing = &listing[listing.find(first).unwrap()..listing.find("updates on").unwrap()];

    let (header, image) =
        update_of(new, if new == "controller" { "stm32f103cb" } else { "stm32f103" });
    bench.install(1, &board);
    offer(&mut bench, 1, header, &image);
    bench.run_until(|_| board.measurements().resets.software == 2);
    // From here on, the released bootloader only starts the new image.
    board.take_violations();
    // The master is no node: it speaks Modbus, on a line with other settings.
    if new == "master" {
        return bench.wait_for_console(&board, "no answer");
    }
    bench.wait_for_console(&board, &format!("image {:08x}", header.crc));
    bench.wait_for_console(&board, "This node is in the ring");
    if old == new {
        board.take_console();
        board.type_line("set");
        bench.wait_for_console(&board, listing);
    }
    assert_eq!(board.violations(), []);
}

#[test]
fn a_released_station_takes_each_image_and_keeps_its_settings() {
    for baud in [115_200, 230_400] {
        ["station", "relay", "sensor", "master"]
            .into_iter()
            .for_each(|it| takes(FIRST, "station", it, baud));
        takes(SECOND, "station", "station", baud);
    }
}

#[test]
fn released_devices_and_controllers_take_their_new_images() {
    for baud in [115_200, 230_400] {
        ["relay", "controller"].into_iter().for_each(|it| takes(FIRST, it, it, baud));
    }
}

#[test]
fn the_pc_updates_a_board_that_erases_for_longer_than_an_offer_waits() {
    let (mut bench, board) = set_up((FIRST, "controller"), Parts::None, "10ms", 230_400);
    bench.install(1, &board);
    let pc = Pc::new(&mut bench);
    pc.write("new", &[&fs::read(built("controller.update")).unwrap()]);
    let flags = "--address 9 --arbitration token --baud 230400 --slot 10ms --timeout 5min";
    finish(&mut bench, pc.start(&format!("update new --to 1 {flags}")), 0, "now runs image");
}

#[test]
fn one_file_and_one_command_serve_boards_of_either_flash_map() {
    let mut bench = Bench::new("profile = 'fast'\nnodes = [0, 1, 2]\nslot = '50ms'\nbaud = 230400");
    let old = bench.board_from(|it| released(SECOND, "station", it), 1, "updates on");
    let new = bench.board(2, "updates on");
    let pc = Pc::new(&mut bench);
    pc.write("relay", &[&fs::read(built("relay.update")).unwrap()]);
    let update =
        |to| pc.start(&format!("update relay --to {to} --address 9 --baud 230400 --timeout 5min"));
    for (to, board, name) in [(1, &old, "stm32f103"), (2, &new, BOARD)] {
        let runs = format!("runs image {:08x}", update_of("relay", name).0.crc);
        finish(&mut bench, update(to), 0, &format!("now {runs}"));
        assert!(board.console().contains("jeton relay"));
        board.take_console();
        board.type_line("set updates off");
        bench.wait_for_console(board, "Saved");
        finish(&mut bench, update(to), 0, &format!("already {runs}"));
    }
    pc.write("relay", &[&fs::read(built("sensor.update")).unwrap()]);
    finish(&mut bench, update(1), 1, "set updates on");
    bench.assert_sound();
}

#[test]
fn stations_of_both_releases_and_both_flash_maps_share_a_bus() {
    for (profile, arbitration) in [("fast", "poll"), ("fast", "token"), ("lab", "poll")] {
        let mut bench = Bench::new(&format!(
            "profile = '{profile}'\narbitration = '{arbitration}'\nnodes = [0, 1, 2, 3]\nhighest = 4"
        ));
        let old = |release| move |it| released(release, "station", Wiring { clone: false, ..it });
        let boards = [
            bench.board_from(updated, 0, ""),
            bench.board_from(old(FIRST), 1, ""),
            bench.board_from(old(SECOND), 2, ""),
            bench.board_from(fresh, 3, ""),
        ];
        bench.run_for(millis(1_000));
        for step in 1..4 {
            for (from, board) in boards.iter().enumerate() {
                board.type_line(&format!("send {} S{step}", (from + step) % 4));
            }
            for from in 0..4 {
                bench
                    .wait_for_console(&boards[(from + step) % 4], &format!("From {from}: S{step}"));
            }
        }
    }
}

#[test]
fn an_updated_station_has_each_released_command_and_setting_and_keeps_up_with_its_bus() {
    let (old, new) = (released(SECOND, "station", Wiring::default()), updated(Wiring::default()));
    for line in ["set address 3 slot 5ms", "help", "set", "status 4", "set baud 460800"] {
        assert_eq!(ask(&new, line), ask(&old, line));
    }
    // At 230400 baud, a word lasts for 1,700 instructions.
    saturate(updated, &[("poll", 115_200), ("token", 230_400)], 1_100);
}

#[test]
fn each_image_leaves_room_to_grow() {
    for name in ["station", "relay", "sensor", "master", "controller"] {
        let (chip, end) =
            if name == "controller" { ("stm32f103cb", 94) } else { ("stm32f103", 62) };
        for (map, start, least) in [("", 20, 400), ("-2", 11, 4096)] {
            let used = update_of(name, &format!("{chip}{map}")).1.len();
            let free = (end - start) * 1024 - 32 - used;
            assert!(free >= least, "{name} for {chip}{map} has {free} bytes free");
        }
    }
}
