//! LDBAS, which is Algorithm 2 of "LDBAS: Location-aware Data Block Allocation Strategy for
//! HDFS-based Applications in the Cloud".
//!
//! Among the nodes that spread a block best, each replica goes to the one that needs the least time
//! to read its part of the file so far. Where the paper's list of distances has no entry it gives
//! up; here the next best place is taken.

use super::cluster::Cluster;
use super::policy::{ClusterState, Policy, Replicas, Request};

pub(super) struct Ldbas {
    /// By node, its bytes of the present file.
    file_bytes: Vec<u64>,
}

impl Ldbas {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            file_bytes: vec![0; nodes],
        }
    }

    /// The microseconds that a node needs to read its part of the present file, and `more_bytes`.
    pub(super) fn read_time(&self, cluster: &Cluster, node: usize, more_bytes: u64) -> f64 {
        (self.file_bytes[node] + more_bytes) as f64 / cluster.nodes[node].read_mb_s
    }
}

impl Policy for Ldbas {
    fn begin_file(&mut self, _: &mut ClusterState<'_>, _: usize, _: Request) -> Vec<Replicas> {
        self.file_bytes.fill(0);
        Vec::new()
    }

    fn extend(&mut self, state: &mut ClusterState<'_>, request: Request, chosen: &mut Replicas) {
        let cluster = state.cluster;
        let rank = |node: usize| cluster.spread_rank(chosen, node);
        let best_spread = state.best_ranked(request.bytes, chosen, rank).into_iter();

        let time = |node: usize| self.read_time(cluster, node, 0);
        if let Some(quickest) = best_spread.min_by(|&a, &b| time(a).total_cmp(&time(b))) {
            chosen.push(quickest);
        }
    }

    fn count_new(&mut self, node: usize, bytes: u64) {
        self.file_bytes[node] += bytes;
    }

    fn count_existing(&mut self, node: usize, bytes: u64) {
        self.file_bytes[node] += bytes;
    }
}
