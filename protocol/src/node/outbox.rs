//! Which messages a node accepts, and those that it holds.

use super::{Node, Parts, Rules};
use crate::{
    Address, MAX_MESSAGE, MessageId, SendError, Service, build::ASIDE_BYTES, mail::Outgoing,
    queue::Storage, urgent,
};

impl<
    const MESSAGES: usize,
    const OUT: usize,
    const IN: usize,
    const NODES: usize,
    const RELAYS: usize,
> Node<MESSAGES, OUT, IN, NODES, RELAYS>
{
    /// Queues text for node `to`. An [`Event`](crate::Event) with the returned id tells how it ended.
    pub fn send(&mut self, to: Address, data: &[u8]) -> Result<MessageId, SendError> {
        self.send_service(to, Service::TEXT, data)
    }

    /// Like [`send`](Self::send), for any service.
    pub fn send_service(
        &mut self,
        to: Address,
        service: Service,
        data: &[u8],
    ) -> Result<MessageId, SendError> {
        let limit = self.check(to, service, data.len())?;
        // The spare places, and the bytes of one message, are kept for present nodes that have
        // none waiting. So messages to absent or slow nodes do not shut the others out.
        let (id, reachable) = (self.next_id(), self.can_reach(to));
        let mut outbox = self.parts.outbox.queue();
        let first = reachable && !outbox.labels().any(|message| message.is_pending_for(to));
        // The very last place is kept for an urgent message.
        let keeps_place = ASIDE_BYTES != 0 && MESSAGES > 1;
        let allowed = match first || outbox.is_empty() {
            true => !keeps_place || outbox.has_room(2, 0),
            false => outbox.has_room(MESSAGES + 2, data.len() + limit),
        };
        let accepted = allowed && outbox.push(Outgoing::new(id, to, service), data);
        if let (Rules::Fast(fast), true) = (&mut self.rules, first) {
            fast.delivery.note_first(to, data.len() as u8, accepted);
        }
        if !accepted {
            return Err(SendError::Full);
        }
        self.last_id = id;
        Ok(id)
    }

    /// Like [`send_service`](Self::send_service), for a message that must not wait behind others.
    ///
    /// It passes those that are not urgent and have not been on the wire, and the outbox keeps room
    /// for one such message of up to 128 bytes. With the bus's [`rotation`](crate::Bus::rotation),
    /// its wait for the turn is bounded too. It needs the fast profile. In the [small
    /// build](crate#builds) it only passes the others.
    pub fn send_urgent(
        &mut self,
        to: Address,
        service: Service,
        data: &[u8],
    ) -> Result<MessageId, SendError> {
        if let Rules::Lab(_) = self.rules {
            return Err(SendError::NeverUrgent);
        }
        self.check(to, service, data.len())?;
        let (id, is_present) = (self.next_id(), self.can_reach(to));
        let Parts { outbox, aside, .. } = &mut self.parts;
        let message = Outgoing::new(id, to, service);
        if urgent::push(&mut outbox.queue(), aside, message, data, is_present) {
            self.last_id = id;
        } else {
            self.send_service(to, service, data)?;
        }
        urgent::overtake(&mut self.parts.outbox.queue());
        Ok(id)
    }

    /// How many messages this node holds for `to`: its own, and those that it relays.
    pub fn waiting_for(&self, to: Address) -> usize {
        let relayed = self.parts.relay.iter().flat_map(Storage::labels);
        let relayed = relayed.filter(|held| held.route.destination == to);
        self.parts.outbox.labels().filter(|m| m.is_pending_for(to)).count() + relayed.count()
    }

    /// The messages that this node has accepted and not ended, urgent ones and then the oldest first:
    /// the id, destination, service and data of each. The data is gone once the receiver has it.
    pub fn outbox(&self) -> impl Iterator<Item = (MessageId, Address, Service, &[u8])> {
        let pending = self.parts.outbox.messages().filter(|(message, _)| message.is_pending());
        pending.map(|(message, data)| {
            let data = self.parts.aside.or(message, data);
            (message.id, message.to, message.service, data)
        })
    }

    fn can_reach(&self, to: Address) -> bool {
        to == Address::BROADCAST || self.parts.core.roster.contains(to)
    }

    fn next_id(&self) -> MessageId {
        MessageId(self.last_id.0.wrapping_add(1))
    }

    /// Checks a message, and gives the length of the longest.
    fn check(&self, to: Address, service: Service, len: usize) -> Result<usize, SendError> {
        self.parts.core.config.check_message(to, service, len)?;
        let limit = self.parts.core.config.bus.max_message();
        let limit = if OUT < MAX_MESSAGE { limit.min(OUT) } else { limit };
        if OUT < MAX_MESSAGE && len > limit {
            return Err(SendError::TooLong { limit });
        } else if let (Rules::Fast(_), Some(highest)) = (&self.rules, Address::new(NODES as u8 - 1))
            && to > highest
            && to != Address::BROADCAST
        {
            return Err(SendError::NoSuchAddress { highest });
        }
        Ok(limit)
    }
}
