//! What Rackscope would be given about a model cluster: its topology, its disk read speeds, and the
//! text that Hadoop would print. Node number N has the address 10.0.0.N.

use std::fmt::Write;

use rackscope::tables::Capacity;
use rackscope::topology::Topology;

use crate::checker::{Health, Node, World};
use crate::source;

pub(crate) const FSCK_FOOTER: &str = "Status: HEALTHY\nThe filesystem under path '/' is HEALTHY\n";

impl World {
    pub(crate) fn topology(&self) -> Topology {
        let mut yaml = "racks:\n".to_owned();
        for (number, node) in self.surveyed_nodes() {
            let host = format!("{{name: h{}, nodes: [10.0.0.{number}]}}", node.host);
            writeln!(yaml, "- {{name: r{}, hosts: [{host}]}}", node.rack).unwrap();
        }
        Topology::read(source(&yaml)).unwrap()
    }

    pub(crate) fn capacities(&self) -> Vec<Capacity> {
        self.surveyed_nodes()
            .map(|(number, node)| Capacity {
                node: format!("10.0.0.{number}"),
                read_mb_s: node.pc,
                ..Capacity::default()
            })
            .collect()
    }

    fn surveyed_nodes(&self) -> impl Iterator<Item = (usize, &Node)> {
        let nodes = self.nodes.iter().enumerate();
        nodes.filter(|(_, node)| node.health != Health::Unknown)
    }

    /// Each run of blocks with one replication makes a file. A block's id is its number.
    pub(crate) fn fsck(&self) -> String {
        let mut text = "FSCK started by hdfs from /10.0.0.250 for path /\n".to_owned();
        let mut first_block = 0;
        for file in self.blocks.chunk_by(|a, b| a.wanted == b.wanted) {
            writeln!(
                text,
                "/d{}/f{first_block} 1 bytes, replicated: replication={}, {} block(s):  OK",
                first_block % 2,
                file[0].wanted,
                file.len()
            )
            .unwrap();

            for position in 0..file.len() {
                let block = self.fsck_of_block(first_block + position);
                writeln!(text, "{position}. {block}").unwrap();
            }
            first_block += file.len();
        }
        text + FSCK_FOOTER
    }

    /// A block's line, without its position in the file. fsck does not list dead holders.
    pub(crate) fn fsck_of_block(&self, id: usize) -> String {
        let block = &self.blocks[id];
        let mut listed = Vec::new();
        for &number in &block.holders {
            let node = &self.nodes[number];
            if node.health != Health::Dead {
                listed.push(format!(
                    "DatanodeInfoWithStorage[10.0.0.{number}:9866,DS-1,{}]",
                    node.storage
                ));
            }
        }

        let name = format!("BP-1-10.0.0.250-1:blk_{id}_1 len={}", block.bytes);
        if listed.is_empty() {
            return format!("{name} MISSING!");
        }
        let live = self.lasting(id).len();
        format!("{name} Live_repl={live}  [{}]", listed.join(", "))
    }

    /// The output of `hdfs dfsadmin -report`.
    pub(crate) fn report(&self) -> String {
        (0..self.nodes.len())
            .map(|number| self.report_of_node(number))
            .collect()
    }

    fn report_of_node(&self, number: usize) -> String {
        let node = &self.nodes[number];
        let section = match node.health {
            Health::Dead => "Dead",
            _ => "Live",
        };
        let status = match node.health {
            Health::Leaving => "Decommission in progress",
            _ => "Normal",
        };
        // A node's room ends at the default --max-fill of 90%, so a tenth of the disk is free beyond it.
        let remaining = (node.room + node.capacity.cast_signed() / 10).max(0);

        format!(
            "{section} datanodes (1):\n\
             Name: 10.0.0.{number}:9866\n\
             Rack: /r{}\n\
             Decommission Status : {status}\n\
             Configured Capacity: {} (x)\n\
             DFS Used: {} (x)\n\
             DFS Remaining: {remaining} (x)\n\n",
            node.namenode_rack,
            node.capacity,
            self.used(number)
        )
    }
}
