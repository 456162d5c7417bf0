//! Words for the goals that a plan does not reach: the cause, and what would remove it.

use std::collections::BTreeMap;

use super::repair::Obstacle;
use super::rules::Hindrance;
use super::site::{Role, SetAside, Site};
use super::state::State;
use super::{Assessment, Balance, Reason, Request};
use crate::hadoop::Storage;
use crate::names::some_of;
use crate::topology::Topology;

const STORAGE_REMEDY: &str = "Plan with --namenode, which asks for each DataNode's storage types, or let `hdfs \
                              balancer` put the first blocks there";

pub(super) fn unmet_goals(
    state: &State,
    request: &Request<'_>,
    after: &Assessment,
    obstacles: &BTreeMap<Obstacle, u64>,
) -> Vec<String> {
    let mut unmet = unmet_repairs(state, after, obstacles);
    unmet.extend(racks_in_doubt(state, request.topology, after));
    if !unmet.is_empty() {
        unmet.extend(absent_nodes(state));
    }
    if state.balance != Balance::None {
        unmet.extend(unfilled_nodes(state));
    }
    // The lean plan stops short of the threshold on purpose.
    if state.balance != Balance::None && (state.balance != Balance::Lean || state.budget_ran_out) {
        unmet.extend(unmet_balance(state, request));
    }

    let has_work = !unmet.is_empty() || !state.steps.is_empty();
    if has_work {
        unmet.splice(..0, safe_mode(request));
    }
    unmet
}

pub(super) fn safe_mode(request: &Request<'_>) -> Option<String> {
    let mut datanodes = request.datanodes.iter();
    datanodes
        .any(|datanode| datanode.is_namenode_in_safe_mode)
        .then(|| {
            "The NameNode is in safe mode: no block can be copied or moved, and it may not have heard of every \
             replica yet. `hdfs dfsadmin -safemode get` shows when that ends; then plan again."
                .to_owned()
        })
}

/// The DataNodes that are dead or in maintenance.
pub(super) fn absent_nodes(state: &State) -> Vec<String> {
    let dead = addresses(state, Site::may_return);
    let in_maintenance = addresses(state, |site| {
        site.role == Role::Fixed(SetAside::Maintenance)
    });

    let mut sentences = Vec::new();
    if !dead.is_empty() {
        sentences.push(format!(
            "These DataNodes are dead: {dead}. Start them again, or replace them."
        ));
    }
    if !in_maintenance.is_empty() {
        sentences.push(format!(
            "These DataNodes are in maintenance: {in_maintenance}. Plan again when they are back."
        ));
    }
    sentences
}

fn addresses(state: &State, applies: impl Fn(&Site) -> bool) -> String {
    let sites = state.sites.iter().filter(|site| applies(site));
    some_of(sites.map(|site| &site.address))
}

fn unmet_repairs(
    state: &State,
    after: &Assessment,
    obstacles: &BTreeMap<Obstacle, u64>,
) -> Vec<String> {
    let mut unmet: Vec<String> = obstacles
        .iter()
        .map(|(&obstacle, &count)| explain(state, obstacle, count))
        .collect();
    if after.missing > 0 {
        unmet.push(format!(
            "{} blocks cannot be read, so nothing can copy them. Bring their DataNodes back, or restore the files.",
            after.missing
        ));
    }
    unmet
}

fn racks_in_doubt(state: &State, topology: &Topology, after: &Assessment) -> Option<String> {
    if after.racks_in_doubt == 0 {
        return None;
    }
    let dead = state.sites.iter().filter(|site| site.may_return());
    let doubtful = dead
        .filter_map(|site| site.node)
        .chain(state.unseen.iter().copied());
    Some(format!(
        "{} blocks would be lost with one rack, and it is undetermined whether the racks allow better: it is not \
         known whether {} are DataNodes of their nameservice. A NameNode that restarts forgets the dead ones. Start \
         any that are, and take any that are not out of topology.yaml and rackscope.yaml.",
        after.racks_in_doubt,
        some_of(doubtful.map(|node| &topology.nodes[node].machine.name))
    ))
}

fn explain(state: &State, obstacle: Obstacle, count: u64) -> String {
    match obstacle {
        Obstacle::Budget => format!(
            "{count} blocks wait for repair because the budget is spent. Raise --max-bytes."
        ),
        Obstacle::BeingWritten => {
            format!(
                "{count} blocks were left alone because they are being written. Plan again later."
            )
        }
        Obstacle::InFlux => format!(
            "{count} blocks were left alone: they have surplus replicas, or list replicas that may not be live, as in \
             maintenance or corruption. Plan again later, with --dfs-report or fsck -replicaDetails."
        ),
        Obstacle::LostFragments => format!(
            "{count} erasure-coded groups lack fragments, which only HDFS can rebuild. Plan again when it has."
        ),
        Obstacle::FewHosts => format!(
            "{count} blocks stay crowded on a host: the DataNodes that are in service for their nameservice are on \
             too few hosts. Bring back any that are down, or add VMs on other hosts."
        ),
        Obstacle::NoSource(reason) => format!(
            "{count} blocks {}: the replicas that would have to move are in memory, or on DataNodes that are in \
             maintenance or were not surveyed.",
            fate(reason)
        ),
        Obstacle::NoTarget(reason, hindrance) => {
            format!(
                "{count} blocks {}: {}.",
                fate(reason),
                cause(state, hindrance)
            )
        }
    }
}

