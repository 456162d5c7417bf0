//! How far the hosts and racks of a nameservice let a block be spread.
//!
//! A block is judged against the best that its cluster allows. That depends only on the block's
//! pool and on how many replicas it should have, so it is worked out once for each such pair.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::blocks::Blocks;
use super::datanode::DataNodes;
use crate::plan::ids::{BlockPoolId, VmId};
use crate::topology::Topology;

/// What is possible for a block of one pool with one number of replicas or fragments.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct SpreadLimits {
    /// The hosts whose DataNodes will keep their replicas.
    pub hosts: usize,
    /// The racks of those hosts.
    pub racks: usize,
    /// What the fullest rack holds in the most even layout that uses as many hosts as it can.
    pub even_rack_share: usize,
    /// What the racks would allow if the dead DataNodes were back. Safety is judged by this, so
    /// that a rack's death makes no block count as safe.
    pub with_dead_nodes: RackLimits,
    /// What they would allow if every VM that may be a DataNode of the pool were one, and up.
    pub with_doubtful_vms: RackLimits,
}

/// The best that the racks allow, if hosts did not matter.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct RackLimits {
    pub racks: usize,
    /// What the fullest rack holds in the most even layout.
    pub least_in_fullest_rack: usize,
}

/// The limits for every kind of block that the map has.
#[derive(Default)]
pub(crate) struct LimitTable(FxHashMap<BlockKind, SpreadLimits>);

#[derive(PartialEq, Eq, Hash)]
struct BlockKind {
    pool: BlockPoolId,
    replicas: u16,
}

impl LimitTable {
    /// `unseen_vms` are those of the topology that are not known as DataNodes at all.
    pub(crate) fn new(
        blocks: &Blocks,
        datanodes: &DataNodes,
        topology: &Topology,
        unseen_vms: &[VmId],
    ) -> Self {
        let pools: TiVec<BlockPoolId, PoolShape> = blocks
            .pools()
            .map(|pool| PoolShape::new(pool, blocks, datanodes, topology, unseen_vms))
            .collect();

        let mut table = FxHashMap::default();
        for (file, block) in blocks.with_files() {
            let pool = blocks.pool_of(file);
            let replicas = blocks.replicas_wanted(block);
            table
                .entry(BlockKind { pool, replicas })
                .or_insert_with(|| pools[pool].limits(replicas.into()));
        }
        Self(table)
    }

    /// The pair must be that of some block of the map.
    #[inline]
    pub(crate) fn get(&self, pool: BlockPoolId, replicas: u16) -> SpreadLimits {
        self.0[&BlockKind { pool, replicas }]
    }
}

/// One block pool's DataNodes, counted in the three ways that [`SpreadLimits`] needs.
struct PoolShape {
    present: Shape,
    with_dead_nodes: Shape,
    with_doubtful_vms: Shape,
}

impl PoolShape {
    fn new(
        pool: BlockPoolId,
        blocks: &Blocks,
        datanodes: &DataNodes,
        topology: &Topology,
        unseen_vms: &[VmId],
    ) -> Self {
        // While fsck counts more DataNodes for the pool than are known to serve it, any node might
        // be one of them. So no block passes as safe merely because they are not known.
        let known = datanodes.iter().filter(|node| node.serves(pool)).count();
        let are_all_known = blocks.datanode_count(pool).is_none_or(|all| all <= known);

        let mut present = Vec::new();
        let mut dead = Vec::new();
        let mut doubtful = unseen_vms.to_vec();
        for datanode in datanodes {
            let Some(vm) = datanode.vm else {
                continue;
            };
            let may_serve = datanode.serves(pool) || !are_all_known;
            if may_serve && datanode.keeps_its_replicas() {
                present.push(vm);
            } else if may_serve && datanode.may_return() {
                dead.push(vm);
            } else if datanode.may_return() {
                // A dead node holds nothing that would show its pools.
                doubtful.push(vm);
            }
        }

        Self {
            present: Shape::of(present.iter(), topology),
            with_dead_nodes: Shape::of(present.iter().chain(&dead), topology),
            with_doubtful_vms: Shape::of(present.iter().chain(&dead).chain(&doubtful), topology),
        }
    }

    fn limits(&self, replicas: usize) -> SpreadLimits {
        SpreadLimits {
            hosts: self.present.host_sizes().len(),
            racks: self.present.racks.len(),
            even_rack_share: self.present.even_rack_share(replicas),
            with_dead_nodes: self.with_dead_nodes.rack_limits(replicas),
            with_doubtful_vms: self.with_doubtful_vms.rack_limits(replicas),
        }
    }
}

/// How some DataNodes fall into hosts and racks.
struct Shape {
    /// For each rack, the number of DataNodes on each of its hosts.
    racks: Vec<Vec<usize>>,
}

impl Shape {
    /// A VM is given once for each DataNode that it runs.
    fn of<'a>(vms: impl Iterator<Item = &'a VmId>, topology: &Topology) -> Self {
        let mut hosts_by_rack = BTreeMap::<&str, BTreeMap<&str, usize>>::new();
        for vm in vms {
            let entry = vm.entry_in(topology);
            let hosts = hosts_by_rack.entry(&entry.rack).or_default();
            *hosts.entry(&entry.host).or_default() += 1;
        }

        let racks = hosts_by_rack
            .into_values()
            .map(|hosts| hosts.into_values().collect())
            .collect();
        Self { racks }
    }

    /// The number of DataNodes on each host, whatever its rack.
    fn host_sizes(&self) -> Vec<usize> {
        self.racks.concat()
    }

    /// What the fullest rack holds if the replicas are spread over the hosts first, and over the
    /// racks as evenly as that allows.
    fn even_rack_share(&self, replicas: usize) -> usize {
        let host_sizes = self.host_sizes();
        let most_on_a_host = fullest_bin(replicas, &host_sizes);
        let share = self.fullest_rack(replicas, most_on_a_host);
        if host_sizes.len() > replicas {
            return share;
        }

        // Every host gets a replica, however many hosts a rack has.
        let most_hosts_in_a_rack = self.racks.iter().map(Vec::len).max().unwrap_or(0);
        share.max(most_hosts_in_a_rack)
    }

    fn rack_limits(&self, replicas: usize) -> RackLimits {
        RackLimits {
            racks: self.racks.len(),
            least_in_fullest_rack: self.fullest_rack(replicas, usize::MAX),
        }
    }

    /// What the fullest rack holds in the most even layout with at most so many on a host.
    fn fullest_rack(&self, replicas: usize, most_on_a_host: usize) -> usize {
        let rack_sizes: Vec<usize> = (self.racks.iter())
            .map(|hosts| items_that_fit(hosts, most_on_a_host))
            .collect();
        fullest_bin(replicas, &rack_sizes)
    }
}

/// The most that any bin gets when items are dealt evenly into bins of these sizes, as far as they
/// fit.
fn fullest_bin(items: usize, bin_sizes: &[usize]) -> usize {
    let dealt = items_that_fit(bin_sizes, items).min(items);
    (1..items)
        .find(|&most| items_that_fit(bin_sizes, most) >= dealt)
        .unwrap_or(items)
}

fn items_that_fit(bin_sizes: &[usize], most_in_a_bin: usize) -> usize {
    bin_sizes.iter().map(|&size| size.min(most_in_a_bin)).sum()
}
