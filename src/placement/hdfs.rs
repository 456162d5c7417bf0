//! HDFS's default policy, for a writer outside the cluster: at random, within the rule on racks.

use std::ops::Range;

use rand::Rng;
use rand::seq::SliceRandom;

use super::cluster::Cluster;
use super::policy::{ClusterState, Policy, Replicas, Request};

/// How often to draw a node blindly before listing those that fit. It decides only the speed: each
/// node that fits is as likely either way.
const BLIND_DRAWS: usize = 8;

pub(super) struct Hdfs;

impl Policy for Hdfs {
    fn extend(&mut self, state: &mut ClusterState<'_>, request: Request, chosen: &mut Replicas) {
        let cluster = state.cluster;
        let rank = |node: usize| cluster.rack_rank(chosen, node, request.replication);

        // Drawing until a node fits is nearly always quicker than ranking every node.
        let candidates = nodes_worth_drawing(cluster, chosen);
        for _ in 0..BLIND_DRAWS.min(candidates.len()) {
            let node = state.random.gen_range(candidates.clone());
            if state.can_take(node, request.bytes, chosen) && rank(node) == 0 {
                chosen.push(node);
                return;
            }
        }

        let best = state.best_ranked(request.bytes, chosen, rank);
        if let Some(&node) = best.choose(&mut state.random) {
            chosen.push(node);
        }
    }
}

/// A range that holds every node of rank 0: the second replica's rack when the third belongs there,
/// and else the whole cluster.
fn nodes_worth_drawing(cluster: &Cluster, chosen: &[usize]) -> Range<usize> {
    match *chosen {
        [_, second] if !cluster.in_one_rack(chosen) => {
            cluster.racks[cluster.rack_of(second)].clone()
        }
        _ => 0..cluster.nodes.len(),
    }
}
