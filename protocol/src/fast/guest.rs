//! A bootloader's way onto a bus, in a fraction of a [`Node`](crate::Node)'s flash.
//!
//! A guest joins, takes messages, answers with a byte and hands the turn on. It never leads: it
//! starts no bus, invites nobody, repeats no pass and replaces no token. Whoever sends it an update
//! is a node, and does all that.

use super::{ages::Ages, expected::Expected, timing::Timing, turn::Turn};
use crate::{
    Address, AddressSet, Arbitration, Bus, Config, Instant, Message, Service, Word,
    roster::Roster,
    time::Span,
    wire::{Body, Decoder, Encoder, Frame, Group, Input, Invitation, Outlet, Packet, Sequence},
};

/// Takes a message, and tells whether it had room.
type Inbox<'a> = &'a mut dyn FnMut(Message<&[u8]>) -> bool;

/// It is driven as a [`Node`](crate::Node) is.
#[derive(Debug)]
#[repr(C)] // Small fields first, within reach of a microcontroller's short instructions.
pub struct Guest<'a> {
    encoder: Encoder,
    last_word: Instant,
    seat: Seat<'a>,
    decoder: Decoder,
}

#[derive(Debug)]
#[repr(C)] // As above.
struct Seat<'a> {
    me: Address,
    state: State,
    standing: Standing,
    /// Whether the roster is complete, so that the token skips nobody.
    knows_all: bool,
    is_busy: bool,
    is_full: bool,
    master: Option<Address>,
    answer: Option<Answer>,
    nonce: u16,
    word: Span,
    timing: Timing,
    ages: Ages,
    bus: &'a Bus,
    turn: Turn,
    owed: AddressSet,
    roster: Roster,
    expected: Expected<128>,
}

#[derive(Clone, Copy, Debug)]
enum State {
    Waiting,
    Invited(Address),
    Holding,
    Sending,
    /// The last frame is on its way out.
    Ending,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Standing {
    Outside,
    /// It has answered an invitation, and has had no turn yet.
    Joining,
    Member,
}

#[derive(Clone, Copy, Debug)]
struct Answer {
    to: Address,
    service: Service,
    byte: u8,
    /// What its receiver expects, once that is known.
    number: Option<Sequence>,
}

impl<'a> Guest<'a> {
    /// `config` must be valid, and of the fast profile. The slot is learnt from the bus.
    pub fn new(config: &'a Config) -> Self {
        let Config { address: me, ref bus, seed, .. } = *config;
        let seat = Seat {
            me,
            state: State::Waiting,
            standing: Standing::Outside,
            knows_all: false,
            is_busy: false,
            is_full: false,
            master: None,
            answer: None,
            nonce: seed as u16,
            word: bus.word_time(),
            timing: Timing::new(bus, 100),
            ages: Ages::default(),
            bus,
            turn: Turn::OVER,
            owed: AddressSet::NONE,
            roster: Roster::default(),
            expected: Expected::NEW,
        };
        let (encoder, decoder) = (Encoder::new(bus), Decoder::for_node(config));
        Self { encoder, last_word: Instant::ZERO, seat, decoder }
    }

    /// Takes a word, or `None` for one that was spoilt or lost.
    pub fn handle_word(&mut self, now: Instant, word: Option<Word>, inbox: Inbox<'_>) {
        // Whoever has given it the turn has gone on, or will try again.
        (self.seat.state, self.last_word) = (State::Waiting, now);
        self.hear(word.map_or(Input::LineError, Input::Word), inbox);
    }

    /// Runs the timers that are due, and gives the next word to send, if there is one.
    pub fn poll_transmit(&mut self, now: Instant, inbox: Inbox<'_>) -> Option<Word> {
        let silence = now.since(self.last_word);
        match self.seat.state {
            State::Sending | State::Ending => {}
            _ if silence < self.patience()? => return None,
            State::Waiting => {
                self.hear(Input::Silence, inbox);
                return None;
            }
            _ if silence > self.seat.timing.slot => self.seat.state = State::Waiting,
            State::Invited(_) | State::Holding => {}
        }
        self.encoder.next(self.decoder.buffer()).or_else(|| {
            let bytes = Some(self.decoder.buffer());
            self.seat.speak(&mut Outlet { encoder: &mut self.encoder, bytes });
            self.encoder.next(self.decoder.buffer())
        })
    }

    /// Takes the news that the last word has left the line.
    pub fn handle_sent(&mut self) {
        self.seat.state = State::Waiting;
        self.encoder.finish();
        self.decoder.buffer().clear();
        self.hear(Input::Silence, &mut |_| false);
    }

    /// Takes the news that the caller has not been listening.
    pub fn handle_lapse(&mut self) {
        self.handle_sent();
        self.decoder.doubt();
    }

    /// When to call [`poll_transmit`](Self::poll_transmit) if nothing arrives before.
    pub fn poll_timeout(&self) -> Instant {
        self.patience().map_or(Instant::NEVER, |silence| self.last_word.plus(silence))
    }

    /// Whether the line is silent, since all wait for this guest.
    pub fn holds_turn(&self) -> bool {
        matches!(self.seat.state, State::Holding)
    }

    /// While it `is_busy`, it holds each turn for a quarter of the slot. While it `is_full`, it tells
    /// its senders to wait.
    pub fn set_load(&mut self, is_busy: bool, is_full: bool) {
        (self.seat.is_busy, self.seat.is_full) = (is_busy, is_full);
    }

