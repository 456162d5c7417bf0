//! The three experiments of the LDBAS paper, each of which writes one file.
//!
//! STD-EPT is the paper's name for the standard deviation of the nodes' times to read their part
//! of that file.

use std::time::Duration;

use super::experiment::{Figure, Trial, cluster_of};
use crate::placement::Strategy;
use crate::simulate::outcome::{Outcome, simulate};
use crate::simulate::workload::Workload;

/// The paper averages twenty runs. Only HDFS's choice is random, so the others need one.
const RUNS_OF_HDFS: u64 = 20;

struct Experiment {
    measure: String,
    layout: &'static str,
    blocks: usize,
    /// Picks the measured figure out of a run's outcome.
    pick: fn(&Outcome) -> f64,
    trials: Vec<Trial>,
}

pub(super) fn run(seed: u64, clock: &dyn Fn() -> Duration) -> Vec<Figure> {
    let experiments = [
        evenness(64),
        evenness(256),
        evenness(1024),
        safety(),
        decision_time(),
    ];

    let mut figures = Vec::new();
    for experiment in experiments {
        for trial in &experiment.trials {
            let simulated = experiment.mean_of_runs(trial.strategy, seed, clock);
            figures.push(trial.figure(&experiment.measure, simulated));
        }
    }
    figures
}

/// STD-EPT on 32 VMs, which share 20 hosts in 4 racks.
fn evenness(blocks: usize) -> Experiment {
    Experiment {
        measure: format!("STD-EPT, {blocks} blocks, s"),
        layout: "3,2,1,1,1/2,2,2,1,1/3,2,1,1,1/2,2,2,1,1",
        blocks,
        pick: |outcome| outcome.std_ept_s,
        trials: vec![
            Trial::alone(Strategy::Hdfs),
            Trial::against(Strategy::Idbas, "under 1"),
            Trial::against(Strategy::Ldbas, "under 1"),
            Trial::alone(Strategy::Rackscope),
        ],
    }
}

/// The share of blocks that are on three hosts, on the paper's 16 VMs.
fn safety() -> Experiment {
    Experiment {
        measure: "safe blocks on Table 2's layout, %".to_owned(),
        layout: "3,1,1,3/2,1,3,2",
        blocks: 512,
        pick: |outcome| outcome.safe_percent,
        trials: vec![
            Trial::against(Strategy::Hdfs, "70.3"),
            Trial::against(Strategy::Ldbas, "100"),
            Trial::alone(Strategy::Rackscope),
        ],
    }
}

/// The real time to place one block. The paper's is from other code on other hardware.
fn decision_time() -> Experiment {
    Experiment {
        measure: "a decision at 128 nodes, µs".to_owned(),
        layout: "16*3,2,1,1,1",
        blocks: 256,
        pick: |outcome| outcome.decision_ns / 1000.0,
        trials: vec![
            Trial::against(Strategy::Idbas, "over 1,000,000"),
            Trial::against(Strategy::Ldbas, "under 1,000"),
            Trial::alone(Strategy::Rackscope),
        ],
    }
}

impl Experiment {
    fn mean_of_runs(&self, strategy: Strategy, seed: u64, clock: &dyn Fn() -> Duration) -> f64 {
        let cluster = cluster_of(self.layout);
        let runs = match strategy {
            Strategy::Hdfs => RUNS_OF_HDFS,
            _ => 1,
        };

        let mut total = 0.0;
        for run in 0..runs {
            let workload = Workload::new(1, self.blocks, seed.wrapping_add(run));
            let outcome = simulate(&cluster, strategy, &workload, clock);
            total += (self.pick)(&outcome);
        }
        total / runs as f64
    }
}
