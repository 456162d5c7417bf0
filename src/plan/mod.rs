//! Repairs and balances existing blocks. `docs/planning.md` gives the rules and the order of goals.

mod assess;
mod balance;
mod bands;
mod bound;
mod forecast;
mod pool;
mod price;
mod reach;
mod relay;
mod repair;
mod rules;
mod shortlist;
mod site;
mod sites;
mod spared;
mod state;
mod summary;
mod unmet;
mod view;

use std::borrow::Cow;
use std::io::{self, Write};
use std::str::FromStr;

use serde::Serialize;

pub use assess::{Assessment, DirectoryRisk, Loss};
pub(crate) use pool::rack_factors;
pub use price::{Advice, Cost, Price};
pub use summary::{Failure, NodeBalance, Summary, Tally};

pub use crate::disks::DiskSharing;
use crate::hadoop::{BlockMap, DataNode};
use crate::spread::Spread;
use crate::tables::{Capacity, NetLoad, SharedDisk, csv_cell};
use crate::topology::{Topology, Witnesses};
use state::State;

/// What every node's share should follow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Balance {
    None,
    Pc,
    Space,
    Reliability,
    Count,
    /// The start of the plan for `Pc` that gives jobs nine tenths of its gain.
    Lean,
}

impl Balance {
    /// Whether it needs `pc.csv`.
    pub fn follows_pc(self) -> bool {
        matches!(self, Self::Pc | Self::Lean)
    }
}

impl FromStr for Balance {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        serde_json::from_value(name.to_lowercase().into())
            .map_err(|_| "choose from none, pc, lean, space, reliability, count".to_owned())
    }
}

impl std::fmt::Display for Balance {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Request<'a> {
    pub topology: &'a Topology,
    /// What the topology rests on. Without it, measured hosts count as unconfirmed.
    pub witnesses: Option<&'a Witnesses>,
    pub capacities: &'a [Capacity],
    pub loads: &'a [NetLoad],
    /// Empty if no report was given.
    pub datanodes: &'a [DataNode],
    /// By node name, the share of the time that it has been down.
    pub downtime: &'a [(String, f64)],
    pub balance: Balance,
    pub threshold_percent: f64,
    /// No move takes a node's disk past this.
    pub max_fill_percent: f64,
    pub max_bytes: Option<u64>,
    /// VMs, hosts or racks to suppose lost.
    pub failed: &'a [String],
    /// How sure the `capacities` are.
    pub spreads: &'a [Spread],
    /// Empty unless contention was tested.
    pub shared_disks: &'a [SharedDisk],
    /// HDFS trees that are repaired but not balanced.
    pub excluded: &'a [String],
    /// What each DataNode may use for moves.
    pub bandwidth_bytes_per_s: u64,
    /// Whether the price says what jobs gain, which takes up to a second. [`Balance::Lean`] always does.
    pub predicts_jobs: bool,
}

impl<'a> Request<'a> {
    pub const USUAL_THRESHOLD_PERCENT: f64 = 5.0;
    pub const USUAL_MAX_FILL_PERCENT: f64 = 90.0;
    /// `dfs.datanode.balance.bandwidthPerSec` as Hadoop 3.3 to 3.5 ship it.
    pub const USUAL_BANDWIDTH_BYTES_PER_S: u64 = 100 << 20;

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

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    #[error(
        "no DataNode matches a node of topology.yaml: HDFS has {datanodes}, and the topology has {nodes}. Give \
         --dfs-report, which links names to addresses, or add the addresses to topology.yaml"
    )]
    NothingMatches { datanodes: String, nodes: String },
    #[error("--fail {0} is no VM, host or rack of topology.yaml. Spell it as it is there")]
    UnknownFailure(String),
    #[error(
        "balancing by pc needs pc.csv with a row for the DataNodes. Run `rackscope survey`, or choose another --balance"
    )]
    NoCapacities,
    #[error("balancing by {0} needs the disks' sizes. Give --dfs-report or --namenode")]
    NoDiskSizes(Balance),
}

/// Why a step is made.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    MissingReplica,
    SharedHost,
    /// One rack's loss would destroy the block.
    SingleRack,
    UnevenRacks,
    Balance,
}

