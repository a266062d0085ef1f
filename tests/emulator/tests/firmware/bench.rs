//! Flashing and setting up boards, and putting them on a bus.

use std::{
    path::PathBuf,
    process::{Command, Stdio},
    sync::LazyLock,
};

use jeton_emulator::{Board, Image, Lcd, Receiver, Wiring};
use jeton_protocol::{Address, Duration};
use jeton_sim::{Record, Scenario, Simulation};
use jeton_update::Header;

pub(crate) const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

pub(crate) fn run_script(path: &str) {
    let mut script = Command::new(format!("{ROOT}/{path}"));
    assert!(script.env_remove("RUSTFLAGS").stdout(Stdio::null()).status().unwrap().success());
}

/// A file that the build writes, fresh.
pub(crate) fn built(name: &str) -> PathBuf {
    static BUILD: LazyLock<()> = LazyLock::new(|| run_script("node-firmware/build"));
    LazyLock::force(&BUILD);
    PathBuf::from(format!("{ROOT}/target/firmware/{name}"))
}

/// The image for `board` in the update file of the program `name`.
pub(crate) fn update_of(name: &str, board: &str) -> (Header, Vec<u8>) {
    let (file, mut found) = (std::fs::read(built(&format!("{name}.update"))).unwrap(), None);
    let keep = |header: Header, image: &[u8]| {
        found = found.take().or(header.is_for(board).then(|| (header, image.to_vec())));
    };
    jeton_update::read_file(&file, keep).unwrap();
    found.unwrap()
}

pub(crate) const fn millis(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub(crate) fn node(number: u8) -> Address {
    Address::new(number).unwrap()
}

pub(crate) fn fresh(wiring: Wiring) -> Board {
    flashed("station", wiring)
}

/// A board straight from the programmer, that has had time to start.
pub(crate) fn flashed(image: &str, wiring: Wiring) -> Board {
    let board = Board::new(&Image::load(built(&format!("{image}.hex"))).unwrap(), wiring);
    board.run_for(millis(400));
    board
}

/// What the console answers, on a board that runs alone.
pub(crate) fn ask(board: &Board, line: &str) -> String {
    board.take_console();
    board.type_line(line);
    board.run_for(millis(120));
    board.take_console()
}

/// A simulated bus, on which some nodes are emulated boards.
pub(crate) struct Bench {
    pub(crate) scenario: Scenario,
    pub(crate) simulation: Simulation,
    pub(crate) records: Vec<Record>,
    /// How much of the bus's time anything may take.
    pub(crate) patience: Duration,
    boards: Vec<Board>,
}

impl Bench {
    pub(crate) fn new(scenario: &str) -> Self {
        let scenario: Scenario = scenario.parse().unwrap();
        let simulation = Simulation::new(&scenario);
        Self {
            scenario,
            simulation,
            records: Vec::new(),
            patience: millis(4000),
            boards: Vec::new(),
        }
    }

    /// A board with the bus's settings and `extra`, in the place of a node. Odd ones read back, and
    /// number 3 has a small display.
    pub(crate) fn board(&mut self, number: u8, extra: &str) -> Board {
        self.board_from(fresh, number, extra)
    }

    /// The same for a station that `make` supplies.
    pub(crate) fn board_from(
        &mut self,
        make: impl Fn(Wiring) -> Board,
        number: u8,
        extra: &str,
    ) -> Board {
        let bus = *self.scenario.bus();
        let receiver = if number % 2 == 1 { Receiver::Grounded } else { Receiver::TiedToDriver };
        let (lcd, size) = if number == 3 { (Lcd::Small, "16x2") } else { (Lcd::Large, "20x4") };
        let board = make(Wiring { bus, receiver, lcd, seed: number.into(), ..Wiring::default() });
        let settings = format!(
            "set address {number} display {size} profile {} arbitration {} format {} parity {} \
             baud {} slot {} {extra}",
            bus.profile, bus.arbitration, bus.format, bus.parity, bus.baud, bus.slot
        );
        let answer = ask(&board, &settings);
        assert!(answer.contains("Saved"), "{answer}");
        self.install(number, &board);
        board
    }

    pub(crate) fn install(&mut self, number: u8, board: &Board) {
        board.restart_measurements();
        self.simulation.replace(node(number), board.device());
        self.boards.push(board.clone());
    }

    pub(crate) fn run_for(&mut self, duration: Duration) {
        self.records.extend(self.simulation.run_for(duration));
    }

    #[track_caller]
    pub(crate) fn run_until(&mut self, mut done: impl FnMut(&mut Self) -> bool) {
        let end = self.simulation.now() + self.patience;
        while !done(self) {
            if self.simulation.now() > end {
                let state = |it: &Board| {
                    let console = it.console();
                    let tail = &console[console.len().saturating_sub(400)..];
                    format!("{:?}\n{:?}\n{tail}\n", it.lcd(), it.violations().first())
                };
                panic!("in vain:\n{}", self.boards.iter().map(state).collect::<String>());
            }
            self.run_for(millis(5));
        }
    }

    #[track_caller]
    pub(crate) fn wait_for_console(&mut self, board: &Board, text: &str) {
        self.run_until(|_| board.console().contains(text));
    }

    #[track_caller]
    pub(crate) fn wait_for_display(&mut self, board: &Board, text: &str) {
        self.run_until(|_| board.lcd().iter().any(|row| row.contains(text)));
    }

    #[track_caller]
    pub(crate) fn wait_for_message(&mut self, receiver: u8, data: &[u8]) {
        let has = |record: &Record| record.received_by(node(receiver)) == Some(data);
        self.run_until(|bench| std::mem::take(&mut bench.records).iter().any(has));
    }

    /// No board has broken a rule of its chip or its parts, such as that its driver is on for each
    /// word from the first bit to the last. Nor has one crashed, or been slow to release the line.
    #[track_caller]
    pub(crate) fn assert_sound(&self) {
        let bus = self.scenario.bus();
        for board in &self.boards {
            let measured = board.measurements();
            assert_eq!(board.violations(), []);
            assert_eq!(measured.resets.watchdog, 0);
            assert!(measured.worst_release < bus.bit_times(bus.word_bits()), "{measured:#?}");
        }
    }
}
