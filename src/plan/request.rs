//! What a caller asks of the planner, and why the planner may refuse.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::hadoop::DataNode;
use crate::spread::Spread;
use crate::tables::{Capacity, NetLoad, SharedDisk};
use crate::topology::{Topology, Witnesses};

/// What decides how much each DataNode should hold, once the blocks are safe.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
#[non_exhaustive]
pub enum Balance {
    /// Only repairs are planned.
    None,
    /// Bytes in proportion to the node's disk read speed (PC).
    Pc,
    /// The same share of its capacity on every node.
    Space,
    /// Like `Space`, but racks whose nodes fail less often are filled further.
    Reliability,
    /// The same number of replicas on every node.
    Count,
    /// The start of the plan for `Pc` that gives jobs nine tenths of its gain.
    Lean,
}

impl Balance {
    /// In the order in which they are offered to an operator.
    const CHOICES: [Self; 6] = [
        Self::None,
        Self::Pc,
        Self::Lean,
        Self::Space,
        Self::Reliability,
        Self::Count,
    ];

    /// Whether it needs the disk read speeds of `pc.csv`.
    pub fn follows_pc(self) -> bool {
        matches!(self, Self::Pc | Self::Lean)
    }

    /// Whether it needs the disks' sizes and how full they are.
    pub(crate) fn follows_space(self) -> bool {
        matches!(self, Self::Space | Self::Reliability)
    }

    /// What a replica of this size adds to a node's load: its bytes, or 1 where replicas are counted.
    pub(crate) fn weight(self, bytes: u64) -> f64 {
        match self {
            Self::Count | Self::None => 1.0,
            Self::Pc | Self::Lean | Self::Space | Self::Reliability => bytes as f64,
        }
    }
}

impl FromStr for Balance {
    type Err = String;

    /// Ignores case. The error lists the names that there are.
    fn from_str(name: &str) -> Result<Self, String> {
        for choice in Self::CHOICES {
            if name.eq_ignore_ascii_case(&choice.to_string()) {
                return Ok(choice);
            }
        }
        let names = Self::CHOICES.map(|choice| choice.to_string());
        Err(format!("choose from {}", names.join(", ")))
    }
}

/// All that a plan rests on besides the blocks. Start from [`Request::new`], and set what is known.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The host and rack of each VM. Nothing is moved to or from a DataNode that it lacks.
    pub topology: &'a Topology,
    /// The evidence that the topology rests on. Without it, measured hosts count as unconfirmed.
    pub witnesses: Option<&'a Witnesses>,
    /// The rows of `pc.csv`: each node's disk read speed and, if known, its free space.
    pub capacities: &'a [Capacity],
    /// The rows of `netload.csv`. Nodes whose link is busy are the last choice as targets.
    pub loads: &'a [NetLoad],
    /// The NameNode's report of its DataNodes. Empty if none was given.
    pub datanodes: &'a [DataNode],
    /// By node name, the share of the time that it has been down, from 0 to 1.
    pub downtime: &'a [(String, f64)],
    /// What each node's target follows.
    pub balance: Balance,
    /// How far a node may stay from its target: in percent of its capacity for [`Balance::Space`]
    /// and [`Balance::Reliability`], and else in percent of the target.
    pub threshold_percent: f64,
    /// No step fills a node's disks past this share of their capacity.
    pub max_fill_percent: f64,
    /// The most that all steps together may move; the most valuable are kept. `None` sets no limit.
    pub max_bytes: Option<u64>,
    /// VMs, hosts or racks to suppose lost.
    pub failed: &'a [String],
    /// How sure the read speeds in `capacities` are. A speed without a spread is taken as exact.
    pub spreads: &'a [Spread],
    /// The rows of `contention.csv`. Empty unless it was tested which VMs share a disk.
    pub shared_disks: &'a [SharedDisk],
    /// HDFS trees that are repaired but not balanced.
    pub excluded: &'a [String],
    /// What each DataNode may use for moves. It sets the times in the price, and nothing else.
    pub bandwidth_bytes_per_s: u64,
    /// Whether the price says what jobs gain, which takes up to a second. [`Balance::Lean`] always
    /// does.
    pub predicts_jobs: bool,
}

impl<'a> Request<'a> {
    /// A judgement: a lower threshold evens the nodes further, and moves more bytes for it.
    pub const USUAL_THRESHOLD_PERCENT: f64 = 5.0;
    /// A judgement: it leaves a tenth of each disk for what is written while a plan is applied.
    pub const USUAL_MAX_FILL_PERCENT: f64 = 90.0;
    /// `dfs.datanode.balance.bandwidthPerSec` as Hadoop 3.3 to 3.5 ship it.
    pub const USUAL_BANDWIDTH_BYTES_PER_S: u64 = 100 << 20;

    /// A request with the usual limits, no tables and no DataNode report.
    pub fn new(topology: &'a Topology, balance: Balance) -> Self {
        Self {
            topology,
            witnesses: None,
            capacities: &[],
            loads: &[],
            datanodes: &[],
            downtime: &[],
            balance,
            threshold_percent: Self::USUAL_THRESHOLD_PERCENT,
            max_fill_percent: Self::USUAL_MAX_FILL_PERCENT,
            max_bytes: None,
            failed: &[],
            spreads: &[],
            shared_disks: &[],
            excluded: &[],
            bandwidth_bytes_per_s: Self::USUAL_BANDWIDTH_BYTES_PER_S,
            predicts_jobs: false,
        }
    }
}

/// Why no plan can be made from a request.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// HDFS and the topology have no machine in common, as when one uses names and one addresses.
    #[error(
        "no DataNode matches a node of topology.yaml: HDFS has {datanodes}, and the topology has {nodes}. Give \
         --dfs-report, which links names to addresses, or add the addresses to topology.yaml"
    )]
    NothingMatches {
        /// The addresses of the first few DataNodes, joined by commas.
        datanodes: String,
        /// The names of the first few VMs of the topology, joined by commas.
        nodes: String,
    },
    /// This name in [`Request::failed`] is not in the topology.
    #[error("--fail {0} is no VM, host or rack of topology.yaml. Spell it as it is there")]
    UnknownFailure(String),
    /// The balance follows disk read speeds, and no DataNode in service has one.
    #[error(
        "balancing by disk read speed (PC) needs pc.csv, and that has no row for any DataNode in \
         service. Run `rackscope survey`, or choose another --balance"
    )]
    NoCapacities,
    /// This balance follows how full the disks are, which is known for no DataNode in service.
    #[error("balancing by {0} needs the disks' sizes. Give --dfs-report or --namenode")]
    NoDiskSizes(Balance),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_balance_has_one_name_in_text_and_in_json() {
        for balance in Balance::CHOICES {
            let name = balance.to_string();
            assert_eq!(serde_json::to_value(balance).unwrap(), name);
            assert_eq!(name.to_uppercase().parse(), Ok(balance));
        }
    }

    #[test]
    fn an_unknown_balance_is_answered_with_the_choices() {
        let error = "speed".parse::<Balance>().unwrap_err();
        assert_eq!(
            error,
            "choose from none, pc, lean, space, reliability, count"
        );
    }
}
