//! A model of the HDFS Balancer, and of its variant from "O Balanceamento de Réplicas em um Cluster
//! HDFS com base na Confiabilidade dos Racks".
//!
//! The Balancer works in iterations. In each it sorts the nodes into four classes by how full they
//! are, gives each a quota of bytes to send or to take, and pairs full nodes with empty ones. The
//! variant changes only the quotas, so that racks that fail less end up with more.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use typed_index_collections::TiVec;

use super::balancing_task::BalancingTask;
use crate::placement::{Cluster, RackId, Replicas};
use crate::plan::rack_factors;
use crate::stats::mean;

/// The most that one node sends or takes in an iteration: 10 GiB, which is the default of
/// `dfs.balancer.max-size-to-move`.
const MOST_BYTES_PER_ITERATION: f64 = (10_u64 << 30) as f64;
/// Only bounds the time of a huge simulation. A run ends when an iteration moves nothing.
const MOST_ITERATIONS: usize = 10_000;

/// What the quotas are meant to bring about.
#[derive(Clone, Copy)]
pub(super) enum Aim {
    /// Every node at the mean, as in HDFS.
    EqualUse,
    /// Nodes of reliable racks near the top of the threshold, and others near its bottom.
    ReliableRacks,
}

/// How full a node is, against the mean and the threshold around it.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Class {
    OverUtilised,
    /// Within the threshold, as is the next.
    AboveAverage,
    BelowAverage,
    UnderUtilised,
}

/// The classes that are paired, as (sources, targets), in the Balancer's order.
const PAIRINGS: [(Class, Class); 3] = [
    (Class::OverUtilised, Class::UnderUtilised),
    (Class::OverUtilised, Class::BelowAverage),
    (Class::AboveAverage, Class::UnderUtilised),
];

/// Which nodes may be paired.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    SameRack,
    AnyRack,
}

/// What one node may still send, or take, in this iteration. Its class says which.
#[derive(Clone, Copy)]
struct Quota {
    class: Class,
    bytes: f64,
}

/// Balances the blocks in place, and returns the number of moves. No block is moved twice.
pub(super) fn run(task: &BalancingTask<'_>, blocks: &mut [Replicas], aim: Aim) -> usize {
    let mut run = Run {
        task,
        was_moved: vec![false; blocks.len()],
        blocks,
        moves: 0,
        random: Xoshiro256PlusPlus::seed_from_u64(task.workload.seed),
    };

    for _ in 0..MOST_ITERATIONS {
        let moves_before = run.moves;
        run.iterate(aim);
        if run.moves == moves_before {
            break;
        }
    }
    run.moves
}

/// One run of the Balancer.
struct Run<'a> {
    task: &'a BalancingTask<'a>,
    blocks: &'a mut [Replicas],
    /// By block.
    was_moved: Vec<bool>,
    moves: usize,
    random: Xoshiro256PlusPlus,
}

/// What one iteration works from.
struct Iteration {
    /// By node.
    quotas: Vec<Quota>,
    /// By node, the blocks that it held when the iteration began, in random order.
    held_blocks: Vec<Vec<usize>>,
    /// All nodes, in the random order in which they are paired.
    node_order: Vec<usize>,
}

impl Iteration {
    fn nodes_of(&self, class: Class) -> Vec<usize> {
        let nodes = self.node_order.iter().copied();
        nodes
            .filter(|&node| self.quotas[node].class == class)
            .collect()
    }
}

impl Run<'_> {
    fn iterate(&mut self, aim: Aim) {
        let mut iteration = self.begin_iteration(aim);
        for scope in [Scope::SameRack, Scope::AnyRack] {
            for (source_class, target_class) in PAIRINGS {
                let targets = iteration.nodes_of(target_class);
                for source in iteration.nodes_of(source_class) {
                    for &target in &targets {
                        self.pair(source, target, scope, &mut iteration);
                    }
                }
            }
        }
    }

    fn begin_iteration(&mut self, aim: Aim) -> Iteration {
        let mut quotas = quotas(self.task, &self.task.used_bytes(self.blocks), aim);
        for quota in &mut quotas {
            quota.bytes = quota.bytes.min(MOST_BYTES_PER_ITERATION);
        }

        let mut held_blocks = vec![Vec::new(); quotas.len()];
        for (block, replicas) in self.blocks.iter().enumerate() {
            for &node in replicas {
                held_blocks[node].push(block);
            }
        }
        for blocks in &mut held_blocks {
            blocks.shuffle(&mut self.random);
        }

        let mut node_order: Vec<usize> = (0..quotas.len()).collect();
        node_order.shuffle(&mut self.random);
        Iteration {
            quotas,
            held_blocks,
            node_order,
        }
    }

    /// Moves as much from `source` to `target` as both their quotas allow, rounded up to a block.
    /// The quotas are spent even if too few blocks can be moved.
    fn pair(&mut self, source: usize, target: usize, scope: Scope, iteration: &mut Iteration) {
        let cluster = self.task.cluster;
        if scope == Scope::SameRack && cluster.rack_of(source) != cluster.rack_of(target) {
            return;
        }

        let quotas = &mut iteration.quotas;
        let mut bytes_left = quotas[source].bytes.min(quotas[target].bytes);
        if bytes_left <= 0.0 {
            return;
        }
        quotas[source].bytes -= bytes_left;
        quotas[target].bytes -= bytes_left;

        for &block in &iteration.held_blocks[source] {
            let is_wanted = bytes_left > 0.0 && !self.was_moved[block];
            if is_wanted && is_movable(cluster, &self.blocks[block], source, target) {
                self.move_replica(block, source, target);
                bytes_left -= self.task.workload.block_bytes as f64;
            }
        }
    }

    fn move_replica(&mut self, block: usize, source: usize, target: usize) {
        for node in &mut self.blocks[block] {
            if *node == source {
                *node = target;
            }
        }
        self.was_moved[block] = true;
        self.moves += 1;
    }
}

