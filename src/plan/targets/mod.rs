//! Decides how much each DataNode should hold: its target, and the band around it.
//!
//! The whole load of a storage type is shared out in proportion to each node's *claim*, which is
//! what `--balance` follows: its read speed, its capacity, or the same for all. `model/share.rs`
//! defines the other terms.

mod bands;
mod loads;
mod reliability;

use typed_index_collections::TiVec;

pub(crate) use loads::count_loads;
pub(crate) use reliability::rack_factors;

use super::ids::{DataNodeId, RackId};
use super::model::{ByStorage, Cluster};
use super::request::Balance;
use crate::hadoop::{Standing, Storage};

/// Added to a rack's factor, which runs from 0 to 1. So the most reliable rack is filled three
/// times as full as the least.
const LEAST_RELIABILITY_CLAIM: f64 = 0.5;
/// A band is widened by this share of its target, so that rounding does not push out a node that is
/// exactly on the edge.
const ROUNDING_MARGIN: f64 = 1e-12;

/// Sets the targets that repairs steer by. They include the replicas that are still to be copied.
pub(crate) fn set_for_repairs(cluster: &mut Cluster) {
    set_for_each_node(cluster, &weight_of_missing_replicas(cluster));
    join_tested_disks(cluster);
}

/// Sets the targets that the balance must reach, from the replicas that there are.
pub(crate) fn set_for_balance(cluster: &mut Cluster) {
    set_for_each_node(cluster, &ByStorage::default());
    join_tested_disks(cluster);
}

/// Sets the targets that serve jobs best, in a balance by read speed. VMs on one disk are judged
/// together here even if it is only inferred that they share it.
pub(crate) fn set_for_jobs(cluster: &mut Cluster) {
    set_for_each_node(cluster, &ByStorage::default());
    for storage in Storage::MOVABLE {
        bands::join_disks(&mut cluster.shares[storage], &cluster.disks.disk_of);
    }
}

/// In a balance by read speed, VMs that a test has found on one disk are judged together.
fn join_tested_disks(cluster: &mut Cluster) {
    if !cluster.balance.follows_pc() {
        return;
    }
    for storage in Storage::MOVABLE {
        bands::join_disks(&mut cluster.shares[storage], &cluster.disks.tested_disk_of);
    }
}

/// What the copies will add to the loads. A copy goes to the storage type of the replica that it is
/// made from, which may be any that is left. A block with none left will get no copy.
fn weight_of_missing_replicas(cluster: &Cluster) -> ByStorage<f64> {
    let mut weights = ByStorage::default();
    for block in cluster.blocks.ids() {
        let replicas = cluster.blocks.replicas_of(block);
        let vacancies = (replicas.iter())
            .filter(|replica| replica.standing == Standing::Vacant)
            .count();
        if vacancies == 0 || !cluster.block_adds_to_loads(block) {
            continue;
        }

        let bytes = cluster.blocks.block_bytes(block);
        let missing_weight = vacancies as f64 * cluster.balance.weight(bytes);
        let sources = replicas.iter().filter(|replica| replica.counts());
        let source_count = sources.clone().count();
        for source in sources {
            weights[source.storage.of_copy()] += missing_weight / source_count as f64;
        }
    }
    weights
}

fn set_for_each_node(cluster: &mut Cluster, weights_to_come: &ByStorage<f64>) {
    let rack_factors = reliability::factors_by_rack(&cluster.datanodes);
    for storage in Storage::MOVABLE {
        let claimants = claimants(cluster, storage, &rack_factors);
        share_out(cluster, storage, &claimants, weights_to_come[storage]);

        if cluster.balance.follows_pc() {
            bands::allow_for_noise(&mut cluster.shares[storage], &cluster.disks.speeds);
        }
    }
}

/// A DataNode that takes part in the balance of one storage type.
#[derive(Clone, Copy)]
struct Claimant {
    datanode: DataNodeId,
    /// Its target is in proportion to this.
    claim: f64,
    capacity_bytes: f64,
    /// The highest target that it may get.
    most_load: f64,
}

fn claimants(
    cluster: &Cluster,
    storage: Storage,
    rack_factors: &TiVec<RackId, f64>,
) -> Vec<Claimant> {
    let mut claimants = Vec::new();
    for (id, share) in cluster.shares[storage].iter_enumerated() {
        if !share.takes_part {
            continue;
        }
        let datanode = &cluster.datanodes[id];
        let space = datanode.space(storage);
        let capacity_bytes = space.capacity_bytes.unwrap_or(0) as f64;

        let claim = match cluster.balance {
            Balance::Pc | Balance::Lean => cluster.planned_mb_s(id),
            Balance::Space => capacity_bytes,
            Balance::Reliability => {
                capacity_bytes * (LEAST_RELIABILITY_CLAIM + rack_factors[datanode.location.rack])
            }
            Balance::Count | Balance::None => 1.0,
        };
        // A reliable rack is not asked to hold more than fits.
        let most_load = match space.room_bytes {
            Some(room) if cluster.balance == Balance::Reliability => {
                (share.load + room as f64).max(0.0)
            }
            _ => f64::INFINITY,
        };
        claimants.push(Claimant {
            datanode: id,
            claim,
            capacity_bytes,
            most_load,
        });
    }
    claimants
}

