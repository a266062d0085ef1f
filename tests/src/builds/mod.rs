//! Nodes of several builds and releases of the protocol crate, behind one interface. Each copy of
//! the crate has types of its own, which [`any_node!`](crate::any_node) turns into today's.

mod device;

use std::{fmt::Debug, str::FromStr};

pub use device::Foreign;
use jeton_protocol::{Address, Config, Instant, Role, SendError, Word};
use jeton_sim::Activity;
use jeton_sim_devices::Letter;

/// The methods of [`Node`](jeton_protocol::Node).
#[expect(missing_docs, reason = "the node explains them")]
pub trait AnyNode: Debug + Send {
    fn duplicate(&self) -> Box<dyn AnyNode>;
    fn handle_word(&mut self, now: Instant, word: Word);
    fn handle_line_error(&mut self, now: Instant);
    fn handle_collision(&mut self, now: Instant);
    fn handle_lapse(&mut self, now: Instant);
    fn handle_sent(&mut self, now: Instant);
    fn poll_transmit(&mut self, now: Instant) -> Option<Word>;
    fn poll_timeout(&self) -> Instant;
    fn poll_event(&mut self) -> Option<Activity>;
    /// Gives an [`Activity::Received`].
    fn receive(&mut self) -> Option<Activity>;
    /// Any refusal but `Full` is given as `ToSelf`.
    fn send(&mut self, letter: &Letter) -> Result<u32, SendError>;
    fn unread(&self) -> usize;
    fn role(&self) -> Role;
    fn has_token(&self) -> bool;
    fn others_present(&self) -> usize;
}

impl Clone for Box<dyn AnyNode> {
    fn clone(&self) -> Self {
        self.duplicate()
    }
}

/// Switches a node on, unless it refuses the settings.
pub type Build = fn(&Config, Instant) -> Option<Box<dyn AnyNode>>;

/// A setting of one copy of the crate as that of another, by way of its text.
pub fn convert<T: FromStr<Err: Debug>>(value: impl ToString) -> T {
    value.to_string().parse().expect("each reads what the other writes")
}

/// The address with this number, which may be that of a broadcast.
pub fn address(number: u8) -> Address {
    Address::new(number).unwrap_or(Address::BROADCAST)
}

