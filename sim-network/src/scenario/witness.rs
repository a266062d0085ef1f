//! Notes which of the expected texts a run has brought, at a cost that their number does not raise.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use jeton_protocol::Address;
use jeton_records::Activity;

/// It watches one node.
#[derive(Default)]
pub(super) struct Witness<'a> {
    /// Those that each message has come from.
    messages: HashMap<&'a [u8], BTreeSet<Address>>,
    /// The texts that it has yet to report, by their length.
    unreported: BTreeMap<usize, BTreeSet<&'a [u8]>>,
}

impl<'a> Witness<'a> {
    pub(super) fn await_message(&mut self, text: &'a str) {
        self.messages.entry(text.as_bytes()).or_default();
    }

    pub(super) fn await_report(&mut self, text: &'a str) {
        self.unreported.entry(text.len()).or_default().insert(text.as_bytes());
    }

    pub(super) fn watch(&mut self, activity: &Activity) {
        if let Activity::Received { from, data, .. } = activity
            && let Some(senders) = self.messages.get_mut(&data[..])
        {
            senders.insert(*from);
        }
        if !self.unreported.is_empty() {
            let line = activity.to_string().into_bytes();
            for (&length, texts) in self.unreported.range_mut(..=line.len()) {
                (length..=line.len()).for_each(|end| _ = texts.remove(&line[end - length..end]));
            }
            self.unreported.retain(|_, texts| !texts.is_empty());
        }
    }

    pub(super) fn has_received(&self, text: &str, from: Option<Address>) -> bool {
        let senders = self.messages.get(text.as_bytes());
        senders.is_some_and(|it| from.map_or(!it.is_empty(), |from| it.contains(&from)))
    }

    pub(super) fn has_reported(&self, text: &str) -> bool {
        self.unreported.get(&text.len()).is_none_or(|texts| !texts.contains(text.as_bytes()))
    }
}
