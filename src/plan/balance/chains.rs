//! Balances through other DataNodes, where the rules allow no direct move.
//!
//! A move must leave a block no less evenly spread over the racks, so a node may be able to give only
//! within its own rack. The taker there may be full itself, but free to give to another rack. In such
//! a *chain*, each node passes one replica of the same weight to the next, so only the two ends change
//! their load.
//!
//! A replica's *weight* is what it adds to a node's load. A node's *band* is the range of loads that
//! are close enough to its target.

use std::collections::VecDeque;

use typed_index_collections::TiVec;

use super::filter::LEAST_GAIN;
use crate::hadoop::{Standing, Storage};
use crate::plan::ids::{BlockId, DataNodeId, FileId, RackId, SlotId};
use crate::plan::model::{BlockLayout, Cluster};
use crate::plan::rules;
use crate::plan::step::{Goal, Step};

/// Only so many of a node's replicas are tried. A judgement: a node that can give none of these to
/// another hardly can at all, and more would slow the search.
const REPLICAS_TRIED: usize = 2000;

/// Uses chain after chain, each for as long as it helps, until none is found or one cannot be used.
pub(crate) fn move_along_chains(cluster: &mut Cluster, storage: Storage) {
    let chains = Chains::new(cluster, storage);
    while let Some(chain) = chains.find(cluster) {
        let steps_before = cluster.steps.len();
        chains.use_while_it_helps(cluster, &chain);
        // Nothing has changed, so the next search would find the same chain.
        if cluster.steps.len() == steps_before {
            return;
        }
    }
}

/// Finds and uses the chains of one storage type.
struct Chains {
    storage: Storage,
    /// The weight of a block of the usual size. Only replicas of this weight are passed along.
    weight: f64,
    /// The replicas that each node could pass on. Those that the plan has moved already come last,
    /// so that few move twice.
    movable: TiVec<DataNodeId, Vec<MovableReplica>>,
}

#[derive(Clone, Copy)]
struct MovableReplica {
    file: FileId,
    block: BlockId,
    slot: SlotId,
}

/// A movable replica, with what the rules need to know of it.
struct Candidate {
    layout: BlockLayout,
    slot: SlotId,
    bytes: u64,
}

impl Candidate {
    fn may_move_to(&self, cluster: &Cluster, to: DataNodeId) -> bool {
        rules::allows_balancing_move(cluster, &self.layout, self.slot, to, self.bytes)
    }
}

/// The move over one link of a chain.
struct LinkMove {
    step: Step,
    bytes: u64,
}

impl Chains {
    fn new(cluster: &Cluster, storage: Storage) -> Self {
        let weight = cluster.balance.weight(cluster.usual_block_bytes);
        let mut movable = cluster.per_datanode(Vec::new());
        for (file, block) in cluster.blocks.with_files() {
            let layout = cluster.layout(file, block);
            if !cluster.may_balance(&layout) {
                continue;
            }
            for &slot in &layout.live_slots {
                let own_weight = cluster.balance.weight(cluster.replica_bytes(&layout, slot));
                #[expect(clippy::float_cmp, reason = "weights are whole numbers")]
                let suits = own_weight == weight && cluster.blocks.replica(slot).storage == storage;
                let on_node = &mut movable[cluster.blocks.holder_id(slot)];
                if suits && on_node.len() < REPLICAS_TRIED {
                    on_node.push(MovableReplica { file, block, slot });
                }
            }
        }

        for on_node in &mut movable {
            on_node.sort_by_key(|it| cluster.blocks.replica(it.slot).standing == Standing::Planned);
        }
        Self {
            storage,
            weight,
            movable,
        }
    }

    /// Those of a node's movable replicas that it still holds.
    fn candidates_on(
        &self,
        cluster: &Cluster,
        node: DataNodeId,
    ) -> impl Iterator<Item = Candidate> {
        let still_there = (self.movable[node].iter())
            .filter(move |replica| cluster.blocks.holder_id(replica.slot) == node);
        still_there.map(|replica| {
            let layout = cluster.layout(replica.file, replica.block);
            Candidate {
                slot: replica.slot,
                bytes: cluster.replica_bytes(&layout, replica.slot),
                layout,
            }
        })
    }

    /// How much closer to its band a node comes by giving one replica. Below zero if it gets farther.
    fn gain_by_giving(&self, cluster: &Cluster, node: DataNodeId) -> f64 {
        self.gain(cluster, node, -self.weight)
    }

    fn gain_by_taking(&self, cluster: &Cluster, node: DataNodeId) -> f64 {
        self.gain(cluster, node, self.weight)
    }

    /// `LEAST_GAIN` is taken off, so that a rounding error cannot send replicas back and forth for ever.
    fn gain(&self, cluster: &Cluster, node: DataNodeId, change: f64) -> f64 {
        let share = &cluster.shares[self.storage][node];
        share.violation() - share.violation_with(change) - LEAST_GAIN * change.abs()
    }

    /// Whether a chain with these two ends improves the balance.
    fn helps(&self, cluster: &Cluster, first: DataNodeId, last: DataNodeId) -> bool {
        self.gain_by_giving(cluster, first) + self.gain_by_taking(cluster, last) > 0.0
    }

