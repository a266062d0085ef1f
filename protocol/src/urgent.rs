//! Urgent messages in the outbox: their own room, and their way past the bulk.
//!
//! They share their links with the bulk, so a receiver needs to know nothing of them.

use crate::{
    build::ASIDE_BYTES,
    mail::{Class, Outgoing, Progress},
    queue::Queue,
};

/// Room for one urgent message, which bulk cannot take.
#[derive(Clone, Debug, Default)]
pub(crate) struct Aside(heapless::Vec<u8, ASIDE_BYTES, u8>);

impl Aside {
    /// The data of `message`, which has `queued` in the outbox.
    pub(crate) fn or<'a>(&'a self, message: &Outgoing, queued: &'a [u8]) -> &'a [u8] {
        if needs_aside(message) { &self.0 } else { queued }
    }
}

/// Appends an urgent message in room that bulk cannot take, and tells whether there was any.
///
/// Each node that `is_present` may have one in the room that is kept for first messages, so alarms
/// for dead nodes shut out no others. The room aside is the last resort.
pub(crate) fn push(
    outbox: &mut Queue<'_, Outgoing>,
    Aside(aside): &mut Aside,
    message: Outgoing,
    data: &[u8],
    is_present: bool,
) -> bool {
    let has_its_share =
        |it: &Outgoing| it.class == Class::InReserve && it.is_pending_for(message.to);
    if is_present && outbox.has_room(2, data.len()) && !outbox.labels().any(has_its_share) {
        return outbox.push(Outgoing { class: Class::InReserve, ..message }, data);
    }
    !outbox.labels().any(needs_aside) && {
        aside.clear();
        aside.extend_from_slice(data).is_ok()
            && outbox.push(Outgoing { class: Class::Aside, ..message }, &[])
    }
}

fn needs_aside(message: &Outgoing) -> bool {
    ASIDE_BYTES != 0
        && message.class == Class::Aside
        && message.is_pending()
        && message.progress != Progress::Held
}

/// Lets the last message pass all bulk, but for that on its link which has a number already: the
/// receiver takes a link's messages only in the order of their numbers.
pub(crate) fn overtake(outbox: &mut Queue<'_, Outgoing>) {
    let (Some(&Outgoing { to, .. }), last) = (outbox.labels().last(), outbox.len().wrapping_sub(1))
    else {
        return;
    };
    let first_bulk = outbox.position(Outgoing::is_bulk).unwrap_or(last);
    let mut place = first_bulk;
    for index in first_bulk..=last {
        if let Some((message, _)) = outbox.get(index)
            && (index == last || (message.to == to && message.is_under_way()))
        {
            if message.is_bulk() {
                message.class = Class::Pressing;
            }
            outbox.advance(index, place);
            place += 1;
        }
    }
}
