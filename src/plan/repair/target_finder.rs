//! Finds the target of a repair: the DataNode that spreads the block best, and among those the one
//! that serves the balance best. So most repairs save a balancing move.
//!
//! A *perfect* target is one on a host without a replica and in a suitable rack. Shortlists find one
//! quickly for nearly every replica. Only if they do not is every DataNode compared.

use typed_index_collections::TiVec;

use super::candidates::{Misfit, ReplicaRepair};
use crate::hadoop::Storage;
use crate::plan::findings::Veto;
use crate::plan::ids::{DataNodeId, RackId};
use crate::plan::model::{ByStorage, Cluster, Role, Share};
use crate::plan::shortlist::{Judge, Judgement, Shortlist};

/// The shortlists are made anew after one step for every so many DataNodes. A judgement: making them
/// takes a look at every node, and in between they miss the nodes that have become short.
const DATANODES_PER_STEP_BETWEEN_LISTINGS: usize = 8;

/// The DataNode that is to take a replica.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub datanode: DataNodeId,
    pub misfit: Misfit,
}

/// The shortlists from which the targets of repairs are taken.
pub(crate) struct TargetFinder {
    /// `None` until the first step.
    by_load: Option<ByStorage<LoadLists>>,
    steps_since_listing: usize,
    /// The candidates for replicas of excluded files, which add to no load.
    in_service: Shortlist,
    /// What each node has taken of such replicas.
    excluded_bytes: TiVec<DataNodeId, f64>,
}

/// The candidates on one storage type.
struct LoadLists {
    /// The nodes below their band.
    short: Shortlist,
    /// The nodes that are not yet at the top of their band, the short ones included.
    with_room: Shortlist,
}

/// An edge of a node's band.
#[derive(Clone, Copy)]
enum Edge {
    Lower,
    Upper,
}

impl Edge {
    fn of(self, share: &Share) -> f64 {
        match self {
            Self::Lower => share.lower,
            Self::Upper => share.upper,
        }
    }
}

impl TargetFinder {
    pub(crate) fn new(cluster: &Cluster) -> Self {
        let datanodes = &cluster.datanodes;
        Self {
            by_load: None,
            steps_since_listing: 0,
            in_service: Shortlist::new(datanodes, |id| datanodes[id].role == Role::InService),
            excluded_bytes: cluster.per_datanode(0.0),
        }
    }

    /// To be called before each step. Nodes only ever leave a shortlist, but giving replicas up can
    /// make one short again, so the lists are made anew from time to time.
    pub(crate) fn start_step(&mut self, cluster: &Cluster) {
        let are_stale = self.steps_since_listing * DATANODES_PER_STEP_BETWEEN_LISTINGS
            > cluster.datanodes.len();
        if self.by_load.is_none() || are_stale {
            self.by_load = Some(ByStorage::from_fn(|storage| LoadLists {
                short: nodes_below(Edge::Lower, cluster, storage),
                with_room: nodes_below(Edge::Upper, cluster, storage),
            }));
            self.steps_since_listing = 0;
        }
        self.steps_since_listing += 1;
    }

    /// Records that a node has taken a replica that adds to no load.
    pub(crate) fn record_excluded_bytes(&mut self, datanode: DataNodeId, bytes: u64) {
        self.excluded_bytes[datanode] += bytes as f64;
    }

    /// If no DataNode may take the replica, returns the veto of the one that came closest.
    pub(crate) fn find(&mut self, repair: &ReplicaRepair<'_>) -> Result<Target, Veto> {
        match self.perfect_target(repair) {
            Some(datanode) => Ok(Target {
                datanode,
                misfit: Misfit::NONE,
            }),
            None => best_of_all(repair),
        }
    }

