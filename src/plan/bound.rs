//! Steps and bytes that no plan with the same goals can go below.
//!
//! Each step takes one replica from at most one node and gives it to one node. So a plan has at
//! least the repairs, at least what must leave each host, and at least what must arrive on each.

use super::Balance;
use super::pool::Pool;
use super::site::HOST;
use super::state::State;
use super::summary::Tally;
use super::view::View;
use crate::hadoop::Storage;
use crate::names::members_of;

/// What the bound needs to know of the cluster before any step.
pub(super) struct Start {
    pub pools: [Pool; Storage::MOVABLE.len()],
    repairs: Tally,
    copies: Tally,
    /// By host number.
    evictions: Vec<Eviction>,
    /// By site, the weight of its largest replica.
    largest: Vec<f64>,
}

/// Replicas that must leave a host because another of their block is there.
#[derive(Clone, Copy, Default)]
struct Eviction {
    replicas: Tally,
    /// Of those that count towards the balance.
    weight: f64,
}

/// What balance alone asks of one host.
#[derive(Clone, Copy, Default)]
struct Flow {
    leaving: Tally,
    arriving: Tally,
    /// Its load above the sum of its nodes' lower limits.
    spare: f64,
}

impl Start {
    pub(super) fn of(state: &State) -> Self {
        let sites = state.sites.len();
        let mut start = Self {
            pools: state.count_loads(),
            repairs: Tally::default(),
            copies: Tally::default(),
            evictions: vec![Eviction::default(); sites],
            largest: vec![0.0; sites],
        };
        for (file, block) in state.map.every_block() {
            let view = state.view(file, block);
            let mut least_bytes = u64::MAX;
            for &slot in &view.live {
                let bytes = state.map.replica_bytes(block, slot, view.coding);
                let largest = &mut start.largest[usize::from(state.map.replicas[slot].node)];
                *largest = largest.max(start.pools[0].weight(bytes));
                least_bytes = least_bytes.min(bytes);
            }

            let is_short_of_fragments = view.coding.is_some() && view.live.len() < view.wanted;
            let is_left_alone =
                view.unknowns() > 0 || is_short_of_fragments || state.is_in_flux(&view);
            if !view.live.is_empty() && !is_left_alone {
                start.add_repairs(state, &view, least_bytes);
            }
        }
        start
    }

    fn add_repairs(&mut self, state: &State, view: &View, bytes: u64) {
        let possible = view.wanted.min(state.sites.len());
        let copies = possible.saturating_sub(view.live.len());
        let hosts_wanted = view.wanted.min(view.reach.hosts);
        let hosts_short = hosts_wanted.saturating_sub(view.distinct(HOST));
        // Where no layout outlives every rack, the plan owes the block only a second one.
        let racks_short = if view.can_outlive_a_rack() {
            view.racks_lacking().max(copies + view.rack_surplus())
        } else {
            usize::from(view.depends_on_a_rack())
        };
        self.copies += Tally::of(copies, bytes);
        self.repairs += Tally::of(copies.max(hosts_short).max(racks_short), bytes);

        if hosts_short == 0 || view.wanted > view.reach.hosts || view.coding.is_some() {
            return;
        }
        for (at, groups) in view.groups.iter().enumerate() {
            let mut earlier = view.groups[..at].iter();
            if earlier.any(|other| other.host == groups.host) {
                let eviction = &mut self.evictions[usize::from(groups.host)];
                eviction.replicas += Tally::of(1, bytes);
                if state.is_weighed(view.file) {
                    eviction.weight += self.pools[0].weight(bytes);
                }
            }
        }
    }

    /// Takes the bands from the finished plan, since they depend on the copies that it made.
    pub(super) fn lower_bound(&self, state: &State) -> Tally {
        // The lean plan stops short of the bands.
        if matches!(state.balance, Balance::None | Balance::Lean) {
            let mut leaving = self.copies;
            for eviction in &self.evictions {
                leaving += eviction.replicas;
            }
            return self.repairs.max(leaving);
        }

        // An evicted replica may sit in storage that is not balanced, and then leaves no gap.
        let leaves_gaps = state
            .sites
            .iter()
            .all(|site| site.storages.is_power_of_two() && site.storages != Storage::Other.bit());
        let largest = self.largest_on(0..state.sites.len());
        let mut leaving = self.copies;
        let mut arriving = Tally::default();
        for (flow, eviction) in self.flows(state).iter().zip(&self.evictions) {
            let gap = if leaves_gaps {
                eviction.weight - flow.spare
            } else {
                0.0
            };
            leaving += flow.leaving.max(eviction.replicas);
            arriving += flow.arriving.max(to_shift(state, gap, largest));
        }
        self.repairs.max(leaving).max(arriving)
    }

    /// By host number.
    fn flows(&self, state: &State) -> Vec<Flow> {
        let largest = self.largest_on(0..state.sites.len());
        let units = match state.balance {
            Balance::Pc => members_of(&state.disks.tested_disk_of),
            _ => (0..state.sites.len()).map(|site| vec![site]).collect(),
        };

        let mut flows = vec![Flow::default(); state.sites.len()];
        for (before, after) in self.pools.iter().zip(&state.pools) {
            for sites in &units {
                let flow = &mut flows[usize::from(state.sites[sites[0]].groups.host)];
                let mut excess = 0.0;
                let mut lack = 0.0;
                for &site in sites {
                    let load = before.shares[site].load;
                    let band = &after.shares[site];
                    flow.spare += load - band.lower;
                    if band.is_member {
                        excess += load - band.upper;
                        lack += band.lower - load;
                    }
                }
                flow.leaving += to_shift(state, excess, self.largest_on(sites.iter().copied()));
                flow.arriving += to_shift(state, lack, largest);
            }
        }
        flows
    }

    fn largest_on(&self, sites: impl Iterator<Item = usize>) -> f64 {
        sites.map(|site| self.largest[site]).fold(0.0, f64::max)
    }
}

/// The least that shifts this much load, in replicas that weigh `each` at most.
fn to_shift(state: &State, weight: f64, each: f64) -> Tally {
    if weight <= 0.0 || each <= 0.0 {
        return Tally::default();
    }
    let is_in_bytes = state.balance != Balance::Count;
    Tally {
        moves: (weight / each - 1e-9).ceil() as u64,
        bytes: if is_in_bytes { weight as u64 } else { 0 },
    }
}
