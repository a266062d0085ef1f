//! The event loop: words land, scripted things happen, and devices wake.

use std::{collections::VecDeque, fmt, io, ops::Range, path::Path};

use jeton_protocol::{Address, Duration, Instant, Node, Service, Word};
use jeton_records::Activity;
use jeton_sim_devices::{
    self, Adapter, Application, Babbler, Device, Input, Insight, Letter, Order, Remote, Reply,
    Socket,
};

use crate::{
    Record, Scenario, Transmission, View,
    clock::{Clock, Nanos, WallClock},
    noise::Noise,
    port::{Habit, Port},
    room::Room,
    scenario::{Action, Release},
    wire::{Flight, Wire},
};

/// A bus with its nodes, at some moment of a [`Scenario`].
///
/// Methods that take a node panic if the scenario has none with that number.
pub struct Simulation {
    now: Nanos,
    /// The nodes come first, in the order of their numbers. Babblers and noise follow, and then
    /// the adapters.
    ports: Vec<Port>,
    first_adapter: usize,
    nodes: Vec<Address>,
    wire: Wire,
    noise: Noise,
    room: Option<Room>,
    script: VecDeque<(Instant, Action)>,
    /// What the device that ran last had to say.
    log: Vec<Activity>,
    records: Vec<Record>,
    /// Finished transmissions that wait for one which began before them.
    overtaken: Vec<Transmission>,
    wall_clock: Option<WallClock>,
}

impl Simulation {
    /// The scenario at time zero, in virtual time: as fast as it can be computed.
    pub fn new(scenario: &Scenario) -> Self {
        Self::build(scenario, |device| device)
    }

    /// The scenario in real time, with a thread for each node.
    ///
    /// The wire's thread keeps the time for all. So a busy computer slows the run down, and does
    /// not make nodes miss their slots.
    pub fn threaded(scenario: &Scenario) -> Self {
        let mut simulation = Self::build(scenario, |device| Box::new(Remote::spawn(device)));
        simulation.follow_wall_clock();
        simulation
    }

    fn build(scenario: &Scenario, host: impl Fn(Box<dyn Device>) -> Box<dyn Device>) -> Self {
        let Scenario { bus, nodes, .. } = scenario;
        let mut seeds = fastrand::Rng::with_seed(scenario.seed);
        let mut ports = Vec::new();
        for node in nodes {
            let device = host(jeton_sim_devices::for_node(&node.device, seeds.u64(..)));
            let mut port =
                Port::new(Some(node.number), device, scenario, &node.device.config.bus, node.clock);
            if node.device.is_program() {
                port.recorder.habit = Habit::Anywhere;
            }
            ports.push(Port { release: node.release, ..port });
        }
        let babblers =
            nodes.iter().filter(|node| node.babbles).map(|node| (Some(node.number), 0.0));
        let strays = (scenario.stray_words > 0.0).then_some((None, scenario.stray_words));
        for (node, strays_a_second) in babblers.chain(strays) {
            let babbler = Box::new(Babbler::new(bus, seeds.u64(..), strays_a_second));
            let port = Port::new(node, babbler, scenario, bus, Clock::default());
            ports.push(Port { listens: false, on_since: Nanos(0), wake: Nanos(0), ..port });
        }
        let mut simulation = Self {
            now: Nanos(0),
            first_adapter: ports.len(),
            ports,
            nodes: nodes.iter().map(|node| node.number).collect(),
            wire: Wire::default(),
            noise: Noise::new(seeds.u64(..), scenario.bit_error_rate, scenario.lost_word_rate),
            room: scenario.room,
            script: scenario.script.iter().cloned().collect(),
            log: Vec::new(),
            records: Vec::new(),
            overtaken: Vec::new(),
            wall_clock: None,
        };
        for (index, _) in nodes.iter().enumerate().filter(|(_, node)| node.starts_on) {
            simulation.ports[index].on_since = Nanos(0);
            simulation.command(index, Order::Power(true));
        }
        if simulation.room.is_some() {
            simulation.perform(Action::Heat);
        }
        simulation
    }

    /// From now on, the run takes as long as what it simulates.
    pub(crate) fn follow_wall_clock(&mut self) {
        self.wall_clock = Some(WallClock::start(self.now));
    }

    pub(crate) fn is_real_time(&self) -> bool {
        self.wall_clock.is_some()
    }

