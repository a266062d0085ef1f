//! A jeton node: the protocol crate with the firmware's station, or a user's application, on top.

use jeton_firmware::{Key, Layout, Station};
use jeton_protocol::{Config, Duration, Event, Instant, MessageId, Node, Service, Word};
use jeton_records::Activity;

use super::{
    Application, Device, Input, Letter, Order, Reply, View,
    application::{self, Program},
    feed::Feed,
    field::FieldService,
};
use crate::Spec;

const APPLICATION_TICK: Duration = Duration::from_millis(1);
/// Room in the outbox can come without an event, so what waits is offered again this often.
const RETRY_MICROS: u64 = 1_000_000;

pub(super) struct JetonNode {
    config: Config,
    layout: Layout,
    readback: bool,
    read_every: Duration,
    seeds: fastrand::Rng,
    application: Option<Application>,
    feed: Feed,
    field: FieldService,
    running: Option<Running>,
}

/// All that a power cut wipes.
struct Running {
    node: Node,
    station: Station,
    program: Option<Program>,
    /// When the application will next take a message, or its program next runs.
    busy_until: Instant,
    /// Until then the application has nothing to do, unless the node has something for it.
    idle_until: Instant,
    /// An event that has been taken from the node, and not dealt with.
    event: Option<Event>,
    /// How many of the messages in the inbox have been logged as waiting.
    waiting: usize,
}

impl JetonNode {
    pub(super) fn new(spec: &Spec, seed: u64) -> Self {
        Self {
            config: spec.config,
            layout: spec.layout,
            readback: spec.readback,
            read_every: spec.read_every,
            seeds: fastrand::Rng::with_seed(seed),
            application: None,
            feed: Feed::default(),
            field: FieldService::new(spec),
            running: None,
        }
    }

    fn obey(&mut self, now: Instant, order: &Order, log: &mut Vec<Activity>) {
        match order {
            Order::Power(true) => self.start(now),
            Order::Power(false) => {
                self.running = None;
                self.feed.lose_power(log);
            }
            Order::Install(application) => {
                self.application = Some(application.clone());
                if self.running.is_some() {
                    self.feed.lose_power(log);
                    self.start(now);
                    log.push(application::restarted(&self.config));
                }
            }
            Order::Keys(keys) => self.press(now, keys, log),
            Order::Send(letter) => self.feed.add_letter(letter, self.running.is_some(), log),
            Order::Stream(stream) => self.feed.add_stream(stream),
            Order::Ask(_)
            | Order::Change(_)
            | Order::Set(_)
            | Order::Babble(_)
            | Order::Type(_)
            | Order::Unplug(_) => {}
        }
        self.field.obey(now, order, self.running.is_some(), log);
    }

    fn start(&mut self, now: Instant) {
        self.config.seed = self.seeds.u64(..);
        self.field.restart(now, self.config.seed);
        // The scenario has checked the settings.
        self.running = Node::new(self.config, now).ok().map(|node| Running {
            node,
            station: Station::new(self.layout, "COM1"),
            program: self.application.as_ref().map(Application::start),
            busy_until: now,
            idle_until: now,
            event: None,
            waiting: 0,
        });
    }

    fn press(&mut self, now: Instant, keys: &str, log: &mut Vec<Activity>) {
        let Some(Running { node, station, .. }) = &mut self.running else { return };
        for key in keys.chars().filter_map(Key::from_char) {
            if let Some(sent) = station.press(now, key, node) {
                let letter = Letter::new(sent.to, Service::TEXT, sent.text);
                self.feed.report(letter, sent.result.map(own_id), log);
            }
        }
    }

