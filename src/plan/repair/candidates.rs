//! Judges how well each DataNode would serve the repair of one replica. Balance plays no part here.

use crate::hadoop::Storage;
use crate::plan::findings::Veto;
use crate::plan::ids::{DataNodeId, RackId, SlotId};
use crate::plan::model::{BlockLayout, Cluster, FailureDomain, Location};
use crate::plan::rules;
use crate::plan::step::Goal;

/// How far a target falls short of the best spread of the block. Misfits compare field by field, so
/// a host without a replica counts for more than a suitable rack. The lesser is the better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Misfit {
    replicas_on_host: usize,
    is_in_unsuitable_rack: bool,
}

impl Misfit {
    /// That of a perfect target.
    pub(crate) const NONE: Self = Self {
        replicas_on_host: 0,
        is_in_unsuitable_rack: false,
    };
}

/// One replica that is to be copied or moved for a goal.
pub(crate) struct ReplicaRepair<'a> {
    pub cluster: &'a Cluster,
    pub layout: &'a BlockLayout,
    slot: SlotId,
    goal: Goal,
    /// Where the replica is.
    pub from: Location,
    /// The storage type that the target must have.
    pub storage: Storage,
    pub bytes: u64,
    /// A target in the replica's own rack is fine, whatever else that rack holds. It is so for a
    /// move, unless the rack has too many; a copy always adds to its rack's count.
    may_stay_in_rack: bool,
}

impl<'a> ReplicaRepair<'a> {
    pub(crate) fn new(
        cluster: &'a Cluster,
        layout: &'a BlockLayout,
        slot: SlotId,
        goal: Goal,
    ) -> Self {
        let from = cluster.holder(slot).location;
        let storage = cluster.blocks.replica(slot).storage.of_copy();
        Self {
            cluster,
            layout,
            slot,
            goal,
            from,
            storage,
            bytes: cluster.replica_bytes(layout, slot),
            may_stay_in_rack: goal != Goal::MissingReplica && !layout.is_overfull(from.rack),
        }
    }

    /// What the replica would add to its target's load.
    pub(crate) fn weight(&self) -> f64 {
        self.cluster.balance.weight(self.bytes)
    }

    /// Whether a target in this rack is in keeping with the best spread.
    pub(crate) fn rack_suits(&self, rack: RackId) -> bool {
        (rack == self.from.rack && self.may_stay_in_rack) || self.layout.rack_can_take_one(rack)
    }

    pub(crate) fn is_perfect_target(&self, to: DataNodeId) -> bool {
        self.misfit(to) == Ok(Misfit::NONE)
    }

    /// How well a DataNode would do as the target, or why it may not be.
    pub(crate) fn misfit(&self, to: DataNodeId) -> Result<Misfit, Veto> {
        let location = self.cluster.datanodes[to].location;
        if self.goal == Goal::MissingReplica {
            rules::check_copy(self.cluster, self.layout, to, self.storage, self.bytes)?;
        } else if self.move_helps(location) {
            rules::check_move(self.cluster, self.layout, self.slot, to, self.bytes)?;
        } else {
            return Err(Veto::NoCandidate);
        }

        Ok(Misfit {
            replicas_on_host: self.layout.replicas_in(location.host),
            is_in_unsuitable_rack: !self.rack_suits(location.rack),
        })
    }

    /// Whether a move to this place brings the block closer to the goal.
    fn move_helps(&self, to: Location) -> bool {
        let layout = self.layout;
        if self.goal == Goal::SharedHost {
            // A group can have more fragments than there are hosts, and is then evened over them.
            return match layout.coding {
                Some(_) => self.evens(self.from.host, to.host),
                None => layout.replicas_in(to.host) == 0,
            };
        }

        // Either the replica's rack has more than its share, or the block is in too few racks.
        if layout.replicas_in(self.from.rack) > layout.rack_share() {
            self.evens(self.from.rack, to.rack)
        } else {
            layout.replicas_in(to.rack) == 0
        }
    }

    /// Whether a move narrows the gap between two hosts or two racks, and does not just reverse it.
    fn evens<Domain: FailureDomain>(&self, from: Domain, to: Domain) -> bool {
        self.layout.replicas_in(to) + 1 < self.layout.replicas_in(from)
    }
}
