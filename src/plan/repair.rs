//! Restores missing replicas and spreads crowded ones, most endangered first.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::pool::{Pool, Share};
use super::rules::Hindrance;
use super::shortlist::{Judgement, Shortlist};
use super::site::{Groups, HOST, RACK, Role};
use super::state::State;
use super::view::View;
use super::{Reason, Step};
use crate::hadoop::{Standing, Storage};

/// Why a block stays as it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Obstacle {
    Budget,
    BeingWritten,
    InFlux,
    LostFragments,
    FewHosts,
    NoSource(Reason),
    NoTarget(Reason, Hindrance),
}

/// What a block should have next. The lesser need is the more urgent.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Need {
    reason: Reason,
    /// How many host failures the block would now survive.
    margin: usize,
}

/// Returns how many blocks each obstacle kept from being repaired.
pub(super) fn repair(state: &mut State) -> BTreeMap<Obstacle, u64> {
    let mut obstacles = BTreeMap::new();
    let mut count = |obstacle: Obstacle| *obstacles.entry(obstacle).or_default() += 1;

    // A block takes one step and queues again, so every block leaves the worst state before any leaves the next.
    let mut queue: BTreeMap<Need, Vec<(u32, u32)>> = BTreeMap::new();
    for (file, block) in state.map.every_block() {
        let view = state.view(file, block);
        let need = next_need(state, &view, Reason::MissingReplica);
        if let Some(obstacle) = standing_obstacle(state, &view, need) {
            count(obstacle);
        }
        if let Some(need) = need
            && !state.is_in_flux(&view)
        {
            let blocks = queue.entry(need).or_default();
            blocks.push((view.file as u32, view.block as u32));
        }
    }

    let mut repairer = Repairer {
        work: vec![0; state.sites.len()],
        unweighed_bytes: vec![0.0; state.sites.len()],
        any_target: Shortlist::new(&state.sites, |site| state.sites[site].role == Role::Open),
        targets: Vec::new(),
        steps_since_listing: 0,
    };
    while let Some((Need { reason, .. }, blocks)) = queue.pop_first() {
        for (file, block) in blocks {
            let view = state.view(file as usize, block as usize);
            let mut from_reason = reason;
            if let Err(obstacle) = repairer.step(state, &view, reason) {
                // Where no layout outlives every rack, the most even one is not the best.
                if reason != Reason::UnevenRacks || view.can_outlive_a_rack() {
                    count(obstacle);
                }
                // Better racks may still be had. An under-replicated block cannot be moved: nothing would be dropped.
                if reason != Reason::SharedHost || obstacle == Obstacle::Budget {
                    continue;
                }
                from_reason = Reason::SingleRack;
            }

            let view = state.view(view.file, view.block);
            if let Some(need) = next_need(state, &view, from_reason) {
                queue.entry(need).or_default().push((file, block));
            }
        }
    }
    obstacles
}

/// What keeps a block at risk whichever steps are made.
fn standing_obstacle(state: &State, view: &View, need: Option<Need>) -> Option<Obstacle> {
    let is_short = state.live_count(view) < view.wanted;
    let is_at_risk = is_short || need.is_some_and(|need| need.reason < Reason::UnevenRacks);
    if is_at_risk && state.map.is_being_written(view.file, view.block) {
        Some(Obstacle::BeingWritten)
    } else if is_at_risk && state.is_in_flux(view) {
        Some(Obstacle::InFlux)
    } else if is_short && view.coding.is_some() {
        (!state.is_missing(view)).then_some(Obstacle::LostFragments)
    } else {
        view.lacks_hosts().then_some(Obstacle::FewHosts)
    }
}

/// The block's first need from `from` on.
fn next_need(state: &State, view: &View, from: Reason) -> Option<Need> {
    let reason = if view.live.len() < view.wanted {
        // A lost fragment must be computed, which only a DataNode can do.
        let has_source = !view.live.is_empty() || state.leaving(view).next().is_some();
        if view.coding.is_some() || !has_source {
            return None;
        }
        Reason::MissingReplica
    } else if from <= Reason::SharedHost && is_crowded(view) {
        Reason::SharedHost
    } else if view.unknowns() > 0 {
        return None;
    } else if view.depends_on_a_rack() {
        Reason::SingleRack
    } else if view.racks_lacking() + view.rack_surplus() > 0 {
        Reason::UnevenRacks
    } else {
        return None;
    };

    let margin = match view.coding {
        Some(_) => (view.live.len() + 1).saturating_sub(view.needed() + view.most_in_one(HOST)),
        None => (view.distinct(HOST) + view.unknowns()).saturating_sub(1),
    };
    Some(Need { reason, margin })
}

/// Whether the hosts allow a better spread.
fn is_crowded(view: &View) -> bool {
    let placed = view.groups.len();
    let is_uneven =
        view.coding.is_some() && view.most_in_one(HOST) > placed.div_ceil(view.reach.hosts.max(1));
    is_uneven || view.distinct(HOST) < placed.min(view.reach.hosts)
}

