//! The rules for spreading one block over hosts and racks.
//!
//! Each rule gives a node a rank for the block's next replica, where `chosen` are the nodes that
//! have one so far. A lower rank is better, and 0 is just what the rule asks for. A strategy chooses
//! among the nodes of the lowest rank, so a rule that cannot be kept is bent, and the block is still
//! written.

use super::cluster::{Cluster, RackId};

/// The rank for each replica that is on the node's host already. It outweighs a wrong rack.
const SHARED_HOST_PENALTY: usize = 2;
const WRONG_RACK_PENALTY: usize = 1;

impl Cluster {
    /// Also true of no nodes.
    pub(crate) fn in_one_rack(&self, nodes: &[usize]) -> bool {
        nodes
            .iter()
            .all(|&node| self.rack_of(node) == self.rack_of(nodes[0]))
    }

    /// How many of the nodes are in a rack.
    pub(crate) fn count_in_rack(&self, nodes: &[usize], rack: RackId) -> usize {
        let in_rack = nodes.iter().filter(|&&node| self.rack_of(node) == rack);
        in_rack.count()
    }

    /// How many hosts the nodes are on.
    pub(crate) fn distinct_hosts(&self, nodes: &[usize]) -> usize {
        let mut hosts = 0;
        for (position, &node) in nodes.iter().enumerate() {
            let host = self.host_of(node);
            let earlier = &nodes[..position];
            if earlier.iter().all(|&other| self.host_of(other) != host) {
                hosts += 1;
            }
        }
        hosts
    }

    /// LDBAS's rule. A new host comes first, and then a second rack. The third replica should go to
    /// one of the two racks in use, which saves a trip between racks.
    pub(crate) fn spread_rank(&self, chosen: &[usize], node: usize) -> usize {
        let host = self.host_of(node);
        let on_host = chosen.iter().filter(|&&other| self.host_of(other) == host);

        let is_rack_used = self.count_in_rack(chosen, self.rack_of(node)) > 0;
        let is_wrong_rack = if self.in_one_rack(chosen) {
            is_rack_used
        } else {
            chosen.len() == 2 && !is_rack_used
        };

        SHARED_HOST_PENALTY * on_host.count() + WRONG_RACK_PENALTY * usize::from(is_wrong_rack)
    }

    /// HDFS's rule, which knows no hosts. The second replica goes to another rack, the third to the
    /// second's rack, and later ones to any rack that does not have too many.
    pub(crate) fn rack_rank(&self, chosen: &[usize], node: usize, replication: usize) -> usize {
        let rack = self.rack_of(node);
        let in_rack = self.count_in_rack(chosen, rack);
        if self.in_one_rack(chosen) {
            return usize::from(in_rack > 0);
        }

        match *chosen {
            [_, second] if self.rack_of(second) == rack => 0,
            [first, _] if self.rack_of(first) == rack => 1,
            [_, _] => 2,
            _ => usize::from(in_rack >= self.most_in_a_rack(replication)),
        }
    }

    /// HDFS's own formula for the most replicas of a block that one rack should have.
    fn most_in_a_rack(&self, replication: usize) -> usize {
        (replication - 1) / self.racks.len() + 2
    }
}
