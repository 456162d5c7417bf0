//! The experiment of the paper on balancing by rack reliability: nine nodes, in three racks that
//! fail at different rates, are balanced from the use that its Table II gives.

use super::experiment::{Figure, GIB, cluster_of};
use crate::placement::{Cluster, Replicas};
use crate::simulate::balancers::Balancer;
use crate::simulate::balancing_task::BalancingTask;
use crate::simulate::workload::{DEFAULT_BLOCK_BYTES, DEFAULT_REPLICATION, Workload};

/// Table II: each node's use before balancing.
pub(in crate::simulate) const USED_GB: [f64; 9] = [
    78.37, 135.51, 84.92, 96.16, 91.20, 121.13, 75.83, 149.50, 75.93,
];
/// Of each node.
pub(in crate::simulate) const CAPACITY_GB: f64 = 508.54;
/// The paper's racks have 0 of 3, 2 of 5 and 4 of 7 nodes dead, which leaves three alive in each.
pub(in crate::simulate) const FAILURE_RATES: [f64; 3] = [0.0, 2.0 / 5.0, 4.0 / 7.0];
/// The paper states no threshold, but its results fit 5%.
pub(in crate::simulate) const THRESHOLD: f64 = 0.05;
/// Each rack's use after the paper's own balancer has run, in percent.
const PAPERS_RACK_USE: [&str; 3] = ["24.63", "19.42", "15.54"];

pub(super) fn run(seed: u64) -> Vec<Figure> {
    let cluster = cluster_of("3*1,1,1");
    let blocks = blocks_with_papers_use(&cluster);
    let task = BalancingTask {
        cluster: &cluster,
        workload: &Workload::new(1, 0, seed),
        capacity_bytes: CAPACITY_GB * GIB,
        threshold: THRESHOLD,
        failure_rates: FAILURE_RATES.to_vec().into(),
    };
    let results: Vec<_> = Balancer::ALL
        .iter()
        .map(|balancer| balancer.run(&task, &blocks))
        .collect();

    let mut figures = Vec::new();
    for (rack, papers_use) in PAPERS_RACK_USE.into_iter().enumerate() {
        for (&balancer, result) in Balancer::ALL.iter().zip(&results) {
            figures.push(Figure {
                measure: format!("use of rack R{}, %", rack + 1),
                strategy: result.balancer.to_owned(),
                paper: (balancer == Balancer::RackReliability).then_some(papers_use),
                simulated: result.rack_utilisation_percent[rack],
            });
        }
    }
    for result in &results {
        figures.push(Figure {
            measure: "moves".to_owned(),
            strategy: result.balancer.to_owned(),
            paper: None,
            simulated: result.moves as f64,
        });
    }
    figures
}

/// The paper gives each node's use, but not its blocks. So blocks are made up until that use is
/// reached: each goes to two racks, and there to the nodes that are furthest short of it.
fn blocks_with_papers_use(cluster: &Cluster) -> Vec<Replicas> {
    // By node. The rule on racks may take a node past its use, and so below zero here.
    let mut missing_replicas =
        USED_GB.map(|used| (used * GIB / DEFAULT_BLOCK_BYTES as f64).round() as i64);
    let total_replicas = missing_replicas.iter().sum::<i64>() as usize;

    let mut blocks = Vec::new();
    for _ in 0..total_replicas / DEFAULT_REPLICATION {
        let mut replicas = Replicas::new();
        for _ in 0..DEFAULT_REPLICATION {
            let best = (0..cluster.nodes.len())
                .filter(|node| !replicas.contains(node))
                .min_by_key(|&node| {
                    (
                        cluster.spread_rank(&replicas, node),
                        -missing_replicas[node],
                    )
                });
            if let Some(node) = best {
                replicas.push(node);
                missing_replicas[node] -= 1;
            }
        }
        blocks.push(replicas);
    }
    blocks
}
