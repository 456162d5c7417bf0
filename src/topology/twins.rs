//! A VM that a topology lists twice, by name and by address, because its labels did.

use std::collections::BTreeSet;

use super::{Node, Topology};
use crate::hadoop::DataNode;
use crate::names::{is_address, some_of};

/// Positions of the two nodes that are one DataNode.
struct Twins<'a> {
    by_name: usize,
    by_address: usize,
    datanode: &'a DataNode,
}

impl Topology {
    /// Makes one node of each name and address that the DataNodes show to be one VM. Returns a note if there were any.
    pub fn join_twins(&mut self, datanodes: &[DataNode]) -> Option<String> {
        let twins = self.find_twins(datanodes);
        if twins.is_empty() {
            return None;
        }

        let names = some_of(
            twins
                .iter()
                .map(|pair| &self.nodes[pair.by_name].machine.name),
        );
        let trusts_names = self.racks_of(twins.iter().map(|pair| pair.by_name))
            > self.racks_of(twins.iter().map(|pair| pair.by_address));
        let knows_names = self.hosts_of(twins.iter().map(|pair| pair.by_name))
            <= self.hosts_of(twins.iter().map(|pair| pair.by_address));
        for pair in &twins {
            self.join(pair, trusts_names, knows_names);
        }

        let gone: BTreeSet<usize> = twins.iter().map(|pair| pair.by_address).collect();
        let nodes = std::mem::take(&mut self.nodes).into_iter().enumerate();
        self.nodes = nodes
            .filter(|(at, _)| !gone.contains(at))
            .map(|(_, node)| node)
            .collect();
        self.arrange();
        Some(format!(
            "topology.yaml lists these both by name and by address, and each was taken for one VM: {names}. That makes {} \
             VMs on {} hosts. To make it last, run `rackscope infer` again with --dfs-report.",
            self.nodes.len(),
            self.hosts().count()
        ))
    }

    pub(crate) fn has_twins(&self, datanodes: &[DataNode]) -> bool {
        !self.find_twins(datanodes).is_empty()
    }

    fn find_twins<'a>(&self, datanodes: &'a [DataNode]) -> Vec<Twins<'a>> {
        let index = self.index();
        let is_only = |node: usize, by_address: bool| {
            let mut spellings = self.nodes[node].machine.spellings();
            spellings.all(|name| is_address(name) == by_address)
        };

        let mut twins = Vec::new();
        let mut taken = BTreeSet::new();
        for datanode in datanodes {
            let names = datanode.names.iter().filter(|name| !is_address(name));
            let by_name = index.find_any(names.map(String::as_str));
            let Some((by_name, by_address)) = by_name.zip(index.find(&datanode.address)) else {
                continue;
            };
            if is_only(by_name, false)
                && is_only(by_address, true)
                && taken.insert(by_name)
                && taken.insert(by_address)
            {
                twins.push(Twins {
                    by_name,
                    by_address,
                    datanode,
                });
            }
        }
        twins
    }

    fn racks_of(&self, nodes: impl Iterator<Item = usize>) -> usize {
        nodes
            .map(|node| &self.nodes[node].rack)
            .collect::<BTreeSet<_>>()
            .len()
    }

    fn hosts_of(&self, nodes: impl Iterator<Item = usize>) -> usize {
        nodes
            .map(|node| &self.nodes[node].host)
            .collect::<BTreeSet<_>>()
            .len()
    }

    /// One side's rack was made up if only the other was labelled. The NameNode's word settles that, and else
    /// the side with more racks. The host-mates of both sides are kept, which is the safe reading.
    fn join(&mut self, pair: &Twins<'_>, trusts_names_racks: bool, keeps_names_host: bool) {
        let named = self.nodes[pair.by_name].clone();
        let addressed = self.nodes[pair.by_address].clone();

        let is_namenodes = |node: &Node| pair.datanode.location == Some(format!("/{}", node.rack));
        let takes_named = is_namenodes(&named) || (trusts_names_racks && !is_namenodes(&addressed));
        let home = if takes_named { &named } else { &addressed };
        let host = if keeps_names_host {
            &named.host
        } else {
            &addressed.host
        };

        for node in &mut self.nodes {
            if node.host == named.host || node.host == addressed.host {
                node.host.clone_from(host);
                node.rack.clone_from(&home.rack);
                node.zone.clone_from(&home.zone);
            }
        }
        for spelling in addressed.machine.spellings() {
            self.nodes[pair.by_name].machine.also_called(spelling);
        }
    }
}
