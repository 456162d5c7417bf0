//! PRPP, from "A New Replica Placement Policy for Hadoop Distributed File System", and a form of it
//! that knows hosts.
//!
//! It lays out a whole file at once, so that every node gets the same number of replicas. The nodes
//! are divided into three sections. The first has two thirds of them, and takes two replicas of each
//! block, as a pair in one rack. The other two sections take the third replicas.
//!
//! The paper's tables need three replicas and racks that pair up. Whatever they cannot hold goes to
//! the node with the fewest replicas that the rules on spread allow.

use rand::seq::SliceRandom;

use super::cluster::Cluster;
use super::policy::{ClusterState, Policy, Replicas, Request};

/// The only replication that the paper knows.
const TABLE_REPLICATION: usize = 3;
/// How many other blocks are tried for a swap. A judgement: a longer search would keep the counts
/// even in a few more cases, and take quadratic time where no swap can help.
const BLOCKS_SEARCHED: usize = 2000;

pub(super) struct Prpp {
    /// By node, over all files.
    replica_counts: Vec<usize>,
    knows_hosts: bool,
}

impl Prpp {
    pub(super) fn new(nodes: usize, knows_hosts: bool) -> Self {
        Self {
            replica_counts: vec![0; nodes],
            knows_hosts,
        }
    }
}

impl Policy for Prpp {
    fn begin_file(
        &mut self,
        state: &mut ClusterState<'_>,
        blocks: usize,
        request: Request,
    ) -> Vec<Replicas> {
        let cluster = state.cluster;
        // The tables always start at the first node, so files that do not reach every node would
        // all pile up there.
        let reaches_every_node = TABLE_REPLICATION * blocks >= cluster.nodes.len();
        if request.replication != TABLE_REPLICATION || !reaches_every_node {
            return Vec::new();
        }
        let Some(sections) = Sections::of(cluster) else {
            return Vec::new();
        };

        let mut file = deal_pairs(&sections.paired, blocks, state);
        add_third_replicas(&mut file, &sections, cluster);
        if self.knows_hosts {
            separate_hosts(&mut file, cluster);
        }

        if has_room_for(&file, request.bytes, &state.free_bytes) {
            file
        } else {
            Vec::new()
        }
    }

    fn extend(&mut self, state: &mut ClusterState<'_>, request: Request, chosen: &mut Replicas) {
        let cluster = state.cluster;
        let rank = |node: usize| {
            if self.knows_hosts {
                cluster.spread_rank(chosen, node)
            } else {
                cluster.rack_rank(chosen, node, request.replication)
            }
        };

        // Shuffled, so that a tie falls at random.
        let mut best = state.best_ranked(request.bytes, chosen, rank);
        best.shuffle(&mut state.random);
        if let Some(&node) = best.iter().min_by_key(|&&node| self.replica_counts[node]) {
            chosen.push(node);
        }
    }

    fn count_new(&mut self, node: usize, _bytes: u64) {
        self.replica_counts[node] += 1;
    }
}

/// The paper's three sections of the nodes.
#[derive(Default)]
struct Sections {
    /// Section 1: an even number of nodes from each of the first racks.
    paired: Vec<usize>,
    /// Section 2: the rest of those racks. Such a node cannot take a block whose pair is in its rack.
    beside_pairs: Vec<usize>,
    /// Section 3: the later racks, whose nodes can take any block.
    in_other_racks: Vec<usize>,
}

impl Sections {
    /// Algorithm 1. `None` if there is only one rack, or if odd racks leave section 1 short of two
    /// thirds of the nodes.
    fn of(cluster: &Cluster) -> Option<Self> {
        let wanted_for_pairs = 2 * (cluster.nodes.len() / 3);
        if wanted_for_pairs == 0 || cluster.racks.len() < 2 {
            return None;
        }

        let mut sections = Self::default();
        for rack in &cluster.racks {
            let missing = wanted_for_pairs - sections.paired.len();
            if missing == 0 {
                sections.in_other_racks.extend(rack.clone());
                continue;
            }

            let pairable = rack.len() / 2 * 2;
            let end_of_pairs = rack.start + missing.min(pairable);
            sections.paired.extend(rack.start..end_of_pairs);
            sections.beside_pairs.extend(end_of_pairs..rack.end);
        }
        (sections.paired.len() == wanted_for_pairs).then_some(sections)
    }
}

/// Algorithms 2 and 3, which give each block its first two replicas. Each row of the paper's table
/// uses every node of section 1 once, shuffled within each rack, so neighbours share a rack.
fn deal_pairs(section: &[usize], blocks: usize, state: &mut ClusterState<'_>) -> Vec<Replicas> {
    let cluster = state.cluster;
    let mut file = Vec::with_capacity(blocks);
    let mut row = section.to_vec();
    while file.len() < blocks {
        for rack in row.chunk_by_mut(|&a, &b| cluster.rack_of(a) == cluster.rack_of(b)) {
            rack.shuffle(&mut state.random);
        }

        let pairs = row.chunks(2).take(blocks - file.len());
        file.extend(pairs.map(Replicas::from_slice));
    }
    file
}

