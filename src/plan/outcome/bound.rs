//! The lower bound: the steps and bytes that no plan with the same goals can go below.
//!
//! Each step takes one replica from at most one node, and gives it to one node. So a plan has at
//! least as many steps as the repairs need, at least as many as must leave the hosts, and at least
//! as many as must arrive on them. The bound is the greatest of the three, for steps and for bytes
//! separately.
//!
//! A node's *band* is the range of loads that are close enough to its target. A replica's *weight* is
//! what it adds to a load: its bytes, or 1 where replicas are counted.

use typed_index_collections::TiVec;

use super::tally::Tally;
use crate::hadoop::Storage;
use crate::numbered::members_of;
use crate::plan::ids::{DataNodeId, HostId};
use crate::plan::model::{BlockLayout, ByStorage, Cluster, Shares};
use crate::plan::request::Balance;

/// Taken off a count of replicas before it is rounded up, so that a rounding error adds no step.
const ROUNDING_MARGIN: f64 = 1e-9;

/// What the bound needs to know of the cluster before any step.
pub(crate) struct LowerBound {
    /// The fewest steps that would repair every block, the copies included.
    repairs: Tally,
    copies: Tally,
    evictions: TiVec<HostId, Evictions>,
    /// The weight of each node's heaviest replica.
    heaviest: TiVec<DataNodeId, f64>,
}

/// The replicas that must leave a host because another of their block is there.
#[derive(Clone, Copy, Default)]
struct Evictions {
    replicas: Tally,
    /// What they take off the host's load.
    weight: f64,
}

/// What balance alone asks of one host.
#[derive(Clone, Copy, Default)]
struct Flow {
    leaving: Tally,
    arriving: Tally,
    /// How much load it can lose before its nodes together are below their bands; negative if they
    /// are already. It is summed over storage types, since evictions are counted by host alone.
    spare_load: f64,
}

impl LowerBound {
    /// Counts what the repairs demand. No step must have been taken yet.
    pub(crate) fn prepare(cluster: &Cluster) -> Self {
        let mut bound = Self {
            repairs: Tally::default(),
            copies: Tally::default(),
            evictions: per_host(cluster),
            heaviest: cluster.per_datanode(0.0),
        };
        for (file, block) in cluster.blocks.with_files() {
            let layout = cluster.layout(file, block);
            // The fragments of a group differ in size, and a plan might move the smallest.
            let mut least_bytes = u64::MAX;
            for &slot in &layout.live_slots {
                let bytes = cluster.replica_bytes(&layout, slot);
                least_bytes = least_bytes.min(bytes);
                let heaviest = &mut bound.heaviest[cluster.blocks.holder_id(slot)];
                *heaviest = heaviest.max(cluster.balance.weight(bytes));
            }

            if is_owed_repairs(cluster, &layout) {
                bound.add_repairs(cluster, &layout, least_bytes);
                bound.add_evictions(cluster, &layout, least_bytes);
            }
        }
        bound
    }

    /// One step can add a replica, a host and a rack at once, so the greatest lack decides.
    /// A copy to a new host can make up for a lacking host, but takes no replica off a crowded one.
    /// Those must leave by moves of their own, which `add_evictions` counts.
    fn add_repairs(&mut self, cluster: &Cluster, layout: &BlockLayout, bytes: u64) {
        let replicas_possible = layout.wanted.min(cluster.datanodes.len());
        let copies = replicas_possible.saturating_sub(layout.live_slots.len());
        let steps_for_racks = if layout.can_outlive_a_rack() {
            // A copy takes nothing out of an overfull rack, so each replica too many there is a move
            // on top of the copies.
            layout.racks_lacking().max(copies + layout.rack_surplus())
        } else {
            // Some rack's loss would destroy the block in any layout, so it is owed only a second rack.
            usize::from(layout.depends_on_a_rack())
        };

        let steps = copies.max(hosts_lacking(layout)).max(steps_for_racks);
        self.copies += Tally::of(copies, bytes);
        self.repairs += Tally::of(steps, bytes);
    }

    /// Which hosts must give a replica up is certain only for a replicated block with enough hosts
    /// for all of its replicas. Every replica after the first on a host must then go.
    fn add_evictions(&mut self, cluster: &Cluster, layout: &BlockLayout, bytes: u64) {
        let is_certain = layout.coding.is_none() && layout.wanted <= layout.limits.hosts;
        if !is_certain || hosts_lacking(layout) == 0 {
            return;
        }

        for (at, location) in layout.locations.iter().enumerate() {
            let mut earlier = layout.locations[..at].iter();
            if earlier.any(|other| other.host == location.host) {
                let evictions = &mut self.evictions[location.host];
                evictions.replicas += Tally::of(1, bytes);
                if cluster.adds_to_loads(layout.file) {
                    evictions.weight += cluster.balance.weight(bytes);
                }
            }
        }
    }

