//! Compares what a NameNode believes with what was surveyed, for `rackscope doctor`.
//!
//! `checks` finds the problems, and `problem` puts each into words.

mod checks;
mod problem;

use std::collections::BTreeMap;

use super::datanodes::DataNode;
use crate::topology::Topology;
use checks::Checks;
use problem::Problem;
pub use problem::{Finding, Severity};

/// Everything that is wrong with a NameNode's DataNodes, racks and placement policy; empty if all
/// is well. `datanodes` and `settings` are the NameNode's own.
pub fn diagnose(
    topology: &Topology,
    datanodes: &[DataNode],
    settings: &BTreeMap<String, String>,
) -> Vec<Finding> {
    let problems = Checks::new(topology, datanodes, settings).run();
    problems.iter().map(Problem::finding).collect()
}
