//! Times a job that reads every block once, on the model in `crate::job`.

use crate::job::Task;
use crate::placement::{Cluster, Replicas};

// A small job's time depends on chance, so several runs are averaged: until they have had enough
// tasks together, or there are the most runs. Both are judgements, which trade noise for speed.
const ENOUGH_TASKS: usize = 50_000;
const MOST_RUNS: usize = 64;

pub(super) fn scan_seconds(cluster: &Cluster, blocks: &[Replicas], block_bytes: u64) -> f64 {
    let mut tasks = Vec::new();
    for replicas in blocks.iter().filter(|replicas| !replicas.is_empty()) {
        tasks.push(Task {
            bytes: block_bytes,
            holders: replicas.iter().map(|&node| node as u16).collect(),
        });
    }

    let model = cluster.job_model();
    let runs = (ENOUGH_TASKS / tasks.len().max(1)).clamp(1, MOST_RUNS) as u64;
    let total_seconds: f64 = (0..runs).map(|seed| model.seconds(&tasks, seed)).sum();
    total_seconds / runs as f64
}
