//! What the planner has to tell the operator, as values. `wording` makes the sentences.
//!
//! `datanodes` always lists addresses, and `vms` names from the topology.

use std::collections::BTreeMap;

use super::step::Goal;
use crate::topology::Verdict;

/// Something that the plan assumed, left out or could not check.
#[derive(Debug, Clone)]
pub(crate) enum Note {
    /// A remark on the topology or its evidence, which the `topology` module has worded.
    AboutTopology {
        sentence: String,
    },
    HostsUncertain {
        verdict: Verdict,
    },
    /// The survey saw no racks, and the NameNode's took their place.
    NameNodeRacksUsed,
    /// The survey saw no racks, and the NameNode had none to take their place.
    RacksUndetermined,
    /// No DataNode report was given.
    NoReport,
    /// Without a report, these VMs may be empty DataNodes or dead ones.
    MayBeDead {
        vms: Vec<String>,
    },
    NotInReport {
        datanodes: Vec<String>,
    },
    NotInTopology {
        datanodes: Vec<String>,
    },
    MissedBySurvey {
        datanodes: Vec<String>,
    },
    /// These rows of a table are for VMs that an earlier row was for.
    RepeatedRows {
        table: &'static str,
        names: Vec<String>,
    },
    /// These rows of a table are for no VM of the topology.
    UnmatchedRows {
        table: &'static str,
        names: Vec<String>,
    },
    /// The cluster has several storage types, and these nodes have not said how full each is.
    RoomByTypeUnknown {
        datanodes: Vec<String>,
    },
    /// fsck was run in a way that does not show storage types.
    StorageTypesHidden,
    /// No file is under this tree of `--exclude`.
    NothingExcluded {
        tree: String,
    },
    /// The balance follows read speeds, and these nodes have none.
    NoReadSpeed {
        datanodes: Vec<String>,
    },
    /// These disks were seen to slow down, as one does at the end of a burst.
    ReadSpeedFell {
        datanodes: Vec<String>,
    },
    /// The disks differ so much that the quick ones may have been bursting.
    PossibleBursts {
        slowest_mb_s: f64,
        fastest_mb_s: f64,
    },
    /// An outage that keeps no goal from being met.
    Outage(Outage),
}

/// A part of the cluster that is out of service.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Outage {
    SafeMode,
    Dead { datanodes: Vec<String> },
    InMaintenance { datanodes: Vec<String> },
}

/// A goal that the plan does not reach, or a likely cause of that.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum UnmetGoal {
    Outage(Outage),
    RepairBlocked {
        blocks: u64,
        obstacle: Obstacle,
        /// Some of the DataNodes that count as dead are only supposed so, by `--fail`.
        supposes_failures: bool,
    },
    /// Too little is left of these blocks to copy them.
    Unreadable {
        blocks: u64,
    },
    /// These blocks depend on one rack, and could do better only if some of the VMs are DataNodes.
    RacksInDoubt {
        blocks: u64,
        vms: Vec<String>,
    },
    /// These empty nodes get nothing, because their storage types are not known.
    UnknownStorage {
        datanodes: Vec<String>,
    },
    /// These nodes stay farther from their target than the threshold.
    Unbalanced {
        datanodes: Vec<String>,
        threshold_percent: f64,
        cause: ImbalanceCause,
    },
}

/// The likeliest reason why balancing stopped short.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ImbalanceCause {
    Budget,
    DisksFull,
    /// Each node is less than one block away from the threshold.
    BlocksTooCoarse,
    /// Excluded files take up space, and may not move.
    ExcludedFiles,
    /// Some of the nodes do not serve every nameservice.
    Nameservices,
    /// None of the above, which leaves the hard rules or a lack of blocks that may move.
    HardRules,
}

/// How many blocks each obstacle kept from being repaired.
pub(crate) type BlockedRepairs = BTreeMap<Obstacle, u64>;

/// Why a block is not repaired. They are reported in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Obstacle {
    /// `--max-bytes` is spent.
    Budget,
    BeingWritten,
    /// It has surplus replicas, or it is not known which of its replicas are live.
    InFlux,
    /// It is an erasure-coded group that lacks fragments, which only HDFS can rebuild.
    LostFragments,
    /// It would be crowded even on all the hosts that there are.
    FewHosts,
    /// None of the replicas whose move would help may be moved.
    NoSource {
        goal: Goal,
    },
    /// No DataNode may take the replica. The veto is that of the one that came closest.
    NoTarget {
        goal: Goal,
        veto: Veto,
    },
}

/// Why a DataNode may not take a replica.
///
/// The rules are tried in this order, so the greatest veto among the candidates is that of the one
/// that came closest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Veto {
    /// It holds the block already, or a move there would not help.
    NoCandidate,
    /// The move would crowd the block on a host.
    HostLimit,
    /// The move would make the loss of some rack worse.
    RackLimit,
    /// It is not known to serve the block's nameservice.
    OtherNameservice,
    /// It is being decommissioned.
    Leaving,
    /// The DataNode report or the latest survey lacks it.
    Unlisted,
    Maintenance,
    Dead,
    /// Nothing is known of its storage types.
    UnknownStorage,
    /// It is not known to have the replica's storage type.
    StorageType,
    /// The move would lower the NameNode's own count of racks or upgrade domains.
    NameNodeWouldUndo,
    /// The replica would take it past `--max-fill`.
    Room,
}
