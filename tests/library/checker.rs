//! A model of a cluster that enforces the hard rules, written without any of the engine's code.
//! Every strategy and every plan is carried out on it, step by step.
//!
//! Nodes, hosts, racks and blocks are known by their numbers.

use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Health {
    Live,
    Dead,
    /// Being decommissioned.
    Leaving,
    /// Alive, but not in the topology.
    Unknown,
}

#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub rack: usize,
    pub host: usize,
    /// The rack that the NameNode believes, which may be out of date.
    pub namenode_rack: usize,
    pub storage: &'static str,
    pub health: Health,
    /// Disk read speed, in MB/s.
    pub pc: f64,
    pub capacity: u64,
    /// Bytes that it may still take. Below zero if it is too full already.
    pub room: i64,
}

#[derive(Debug, Clone)]
pub(crate) struct Block {
    pub bytes: u64,
    /// Its replication factor.
    pub wanted: usize,
    pub holders: Vec<usize>,
}

#[derive(Debug, Clone)]
pub(crate) struct World {
    pub nodes: Vec<Node>,
    pub blocks: Vec<Block>,
}

/// Picks a node's host or rack.
pub(crate) type GroupOf = fn(&Node) -> usize;

/// How widely one block's replicas lie.
#[derive(Debug)]
struct Spread {
    hosts: usize,
    racks: usize,
    namenode_racks: usize,
    most_in_one_rack: usize,
}

fn require(holds: bool, otherwise: &str) -> Result<(), String> {
    if holds {
        Ok(())
    } else {
        Err(otherwise.to_owned())
    }
}

impl World {
    /// The holders of a block that are neither dead nor leaving.
    pub(crate) fn lasting(&self, block: usize) -> Vec<usize> {
        let mut holders = self.blocks[block].holders.clone();
        holders.retain(|&node| matches!(self.nodes[node].health, Health::Live | Health::Unknown));
        holders
    }

    /// On how many hosts or racks these nodes are.
    pub(crate) fn groups(&self, nodes: &[usize], group_of: GroupOf) -> usize {
        let groups: BTreeSet<usize> = nodes
            .iter()
            .map(|&node| group_of(&self.nodes[node]))
            .collect();
        groups.len()
    }

    /// How many of these nodes each host or rack has, if it has any.
    pub(crate) fn group_sizes(&self, nodes: &[usize], group_of: GroupOf) -> Vec<usize> {
        let mut sizes = BTreeMap::new();
        for &node in nodes {
            *sizes.entry(group_of(&self.nodes[node])).or_default() += 1;
        }
        sizes.into_values().collect()
    }

    /// The most of these nodes that one host or rack has.
    pub(crate) fn fullest(&self, nodes: &[usize], group_of: GroupOf) -> usize {
        let sizes = self.group_sizes(nodes, group_of);
        sizes.into_iter().max().unwrap_or(0)
    }

    pub(crate) fn live_nodes(&self) -> Vec<usize> {
        (0..self.nodes.len())
            .filter(|&node| self.nodes[node].health == Health::Live)
            .collect()
    }

    /// Adds a replica: of a new block, or copied from `source`. The error is the rule that it breaks.
    pub(crate) fn add(
        &mut self,
        block: usize,
        source: Option<usize>,
        to: usize,
    ) -> Result<(), String> {
        let is_short = self.lasting(block).len() < self.blocks[block].wanted;
        require(is_short, "a replica too many")?;
        self.write_replica(block, source, to)
    }

    /// Moves a replica. The error is the rule that it breaks.
    pub(crate) fn shift(&mut self, block: usize, from: usize, to: usize) -> Result<(), String> {
        let is_complete = self.lasting(block).len() == self.blocks[block].wanted;
        require(
            is_complete && self.nodes[from].health == Health::Live,
            "the NameNode would not drop the source",
        )?;

        let before = self.spread(block);
        self.write_replica(block, Some(from), to)?;
        self.blocks[block].holders.retain(|&node| node != from);
        self.nodes[from].room += self.blocks[block].bytes.cast_signed();
        let after = self.spread(block);

        let is_no_worse = after.hosts >= before.hosts
            && after.racks >= before.racks
            && after.namenode_racks >= before.namenode_racks
            && after.most_in_one_rack <= before.most_in_one_rack;
        if !is_no_worse {
            return Err(format!("less spread: {before:?} to {after:?}"));
        }
        Ok(())
    }

    fn write_replica(
        &mut self,
        block: usize,
        source: Option<usize>,
        to: usize,
    ) -> Result<(), String> {
        let target = &self.nodes[to];
        let holders = &self.blocks[block].holders;
        let bytes = self.blocks[block].bytes.cast_signed();

        if let Some(from) = source {
            let source = &self.nodes[from];
            let is_readable = holders.contains(&from) && source.health != Health::Dead;
            require(is_readable, "the source has no readable replica")?;
            require(source.storage == target.storage, "another storage type")?;
        }
        require(
            target.health == Health::Live,
            "the target is dead, leaving or unknown",
        )?;
        require(!holders.contains(&to), "the target holds the block")?;
        require(target.room >= bytes, "the target is too full")?;

        self.nodes[to].room -= bytes;
        self.blocks[block].holders.push(to);
        Ok(())
    }

    /// A node that is not in the topology counts only for the NameNode's racks.
    fn spread(&self, block: usize) -> Spread {
        let lasting = self.lasting(block);
        let mut placed = lasting.clone();
        placed.retain(|&node| self.nodes[node].health == Health::Live);

        Spread {
            hosts: self.groups(&placed, |node| node.host),
            racks: self.groups(&placed, |node| node.rack),
            namenode_racks: self.groups(&lasting, |node| node.namenode_rack),
            most_in_one_rack: self.fullest(&placed, |node| node.rack),
        }
    }

    /// The fewest steps that bring a block to all its replicas, distinct hosts and two racks, as far
    /// as the `open` nodes allow.
    pub(crate) fn shortfall(&self, block: usize, open: &[usize]) -> usize {
        let holders = self.lasting(block);
        let wanted = self.blocks[block].wanted;
        let lacking = |group_of: GroupOf, goal: usize| {
            let reachable = goal.min(self.groups(open, group_of));
            reachable.saturating_sub(self.groups(&holders, group_of))
        };

        let hosts = lacking(|node| node.host, wanted);
        let racks = lacking(|node| node.rack, wanted.min(2));
        let replicas = wanted.min(open.len()).saturating_sub(holders.len());
        hosts.max(racks).max(replicas)
    }
}