    /// Puts the scenario's adapter on the bus, for whichever program opens `socket`.
    pub(crate) fn add_adapter(&mut self, scenario: &Scenario, socket: Box<dyn Socket>) {
        let seed = scenario.seed.wrapping_add(self.ports.len() as u64);
        let adapter = Box::new(Adapter::new(socket, scenario.adapter, scenario.bus, seed));
        let mut port = Port::new(None, adapter, scenario, &scenario.bus, Clock::default());
        port.recorder.habit = Habit::AfterAddress;
        let release = scenario.adapter_release;
        self.ports.push(Port { release, on_since: self.now, wake: self.now, ..port });
    }

    /// Makes `link` a serial port on the bus, which from now on runs in real time. It is for the
    /// board emulator, and no promise.
    #[doc(hidden)]
    pub fn serve(&mut self, scenario: &Scenario, link: &Path) -> io::Result<()> {
        self.add_adapter(scenario, jeton_sim_devices::open_socket(link)?);
        self.follow_wall_clock();
        Ok(())
    }

    /// Puts another device in a node's place. It is for the board emulator, and no promise.
    #[doc(hidden)]
    pub fn replace(&mut self, node: Address, device: Box<dyn Device>) {
        let index = self.index(node);
        self.ports[index].device = device;
        if self.ports[index].is_on() {
            self.command(index, Order::Power(true));
        }
    }

    /// The time since the start.
    pub fn now(&self) -> Instant {
        self.now.instant()
    }

    /// The numbers of the nodes, lowest first.
    pub fn nodes(&self) -> &[Address] {
        &self.nodes
    }

    /// Replaces the station on a jeton node with your own application, and restarts the node.
    ///
    /// It is called with the node's clock after every word and at least once a millisecond, and
    /// must take the node's messages and events itself. Each power-on runs a fresh clone.
    pub fn install(
        &mut self,
        node: Address,
        application: impl FnMut(Instant, &mut Node) + Clone + Send + 'static,
    ) {
        self.command(self.index(node), Order::Install(Application::new(application)));
    }

    /// Presses keys on a node's keypad, such as `14HELLO*`.
    pub fn press(&mut self, node: Address, keys: &str) {
        self.command(self.index(node), Order::Keys(keys.into()));
    }

    /// Has a node send text, as soon as its queue has room.
    pub fn send(&mut self, node: Address, to: Address, data: &[u8]) {
        let letter = Letter::new(to, Service::TEXT, data);
        self.command(self.index(node), Order::Send(letter));
    }

    /// Switches a node on or off, in mid-word if need be.
    pub fn set_power(&mut self, node: Address, on: bool) {
        self.perform(Action::Power { node, on });
    }

    /// Cuts the cable so that `far_side` hear only each other. With no nodes, it heals.
    pub fn cut(&mut self, far_side: &[Address]) {
        self.perform(Action::Cut(far_side.into()));
    }

    /// Sets the chance that a receiver gets a bit wrong.
    pub fn set_bit_error_rate(&mut self, rate: f64) {
        self.perform(Action::BitErrorRate(rate));
    }

    /// What can be seen of a node now, or `None` while it is off.
    pub fn view(&mut self, node: Address) -> Option<View> {
        let index = self.index(node);
        let port = &mut self.ports[index];
        port.device.view(port.clock.read(self.now))
    }

    /// How warm the scenario's room is, in °C, if it has one.
    pub fn room_temperature(&self) -> Option<f64> {
        self.room().map(|room| room.temperature)
    }

    pub(crate) fn room(&self) -> Option<&Room> {
        self.room.as_ref()
    }

    /// The nodes that are master, or hold a token.
    pub fn leaders(&mut self) -> Vec<Address> {
        let mut nodes = self.nodes.clone();
        nodes.retain(|&node| self.view(node).is_some_and(|view| view.leads()));
        nodes
    }

    /// Runs on for `duration`, and returns all that happened.
    pub fn run_for(&mut self, duration: Duration) -> Vec<Record> {
        let mut records = Vec::new();
        self.run_until(self.now() + duration, |record| records.push(record));
        records
    }