/// Divides the claimants' whole load among them, and sets a band of the threshold's width around
/// each target.
fn share_out(cluster: &mut Cluster, storage: Storage, claimants: &[Claimant], weight_to_come: f64) {
    let shares = &mut cluster.shares[storage];
    let present_load: f64 = claimants.iter().map(|it| shares[it.datanode].load).sum();
    let load_per_claim = load_per_claim(present_load + weight_to_come, claimants);

    for claimant in claimants {
        let share = &mut shares[claimant.datanode];
        share.target = (load_per_claim * claimant.claim).min(claimant.most_load);
        share.scale = if cluster.balance.follows_space() {
            claimant.capacity_bytes
        } else {
            share.target
        };

        let slack = cluster.threshold * share.scale + ROUNDING_MARGIN * share.target;
        share.lower = share.target - slack;
        share.upper = share.target + slack;
    }
}

/// The load for each unit of claim at which the targets add up to `total_load`.
///
/// What a node cannot take is shared among the rest, so the nodes that fill up first are taken out
/// one by one. If all fill up, the result is so large that each gets its most.
fn load_per_claim(total_load: f64, claimants: &[Claimant]) -> f64 {
    let full_at = |claimant: &Claimant| claimant.most_load / claimant.claim;
    let mut claimants = claimants.to_vec();
    claimants.sort_by(|a, b| full_at(a).total_cmp(&full_at(b)));

    let mut load_left = total_load;
    let mut claims_left: f64 = claimants.iter().map(|claimant| claimant.claim).sum();
    for claimant in claimants {
        let load_per_claim = load_left / claims_left;
        if load_per_claim * claimant.claim <= claimant.most_load {
            return load_per_claim;
        }
        load_left -= claimant.most_load;
        claims_left -= claimant.claim;
    }
    f64::MAX
}

#[cfg(test)]
mod tests {
    use rackscope_input::Source;

    use super::*;
    use crate::hadoop::BlockMap;
    use crate::plan::Request;
    use crate::plan::setup::model_cluster;
    use crate::topology::Topology;

    /// The sum of the targets that repairs steer by, on disks and on SSDs, for two blocks of three
    /// replicas. The first is whole and on disks, and the second has only two, on these types.
    fn targets_with(storages: [&str; 2]) -> [f64; 2] {
        let replica = |node: u8, storage: &str| {
            format!("DatanodeInfoWithStorage[192.0.2.{node}:9866,DS-{storage},{storage}]")
        };
        let on_disks = [1, 3, 5].map(|node| replica(node, "DISK")).join(", ");
        let survivors = [replica(1, storages[0]), replica(5, storages[1])].join(", ");
        let fsck = format!(
            "/a 18 bytes, replicated: replication=3, 2 block(s):  OK\n\
             0. BP-1:blk_1_1 len=9 Live_repl=3  [{on_disks}]\n\
             1. BP-1:blk_2_1 len=9 Live_repl=2  [{survivors}]\n\
             Status: HEALTHY\nThe filesystem under path '/' is HEALTHY\n"
        );
        let yaml = include_str!("../../../tests/faults/eight-nodes/topology.yaml");
        let topology = Topology::read(Source::new("yaml", yaml.as_bytes()).unwrap()).unwrap();
        let map = BlockMap::read_fsck(Source::new("fsck", fsck.as_bytes()).unwrap(), "/").unwrap();

        let request = Request::new(&topology, Balance::Count);
        let mut cluster = model_cluster(map, &request, &mut Vec::new()).unwrap();
        cluster.shares = count_loads(&cluster);
        set_for_repairs(&mut cluster);

        [Storage::Disk, Storage::Ssd].map(|storage| {
            let shares = cluster.shares[storage].iter();
            let total: f64 = shares.map(|share| share.target).sum();
            (total * 10.0).round() / 10.0
        })
    }

    #[test]
    #[expect(clippy::float_cmp, reason = "the sums are rounded")]
    fn a_missing_replica_is_expected_on_the_storage_of_those_that_are_left() {
        assert_eq!(targets_with(["DISK", "DISK"]), [6.0, 0.0]);
        assert_eq!(targets_with(["SSD", "SSD"]), [3.0, 3.0]);
        assert_eq!(targets_with(["SSD", "DISK"]), [4.5, 1.5]);
        assert_eq!(targets_with(["RAM_DISK", "DISK"]), [5.0, 0.0]);
    }
}
