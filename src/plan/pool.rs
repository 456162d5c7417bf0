//! What each node holds and should hold. Replicas keep their storage type, so each type is balanced apart.

use super::Balance;
use super::site::{Role, Site};
use super::state::State;
use crate::hadoop::{Standing, Storage};

/// Racks whose failure rates differ by less than this are equally reliable.
const EQUAL_FAILURE_RATES: f64 = 0.01;

/// In bytes, or in replicas when balancing by count.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Share {
    pub is_member: bool,
    pub load: f64,
    pub target: f64,
    pub lower: f64,
    pub upper: f64,
    /// What the threshold is a share of.
    pub scale: f64,
}

impl Share {
    /// How far outside its band the node would be with `more` load.
    pub(super) fn violation(&self, more: f64) -> f64 {
        (self.load + more - self.upper)
            .max(self.lower - self.load - more)
            .max(0.0)
    }

    /// How far from its target, in the threshold's terms.
    pub(super) fn deviation(&self, more: f64) -> f64 {
        (self.load + more - self.target) / self.scale.max(f64::MIN_POSITIVE)
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Pool {
    /// By site.
    pub shares: Vec<Share>,
    counts_replicas: bool,
}

impl Pool {
    pub(super) fn weight(&self, bytes: u64) -> f64 {
        if self.counts_replicas {
            1.0
        } else {
            bytes as f64
        }
    }

    pub(super) fn members(&self) -> impl Iterator<Item = &Share> {
        self.shares.iter().filter(|share| share.is_member)
    }

    pub(super) fn is_balanced(&self) -> bool {
        self.members().all(|share| share.violation(0.0) == 0.0)
    }
}

impl State {
    /// Sets every node's target. `expects_copies` adds the replicas that are still to be made.
    pub(super) fn aim(&mut self, expects_copies: bool) {
        self.aim_each_node(expects_copies);
        if self.balance.follows_pc() {
            for pool in &mut self.pools {
                pool.join_disks(&self.disks.tested_disk_of);
            }
        }
    }

    /// The same for a balance by PC, also where it is only inferred that VMs share a disk.
    pub(super) fn aim_at_disks(&mut self) {
        self.aim_each_node(false);
        for pool in &mut self.pools {
            pool.join_disks(&self.disks.disk_of);
        }
    }

    fn aim_each_node(&mut self, expects_copies: bool) {
        if self.pools[0].shares.is_empty() {
            self.pools = self.count_loads();
        }
        let mut to_come = 0.0;
        for block in (0..self.map.blocks.len()).filter(|_| expects_copies) {
            let replicas = &self.map.replicas[self.map.slots_of(block)];
            let vacancies = replicas
                .iter()
                .filter(|replica| replica.standing == Standing::Vacant)
                .count();
            if (1..replicas.len()).contains(&vacancies) && self.is_block_weighed(block) {
                to_come += vacancies as f64 * self.pools[0].weight(self.map.blocks[block].bytes);
            }
        }
        let (factors, by_space) = (reliability_factors(&self.sites), self.balances_space());
        let weight = |number: usize, site: &Site, storage: Storage| match self.balance {
            Balance::Pc | Balance::Lean => self.disks.speeds[number].usual,
            Balance::Space => site.space(storage).capacity_bytes.unwrap_or(0) as f64,
            // The most reliable rack is filled three times as full as the least.
            Balance::Reliability => {
                site.space(storage).capacity_bytes.unwrap_or(0) as f64
                    * (0.5 + factors[usize::from(site.groups.rack)])
            }
            Balance::Count | Balance::None => 1.0,
        };
        for (storage, pool) in Storage::MOVABLE.into_iter().zip(&mut self.pools) {
            let total =
                pool.members().map(|share| share.load).sum::<f64>() + std::mem::take(&mut to_come);
            // No node is asked to hold more than fits; what it cannot take is shared among the rest.
            let fits = |share: &Share, site: &Site| match site.space(storage).room_bytes {
                Some(room) if self.balance == Balance::Reliability => {
                    (share.load + room as f64).max(0.0)
                }
                _ => f64::INFINITY,
            };
            let mut members = Vec::new();
            for (number, (share, site)) in pool.shares.iter().zip(&self.sites).enumerate() {
                if share.is_member {
                    members.push((weight(number, site, storage), fits(share, site)));
                }
            }
            let level = fill_level(total, members);

            for (number, (share, site)) in pool.shares.iter_mut().zip(&self.sites).enumerate() {
                if !share.is_member {
                    continue;
                }
                share.target = (level * weight(number, site, storage)).min(fits(share, site));
                share.scale = if by_space {
                    site.space(storage).capacity_bytes.unwrap_or(0) as f64
                } else {
                    share.target
                };
                // The last term keeps rounding from pushing out a node that is exactly on the edge.
                let slack = self.threshold * share.scale + 1e-12 * share.target;
                (share.lower, share.upper) = (share.target - slack, share.target + slack);
            }
            if self.balance.follows_pc() {
                pool.allow_for_noise(&self.disks.speeds);
            }
        }
    }

    pub(super) fn balances_space(&self) -> bool {
        matches!(self.balance, Balance::Space | Balance::Reliability)
    }

    pub(super) fn count_loads(&self) -> [Pool; Storage::MOVABLE.len()] {
        let counts_replicas = matches!(self.balance, Balance::Count | Balance::None);
        let mut pools = Storage::MOVABLE.map(|_| Pool {
            shares: vec![Share::default(); self.sites.len()],
            counts_replicas,
        });
        for file in (0..self.map.files.len()).filter(|&file| self.is_weighed(file)) {
            let coding = self.map.coding_of(file);
            for (block, slot) in self
                .map
                .blocks_of(file)
                .flat_map(|block| self.map.slots_of(block).map(move |slot| (block, slot)))
            {
                let replica = self.map.replicas[slot];
                if let Some(pool) = pools
                    .get_mut(replica.storage as usize)
                    .filter(|_| replica.counts())
                {
                    pool.shares[usize::from(replica.node)].load +=
                        pool.weight(self.map.replica_bytes(block, slot, coding));
                }
            }
        }
        for (number, site) in self
            .sites
            .iter()
            .enumerate()
            .filter(|(_, site)| site.role == Role::Open)
        {
            if self.balances_space() {
                // A report gives one figure for all of a node's storage. With no better, the node goes with its main type.
                let load = |storage: &Storage| pools[*storage as usize].shares[number].load;
                let main = Storage::MOVABLE
                    .into_iter()
                    .rev()
                    .max_by(|a, b| load(a).total_cmp(&load(b)));
                for storage in Storage::MOVABLE {
                    let space = site.space(storage);
                    if let (Some(used), Some(1..)) = (space.used_bytes, space.capacity_bytes)
                        && (site.by_type.is_some() || Some(storage) == main)
                    {
                        pools[storage as usize].shares[number] = Share {
                            is_member: true,
                            load: used as f64,
                            ..Share::default()
                        };
                    }
                }
            } else if !self.balance.follows_pc() || site.read_mb_s.is_some() {
                for storage in Storage::MOVABLE {
                    pools[storage as usize].shares[number].is_member =
                        site.storages & storage.bit() != 0;
                }
            }
        }
        pools
    }
}

/// The level at which weight times level, held to each `(weight, most)`, adds up to `total`.
fn fill_level(mut total: f64, mut nodes: Vec<(f64, f64)>) -> f64 {
    nodes.sort_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)));
    let mut weights: f64 = nodes.iter().map(|node| node.0).sum();
    for (weight, most) in nodes {
        if total / weights * weight <= most {
            return total / weights;
        }
        (total, weights) = (total - most, weights - weight);
    }
    f64::MAX
}

