//! What a strategy must implement, and what it is given to work with.

use std::cmp::Ordering;

use rand_xoshiro::Xoshiro256PlusPlus;

use super::cluster::Cluster;

/// The nodes that hold one block, by their positions in the cluster's topology.
pub type Replicas = smallvec::SmallVec<[usize; 4]>;

/// What one block needs.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub bytes: u64,
    pub replication: usize,
}

/// One strategy's decisions, and what it remembers between them.
pub(super) trait Policy {
    /// Starts a new file. A policy that lays out whole files at once returns the nodes for each of
    /// its blocks; whatever that leaves open is then asked of [`Policy::extend`].
    fn begin_file(
        &mut self,
        _state: &mut ClusterState<'_>,
        _blocks: usize,
        _request: Request,
    ) -> Vec<Replicas> {
        Vec::new()
    }

    /// Adds one or more nodes to those `chosen` for a block; none if no node can take it.
    fn extend(&mut self, state: &mut ClusterState<'_>, request: Request, chosen: &mut Replicas);

    /// Is told of each replica that has just been placed.
    fn count_new(&mut self, _node: usize, _bytes: u64) {}

    /// Is told of each replica that the present file had already, when that is being recovered.
    fn count_existing(&mut self, _node: usize, _bytes: u64) {}
}

/// The cluster, and all that changes in it as blocks are placed.
pub(super) struct ClusterState<'a> {
    pub cluster: &'a Cluster,
    /// By node.
    pub free_bytes: Vec<u64>,
    /// IBPS's `ts2`, if the user has set it.
    pub free_gap_bytes: Option<u64>,
    pub random: Xoshiro256PlusPlus,
}

impl ClusterState<'_> {
    /// Whether a node has room for the block, and is not among those `chosen` for it already.
    pub(super) fn can_take(&self, node: usize, bytes: u64, chosen: &[usize]) -> bool {
        self.free_bytes[node] >= bytes && !chosen.contains(&node)
    }

    /// Of the nodes that can take the block, all that share the lowest `rank`, in order.
    pub(super) fn best_ranked(
        &self,
        bytes: u64,
        chosen: &[usize],
        rank: impl Fn(usize) -> usize,
    ) -> Vec<usize> {
        let mut best = Vec::new();
        let mut best_rank = usize::MAX;
        for node in 0..self.free_bytes.len() {
            if !self.can_take(node, bytes, chosen) {
                continue;
            }

            let own_rank = rank(node);
            match own_rank.cmp(&best_rank) {
                Ordering::Less => {
                    best_rank = own_rank;
                    best.clear();
                    best.push(node);
                }
                Ordering::Equal => best.push(node),
                Ordering::Greater => {}
            }
        }
        best
    }
}
