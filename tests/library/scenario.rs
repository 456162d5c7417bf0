//! Builds model clusters, plans for them, and carries the plans out under the checker.

use rackscope::hadoop::{BlockMap, read_datanodes};
use rackscope::plan::{self, Balance, Request, Summary};
use rand::Rng;
use rand::seq::IteratorRandom;

use crate::checker::{Block, Health, Node, World};
use crate::source;

/// The size of a full block, in bytes.
pub(crate) const BLOCK: u64 = 1 << 20;

impl Node {
    /// A healthy node with an empty disk of 10,000 blocks.
    pub(crate) fn new(rack: usize, host: usize, pc: f64) -> Self {
        let capacity = 10_000 * BLOCK;
        Self {
            rack,
            host,
            namenode_rack: rack,
            storage: "DISK",
            health: Health::Live,
            pc,
            capacity,
            room: (capacity / 10 * 9).cast_signed(),
        }
    }
}

impl Block {
    /// A full block that has just the replicas that it should.
    pub(crate) fn on(holders: &[usize]) -> Self {
        Self {
            bytes: BLOCK,
            wanted: holders.len(),
            holders: holders.to_vec(),
        }
    }
}

impl World {
    pub(crate) fn empty(nodes: Vec<Node>) -> Self {
        Self {
            nodes,
            blocks: Vec::new(),
        }
    }

    /// Up to four racks of up to four hosts of up to four VMs, which share their host's 60 MB/s.
    pub(crate) fn random(random: &mut impl Rng) -> Self {
        let mut nodes = Vec::new();
        let mut host = 0;
        for rack in 0..random.gen_range(1..=4) {
            for _ in 0..random.gen_range(1..=4) {
                let vms = random.gen_range(1..=4);
                nodes.extend(vec![Node::new(rack, host, 60.0 / vms as f64); vms]);
                host += 1;
            }
        }
        Self::empty(nodes)
    }

    /// Puts blocks of many sizes and replications anywhere, with some of their replicas missing.
    pub(crate) fn scatter(&mut self, blocks: usize, lost_percent: u32, random: &mut impl Rng) {
        const REPLICATIONS: [usize; 8] = [3, 3, 3, 3, 2, 1, 5, 10];

        for _ in 0..blocks {
            let replication = REPLICATIONS[random.gen_range(0..REPLICATIONS.len())];
            let wanted = replication.min(self.nodes.len());
            let bytes = if random.gen_bool(0.8) {
                BLOCK
            } else {
                random.gen_range(1..BLOCK)
            };

            let mut holders = (0..self.nodes.len()).choose_multiple(random, wanted);
            holders.retain(|_| !random.gen_ratio(lost_percent, 100));
            for &node in &holders {
                self.nodes[node].room -= bytes.cast_signed();
            }

            self.blocks.push(Block {
                bytes,
                wanted,
                holders,
            });
        }
    }

    /// Puts full blocks on any three of the first `vms` nodes.
    pub(crate) fn scatter_triples(&mut self, vms: usize, blocks: usize, seed: u64) {
        let random = &mut crate::random(seed);
        for _ in 0..blocks {
            let holders = rand::seq::index::sample(random, vms, 3).into_vec();
            self.blocks.push(Block::on(&holders));
        }
    }

    /// The bytes that a node holds.
    pub(crate) fn used(&self, node: usize) -> u64 {
        self.blocks
            .iter()
            .filter(|block| block.holders.contains(&node))
            .map(|block| block.bytes)
            .sum()
    }

    /// Plans, and carries the plan out. Returns the summary and `moves.csv`.
    pub(crate) fn plan(
        &mut self,
        balance: Balance,
        max_bytes: Option<u64>,
        seed: u64,
    ) -> (Summary, String) {
        let topology = self.topology();
        let capacities = self.capacities();
        let datanodes = read_datanodes(source(&self.report())).unwrap();

        let mut request = Request::new(&topology, balance);
        request.capacities = &capacities;
        request.datanodes = &datanodes;
        request.max_bytes = max_bytes;

        let (summary, moves) = run(&self.fsck(), &request);
        self.carry_out(&moves, seed);
        (summary, moves)
    }

    /// Fails on the first step that breaks a hard rule. The seed only serves that message.
    pub(crate) fn carry_out(&mut self, moves: &str, seed: u64) {
        for step in steps(moves) {
            let block = usize::try_from(step.block_id).unwrap();
            let checked = if step.action == "copy" {
                self.add(block, Some(step.from), step.to)
            } else {
                self.shift(block, step.from, step.to)
            };
            assert_eq!(checked, Ok(()), "seed {seed}: {step:?}");
        }
    }
}

/// How many of these blocks a node holds.
pub(crate) fn held_by(node: usize, blocks: &[Block]) -> usize {
    let held = blocks.iter().filter(|block| block.holders.contains(&node));
    held.count()
}

/// A row of `moves.csv`, read without the product's own reader.
#[derive(Debug)]
pub(crate) struct Step<'a> {
    pub action: &'a str,
    pub block_id: i64,
    pub from: usize,
    pub to: usize,
    pub reason: &'a str,
    pub path: &'a str,
}

pub(crate) fn steps(moves: &str) -> Vec<Step<'_>> {
    let mut steps = Vec::new();
    for row in moves.lines().skip(1) {
        let cells: Vec<&str> = row.split(',').collect();
        let [action, block, _bytes, from, to, reason, path, ..] = cells[..] else {
            panic!("too few cells: {row}");
        };
        steps.push(Step {
            action,
            block_id: block.strip_prefix("blk_").unwrap().parse().unwrap(),
            from: node_number(from),
            to: node_number(to),
            reason,
            path,
        });
    }
    steps
}

/// 7 for `10.0.0.7:9866`.
pub(crate) fn node_number(address: &str) -> usize {
    let number = address.strip_prefix("10.0.0.").unwrap();
    number.trim_end_matches(":9866").parse().unwrap()
}

/// Plans for the blocks of an fsck. Returns the summary and `moves.csv`.
pub(crate) fn run(fsck: &str, request: &Request<'_>) -> (Summary, String) {
    let blocks = BlockMap::read_fsck(source(fsck), "/").unwrap();
    let plan = plan::plan(blocks, request).unwrap();

    let mut moves = Vec::new();
    plan.write_moves(&mut moves).unwrap();
    (plan.into_summary(), String::from_utf8(moves).unwrap())
}
