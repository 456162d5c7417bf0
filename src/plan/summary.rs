//! What a plan does, and what it rests on.

use std::collections::BTreeMap;

use serde::Serialize;

use super::bound::Start;
use super::pool::Share;
use super::repair::Obstacle;
use super::site::Role;
use super::sites::lacks_racks;
use super::state::State;
use super::unmet::{absent_nodes, safe_mode, unmet_goals};
use super::{Assessment, Balance, Price, Reason, Request};
use crate::names::some_of;
use crate::topology::{Verdicts, Witnesses};

const LISTED_FILES: usize = 100;

#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Summary {
    pub verdict: Verdicts,
    /// The witnesses that the topology rests on.
    pub evidence: Witnesses,
    /// Hosts that rest on round trips alone.
    pub unconfirmed_hosts: usize,
    /// The HDFS subtrees that were examined.
    pub paths: Vec<String>,
    /// The block pools that were examined, one for each nameservice.
    pub pools: Vec<String>,
    /// A sentence on each part of those subtrees that was not read. Nothing here speaks for these.
    pub not_read: Vec<String>,
    pub balance: Balance,
    pub threshold_percent: f64,
    /// Moves and copies together.
    pub moves: u64,
    pub bytes: u64,
    pub cross_rack_bytes: u64,
    /// No plan reaches every goal in fewer steps.
    pub lower_bound: u64,
    /// Nor with fewer bytes.
    pub lower_bound_bytes: u64,
    pub price: Price,
    /// The trees that were repaired but not balanced.
    pub excluded: Vec<String>,
    pub by_reason: BTreeMap<String, Tally>,
    pub before: Assessment,
    pub after: Assessment,
    pub nodes: Vec<NodeBalance>,
    pub failure: Option<Failure>,
    /// Goals that the plan does not reach: why, and what would fix it.
    pub unmet: Vec<String>,
    pub notes: Vec<String>,
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Tally {
    pub moves: u64,
    pub bytes: u64,
}

impl Tally {
    pub(super) fn of(moves: usize, bytes_each: u64) -> Self {
        Self {
            moves: moves as u64,
            bytes: moves as u64 * bytes_each,
        }
    }

    /// The greater of each figure.
    pub(super) fn max(self, other: Self) -> Self {
        Self {
            moves: self.moves.max(other.moves),
            bytes: self.bytes.max(other.bytes),
        }
    }
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.moves += more.moves;
        self.bytes = self.bytes.saturating_add(more.bytes);
    }
}

#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct NodeBalance {
    /// As in the topology, if it is there.
    pub name: Option<String>,
    pub address: String,
    pub bytes_before: u64,
    pub bytes_after: u64,
    /// From its target, in the threshold's terms. Absent for a node that is not balanced.
    pub deviation_before_percent: Option<f64>,
    pub deviation_after_percent: Option<f64>,
}

/// What `--fail` takes away.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Failure {
    pub failed: Vec<String>,
    pub replicas_lost: u64,
    pub blocks_lost: u64,
    pub bytes_lost: u64,
    pub left_single: u64,
    pub files_damaged: u64,
    /// The first hundred.
    pub files: Vec<String>,
}

impl Failure {
    pub(super) fn of(state: &State, request: &Request<'_>) -> Self {
        let mut failure = Self {
            failed: request.failed.to_vec(),
            ..Self::default()
        };
        let mut last_file = None;
        for (file, block) in state.map.every_block() {
            let view = state.view(file, block);
            let (now, left) = (
                state.readable(&view, |_| false),
                state.readable(&view, |site| site.is_supposed_lost),
            );
            failure.replicas_lost += (now - left) as u64;
            failure.left_single += u64::from(left < now && left == view.needed());
            if left < view.needed() && now >= view.needed() {
                failure.blocks_lost += 1;
                failure.bytes_lost += state.map.blocks[view.block].bytes;
                if last_file.replace(view.file) != Some(view.file) {
                    failure.files_damaged += 1;
                    let (directory, name) = state.map.path_of(view.file);
                    failure.files.extend(
                        (failure.files.len() < LISTED_FILES).then(|| [directory, name].concat()),
                    );
                }
            }
        }
        failure
    }
}

impl Summary {
    pub(super) fn new(
        state: &State,
        request: &Request<'_>,
        before: Assessment,
        start: &Start,
        obstacles: &BTreeMap<Obstacle, u64>,
        failure: Option<Failure>,
        price: Price,
    ) -> Self {
        let (mut by_reason, mut cross_rack_bytes) = (BTreeMap::<Reason, Tally>::new(), 0);
        let mut gained = vec![0_i64; state.sites.len()];
        for step in &state.steps {
            let (bytes, from, to) = (
                state.bytes_of(step),
                usize::from(step.from),
                usize::from(step.to),
            );
            *by_reason.entry(step.reason).or_default() += Tally::of(1, bytes);
            cross_rack_bytes += if state.sites[from].groups.rack == state.sites[to].groups.rack {
                0
            } else {
                bytes
            };
            gained[to] += bytes as i64;
            gained[from] -= if step.reason == Reason::MissingReplica {
                0
            } else {
                bytes as i64
            };
        }
        let after = if state.steps.is_empty() {
            before.clone()
        } else {
            Assessment::of(state, request.topology)
        };
        let evidence = request
            .witnesses
            .cloned()
            .unwrap_or_else(|| Witnesses::assumed(request.topology));
        let mut notes = notes(state, request);
        notes.splice(..0, evidence.caution(request.topology));
        let unmet = unmet_goals(state, request, &after, obstacles);
        // These matter even where they keep no goal from being met.
        let troubles = safe_mode(request).into_iter().chain(absent_nodes(state));
        notes.extend(troubles.filter(|trouble| !unmet.contains(trouble)));
        let unconfirmed_hosts = evidence.unconfirmed_hosts(request.topology);
        let lower_bound = start.lower_bound(state);
        Self {
            verdict: request.topology.verdict,
            evidence,
            unconfirmed_hosts,
            paths: state.map.paths.clone(),
            pools: state.map.pools.iter().map(|pool| pool.id.clone()).collect(),
            not_read: state.map.not_read.clone(),
            balance: state.balance,
            threshold_percent: request.threshold_percent,
            moves: state.steps.len() as u64,
            bytes: by_reason.values().map(|tally| tally.bytes).sum(),
            cross_rack_bytes,
            lower_bound: lower_bound.moves,
            lower_bound_bytes: lower_bound.bytes,
            price,
            excluded: request.excluded.to_vec(),
            by_reason: by_reason
                .into_iter()
                .map(|(reason, tally)| (reason.name(state.balance), tally))
                .collect(),
            nodes: node_balances(state, request, start, &gained),
            unmet,
            notes,
            before,
            after,
            failure,
        }
    }
}

