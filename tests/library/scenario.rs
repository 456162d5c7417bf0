//! Seeded clusters, and the text that Hadoop would print about them.

use std::fmt::Write;

use rackscope::hadoop::{BlockMap, read_datanodes};
use rackscope::plan::{self, Balance, Request, Summary};
use rackscope::tables::Capacity;
use rackscope::topology::Topology;
use rand::Rng;
use rand::seq::IteratorRandom;

use crate::checker::{Block, Health, Node, World};
use crate::source;

pub(crate) const BLOCK: u64 = 1 << 20;

impl World {
    /// Up to four racks of up to four hosts of up to four VMs, all healthy and empty.
    pub(crate) fn random(random: &mut impl Rng) -> Self {
        let (mut nodes, mut host) = (Vec::new(), 0);
        for rack in 0..random.gen_range(1..=4) {
            for _ in 0..random.gen_range(1..=4) {
                let vms = random.gen_range(1..=4);
                let (pc, capacity) = (60.0 / vms as f64, 10_000 * BLOCK);
                let room = (capacity / 10 * 9) as i64;
                nodes.extend(vec![
                    Node {
                        rack,
                        host,
                        namenode_rack: rack,
                        storage: "DISK",
                        health: Health::Live,
                        pc,
                        capacity,
                        room
                    };
                    vms
                ]);
                host += 1;
            }
        }
        Self {
            nodes,
            blocks: Vec::new(),
        }
    }

    /// Puts blocks anywhere, with `lost` of each hundred replicas missing.
    pub(crate) fn scatter(&mut self, blocks: usize, lost: u32, random: &mut impl Rng) {
        for _ in 0..blocks {
            let wanted = [3, 3, 3, 3, 2, 1, 5, 10][random.gen_range(0..8)].min(self.nodes.len());
            let bytes = if random.gen_bool(0.8) {
                BLOCK
            } else {
                random.gen_range(1..BLOCK)
            };
            let mut holders = (0..self.nodes.len()).choose_multiple(random, wanted);
            holders.retain(|_| !random.gen_ratio(lost, 100));
            holders
                .iter()
                .for_each(|&node| self.nodes[node].room -= bytes as i64);
            self.blocks.push(Block {
                bytes,
                wanted,
                holders,
            });
        }
    }

    pub(crate) fn topology(&self) -> Topology {
        let known = self
            .nodes
            .iter()
            .enumerate()
            .filter(|(_, node)| node.health != Health::Unknown);
        let racks = known.map(|(at, node)| {
            format!(
                "- {{name: r{}, hosts: [{{name: h{}, nodes: [10.0.0.{at}]}}]}}\n",
                node.rack, node.host
            )
        });
        Topology::read(source(&format!("racks:\n{}", racks.collect::<String>()))).unwrap()
    }

    pub(crate) fn capacities(&self) -> Vec<Capacity> {
        let known = self
            .nodes
            .iter()
            .enumerate()
            .filter(|(_, node)| node.health != Health::Unknown);
        known
            .map(|(at, node)| Capacity {
                node: format!("10.0.0.{at}"),
                read_mb_s: node.pc,
                ..Capacity::default()
            })
            .collect()
    }

    /// Runs of blocks with one replication make a file.
    pub(crate) fn fsck(&self) -> String {
        let (mut text, mut id) = (
            "FSCK started by hdfs from /10.0.0.250 for path /\n".to_owned(),
            0,
        );
        for file in self.blocks.chunk_by(|a, b| a.wanted == b.wanted) {
            writeln!(
                text,
                "/d{}/f{id} 1 bytes, replicated: replication={}, {} block(s):  OK",
                id % 2,
                file[0].wanted,
                file.len()
            )
            .unwrap();
            for (position, block) in file.iter().enumerate() {
                let listed = block
                    .holders
                    .iter()
                    .filter(|&&node| self.nodes[node].health != Health::Dead);
                let listed: Vec<String> = listed
                    .map(|node| {
                        format!(
                            "DatanodeInfoWithStorage[10.0.0.{node}:9866,DS-1,{}]",
                            self.nodes[*node].storage
                        )
                    })
                    .collect();
                let state = if listed.is_empty() {
                    "MISSING!".into()
                } else {
                    format!(
                        "Live_repl={}  [{}]",
                        self.lasting(id).len(),
                        listed.join(", ")
                    )
                };
                writeln!(
                    text,
                    "{position}. BP-1-10.0.0.250-1:blk_{id}_1 len={} {state}",
                    block.bytes
                )
                .unwrap();
                id += 1;
            }
        }
        text + "Status: HEALTHY\nThe filesystem under path '/' is HEALTHY\n"
    }

    pub(crate) fn used(&self, node: usize) -> u64 {
        self.blocks
            .iter()
            .filter(|block| block.holders.contains(&node))
            .map(|block| block.bytes)
            .sum()
    }

    pub(crate) fn report(&self) -> String {
        let mut text = String::new();
        for (at, node) in self.nodes.iter().enumerate() {
            let section = if node.health == Health::Dead {
                "Dead"
            } else {
                "Live"
            };
            let status = if node.health == Health::Leaving {
                "Decommission in progress"
            } else {
                "Normal"
            };
            let (capacity, remaining) = (
                node.capacity,
                (node.room + node.capacity as i64 / 10).max(0),
            );
            writeln!(
                text,
                "{section} datanodes (1):\nName: 10.0.0.{at}:9866\nRack: /r{}\nDecommission Status : {status}",
                node.namenode_rack
            )
            .unwrap();
            writeln!(
                text,
                "Configured Capacity: {capacity} (x)\nDFS Used: {} (x)\nDFS Remaining: {remaining} (x)\n",
                self.used(at)
            )
            .unwrap();
        }
        text
    }

    /// Plans, and carries the plan out under the checker. Returns the summary and `moves.csv`.
    pub(crate) fn plan(
        &mut self,
        balance: Balance,
        max_bytes: Option<u64>,
        seed: u64,
    ) -> (Summary, String) {
        let (topology, capacities, datanodes) = (
            self.topology(),
            self.capacities(),
            read_datanodes(source(&self.report())).unwrap(),
        );
        let mut request = Request::new(&topology, balance);
        (request.capacities, request.datanodes, request.max_bytes) =
            (&capacities, &datanodes, max_bytes);
        let (summary, moves) = run(&self.fsck(), &request);
        self.carry_out(&moves, seed);
        (summary, moves)
    }

    pub(crate) fn carry_out(&mut self, moves: &str, seed: u64) {
        for row in moves.lines().skip(1) {
            let cells: Vec<&str> = row.split(',').collect();
            let node = |cell: &str| {
                cell["10.0.0.".len()..cell.len() - ":9866".len()]
                    .parse::<usize>()
                    .unwrap()
            };
            let (block, from, to) = (
                cells[1]["blk_".len()..].parse().unwrap(),
                node(cells[3]),
                node(cells[4]),
            );
            let checked = if cells[0] == "copy" {
                self.add(block, Some(from), to)
            } else {
                self.shift(block, from, to)
            };
            assert_eq!(checked, Ok(()), "seed {seed}: {row}");
        }
    }
}

pub(crate) fn run(fsck: &str, request: &Request<'_>) -> (Summary, String) {
    let (plan, mut moves) = (
        plan::plan(BlockMap::read_fsck(source(fsck), "/").unwrap(), request).unwrap(),
        Vec::new(),
    );
    plan.write_moves(&mut moves).unwrap();
    (plan.into_summary(), String::from_utf8(moves).unwrap())
}
