//! Compares strategies on a model of the cluster. Every figure from here is simulated.

mod balancers;
mod fsck;
mod presets;
mod scan;

use std::time::Duration;

use serde::Serialize;

pub use balancers::{Balancer, Balancing, compare_balancers};
pub use fsck::write_fsck;
pub use presets::{Figure, Preset};

use crate::placement::{Cluster, Placer, Replicas, Strategy};
use crate::stats::deviation;

/// HDFS's `dfs.namenode.replication.max-streams`.
const RECOVERY_WORK_LIMIT: usize = 2;

/// The files that are written.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Workload {
    pub files: usize,
    pub blocks_per_file: usize,
    pub block_bytes: u64,
    pub replication: usize,
    pub seed: u64,
    /// IBPS's `ts2`.
    pub free_gap_bytes: Option<u64>,
}

impl Workload {
    /// Three replicas of 128 MiB blocks.
    pub fn new(files: usize, blocks_per_file: usize, seed: u64) -> Self {
        Self {
            files,
            blocks_per_file,
            block_bytes: 128 << 20,
            replication: 3,
            seed,
            free_gap_bytes: None,
        }
    }

    fn placer<'a>(&self, cluster: &'a Cluster, strategy: Strategy) -> Placer<'a> {
        Placer::new(cluster, strategy, self.seed).with_free_gap(self.free_gap_bytes)
    }

    fn write(&self, placer: &mut Placer<'_>) -> Vec<Vec<Replicas>> {
        (0..self.files)
            .map(|_| placer.write_file(self.blocks_per_file, self.block_bytes, self.replication))
            .collect()
    }
}

#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    pub strategy: String,
    /// On as many hosts as it has replicas and on two racks, as far as the cluster has them.
    pub safe_percent: f64,
    /// The standard deviation of the nodes' times to read their part of a file, averaged over the files.
    pub std_ept_s: f64,
    /// The standard deviation of replicas a node.
    pub count_deviation: f64,
    /// The farthest that any node's share of the replicas is from its share of PC.
    pub worst_pc_share_error_percent: f64,
    /// For the worst host or rack.
    pub lost_with_a_host: usize,
    pub left_single_by_a_host: usize,
    pub lost_with_a_rack: usize,
    pub scan_s: f64,
    /// After the host with the most replicas has failed and the strategy has replaced them.
    pub safe_after_recovery_percent: f64,
    pub recovery_waves: usize,
    pub decision_ns: f64,
}

/// `clock` gives the time since any fixed moment.
pub fn simulate(
    cluster: &Cluster,
    strategy: Strategy,
    workload: &Workload,
    clock: &dyn Fn() -> Duration,
) -> Outcome {
    let mut placer = workload.placer(cluster, strategy);
    let started = clock();
    let mut files = workload.write(&mut placer);
    let elapsed = clock().saturating_sub(started);
    let blocks = files.concat();
    let counts = replica_counts(cluster, &blocks);
    let seconds = |node: usize| workload.block_bytes as f64 / 1e6 / cluster.nodes[node].read_mb_s;
    let std_ept = |file: &Vec<Replicas>| {
        deviation(
            &replica_counts(cluster, file)
                .iter()
                .enumerate()
                .map(|(node, count)| count * seconds(node))
                .collect::<Vec<_>>(),
        )
    };
    let per_pc =
        counts.iter().sum::<f64>() / cluster.nodes.iter().map(|node| node.read_mb_s).sum::<f64>();
    let share_errors = counts
        .iter()
        .zip(&cluster.nodes)
        .map(|(count, node)| (count / (per_pc * node.read_mb_s) - 1.0).abs());
    let worst = |group: fn(&Cluster, usize) -> usize, left: usize| {
        let mut losses = vec![0; cluster.nodes.len()];
        for replicas in &blocks {
            let groups: std::collections::BTreeSet<usize> =
                replicas.iter().map(|&node| group(cluster, node)).collect();
            for lost in groups {
                losses[lost] += usize::from(
                    replicas
                        .iter()
                        .filter(|&&node| group(cluster, node) != lost)
                        .count()
                        == left,
                );
            }
        }
        losses.into_iter().max().unwrap_or(0)
    };
    let (host, rack) = (
        |cluster: &Cluster, node: usize| cluster.nodes[node].host,
        |cluster: &Cluster, node: usize| cluster.nodes[node].rack,
    );
    let std_ept_s = files.iter().map(std_ept).sum::<f64>() / workload.files.max(1) as f64;

    let fullest = cluster
        .hosts
        .iter()
        .max_by_key(|&host| counts[host.clone()].iter().sum::<f64>() as u64);
    let failed: Vec<usize> = fullest.cloned().into_iter().flatten().collect();
    let copies = files
        .iter_mut()
        .flat_map(|file| placer.recover(file, workload.block_bytes, &failed, RECOVERY_WORK_LIMIT));
    let recovery_waves = copies.map(|copy| copy.wave + 1).max().unwrap_or(0);
    Outcome {
        strategy: strategy.to_string(),
        safe_percent: safe_percent(cluster, &blocks, workload.replication, &[]),
        std_ept_s,
        count_deviation: deviation(&counts),
        worst_pc_share_error_percent: 100.0 * share_errors.fold(0.0, f64::max),
        lost_with_a_host: worst(host, 0),
        left_single_by_a_host: worst(host, 1),
        lost_with_a_rack: worst(rack, 0),
        scan_s: scan::scan_seconds(cluster, &blocks, workload.block_bytes),
        safe_after_recovery_percent: safe_percent(
            cluster,
            &files.concat(),
            workload.replication,
            &failed,
        ),
        recovery_waves,
        decision_ns: elapsed.as_nanos() as f64 / blocks.len().max(1) as f64,
    }
}

fn replica_counts(cluster: &Cluster, blocks: &[Replicas]) -> Vec<f64> {
    let mut counts = vec![0.0; cluster.nodes.len()];
    blocks
        .iter()
        .flatten()
        .for_each(|&node| counts[node] += 1.0);
    counts
}

fn safe_percent(
    cluster: &Cluster,
    blocks: &[Replicas],
    replication: usize,
    failed: &[usize],
) -> f64 {
    let left: Vec<usize> = (0..cluster.nodes.len())
        .filter(|node| !failed.contains(node))
        .collect();
    let hosts = cluster
        .hosts
        .iter()
        .filter(|host| !failed.contains(&host.start))
        .count();
    let wants_racks = replication > 1 && !cluster.in_one_rack(&left);
    let is_safe = |replicas: &&Replicas| {
        cluster.distinct_hosts(replicas) >= replication.min(hosts).max(1)
            && !(wants_racks && cluster.in_one_rack(replicas))
    };
    100.0 * blocks.iter().filter(is_safe).count() as f64 / blocks.len().max(1) as f64
}
