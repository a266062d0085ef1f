//! A node that tasks share.

mod line;
mod news;
mod senders;

use core::{cell::RefCell, future::poll_fn, task::Poll};

use embassy_sync::waitqueue::MultiWakerRegistration;
use jeton_protocol::{
    Address, AddressSet, Event, Failure, Message, MessageId, Node, Role, SendError, Service,
};

use self::{
    news::News,
    senders::{Lane, Senders, Ticket},
};
use crate::driver::{NoNinthBit, burst::Burst};

/// With more tasks than this waiting on one endpoint, they wake each other without end.
const TASKS: usize = 16;

/// A node for the tasks of one executor, on a UART with embedded-io-async's traits.
///
/// One task calls [`run`](Self::run). Up to 16 may wait in the other methods: with more, the
/// executor no longer sleeps. The format is `binary8` or `ascii8`.
///
/// ```
/// # use embedded_hal_async::delay::DelayNs;
/// # use embedded_io_async::{Read, Write};
/// use embassy_futures::join::join;
/// use jeton_firmware::{Endpoint, driver::Output};
/// use jeton_protocol::{Config, Instant, Node};
///
/// async fn echo(
///     config: Config,
///     (rx, tx, driver_enable): (impl Read, impl Write, impl Output),
///     (clock, delay): (fn() -> Instant, impl DelayNs),
/// ) -> Result<(), Box<dyn core::error::Error>> {
///     let endpoint = Endpoint::new(Node::new(config, clock())?)?;
///     let answer = async {
///         loop {
///             let message = endpoint.receive().await;
///             if let Err(refusal) = endpoint.post(message.from(), message.data()).await {
///                 println!("No answer for {}: {refusal}", message.from());
///             }
///         }
///     };
///     join(endpoint.run(rx, tx, driver_enable, clock, delay), answer).await.0
/// }
/// ```
#[derive(Debug)]
pub struct Endpoint<N = Node> {
    shared: RefCell<Shared<N>>,
}

#[derive(Debug)]
struct Shared<N> {
    node: N,
    news: News,
    senders: Senders,
    burst: Burst,
    waiting: MultiWakerRegistration<TASKS>,
}

/// Why a message did not get there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Undelivered {
    /// The node did not take it. A full queue is no reason, since `send` waits for room.
    #[error(transparent)]
    Refused(SendError),
    /// The node gave up. The receiver gets the message at most once.
    #[error(transparent)]
    Failed(Failure),
}

