//! A job that reads every block once.

use crate::job::Task;
use crate::placement::{Cluster, Replicas};

/// Runs are averaged until there are this many, or they have had this many tasks together.
const MOST_RUNS: usize = 64;
const ENOUGH_TASKS: usize = 50_000;

pub(super) fn scan_seconds(cluster: &Cluster, blocks: &[Replicas], block_bytes: u64) -> f64 {
    let task = |replicas: &Replicas| Task {
        bytes: block_bytes,
        holders: replicas.iter().map(|&node| node as u16).collect(),
    };
    let placed = blocks.iter().filter(|replicas| !replicas.is_empty());
    let tasks: Vec<Task> = placed.map(task).collect();

    let model = cluster.job_model();
    let runs = (ENOUGH_TASKS / tasks.len().max(1)).clamp(1, MOST_RUNS) as u64;
    let seconds = (0..runs).map(|seed| model.seconds(&tasks, seed));
    seconds.sum::<f64>() / runs as f64
}
