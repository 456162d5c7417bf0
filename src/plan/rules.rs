//! The hard rules that guard every step. A refusal says which rule, so that an unmet goal can name its cause.

use super::site::{Groups, HOST, Role, SetAside};
use super::state::State;
use super::view::View;
use crate::hadoop::{Replica, Standing, Storage};

/// Why a DataNode cannot take a replica. The rules are tried in this order, so the greatest
/// hindrance among the candidates is that of the one that came closest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Hindrance {
    /// It holds the block already, or a move there would not help.
    NoCandidate,
    HostLimit,
    RackLimit,
    OtherNameservice,
    Leaving,
    Unlisted,
    Maintenance,
    Dead,
    UnknownStorage,
    StorageType,
    NameNodeWouldUndo,
    Room,
}

fn require(holds: bool, otherwise: Hindrance) -> Result<(), Hindrance> {
    if holds { Ok(()) } else { Err(otherwise) }
}

impl State {
    pub(super) fn can_give(&self, slot: usize) -> bool {
        self.site_of(slot).role == Role::Open && self.map.replicas[slot].storage != Storage::Other
    }

    /// Whether a replica may go to a node for the sake of balance, which must not cost any evenness.
    pub(super) fn can_balance(&self, view: &View, slot: usize, to: usize, bytes: u64) -> bool {
        view.keeps_racks_even(&self.site_of(slot).groups, &self.sites[to].groups)
            && self.check_move(view, slot, to, bytes).is_ok()
    }

    pub(super) fn check_copy(
        &self,
        view: &View,
        to: usize,
        storage: Storage,
        bytes: u64,
    ) -> Result<(), Hindrance> {
        require(!self.holds(view, to), Hindrance::NoCandidate)?;
        self.check_target(view, to, storage)?;
        require(self.sites[to].has_room(storage, bytes), Hindrance::Room)
    }

    pub(super) fn check_move(
        &self,
        view: &View,
        slot: usize,
        to: usize,
        bytes: u64,
    ) -> Result<(), Hindrance> {
        let from = &self.site_of(slot).groups;
        let target = &self.sites[to].groups;
        let storage = self.map.replicas[slot].storage;

        require(!self.holds(view, to), Hindrance::NoCandidate)?;
        require(
            from.host == target.host || view.count(HOST, target) < view.count(HOST, from),
            Hindrance::HostLimit,
        )?;
        require(view.keeps_worst_rack(from, target), Hindrance::RackLimit)?;
        self.check_target(view, to, storage)?;
        require(
            self.namenode_accepts(view, from, target),
            Hindrance::NameNodeWouldUndo,
        )?;
        require(self.sites[to].has_room(storage, bytes), Hindrance::Room)
    }

    fn holds(&self, view: &View, site: usize) -> bool {
        let is_there = |replica: &Replica| {
            usize::from(replica.node) == site && replica.standing != Standing::Vacant
        };
        self.map.replicas[self.map.slots_of(view.block)]
            .iter()
            .any(is_there)
    }

    fn check_target(&self, view: &View, to: usize, storage: Storage) -> Result<(), Hindrance> {
        let site = &self.sites[to];
        let pool = usize::from(self.map.files[view.file].pool);
        require(site.pools.contains(pool), Hindrance::OtherNameservice)?;
        match site.role {
            Role::Open => require(site.storages & storage.bit() != 0, Hindrance::StorageType),
            Role::Fixed(SetAside::Maintenance) => Err(Hindrance::Maintenance),
            Role::Fixed(SetAside::Unlisted) => Err(Hindrance::Unlisted),
            Role::Fixed(SetAside::UnknownStorage) => Err(Hindrance::UnknownStorage),
            Role::Leaving => Err(Hindrance::Leaving),
            Role::Dead => Err(Hindrance::Dead),
        }
    }

    /// The NameNode ignores the hint, and may drop the new copy, if a move lowers its own count of
    /// racks or upgrade domains. Replicas on nodes outside the topology are in those too.
    fn namenode_accepts(&self, view: &View, from: &Groups, to: &Groups) -> bool {
        let keeps = |of: fn(&Groups) -> u16| {
            let count = |like: &Groups| {
                let is_alike = |slot: &&usize| of(&self.site_of(**slot).groups) == of(like);
                view.live.iter().filter(is_alike).count()
            };
            of(from) == of(to) || count(to) == 0 || count(from) > 1
        };
        keeps(|groups| groups.namenode_rack) && keeps(|groups| groups.upgrade_domain)
    }
}