    /// The application's part of the loop. It tries to send only if there may be new room.
    #[inline(never)] // Most words have no need of it.
    fn serve(&mut self, now: Instant, mut changed: bool, log: &mut Vec<Activity>) -> Instant {
        let Some(Running { node, station, program, busy_until, idle_until, event, waiting }) =
            &mut self.running
        else {
            return Instant::NEVER;
        };
        let unread = node.unread();
        if let Some(program) = program {
            program.run(now, node, &mut self.feed, log);
            *busy_until = now + APPLICATION_TICK;
            changed = true;
        } else {
            while let Some(event) = event.take().or_else(|| node.poll_event()) {
                self.field.handle_event(&event);
                if let Some(activity) = self.feed.renumber(event.into()) {
                    station.show_event(now, event);
                    log.push(activity);
                }
                changed = true;
            }
            while let Some(message) =
                (now >= *busy_until).then(|| self.field.receive(now, node)).flatten()
            {
                station.show_message(now, &message);
                log.push((&message).into());
                *busy_until = now + self.read_every;
            }
            self.field.proceed(now, node, log);
        }
        if unread > 0 {
            let known = waiting.saturating_sub(unread.saturating_sub(node.unread()));
            *waiting = node.unread();
            if *waiting > known {
                log.extend(application::unread(node).skip(known).map(|it| Activity::Waiting {
                    from: it.from(),
                    broadcast: it.is_broadcast(),
                    data: it.data().into(),
                }));
            }
        }
        if changed || now >= *idle_until {
            self.feed.offer(log, |it| {
                let send = if it.is_urgent { Node::send_urgent } else { Node::send_service };
                send(node, it.to, it.service, &it.data).map(own_id)
            });
        }
        let application = if *busy_until > now { *busy_until } else { Instant::NEVER };
        let mut wake =
            if program.is_some() { application } else { application.min(self.field.wake(now)) };
        if self.feed.is_waiting() {
            let retry = (now.as_micros() + 1).next_multiple_of(RETRY_MICROS);
            wake = wake.min(Instant::from_micros(retry));
        }
        *idle_until = if program.is_some() { now } else { wake };
        node.poll_timeout().min(wake)
    }

    #[inline(never)]
    fn take_order(&mut self, now: Instant, order: &Order, log: &mut Vec<Activity>) -> Reply {
        self.obey(now, order, log);
        Reply::new(None, self.serve(now, true, log))
    }
}

impl Device for JetonNode {
    fn step(&mut self, now: Instant, input: Input<'_>, log: &mut Vec<Activity>) -> Reply {
        let (Running { node, idle_until, event, .. }, input) = match (&mut self.running, input) {
            (_, Input::Order(order)) => return self.take_order(now, order, log),
            (None, _) => return Reply::ASLEEP,
            (Some(running), input) => (running, input),
        };
        let mut word = None;
        match input {
            Input::BadWord(_) if node.config().hears_ninth_bit => node.handle_line_error(now),
            Input::Word(heard) | Input::BadWord(heard) => {
                let plain = Word::plain(heard.byte());
                node.handle_word(now, if node.config().hears_ninth_bit { heard } else { plain });
            }
            _ => {
                if self.readback && matches!(input, Input::Sent { intact: false }) {
                    node.handle_collision(now);
                }
                word = node.poll_transmit(now);
                if word.is_none() {
                    node.handle_sent(now);
                }
            }
        }
        if now < *idle_until && node.unread() == 0 {
            match node.poll_event() {
                None => return Reply::new(word, node.poll_timeout().min(*idle_until)),
                news => *event = news,
            }
        }
        Reply::new(word, self.serve(now, false, log))
    }

    fn view(&mut self, now: Instant) -> Option<View> {
        let Running { node, station, .. } = self.running.as_ref()?;
        let snapshot = self.field.snapshot(now);
        let screen = match &snapshot {
            Some(snapshot) => snapshot.screen(now, self.layout),
            None => station.screen(now, node),
        };
        Some(View {
            screen,
            role: node.role(),
            has_token: node.has_token(),
            present: node.present(),
            appliance: self.field.appliance(now),
            snapshot,
        })
    }
}

fn own_id(id: MessageId) -> Option<u32> {
    Some(id.number())
}
