//! Finds the goals that a finished plan does not reach, and their causes.

use super::assessment::Assessment;
use crate::hadoop::Storage;
use crate::plan::findings::{BlockedRepairs, ImbalanceCause, Outage, UnmetGoal};
use crate::plan::ids::DataNodeId;
use crate::plan::model::{Cluster, DataNode, Role, SetAside};
use crate::plan::request::{Balance, Request};
use crate::topology::Topology;

/// The repairs come first, and then the balance. Safe mode heads the list if it holds anything up.
pub(crate) fn unmet_goals(
    cluster: &Cluster,
    request: &Request<'_>,
    after: &Assessment,
    blocked: &BlockedRepairs,
) -> Vec<UnmetGoal> {
    let mut unmet = unmet_repairs(cluster, request.topology, after, blocked);
    if !unmet.is_empty() {
        unmet.extend(absent_datanodes(cluster).into_iter().map(UnmetGoal::Outage));
    }
    if cluster.balance != Balance::None {
        unmet.extend(unmet_balance(cluster, request));
    }

    let has_work = !unmet.is_empty() || !cluster.steps.is_empty();
    if has_work && is_in_safe_mode(request) {
        unmet.insert(0, UnmetGoal::Outage(Outage::SafeMode));
    }
    unmet
}

/// Every outage, whether or not it keeps a goal from being met.
pub(crate) fn outages(cluster: &Cluster, request: &Request<'_>) -> Vec<Outage> {
    let mut outages = absent_datanodes(cluster);
    if is_in_safe_mode(request) {
        outages.insert(0, Outage::SafeMode);
    }
    outages
}

fn is_in_safe_mode(request: &Request<'_>) -> bool {
    let mut report = request.datanodes.iter();
    report.any(|datanode| datanode.is_namenode_in_safe_mode)
}

/// The DataNodes that are dead, and those in maintenance.
fn absent_datanodes(cluster: &Cluster) -> Vec<Outage> {
    let mut outages = Vec::new();

    let datanodes = cluster.addresses_where(DataNode::may_return);
    if !datanodes.is_empty() {
        outages.push(Outage::Dead { datanodes });
    }

    let datanodes = cluster.addresses_where(|it| it.role == Role::SetAside(SetAside::Maintenance));
    if !datanodes.is_empty() {
        outages.push(Outage::InMaintenance { datanodes });
    }
    outages
}

fn unmet_repairs(
    cluster: &Cluster,
    topology: &Topology,
    after: &Assessment,
    blocked: &BlockedRepairs,
) -> Vec<UnmetGoal> {
    let supposes_failures = cluster.datanodes.iter().any(|node| node.is_supposed_lost);
    let mut unmet = Vec::new();
    for (&obstacle, &blocks) in blocked {
        unmet.push(UnmetGoal::RepairBlocked {
            blocks,
            obstacle,
            supposes_failures,
        });
    }

    if after.missing > 0 {
        unmet.push(UnmetGoal::Unreadable {
            blocks: after.missing,
        });
    }
    if after.racks_in_doubt > 0 {
        unmet.push(UnmetGoal::RacksInDoubt {
            blocks: after.racks_in_doubt,
            vms: doubtful_vms(cluster, topology),
        });
    }
    unmet
}

/// The VMs that may or may not be DataNodes of a given nameservice: the dead ones, and those that
/// HDFS does not list at all.
fn doubtful_vms(cluster: &Cluster, topology: &Topology) -> Vec<String> {
    let dead = cluster.datanodes.iter().filter(|node| node.may_return());
    dead.filter_map(|node| node.vm)
        .chain(cluster.unseen_vms.iter().copied())
        .map(|vm| vm.name_in(topology))
        .collect()
}

fn unmet_balance(cluster: &Cluster, request: &Request<'_>) -> Vec<UnmetGoal> {
    let mut unmet = Vec::new();
    let datanodes =
        cluster.addresses_where(|node| node.role == Role::SetAside(SetAside::UnknownStorage));
    if !datanodes.is_empty() {
        unmet.push(UnmetGoal::UnknownStorage { datanodes });
    }

    let stops_early_on_purpose = cluster.balance == Balance::Lean && !cluster.budget.ran_out;
    let outliers = find_outliers(cluster);
    if !stops_early_on_purpose && !outliers.is_empty() {
        let datanodes = (outliers.iter())
            .map(|outlier| cluster.datanodes[outlier.datanode].address.clone())
            .collect();
        unmet.push(UnmetGoal::Unbalanced {
            datanodes,
            threshold_percent: request.threshold_percent,
            cause: imbalance_cause(cluster, request, &outliers),
        });
    }
    unmet
}

/// A DataNode that is outside its band on one storage type.
struct Outlier {
    datanode: DataNodeId,
    /// It is below its band, and has no room for the largest block.
    lacks_room: bool,
    /// It is outside by less than the weight of the largest block.
    is_within_a_block: bool,
}

fn find_outliers(cluster: &Cluster) -> Vec<Outlier> {
    let sizes = cluster.blocks.map.blocks.iter().map(|block| block.bytes);
    let largest_bytes = sizes.max().unwrap_or(0);

    let mut outliers = Vec::new();
    for storage in Storage::MOVABLE {
        for (id, share) in cluster.shares[storage].iter_enumerated() {
            if share.is_unbalanced() {
                let has_room = cluster.datanodes[id].has_room(storage, largest_bytes);
                outliers.push(Outlier {
                    datanode: id,
                    lacks_room: share.load < share.lower && !has_room,
                    is_within_a_block: share.violation() < cluster.balance.weight(largest_bytes),
                });
            }
        }
    }
    outliers
}

/// Balancing does not record why each move failed, so this takes the first cause that fits.
fn imbalance_cause(
    cluster: &Cluster,
    request: &Request<'_>,
    outliers: &[Outlier],
) -> ImbalanceCause {
    let serves_every_pool = |outlier: &Outlier| {
        let datanode = &cluster.datanodes[outlier.datanode];
        cluster.blocks.pools().all(|pool| datanode.serves(pool))
    };

    if cluster.budget.ran_out {
        ImbalanceCause::Budget
    } else if outliers.iter().any(|outlier| outlier.lacks_room) {
        ImbalanceCause::DisksFull
    } else if outliers.iter().all(|outlier| outlier.is_within_a_block) {
        ImbalanceCause::BlocksTooCoarse
    } else if cluster.balance.follows_space() && !request.excluded.is_empty() {
        ImbalanceCause::ExcludedFiles
    } else if !outliers.iter().all(serves_every_pool) {
        ImbalanceCause::Nameservices
    } else {
        ImbalanceCause::HardRules
    }
}
