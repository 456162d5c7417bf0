//! Puts together all that is said about a plan: what it does, and what it rests on.

use std::collections::BTreeMap;

use serde::Serialize;

use super::assessment::Assessment;
use super::bound::LowerBound;
use super::failure::Failure;
use super::node_balance::{NodeBalance, node_balances};
use super::notes::collect_notes;
use super::price::Price;
use super::safety::assess;
use super::tally::Tally;
use super::unmet::{outages, unmet_goals};
use crate::plan::findings::{BlockedRepairs, Note, UnmetGoal};
use crate::plan::model::{ByStorage, Cluster, Shares};
use crate::plan::request::{Balance, Request};
use crate::plan::step::Goal;
use crate::plan::wording;
use crate::topology::{Topology, Verdicts, Witnesses};

/// What a plan does, and what it rests on. `rackscope plan --json` prints these fields.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// How sure the topology's hosts and racks are.
    pub verdict: Verdicts,
    /// The evidence that the topology rests on.
    pub evidence: Witnesses,
    /// How many hosts rest on round trips alone.
    pub unconfirmed_hosts: usize,
    /// The HDFS subtrees that were examined.
    pub paths: Vec<String>,
    /// The block pools that were examined, one for each nameservice.
    pub pools: Vec<String>,
    /// A sentence on each part of those subtrees that was not read. Nothing here speaks for these.
    pub not_read: Vec<String>,
    /// What the nodes' targets follow, as requested.
    pub balance: Balance,
    /// How far a node may stay from its target, as requested.
    pub threshold_percent: f64,
    /// Moves and copies together.
    pub moves: u64,
    /// What all steps send over the network.
    pub bytes: u64,
    /// The part of `bytes` that goes from one rack to another.
    pub cross_rack_bytes: u64,
    /// No plan reaches every goal in fewer steps.
    pub lower_bound: u64,
    /// No plan reaches every goal with fewer bytes.
    pub lower_bound_bytes: u64,
    /// What the repairs and the balance each cost and buy.
    pub price: Price,
    /// The trees that were repaired but not balanced.
    pub excluded: Vec<String>,
    /// The steps by their `reason` in `moves.csv`, such as `shared-host` or `balance-pc`.
    pub by_reason: BTreeMap<String, Tally>,
    /// How safe the blocks are before the first step, and after any supposed failure.
    pub before: Assessment,
    /// How safe they are after the last step.
    pub after: Assessment,
    /// Every DataNode in the order of the topology, and then those that it lacks.
    pub nodes: Vec<NodeBalance>,
    /// What is lost with [`Request::failed`]. `None` if that is empty.
    pub failure: Option<Failure>,
    /// Goals that the plan does not reach: why, and what would fix it.
    pub unmet: Vec<String>,
    /// What else the operator should know, such as checks that could not be made.
    pub notes: Vec<String>,
}

/// What must be measured before the first step, because the steps change the model.
pub(crate) struct StartingPoint {
    assessment: Assessment,
    loads: ByStorage<Shares>,
    bound: LowerBound,
    failure: Option<Failure>,
}

impl StartingPoint {
    /// The cluster's loads must have been counted.
    pub(crate) fn measure(
        cluster: &Cluster,
        topology: &Topology,
        failure: Option<Failure>,
    ) -> Self {
        Self {
            assessment: assess(cluster, topology),
            loads: cluster.shares.clone(),
            bound: LowerBound::prepare(cluster),
            failure,
        }
    }
}

impl Summary {
    /// Sums up a cluster on which every step of the plan has been taken.
    pub(crate) fn new(
        cluster: &Cluster,
        request: &Request<'_>,
        start: StartingPoint,
        blocked: &BlockedRepairs,
        price: Price,
        setup_notes: Vec<Note>,
    ) -> Self {
        let topology = request.topology;
        let map = &cluster.blocks.map;
        let after = if cluster.steps.is_empty() {
            start.assessment.clone()
        } else {
            assess(cluster, topology)
        };
        let traffic = Traffic::of(cluster);
        let lower_bound = start.bound.finish(cluster, &start.loads);

        let evidence = match request.witnesses {
            Some(witnesses) => witnesses.clone(),
            None => Witnesses::assumed(topology),
        };
        let unmet = unmet_goals(cluster, request, &after, blocked);
        let mut notes = collect_notes(cluster, topology, &evidence, setup_notes);
        notes.extend(notes_on_other_outages(cluster, request, &unmet));

        Self {
            verdict: topology.verdict,
            unconfirmed_hosts: evidence.unconfirmed_hosts(topology),
            evidence,
            paths: map.paths.clone(),
            pools: map.pools.iter().map(|pool| pool.id.clone()).collect(),
            not_read: map.not_read.clone(),
            balance: cluster.balance,
            threshold_percent: request.threshold_percent,
            moves: cluster.steps.len() as u64,
            bytes: traffic.by_goal.values().map(|tally| tally.bytes).sum(),
            cross_rack_bytes: traffic.cross_rack_bytes,
            lower_bound: lower_bound.moves,
            lower_bound_bytes: lower_bound.bytes,
            price,
            excluded: request.excluded.to_vec(),
            by_reason: traffic.by_reason(cluster.balance),
            before: start.assessment,
            after,
            nodes: node_balances(cluster, topology, &start.loads),
            failure: start.failure,
            unmet: unmet.iter().map(wording::unmet_goal).collect(),
            notes: notes.iter().map(wording::note).collect(),
        }
    }
}

/// An outage matters even where it keeps no goal from being met, and is then a note.
fn notes_on_other_outages(
    cluster: &Cluster,
    request: &Request<'_>,
    unmet: &[UnmetGoal],
) -> Vec<Note> {
    outages(cluster, request)
        .into_iter()
        .filter(|outage| !unmet.contains(&UnmetGoal::Outage(outage.clone())))
        .map(Note::Outage)
        .collect()
}

/// What the steps send over the network.
#[derive(Default)]
struct Traffic {
    by_goal: BTreeMap<Goal, Tally>,
    cross_rack_bytes: u64,
}

impl Traffic {
    fn of(cluster: &Cluster) -> Self {
        let mut traffic = Self::default();
        for step in &cluster.steps {
            let bytes = cluster.step_bytes(step);
            *traffic.by_goal.entry(step.goal).or_default() += Tally::of(1, bytes);

            let source_rack = cluster.datanodes[step.from].location.rack;
            let target_rack = cluster.datanodes[step.to].location.rack;
            if source_rack != target_rack {
                traffic.cross_rack_bytes += bytes;
            }
        }
        traffic
    }

    fn by_reason(&self, balance: Balance) -> BTreeMap<String, Tally> {
        let tallies = self.by_goal.iter();
        tallies
            .map(|(goal, &tally)| (goal.reason(balance), tally))
            .collect()
    }
}
