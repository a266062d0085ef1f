//! A node that sends each text back. `board` has all that depends on the chip.

#![no_std]
#![no_main]

mod board;

use defmt_rtt as _;
use heapless::Vec;
use jeton_firmware::driver::{IoUart, Rs485};
use jeton_protocol::{
    Address, Arbitration, Bus, Config, ConfigError, Format, Instant, Parity, Profile, RingNode,
    Service, Slot,
};

const ADDRESS: u8 = 1;
const LONGEST: usize = 32;

/// Each queue holds one message, from or to an address below 8.
type Node = RingNode<1, LONGEST, 8>;

#[inline(never)] // So that `main` does not hold this stack too.
fn start() -> Result<Node, ConfigError> {
    let mut bus = Bus::new(Profile::Fast, Arbitration::Token);
    (bus.baud, bus.format, bus.parity) = (115_200, Format::Binary8, Parity::None);
    // So that a PC can take part. Without this line, the bus is much quicker.
    bus.slot = Slot::Time(Bus::PC_SLOT);
    let mut config = Config::new(or_stop(Address::try_from(ADDRESS)), bus);
    (config.seed, config.releases_quickly) = (board::chip_id(), true);
    Node::with_queues(config, Instant::ZERO)
}

#[cortex_m_rt::entry]
fn main() -> ! {
    // A node that is moved out of its `Result` takes its RAM twice.
    let mut started = start();
    let node = or_stop(started.as_mut());
    let bus = &node.config().bus;
    let (serial, driver_enable) = board::start(bus);
    let mut line = Rs485::new(or_stop(IoUart::new(serial, bus, board::now)), driver_enable);
    loop {
        line.serve(node, board::now);
        if !line.is_driving() {
            work(node);
        }
    }
}

/// Does one short piece of work. A message stays in the inbox until the last answer has ended.
#[inline(never)] // So that `main` does not hold this stack too.
fn work(node: &mut Node) {
    if let Some(event) = node.poll_event() {
        defmt::info!("{}", event);
    } else if node.outbox().next().is_none()
        && let Some((to, Service::TEXT, Ok(data))) = node
            .receive_with(|it| (it.from(), it.service(), Vec::<u8, LONGEST>::from_slice(it.data())))
        && let Err(refusal) = node.send(to, &data)
    {
        defmt::warn!("No answer for node {}: {}", to, refusal);
    }
}

fn or_stop<T>(result: Result<T, impl core::fmt::Display>) -> T {
    result.unwrap_or_else(|error| {
        defmt::error!("Bad configuration: {}", defmt::Display2Format(&error));
        board::stop()
    })
}
