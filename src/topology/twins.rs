//! Joins the two nodes of a VM that a topology lists twice, once by name and once by address.
//!
//! That happens when one file of labels knows the VMs by name and another by address. Nothing shows
//! that two such nodes, called twins here, are one VM until a NameNode lists a DataNode with both.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::tree::{Node, Topology};
use crate::hadoop::DataNode;
use crate::names::{is_address, some_of};

/// A topology in which each VM is one node.
pub(crate) struct JoinedTopology<'a> {
    /// Borrowed if nothing had to be joined.
    pub topology: Cow<'a, Topology>,
    /// Tells the operator what was joined, if anything was.
    pub note: Option<String>,
}

/// The positions of two nodes that are one DataNode.
struct Twins<'a> {
    by_name: usize,
    by_address: usize,
    datanode: &'a DataNode,
}

/// The twins that are listed by name, or those listed by address.
#[derive(Clone, Copy)]
enum Side {
    Names,
    Addresses,
}

/// Which side's racks and hosts are the real ones. A side that had no labels for a level was given
/// made-up ones: one rack for all, and a host for each VM.
#[derive(Clone, Copy)]
struct Trusted {
    racks: Side,
    hosts: Side,
}

impl Topology {
    /// Makes one node of each name and address that the DataNodes show to be one VM. Returns a note
    /// for the operator if there were any.
    pub fn join_twins(&mut self, datanodes: &[DataNode]) -> Option<String> {
        let JoinedTopology { topology, note } = self.with_twins_joined(datanodes);
        if let Cow::Owned(joined) = topology {
            *self = joined;
        }
        note
    }

    /// As [`Self::join_twins`], but it leaves this topology alone, and copies it only if it has twins.
    pub(crate) fn with_twins_joined(&self, datanodes: &[DataNode]) -> JoinedTopology<'_> {
        let twins = self.find_twins(datanodes);
        if twins.is_empty() {
            return JoinedTopology {
                topology: Cow::Borrowed(self),
                note: None,
            };
        }

        let mut joined = self.clone();
        joined.join_all(&twins);

        let kept = twins.iter().map(|pair| &self.nodes[pair.by_name]);
        let names = some_of(kept.map(|node| &node.machine.name));
        let note = format!(
            "topology.yaml lists these VMs twice, by name and by address: {names}. The NameNode \
             shows each to be one DataNode, so this run counts each once. That makes {} VMs on {} \
             hosts. To correct the file, run `rackscope infer` again with --dfs-report.",
            joined.nodes.len(),
            joined.hosts().count()
        );
        JoinedTopology {
            topology: Cow::Owned(joined),
            note: Some(note),
        }
    }

    /// Each DataNode whose name finds a node without addresses, and whose address finds a node
    /// without names. No node is in two pairs.
    fn find_twins<'a>(&self, datanodes: &'a [DataNode]) -> Vec<Twins<'a>> {
        let index = self.index();

        let mut twins = Vec::new();
        let mut taken = BTreeSet::new();
        for datanode in datanodes {
            let names = datanode.names.iter().filter(|name| !is_address(name));
            let Some(by_name) = index.find_any(names.map(String::as_str)) else {
                continue;
            };
            let Some(by_address) = index.find(&datanode.address) else {
                continue;
            };

            let has_only_names = !self.nodes[by_name].machine.spellings().any(is_address);
            let has_only_addresses = self.nodes[by_address].machine.spellings().all(is_address);
            if !has_only_names || !has_only_addresses {
                continue;
            }

            if taken.insert(by_name) && taken.insert(by_address) {
                twins.push(Twins {
                    by_name,
                    by_address,
                    datanode,
                });
            }
        }
        twins
    }

    /// Of each pair, the node that is listed by name stays.
    fn join_all(&mut self, twins: &[Twins<'_>]) {
        let trusted = self.trusted_sides(twins);
        for pair in twins {
            self.join(pair, trusted);
        }

        let gone: BTreeSet<usize> = twins.iter().map(|pair| pair.by_address).collect();
        let listed = std::mem::take(&mut self.nodes);
        for (position, node) in listed.into_iter().enumerate() {
            if !gone.contains(&position) {
                self.nodes.push(node);
            }
        }
        self.arrange();
    }

    /// Real racks show in there being more of them, and real hosts in there being fewer.
    fn trusted_sides(&self, twins: &[Twins<'_>]) -> Trusted {
        let count_on = |side: Side, label: fn(&Node) -> &String| {
            let positions = twins.iter().map(|pair| match side {
                Side::Names => pair.by_name,
                Side::Addresses => pair.by_address,
            });
            let labels = positions.map(|position| label(&self.nodes[position]));
            labels.collect::<BTreeSet<_>>().len()
        };

        let named_racks = count_on(Side::Names, |node| &node.rack);
        let addressed_racks = count_on(Side::Addresses, |node| &node.rack);
        let racks = if named_racks > addressed_racks {
            Side::Names
        } else {
            Side::Addresses
        };

        let named_hosts = count_on(Side::Names, |node| &node.host);
        let addressed_hosts = count_on(Side::Addresses, |node| &node.host);
        let hosts = if named_hosts <= addressed_hosts {
            Side::Names
        } else {
            Side::Addresses
        };
        Trusted { racks, hosts }
    }

    /// Makes one host of the twins' two, and gives the named twin the other's addresses. Every VM
    /// that shared a host with either twin goes along, which is the safe interpretation.
    fn join(&mut self, pair: &Twins<'_>, trusted: Trusted) {
        let named = self.nodes[pair.by_name].clone();
        let addressed = self.nodes[pair.by_address].clone();

        // The NameNode's word on the rack counts for more than our guess.
        let rack_side = if is_in_rack_of(pair.datanode, &named) {
            Side::Names
        } else if is_in_rack_of(pair.datanode, &addressed) {
            Side::Addresses
        } else {
            trusted.racks
        };
        let twin_on = |side: Side| match side {
            Side::Names => &named,
            Side::Addresses => &addressed,
        };

        for node in &mut self.nodes {
            if node.host == named.host || node.host == addressed.host {
                node.host.clone_from(&twin_on(trusted.hosts).host);
                node.rack.clone_from(&twin_on(rack_side).rack);
                node.zone.clone_from(&twin_on(rack_side).zone);
            }
        }
        for spelling in addressed.machine.spellings() {
            self.nodes[pair.by_name].machine.also_called(spelling);
        }
    }
}

/// Whether the NameNode has the DataNode in this node's rack.
fn is_in_rack_of(datanode: &DataNode, node: &Node) -> bool {
    datanode.location == Some(format!("/{}", node.rack))
}