impl Reason {
    fn name(self, balance: Balance) -> String {
        match self {
            Self::MissingReplica => "missing-replica".to_owned(),
            Self::SharedHost => "shared-host".to_owned(),
            Self::SingleRack => "single-rack".to_owned(),
            Self::UnevenRacks => "uneven-racks".to_owned(),
            Self::Balance => format!("balance-{balance}"),
        }
    }
}

/// A copy if its reason is a missing replica, and else a move.
#[derive(Debug, Clone, Copy)]
struct Step {
    block: u32,
    slot: u32,
    from: u16,
    to: u16,
    reason: Reason,
}

pub struct Plan {
    state: State,
    pub summary: Summary,
}

/// The same input always gives the same plan.
pub fn plan(blocks: BlockMap, request: &Request<'_>) -> Result<Plan, PlanError> {
    let mut joined = Cow::Borrowed(request.topology);
    let mut twins = None;
    if joined.has_twins(request.datanodes) {
        twins = joined.to_mut().join_twins(request.datanodes);
    }
    let request = &Request {
        topology: &joined,
        ..request.clone()
    };
    let racked = sites::with_namenode_racks(&blocks, request);
    let request = &Request {
        topology: racked.as_ref().unwrap_or(request.topology),
        ..request.clone()
    };
    let mut state = State::new(blocks, request)?;
    state.notes.extend(twins);
    state.notes.extend(
        racked
            .is_some()
            .then(|| "The survey saw no racks, so the NameNode's were used.".to_owned()),
    );
    let failure = state.suppose_failures(request);
    let before = Assessment::of(&state, request.topology);
    let start = bound::Start::of(&state);
    let forecast = if request.predicts_jobs || request.balance == Balance::Lean {
        forecast::Forecast::new(&state)
    } else {
        None
    };

    let obstacles = loop {
        let steps_before = state.steps.len();
        state.aim(true);
        let obstacles = repair::repair(&mut state);
        balance::balance(&mut state);
        // A later step can free the room that a repair lacked.
        if obstacles.is_empty() || state.steps.len() == steps_before {
            break obstacles;
        }
    };

    let price = Price::settle(&mut state, forecast.as_ref(), request.bandwidth_bytes_per_s);
    let summary = Summary::new(&state, request, before, &start, &obstacles, failure, price);
    Ok(Plan { state, summary })
}

impl Plan {
    /// Lets the block map go.
    pub fn into_summary(self) -> Summary {
        self.summary
    }

    /// Writes `moves.csv`, in an order in which every step keeps the hard rules.
    pub fn write_moves(&self, out: &mut impl Write) -> io::Result<()> {
        let State {
            map,
            sites,
            steps,
            balance,
            ..
        } = &self.state;
        let addresses: Vec<String> = sites.iter().map(|site| csv_cell(&site.address)).collect();
        let reasons = [
            Reason::MissingReplica,
            Reason::SharedHost,
            Reason::SingleRack,
            Reason::UnevenRacks,
            Reason::Balance,
        ]
        .map(|r| r.name(*balance));
        let pools: Vec<String> = map.pools.iter().map(|pool| csv_cell(&pool.id)).collect();

        // Steps come in runs of one file, whose cells are made once.
        let mut file = 0;
        let mut listed = 0..0;
        let mut path = String::new();
        writeln!(out, "action,block,bytes,from,to,reason,path,pool")?;
        for step in steps {
            let block = step.block as usize;
            let slot = step.slot as usize;
            if !listed.contains(&block) {
                file = map.file_of(block);
                listed = map.blocks_of(file);
                let (directory, name) = map.path_of(file);
                path = csv_cell(&[directory, name].concat());
            }

            let coding = map.coding_of(file);
            let action = if step.reason == Reason::MissingReplica {
                "copy"
            } else {
                "move"
            };
            let id = map.blocks[block].id + coding.map_or(0, |_| i64::from(map.fragments[slot]));
            let from = &addresses[usize::from(step.from)];
            let to = &addresses[usize::from(step.to)];
            let bytes = map.replica_bytes(block, slot, coding);
            let reason = &reasons[step.reason as usize];
            let pool = &pools[usize::from(map.files[file].pool)];
            writeln!(
                out,
                "{action},blk_{id},{bytes},{from},{to},{reason},{path},{pool}"
            )?;
        }
        Ok(())
    }
}