    /// The nodes of a chain that helps, from the giver to the taker.
    ///
    /// Those that gain most by giving are tried first. So a node that one start has reached in vain
    /// is of no use to any later start, and all starts can share one search.
    fn find(&self, cluster: &Cluster) -> Option<Vec<DataNodeId>> {
        let shares = &cluster.shares[self.storage];
        let mut nodes: Vec<DataNodeId> =
            shares.keys().filter(|&id| shares[id].takes_part).collect();
        let best_taker_gain = (nodes.iter())
            .map(|&node| self.gain_by_taking(cluster, node))
            .fold(f64::MIN, f64::max);

        nodes.sort_by_key(|&node| cluster.datanodes[node].location.rack);
        let mut search = Search::new(cluster, &nodes);

        // The best givers first.
        nodes.sort_by(|&a, &b| {
            (self.gain_by_giving(cluster, b)).total_cmp(&self.gain_by_giving(cluster, a))
        });
        for start in nodes {
            let may_help = self.gain_by_giving(cluster, start) + best_taker_gain > 0.0;
            if !may_help {
                break;
            }
            if let Some(chain) = self.find_from(cluster, &mut search, start) {
                return Some(chain);
            }
        }
        None
    }

    /// Searches breadth first, so that the chain is the shortest from this start.
    fn find_from(
        &self,
        cluster: &Cluster,
        search: &mut Search,
        start: DataNodeId,
    ) -> Option<Vec<DataNodeId>> {
        search.start_at(start);
        while let Some(node) = search.queue.pop_front() {
            if node != start && self.helps(cluster, start, node) {
                return Some(search.chain_to(node));
            }
            for candidate in self.candidates_on(cluster, node) {
                search.reach_targets_of(cluster, node, &candidate);
            }
        }
        None
    }

    /// Passes replicas along a chain until it helps no more, a link has none left to pass, or the
    /// budget is spent. Each time, it moves over all links or over none.
    fn use_while_it_helps(&self, cluster: &mut Cluster, chain: &[DataNodeId]) {
        let &[first, .., last] = chain else {
            return;
        };
        while self.helps(cluster, first, last) {
            let Some(moves) = self.choose_moves(cluster, chain) else {
                return;
            };
            let bytes = moves.iter().map(|link| link.bytes).sum();
            if !cluster.budget.request(bytes) {
                return;
            }
            for link in moves {
                cluster.take_step(link.step, self.storage, link.bytes);
            }
        }
    }

    /// One move for each link, the last link first, so that a node in the middle gives before it takes
    /// and is never fuller than it was. Each is of a different block, since the rules judge them all
    /// before any is made.
    fn choose_moves(&self, cluster: &Cluster, chain: &[DataNodeId]) -> Option<Vec<LinkMove>> {
        let mut moves: Vec<LinkMove> = Vec::new();
        for &[from, to] in chain.array_windows().rev() {
            let chosen = self.candidates_on(cluster, from).find(|candidate| {
                let is_taken = (moves.iter()).any(|link| link.step.block == candidate.layout.block);
                !is_taken && candidate.may_move_to(cluster, to)
            })?;
            let step = Step {
                block: chosen.layout.block,
                slot: chosen.slot,
                from,
                to,
                goal: Goal::Balance,
            };
            moves.push(LinkMove {
                step,
                bytes: chosen.bytes,
            });
        }
        Some(moves)
    }
}

/// The state of a breadth-first search, in which a node reaches those that it can give a replica.
struct Search {
    /// They are kept by rack, so that a rack which a replica may not enter is passed over at once.
    unreached: Vec<UnreachedInRack>,
    /// The node before each in its chain. `None` for a start, and for a node that is not reached.
    reached_from: TiVec<DataNodeId, Option<DataNodeId>>,
    /// The nodes that are reached, and whose own replicas are still to be tried.
    queue: VecDeque<DataNodeId>,
}

struct UnreachedInRack {
    rack: RackId,
    nodes: Vec<DataNodeId>,
}

impl Search {
    /// `nodes` must be sorted by rack.
    fn new(cluster: &Cluster, nodes: &[DataNodeId]) -> Self {
        let rack_of = |node: DataNodeId| cluster.datanodes[node].location.rack;
        let unreached = nodes
            .chunk_by(|&a, &b| rack_of(a) == rack_of(b))
            .map(|in_rack| UnreachedInRack {
                rack: rack_of(in_rack[0]),
                nodes: in_rack.to_vec(),
            })
            .collect();
        Self {
            unreached,
            reached_from: cluster.per_datanode(None),
            queue: VecDeque::new(),
        }
    }

    /// Queues a start, unless an earlier start has reached it.
    fn start_at(&mut self, start: DataNodeId) {
        for in_rack in &mut self.unreached {
            if let Some(at) = in_rack.nodes.iter().position(|&node| node == start) {
                in_rack.nodes.remove(at);
                self.queue.push_back(start);
            }
        }
    }

    /// Reaches and queues every further node to which one replica on `from` may move.
    fn reach_targets_of(&mut self, cluster: &Cluster, from: DataNodeId, candidate: &Candidate) {
        let source_rack = cluster.datanodes[from].location.rack;
        self.unreached.retain(|in_rack| !in_rack.nodes.is_empty());

        for in_rack in &mut self.unreached {
            if !candidate.layout.keeps_racks_even(source_rack, in_rack.rack) {
                continue;
            }
            let targets = (in_rack.nodes).extract_if(.., |to| candidate.may_move_to(cluster, *to));
            for to in targets {
                self.reached_from[to] = Some(from);
                self.queue.push_back(to);
            }
        }
    }

    /// The nodes from the start to one that it has reached.
    fn chain_to(&self, last: DataNodeId) -> Vec<DataNodeId> {
        let backwards = std::iter::successors(Some(last), |&node| self.reached_from[node]);
        let mut chain: Vec<DataNodeId> = backwards.collect();
        chain.reverse();
        chain
    }
}
