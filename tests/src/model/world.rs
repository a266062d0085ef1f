//! Three nodes on a wire that does to each frame what it is told. Unlike the simulator's wire it
//! has no luck of its own, can deliver a frame late, and can be cloned.

use jeton_protocol::{Arbitration, Bus, Config, Duration, Instant, Profile, Role, Word};

use super::{Builds, Start, ledger::Ledger};
use crate::{
    builds::{AnyNode, Build, small, whole},
    node,
};

/// Their queues are short, so that they fill.
const WHOLE: Build = whole::start::<3, 300, 255>;
const SMALL: Build = small::start::<3, 300, 255>;

const WORD: Duration = Duration::from_micros(96);
/// Node 2 is slow to take its messages, and gets more than it has room for.
const LETTERS: [(usize, usize); 6] = [(1, 2), (1, 2), (0, 2), (0, 2), (2, 1), (1, 0)];
const SLOW_READER: (usize, u32) = (2, 6);
/// Frames in which a sound bus must give each node a turn.
const ROUND: u32 = 10;
const LONGEST_RECOVERY: u32 = 2_000;

/// What can befall a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// This node hears nothing of the frame; `None` is every node.
    Lost(Option<usize>),
    /// Every node sees a framing error in place of its first word.
    Garbled,
    /// It reaches the others only after this many more frames.
    Late(u32),
    /// This node restarts as the frame begins.
    Restart(usize),
}

#[derive(Clone, Debug)]
struct Flight {
    word: Word,
    end: Instant,
    collided: bool,
}

#[derive(Clone, Debug)]
struct Station {
    build: Build,
    config: Config,
    node: Box<dyn AnyNode>,
    flight: Option<Flight>,
    /// What is being done to its current frame.
    fault: Option<Fault>,
    last_frame: u32,
}

#[derive(Clone, Debug)]
pub(super) struct World {
    now: Instant,
    stations: [Station; 3],
    /// Frames begun so far, and the sender of the last.
    frames: u32,
    speaker: usize,
    /// Frames that are held back: until when, from whom, and their words.
    late: Vec<(u32, usize, Vec<Word>)>,
    last_trouble: u32,
    restarted: bool,
    pub(super) had_two_leaders: bool,
    pub(super) ledger: Ledger,
}

impl World {
    pub(super) fn new(
        arbitration: Arbitration,
        start: Start,
        builds: Builds,
    ) -> Result<Self, String> {
        let bus = Bus::new(Profile::Fast, arbitration);
        let builds = match builds {
            Builds::Whole => [WHOLE; 3],
            Builds::Small => [SMALL; 3],
            Builds::SmallFirst => [SMALL, WHOLE, WHOLE],
            Builds::WholeFirst => [WHOLE, SMALL, WHOLE],
        };
        let stations = [0, 1, 2].map(|number| {
            let (build, config) = (builds[usize::from(number)], Config::new(node(number), bus));
            let node = boot(build, &config, Instant::ZERO);
            Station { build, config, node, flight: None, fault: None, last_frame: 0 }
        });
        let mut world = Self {
            now: Instant::ZERO,
            stations,
            frames: 0,
            speaker: 0,
            late: Vec::new(),
            last_trouble: 0,
            restarted: false,
            had_two_leaders: false,
            ledger: Ledger::default(),
        };
        world.ledger.post(&LETTERS);
        world.run_frame(None)?;
        if let Start::Working = start {
            world.settle()?;
            world.ledger.post(&LETTERS);
        }
        Ok(world)
    }

    /// What can happen to the frame that has just begun.
    pub(super) fn faults(&self) -> Vec<Fault> {
        let listeners = (0..3).filter(|&it| it != self.speaker).map(|it| Fault::Lost(Some(it)));
        let others = [Fault::Lost(None), Fault::Garbled, Fault::Late(1), Fault::Late(6)];
        listeners.chain(others).chain((0..3).map(Fault::Restart)).collect()
    }