/// One step, before it is taken.
struct Choice {
    /// The slot that is read, and the one that is filled.
    source: usize,
    slot: usize,
    target: Target,
}

#[derive(Clone, Copy)]
struct Target {
    site: usize,
    /// Zero spreads the block best.
    rank: usize,
}

struct Repairer {
    /// Copies that each site has been asked to send.
    work: Vec<u32>,
    /// What each site has taken of files that are not in its load, and the sites that could take such.
    unweighed_bytes: Vec<f64>,
    any_target: Shortlist,
    /// By storage type: the nodes that are short of their share, and those with room within it.
    targets: Vec<[Shortlist; 2]>,
    steps_since_listing: usize,
}

impl Repairer {
    fn step(&mut self, state: &mut State, view: &View, reason: Reason) -> Result<(), Obstacle> {
        self.refresh_targets(state);
        let choice = match reason {
            Reason::MissingReplica => self.choose_copy(state, view)?,
            _ => self.choose_move(state, view, reason)?,
        };
        let bytes = state
            .map
            .replica_bytes(view.block, choice.source, view.coding);
        if !state.affords(bytes) {
            return Err(Obstacle::Budget);
        }

        let replica = state.map.replicas[choice.source];
        self.work[usize::from(replica.node)] += u32::from(reason == Reason::MissingReplica);
        if !state.is_weighed(view.file) {
            self.unweighed_bytes[choice.target.site] += bytes as f64;
        }
        let step = Step {
            block: view.block as u32,
            slot: choice.slot as u32,
            from: replica.node,
            to: choice.target.site as u16,
            reason,
        };
        state.take(step, copy_storage(replica.storage), bytes);
        Ok(())
    }

    /// Giving replicas up can make a node short again.
    fn refresh_targets(&mut self, state: &State) {
        if self.targets.is_empty() || self.steps_since_listing * 8 > state.sites.len() {
            let list = |pool: &Pool| {
                let below = |limit: fn(&Share) -> f64| {
                    Shortlist::new(&state.sites, |site| {
                        pool.shares[site].is_member
                            && pool.shares[site].load < limit(&pool.shares[site])
                    })
                };
                [below(|share| share.lower), below(|share| share.upper)]
            };
            self.targets = state.pools.iter().map(list).collect();
            self.steps_since_listing = 0;
        }
        self.steps_since_listing += 1;
    }

    fn choose_copy(&mut self, state: &State, view: &View) -> Result<Choice, Obstacle> {
        let reason = Reason::MissingReplica;
        let is_vacant = |slot: &usize| state.map.replicas[*slot].standing == Standing::Vacant;
        let mut slots = state.map.slots_of(view.block);
        let slot = slots.find(is_vacant).ok_or(Obstacle::InFlux)?;

        // LDBAS's choice: the holder with the least recovery work.
        let work = |slot: &usize| {
            (
                state.site_of(*slot).role != Role::Open,
                self.work[usize::from(state.map.replicas[*slot].node)],
            )
        };
        let least_busy = view.live.iter().copied().min_by_key(work);
        let source = least_busy
            .or_else(|| state.leaving(view).next())
            .ok_or(Obstacle::NoSource(reason))?;

        let target = self
            .target(state, view, source, reason)
            .map_err(|hindrance| Obstacle::NoTarget(reason, hindrance))?;
        Ok(Choice {
            source,
            slot,
            target,
        })
    }

    fn choose_move(
        &mut self,
        state: &State,
        view: &View,
        reason: Reason,
    ) -> Result<Choice, Obstacle> {
        let mut best: Option<Choice> = None;
        let mut obstacle = Obstacle::NoSource(reason);
        for slot in sources(state, view, reason) {
            let target = match self.target(state, view, slot, reason) {
                Ok(target) => target,
                Err(hindrance) => {
                    obstacle = obstacle.max(Obstacle::NoTarget(reason, hindrance));
                    continue;
                }
            };
            if best
                .as_ref()
                .is_none_or(|best| target.rank < best.target.rank)
            {
                best = Some(Choice {
                    source: slot,
                    slot,
                    target,
                });
            }
            if target.rank == 0 {
                break;
            }
        }
        best.ok_or(obstacle)
    }

    /// For a replica that adds to no load. By load, one node would get them all.
    fn target_in_turn(&mut self, search: &Search<'_>, pool: &Pool) -> Option<usize> {
        let judge = |to: usize| match search.rank(to) {
            Ok(0) if pool.shares[to].is_member => {
                let speed = search.state.disks.speeds[to].usual;
                Judgement::Score((1.0 + self.unweighed_bytes[to] / speed).ln())
            }
            _ => Judgement::NotThisTime,
        };
        let suits = |rack: &Groups| search.rack_suits(rack);
        self.any_target
            .pick(&search.state.sites, search.from.rack, suits, judge)
    }