    /// The bound itself. It takes the bands from the finished plan, since they depend on the copies
    /// that the plan made.
    pub(crate) fn finish(&self, cluster: &Cluster, loads_before: &ByStorage<Shares>) -> Tally {
        // Every copy is a step of its own, beside those that take a replica from a host.
        let mut leaving = self.copies;

        // Neither has to reach the bands: the lean plan stops once it has most of the gain. So only
        // the repairs count.
        if matches!(cluster.balance, Balance::None | Balance::Lean) {
            for evictions in &self.evictions {
                leaving += evictions.replicas;
            }
            return self.repairs.max(leaving);
        }

        let heaviest = self.heaviest_on(cluster.datanodes.keys());
        let evictions_lower_loads = is_all_storage_balanced(cluster);
        let mut arriving = Tally::default();
        for (host, flow) in self.flows(cluster, loads_before).iter_enumerated() {
            let evictions = self.evictions[host];
            // Evictions that take a host below its bands must be made up for.
            let mut refill = Tally::default();
            if evictions_lower_loads {
                refill = fewest_steps(cluster, evictions.weight - flow.spare_load, heaviest);
            }
            leaving += flow.leaving.max(evictions.replicas);
            arriving += flow.arriving.max(refill);
        }
        self.repairs.max(leaving).max(arriving)
    }

    /// What must leave each host, and arrive on it, to bring its nodes into their bands.
    fn flows(&self, cluster: &Cluster, loads_before: &ByStorage<Shares>) -> TiVec<HostId, Flow> {
        let heaviest = self.heaviest_on(cluster.datanodes.keys());
        let groups = nodes_balanced_together(cluster);

        let mut flows = per_host::<Flow>(cluster);
        for storage in Storage::MOVABLE {
            for group in &groups {
                let flow = &mut flows[cluster.datanodes[group[0]].location.host];
                let mut excess = 0.0;
                let mut lack = 0.0;
                for &id in group {
                    let load = loads_before[storage][id].load;
                    let band = &cluster.shares[storage][id];
                    // A node that takes no part has a lower edge of zero, so all of its load is spare.
                    flow.spare_load += load - band.lower;
                    if band.takes_part {
                        excess += load - band.upper;
                        lack += band.lower - load;
                    }
                }

                // What leaves is one of the group's own replicas. What arrives may come from any node.
                let heaviest_here = self.heaviest_on(group.iter().copied());
                flow.leaving += fewest_steps(cluster, excess, heaviest_here);
                flow.arriving += fewest_steps(cluster, lack, heaviest);
            }
        }
        flows
    }

    fn heaviest_on(&self, datanodes: impl Iterator<Item = DataNodeId>) -> f64 {
        datanodes.map(|id| self.heaviest[id]).fold(0.0, f64::max)
    }
}

/// There are never more hosts than DataNodes.
fn per_host<T: Clone + Default>(cluster: &Cluster) -> TiVec<HostId, T> {
    vec![T::default(); cluster.datanodes.len()].into()
}

/// Leaves out the blocks that a plan may leave alone, or cannot fully judge: those with nothing to copy
/// from, with a replica outside the topology, or that the NameNode is busy with. A lost fragment of an
/// erasure-coded group has to be rebuilt, which no step does.
fn is_owed_repairs(cluster: &Cluster, layout: &BlockLayout) -> bool {
    let lacks_fragments = layout.coding.is_some() && layout.lacks_replicas();
    !layout.live_slots.is_empty()
        && layout.unlocated_replicas() == 0
        && !lacks_fragments
        && !cluster.is_in_flux(layout)
}

/// How many more hosts the block should be on, of those that there are.
fn hosts_lacking(layout: &BlockLayout) -> usize {
    let hosts_wanted = layout.wanted.min(layout.limits.hosts);
    hosts_wanted.saturating_sub(layout.host_count())
}

/// Whether every node has exactly one storage type, and that a movable one. Otherwise an evicted
/// replica may sit in storage that is not balanced, and its going lowers no load.
fn is_all_storage_balanced(cluster: &Cluster) -> bool {
    cluster.datanodes.iter().all(|datanode| {
        let has_one_type = datanode.storage_bits.is_power_of_two();
        has_one_type && !datanode.has_storage(Storage::Other)
    })
}

/// The groups of nodes of which only the sum is held to a band. Each is on one host. They are single
/// nodes, except for VMs that a test found on one disk, in a balance by read speed (`Pc`).
fn nodes_balanced_together(cluster: &Cluster) -> Vec<Vec<DataNodeId>> {
    if cluster.balance != Balance::Pc {
        return cluster.datanodes.keys().map(|id| vec![id]).collect();
    }
    members_of(&cluster.disks.tested_disk_of)
        .into_iter()
        .map(|on_disk| on_disk.into_iter().map(DataNodeId::from).collect())
        .collect()
}

/// The least that can shift this much load, in replicas that weigh `heaviest` at most. A load that
/// counts replicas says nothing about their bytes.
fn fewest_steps(cluster: &Cluster, load: f64, heaviest: f64) -> Tally {
    if load <= 0.0 || heaviest <= 0.0 {
        return Tally::default();
    }
    let is_in_bytes = cluster.balance != Balance::Count;
    Tally {
        moves: (load / heaviest - ROUNDING_MARGIN).ceil() as u64,
        bytes: if is_in_bytes { load as u64 } else { 0 },
    }
}