/// Fills a module with `start`, a [`Build`] of the crate `$other`, for a node with any queues.
/// `$adjust` copies the settings that not every release has, and `$urgent` is its most urgent `send`.
#[macro_export]
macro_rules! any_node {
    ($other:ident, $urgent:ident, $adjust:expr) => {
        use jeton_protocol::{Config, Exclusion, Instant, Role, SendError, Service, Word};
        use jeton_sim::Activity;
        use $crate::builds::{AnyNode, address, convert};

        /// Switches a node on, unless it refuses the settings.
        pub fn start<const M: usize, const O: usize, const I: usize>(
            ours: &Config,
            now: Instant,
        ) -> Option<Box<dyn AnyNode>> {
            let (mut bus, it) = ($other::Bus::default(), ours.bus);
            (bus.profile, bus.arbitration) = (convert(it.profile), convert(it.arbitration));
            (bus.format, bus.parity) = (convert(it.format), convert(it.parity));
            (bus.highest, bus.wait) = (convert(it.highest), convert(it.wait));
            (bus.limit, bus.slot) = (it.limit, convert(it.slot));
            (bus.baud, bus.check) = (it.baud, it.check.map(convert));
            let mut config = $other::Config::new(convert(ours.address), bus);
            (config.hears_ninth_bit, config.seed) = (ours.hears_ninth_bit, ours.seed);
            (config.latency, config.least_slot) = (convert(ours.latency), convert(ours.least_slot));
            let adjust: fn(&mut $other::Config, &Config) = $adjust;
            adjust(&mut config, ours);
            Some(Box::new(Wrapped::<M, O, I>($other::Node::with_queues(config, at(now)).ok()?)))
        }

        #[derive(Clone, Debug)]
        struct Wrapped<const M: usize, const O: usize, const I: usize>($other::Node<M, O, I>);

        fn at(now: Instant) -> $other::Instant {
            $other::Instant::from_micros(now.as_micros())
        }

        fn role(role: $other::Role) -> Role {
            use $other::{Exclusion as Why, Role as Theirs};
            match role {
                Theirs::Master => Role::Master,
                Theirs::Slave => Role::Slave,
                Theirs::Member => Role::Member,
                Theirs::Joining => Role::Joining,
                Theirs::Alone => Role::Alone,
                Theirs::Excluded(why) => Role::Excluded(match why {
                    Why::DuplicateAddress => Exclusion::DuplicateAddress,
                    Why::WrongProfile(it) => Exclusion::WrongProfile(convert(it)),
                    Why::WrongArbitration(it) => Exclusion::WrongArbitration(convert(it)),
                    Why::SlotTooShort => Exclusion::SlotTooShort,
                    _ => panic!("{why:?} is new"),
                }),
                _ => panic!("{role:?} is new"),
            }
        }

        impl<const M: usize, const O: usize, const I: usize> AnyNode for Wrapped<M, O, I> {
            fn duplicate(&self) -> Box<dyn AnyNode> {
                Box::new(self.clone())
            }

            fn handle_word(&mut self, now: Instant, word: Word) {
                self.0.handle_word(at(now), $other::Word::from_bits(word.bits()));
            }

            fn handle_line_error(&mut self, now: Instant) {
                self.0.handle_line_error(at(now));
            }

            fn handle_collision(&mut self, now: Instant) {
                self.0.handle_collision(at(now));
            }

            fn handle_lapse(&mut self, now: Instant) {
                self.0.handle_lapse(at(now));
            }

            fn handle_sent(&mut self, now: Instant) {
                self.0.handle_sent(at(now));
            }

            fn poll_transmit(&mut self, now: Instant) -> Option<Word> {
                self.0.poll_transmit(at(now)).map(|word| Word::from_bits(word.bits()))
            }

            fn poll_timeout(&self) -> Instant {
                Instant::from_micros(self.0.poll_timeout().as_micros())
            }

            fn poll_event(&mut self) -> Option<Activity> {
                use $other::Event;
                let (number, ours) = (
                    |id: $other::MessageId| id.number().into(),
                    |it: $other::Address| address(it.number()),
                );
                Some(match self.0.poll_event()? {
                    Event::Sent { id, to } => Activity::Sent { id: number(id), to: ours(to) },
                    Event::Delivered { id, to } => {
                        Activity::Delivered { id: number(id), to: ours(to) }
                    }
                    Event::Failed { id, to, reason } => {
                        let reason = reason.to_string();
                        Activity::Failed { id: number(id), to: ours(to), reason }
                    }
                    Event::Role(it) => Activity::Role(role(it)),
                    Event::Joined(node) => Activity::Joined(ours(node)),
                    Event::Left(node) => Activity::Left(ours(node)),
                    Event::Fault(it) => Activity::Fault { kind: it.name(), text: it.to_string() },
                    Event::TokenCreated => Activity::TokenCreated,
                    event => panic!("{event:?} is new"),
                })
            }

            fn receive(&mut self) -> Option<Activity> {
                self.0.receive().map(|message| Activity::Received {
                    from: address(message.from().number()),
                    broadcast: message.is_broadcast(),
                    service: Service::new(message.service().number()),
                    data: message.data().into(),
                })
            }

            fn send(&mut self, letter: &jeton_sim_devices::Letter) -> Result<u32, SendError> {
                let to = $other::Address::new(letter.to.number());
                let to = to.unwrap_or($other::Address::BROADCAST);
                let service = $other::Service::new(letter.service.number());
                let sent = match letter.is_urgent {
                    true => self.0.$urgent(to, service, &letter.data),
                    false => self.0.send_service(to, service, &letter.data),
                };
                sent.map(|id| id.number()).map_err(|error| match error {
                    $other::SendError::Full => SendError::Full,
                    _ => SendError::ToSelf,
                })
            }

            fn unread(&self) -> usize {
                self.0.unread()
            }

            fn role(&self) -> Role {
                role(self.0.role())
            }

            fn has_token(&self) -> bool {
                self.0.has_token()
            }

            fn others_present(&self) -> usize {
                self.0.present().len()
            }
        }
    };
}

/// Today's whole build.
pub mod whole {
    any_node!(jeton_protocol, send_urgent, |theirs, ours| *theirs = *ours);
}

/// Today's small build. It is given no `rotation`, which it would refuse.
pub mod small {
    any_node!(jeton_protocol_small, send_urgent, |_, _| ());
}