fn node_balances(
    state: &State,
    request: &Request<'_>,
    start: &Start,
    gained: &[i64],
) -> Vec<NodeBalance> {
    let mut held = vec![0; state.sites.len()];
    for (file, block) in state.map.every_block() {
        let view = state.view(file, block);
        for &slot in &view.live {
            held[usize::from(state.map.replicas[slot].node)] +=
                state.map.replica_bytes(view.block, slot, view.coding);
        }
    }
    let mut order: Vec<usize> = (0..state.sites.len()).collect();
    order.sort_by_key(|&site| state.sites[site].node.unwrap_or(usize::MAX));
    let balance = |site: usize| {
        // A node with several storage types is as far out as the farthest of them.
        let farthest = |loads: &[super::pool::Pool]| {
            let shares = state.pools.iter().zip(loads).map(|(now, then)| Share {
                load: then.shares[site].load,
                ..now.shares[site]
            });
            let deviations = shares
                .filter(|share| share.is_member && state.balance != Balance::None)
                .map(|share| share.deviation(0.0));
            deviations
                .max_by(|a, b| a.abs().total_cmp(&b.abs()))
                .map(|deviation| (deviation * 1e4).round() / 100.0)
        };
        NodeBalance {
            name: state.sites[site]
                .node
                .map(|node| request.topology.nodes[node].machine.name.clone()),
            address: state.sites[site].address.clone(),
            bytes_before: u64::saturating_add_signed(held[site], -gained[site]),
            bytes_after: held[site],
            deviation_before_percent: farthest(&start.pools),
            deviation_after_percent: farthest(&state.pools),
        }
    };
    order.into_iter().map(balance).collect()
}

fn notes(state: &State, request: &Request<'_>) -> Vec<String> {
    let mut notes = state.notes.clone();
    let verdict = request.topology.verdict.hosts;
    if !verdict.is_certain() {
        notes.insert(
            0,
            format!("The hosts are {verdict}, and so is every figure about hosts here."),
        );
    }
    if lacks_racks(request.topology) {
        notes.push(
            "The racks are undetermined, so no block was checked for being in two.".to_owned(),
        );
    }
    let lacks_pc = state.sites.iter().filter(|site| {
        state.balance.follows_pc() && site.role == Role::Open && site.read_mb_s.is_none()
    });
    let lacks_pc = some_of(lacks_pc.map(|site| &site.address));
    if !lacks_pc.is_empty() {
        notes.push(format!(
            "Not balanced, for want of a row in pc.csv: {lacks_pc}."
        ));
    }
    if state.balance.follows_pc() {
        notes.extend(bursts(state).or_else(|| possible_bursts(state)));
    }
    if state.map.lacks_storage_types {
        notes.push(
            "fsck -racks hides storage types, so all were taken for DISK. Use -locations without -racks.".to_owned(),
        );
    }
    notes
}

fn bursts(state: &State) -> Option<String> {
    let fallen = state.sites.iter().filter(|site| {
        let spread = site.spread.as_ref();
        spread.is_some_and(|spread| spread.fell_from_mb_s.is_some())
    });
    let fallen = some_of(fallen.map(|site| &site.address));
    (!fallen.is_empty()).then(|| {
        format!(
            "The read speed of {fallen} fell, as when a disk's burst credit runs out. Other VMs that read as fast \
             may be bursting too, so nothing is moved for that difference. To measure what lasts, raise pc.window \
             and survey again."
        )
    })
}

/// A burst that outlasts the benchmark looks like a quicker disk, and only the operator knows which it is.
fn possible_bursts(state: &State) -> Option<String> {
    /// The least by which burstable volumes are quicker while they burst.
    const BURST_FACTOR: f64 = 1.5;

    let disk_mb_s = state.disks.disk_mb_s();
    let mut slowest = f64::MAX;
    let mut fastest = 0.0_f64;
    for (site, &disk) in state.sites.iter().zip(&state.disks.disk_of) {
        if site.spread.is_some() {
            slowest = slowest.min(disk_mb_s[disk]);
            fastest = fastest.max(disk_mb_s[disk]);
        }
    }
    (fastest / slowest >= BURST_FACTOR).then(|| {
        format!(
            "The disks read from {slowest:.0} to {fastest:.0} MB/s, and shared hosts do not explain that. If they \
             are volumes of one kind, the quick ones were bursting: make the repairs alone, or put the speeds that \
             last in pc.csv."
        )
    })
}