/// By rack number. A rack's failure rate is its share of dead DataNodes, or of time down if that is more.
fn reliability_factors(sites: &[Site]) -> Vec<f64> {
    let mut racks = vec![(0.0, 0.0, false); sites.len()];
    for site in sites.iter().filter(|site| site.role != Role::Leaving) {
        let (down, all, has_live) = &mut racks[usize::from(site.groups.rack)];
        *down += if site.role == Role::Dead {
            1.0
        } else {
            site.downtime
        };
        *all += 1.0;
        *has_live |= site.role == Role::Open;
    }
    rack_factors(
        &racks
            .iter()
            .map(|&(down, all, has_live)| has_live.then_some(down / all))
            .collect::<Vec<_>>(),
    )
}

/// One minus the min-max normalised failure rate; a half for all where the rates are equal.
/// A rack without a live node has no rate, and does not stretch the scale.
pub(crate) fn rack_factors(rates: &[Option<f64>]) -> Vec<f64> {
    let known = || rates.iter().flatten().copied();
    let (least, most) = (known().fold(1.0, f64::min), known().fold(0.0, f64::max));
    let factor = |rate: f64| {
        if most - least < EQUAL_FAILURE_RATES {
            0.5
        } else {
            1.0 - (rate - least) / (most - least)
        }
    };
    rates.iter().map(|rate| rate.map_or(0.0, factor)).collect()
}
