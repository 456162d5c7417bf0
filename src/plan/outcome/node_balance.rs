//! What each DataNode holds before and after a plan, and how far that is from its target.

use serde::Serialize;
use typed_index_collections::TiVec;

use crate::hadoop::Storage;
use crate::plan::ids::DataNodeId;
use crate::plan::model::{ByStorage, Cluster, Share, Shares};
use crate::plan::request::Balance;
use crate::topology::Topology;

/// One DataNode before and after the plan.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct NodeBalance {
    /// As in the topology. `None` if it is not there.
    pub name: Option<String>,
    /// As HDFS spells it, `ip:port`. For a VM that HDFS has not named, the VM's name.
    pub address: String,
    /// Its live replicas of the files that were examined.
    pub bytes_before: u64,
    /// The same once every step is taken.
    pub bytes_after: u64,
    /// How far it is above its target, in the threshold's terms, and below zero if it is short.
    /// `None` for a node that is not balanced.
    pub deviation_before_percent: Option<f64>,
    /// The same once every step is taken.
    pub deviation_after_percent: Option<f64>,
}

/// Every DataNode in the order of the topology, and then those that it lacks.
pub(crate) fn node_balances(
    cluster: &Cluster,
    topology: &Topology,
    loads_before: &ByStorage<Shares>,
) -> Vec<NodeBalance> {
    let held = bytes_held(cluster);
    let gained = bytes_gained(cluster);

    let mut order: Vec<DataNodeId> = cluster.datanodes.keys().collect();
    order.sort_by_key(|&id| cluster.datanodes[id].vm.map_or(usize::MAX, usize::from));

    let mut balances = Vec::new();
    for id in order {
        let datanode = &cluster.datanodes[id];
        balances.push(NodeBalance {
            name: datanode.vm.map(|vm| vm.name_in(topology)),
            address: datanode.address.clone(),
            bytes_before: held[id].saturating_add_signed(-gained[id]),
            bytes_after: held[id],
            deviation_before_percent: deviation_percent(cluster, id, loads_before),
            deviation_after_percent: deviation_percent(cluster, id, &cluster.shares),
        });
    }
    balances
}

fn bytes_held(cluster: &Cluster) -> TiVec<DataNodeId, u64> {
    let mut held = cluster.per_datanode(0);
    for (file, block) in cluster.blocks.with_files() {
        let layout = cluster.layout(file, block);
        for &slot in &layout.live_slots {
            held[cluster.blocks.holder_id(slot)] += cluster.replica_bytes(&layout, slot);
        }
    }
    held
}

/// What the steps add to each node, less what they take from it.
fn bytes_gained(cluster: &Cluster) -> TiVec<DataNodeId, i64> {
    let mut gained = cluster.per_datanode(0);
    for step in &cluster.steps {
        let bytes = cluster.step_bytes(step).cast_signed();
        gained[step.to] += bytes;
        if !step.is_copy() {
            gained[step.from] -= bytes;
        }
    }
    gained
}

/// How far a node with these loads is from its final target, to a hundredth of a percent. A node
/// with several storage types is as far out as the farthest of them.
fn deviation_percent(cluster: &Cluster, id: DataNodeId, loads: &ByStorage<Shares>) -> Option<f64> {
    if cluster.balance == Balance::None {
        return None;
    }

    let shares = Storage::MOVABLE.into_iter().map(|storage| Share {
        load: loads[storage][id].load,
        ..cluster.shares[storage][id]
    });
    let farthest = shares
        .filter(|share| share.takes_part)
        .map(|share| share.deviation())
        .max_by(|a, b| a.abs().total_cmp(&b.abs()))?;

    let hundredths_of_a_percent = (farthest * 1e4).round();
    Some(hundredths_of_a_percent / 100.0)
}
