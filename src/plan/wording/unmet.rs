//! Words the goals that a plan does not reach: the cause, and what would remove it.

use super::outages;
use crate::names::some_of;
use crate::plan::findings::{ImbalanceCause, Obstacle, UnmetGoal, Veto};
use crate::plan::step::Goal;

const STORAGE_REMEDY: &str = "Plan with --namenode, which asks for each DataNode's storage types, or let `hdfs \
                              balancer` put the first blocks there";

pub(crate) fn unmet_goal(goal: &UnmetGoal) -> String {
    match goal {
        UnmetGoal::Outage(outage) => outages::outage(outage),
        UnmetGoal::RepairBlocked {
            blocks,
            obstacle,
            supposes_failures,
        } => blocked_repair(*blocks, *obstacle, *supposes_failures),
        UnmetGoal::Unreadable { blocks } => format!(
            "{blocks} blocks cannot be read, so nothing can copy them. Bring their DataNodes back, or restore the files."
        ),
        UnmetGoal::RacksInDoubt { blocks, vms } => format!(
            "{blocks} blocks would be lost with one rack. They could be spread further only if {} \
             are DataNodes of their nameservice, which is not known, because a NameNode that \
             restarts forgets dead DataNodes. So the blocks count as undetermined. Start those \
             VMs that are DataNodes, and take the others out of topology.yaml and rackscope.yaml.",
            some_of(vms)
        ),
        UnmetGoal::UnknownStorage { datanodes } => format!(
            "Nothing is moved to {}: the cluster has several storage types, and no replica there \
             shows which of them these DataNodes have. {STORAGE_REMEDY}.",
            some_of(datanodes)
        ),
        UnmetGoal::Unbalanced {
            datanodes,
            threshold_percent,
            cause,
        } => format!(
            "{} stay more than {threshold_percent}% from their target: {}.",
            some_of(datanodes),
            why_unbalanced(*cause)
        ),
    }
}

fn blocked_repair(blocks: u64, obstacle: Obstacle, supposes_failures: bool) -> String {
    match obstacle {
        Obstacle::Budget => format!(
            "{blocks} blocks wait for repair because the budget is spent. Raise --max-bytes."
        ),
        Obstacle::BeingWritten => format!(
            "{blocks} blocks were left alone because they are being written. Plan again later."
        ),
        Obstacle::InFlux => format!(
            "{blocks} blocks were left alone: they have surplus replicas, or list replicas that may not be live, as in \
             maintenance or corruption. Plan again later, with --dfs-report or fsck -replicaDetails."
        ),
        Obstacle::LostFragments => format!(
            "{blocks} erasure-coded groups lack fragments, which only HDFS can rebuild. Plan again when it has."
        ),
        Obstacle::FewHosts => format!(
            "{blocks} blocks stay crowded on a host: the DataNodes that are in service for their nameservice are on \
             too few hosts. Bring back any that are down, or add VMs on other hosts."
        ),
        Obstacle::NoSource { goal } => format!(
            "{blocks} blocks {}: the replicas that would have to move are in memory, or on DataNodes that are in \
             maintenance or were not surveyed.",
            fate_without(goal)
        ),
        Obstacle::NoTarget { goal, veto } => format!(
            "{blocks} blocks {}: {}.",
            fate_without(goal),
            why_no_target(veto, supposes_failures)
        ),
    }
}

/// What becomes of blocks that miss a goal. It follows the words "so many blocks".
fn fate_without(goal: Goal) -> &'static str {
    match goal {
        Goal::MissingReplica => "stay under-replicated",
        Goal::SharedHost => "stay crowded on a host",
        Goal::SingleRack => "would still be lost with one rack",
        Goal::UnevenRacks | Goal::Balance => "stay uneven over the racks",
    }
}

/// The cause and the remedy. They follow a colon, and have no full stop at the end.
fn why_no_target(veto: Veto, supposes_failures: bool) -> String {
    let candidates = "the DataNodes that could take them";
    match veto {
        Veto::NoCandidate => {
            "there is no other DataNode to take them. Add DataNodes, or lower their replication".to_owned()
        }
        Veto::HostLimit => {
            "every host in the other racks has its share of their replicas already, so a move \
             would crowd them on a host. Add VMs on new hosts in the racks that have the fewest"
                .to_owned()
        }
        Veto::RackLimit => {
            "the rack limit forbids it. The free hosts are in racks that hold their share already, and a move there \
             would make one rack's loss worse. Add VMs on new hosts in the racks that have the fewest"
                .to_owned()
        }
        Veto::OtherNameservice => format!(
            "{candidates} are not known to serve their nameservice. Give its NameNodes as --namenode, or add \
             DataNodes to it"
        ),
        Veto::Leaving => format!("{candidates} are being decommissioned. Add DataNodes"),
        Veto::Unlisted => format!(
            "{candidates} are missing from the survey or from the report. Give --dfs-report or --namenode, or \
             install agents there and survey again"
        ),
        Veto::Maintenance => format!("{candidates} are in maintenance"),
        Veto::Dead if supposes_failures => format!("{candidates} are dead, or supposed lost"),
        Veto::Dead => format!("{candidates} are dead"),
        Veto::UnknownStorage => {
            format!("the storage types of {candidates} are not known. {STORAGE_REMEDY}")
        }
        Veto::StorageType => format!(
            "{candidates} are not known to have their storage type. Add disks of that type, or change the files' \
             storage policy"
        ),
        Veto::NameNodeWouldUndo => {
            "the NameNode's racks or upgrade domains are not the surveyed ones, so it would undo the move. Run \
             `rackscope doctor`"
                .to_owned()
        }
        Veto::Room => format!("{candidates} have no room. Free space, or raise --max-fill"),
    }
}

/// The cause and the remedy. They follow a colon, and have no full stop at the end.
fn why_unbalanced(cause: ImbalanceCause) -> &'static str {
    match cause {
        ImbalanceCause::Budget => "the budget is spent. Raise --max-bytes",
        ImbalanceCause::DisksFull => {
            "their disks, or those that should take their blocks, are too full. Add space, or raise --max-fill"
        }
        ImbalanceCause::BlocksTooCoarse => {
            "whole blocks are too coarse for the threshold, since each of these DataNodes misses \
             it by less than one block. Raise --threshold"
        }
        ImbalanceCause::ExcludedFiles => {
            "what is left to move is under --exclude, or would put replicas on one host or pass \
             the rack limit (too much of a block in one rack). Exclude less, or raise --threshold"
        }
        ImbalanceCause::Nameservices => {
            "they do not serve every nameservice, and a block stays within its own. Plan for one nameservice at a time"
        }
        ImbalanceCause::HardRules => {
            "every further move would put replicas on one host or pass the rack limit (too much \
             of a block in one rack), or there is nothing more that may move. Even out the hosts \
             and racks, widen --path, or raise --threshold"
        }
    }
}
