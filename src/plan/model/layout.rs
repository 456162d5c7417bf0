//! Where one block's replicas are, and how that compares with how they should be spread.
//!
//! An erasure-coded group counts as one block here, and its fragments as its replicas. The two
//! differ in how many it takes to read the block: one replica, but as many fragments as hold data.

use smallvec::SmallVec;

use super::datanode::{FailureDomain, Location};
use super::limits::{RackLimits, SpreadLimits};
use crate::hadoop::Coding;
use crate::plan::ids::{BlockId, FileId, HostId, RackId, SlotId};

/// HDFS's three replicas are meant to be on three machines, however few the cluster has.
const HOSTS_ALWAYS_WANTED: usize = 3;
/// HDFS's own placement asks for two racks, however many replicas a block has.
const RACKS_ALWAYS_WANTED: usize = 2;
/// HDFS puts two of three replicas in one rack on purpose, which saves a trip between racks.
const USUAL_REPLICAS_IN_A_RACK: usize = 2;

/// A value for each replica of a block. Up to the nine fragments of RS-6-3 need no allocation.
pub(crate) type PerReplica<T> = SmallVec<[T; 9]>;

/// A snapshot of one block. It does not follow later steps.
pub(crate) struct BlockLayout {
    pub file: FileId,
    pub block: BlockId,
    /// `None` for a replicated block.
    pub coding: Option<Coding>,
    /// How many replicas it should have.
    pub wanted: usize,
    /// How far the hosts and racks of its nameservice let it be spread.
    pub limits: SpreadLimits,
    /// The replicas that count: those that are live or planned, on nodes that will keep them.
    pub live_slots: PerReplica<SlotId>,
    /// Where those replicas are, leaving out any on DataNodes that the topology lacks.
    pub locations: PerReplica<Location>,
}

// Counts.
impl BlockLayout {
    /// How many replicas are on this host, or in this rack.
    pub(crate) fn replicas_in<Domain: FailureDomain>(&self, domain: Domain) -> usize {
        let locations = self.locations.iter();
        locations
            .filter(|&&location| Domain::of(location) == domain)
            .count()
    }

    pub(crate) fn host_count(&self) -> usize {
        self.domains::<HostId>().count()
    }

    pub(crate) fn rack_count(&self) -> usize {
        self.domains::<RackId>().count()
    }

    pub(crate) fn most_on_one_host(&self) -> usize {
        self.most_in_one::<HostId>()
    }

    fn most_in_one_rack(&self) -> usize {
        self.most_in_one::<RackId>()
    }

    /// Each host, or each rack, that has a replica, once.
    fn domains<Domain: FailureDomain>(&self) -> impl Iterator<Item = Domain> {
        let locations = self.locations.as_slice();
        locations.iter().enumerate().filter_map(|(at, &location)| {
            let domain = Domain::of(location);
            let mut earlier = locations[..at].iter();
            let is_first = earlier.all(|&other| Domain::of(other) != domain);
            is_first.then_some(domain)
        })
    }

    fn most_in_one<Domain: FailureDomain>(&self) -> usize {
        let locations = self.locations.iter();
        let counts = locations.map(|&location| self.replicas_in(Domain::of(location)));
        counts.max().unwrap_or(0)
    }

    /// How many replicas are on DataNodes that the topology lacks.
    pub(crate) fn unlocated_replicas(&self) -> usize {
        self.live_slots.len() - self.locations.len()
    }

    pub(crate) fn lacks_replicas(&self) -> bool {
        self.live_slots.len() < self.wanted
    }

    /// How many replicas it takes to read the block.
    pub(crate) fn needed_to_read(&self) -> usize {
        match self.coding {
            Some(coding) => self.wanted - usize::from(coding.parity),
            None => 1,
        }
    }

    /// How many replicas it can lose and still be read, once it has all that it should.
    fn losses_tolerated(&self) -> usize {
        let all = self.live_slots.len().max(self.wanted);
        all.saturating_sub(self.needed_to_read())
    }
}

// Hosts.
impl BlockLayout {
    /// Whether it is on fewer hosts than it should be, even if the cluster has no more.
    pub(crate) fn shares_a_host(&self) -> bool {
        let hosts = self.limits.hosts.max(HOSTS_ALWAYS_WANTED);
        self.host_count() < self.replicas_to_spread().min(hosts)
    }

    /// Whether the hosts that there are allow a better spread.
    pub(crate) fn can_spread_over_hosts(&self) -> bool {
        let located = self.locations.len();
        let has_uneven_fragments =
            self.coding.is_some() && self.most_on_one_host() > self.even_host_share(located);
        has_uneven_fragments || self.host_count() < located.min(self.limits.hosts)
    }

    /// Whether it would be unsafe even on all the hosts that there are: on too few of them, or with
    /// more on one than it can lose.
    pub(crate) fn needs_more_hosts(&self) -> bool {
        let replicas = self.replicas_to_spread();
        self.limits.hosts < replicas.min(HOSTS_ALWAYS_WANTED)
            || (replicas > 1 && self.even_host_share(replicas) > self.losses_tolerated())
    }

    /// Whether a move leaves the block on as many hosts, and with no more on one.
    pub(crate) fn keeps_hosts_even(&self, from: HostId, to: HostId) -> bool {
        from == to || self.replicas_in(to) < self.replicas_in(from)
    }

