//! Arranges pairs of VMs in rounds, so that no VM is in two pairs at once and probes never queue
//! behind each other.

use rustc_hash::FxHashSet;

/// Every pair of the nodes `0..nodes` once, in the fewest rounds.
///
/// This is the circle method of round-robin tournaments. An odd number of nodes sit in a circle. In
/// each round one of them is left out, and the others pair up with their mirror images about it. If
/// the number of nodes is even, the last stays outside the circle and meets whichever is left out.
pub fn rounds_of_all_pairs(nodes: usize) -> impl ExactSizeIterator<Item = Vec<(usize, usize)>> {
    let in_circle = if nodes.is_multiple_of(2) {
        nodes.saturating_sub(1)
    } else {
        nodes
    };
    let rounds = if nodes < 2 { 0 } else { in_circle };

    (0..rounds).map(move |left_out| {
        let mut pairs = Vec::with_capacity(nodes / 2);
        for distance in 1..=in_circle / 2 {
            let ahead = (left_out + distance) % in_circle;
            let behind = (left_out + in_circle - distance) % in_circle;
            pairs.push((ahead, behind));
        }
        if in_circle < nodes {
            pairs.push((left_out, nodes - 1));
        }
        pairs
    })
}

/// The given pairs, each in the first round in which both its nodes are free.
pub fn rounds_of(pairs: &[(usize, usize)]) -> Vec<Vec<(usize, usize)>> {
    let mut rounds: Vec<Round> = Vec::new();
    for &(a, b) in pairs {
        if let Some(round) = rounds.iter_mut().find(|round| round.has_room_for(a, b)) {
            round.add(a, b);
        } else {
            let mut round = Round::default();
            round.add(a, b);
            rounds.push(round);
        }
    }
    rounds.into_iter().map(|round| round.pairs).collect()
}

/// A round that is being filled.
#[derive(Default)]
struct Round {
    pairs: Vec<(usize, usize)>,
    busy_nodes: FxHashSet<usize>,
}

impl Round {
    fn has_room_for(&self, a: usize, b: usize) -> bool {
        !self.busy_nodes.contains(&a) && !self.busy_nodes.contains(&b)
    }

    fn add(&mut self, a: usize, b: usize) {
        self.pairs.push((a, b));
        self.busy_nodes.extend([a, b]);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::discovery::matrix::pairs;

    fn assert_every_pair_meets_once(nodes: usize, rounds: &[Vec<(usize, usize)>]) {
        let mut met: Vec<_> = rounds
            .iter()
            .flatten()
            .map(|&(a, b)| (a.max(b), a.min(b)))
            .collect();
        met.sort_unstable();
        assert_eq!(met, pairs(nodes).collect::<Vec<_>>());
    }

    fn assert_nobody_is_twice_in_a_round(rounds: &[Vec<(usize, usize)>]) {
        for round in rounds {
            let busy: BTreeSet<usize> = round.iter().flat_map(|&(a, b)| [a, b]).collect();
            assert_eq!(busy.len(), 2 * round.len(), "{round:?}");
        }
    }

    #[test]
    fn all_pairs_meet_in_the_fewest_rounds() {
        for nodes in 0..12 {
            let rounds: Vec<_> = rounds_of_all_pairs(nodes).collect();

            assert_every_pair_meets_once(nodes, &rounds);
            assert_nobody_is_twice_in_a_round(&rounds);
            for round in &rounds {
                assert_eq!(
                    round.len(),
                    nodes / 2,
                    "a round of {nodes} nodes is not full"
                );
            }
        }
    }

    #[test]
    fn given_pairs_meet_once_and_nobody_twice_in_a_round() {
        for nodes in 0..12 {
            let rounds = rounds_of(&pairs(nodes).collect::<Vec<_>>());

            assert_every_pair_meets_once(nodes, &rounds);
            assert_nobody_is_twice_in_a_round(&rounds);
        }
    }

    #[test]
    fn a_pair_takes_the_first_round_with_room() {
        let rounds = rounds_of(&[(0, 1), (1, 2), (2, 3)]);

        assert_eq!(rounds, [vec![(0, 1), (2, 3)], vec![(1, 2)]]);
    }
}
