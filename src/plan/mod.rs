//! Repairs and balances existing blocks. `docs/planning.md` gives the rules and the order of goals.
//!
//! [`plan`] builds a model of the cluster and carries each step out on it, so that every step is
//! judged against the cluster as the earlier ones leave it.

// The parts, in the order in which a plan passes through them:
//
// - `setup` joins fsck, the DataNode report, the topology and the tables into a `model`.
// - `targets` says how much each DataNode should hold.
// - `repair` and `balance` choose the steps, and `rules` can veto any of them.
// - `outcome` measures the result, and says in `findings` what the operator should know.
// - `wording` turns the findings into sentences, and `moves` writes the steps.

mod balance;
mod findings;
mod ids;
mod model;
mod moves;
mod outcome;
mod repair;
mod request;
mod rules;
mod setup;
mod shortlist;
mod step;
mod targets;
mod wording;

use std::io::{self, Write};

pub use outcome::{
    Advice, Assessment, Cost, DirectoryRisk, Failure, Loss, NodeBalance, Price, Summary, Tally,
};
pub use request::{Balance, PlanError, Request};
pub(crate) use targets::rack_factors;

pub use crate::disks::DiskSharing;
use crate::hadoop::BlockMap;
use findings::BlockedRepairs;
use model::Cluster;
use outcome::{Forecast, StartingPoint};

/// The copies and moves that repair and balance a cluster. Making one changes nothing in HDFS.
pub struct Plan {
    cluster: Cluster,
    /// What the steps achieve and cost, and what they leave undone.
    pub summary: Summary,
}

/// Plans the steps that make the blocks safe, and then those that balance the DataNodes.
///
/// The same input always gives the same plan. A goal that cannot be reached is no error: it is
/// explained in [`Summary::unmet`].
///
/// # Example
///
/// Both replicas of a block are on one host, so one of them moves to the other host.
///
/// ```
/// use rackscope::hadoop::BlockMap;
/// use rackscope::plan::{Balance, Request, plan};
/// use rackscope::topology::Topology;
/// use rackscope_input::Source;
///
/// let topology = "
/// racks:
/// - name: rack1
///   hosts:
///   - {name: hostA, nodes: [10.0.0.1, 10.0.0.2]}
///   - {name: hostB, nodes: [10.0.0.3]}
/// ";
/// let fsck = "
/// /logs/monday 1024 bytes, replicated: replication=2, 1 block(s):  OK
/// 0. BP-1:blk_7_1 len=1024 Live_repl=2  [10.0.0.1:9866, 10.0.0.2:9866]
///  Number of data-nodes: 3
/// The filesystem under path '/' is HEALTHY
/// ";
/// let topology = Topology::read(Source::new("topology.yaml", topology.as_bytes())?)?;
/// let blocks = BlockMap::read_fsck(Source::new("fsck.txt", fsck.as_bytes())?, "/")?;
///
/// let plan = plan(blocks, &Request::new(&topology, Balance::None))?;
/// assert_eq!(plan.summary.before.shared_host, 1);
/// assert_eq!(plan.summary.after.shared_host, 0);
///
/// let mut moves = Vec::new();
/// plan.write_moves(&mut moves)?;
/// assert_eq!(
///     String::from_utf8(moves)?,
///     "action,block,bytes,from,to,reason,path,pool\n\
///      move,blk_7,1024,10.0.0.1:9866,10.0.0.3:9866,shared-host,/logs/monday,BP-1\n"
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn plan(blocks: BlockMap, request: &Request<'_>) -> Result<Plan, PlanError> {
    let corrected = setup::correct_topology(&blocks, request);
    let request = &Request {
        topology: &corrected.topology,
        ..request.clone()
    };
    let mut notes = Vec::new();
    let mut cluster = setup::model_cluster(blocks, request, &mut notes)?;
    notes.extend(corrected.notes);

    let failure = suppose_failures(&mut cluster, request);
    cluster.shares = targets::count_loads(&cluster);
    let start = StartingPoint::measure(&cluster, request.topology, failure);
    let forecast = if request.predicts_jobs || request.balance == Balance::Lean {
        Forecast::new(&cluster)
    } else {
        None
    };

    let blocked = pursue_goals(&mut cluster);

    let price = outcome::trim_and_price(
        &mut cluster,
        forecast.as_ref(),
        request.bandwidth_bytes_per_s,
    );
    let summary = Summary::new(&cluster, request, start, &blocked, price, notes);
    Ok(Plan { cluster, summary })
}

/// Takes the DataNodes that `--fail` names out of the model, and says what is lost with them.
fn suppose_failures(cluster: &mut Cluster, request: &Request<'_>) -> Option<Failure> {
    if request.failed.is_empty() {
        return None;
    }
    let failure = Failure::measure(cluster, request.failed);
    setup::remove_failed_datanodes(cluster, request.topology);
    Some(failure)
}

/// Takes all the steps of the plan, and returns the repairs that could not be made.
///
/// A balancing step can free the room that a repair lacked. So while some repair is blocked, the
/// goals are tried again, until a round adds no step.
fn pursue_goals(cluster: &mut Cluster) -> BlockedRepairs {
    loop {
        let steps_before = cluster.steps.len();
        let blocked = repair::repair(cluster);
        balance::balance(cluster);

        if blocked.is_empty() || cluster.steps.len() == steps_before {
            return blocked;
        }
    }
}

impl Plan {
    /// Keeps the summary and frees the block map, which takes nearly all of a plan's memory.
    pub fn into_summary(self) -> Summary {
        self.summary
    }

    /// Writes `moves.csv`, in an order in which every step keeps the hard rules.
    pub fn write_moves(&self, out: &mut impl Write) -> io::Result<()> {
        moves::write_csv(&self.cluster, out)
    }
}
