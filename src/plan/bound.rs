//! A number of steps that no plan with the same goals can go below.
//!
//! Each step takes one replica from at most one node and gives it to one node. So the steps are at
//! least the repairs, at least what must leave each host, and at least what must arrive on each.

use super::Balance;
use super::pool::Pool;
use super::site::HOST;
use super::state::State;
use crate::hadoop::Storage;

/// What the bound needs to know of the cluster before any step.
pub(super) struct Start {
    pub pools: [Pool; Storage::MOVABLE.len()],
    repairs: u64,
    copies: u64,
    /// By host number: replicas that must leave because another of their block is there, and their weight.
    evicted: Vec<(u64, f64)>,
    /// By site, the weight of its largest replica.
    largest: Vec<f64>,
}

impl Start {
    pub(super) fn of(state: &State) -> Self {
        let sites = state.sites.len();
        let mut start = Self {
            pools: state.count_loads(),
            repairs: 0,
            copies: 0,
            evicted: vec![(0, 0.0); sites],
            largest: vec![0.0; sites],
        };
        for (file, block) in state.map.every_block() {
            let view = state.view(file, block);
            if view.live.is_empty() {
                continue;
            }

            let weight = start.pools[0].weight(state.map.blocks[view.block].bytes);
            for &slot in &view.live {
                let largest = &mut start.largest[usize::from(state.map.replicas[slot].node)];
                *largest = largest.max(start.pools[0].weight(state.map.replica_bytes(
                    view.block,
                    slot,
                    view.coding,
                )));
            }
            let is_short_of_fragments = view.coding.is_some() && view.live.len() < view.wanted;
            if view.unknowns() > 0 || is_short_of_fragments || state.is_in_flux(&view) {
                continue;
            }
            let copies = view.wanted.min(sites).saturating_sub(view.live.len());
            let hosts_short = view
                .wanted
                .min(view.reach.hosts)
                .saturating_sub(view.distinct(HOST));
            // Where no layout outlives every rack, the plan owes the block only a second one.
            let racks_short = if view.can_outlive_a_rack() {
                view.racks_lacking().max(copies + view.rack_surplus())
            } else {
                usize::from(view.depends_on_a_rack())
            };
            start.copies += copies as u64;
            start.repairs += copies.max(hosts_short).max(racks_short) as u64;
            if hosts_short > 0 && view.wanted <= view.reach.hosts && view.coding.is_none() {
                let repeats = |at: &usize| {
                    view.groups[..*at]
                        .iter()
                        .any(|earlier| earlier.host == view.groups[*at].host)
                };
                for at in (0..view.groups.len()).filter(repeats) {
                    let evicted = &mut start.evicted[usize::from(view.groups[at].host)];
                    *evicted = (evicted.0 + 1, evicted.1 + weight);
                }
            }
        }
        start
    }

    /// Takes the bands from the finished plan, since they depend on the copies that it made.
    pub(super) fn lower_bound(&self, state: &State) -> u64 {
        let largest = self.largest.iter().copied().fold(0.0, f64::max);
        let steps = |weight: f64, each: f64| {
            if weight > 0.0 && each > 0.0 {
                (weight / each - 1e-9).ceil() as u64
            } else {
                0
            }
        };
        // By host: steps out, steps in, and the load above the sum of its nodes' lower limits.
        let mut hosts = vec![(0, 0, 0.0); state.sites.len()];
        for (before, after) in self
            .pools
            .iter()
            .zip(&state.pools)
            .filter(|_| state.balance != Balance::None)
        {
            for (site, (was, band)) in before.shares.iter().zip(&after.shares).enumerate() {
                let (out, into, spare) = &mut hosts[usize::from(state.sites[site].groups.host)];
                *spare += was.load - band.lower;
                if band.is_member {
                    *out += steps(was.load - band.upper, self.largest[site]);
                    *into += steps(band.lower - was.load, largest);
                }
            }
        }
        let by_host = || hosts.iter().zip(&self.evicted);
        let leaving: u64 = by_host()
            .map(|((out, ..), (evicted, _))| *out.max(evicted))
            .sum();
        // An evicted replica may sit in storage that is not balanced, and then leaves no gap.
        let leaves_gaps = state.balance != Balance::None
            && state.sites.iter().all(|site| {
                site.storages.is_power_of_two() && site.storages != Storage::Other.bit()
            });
        let arriving: u64 = by_host()
            .map(|((_, into, spare), (_, gone))| {
                *into.max(&steps(
                    if leaves_gaps { gone - spare } else { 0.0 },
                    largest,
                ))
            })
            .sum();
        self.repairs.max(self.copies + leaving).max(arriving)
    }
}
