//! The hard rules, written without any of the engine's code. Every strategy and every plan goes through it.

use std::collections::BTreeSet;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Health {
    Live,
    Dead,
    Leaving,
    /// Alive, but not in the topology.
    Unknown,
}

#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub rack: usize,
    pub host: usize,
    pub namenode_rack: usize,
    pub storage: &'static str,
    pub health: Health,
    pub pc: f64,
    pub capacity: u64,
    /// Bytes that it may still take.
    pub room: i64,
}

#[derive(Debug, Clone)]
pub(crate) struct Block {
    pub bytes: u64,
    pub wanted: usize,
    pub holders: Vec<usize>,
}

#[derive(Debug, Clone)]
pub(crate) struct World {
    pub nodes: Vec<Node>,
    pub blocks: Vec<Block>,
}

impl World {
    pub(crate) fn lasting(&self, block: usize) -> Vec<usize> {
        let lasts =
            |node: &usize| matches!(self.nodes[*node].health, Health::Live | Health::Unknown);
        self.blocks[block]
            .holders
            .iter()
            .copied()
            .filter(lasts)
            .collect()
    }

    pub(crate) fn groups(&self, nodes: &[usize], of: fn(&Node) -> usize) -> usize {
        nodes
            .iter()
            .map(|&node| of(&self.nodes[node]))
            .collect::<BTreeSet<_>>()
            .len()
    }

    pub(crate) fn live_nodes(&self) -> Vec<usize> {
        (0..self.nodes.len())
            .filter(|&node| self.nodes[node].health == Health::Live)
            .collect()
    }

    /// A new replica: of a new block, or copied from `source`.
    pub(crate) fn add(
        &mut self,
        block: usize,
        source: Option<usize>,
        to: usize,
    ) -> Result<(), String> {
        if self.lasting(block).len() >= self.blocks[block].wanted {
            return Err("a replica too many".into());
        }
        self.arrive(block, source, to)
    }

    fn arrive(&mut self, block: usize, source: Option<usize>, to: usize) -> Result<(), String> {
        let (target, holders) = (&self.nodes[to], &self.blocks[block].holders);
        let source_is_sound = source
            .is_none_or(|from| holders.contains(&from) && self.nodes[from].health != Health::Dead);
        let rules = [
            (source_is_sound, "the source has no readable replica"),
            (
                target.health == Health::Live,
                "the target is dead, leaving or unknown",
            ),
            (!holders.contains(&to), "the target holds the block"),
            (
                target.room >= self.blocks[block].bytes as i64,
                "the target is too full",
            ),
            (
                source.is_none_or(|from| self.nodes[from].storage == target.storage),
                "another storage type",
            ),
        ];
        rules
            .iter()
            .find(|(holds, _)| !holds)
            .map_or(Ok(()), |(_, rule)| Err(rule.to_string()))?;
        self.nodes[to].room -= self.blocks[block].bytes as i64;
        self.blocks[block].holders.push(to);
        Ok(())
    }

    pub(crate) fn shift(&mut self, block: usize, from: usize, to: usize) -> Result<(), String> {
        let before = self.lasting(block);
        if before.len() != self.blocks[block].wanted || self.nodes[from].health != Health::Live {
            return Err("the NameNode would not drop the source".into());
        }
        self.arrive(block, Some(from), to)?;
        self.blocks[block].holders.retain(|&node| node != from);
        self.nodes[from].room += self.blocks[block].bytes as i64;
        let after = self.lasting(block);
        let known = |nodes: &[usize]| {
            nodes
                .iter()
                .copied()
                .filter(|&node| self.nodes[node].health == Health::Live)
                .collect::<Vec<_>>()
        };
        let spreads = |nodes: &[usize]| {
            [
                self.groups(&known(nodes), |n| n.host),
                self.groups(&known(nodes), |n| n.rack),
                self.groups(nodes, |n| n.namenode_rack),
            ]
        };
        let worst_rack = |nodes: &[usize]| {
            let racks: Vec<usize> = known(nodes)
                .iter()
                .map(|&node| self.nodes[node].rack)
                .collect();
            let count = |rack: &usize| racks.iter().filter(|other| *other == rack).count();
            racks.iter().map(count).max()
        };
        if worst_rack(&after) > worst_rack(&before) {
            return Err("the worst rack's loss is worse".into());
        }
        let (was, is) = (spreads(&before), spreads(&after));
        if was.iter().zip(is).any(|(was, is)| is < *was) {
            Err(format!("less spread: {was:?} to {is:?}"))
        } else {
            Ok(())
        }
    }

    /// The fewest steps that bring a block to distinct hosts and two racks, as far as `open` nodes allow.
    pub(crate) fn shortfall(&self, block: usize, open: &[usize]) -> usize {
        let (holders, wanted) = (self.lasting(block), self.blocks[block].wanted);
        let short = |of: fn(&Node) -> usize, most: usize| {
            most.min(self.groups(open, of))
                .saturating_sub(self.groups(&holders, of))
        };
        short(|n| n.host, wanted)
            .max(short(|n| n.rack, wanted.min(2)))
            .max(wanted.min(open.len()).saturating_sub(holders.len()))
    }
}
