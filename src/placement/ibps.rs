//! IBPS, from equations 2 to 5 of "An Improved Data Placement Strategy in a Heterogeneous Hadoop
//! Cluster".
//!
//! Within HDFS's rule on racks, a replica goes to the emptiest node whose network link is quiet.
//! Once the nodes with loaded links are emptier than those by a gap, which the paper calls `ts2`, it
//! goes to the emptiest of them instead.

use super::policy::{ClusterState, Policy, Replicas, Request};

/// The default gap, as a share of the free space that a node began with. The paper gives none, so
/// this is a judgement: a larger gap spares the loaded links longer, and fills the disks less evenly.
const FREE_GAP_SHARE: f64 = 0.05;

pub(super) struct Ibps;

impl Policy for Ibps {
    fn extend(&mut self, state: &mut ClusterState<'_>, request: Request, chosen: &mut Replicas) {
        let cluster = state.cluster;
        let rank = |node: usize| cluster.rack_rank(chosen, node, request.replication);
        let allowed = state.best_ranked(request.bytes, chosen, rank);
        let (loaded, quiet): (Vec<usize>, Vec<usize>) =
            allowed.iter().partition(|&&node| cluster.is_loaded(node));

        let free_now = |node: usize| state.free_bytes[node];
        let takes_loaded = if quiet.is_empty() || loaded.is_empty() {
            quiet.is_empty()
        } else {
            let lead = mean_bytes(&loaded, free_now) - mean_bytes(&quiet, free_now);
            lead >= free_gap(state, &allowed)
        };
        let candidates = if takes_loaded { loaded } else { quiet };

        // Of equals `max_by_key` takes the last, so going backwards gives a tie to the first node.
        let backwards = candidates.into_iter().rev();
        if let Some(emptiest) = backwards.max_by_key(|&node| free_now(node)) {
            chosen.push(emptiest);
        }
    }
}

/// `ts2` in bytes: the user's, or else the default for these nodes.
fn free_gap(state: &ClusterState<'_>, nodes: &[usize]) -> f64 {
    if let Some(bytes) = state.free_gap_bytes {
        return bytes as f64;
    }

    let free_at_start = |node: usize| state.cluster.nodes[node].free_bytes;
    FREE_GAP_SHARE * mean_bytes(nodes, free_at_start)
}

fn mean_bytes(nodes: &[usize], bytes_of: impl Fn(usize) -> u64) -> f64 {
    let total: f64 = nodes.iter().map(|&node| bytes_of(node) as f64).sum();
    total / nodes.len() as f64
}
