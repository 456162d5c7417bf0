//! The hard rules, which guard every step whatever its goal. `docs/planning.md` lists them.
//!
//! A refusal says which rule stood in the way, so that an unmet goal can name its cause. The checks
//! are made in the order in which [`Veto`] declares them.

use super::findings::Veto;
use super::ids::{DataNodeId, NameNodeRackId, SlotId, UpgradeDomainId};
use super::model::{BlockLayout, Cluster, FailureDomain, Location, Role, SetAside};
use crate::hadoop::{Replica, Standing, Storage};

/// Whether the replica in a slot may be taken from its DataNode at all.
pub(crate) fn may_leave(cluster: &Cluster, slot: SlotId) -> bool {
    cluster.holder(slot).role == Role::InService
        && cluster.blocks.replica(slot).storage != Storage::Other
}

/// Checks that a DataNode may take a further replica of a block.
pub(crate) fn check_copy(
    cluster: &Cluster,
    layout: &BlockLayout,
    to: DataNodeId,
    storage: Storage,
    bytes: u64,
) -> Result<(), Veto> {
    require(!holds_block(cluster, layout, to), Veto::NoCandidate)?;
    check_target(cluster, layout, to, storage)?;
    require(cluster.datanodes[to].has_room(storage, bytes), Veto::Room)
}

/// Checks that the replica in a slot may move to a DataNode.
pub(crate) fn check_move(
    cluster: &Cluster,
    layout: &BlockLayout,
    slot: SlotId,
    to: DataNodeId,
    bytes: u64,
) -> Result<(), Veto> {
    let old = cluster.holder(slot).location;
    let new = cluster.datanodes[to].location;
    let storage = cluster.blocks.replica(slot).storage;

    require(!holds_block(cluster, layout, to), Veto::NoCandidate)?;
    require(layout.keeps_hosts_even(old.host, new.host), Veto::HostLimit)?;
    require(layout.keeps_rack_limit(old.rack, new.rack), Veto::RackLimit)?;
    check_target(cluster, layout, to, storage)?;
    require(
        namenode_accepts(cluster, layout, old, new),
        Veto::NameNodeWouldUndo,
    )?;
    require(cluster.datanodes[to].has_room(storage, bytes), Veto::Room)
}

/// Whether a replica may move for the sake of balance. That is the last goal, so besides keeping
/// the hard rules it must leave the racks as even as they were.
pub(crate) fn allows_balancing_move(
    cluster: &Cluster,
    layout: &BlockLayout,
    slot: SlotId,
    to: DataNodeId,
    bytes: u64,
) -> bool {
    let old_rack = cluster.holder(slot).location.rack;
    let new_rack = cluster.datanodes[to].location.rack;
    layout.keeps_racks_even(old_rack, new_rack)
        && check_move(cluster, layout, slot, to, bytes).is_ok()
}

fn require(holds: bool, otherwise: Veto) -> Result<(), Veto> {
    if holds { Ok(()) } else { Err(otherwise) }
}

/// A corrupt or surplus replica counts here too, since its node cannot take the block again.
fn holds_block(cluster: &Cluster, layout: &BlockLayout, datanode: DataNodeId) -> bool {
    let is_there = |replica: &Replica| {
        DataNodeId::from(replica.node) == datanode && replica.standing != Standing::Vacant
    };
    cluster
        .blocks
        .replicas_of(layout.block)
        .iter()
        .any(is_there)
}

/// Checks that a DataNode serves the block's nameservice, is in service and has the storage type.
fn check_target(
    cluster: &Cluster,
    layout: &BlockLayout,
    to: DataNodeId,
    storage: Storage,
) -> Result<(), Veto> {
    let target = &cluster.datanodes[to];
    let pool = cluster.blocks.pool_of(layout.file);
    require(target.serves(pool), Veto::OtherNameservice)?;

    match target.role {
        Role::InService => require(target.has_storage(storage), Veto::StorageType),
        Role::SetAside(SetAside::Maintenance) => Err(Veto::Maintenance),
        Role::SetAside(SetAside::Unlisted) => Err(Veto::Unlisted),
        Role::SetAside(SetAside::UnknownStorage) => Err(Veto::UnknownStorage),
        Role::Leaving => Err(Veto::Leaving),
        Role::Dead => Err(Veto::Dead),
    }
}

/// A move is a copy with a hint to the NameNode to drop the old replica. The NameNode ignores the
/// hint, and may drop the new copy, if the move lowers its own count of racks or upgrade domains.
fn namenode_accepts(cluster: &Cluster, layout: &BlockLayout, old: Location, new: Location) -> bool {
    keeps_domain_count::<NameNodeRackId>(cluster, layout, old, new)
        && keeps_domain_count::<UpgradeDomainId>(cluster, layout, old, new)
}

/// Whether a move leaves the block in at least as many domains of one kind.
///
/// Replicas on nodes outside the topology are counted too, since the NameNode knows their domains.
fn keeps_domain_count<Domain: FailureDomain>(
    cluster: &Cluster,
    layout: &BlockLayout,
    old: Location,
    new: Location,
) -> bool {
    let replicas_in = |domain: Domain| {
        let slots = layout.live_slots.iter();
        slots
            .filter(|&&slot| Domain::of(cluster.holder(slot).location) == domain)
            .count()
    };
    let left = Domain::of(old);
    let joined = Domain::of(new);
    left == joined || replicas_in(joined) == 0 || replicas_in(left) > 1
}