    /// Runs until `end`, and hands over each record as it comes, so that memory stays flat.
    pub fn run_until(&mut self, end: Instant, mut observer: impl FnMut(Record)) {
        let end = Nanos::from(end).max(self.now);
        loop {
            if !self.records.is_empty() {
                self.records.drain(..).for_each(&mut observer);
            }
            let landing = self.wire.next_landing();
            let scripted = self.script.front().map_or(Nanos::NEVER, |&(at, _)| at.into());
            let (sleeper, wake) = self.next_wake();
            let next = landing.min(scripted).min(wake);
            self.advance_to(next.min(end));
            if next > end || next == Nanos::NEVER {
                return;
            } else if let Some(flight) = self.wire.land(next) {
                self.land(flight);
            } else if let Some((_, action)) = self.script.pop_front_if(|_| scripted == next) {
                self.perform(action);
            } else {
                self.wake(sleeper);
            }
        }
    }

    fn next_wake(&self) -> (usize, Nanos) {
        let wakes = self.ports.iter().map(|port| port.wake).enumerate();
        wakes.min_by_key(|&(_, wake)| wake).unwrap_or((0, Nanos::NEVER))
    }

    fn advance_to(&mut self, time: Nanos) {
        self.now = self.now.max(time);
        if let Some(wall_clock) = &mut self.wall_clock {
            wall_clock.wait_for(self.now);
        }
    }

    fn wake(&mut self, index: usize) {
        let word = self.step(index, Input::Wake).word;
        let abandoned = self.ports[index].recorder.expire(self.now);
        self.record(abandoned);
        // Noise gets the better of a line only while nobody drives it.
        let drowned = self.is_noise(index) && (self.wire.is_driven() || self.is_jammed(index));
        if let Some(word) = word.filter(|_| !drowned) {
            self.launch(index, word);
        }
    }

    /// Whether another port on this one's piece of the cable has its driver on.
    fn is_jammed(&self, index: usize) -> bool {
        let jams = |port: &Port| port.holds_line && port.far_side == self.ports[index].far_side;
        self.ports.iter().enumerate().any(|(other, port)| jams(port) && other != index)
    }

    fn launch(&mut self, index: usize, word: Word) {
        let (is_noise, garbled) = (self.is_noise(index), self.is_jammed(index));
        let port = &mut self.ports[index];
        (port.sending, port.wake) = (true, Nanos::NEVER);
        if !is_noise {
            port.recorder.begin(port.node, self.now, port.word_time);
        }
        let (start, end, far_side) = (self.now, self.now + port.word_time, port.far_side);
        let (framing, shadowed) = (port.framing, false);
        self.wire.launch(Flight {
            port: index,
            far_side,
            word,
            framing,
            start,
            end,
            garbled,
            shadowed,
        });
    }

    fn land(&mut self, mut flight: Flight) {
        let mut next = None;
        // A sender that lost power in mid-word has no more to do with it.
        if self.ports[flight.port].on_since <= flight.start {
            self.ports[flight.port].sending = false;
            let reply = self.step(flight.port, Input::Sent { intact: !flight.garbled });
            (next, flight.garbled) = (reply.word, flight.garbled || reply.spoils_word);
            let sender = &mut self.ports[flight.port];
            match (next, sender.release) {
                (None, Release::Early) => flight.garbled = true,
                (None, Release::Late(by)) => self.wire.hold(flight.far_side, self.now + by.into()),
                _ => {}
            }
            let finished = sender.recorder.push(flight.word, flight.garbled, next.is_none());
            self.record(finished);
        }
        if !flight.shadowed {
            self.deliver(&flight);
        }
        if let Some(word) = next {
            self.launch(flight.port, word);
        }
    }

    fn deliver(&mut self, flight: &Flight) {
        let word_time = flight.end - flight.start;
        let is_clean = !flight.garbled && self.noise.is_off();
        for index in 0..self.ports.len() {
            let port = &self.ports[index];
            let hears = port.listens && !port.sending && port.on_since <= flight.start;
            if !hears || index == flight.port || port.far_side != flight.far_side {
                continue;
            }
            let is_alike = port.word_time == word_time && port.framing == flight.framing;
            let heard = match () {
                () if is_clean && is_alike => Some(Input::Word(flight.word)),
                () if flight.garbled || !port.can_follow(word_time, flight.framing) => {
                    Some(self.noise.garbage(port.framing))
                }
                () => self.noise.distort(flight.framing.write(flight.word), port.framing),
            };
            if let Some(input) = heard {
                self.step(index, input);
            }
        }
    }