    /// Does `fault` to the frame that has just begun, and runs until the next begins.
    pub(super) fn run_frame(&mut self, fault: Option<Fault>) -> Result<(), String> {
        self.stations[self.speaker].fault = fault;
        match fault {
            Some(Fault::Late(by)) => self.late.push((self.frames + by, self.speaker, Vec::new())),
            Some(Fault::Restart(index)) => {
                let station = &mut self.stations[index];
                (station.node, station.flight) =
                    (boot(station.build, &station.config, self.now), None);
                self.ledger.restart(index);
                self.restarted = true;
            }
            _ => {}
        }
        if fault.is_some() || !self.late.is_empty() {
            self.last_trouble = self.frames;
        }
        let frame = self.frames;
        while self.frames == frame {
            self.step();
        }
        for (index, station) in self.stations.iter_mut().enumerate() {
            if index != SLOW_READER.0 || self.frames.is_multiple_of(SLOW_READER.1) {
                self.ledger.read(index, &mut *station.node)?;
            }
            self.ledger.serve(index, &mut *station.node)?;
        }
        let leads = |it: &&Station| it.node.has_token() || it.node.role() == Role::Master;
        if self.stations.iter().filter(leads).count() > 1 {
            (self.had_two_leaders, self.last_trouble) = (true, self.frames);
        }
        Ok(())
    }

    /// Runs without faults until all is well.
    pub(super) fn settle(&mut self) -> Result<(), String> {
        let give_up = self.frames + LONGEST_RECOVERY;
        while !(self.ledger.is_settled() && self.is_sound()) {
            if self.frames > give_up {
                let roles = self.stations.each_ref().map(|station| station.node.role());
                return Err(format!("the bus does not recover: {roles:?}, {:?}", self.ledger));
            }
            self.run_frame(None)?;
        }
        match self.ledger.failed {
            1.. if !self.restarted => Err("a message fails, though no node has restarted".into()),
            _ => Ok(()),
        }
    }

    /// Whether a whole round has gone by with one leader, no collision and a turn for each.
    fn is_sound(&self) -> bool {
        let served = |it: &Station| {
            let member = matches!(it.node.role(), Role::Master | Role::Slave | Role::Member);
            member && it.node.others_present() == 2 && it.last_frame + ROUND > self.frames
        };
        self.frames > self.last_trouble + ROUND && self.stations.iter().all(served)
    }

    /// Ends a word, or wakes a node, whichever is due first.
    fn step(&mut self) {
        let due = |it: &Station| it.flight.as_ref().map_or(it.node.poll_timeout(), |it| it.end);
        let order =
            |&index: &usize| (due(&self.stations[index]), self.stations[index].flight.is_none());
        let index = (0..3).min_by_key(order).unwrap_or_default();
        self.now = self.now.max(due(&self.stations[index]));
        if let Some(flight) = self.stations[index].flight.take() {
            self.deliver(index, &flight);
        }
        let Some(word) = self.stations[index].node.poll_transmit(self.now) else {
            self.stations[index].node.handle_sent(self.now);
            return self.deliver_late();
        };
        let mut collided = false;
        for other in self.stations.iter_mut().filter_map(|station| station.flight.as_mut()) {
            (other.collided, collided, self.last_trouble) = (true, true, self.frames);
        }
        let station = &mut self.stations[index];
        station.flight = Some(Flight { word, end: self.now + WORD, collided });
        if word.is_marked() {
            (self.frames, self.speaker) = (self.frames + 1, index);
            (station.fault, station.last_frame) = (None, self.frames);
        }
    }

    fn deliver(&mut self, sender: usize, flight: &Flight) {
        let fault = self.stations[sender].fault;
        if let (Some(Fault::Late(_)), Some((.., words))) =
            (fault, self.late.iter_mut().rfind(|(_, from, _)| *from == sender))
        {
            return words.push(flight.word);
        }
        let garbled = flight.collided || (fault == Some(Fault::Garbled) && flight.word.is_marked());
        for (index, station) in self.stations.iter_mut().enumerate() {
            match fault {
                _ if index == sender => {}
                Some(Fault::Lost(by)) if by.is_none_or(|by| by == index) => {}
                _ if garbled => station.node.handle_line_error(self.now),
                _ => station.node.handle_word(self.now, flight.word),
            }
        }
    }

    fn deliver_late(&mut self) {
        let idle = self.stations.iter().all(|station| station.flight.is_none());
        for (_, sender, words) in self.late.extract_if(.., |(due, ..)| idle && *due <= self.frames)
        {
            for (_, station) in self.stations.iter_mut().enumerate().filter(|it| it.0 != sender) {
                words.iter().for_each(|&word| station.node.handle_word(self.now, word));
            }
        }
    }
}

fn boot(build: Build, config: &Config, now: Instant) -> Box<dyn AnyNode> {
    build(config, now).expect("the default settings are valid")
}
