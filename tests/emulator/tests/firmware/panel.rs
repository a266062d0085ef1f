//! One board by itself: its files, keypad, display, console and settings.

use jeton_emulator::{Board, Image, Lcd, Wiring};

use crate::{
    bench::{ask, built, fresh, millis},
    update::SETTINGS,
};

fn press(board: &Board, keys: &str) -> Vec<String> {
    board.run_for(board.press(keys) + millis(100));
    board.lcd().iter().map(|row| row.trim_end().into()).collect()
}

fn restart(board: &Board) {
    board.power_cycle();
    board.run_for(millis(300));
}

#[test]
fn the_three_files_hold_the_same() {
    let [elf, bin, hex] = ["elf", "bin", "hex"].map(|it| built(&format!("station.{it}")));
    assert_eq!(Image::load(&elf).unwrap(), Image::load(bin).unwrap());
    assert_eq!(Image::load(elf).unwrap(), Image::load(hex).unwrap());
}

#[test]
fn a_new_board_stays_off_the_bus_and_asks_for_an_address() {
    // The fastest that a chip can be, which tries the display's timing.
    let board = fresh(Wiring { cycles_per_instruction: 1, ..Wiring::default() });
    board.run_for(millis(3000));
    assert!(board.console().contains("set address 1"));
    assert_eq!(press(&board, "")[1..], ["address none", "A/B-Move C-Change", "Type an address"]);
    assert_eq!(board.measurements().words_sent, 0);

    assert_eq!(press(&board, "9*")[3], "Address 9 is above t");
    assert_eq!(press(&board, "25#*")[0], "2 Slave     COM1 BIN");
    restart(&board);
    assert_eq!(press(&board, "")[0], "2 Slave     COM1 BIN");
    board.run_for(millis(1000));
    assert!(board.measurements().words_sent > 0);
    assert_eq!(board.violations(), []);
}

#[test]
fn the_keypad_changes_settings_on_a_small_display_and_the_console_shows_them() {
    let board = fresh(Wiring { lcd: Lcd::Small, ..Wiring::default() });
    assert_eq!(press(&board, "AAC*")[0], "address none");
    assert_eq!(press(&board, "77BC")[0], "profile fast");
    assert_eq!(press(&board, "BC")[0], "arbitrat token");
    assert_eq!(press(&board, "AAAAA20")[0], "slot 20_ms");
    press(&board, "*");
    board.run_for(millis(300));
    assert_eq!(press(&board, ""), ["A77 Rx -", "1-Send 2-Status"]);
    // What is not saved is dropped.
    assert_eq!(press(&board, "D5#BC#")[1], "1-Send 2-Status");
    let shown = ask(&board, "set");
    for line in ["address 77", "profile fast", "arbitration token", "slot 20ms", "display 16x2"] {
        assert!(shown.contains(&format!("{line}\r\n")), "{shown}");
    }
    assert_eq!(board.violations(), []);
}

#[test]
fn a_held_key_counts_once_and_a_glitch_not_at_all() {
    let board = fresh(Wiring::default());
    board.hold('1', millis(900));
    board.hold('2', millis(6));
    assert_eq!(press(&board, "")[1], "address 1_");
}

#[test]
fn the_console_takes_what_terminals_send_and_names_mistakes() {
    let board = fresh(Wiring::default());
    let long = format!("send 2 {}", "x".repeat(400));
    for (line, answer) in [
        ("send 2 HI", "has no address"),
        ("HELP", "set address 3"),
        ("set addx\x7fress\x1b[A\t0x01", "Saved"),
        ("\nstatus 3\r\n", "None waits for 3"),
        ("set baud 300", "Not saved: this board's baud must be from 1200"),
        ("set address all", "Not saved: a node needs an address of its own"),
        ("nonsense\x03status 2", "None waits for 2 (absent)"),
        ("send 2 ELEVENBYTES", "Not sent: too long"),
        (&long, "That line is too long"),
        ("send 2 HI", "Waiting for 2"),
        ("status", "0 more present"),
    ] {
        let said = ask(&board, line);
        assert!(said.contains(answer), "{line}: {said}");
    }
    board.type_text((0..=255).cycle().take(3000).collect::<Vec<u8>>());
    board.run_for(millis(1500));
    assert!(board.take_console().bytes().all(|it| matches!(it, b' '..=b'~' | b'\r' | b'\n' | 8)));
    assert!(ask(&board, "\x03set").contains("address 1\r\n"));
    assert_eq!((board.violations(), board.measurements().resets.watchdog), (vec![], 0));
}

#[test]
fn a_line_that_is_pasted_while_flash_is_written_is_refused_and_not_misread() {
    let board = fresh(Wiring::default());
    let paste = format!("set profile fast\r{}set address 12", " ".repeat(60));
    assert!((ask(&board, &paste) + &ask(&board, "")).contains("Characters were lost"));
    assert!(ask(&board, "set").contains("address none\r\n"));
}

#[test]
fn settings_survive_a_power_cut_at_each_flash_operation() {
    let board = fresh(Wiring::default());
    let mut old = "none".to_string();
    // An empty page, the other one, and then one that holds a record.
    for new in ["1", "2", "3"] {
        let before = board.flash();
        let operations = (0..).find(|&cut| {
            board.set_flash(&before);
            board.run_for(millis(300));
            board.cut_power_at(cut);
            ask(&board, &format!("set address {new} limit {new}"));
            let finished = board.is_on();
            board.cut_power_at(None);
            restart(&board);
            let shown = ask(&board, "set");
            let has = |address: &str, limit: &str| {
                shown.contains(&format!("address {address}\r"))
                    && shown.contains(&format!("limit {limit}\r"))
            };
            let is_old = has(&old, if old == "none" { "10" } else { &old });
            assert!(has(new, new) || is_old && !finished, "cut at {cut}: {shown}");
            finished
        });
        assert_eq!(operations, Some(33));
        old = new.into();
    }
    assert_eq!(board.violations(), []);
}

#[test]
fn settings_in_format_1_are_read() {
    let record = include_bytes!("../../../fixtures/settings-1.bin");
    let mut image = Image::load(built("station.bin")).unwrap();
    image.write(SETTINGS, record).unwrap();
    let board = fresh(Wiring::default());
    board.set_flash(&image);
    board.run_for(millis(300));
    let wanted = "address 77\r\nprofile fast\r\narbitration token\r\nformat ascii8\r\nbaud 57600\r\n\
                  parity odd\r\ncheck xor\r\nwait 300ms\r\nhighest 9\r\nlimit 20\r\nrotation off\r\nslot 20ms\r\n\
                  display 16x2\r\nupdates on\r\n";
    assert!(ask(&board, "set").contains(wanted));
}

#[test]
fn a_dead_crystal_leaves_the_line_released() {
    let board = fresh(Wiring { crystal: false, ..Wiring::default() });
    assert!(!board.run_until(millis(400), Board::is_driving));
    assert!(board.measurements().resets.watchdog > 0);
}
