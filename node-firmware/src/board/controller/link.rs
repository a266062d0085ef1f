//! The controller on a serial line, or on a jeton bus.

use embedded_hal_nb::serial::{Read, Write};
use jeton_controller::{
    Clock, Controller, Flash, Outcome,
    link::{BusLink, LineLink},
};
use jeton_fieldbus::{Unit, serial::Line};
use jeton_protocol::{Duration, Instant};

use crate::{
    board::{
        self, Chip,
        post::{Post, has_joined},
    },
    driver::{Output, Rs485, Talker, Uart},
};

/// Room for the longest answer and a request of its own, and the reverse.
pub(super) type Node = board::Node<280>;

pub(super) enum Link<'a, 'c> {
    Line(&'a mut Serial<'c>),
    /// Settings that the node refuses leave only the console.
    Bus(Option<&'a mut Node>, &'a mut BusLink, &'c mut Controller),
}

pub(super) struct Serial<'c> {
    link: LineLink<&'c mut Controller>,
    /// A command can take long enough to spoil the frame behind it, so it waits for this silence.
    pause: Duration,
}

impl<'c> Serial<'c> {
    pub(super) fn new(line: Line, unit: Unit, controller: &'c mut Controller) -> Self {
        Self { link: LineLink::new(line, unit, controller), pause: line.t1_5() + line.character() }
    }

    #[inline(never)] // As the functions below.
    fn obey(&mut self, now: Instant, flash: &mut impl Flash, clock: &mut impl Clock) {
        self.link.serve(|controller, command| controller.obey(now, command, flash, clock));
    }

    fn obeys_at(&self) -> Instant {
        self.link.waiting_since().map_or(Instant::NEVER, |since| since + self.pause)
    }
}

impl Link<'_, '_> {
    pub(super) fn controller(&mut self) -> &mut Controller {
        match self {
            Self::Line(serial) => serial.link.device_mut(),
            Self::Bus(.., controller) => controller,
        }
    }

    pub(super) fn node(&self) -> Option<&Node> {
        if let Self::Bus(node, ..) = self { node.as_deref() } else { None }
    }

    /// Whether a client could reach the controller.
    pub(super) fn is_ready(&self) -> bool {
        matches!(self, Self::Line(_)) || self.node().is_some_and(has_joined)
    }

    /// Tells when to call again.
    pub(super) fn serve(
        &mut self,
        line: &mut Rs485<impl Uart, impl Output>,
        chip: &mut impl Chip,
    ) -> Instant {
        // One copy of `serve` for both saves flash.
        let talker: &mut dyn Talker = match self {
            Self::Line(serial) => &mut serial.link,
            Self::Bus(Some(node), ..) => *node,
            Self::Bus(None, ..) => return Instant::NEVER,
        };
        line.serve(talker, || chip.now());
        match self {
            Self::Line(serial) => serial.link.poll_timeout().min(serial.obeys_at()),
            Self::Bus(node, ..) => node.as_ref().map_or(Instant::NEVER, |it| it.poll_timeout()),
        }
    }

    /// After the line has gone unserved `since` then. An answer that is too late would collide.
    pub(super) fn catch_up(
        &mut self,
        line: &mut Rs485<impl Uart, impl Output>,
        since: Instant,
        now: Instant,
    ) {
        if let Self::Bus(Some(node), ..) = self
            && node.slot().is_some_and(|slot| now - since > slot)
        {
            line.catch_up(*node, now);
        }
    }

    /// Takes one event, message or run of commands, and tells whether there was one.
    pub(super) fn attend(
        &mut self,
        now: Instant,
        post: &mut Post<'_, impl Chip + Flash, impl Read + Write>,
        clock: &mut impl Clock,
    ) -> bool {
        match self {
            Self::Line(serial) if now >= serial.obeys_at() => {
                serial.obey(now, post.chip, clock);
            }
            Self::Bus(Some(node), link, controller) => {
                if let Some(event) = post.poll_event(now, node) {
                    link.handle_event(&event);
                } else if !take_message(now, post, node, link, controller, clock) {
                    return proceed(now, node, link, controller);
                }
            }
            _ => return refuse(self.controller()),
        }
        true
    }
}

// These are not inlined, since their buffers would then all be on the stack at once.

/// Tells whether there was one.
#[inline(never)]
fn take_message(
    now: Instant,
    post: &mut Post<'_, impl Chip + Flash, impl Read + Write>,
    node: &mut Node,
    link: &mut BusLink,
    controller: &mut Controller,
    clock: &mut impl Clock,
) -> bool {
    if !link.flush(node) {
        return false;
    }
    let Some(message) = &node.receive() else { return false };
    if !link.handle_message(now, message, controller, post.chip, clock) {
        post.handle_message(node, message);
    }
    link.flush(node);
    true
}

/// Tells whether the node now has something to do.
#[inline(never)]
fn proceed(now: Instant, node: &mut Node, link: &mut BusLink, controller: &mut Controller) -> bool {
    link.proceed(now, node, controller);
    node.poll_timeout() <= now
}

/// A line has one master, and that is not the controller. Tells whether it had a request.
#[inline(never)]
fn refuse(controller: &mut Controller) -> bool {
    let ticket = controller.poll_ask().map(|ask| ask.ticket);
    ticket.inspect(|&ticket| controller.handle_outcome(ticket, Outcome::Silent)).is_some()
}