    /// A perfect target that stays within its band, and if possible one that is short.
    fn perfect_target(&mut self, repair: &ReplicaRepair<'_>) -> Option<DataNodeId> {
        let datanodes = &repair.cluster.datanodes;
        let rack = repair.from.rack;

        if !repair.cluster.adds_to_loads(repair.layout.file) {
            let mut judge = ByExcludedBytes {
                repair,
                excluded_bytes: &self.excluded_bytes,
            };
            if let Some(target) = self.in_service.pick(datanodes, rack, &mut judge) {
                return Some(target);
            }
        }

        let lists = &mut self.by_load.as_mut()?[repair.storage];
        let mut judge = ByLoad {
            repair,
            below: Edge::Lower,
        };
        if let Some(target) = lists.short.pick(datanodes, rack, &mut judge) {
            return Some(target);
        }
        judge.below = Edge::Upper;
        lists.with_room.pick(datanodes, rack, &mut judge)
    }
}

fn nodes_below(edge: Edge, cluster: &Cluster, storage: Storage) -> Shortlist {
    let shares = &cluster.shares[storage];
    Shortlist::new(&cluster.datanodes, |id| {
        let share = &shares[id];
        share.takes_part && share.load < edge.of(share)
    })
}

/// Among the perfect targets below one edge of their band, prefers that farthest below its target.
struct ByLoad<'a> {
    repair: &'a ReplicaRepair<'a>,
    below: Edge,
}

impl Judge for ByLoad<'_> {
    fn rack_suits(&mut self, rack: RackId) -> bool {
        self.repair.rack_suits(rack)
    }

    fn judge(&mut self, candidate: DataNodeId) -> Judgement {
        let repair = self.repair;
        let share = &repair.cluster.shares[repair.storage][candidate];
        if share.load >= self.below.of(share) {
            return Judgement::Never;
        }

        let weight = repair.weight();
        if share.load + weight > share.upper || !repair.is_perfect_target(candidate) {
            return Judgement::NotThisReplica;
        }
        Judgement::Score(share.deviation_while_taking(weight))
    }
}

/// Deals the replicas of excluded files out to perfect targets, in proportion to their read speeds.
/// These replicas add to no load, so by load one node would get them all.
struct ByExcludedBytes<'a> {
    repair: &'a ReplicaRepair<'a>,
    excluded_bytes: &'a TiVec<DataNodeId, f64>,
}

impl Judge for ByExcludedBytes<'_> {
    fn rack_suits(&mut self, rack: RackId) -> bool {
        self.repair.rack_suits(rack)
    }

    fn judge(&mut self, candidate: DataNodeId) -> Judgement {
        let cluster = self.repair.cluster;
        let takes_part = cluster.shares[self.repair.storage][candidate].takes_part;
        if !takes_part || !self.repair.is_perfect_target(candidate) {
            return Judgement::NotThisReplica;
        }

        let bytes_per_mb_s = self.excluded_bytes[candidate] / cluster.planned_mb_s(candidate);
        // The logarithm keeps the order, and keeps the score within a shortlist's range.
        Judgement::Score((1.0 + bytes_per_mb_s).ln())
    }
}

/// What speaks against a target. Drawbacks compare field by field, and the lesser is the better.
#[derive(PartialEq, PartialOrd)]
struct Drawbacks {
    misfit: Misfit,
    is_outside_the_balance: bool,
    has_busy_link: bool,
    deviation: f64,
}

/// Compares every DataNode, and takes the best that the rules allow even if it leaves its band.
fn best_of_all(repair: &ReplicaRepair<'_>) -> Result<Target, Veto> {
    let cluster = repair.cluster;
    let mut best: Option<(DataNodeId, Drawbacks)> = None;
    let mut closest_miss = Veto::NoCandidate;

    for (id, datanode) in cluster.datanodes.iter_enumerated() {
        let misfit = match repair.misfit(id) {
            Ok(misfit) => misfit,
            Err(veto) => {
                closest_miss = closest_miss.max(veto);
                continue;
            }
        };
        let share = &cluster.shares[repair.storage][id];
        let drawbacks = Drawbacks {
            misfit,
            is_outside_the_balance: !share.takes_part,
            has_busy_link: datanode.has_busy_link,
            deviation: share.deviation_while_taking(repair.weight()),
        };
        if best.as_ref().is_none_or(|(_, least)| drawbacks < *least) {
            best = Some((id, drawbacks));
        }
    }

    let (datanode, drawbacks) = best.ok_or(closest_miss)?;
    Ok(Target {
        datanode,
        misfit: drawbacks.misfit,
    })
}
