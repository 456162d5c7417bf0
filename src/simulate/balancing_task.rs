//! What every simulated balancer is given, besides the blocks.

use typed_index_collections::TiVec;

use super::measures::replica_counts;
use super::workload::Workload;
use crate::placement::{Cluster, RackId, Replicas};

/// A cluster to balance, and how even it must become.
pub(super) struct BalancingTask<'a> {
    pub cluster: &'a Cluster,
    /// Gives the block size, the replication and the seed.
    pub workload: &'a Workload,
    /// Of each node; all have the same.
    pub capacity_bytes: f64,
    /// How far a node's use may stay from the mean, as a share of its capacity.
    pub threshold: f64,
    /// The share of each rack's nodes that are dead, from 0 to 1.
    pub failure_rates: TiVec<RackId, f64>,
}

impl BalancingTask<'_> {
    /// By node.
    pub(super) fn used_bytes(&self, blocks: &[Replicas]) -> Vec<f64> {
        let block_bytes = self.workload.block_bytes as f64;
        let counts = replica_counts(self.cluster, blocks);
        counts.iter().map(|count| count * block_bytes).collect()
    }
}
