//! Counts what each DataNode holds on each storage type, and decides which nodes are balanced.

use crate::hadoop::Storage;
use crate::plan::ids::DataNodeId;
use crate::plan::model::{ByStorage, Cluster, DataNode, Role, Share, Shares};

/// Every node's load as the cluster stands, and whether it takes part. No target is set yet.
pub(crate) fn count_loads(cluster: &Cluster) -> ByStorage<Shares> {
    let mut shares = weigh_replicas(cluster);
    for (id, datanode) in cluster.datanodes.iter_enumerated() {
        if datanode.role != Role::InService {
            continue;
        }

        let lacks_speed = cluster.balance.follows_pc() && datanode.read_mb_s.is_none();
        if cluster.balance.follows_space() {
            take_part_by_reported_use(&mut shares, id, datanode);
        } else if !lacks_speed {
            for storage in Storage::MOVABLE {
                shares[storage][id].takes_part = datanode.has_storage(storage);
            }
        }
    }
    shares
}

/// Sums the weights of the replicas that fsck lists.
fn weigh_replicas(cluster: &Cluster) -> ByStorage<Shares> {
    let blocks = &cluster.blocks;
    let mut shares = ByStorage::from_fn(|_| cluster.per_datanode(Share::default()));
    for file in blocks.files().filter(|&file| cluster.adds_to_loads(file)) {
        let coding = blocks.coding_of(file);
        for block in blocks.blocks_of(file) {
            for slot in blocks.slots_of(block) {
                let replica = blocks.replica(slot);
                if replica.counts() && replica.storage != Storage::Other {
                    let bytes = blocks.replica_bytes(block, slot, coding);
                    let share = &mut shares[replica.storage][blocks.holder_id(slot)];
                    share.load += cluster.balance.weight(bytes);
                }
            }
        }
    }
    shares
}

/// In a balance by space, a node's load is the use that it reports, which also covers the files
/// that fsck did not list.
///
/// The report gives one figure for all of a node's disks. Unless the node has told us more, that
/// figure is put down to its main storage type, and its other types are not balanced.
fn take_part_by_reported_use(shares: &mut ByStorage<Shares>, id: DataNodeId, datanode: &DataNode) {
    let main_storage = main_storage(shares, id);
    for storage in Storage::MOVABLE {
        let space = datanode.space(storage);
        let has_own_figure = datanode.space_by_type.is_some() || storage == main_storage;
        if has_own_figure
            && space.has_capacity()
            && let Some(used_bytes) = space.used_bytes
        {
            let share = &mut shares[storage][id];
            share.takes_part = true;
            share.load = used_bytes as f64;
        }
    }
}

/// The storage type on which a node has the most load. A tie goes to the earlier, so an empty node
/// counts as `DISK`.
fn main_storage(shares: &ByStorage<Shares>, id: DataNodeId) -> Storage {
    let mut main = Storage::Disk;
    for storage in Storage::MOVABLE {
        if shares[storage][id].load > shares[main][id].load {
            main = storage;
        }
    }
    main
}