/// The Balancer never lowers a block's number of racks, and knows nothing of hosts.
fn is_movable(cluster: &Cluster, replicas: &[usize], source: usize, target: usize) -> bool {
    if replicas.contains(&target) {
        return false;
    }

    let source_rack = cluster.rack_of(source);
    let target_rack = cluster.rack_of(target);
    let gains_a_rack = cluster.count_in_rack(replicas, target_rack) == 0;
    let keeps_source_rack = cluster.count_in_rack(replicas, source_rack) > 1;
    source_rack == target_rack || gains_a_rack || keeps_source_rack
}

/// Each node's quota, before the cap on an iteration. `used_bytes` are by node.
fn quotas(task: &BalancingTask<'_>, used_bytes: &[f64], aim: Aim) -> Vec<Quota> {
    let rates: Vec<Option<f64>> = task.failure_rates.iter().copied().map(Some).collect();
    let reliabilities: TiVec<RackId, f64> = rack_factors(&rates).into();
    let mean_bytes = mean(used_bytes);
    let slack = task.threshold * task.capacity_bytes;

    let mut quotas = Vec::new();
    for (node, used) in used_bytes.iter().enumerate() {
        let excess = used - mean_bytes;
        let class = classify(excess, slack);
        let reliability = reliabilities[task.cluster.rack_of(node)];
        let bytes = match aim {
            Aim::EqualUse => excess.abs(),
            Aim::ReliableRacks => bytes_by_reliability(class, excess, slack, reliability),
        };
        quotas.push(Quota { class, bytes });
    }
    quotas
}

/// `excess` is a node's bytes above the mean, and `slack` is the threshold in bytes.
fn classify(excess: f64, slack: f64) -> Class {
    if excess > slack {
        Class::OverUtilised
    } else if excess > 0.0 {
        Class::AboveAverage
    } else if excess >= -slack {
        Class::BelowAverage
    } else {
        Class::UnderUtilised
    }
}

/// The paper's Figure 3. `reliability` is 1 for the rack that fails least, and 0 for the one that
/// fails most.
///
/// The threshold makes a band around the mean. A node outside it moves at least enough to reach its
/// near edge. Beyond that, a reliable node takes more and sends less.
fn bytes_by_reliability(class: Class, excess: f64, slack: f64, reliability: f64) -> f64 {
    let to_lower_edge = (excess + slack).abs();
    let to_upper_edge = (excess - slack).abs();
    let band_width = 2.0 * slack;
    let unreliability = 1.0 - reliability;

    match class {
        Class::OverUtilised => to_upper_edge.max(to_lower_edge * unreliability),
        Class::AboveAverage => (band_width * unreliability - to_upper_edge).max(0.0),
        Class::BelowAverage => (band_width * reliability - to_lower_edge).max(0.0),
        Class::UnderUtilised => to_lower_edge.max(to_upper_edge * reliability),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::Workload;
    use crate::simulate::presets::rack_reliability::{
        CAPACITY_GB, FAILURE_RATES, THRESHOLD, USED_GB,
    };

    #[test]
    fn the_papers_failure_rates_give_its_factors() {
        let factors = rack_factors(&FAILURE_RATES.map(Some));

        assert_eq!(factors.len(), 3);
        for (factor, expected) in factors.into_iter().zip([1.0, 0.3, 0.0]) {
            assert!(
                (factor - expected).abs() < 1e-9,
                "{factor} is not {expected}"
            );
        }
    }

    #[test]
    fn figure_3_gives_the_checked_amounts_on_table_2() {
        // The quotas come out in whatever unit the capacity and the use are given in.
        let task = BalancingTask {
            cluster: &Cluster::described("3*1,1,1", 100.0).unwrap(),
            workload: &Workload::new(1, 1, 0),
            capacity_bytes: CAPACITY_GB,
            threshold: THRESHOLD,
            failure_rates: FAILURE_RATES.to_vec().into(),
        };
        let expected_gains_gb = [48.01, -9.13, 41.46, 0.0, 0.0, -30.35, 0.0, -73.98, 0.0];

        let quotas = quotas(&task, &USED_GB, Aim::ReliableRacks);

        assert_eq!(quotas.len(), expected_gains_gb.len());
        for (quota, expected) in quotas.into_iter().zip(expected_gains_gb) {
            let gain = match quota.class {
                Class::OverUtilised | Class::AboveAverage => -quota.bytes,
                Class::BelowAverage | Class::UnderUtilised => quota.bytes,
            };
            assert!((gain - expected).abs() < 0.02, "{gain} is not {expected}");
        }
    }
}
