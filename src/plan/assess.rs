//! How safe the blocks are, and what the loss of each host or rack would cost.

use std::collections::BTreeMap;

use serde::Serialize;

use super::site::{Groups, HOST, RACK};
use super::state::State;
use super::view::View;
use crate::topology::{Node, Topology, Verdict};

const LISTED_DIRECTORIES: usize = 20;

/// Each block is counted once, under the first of `missing` to `safe` that applies.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Assessment {
    pub blocks: u64,
    pub missing: u64,
    pub under_replicated: u64,
    pub shared_host: u64,
    /// One rack's loss would destroy it, where the racks allow better.
    pub single_rack: u64,
    /// A replica is on a node outside the topology or may not be live, or the hosts are undetermined, or
    /// it is not known whether the racks allow better.
    pub undetermined: u64,
    /// Those that are undetermined for the last reason.
    #[serde(skip)]
    pub(super) racks_in_doubt: u64,
    pub safe: u64,
    /// Blocks that the loss of some one host would destroy, and of those the ones with replication 1.
    pub destroyed_by_a_host: u64,
    pub unreplicated: u64,
    /// Other blocks that it would leave on one replica, or with no spare fragment.
    pub left_single_by_a_host: u64,
    pub erasure_coded: u64,
    pub erasure_coded_destroyed_by_a_host: u64,
    /// Where there are several racks, the groups that the loss of some one would destroy.
    pub erasure_coded_destroyed_by_a_rack: u64,
    /// In tree order.
    pub hosts: Vec<Loss>,
    pub racks: Vec<Loss>,
    /// The worst first.
    pub directories: Vec<DirectoryRisk>,
}

/// What the loss of one host or rack would cost.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Loss {
    pub name: String,
    pub destroyed: u64,
    pub destroyed_bytes: u64,
    pub left_single: u64,
    pub replicas: u64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DirectoryRisk {
    pub path: String,
    /// Its block pool, where there are several.
    pub pool: Option<String>,
    pub blocks: u64,
    pub at_risk: u64,
    pub destroyed_by_a_host: u64,
}

impl Assessment {
    pub fn at_risk(&self) -> u64 {
        self.missing + self.under_replicated + self.shared_host + self.single_rack
    }

    /// The count that a block belongs to, if it can still be read.
    fn class_of(
        &mut self,
        state: &State,
        view: &View,
        topology: &Topology,
        by_host: WorstLoss,
    ) -> &mut u64 {
        let is_unclear = state.is_unclear[view.block];
        if state.live_count(view) < view.wanted {
            &mut self.under_replicated
        } else if view.shares_a_host() || (by_host.destroys && view.wanted > 1 && !is_unclear) {
            &mut self.shared_host
        } else if is_unclear || view.unknowns() > 0 {
            &mut self.undetermined
        } else if view.depends_on_a_rack() {
            &mut self.single_rack
        } else if view.may_depend_on_a_rack() {
            self.racks_in_doubt += 1;
            &mut self.undetermined
        } else if topology.verdict.hosts == Verdict::Undetermined {
            &mut self.undetermined
        } else {
            &mut self.safe
        }
    }

