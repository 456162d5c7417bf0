//! Balances through other nodes, where the rules allow no direct move.
//!
//! A node whose replicas are each alone in their rack can only give to a rack-mate, which may be full
//! itself but free to give to another rack. Along such a chain only the two ends change their load.

use std::collections::VecDeque;

use super::state::State;
use super::view::View;
use super::{Reason, Step};
use crate::hadoop::{Standing, Storage};

/// A node that cannot give one of this many replicas to another hardly can at all.
const REPLICAS_TRIED: usize = 2000;

#[derive(Clone, Copy)]
struct Listed {
    file: usize,
    block: usize,
    slot: usize,
}

/// By site: replicas that may move. They all weigh the same.
struct Movable(Vec<Vec<Listed>>);

/// Returns whether it made any move.
pub(super) fn relay(state: &mut State, storage: Storage, usual_bytes: u64) -> bool {
    let (pool, steps_before) = (&state.pools[storage as usize], state.steps.len());
    let weight = pool.weight(usual_bytes);
    let mut movable = Movable(vec![Vec::new(); state.sites.len()]);
    for (file, block) in state.map.every_block() {
        let view = state.view(file, block);
        if !state.may_balance(&view) {
            continue;
        }
        for &slot in &view.live {
            let (replica, bytes) = (
                state.map.replicas[slot],
                state.map.replica_bytes(view.block, slot, view.coding),
            );
            let list = &mut movable.0[usize::from(replica.node)];
            if replica.storage == storage
                && pool.weight(bytes) == weight
                && list.len() < REPLICAS_TRIED
            {
                list.push(Listed {
                    file: view.file,
                    block: view.block,
                    slot,
                });
            }
        }
    }
    for list in &mut movable.0 {
        list.sort_by_key(|listed| state.map.replicas[listed.slot].standing == Standing::Planned);
    }
    while let Some(chain) = movable.find_chain(state, storage, weight) {
        let before = state.steps.len();
        while gain(state, storage, chain[0], -weight)
            + gain(state, storage, chain[chain.len() - 1], weight)
            > 0.0
            && movable.pass_along(state, storage, &chain).is_some()
        {}
        if state.steps.len() == before {
            break;
        }
    }
    state.steps.len() > steps_before
}

/// How much less would be outside a node's band with `more` load, less a margin for rounding.
fn gain(state: &State, storage: Storage, site: usize, more: f64) -> f64 {
    let share = &state.pools[storage as usize].shares[site];
    share.violation(0.0) - share.violation(more) - 1e-6 * more.abs()
}

impl Movable {
    fn on<'a>(&'a self, state: &'a State, site: usize) -> impl Iterator<Item = (View, usize, u64)> {
        let still_there = self.0[site]
            .iter()
            .filter(move |listed| usize::from(state.map.replicas[listed.slot].node) == site);
        still_there.map(|&Listed { file, block, slot }| {
            let view = state.view(file, block);
            let bytes = state.map.replica_bytes(block, slot, view.coding);
            (view, slot, bytes)
        })
    }

    /// Searches breadth first, from the node that gains most by giving. What one start could not use, no later one can.
    fn find_chain(&self, state: &State, storage: Storage, weight: f64) -> Option<Vec<usize>> {
        let mut starts: Vec<usize> = (0..state.sites.len())
            .filter(|&site| state.pools[storage as usize].shares[site].is_member)
            .collect();
        let best_end = starts
            .iter()
            .map(|&site| gain(state, storage, site, weight))
            .fold(f64::MIN, f64::max);
        starts.sort_by_key(|&site| state.sites[site].groups.rack);
        let same_rack =
            |a: &usize, b: &usize| state.sites[*a].groups.rack == state.sites[*b].groups.rack;
        let mut unreached: Vec<Vec<usize>> =
            starts.chunk_by(same_rack).map(<[usize]>::to_vec).collect();
        starts.sort_by(|&a, &b| {
            gain(state, storage, b, -weight).total_cmp(&gain(state, storage, a, -weight))
        });
        let mut reached_from: Vec<Option<usize>> = vec![None; state.sites.len()];
        for start in starts
            .into_iter()
            .take_while(|&start| gain(state, storage, start, -weight) + best_end > 0.0)
        {
            let mut queue = VecDeque::from_iter(
                unreached
                    .iter_mut()
                    .flat_map(|rack| rack.extract_if(.., |site| *site == start)),
            );
            while let Some(from) = queue.pop_front() {
                if from != start
                    && gain(state, storage, start, -weight) + gain(state, storage, from, weight)
                        > 0.0
                {
                    let mut chain: Vec<usize> =
                        std::iter::successors(Some(from), |&site| reached_from[site]).collect();
                    chain.reverse();
                    return Some(chain);
                }
                for (view, slot, bytes) in self.on(state, from) {
                    unreached.retain(|rack| !rack.is_empty());
                    let suits = |rack: &&mut Vec<usize>| {
                        view.keeps_racks_even(
                            &state.sites[from].groups,
                            &state.sites[rack[0]].groups,
                        )
                    };
                    for to in unreached.iter_mut().filter(suits).flat_map(|rack| {
                        rack.extract_if(.., |to| state.can_balance(&view, slot, *to, bytes))
                    }) {
                        reached_from[to] = Some(from);
                        queue.push_back(to);
                    }
                }
            }
        }
        None
    }

    /// Moves a different block over each link, or nothing.
    fn pass_along(&self, state: &mut State, storage: Storage, chain: &[usize]) -> Option<()> {
        let mut steps: Vec<(Step, u64)> = Vec::new();
        for link in chain.windows(2).rev() {
            let is_unused =
                |block: usize| steps.iter().all(|(step, _)| step.block as usize != block);
            let (view, slot, bytes) = self.on(state, link[0]).find(|(view, slot, bytes)| {
                is_unused(view.block) && state.can_balance(view, *slot, link[1], *bytes)
            })?;
            steps.push((
                Step {
                    block: view.block as u32,
                    slot: slot as u32,
                    from: link[0] as u16,
                    to: link[1] as u16,
                    reason: Reason::Balance,
                },
                bytes,
            ));
        }
        state
            .affords(steps.iter().map(|(_, bytes)| bytes).sum())
            .then(|| {
                steps
                    .into_iter()
                    .for_each(|(step, bytes)| state.take(step, storage, bytes))
            })
    }
}