    fn perform(&mut self, action: Action) {
        match action {
            Action::Order { node, order } => self.command(self.index(node), order),
            Action::Power { node, on } => self.switch(self.index(node), on),
            Action::Babble { node, duration } => {
                if let Some(index) = self.ports.iter().rposition(|port| port.node == Some(node)) {
                    self.command(index, Order::Babble(duration));
                }
            }
            Action::Cut(far_side) => self.rewire(&far_side),
            Action::BitErrorRate(rate) => self.noise.set_bit_error_rate(rate),
            Action::Unplug(duration) => {
                self.adapters().for_each(|index| self.command(index, Order::Unplug(duration)));
            }
            Action::Heat => {
                self.update_room();
                let next = self.now() + Room::STEP;
                let place = self.script.partition_point(|&(at, _)| at <= next);
                self.script.insert(place, (next, Action::Heat));
            }
        }
    }

    fn update_room(&mut self) {
        let Some(mut room) = self.room else { return };
        room.advance(self.now(), self.view(room.heater).as_ref());
        if let Some(change) = self.view(room.sensor).and_then(|view| room.correction(&view)) {
            self.command(self.index(room.sensor), Order::Change(change));
        }
        self.room = Some(room);
    }

    fn switch(&mut self, index: usize, on: bool) {
        let port = &mut self.ports[index];
        if port.is_on() == on {
            return;
        }
        (port.on_since, port.sending) = (if on { self.now } else { Nanos::NEVER }, false);
        port.tune(port.bus);
        let cut_short = port.recorder.finish();
        self.record(cut_short);
        self.wire.disturb(|port| port == index);
        self.log.push(Activity::Power { on });
        self.command(index, Order::Power(on));
        // A sensor that comes back must not tell of the room as it was.
        self.update_room();
    }

    fn rewire(&mut self, far_side: &[Address]) {
        self.wire.disturb(|_| true);
        for index in 0..self.ports.len() {
            let port = &mut self.ports[index];
            let far = port.node.is_some_and(|node| far_side.contains(&node));
            if std::mem::replace(&mut port.far_side, far) != far && index < self.nodes.len() {
                self.log.push(Activity::Link { up: !far });
                self.flush_log(index);
            }
        }
    }

    fn command(&mut self, index: usize, order: Order) {
        self.step(index, Input::Order(&order));
    }

    #[inline(always)] // It runs for each word at each node.
    fn step(&mut self, index: usize, input: Input<'_>) -> Reply {
        let port = &mut self.ports[index];
        let reply = port.device.step(port.clock.read(self.now), input, &mut self.log);
        port.wake = if port.sending { Nanos::NEVER } else { port.clock.when(reply.wake) };
        if !std::mem::replace(&mut port.holds_line, reply.holds_line) && reply.holds_line {
            self.jam(index);
        }
        if !self.log.is_empty() {
            self.flush_log(index);
        }
        reply
    }

    #[cold]
    fn jam(&mut self, index: usize) {
        let ports = &self.ports;
        self.wire.disturb(|other| other != index && ports[other].far_side == ports[index].far_side);
    }

    #[cold]
    fn flush_log(&mut self, index: usize) {
        for activity in &self.log {
            if let Activity::Restarted { bus, .. } = *activity {
                self.ports[index].tune(bus);
            }
        }
        let (at, node) = (self.now(), self.nodes[index]);
        let records = self.log.drain(..).map(|activity| Record::Activity { at, node, activity });
        self.records.extend(records);
    }

    fn record(&mut self, finished: Option<Transmission>) {
        let Some(finished) = finished else { return };
        let place = self.overtaken.partition_point(|earlier| earlier.start <= finished.start);
        self.overtaken.insert(place, finished);
        let open_since = self.ports.iter().map(|port| port.recorder.open_since()).min();
        let ready = self.overtaken.partition_point(|finished| Some(finished.start) <= open_since);
        self.records.extend(self.overtaken.drain(..ready).map(Record::Transmission));
    }

    fn adapters(&self) -> Range<usize> {
        self.first_adapter..self.ports.len()
    }

    fn is_noise(&self, index: usize) -> bool {
        self.ports[index].node.is_none() && index < self.first_adapter
    }

    fn index(&self, node: Address) -> usize {
        self.nodes
            .binary_search(&node)
            .unwrap_or_else(|_| panic!("the scenario has no node {node}"))
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Simulation");
        fields.field("now", &self.now()).field("nodes", &self.nodes).finish_non_exhaustive()
    }
}