fn fate(reason: Reason) -> &'static str {
    match reason {
        Reason::MissingReplica => "stay under-replicated",
        Reason::SharedHost => "stay crowded on a host",
        Reason::SingleRack => "would still be lost with one rack",
        Reason::UnevenRacks | Reason::Balance => "stay uneven over the racks",
    }
}

fn cause(state: &State, hindrance: Hindrance) -> String {
    let could = "the DataNodes that could take them";
    match hindrance {
        Hindrance::NoCandidate => {
            "there is no other DataNode to take them. Add DataNodes, or lower their replication".to_owned()
        }
        Hindrance::HostLimit => {
            "every host in the other racks has its share of them already. Add VMs on new hosts in the racks that \
             have the fewest"
                .to_owned()
        }
        Hindrance::RackLimit => {
            "the rack limit forbids it. The free hosts are in racks that hold their share already, and a move there \
             would make one rack's loss worse. Add VMs on new hosts in the racks that have the fewest"
                .to_owned()
        }
        Hindrance::OtherNameservice => format!(
            "{could} are not known to serve their nameservice. Give its NameNodes as --namenode, or add DataNodes to it"
        ),
        Hindrance::Leaving => format!("{could} are being decommissioned. Add DataNodes"),
        Hindrance::Unlisted => format!(
            "{could} are missing from the survey or from the report. Give --dfs-report or --namenode, or install agents there and survey again"
        ),
        Hindrance::Maintenance => format!("{could} are in maintenance"),
        Hindrance::Dead if state.sites.iter().any(|site| site.is_supposed_lost) => {
            format!("{could} are dead, or supposed lost")
        }
        Hindrance::Dead => format!("{could} are dead"),
        Hindrance::UnknownStorage => {
            format!("the storage types of {could} are not known. {STORAGE_REMEDY}")
        }
        Hindrance::StorageType => format!(
            "{could} are not known to have their storage type. Add disks of that type, or change the files' storage policy"
        ),
        Hindrance::NameNodeWouldUndo => {
            "the NameNode's racks or upgrade domains are not the surveyed ones, so it would undo the move. Run \
             `rackscope doctor`"
                .to_owned()
        }
        Hindrance::Room => format!("{could} have no room. Free space, or raise --max-fill"),
    }
}

fn unfilled_nodes(state: &State) -> Option<String> {
    let names = addresses(state, |site| {
        site.role == Role::Fixed(SetAside::UnknownStorage)
    });
    (!names.is_empty()).then(|| {
        format!(
            "Nothing is moved to {names}: the cluster has several storage types, and no replica there shows which. \
             {STORAGE_REMEDY}."
        )
    })
}

fn unmet_balance(state: &State, request: &Request<'_>) -> Option<String> {
    let sizes = state.map.blocks.iter().map(|block| block.bytes);
    let largest = sizes.max().unwrap_or(0);

    let mut outside = Vec::new();
    let mut lacks_room = false;
    let mut are_all_within_a_block = true;
    for (storage, pool) in Storage::MOVABLE.into_iter().zip(&state.pools) {
        for (share, site) in pool.shares.iter().zip(&state.sites) {
            if share.is_member && share.violation(0.0) > 0.0 {
                outside.push(site);
                lacks_room |= share.load < share.lower && !site.has_room(storage, largest);
                are_all_within_a_block &= share.violation(0.0) < pool.weight(largest);
            }
        }
    }
    if outside.is_empty() {
        return None;
    }

    let serves_all =
        |site: &&Site| (0..state.map.pools.len()).all(|pool| site.pools.contains(pool));
    let cause = if state.budget_ran_out {
        "the budget is spent. Raise --max-bytes"
    } else if lacks_room {
        "their disks, or those that should take their blocks, are too full. Add space, or raise --max-fill"
    } else if are_all_within_a_block {
        "whole blocks are too coarse for the threshold. Raise --threshold"
    } else if state.balances_space() && !request.excluded.is_empty() {
        "what is left to move is under --exclude, or would put replicas on one host or pass the rack limit. Exclude \
         less, or raise --threshold"
    } else if !outside.iter().all(serves_all) {
        "they do not serve every nameservice, and a block stays within its own. Plan for one nameservice at a time"
    } else {
        "every further move would put replicas on one host or pass the rack limit, or there is nothing more that may \
         move. Even out the hosts and racks, widen --path, or raise --threshold"
    };
    Some(format!(
        "{} stay more than {}% from their target: {cause}.",
        some_of(outside.iter().map(|site| &site.address)),
        request.threshold_percent
    ))
}
