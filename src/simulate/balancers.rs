//! Runs several balancers on the same lopsided cluster, and measures what each leaves behind.

use std::str::FromStr;

use serde::Serialize;

use super::balancing_task::BalancingTask;
use super::hdfs_balancer::{self, Aim};
use super::measures::safe_percent;
use super::planner;
use super::workload::Workload;
use crate::placement::{Cluster, Replicas, Strategy};
use crate::stats::mean;

// These two make up a cluster that has grown. Any numbers would do that leave something to
// balance, and room to do it in.
/// One node in this many was added after the files were written, and is empty.
const ONE_NEW_NODE_IN: usize = 4;
/// The cluster can hold this many times what was written.
const CAPACITY_OVER_USE: f64 = 3.0;

/// A program that moves replicas until the nodes are about equally full. It is parsed from its name
/// on the command line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Balancer {
    /// The HDFS Balancer, which keeps each block's number of racks but knows nothing of hosts.
    Hdfs,
    /// A paper's variant of the HDFS Balancer, which puts more on the racks that fail less.
    RackReliability,
    /// `plan --balance space`, or `reliability` where the racks' failure rates differ.
    Rackscope,
}

impl Balancer {
    /// Every balancer, in the order in which the presets show them.
    pub const ALL: &[Self] = &[Self::Hdfs, Self::RackReliability, Self::Rackscope];

    fn name(self) -> &'static str {
        match self {
            Self::Hdfs => "hdfs",
            Self::RackReliability => "rack-reliability",
            Self::Rackscope => "rackscope",
        }
    }

    /// Balances a copy of the blocks, and measures the result.
    pub(super) fn run(self, task: &BalancingTask<'_>, before: &[Replicas]) -> Balancing {
        let mut after = before.to_vec();
        let outcome = match self {
            Self::Hdfs => Ok(hdfs_balancer::run(task, &mut after, Aim::EqualUse)),
            Self::RackReliability => Ok(hdfs_balancer::run(task, &mut after, Aim::ReliableRacks)),
            Self::Rackscope => planner::run(task, &mut after),
        };
        let (moves, failure) = match outcome {
            Ok(moves) => (moves, None),
            Err(failure) => (0, Some(failure.to_string())),
        };

        let used_percent: Vec<f64> = task
            .used_bytes(&after)
            .iter()
            .map(|used| 100.0 * used / task.capacity_bytes)
            .collect();
        let mean_percent = mean(&used_percent);
        let deviations = used_percent.iter().map(|own| (own - mean_percent).abs());
        let racks = task.cluster.racks.iter();
        let rack_means = racks.map(|rack| mean(&used_percent[rack.clone()]));

        let replication = task.workload.replication;
        Balancing {
            balancer: self.name(),
            failure,
            moves,
            safe_before_percent: safe_percent(task.cluster, before, replication, &[]),
            safe_percent: safe_percent(task.cluster, &after, replication, &[]),
            worst_deviation_points: deviations.fold(0.0, f64::max),
            rack_utilisation_percent: rack_means.collect(),
        }
    }
}

impl FromStr for Balancer {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let mut all = Self::ALL.iter().copied();
        all.find(|balancer| balancer.name() == name)
            .ok_or("choose from hdfs, rack-reliability, rackscope")
    }
}

/// How one balancer did.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Balancing {
    /// The balancer's name on the command line.
    pub balancer: &'static str,
    /// Why it could not run, if it could not. The figures then say nothing of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
    /// How many replicas it moved or copied.
    pub moves: usize,
    /// The safe blocks before it ran, as in [`Outcome::safe_percent`](super::Outcome::safe_percent).
    pub safe_before_percent: f64,
    /// The safe blocks after it ran.
    pub safe_percent: f64,
    /// The farthest that any node is from the mean utilisation, in percentage points.
    pub worst_deviation_points: f64,
    /// How full each rack is afterwards, in the order of the topology.
    pub rack_utilisation_percent: Vec<f64>,
}

/// Balances a cluster that is a third full, and whose every fourth node was added after HDFS had
/// written the workload. Each balancer starts from the same blocks.
///
/// `threshold_percent` is how far a node's utilisation may stay from the mean. `failure_rates` are
/// by rack, from 0 to 1; racks past its end have not failed.
pub fn compare_balancers(
    cluster: &Cluster,
    workload: &Workload,
    balancers: &[Balancer],
    threshold_percent: f64,
    failure_rates: &[f64],
) -> Vec<Balancing> {
    let blocks = workload.blocks(&before_growth(cluster), Strategy::Hdfs);
    let replicas: usize = blocks.iter().map(Replicas::len).sum();
    let total_capacity = CAPACITY_OVER_USE * replicas as f64 * workload.block_bytes as f64;

    let mut failure_rates = failure_rates.to_vec();
    failure_rates.resize(cluster.racks.len(), 0.0);

    let task = BalancingTask {
        cluster,
        workload,
        capacity_bytes: total_capacity / cluster.nodes.len() as f64,
        threshold: threshold_percent / 100.0,
        failure_rates: failure_rates.into(),
    };
    balancers
        .iter()
        .map(|balancer| balancer.run(&task, &blocks))
        .collect()
}

/// The cluster with no room on the nodes that are yet to be added, and endless room on the others.
fn before_growth(cluster: &Cluster) -> Cluster {
    let mut earlier = cluster.clone();
    for node in 0..cluster.nodes.len() {
        let is_new = (node + 1).is_multiple_of(ONE_NEW_NODE_IN);
        earlier.set_free_bytes(node, if is_new { 0 } else { u64::MAX });
    }
    earlier
}