    /// Sends a message of one byte, in place of any that has not arrived yet.
    pub fn answer(&mut self, to: Address, service: Service, byte: u8) {
        self.seat.answer = Some(Answer { to, service, byte, number: None });
    }

    /// Whether its last answer has not arrived yet.
    pub fn is_answering(&self) -> bool {
        self.seat.answer.is_some()
    }

    /// The silence after which it has something to do.
    fn patience(&self) -> Option<Span> {
        let Seat { timing: Timing { slot, gap, step, .. }, word, .. } = self.seat;
        match self.seat.state {
            State::Waiting if self.decoder.awaits_pause(false) => Some(gap + word.half()),
            State::Waiting => (!self.decoder.is_idle()).then_some(step),
            State::Holding if self.seat.is_busy => Some(gap.max(slot.half().half())),
            State::Holding | State::Invited(_) => Some(gap),
            State::Sending | State::Ending => None,
        }
    }

    fn hear(&mut self, input: Input, inbox: Inbox<'_>) {
        self.decoder.take::<true>(input, &mut |decoded| {
            if let Ok(frame) = decoded {
                self.seat.handle_frame(frame, inbox);
            }
        });
    }
}

impl Seat<'_> {
    fn handle_frame(&mut self, frame: &Frame<'_>, inbox: Inbox<'_>) {
        self.state = State::Waiting;
        let is_mine = frame.to == self.me && self.standing != Standing::Outside;
        match frame.body {
            Body::Invite(invitation) => self.handle_invitation(frame.from, invitation),
            Body::Empty => {
                if self.ages.ends_turn(frame.from) || self.standing == Standing::Outside {
                    self.knows_all |= self.ages.count_turn(&mut self.roster);
                }
                if is_mine && self.master.is_none_or(|master| master == frame.from) {
                    (self.state, self.standing) = (State::Holding, Standing::Member);
                    self.turn = Turn::new(self.me, self.master, false);
                    self.roster.heard(self.me);
                }
            }
            Body::Packet(_, packet) if is_mine && frame.route().destination == self.me => {
                self.handle_packet(frame.route().source, packet, frame.data, inbox);
            }
            _ => {}
        }
        self.roster.heard(frame.from);
        // A twin keeps its address in the roster, and so keeps it from joining again.
        if frame.from == self.me || !self.roster.contains(self.me) {
            self.standing = Standing::Outside;
        }
    }

    fn handle_invitation(&mut self, from: Address, invitation: Invitation) {
        let Invitation { group, arbitration, alone, slot_bits } = invitation;
        if arbitration != self.bus.arbitration || !self.bus.allows_slot(slot_bits) {
            return;
        }
        self.timing = Timing::new(self.bus, slot_bits);
        self.master = (arbitration == Arbitration::Poll).then_some(from);
        self.ages.invitation();
        if alone && group == Group::ALL {
            (self.roster, self.knows_all) = (Roster::default(), true);
        }
        let has_collided = self.standing == Standing::Joining && group != Group::ALL;
        let is_outside = self.knows_all && !self.roster.contains(self.me);
        if (has_collided || is_outside) && group.contains(self.me) {
            self.state = State::Invited(from);
        }
    }

    fn handle_packet(&mut self, from: Address, packet: Packet, data: &[u8], inbox: Inbox<'_>) {
        let next = match packet {
            Packet::Receipt { next, .. } => Some(next),
            Packet::Reset => None,
            _ => {
                self.owed.insert(from);
                if let Packet::Open(first) = packet {
                    self.expected.open(from, first);
                } else if let Packet::Message { sequence, service } = packet
                    && self.expected.is_next(from, sequence)
                    && inbox(Message { from, broadcast: false, service, data })
                {
                    self.expected.advance(from);
                }
                return;
            }
        };
        if let Some(answer) = self.answer.as_mut().filter(|it| it.to == from) {
            let sent = core::mem::replace(&mut answer.number, next);
            if sent.is_some_and(|it| Some(it.plus(1)) == next) {
                self.answer = None;
            }
        }
    }

    /// Loads the next frame, if one is to follow.
    fn speak(&mut self, outlet: &mut Outlet<'_>) {
        let (to, body) = match self.state {
            State::Waiting | State::Ending => return,
            State::Invited(inviter) => {
                self.standing = Standing::Joining;
                self.roster.heard(self.me);
                (inviter, Body::Join { nonce: self.nonce })
            }
            State::Holding | State::Sending => {
                if self.transmit_packet(outlet) {
                    return self.state = State::Sending;
                }
                self.ages.ends_turn(self.me);
                let next = self.master.or(self.roster.present().after(self.me));
                (next.unwrap_or(Address::FIRST), Body::Empty)
            }
        };
        self.state = State::Ending;
        outlet.load(&Frame::whole(to, self.me, body, &[]));
    }

    fn transmit_packet(&mut self, outlet: &mut Outlet<'_>) -> bool {
        let turn = &mut self.turn;
        if let Some(to) = self.owed.after(self.me).filter(|_| turn.receipts > 0) {
            turn.receipts -= 1;
            self.owed.remove(to);
            turn.transmit(outlet, to, self.expected.receipt(to, 0, self.is_full), &[]);
        } else if let Some(Answer { to, service, byte, number }) = self.answer
            && core::mem::take(&mut turn.frames) > 0
        {
            let message = |sequence| Packet::Message { sequence, service };
            turn.transmit(outlet, to, number.map_or(Packet::Open(Sequence(0)), message), &[byte]);
        } else {
            return false;
        }
        true
    }
}
