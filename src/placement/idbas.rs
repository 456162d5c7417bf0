//! IDBAS, the exhaustive Algorithm 1 of the LDBAS paper, which that paper compares LDBAS with.
//!
//! It tries every set of nodes for a block's first three replicas. The best spread wins, and among
//! equals the set that leaves the nodes' times to read the file most alike. The paper calls the
//! standard deviation of those times STD-EPT. Further replicas are placed by LDBAS.

use smallvec::SmallVec;

use super::cluster::{Cluster, RackId};
use super::ldbas::Ldbas;
use super::policy::{ClusterState, Policy, Replicas, Request};

/// The paper searches for three replicas. Each further one would multiply the work by the nodes.
const SEARCHED_REPLICAS: usize = 3;

// The faults of a spread. Only their order matters: a shared host is worse than any choice of
// racks, and one rack is unsafe where a third only costs traffic.
const SHARED_HOST_PENALTY: usize = 3;
const ONE_RACK_PENALTY: usize = 2;
const THREE_RACKS_PENALTY: usize = 1;

pub(super) struct Idbas {
    /// Keeps each node's bytes of the file, and places the replicas that are not searched for.
    ldbas: Ldbas,
}

impl Idbas {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            ldbas: Ldbas::new(nodes),
        }
    }

    /// By node, its time to read its part of the file and `more_bytes`.
    fn read_times(&self, cluster: &Cluster, more_bytes: u64) -> Vec<f64> {
        (0..cluster.nodes.len())
            .map(|node| self.ldbas.read_time(cluster, node, more_bytes))
            .collect()
    }
}

impl Policy for Idbas {
    fn begin_file(
        &mut self,
        state: &mut ClusterState<'_>,
        blocks: usize,
        request: Request,
    ) -> Vec<Replicas> {
        self.ldbas.begin_file(state, blocks, request)
    }

    fn extend(&mut self, state: &mut ClusterState<'_>, request: Request, chosen: &mut Replicas) {
        if chosen.len() >= SEARCHED_REPLICAS {
            self.ldbas.extend(state, request, chosen);
            return;
        }

        let cluster = state.cluster;
        let candidates: Vec<usize> = (0..cluster.nodes.len())
            .filter(|&node| state.can_take(node, request.bytes, chosen))
            .collect();
        let missing = request.replication.min(SEARCHED_REPLICAS) - chosen.len();

        let mut search = Search {
            cluster,
            times_without_block: self.read_times(cluster, 0),
            times_with_block: self.read_times(cluster, request.bytes),
            best: None,
        };
        let sums = TimeSums::of(&search.times_without_block);
        search.try_all(&candidates, missing.min(candidates.len()), chosen, sums);

        if let Some(best) = search.best {
            *chosen = best.nodes;
        }
    }

    fn count_new(&mut self, node: usize, bytes: u64) {
        self.ldbas.count_new(node, bytes);
    }

    fn count_existing(&mut self, node: usize, bytes: u64) {
        self.ldbas.count_existing(node, bytes);
    }
}

/// Sums over all nodes' times, from which their variance follows without a pass over the nodes.
#[derive(Clone, Copy, Default)]
struct TimeSums {
    times: f64,
    squares: f64,
}

impl TimeSums {
    fn of(times: &[f64]) -> Self {
        let mut sums = Self::default();
        for time in times {
            sums.times += time;
            sums.squares += time * time;
        }
        sums
    }

    /// The sums after one node's time has changed.
    fn replacing(self, old: f64, new: f64) -> Self {
        Self {
            times: self.times + new - old,
            squares: self.squares + new * new - old * old,
        }
    }

    /// The sum of the squared distances from the mean, which sorts as the standard deviation does.
    fn unevenness(self, nodes: usize) -> f64 {
        self.squares - self.times * self.times / nodes as f64
    }
}

/// Lower is better. The fields are compared in this order.
#[derive(PartialEq, PartialOrd)]
struct Score {
    spread_penalty: usize,
    unevenness: f64,
}

struct Choice {
    nodes: Replicas,
    score: Score,
}

/// The search for one block's nodes.
struct Search<'a> {
    cluster: &'a Cluster,
    /// By node.
    times_without_block: Vec<f64>,
    times_with_block: Vec<f64>,
    /// Of equally good choices, the first that was tried.
    best: Option<Choice>,
}

impl Search<'_> {
    /// Tries every way to add `more` of the `candidates` to `chosen`, which it leaves as it was.
    /// `sums` include the nodes that the search has added so far.
    fn try_all(
        &mut self,
        candidates: &[usize],
        more: usize,
        chosen: &mut Replicas,
        sums: TimeSums,
    ) {
        if more == 0 {
            self.keep_if_best(chosen, sums);
            return;
        }

        for (position, &node) in candidates.iter().enumerate() {
            let sums = sums.replacing(self.times_without_block[node], self.times_with_block[node]);
            chosen.push(node);
            self.try_all(&candidates[position + 1..], more - 1, chosen, sums);
            chosen.pop();
        }
    }

    fn keep_if_best(&mut self, nodes: &Replicas, sums: TimeSums) {
        let score = Score {
            spread_penalty: spread_penalty(self.cluster, nodes),
            unevenness: sums.unevenness(self.cluster.nodes.len()),
        };
        if self.best.as_ref().is_none_or(|best| score < best.score) {
            let nodes = nodes.clone();
            self.best = Some(Choice { nodes, score });
        }
    }
}

/// 0 for nodes that are each on a host of their own, in exactly two racks.
fn spread_penalty(cluster: &Cluster, nodes: &[usize]) -> usize {
    let racks: SmallVec<[RackId; SEARCHED_REPLICAS]> =
        nodes.iter().map(|&node| cluster.rack_of(node)).collect();
    let rack_penalty = if cluster.in_one_rack(nodes) {
        ONE_RACK_PENALTY
    } else if matches!(racks[..], [a, b, c] if a != b && b != c && a != c) {
        THREE_RACKS_PENALTY
    } else {
        0
    };

    let on_a_used_host = nodes.len() - cluster.distinct_hosts(nodes);
    SHARED_HOST_PENALTY * on_a_used_host + rack_penalty
}