    /// Surplus replicas are left out, and so are those whose host is not known.
    fn replicas_to_spread(&self) -> usize {
        self.locations.len().min(self.wanted)
    }

    /// What the fullest host gets if so many replicas are dealt evenly over all hosts.
    fn even_host_share(&self, replicas: usize) -> usize {
        replicas.div_ceil(self.limits.hosts.max(1))
    }
}

// Outliving the loss of a rack.
impl BlockLayout {
    /// Whether the racks allow a layout that outlives the loss of any one of them.
    pub(crate) fn can_outlive_a_rack(&self) -> bool {
        self.can_outlive_a_rack_within(self.limits.with_dead_nodes)
    }

    /// Whether it is in one rack, or one rack's loss would destroy it, where the racks allow better.
    pub(crate) fn depends_on_a_rack(&self) -> bool {
        self.depends_on_a_rack_within(self.limits.with_dead_nodes)
    }

    /// The same, if VMs that are not known to be its DataNodes turn out to be.
    pub(crate) fn may_depend_on_a_rack(&self) -> bool {
        self.limits.with_doubtful_vms != self.limits.with_dead_nodes
            && self.depends_on_a_rack_within(self.limits.with_doubtful_vms)
    }

    fn can_outlive_a_rack_within(&self, limits: RackLimits) -> bool {
        limits.racks > 1 && limits.least_in_fullest_rack <= self.losses_tolerated()
    }

    fn depends_on_a_rack_within(&self, limits: RackLimits) -> bool {
        // Each of the other racks holds at least one replica, which settles it for nearly every block.
        let other_racks = self.rack_count().saturating_sub(1);
        if other_racks >= self.needed_to_read() {
            return false;
        }
        self.lacks_a_second_rack(limits)
            || (self.can_outlive_a_rack_within(limits)
                && self.most_in_one_rack() > self.losses_tolerated())
    }

    fn lacks_a_second_rack(&self, limits: RackLimits) -> bool {
        self.rack_count() < self.wanted.min(limits.racks).min(RACKS_ALWAYS_WANTED)
    }
}

// An even spread over the racks.
impl BlockLayout {
    /// How many more racks it should be in. As HDFS asks, replicas should be in two racks, and
    /// fragments in as many as there are.
    pub(crate) fn racks_lacking(&self) -> usize {
        let racks_wanted = match self.coding {
            Some(_) => self.wanted,
            None => self.wanted.min(RACKS_ALWAYS_WANTED),
        };
        let racks_possible = racks_wanted.min(self.limits.racks);
        racks_possible.saturating_sub(self.rack_count())
    }

    /// The most replicas that one rack should hold.
    pub(crate) fn rack_share(&self) -> usize {
        let mut share = self.limits.even_rack_share;
        if self.coding.is_none() {
            share = share.max(USUAL_REPLICAS_IN_A_RACK);
        }
        if self.can_outlive_a_rack() {
            share = share.min(self.losses_tolerated());
        }
        share
    }

    /// How many replicas are beyond their rack's share, in all racks together.
    pub(crate) fn rack_surplus(&self) -> usize {
        let share = self.rack_share();
        self.domains::<RackId>()
            .map(|rack| self.replicas_in(rack).saturating_sub(share))
            .sum()
    }

    /// Whether a rack should give a replica to another.
    pub(crate) fn is_overfull(&self, rack: RackId) -> bool {
        let replicas = self.replicas_in(rack);
        replicas > 1
            && (replicas > self.rack_share()
                || self.racks_lacking() > 0
                || self.lacks_a_second_rack(self.limits.with_dead_nodes))
    }

    /// Whether one more replica in this rack is in keeping with the best spread.
    pub(crate) fn rack_can_take_one(&self, rack: RackId) -> bool {
        let replicas = self.replicas_in(rack);
        replicas < self.rack_share() && (replicas == 0 || self.racks_lacking() == 0)
    }
}

// Moves between racks.
impl BlockLayout {
    /// Whether a move leaves the racks no less even, and no more of them able to destroy the block.
    pub(crate) fn keeps_racks_even(&self, from: RackId, to: RackId) -> bool {
        if from == to {
            return true;
        }
        let in_source = self.replicas_in(from);
        let in_target = self.replicas_in(to);
        in_target < in_source && !self.adds_fatal_rack(in_source, in_target)
    }

    /// The least that any move must keep: as many racks, no more replicas in the fullest, and no
    /// more racks that are able to destroy the block.
    pub(crate) fn keeps_rack_limit(&self, from: RackId, to: RackId) -> bool {
        if from == to {
            return true;
        }
        let in_source = self.replicas_in(from);
        let in_target = self.replicas_in(to);
        let is_no_worse =
            in_target < in_source || (in_source > 1 && in_target < self.most_in_one_rack());
        is_no_worse && !self.adds_fatal_rack(in_source, in_target)
    }

    /// Whether a move between racks with these counts adds one whose loss would destroy the block.
    ///
    /// More even is not always safer. On two racks, 6+3 fragments of RS-6-3 outlive the loss of one
    /// of them, and 5+4 the loss of neither.
    fn adds_fatal_rack(&self, in_source: usize, in_target: usize) -> bool {
        let tolerated = self.losses_tolerated();
        let target_becomes_fatal = in_target == tolerated;
        let source_stops_being_fatal = in_source == tolerated + 1;
        target_becomes_fatal && !source_stops_being_fatal
    }
}
