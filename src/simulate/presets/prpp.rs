//! The experiment of the PRPP paper: how evenly one large file lands on 600 nodes, in equal racks
//! and in unequal ones.

use std::time::Duration;

use super::experiment::{Figure, Trial, cluster_of, rack_without_sharing};
use crate::placement::Strategy;
use crate::simulate::outcome::simulate;
use crate::simulate::workload::Workload;

/// With three replicas, this is 40 for each node.
const BLOCKS: usize = 8000;

/// The paper gives the same figures for both clusters.
const TRIALS: [Trial; 4] = [
    Trial::against(Strategy::Hdfs, "6.31"),
    Trial::against(Strategy::Prpp, "0"),
    Trial::alone(Strategy::PrppHosts),
    Trial::alone(Strategy::Rackscope),
];

pub(super) fn run(seed: u64, clock: &dyn Fn() -> Duration) -> Vec<Figure> {
    let workload = Workload::new(1, BLOCKS, seed);
    let layouts = [
        ("30 racks of 20", equal_racks()),
        ("racks of 20, 15 and 5", unequal_racks()),
    ];

    let mut figures = Vec::new();
    for (name, layout) in layouts {
        let measure = format!("deviation of replicas a node, {name}");
        let cluster = cluster_of(&layout);
        for trial in TRIALS {
            let outcome = simulate(&cluster, trial.strategy, &workload, clock);
            figures.push(trial.figure(&measure, outcome.count_deviation));
        }
    }
    figures
}

fn equal_racks() -> String {
    format!("30*{}", rack_without_sharing(20))
}

/// Racks of 20, 15 and 5 nodes in turn, fifteen times over.
fn unequal_racks() -> String {
    let large = rack_without_sharing(20);
    let medium = rack_without_sharing(15);
    let small = rack_without_sharing(5);
    vec![format!("{large}/{medium}/{small}"); 15].join("/")
}
