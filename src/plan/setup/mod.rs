//! Builds the model of a cluster from fsck, the DataNode report, the topology and the tables.

mod datanodes;
mod excluded;
mod listing;
mod losses;
mod tables;
mod topology;

use std::collections::BTreeMap;

use typed_index_collections::TiVec;

pub(crate) use losses::remove_failed_datanodes;
pub(crate) use topology::{correct_topology, lacks_racks};

use super::findings::Note;
use super::ids::{BlockId, DataNodeId};
use super::model::{Blocks, Budget, ByStorage, Cluster, DataNode, DataNodes, LimitTable, Role};
use super::request::{Balance, PlanError, Request};
use crate::disks::{Disks, Reader};
use crate::hadoop::{BlockMap, Replica};

/// About so many blocks are looked at to find the usual size. A judgement: one size holds most
/// bytes in nearly every cluster, so more would only take time.
const BLOCKS_SAMPLED: usize = 5000;

/// The cluster as it is before any step. Its shares are still empty, and the DataNodes that
/// `--fail` names are marked but still there.
pub(crate) fn model_cluster(
    mut map: BlockMap,
    request: &Request<'_>,
    notes: &mut Vec<Note>,
) -> Result<Cluster, PlanError> {
    map.fragments.shrink_to_fit();
    let blocks = Blocks { map };

    let mut datanodes = datanodes::gather(&blocks, request, notes)?;
    let failed_vms = losses::mark_failed_datanodes(&mut datanodes, request)?;
    let mut unseen_vms = datanodes::unseen_vms(&datanodes, request.topology);
    unseen_vms.retain(|vm| !failed_vms.contains(vm));
    check_balance_has_data(&datanodes, request.balance)?;

    let mut cluster = Cluster {
        is_liveness_unclear: find_unclear_liveness(&blocks, &datanodes),
        excluded_files: excluded::mark_files(&blocks, request.excluded, notes),
        usual_block_bytes: usual_block_bytes(&blocks.map),
        blocks,
        disks: find_disks(&datanodes),
        datanodes,
        unseen_vms,
        limits: LimitTable::default(),
        balance: request.balance,
        threshold: request.threshold_percent / 100.0,
        shares: ByStorage::default(),
        budget: Budget {
            bytes_left: request.max_bytes,
            ran_out: false,
        },
        steps: Vec::new(),
    };
    losses::account_for_roles(&mut cluster, request.topology);
    Ok(cluster)
}

/// Refuses a balance whose figure is known for none of the DataNodes in service.
fn check_balance_has_data(datanodes: &DataNodes, balance: Balance) -> Result<(), PlanError> {
    let in_service: Vec<&DataNode> = (datanodes.iter())
        .filter(|datanode| datanode.role == Role::InService)
        .collect();
    if in_service.is_empty() {
        return Ok(());
    }

    let knows_speed = in_service.iter().any(|node| node.read_mb_s.is_some());
    if balance.follows_pc() && !knows_speed {
        return Err(PlanError::NoCapacities);
    }
    let knows_use = (in_service.iter()).any(|node| node.whole_space.used_bytes.is_some());
    if balance.follows_space() && !knows_use {
        return Err(PlanError::NoDiskSizes(balance));
    }
    Ok(())
}

/// Marks the blocks for which fsck lists more replicas than the NameNode counts as live. Replicas
/// on leaving nodes are known not to be counted, so they cast no doubt.
fn find_unclear_liveness(blocks: &Blocks, datanodes: &DataNodes) -> TiVec<BlockId, bool> {
    let seems_live = |replica: &&Replica| {
        replica.counts() && datanodes[DataNodeId::from(replica.node)].role != Role::Leaving
    };
    let is_unclear = |block: BlockId| {
        let listed = blocks.replicas_of(block).iter().filter(seems_live).count();
        listed > usize::from(blocks.replicas_live(block))
    };
    blocks.ids().map(is_unclear).collect()
}

fn find_disks(datanodes: &DataNodes) -> Disks {
    let mut readers = Vec::new();
    for datanode in datanodes {
        readers.push(Reader {
            host: datanode.location.host.into(),
            read_mb_s: datanode.read_mb_s,
            spread: datanode.read_spread.as_deref(),
            tested_disk: datanode.tested_disk.as_deref(),
        });
    }
    Disks::find(&readers)
}

/// The block size that holds the most bytes in a sample of the blocks. It is at least 1.
fn usual_block_bytes(map: &BlockMap) -> u64 {
    // Setting the last bit keeps the stride odd, and so above zero.
    let stride = (map.blocks.len() / BLOCKS_SAMPLED) | 1;
    let mut bytes_by_size = BTreeMap::<u64, u64>::new();
    for block in map.blocks.iter().step_by(stride) {
        *bytes_by_size.entry(block.bytes).or_default() += block.bytes;
    }

    let usual = bytes_by_size.into_iter().max_by_key(|(_, bytes)| *bytes);
    usual.map_or(1, |(size, _)| size.max(1))
}