    /// The target that spreads the block best; among those, the one that serves the balance best.
    fn target(
        &mut self,
        state: &State,
        view: &View,
        slot: usize,
        reason: Reason,
    ) -> Result<Target, Hindrance> {
        let search = Search::new(state, view, slot, reason);
        let pool = &state.pools[search.storage as usize];
        let weight = pool.weight(search.bytes);

        if !state.is_weighed(view.file)
            && let Some(site) = self.target_in_turn(&search, pool)
        {
            return Ok(Target { site, rank: 0 });
        }
        let lists = &mut self.targets[search.storage as usize];
        for (list, only_the_short) in lists.iter_mut().zip([true, false]) {
            let judge = |to: usize| {
                let share = &pool.shares[to];
                let limit = if only_the_short {
                    share.lower
                } else {
                    share.upper
                };
                if share.load >= limit {
                    Judgement::Retired
                } else if share.load + weight > share.upper || search.rank(to) != Ok(0) {
                    Judgement::NotThisTime
                } else {
                    Judgement::Score(share.deviation(weight / 2.0))
                }
            };
            let suits = |rack: &Groups| search.rack_suits(rack);
            if let Some(site) = list.pick(&state.sites, search.from.rack, suits, judge) {
                return Ok(Target { site, rank: 0 });
            }
        }

        let order = |target: &Target| {
            let share = &pool.shares[target.site];
            let is_loaded = state.sites[target.site].is_loaded;
            let deviation = share.deviation(weight / 2.0);
            (target.rank, !share.is_member, is_loaded, deviation)
        };
        let mut closest = Hindrance::NoCandidate;
        let allowed = (0..state.sites.len()).filter_map(|site| match search.rank(site) {
            Ok(rank) => Some(Target { site, rank }),
            Err(hindrance) => {
                closest = closest.max(hindrance);
                None
            }
        });
        let best =
            allowed.min_by(|a, b| order(a).partial_cmp(&order(b)).unwrap_or(Ordering::Equal));
        best.ok_or(closest)
    }
}

/// The replicas whose move would help, the best first.
fn sources(state: &State, view: &View, reason: Reason) -> SmallVec<[usize; 9]> {
    let crowding = |slot: usize| {
        let groups = &state.site_of(slot).groups;
        (view.count(HOST, groups), view.count(RACK, groups))
    };
    let fullness = |slot: usize| {
        let replica = state.map.replicas[slot];
        state.pools[replica.storage as usize].shares[usize::from(replica.node)].deviation(0.0)
    };
    let helps = |slot: usize| match reason {
        Reason::SharedHost => view.count(HOST, &state.site_of(slot).groups) > 1,
        _ => view.is_overfull(&state.site_of(slot).groups),
    };

    let mut sources: SmallVec<[usize; 9]> = view.live.clone();
    sources.retain(|slot| state.can_give(*slot) && helps(*slot));
    sources.sort_by(|&a, &b| {
        crowding(b)
            .cmp(&crowding(a))
            .then(fullness(b).total_cmp(&fullness(a)))
    });
    sources
}

/// Judges the targets for one replica.
struct Search<'a> {
    state: &'a State,
    view: &'a View,
    slot: usize,
    reason: Reason,
    from: Groups,
    storage: Storage,
    bytes: u64,
    /// The replica should, or as a copy will, add to some rack's count.
    leaves_its_rack: bool,
}

impl<'a> Search<'a> {
    fn new(state: &'a State, view: &'a View, slot: usize, reason: Reason) -> Self {
        let from = state.site_of(slot).groups;
        Self {
            state,
            view,
            slot,
            reason,
            from,
            storage: copy_storage(state.map.replicas[slot].storage),
            bytes: state.map.replica_bytes(view.block, slot, view.coding),
            leaves_its_rack: reason == Reason::MissingReplica || view.is_overfull(&from),
        }
    }

    fn rack_suits(&self, to: &Groups) -> bool {
        if to.rack == self.from.rack && !self.leaves_its_rack {
            return true;
        }
        self.view.rack_has_place(to)
    }

    /// A new host counts for more than a suitable rack.
    fn rank(&self, to: usize) -> Result<usize, Hindrance> {
        let groups = &self.state.sites[to].groups;
        if self.reason == Reason::MissingReplica {
            self.state
                .check_copy(self.view, to, self.storage, self.bytes)?;
        } else if self.move_helps(groups) {
            self.state
                .check_move(self.view, self.slot, to, self.bytes)?;
        } else {
            return Err(Hindrance::NoCandidate);
        }
        Ok(2 * self.view.count(HOST, groups) + usize::from(!self.rack_suits(groups)))
    }

    fn move_helps(&self, to: &Groups) -> bool {
        let view = self.view;
        let evens = |of: fn(&Groups) -> u16| view.count(of, to) + 1 < view.count(of, &self.from);
        match self.reason {
            Reason::SharedHost if view.coding.is_some() => evens(HOST),
            Reason::SharedHost => view.count(HOST, to) == 0,
            _ if view.count(RACK, &self.from) > view.rack_share() => evens(RACK),
            _ => view.count(RACK, to) == 0,
        }
    }
}

/// A replica in memory or outside HDFS is copied to a disk.
fn copy_storage(source: Storage) -> Storage {
    if source == Storage::Other {
        Storage::Disk
    } else {
        source
    }
}