    pub(super) fn of(state: &State, topology: &Topology) -> Self {
        let mut all = Self::default();
        let mut hosts = vec![Loss::default(); state.sites.len()];
        let mut racks = hosts.clone();
        let mut directories = vec![DirectoryTally::default(); state.map.directories.len()];
        for (file, block) in state.map.every_block() {
            let view = state.view(file, block);
            let mut by_host = WorstLoss::default();
            let mut by_rack = WorstLoss::default();
            let at_risk_before = all.at_risk();
            if state.is_missing(&view) {
                all.missing += 1;
            } else {
                by_host = count_losses(state, &view, HOST, &mut hosts);
                by_rack = count_losses(state, &view, RACK, &mut racks);
                *all.class_of(state, &view, topology, by_host) += 1;
            }

            all.blocks += 1;
            all.destroyed_by_a_host += u64::from(by_host.destroys);
            all.unreplicated += u64::from(by_host.destroys && view.wanted == 1);
            all.left_single_by_a_host += u64::from(by_host.leaves_single && !by_host.destroys);
            if view.coding.is_some() {
                all.erasure_coded += 1;
                all.erasure_coded_destroyed_by_a_host += u64::from(by_host.destroys);
                all.erasure_coded_destroyed_by_a_rack +=
                    u64::from(by_rack.destroys && view.reach.possible.racks > 1);
            }

            let file = &state.map.files[view.file];
            let directory = &mut directories[file.directory as usize];
            directory.pool = file.pool;
            directory.blocks += 1;
            directory.at_risk += all.at_risk() - at_risk_before;
            directory.destroyed_by_a_host += u64::from(by_host.destroys);
        }

        let named = |losses: &[Loss], of: fn(&Groups) -> u16, name: fn(&Node) -> &String| {
            let groups: BTreeMap<usize, u16> = state
                .sites
                .iter()
                .filter_map(|site| Some((site.node?, of(&site.groups))))
                .collect();
            let mut groups: Vec<(usize, u16)> = groups.into_iter().collect();
            groups.dedup_by_key(|(_, group)| *group);
            let loss = |(node, group): (usize, u16)| Loss {
                name: name(&topology.nodes[node]).clone(),
                ..losses[usize::from(group)].clone()
            };
            groups.into_iter().map(loss).collect()
        };
        all.hosts = named(&hosts, HOST, |node| &node.host);
        all.racks = named(&racks, RACK, |node| &node.rack);
        all.directories = riskiest(state, &directories);
        all
    }
}

#[derive(Clone, Copy, Default)]
struct DirectoryTally {
    pool: u8,
    blocks: u64,
    at_risk: u64,
    destroyed_by_a_host: u64,
}

fn riskiest(state: &State, directories: &[DirectoryTally]) -> Vec<DirectoryRisk> {
    let mut risky: Vec<(&String, &DirectoryTally)> = (state.map.directories.iter())
        .zip(directories)
        .filter(|(_, tally)| tally.at_risk + tally.destroyed_by_a_host > 0)
        .collect();
    risky.sort_by_key(|(_, tally)| std::cmp::Reverse((tally.destroyed_by_a_host, tally.at_risk)));
    risky.truncate(LISTED_DIRECTORIES);

    let pools = &state.map.pools;
    let risk = |(path, tally): (&String, &DirectoryTally)| DirectoryRisk {
        path: path.clone(),
        pool: (pools.len() > 1).then(|| pools[usize::from(tally.pool)].id.clone()),
        blocks: tally.blocks,
        at_risk: tally.at_risk,
        destroyed_by_a_host: tally.destroyed_by_a_host,
    };
    risky.into_iter().map(risk).collect()
}

/// What the loss of some one host, or some one rack, does to a block.
#[derive(Clone, Copy, Default)]
struct WorstLoss {
    destroys: bool,
    /// With nothing to spare.
    leaves_single: bool,
}

/// Charges the block to each of its groups.
fn count_losses(
    state: &State,
    view: &View,
    of: fn(&Groups) -> u16,
    losses: &mut [Loss],
) -> WorstLoss {
    let mut worst = WorstLoss::default();
    let bytes = state.map.blocks[view.block].bytes;
    let sites = view
        .live
        .iter()
        .copied()
        .chain(state.leaving(view))
        .map(|slot| state.site_of(slot));
    let groups: smallvec::SmallVec<[u16; 9]> = sites
        .filter(|site| site.node.is_some())
        .map(|site| of(&site.groups))
        .collect();
    let is_plain = groups.len() == view.groups.len() && !state.is_unclear[view.block];
    for (at, &group) in groups.iter().enumerate() {
        let loss = &mut losses[usize::from(group)];
        loss.replicas += 1;
        if !groups[..at].contains(&group) {
            let left = match is_plain {
                true => view.live.len() - groups.iter().filter(|&&other| other == group).count(),
                false => state.readable(view, |site| of(&site.groups) == group),
            };
            let (destroyed, left_single) = (left < view.needed(), left == view.needed());
            loss.destroyed += u64::from(destroyed);
            loss.destroyed_bytes += if destroyed { bytes } else { 0 };
            loss.left_single += u64::from(left_single);
            worst.destroys |= destroyed;
            worst.leaves_single |= left_single;
        }
    }
    worst
}
