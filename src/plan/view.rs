//! One block as it now stands, and how it should be spread.

use smallvec::SmallVec;

use super::reach::{RackLimits, Reach};
use super::site::{Groups, HOST, RACK};
use crate::hadoop::Coding;

/// HDFS's three replicas are meant to be on three machines, however few the cluster has.
const HOSTS_ALWAYS_WANTED: usize = 3;
/// HDFS puts two of three replicas in one rack on purpose, which saves a trip between racks.
const USUAL_REPLICAS_IN_A_RACK: usize = 2;

pub(super) struct View {
    pub file: usize,
    pub block: usize,
    pub coding: Option<Coding>,
    pub wanted: usize,
    pub reach: Reach,
    /// The slots of the replicas that count, and the groups of those whose place is known.
    pub live: SmallVec<[usize; 9]>,
    pub groups: SmallVec<[Groups; 9]>,
}

impl View {
    pub(super) fn count(&self, of: fn(&Groups) -> u16, like: &Groups) -> usize {
        self.groups
            .iter()
            .filter(|groups| of(groups) == of(like))
            .count()
    }

    pub(super) fn distinct(&self, of: fn(&Groups) -> u16) -> usize {
        self.firsts(of).count()
    }

    /// One replica's groups for each host, or each rack, that has any.
    fn firsts(&self, of: fn(&Groups) -> u16) -> impl Iterator<Item = &Groups> {
        let is_first = move |(at, groups): &(usize, &Groups)| {
            let earlier = &self.groups[..*at];
            earlier.iter().all(|other| of(other) != of(groups))
        };
        let firsts = self.groups.iter().enumerate().filter(is_first);
        firsts.map(|(_, groups)| groups)
    }

    pub(super) fn most_in_one(&self, of: fn(&Groups) -> u16) -> usize {
        let counts = self.groups.iter().map(|groups| self.count(of, groups));
        counts.max().unwrap_or(0)
    }

    pub(super) fn unknowns(&self) -> usize {
        self.live.len() - self.groups.len()
    }

    /// How many replicas or fragments it takes to read the block.
    pub(super) fn needed(&self) -> usize {
        self.coding
            .map_or(1, |coding| self.wanted - usize::from(coding.parity))
    }

    /// How many it can lose, once it has all that it should.
    pub(super) fn spare(&self) -> usize {
        let all = self.live.len().max(self.wanted);
        all.saturating_sub(self.needed())
    }

    /// Whether it would be crowded even on all the hosts that there are.
    pub(super) fn lacks_hosts(&self) -> bool {
        let placed = self.groups.len().min(self.wanted);
        let fullest = placed.div_ceil(self.reach.hosts.max(1));
        self.reach.hosts < placed.min(HOSTS_ALWAYS_WANTED) || (placed > 1 && fullest > self.spare())
    }

    /// Whether it is on fewer hosts than it should be.
    pub(super) fn shares_a_host(&self) -> bool {
        let hosts = self.reach.hosts.max(HOSTS_ALWAYS_WANTED);
        self.distinct(HOST) < self.groups.len().min(self.wanted).min(hosts)
    }

    /// Whether the racks allow a layout that outlives any one of them.
    pub(super) fn can_outlive_a_rack(&self) -> bool {
        self.outlives_a_rack_within(self.reach.possible)
    }

    fn outlives_a_rack_within(&self, limits: RackLimits) -> bool {
        limits.racks > 1 && limits.least_share <= self.spare()
    }

    /// Whether it is in one rack, or one rack's loss would destroy it, where the racks allow better.
    pub(super) fn depends_on_a_rack(&self) -> bool {
        self.falls_short_of(self.reach.possible)
    }

    /// The same, if VMs that are not known to be its DataNodes turn out to be.
    pub(super) fn may_depend_on_a_rack(&self) -> bool {
        self.reach.conceivable != self.reach.possible && self.falls_short_of(self.reach.conceivable)
    }

    fn falls_short_of(&self, limits: RackLimits) -> bool {
        // Each further rack holds at least one, which settles it for nearly every block.
        let further_racks = self.distinct(RACK).saturating_sub(1);
        if further_racks >= self.needed() {
            return false;
        }
        self.lacks_a_second_rack(limits)
            || (self.outlives_a_rack_within(limits) && self.most_in_one(RACK) > self.spare())
    }

    fn lacks_a_second_rack(&self, limits: RackLimits) -> bool {
        self.distinct(RACK) < self.wanted.min(limits.racks).min(2)
    }

    /// As HDFS asks: two racks for replicas, and as many as there are for fragments.
    pub(super) fn racks_lacking(&self) -> usize {
        let most = match self.coding {
            Some(_) => self.wanted,
            None => self.wanted.min(2),
        };
        most.min(self.reach.racks)
            .saturating_sub(self.distinct(RACK))
    }

    /// The most that one rack should hold.
    pub(super) fn rack_share(&self) -> usize {
        let mut share = self.reach.even_share;
        if self.coding.is_none() {
            share = share.max(USUAL_REPLICAS_IN_A_RACK);
        }
        if self.can_outlive_a_rack() {
            share = share.min(self.spare());
        }
        share
    }

    /// How many replicas are beyond their rack's share.
    pub(super) fn rack_surplus(&self) -> usize {
        let share = self.rack_share();
        let surplus = |rack: &Groups| self.count(RACK, rack).saturating_sub(share);
        self.firsts(RACK).map(surplus).sum()
    }

    /// Whether a rack should give a replica to another.
    pub(super) fn is_overfull(&self, rack: &Groups) -> bool {
        let count = self.count(RACK, rack);
        count > 1
            && (count > self.rack_share()
                || self.racks_lacking() > 0
                || self.lacks_a_second_rack(self.reach.possible))
    }

    /// Whether one more replica in this rack is in keeping with the best spread.
    pub(super) fn rack_has_place(&self, rack: &Groups) -> bool {
        let count = self.count(RACK, rack);
        count < self.rack_share() && (count == 0 || self.racks_lacking() == 0)
    }

    /// Whether a move leaves the racks no less even, and no more of them able to destroy the block.
    pub(super) fn keeps_racks_even(&self, from: &Groups, to: &Groups) -> bool {
        if from.rack == to.rack {
            return true;
        }
        let left = self.count(RACK, from);
        let joined = self.count(RACK, to);
        joined < left && !self.adds_fatal_rack(left, joined)
    }

    /// The least that any move must keep: as many racks, and the loss of the worst no worse.
    pub(super) fn keeps_worst_rack(&self, from: &Groups, to: &Groups) -> bool {
        if from.rack == to.rack {
            return true;
        }
        let left = self.count(RACK, from);
        let joined = self.count(RACK, to);
        let is_no_worse = joined < left || (left > 1 && joined < self.most_in_one(RACK));
        is_no_worse && !self.adds_fatal_rack(left, joined)
    }

    /// From the counts in the rack that is left and the one that is joined. On two racks, 6+3 of
    /// RS-6-3 outlives the loss of one of them, and 5+4 of neither.
    fn adds_fatal_rack(&self, left: usize, joined: usize) -> bool {
        let spare = self.spare();
        joined == spare && left != spare + 1
    }
}
