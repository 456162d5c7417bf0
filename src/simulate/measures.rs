//! Figures for how evenly, and how safely, some blocks lie on a cluster.

use std::collections::{BTreeMap, BTreeSet};

use crate::placement::{Cluster, Replicas};
use crate::stats::deviation;

/// By node, how many replicas it holds.
pub(super) fn replica_counts(cluster: &Cluster, blocks: &[Replicas]) -> Vec<f64> {
    let mut counts = vec![0.0; cluster.nodes.len()];
    for &node in blocks.iter().flatten() {
        counts[node] += 1.0;
    }
    counts
}

/// The standard deviation of the seconds that each node needs to read its part of a file. The LDBAS
/// paper calls it STD-EPT.
pub(super) fn read_time_deviation(cluster: &Cluster, file: &[Replicas], block_bytes: u64) -> f64 {
    let block_megabytes = block_bytes as f64 / 1e6;

    let mut seconds = Vec::new();
    for (count, node) in replica_counts(cluster, file).iter().zip(&cluster.nodes) {
        let seconds_a_block = block_megabytes / node.read_mb_s;
        seconds.push(count * seconds_a_block);
    }
    deviation(&seconds)
}

/// The farthest that any node's count of replicas is from its share by read speed, in percent of
/// that share.
pub(super) fn worst_share_error_percent(cluster: &Cluster, counts: &[f64]) -> f64 {
    let total_mb_s: f64 = cluster.nodes.iter().map(|node| node.read_mb_s).sum();
    let replicas_per_mb_s = counts.iter().sum::<f64>() / total_mb_s;

    let mut worst: f64 = 0.0;
    for (count, node) in counts.iter().zip(&cluster.nodes) {
        let share = replicas_per_mb_s * node.read_mb_s;
        worst = worst.max((count / share - 1.0).abs());
    }
    100.0 * worst
}

/// The most blocks that the loss of any one group of nodes cuts down to exactly `left` replicas.
/// `group_of` gives a node's host, or its rack.
pub(super) fn most_cut_down_to<Group: Ord + Copy>(
    left: usize,
    blocks: &[Replicas],
    group_of: impl Fn(usize) -> Group,
) -> usize {
    let mut blocks_by_group = BTreeMap::<Group, usize>::new();
    for replicas in blocks {
        let groups: BTreeSet<Group> = replicas.iter().map(|&node| group_of(node)).collect();
        for lost in groups {
            let survivors = replicas.iter().filter(|&&node| group_of(node) != lost);
            if survivors.count() == left {
                *blocks_by_group.entry(lost).or_default() += 1;
            }
        }
    }
    blocks_by_group.into_values().max().unwrap_or(0)
}

/// The share of the blocks that have a host for each replica and lie in two racks, as far as the
/// cluster has those without the `failed` nodes. Only whole hosts may have failed.
pub(super) fn safe_percent(
    cluster: &Cluster,
    blocks: &[Replicas],
    replication: usize,
    failed: &[usize],
) -> f64 {
    let hosts = cluster.hosts.iter();
    let hosts_left = hosts.filter(|host| !failed.contains(&host.start)).count();
    let wanted_hosts = replication.min(hosts_left).max(1);

    let nodes = 0..cluster.nodes.len();
    let nodes_left: Vec<usize> = nodes.filter(|node| !failed.contains(node)).collect();
    let wants_two_racks = replication > 1 && !cluster.in_one_rack(&nodes_left);

    let safe = blocks.iter().filter(|replicas| {
        let lacks_a_rack = wants_two_racks && cluster.in_one_rack(replicas);
        cluster.distinct_hosts(replicas) >= wanted_hosts && !lacks_a_rack
    });
    100.0 * safe.count() as f64 / blocks.len().max(1) as f64
}
