//! Tries one placement strategy: writes the files, measures them, fails a host and recovers.

use std::time::Duration;

use serde::Serialize;

use super::measures::{
    most_cut_down_to, read_time_deviation, replica_counts, safe_percent, worst_share_error_percent,
};
use super::scan::scan_seconds;
use super::workload::Workload;
use crate::placement::{Cluster, Placer, Replicas, Strategy};
use crate::stats::{deviation, mean};

/// How many copies a node sends at a time: the default of `dfs.namenode.replication.max-streams`.
const RECOVERY_WORK_LIMIT: usize = 2;

/// How one strategy did on one workload.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The strategy's name on the command line.
    pub strategy: String,
    /// The blocks that are on as many hosts as they have replicas and on two racks, as far as the
    /// cluster has them.
    pub safe_percent: f64,
    /// The standard deviation of the nodes' times to read their part of a file, averaged over the
    /// files.
    pub std_ept_s: f64,
    /// The standard deviation of the number of replicas on a node.
    pub count_deviation: f64,
    /// The farthest that any node's share of the replicas is from its share of the cluster's disk
    /// read speed (PC).
    pub worst_pc_share_error_percent: f64,
    /// The most blocks that the loss of one host would destroy.
    pub lost_with_a_host: usize,
    /// The most blocks that the loss of one host would leave with a single replica.
    pub left_single_by_a_host: usize,
    /// The most blocks that the loss of one rack would destroy.
    pub lost_with_a_rack: usize,
    /// The time that a job needs to read every block once.
    pub scan_s: f64,
    /// The safe blocks after the host with the most replicas has failed, and the strategy has
    /// replaced them.
    pub safe_after_recovery_percent: f64,
    /// How many rounds of copies that recovery takes, if a node sends two at a time.
    pub recovery_waves: usize,
    /// The real time that placing one block took. It is the only figure that the seed does not fix.
    pub decision_ns: f64,
}

/// Writes the workload with one strategy, and measures the result. `clock` gives the time since any
/// fixed moment, and is used only for [`Outcome::decision_ns`].
pub fn simulate(
    cluster: &Cluster,
    strategy: Strategy,
    workload: &Workload,
    clock: &dyn Fn() -> Duration,
) -> Outcome {
    let mut placer = workload.placer(cluster, strategy);
    let started = clock();
    let mut files: Vec<Vec<Replicas>> = workload.write(&mut placer).collect();
    let elapsed = clock().saturating_sub(started);

    let blocks = files.concat();
    let counts = replica_counts(cluster, &blocks);
    let read_time_deviations: Vec<f64> = files
        .iter()
        .map(|file| read_time_deviation(cluster, file, workload.block_bytes))
        .collect();

    let failed = nodes_of_fullest_host(cluster, &counts);
    let recovery_waves = recover(&mut placer, &mut files, workload, &failed);
    let recovered = files.concat();

    let replication = workload.replication;
    Outcome {
        strategy: strategy.to_string(),
        safe_percent: safe_percent(cluster, &blocks, replication, &[]),
        std_ept_s: mean(&read_time_deviations),
        count_deviation: deviation(&counts),
        worst_pc_share_error_percent: worst_share_error_percent(cluster, &counts),
        lost_with_a_host: most_cut_down_to(0, &blocks, |node| cluster.host_of(node)),
        left_single_by_a_host: most_cut_down_to(1, &blocks, |node| cluster.host_of(node)),
        lost_with_a_rack: most_cut_down_to(0, &blocks, |node| cluster.rack_of(node)),
        scan_s: scan_seconds(cluster, &blocks, workload.block_bytes),
        safe_after_recovery_percent: safe_percent(cluster, &recovered, replication, &failed),
        recovery_waves,
        decision_ns: elapsed.as_nanos() as f64 / blocks.len().max(1) as f64,
    }
}

/// `counts` are each node's replicas.
fn nodes_of_fullest_host(cluster: &Cluster, counts: &[f64]) -> Vec<usize> {
    let hosts = cluster.hosts.iter();
    match hosts.max_by_key(|&host| counts[host.clone()].iter().sum::<f64>() as u64) {
        Some(host) => host.clone().collect(),
        None => Vec::new(),
    }
}

/// Replaces the replicas of the `failed` nodes in every file. Returns the waves of copies needed.
fn recover(
    placer: &mut Placer<'_>,
    files: &mut [Vec<Replicas>],
    workload: &Workload,
    failed: &[usize],
) -> usize {
    let mut waves = 0;
    for file in files {
        for copy in placer.recover(file, workload.block_bytes, failed, RECOVERY_WORK_LIMIT) {
            waves = waves.max(copy.wave + 1);
        }
    }
    waves
}
