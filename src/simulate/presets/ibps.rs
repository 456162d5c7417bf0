//! The experiment of the IBPS paper: 750 GB are written to 24 nodes in one rack, five of which have
//! a loaded network link.

use super::experiment::{Figure, GIB, Trial, cluster_of, rack_without_sharing};
use crate::placement::{Cluster, Strategy};
use crate::simulate::measures::replica_counts;
use crate::simulate::workload::Workload;
use crate::stats::deviation;

// The paper's cluster and data.
const NODES: usize = 24;
const LOADED_NODES: [usize; 5] = [0, 12, 16, 18, 19];
const CAPACITY_BYTES: f64 = 130.54 * GIB;
const BLOCKS: usize = 12_195;
const BLOCK_BYTES: u64 = 64 << 20;

/// Any rate would do that counts as loaded.
const LOADED_PACKETS_PER_S: f64 = 100_000.0;

/// The paper's figures are for the standard deviation of disk use.
const TRIALS: [Trial; 3] = [
    Trial::against(Strategy::Hdfs, "6.66; its table gives 6.63"),
    Trial::against(Strategy::Ibps, "1.54; its table gives 2.82"),
    Trial::alone(Strategy::Rackscope),
];

pub(super) fn run(seed: u64) -> Vec<Figure> {
    let cluster = papers_cluster();
    let workload = Workload {
        block_bytes: BLOCK_BYTES,
        ..Workload::new(1, BLOCKS, seed)
    };

    let mut deviations = Vec::new();
    let mut loaded_shares = Vec::new();
    for trial in TRIALS {
        let counts = replica_counts(&cluster, &workload.blocks(&cluster, trial.strategy));

        let points = deviation_of_disk_use(&counts);
        deviations.push(trial.figure("deviation of disk use, points", points));

        let percent = percent_on_loaded_nodes(&counts);
        let without_paper = Trial::alone(trial.strategy);
        loaded_shares.push(without_paper.figure("replicas on loaded nodes, %", percent));
    }
    [deviations, loaded_shares].concat()
}

fn papers_cluster() -> Cluster {
    let mut cluster = cluster_of(&rack_without_sharing(NODES));
    for node in 0..NODES {
        cluster.set_free_bytes(node, CAPACITY_BYTES as u64);
    }
    for node in LOADED_NODES {
        cluster.nodes[node].packets_per_s = LOADED_PACKETS_PER_S;
    }
    cluster
}

/// In percentage points. `counts` are each node's replicas.
fn deviation_of_disk_use(counts: &[f64]) -> f64 {
    let used_percent: Vec<f64> = counts
        .iter()
        .map(|count| 100.0 * count * BLOCK_BYTES as f64 / CAPACITY_BYTES)
        .collect();
    deviation(&used_percent)
}

fn percent_on_loaded_nodes(counts: &[f64]) -> f64 {
    let on_loaded: f64 = LOADED_NODES.iter().map(|&node| counts[node]).sum();
    100.0 * on_loaded / counts.iter().sum::<f64>()
}
