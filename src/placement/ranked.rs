//! Rackscope's own strategy. `Ranking.java` does the same inside the NameNode, and shared test
//! vectors hold the two together.
//!
//! It spreads a block over hosts and racks as LDBAS does. Among equally good places it takes the
//! node with the least key:
//!
//! ```text
//! (bytes of this file + half a block + bytes of other files / 16) / weight
//! ```
//!
//! That is about the time at which the node would be halfway through reading the new block. The
//! half block rounds each node's share to the nearest block, where LDBAS always rounds up.

use std::ops::Range;

use super::cluster::Cluster;
use super::policy::{ClusterState, Policy, Replicas, Request};
use super::tournament::{Entry, Tournament};

/// How much a node's bytes of earlier files count. Little enough to leave a large file's spread
/// alone, and enough that many one-block files land in proportion to the weights.
const EARLIER_FILES: f64 = 1.0 / 16.0;
/// A hair over half, so that a tie goes to the faster node, whose time one more block changes least.
const HALFWAY: f64 = 0.5 + 1.0 / 1024.0;

pub(super) struct Ranked {
    /// By node, as are the next two.
    weights: Vec<f64>,
    /// Of the present file.
    file_bytes: Vec<u64>,
    /// Of all other files.
    earlier_bytes: Vec<u64>,
    /// The nodes with any of the present file, so that ending a small file costs little.
    holders_of_file: Vec<usize>,
    /// The block size that the keys were worked out for.
    block_bytes: u64,
    /// A node that was found to be full is absent.
    keys: Tournament,
}

impl Ranked {
    pub(super) fn new(weights: Vec<f64>) -> Self {
        let nodes = weights.len();
        Self {
            weights,
            file_bytes: vec![0; nodes],
            earlier_bytes: vec![0; nodes],
            holders_of_file: Vec::new(),
            block_bytes: 0,
            keys: Tournament::new(nodes),
        }
    }

    fn update_key(&mut self, node: usize) {
        let bytes = self.file_bytes[node] as f64
            + self.block_bytes as f64 * HALFWAY
            + self.earlier_bytes[node] as f64 * EARLIER_FILES;
        let key = bytes / self.weights[node];
        self.keys.set(node, Entry::new(key, node));
    }

    /// The best node by [`Cluster::spread_rank`] and then by key, whether or not it has room.
    fn best_node(&self, cluster: &Cluster, chosen: &[usize]) -> Option<usize> {
        if let Some(node) = self.best_in_usual_place(cluster, chosen).node() {
            return Some(node);
        }

        (0..cluster.nodes.len())
            .filter(|&node| !chosen.contains(&node) && self.keys.get(node) != Entry::ABSENT)
            .min_by_key(|&node| (cluster.spread_rank(chosen, node), self.keys.get(node)))
    }

    /// A short cut for the usual cases, in which the best places are a few ranges of nodes. It is
    /// absent if this is no such case, or if those ranges have no node left.
    fn best_in_usual_place(&self, cluster: &Cluster, chosen: &[usize]) -> Entry {
        match *chosen {
            [] => self.keys.least(),
            [first] if cluster.racks.len() == 1 => self.best_on_nearby_host(cluster, first),
            [first] => {
                let all = 0..cluster.nodes.len();
                self.keys.least_around(&all, rack_around(cluster, first))
            }
            [first, second] if cluster.rack_of(first) != cluster.rack_of(second) => {
                let near_first = self.best_on_nearby_host(cluster, first);
                let near_second = self.best_on_nearby_host(cluster, second);
                near_first.min(near_second)
            }
            _ => Entry::ABSENT,
        }
    }

    /// The least key in the rack of `node`, but not on its host.
    fn best_on_nearby_host(&self, cluster: &Cluster, node: usize) -> Entry {
        let host = &cluster.hosts[cluster.host_of(node)];
        self.keys.least_around(rack_around(cluster, node), host)
    }
}

/// All the nodes in the rack of `node`.
fn rack_around(cluster: &Cluster, node: usize) -> &Range<usize> {
    &cluster.racks[cluster.rack_of(node)]
}

impl Policy for Ranked {
    fn begin_file(
        &mut self,
        _: &mut ClusterState<'_>,
        _: usize,
        request: Request,
    ) -> Vec<Replicas> {
        let has_new_block_size = self.block_bytes != request.bytes;
        self.block_bytes = request.bytes;

        while let Some(node) = self.holders_of_file.pop() {
            self.earlier_bytes[node] += self.file_bytes[node];
            self.file_bytes[node] = 0;
            self.update_key(node);
        }

        if has_new_block_size {
            for node in 0..self.weights.len() {
                self.update_key(node);
            }
        }
        Vec::new()
    }

    fn extend(&mut self, state: &mut ClusterState<'_>, request: Request, chosen: &mut Replicas) {
        while let Some(node) = self.best_node(state.cluster, chosen) {
            if state.free_bytes[node] >= request.bytes {
                chosen.push(node);
                return;
            }
            self.keys.set(node, Entry::ABSENT);
        }
    }

    fn count_new(&mut self, node: usize, bytes: u64) {
        if self.file_bytes[node] == 0 {
            self.holders_of_file.push(node);
        }
        self.file_bytes[node] += bytes;
        self.update_key(node);
    }

    fn count_existing(&mut self, node: usize, bytes: u64) {
        // It was counted among the earlier files, and goes back there when this file ends.
        self.earlier_bytes[node] = self.earlier_bytes[node].saturating_sub(bytes);
        self.count_new(node, bytes);
    }
}