impl<const M: usize, const O: usize, const I: usize, const A: usize, const R: usize>
    Endpoint<Node<M, O, I, A, R>>
{
    /// Nothing happens on the bus until it is [`run`](Self::run).
    pub fn new(node: Node<M, O, I, A, R>) -> Result<Self, NoNinthBit> {
        let burst = Burst::new(&node.config().bus)?;
        let waiting = MultiWakerRegistration::new();
        let (news, senders) = Default::default();
        let shared = Shared { node, news, senders, burst, waiting };
        Ok(Self { shared: RefCell::new(shared) })
    }

    /// Sends text, after a wait for room, and ends when it is delivered or has failed. Nothing
    /// confirms a broadcast, or a message in the lab profile: those succeed once they have left.
    ///
    /// A message is delivered when the other node's application receives it. So two nodes that each
    /// wait here before they receive wait for each other: the task that receives should
    /// [`post`](Self::post).
    ///
    /// If the future is dropped while it waits for room, nothing is sent. If it is dropped later,
    /// the message goes on, and [`event`](Self::event) tells how it ended.
    pub async fn send(&self, to: Address, data: &[u8]) -> Result<(), Undelivered> {
        self.send_service(to, Service::TEXT, data).await
    }

    /// Like [`send`](Self::send), for any service.
    pub async fn send_service(
        &self,
        to: Address,
        service: Service,
        data: &[u8],
    ) -> Result<(), Undelivered> {
        self.deliver((to, false), |node| node.send_service(to, service, data)).await
    }

    /// Like [`send_service`](Self::send_service), for a message that is [urgent](Node::send_urgent).
    pub async fn send_urgent(
        &self,
        to: Address,
        service: Service,
        data: &[u8],
    ) -> Result<(), Undelivered> {
        self.deliver((to, true), |node| node.send_urgent(to, service, data)).await
    }

    /// Queues text, after a wait for room. [`event`](Self::event) tells how it ended.
    pub async fn post(&self, to: Address, data: &[u8]) -> Result<MessageId, SendError> {
        self.wait_for_room((to, false), |shared| shared.node.send(to, data)).await
    }

    /// Waits for a message. If the future is dropped, the message stays for the next call.
    pub async fn receive(&self) -> Message {
        self.wait_for(|shared| shared.node.receive()).await
    }

    /// Waits for an event, other than the end of a message that a `send` is waiting for. The
    /// latest 32 are kept, and `Fault::Unreported` counts older ones.
    pub async fn event(&self) -> Event {
        self.wait_for(|shared| shared.news.take_event()).await
    }

    /// The node's part on the bus.
    pub fn role(&self) -> Role {
        self.shared.borrow().node.role()
    }

    /// The other nodes that have been heard in the last few rounds.
    pub fn present(&self) -> AddressSet {
        self.shared.borrow().node.present()
    }

    async fn deliver(
        &self,
        lane: Lane,
        send: impl Fn(&mut Node<M, O, I, A, R>) -> Result<MessageId, SendError>,
    ) -> Result<(), Undelivered> {
        let accepted = self.wait_for_room(lane, |Shared { node, news, .. }| {
            let id = if news.can_await() { send(node) } else { Err(SendError::Full) }?;
            news.begin_awaiting(id);
            Ok(id)
        });
        let awaited = Awaited(&self.shared, accepted.await.map_err(Undelivered::Refused)?);
        match self.wait_for(|shared| shared.news.take_outcome(awaited.1)).await {
            Event::Failed { reason, .. } => Err(Undelivered::Failed(reason)),
            _ => Ok(()),
        }
    }

    /// Tries to `send` until there is room, after the tasks that came earlier in the same lane.
    async fn wait_for_room(
        &self,
        lane: Lane,
        mut send: impl FnMut(&mut Shared<Node<M, O, I, A, R>>) -> Result<MessageId, SendError>,
    ) -> Result<MessageId, SendError> {
        let ticket = self.wait_for(|shared| shared.senders.join(lane)).await;
        let _in_line = InLine(&self.shared, ticket);
        self.wait_for(|shared| {
            let sent = shared.senders.is_next(ticket).then(|| send(shared));
            sent.filter(|sent| *sent != Err(SendError::Full))
        })
        .await
    }

    async fn wait_for<T>(
        &self,
        mut take: impl FnMut(&mut Shared<Node<M, O, I, A, R>>) -> Option<T>,
    ) -> T {
        poll_fn(|context| {
            let shared = &mut *self.shared.borrow_mut();
            let taken = take(shared);
            if taken.is_none() {
                shared.waiting.register(context.waker());
            }
            taken.map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }
}

/// A task's place among those that wait for room, until this is dropped.
struct InLine<'a, N>(&'a RefCell<Shared<N>>, Ticket);

impl<N> Drop for InLine<'_, N> {
    fn drop(&mut self) {
        let shared = &mut *self.0.borrow_mut();
        shared.senders.leave(self.1);
        shared.waiting.wake();
    }
}

/// A message whose end a `send` waits for, until that is dropped.
struct Awaited<'a, N>(&'a RefCell<Shared<N>>, MessageId);

impl<N> Drop for Awaited<'_, N> {
    fn drop(&mut self) {
        let shared = &mut *self.0.borrow_mut();
        shared.news.stop_awaiting(self.1);
        shared.waiting.wake();
    }
}