/// Algorithm 4. Section 2 takes its share first, since it cannot take every block, and section 3
/// takes the rest in turn.
fn add_third_replicas(file: &mut [Replicas], sections: &Sections, cluster: &Cluster) {
    let beside = &sections.beside_pairs;
    let apart = &sections.in_other_racks;

    // Equation 4: each node gets one in every full round, and section 3 goes first in the last.
    let round = beside.len() + apart.len();
    let in_full_rounds = file.len() / round * beside.len();
    let in_last_round = (file.len() % round).saturating_sub(apart.len());
    deal_to_other_racks(file, beside, in_full_rounds + in_last_round, cluster);

    let unfinished = file.iter_mut().filter(|replicas| lacks_third(replicas));
    for (replicas, &node) in unfinished.zip(apart.iter().cycle()) {
        replicas.push(node);
    }
}

/// Gives the `nodes` in turn up to `count` third replicas, each of the next block whose pair is in
/// another rack. A node with no such block is passed over, where the paper would search for ever.
fn deal_to_other_racks(file: &mut [Replicas], nodes: &[usize], count: usize, cluster: &Cluster) {
    let mut next_block = 0;
    let mut exhausted_racks = Vec::new();
    for &node in nodes.iter().cycle().take(count) {
        let rack = cluster.rack_of(node);
        if exhausted_racks.contains(&rack) {
            continue;
        }

        let mut from_next_block = (next_block..file.len()).chain(0..next_block);
        let suitable = from_next_block.find(|&block| {
            let replicas = &file[block];
            lacks_third(replicas) && cluster.rack_of(replicas[0]) != rack
        });
        match suitable {
            Some(block) => {
                file[block].push(node);
                next_block = block + 1;
            }
            None => exhausted_racks.push(rack),
        }
    }
}

fn lacks_third(replicas: &[usize]) -> bool {
    replicas.len() < TABLE_REPLICATION
}

/// The place in a block's replicas of the one that may be swapped: the second of its pair.
const PARTNER: usize = 1;

/// Swaps partners between blocks until no block has two replicas on one host. Swaps keep the nodes'
/// counts even. A partner that no swap helps is taken out, to be placed afresh.
fn separate_hosts(file: &mut [Replicas], cluster: &Cluster) {
    let mut stuck = Vec::new();
    for block in 0..file.len() {
        let own_partner = file[block][PARTNER];
        if is_good_partner(cluster, &file[block], own_partner) {
            continue;
        }

        if let Some(other) = find_swap(file, block, cluster) {
            file[block][PARTNER] = file[other][PARTNER];
            file[other][PARTNER] = own_partner;
        } else {
            stuck.push(block);
        }
    }

    // A later block's swap may have mended one that was stuck.
    for block in stuck {
        if !is_good_partner(cluster, &file[block], file[block][PARTNER]) {
            file[block].remove(PARTNER);
        }
    }
}

/// The next block that `block` can swap partners with, so that both are then well spread.
fn find_swap(file: &[Replicas], block: usize, cluster: &Cluster) -> Option<usize> {
    let own = &file[block];
    let others = (block + 1..file.len()).chain(0..block);

    others.take(BLOCKS_SEARCHED).find(|&other| {
        let other = &file[other];
        is_good_partner(cluster, own, other[PARTNER])
            && is_good_partner(cluster, other, own[PARTNER])
    })
}

/// Whether, with this partner, the block's pair is in one rack and no two replicas share a host.
fn is_good_partner(cluster: &Cluster, replicas: &[usize], partner: usize) -> bool {
    let mut swapped = Replicas::from_slice(replicas);
    swapped[PARTNER] = partner;
    cluster.distinct_hosts(&swapped) == swapped.len() && cluster.in_one_rack(&swapped[..=PARTNER])
}

fn has_room_for(file: &[Replicas], block_bytes: u64, free_bytes: &[u64]) -> bool {
    let mut counts = vec![0_u64; free_bytes.len()];
    for &node in file.iter().flatten() {
        counts[node] += 1;
    }

    let mut by_node = counts.iter().zip(free_bytes);
    by_node.all(|(&count, &free)| block_bytes.saturating_mul(count) <= free)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::placement::{Placer, Strategy};

    #[test]
    fn reproduces_the_papers_example() {
        let cluster = Cluster::described("2*1,1,1,1,1,1,1,1,1,1/1,1,1,1,1,1,1", 100.0).unwrap();
        let sections = Sections::of(&cluster).unwrap();
        assert_eq!(sections.paired.len(), 18);
        assert_eq!(sections.beside_pairs, [18, 19]);
        assert_eq!(sections.in_other_racks.len(), 7);

        let file = Placer::new(&cluster, Strategy::Prpp, 1).write_file(54, 1, 3);
        let in_section_two: Vec<usize> = (0..file.len())
            .filter(|&block| sections.beside_pairs.contains(&file[block][2]))
            .collect();
        assert_eq!(in_section_two, [0, 1, 2, 3, 4, 9, 10, 11, 12, 13, 18, 19]);

        for node in 0..cluster.nodes.len() {
            let held = file.iter().filter(|replicas| replicas.contains(&node));
            assert_eq!(held.count(), 6, "node {node}");
        }
    }
}
