//! Writes and recovers files with any strategy, and keeps count of the room that they take.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::cluster::Cluster;
use super::hdfs::Hdfs;
use super::ibps::Ibps;
use super::idbas::Idbas;
use super::ldbas::Ldbas;
use super::policy::{ClusterState, Policy, Replicas, Request};
use super::prpp::Prpp;
use super::ranked::Ranked;
use super::strategy::Strategy;

/// A copy that restores a replica.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recovery {
    /// The block's position in its file.
    pub block: usize,
    /// The node that sends the copy.
    pub source: usize,
    /// The node that gets it.
    pub target: usize,
    /// Counted from 0. Copies of one wave run together, and no node is the source of more than the
    /// work limit in a wave.
    pub wave: usize,
}

/// Places files one after another, keeping count of the room that they take.
pub struct Placer<'a> {
    state: ClusterState<'a>,
    policy: Box<dyn Policy>,
    /// By node, the copies that it has been asked to send in all recoveries so far.
    copies_sent: Vec<usize>,
}

impl<'a> Placer<'a> {
    /// The same `seed` gives the same placements.
    pub fn new(cluster: &'a Cluster, strategy: Strategy, seed: u64) -> Self {
        let nodes = cluster.nodes.len();
        let policy: Box<dyn Policy> = match strategy {
            Strategy::Hdfs => Box::new(Hdfs),
            Strategy::Idbas => Box::new(Idbas::new(nodes)),
            Strategy::Ldbas => Box::new(Ldbas::new(nodes)),
            Strategy::Prpp | Strategy::PrppHosts => {
                Box::new(Prpp::new(nodes, strategy.knows_hosts()))
            }
            Strategy::Ibps => Box::new(Ibps),
            Strategy::Rackscope => Box::new(Ranked::new(cluster.weights())),
        };

        let state = ClusterState {
            cluster,
            free_bytes: cluster.nodes.iter().map(|node| node.free_bytes).collect(),
            free_gap_bytes: None,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
        };
        Self {
            state,
            policy,
            copies_sent: vec![0; nodes],
        }
    }

    /// Sets IBPS's `ts2`: how much more free space the nodes with loaded links need before they are
    /// preferred. `None` is 5% of what a node began with.
    #[must_use]
    pub fn with_free_gap(mut self, bytes: Option<u64>) -> Self {
        self.state.free_gap_bytes = bytes;
        self
    }

    /// Places one file, and returns the nodes of each block. A block gets fewer replicas than
    /// `replication` only where fewer nodes have room for it.
    pub fn write_file(
        &mut self,
        blocks: usize,
        block_bytes: u64,
        replication: usize,
    ) -> Vec<Replicas> {
        let request = Request {
            bytes: block_bytes.max(1),
            replication,
        };

        let mut file = self.policy.begin_file(&mut self.state, blocks, request);
        for &node in file.iter().flatten() {
            self.store(node, request.bytes);
        }

        file.resize(blocks, Replicas::new());
        for chosen in &mut file {
            self.complete(request, chosen);
        }
        file
    }

    /// Takes the `failed` nodes out of the cluster and the file, and restores each block of which a
    /// replica is left. A node sends at most `work_limit` copies at a time.
    ///
    /// This is Algorithm 3 of the LDBAS paper, with this placer's strategy choosing the targets.
    pub fn recover(
        &mut self,
        file: &mut [Replicas],
        block_bytes: u64,
        failed: &[usize],
        work_limit: usize,
    ) -> Vec<Recovery> {
        let bytes = block_bytes.max(1);
        let wanted: Vec<usize> = file.iter().map(Replicas::len).collect();

        for &node in failed {
            self.state.free_bytes[node] = 0;
        }
        for holders in file.iter_mut() {
            holders.retain(|node| !failed.contains(node));
        }
        self.reopen_file(file, bytes);

        let mut copies = Vec::new();
        for block in most_endangered_first(file, &wanted) {
            let survivors = file[block].len();
            let replication = wanted[block];
            self.complete(Request { bytes, replication }, &mut file[block]);

            let (sources, targets) = file[block].split_at(survivors);
            for &target in targets {
                let Some(source) = self.least_busy(sources) else {
                    continue;
                };
                copies.push(Recovery {
                    block,
                    source,
                    target,
                    wave: self.copies_sent[source] / work_limit.max(1),
                });
                self.copies_sent[source] += 1;
            }
        }
        copies
    }

    /// Makes a file that was written earlier the policy's present one.
    fn reopen_file(&mut self, file: &[Replicas], bytes: u64) {
        let nothing_to_lay_out = Request {
            bytes,
            replication: 0,
        };
        self.policy
            .begin_file(&mut self.state, 0, nothing_to_lay_out);

        for &node in file.iter().flatten() {
            self.policy.count_existing(node, bytes);
        }
    }

    fn least_busy(&self, nodes: &[usize]) -> Option<usize> {
        let nodes = nodes.iter().copied();
        nodes.min_by_key(|&node| self.copies_sent[node])
    }

    /// Asks the policy for nodes until the block has all its replicas, or no node can take it.
    fn complete(&mut self, request: Request, chosen: &mut Replicas) {
        while chosen.len() < request.replication {
            let before = chosen.len();
            self.policy.extend(&mut self.state, request, chosen);
            if chosen.len() == before {
                break;
            }

            for &node in &chosen[before..] {
                self.store(node, request.bytes);
            }
        }
    }

    fn store(&mut self, node: usize, bytes: u64) {
        self.state.free_bytes[node] -= bytes;
        self.policy.count_new(node, bytes);
    }
}

/// The blocks that have lost some replicas but not all, those with the fewest left first.
fn most_endangered_first(file: &[Replicas], wanted: &[usize]) -> Vec<usize> {
    let is_damaged = |&block: &usize| !file[block].is_empty() && file[block].len() < wanted[block];
    let mut damaged: Vec<usize> = (0..file.len()).filter(is_damaged).collect();
    damaged.sort_by_key(|&block| file[block].len());
    damaged
}
