//! Who is present, learnt by listening.

use crate::{Address, AddressSet};

/// The nodes heard lately. Each profile says when an age ends; a node that stays unheard for two
/// whole ages is forgotten.
#[derive(Clone, Debug, Default)]
pub(crate) struct Roster {
    /// Heard in this age, and in the one before.
    ages: [AddressSet; 2],
    present: AddressSet,
    /// Heard only once, in a frame with a weak check.
    doubted: AddressSet,
}

impl Roster {
    pub(crate) fn present(&self) -> &AddressSet {
        &self.present
    }

    pub(crate) fn contains(&self, address: Address) -> bool {
        self.present.contains(address)
    }

    pub(crate) fn heard(&mut self, address: Address) {
        let [latest, _] = &mut self.ages;
        latest.insert(address);
        self.present.insert(address);
        self.doubted.remove(address);
    }

    /// Keeps the application from being told of a node until it is heard again.
    pub(crate) fn doubt(&mut self, address: Address) {
        self.doubted.insert(address);
    }

    pub(crate) fn certain(&self) -> AddressSet {
        let mut certain = self.present;
        certain.remove_all(&self.doubted);
        certain
    }

    pub(crate) fn forget(&mut self, address: Address) {
        self.ages.iter_mut().for_each(|age| age.remove(address));
        self.present.remove(address);
    }

    pub(crate) fn end_age(&mut self) {
        let [latest, before] = &mut self.ages;
        self.present = *before;
        self.present.insert_all(latest);
        *before = *latest;
        *latest = AddressSet::NONE;
    }
}
