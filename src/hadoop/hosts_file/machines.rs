//! Finds which machine an entry of `hosts.json` means.
//!
//! An entry may give any name or address of a machine. The topology knows some of those and the
//! NameNode others, so both are asked. One machine may run several DataNodes, on different ports.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use typed_index_collections::TiSlice;

use crate::hadoop::datanodes::DataNode;
use crate::names::{NameIndex, canonical, split_port};
use crate::numbered::numbered;
use crate::topology::Topology;

numbered! {
    /// A position in the topology's nodes.
    pub(super) struct NodeId;
}

numbered! {
    /// A position in the list of DataNodes.
    pub(super) struct DataNodeId;
}

/// What a name stands for. Two names mean the same machine if these are equal.
#[derive(PartialEq)]
pub(super) enum Identity {
    Node(NodeId),
    /// A DataNode that the topology does not have.
    DataNode(DataNodeId),
    /// Known to neither, so there is only the name, in its canonical spelling.
    Unknown(String),
}

/// The topology's nodes and the NameNode's DataNodes, by any of their names.
pub(super) struct Machines<'a> {
    pub datanodes: &'a TiSlice<DataNodeId, DataNode>,
    node_index: NameIndex,
    datanode_index: NameIndex,
    /// By address without a port.
    datanodes_at_address: FxHashMap<&'a str, Vec<DataNodeId>>,
    datanodes_on_node: FxHashMap<NodeId, Vec<DataNodeId>>,
}

impl<'a> Machines<'a> {
    pub(super) fn new(topology: &Topology, datanodes: &'a [DataNode]) -> Self {
        let mut machines = Self {
            datanodes: TiSlice::from_ref(datanodes),
            node_index: topology.index(),
            datanode_index: NameIndex::new(datanodes.iter().map(DataNode::spellings)),
            datanodes_at_address: FxHashMap::default(),
            datanodes_on_node: FxHashMap::default(),
        };

        for (id, datanode) in machines.datanodes.iter_enumerated() {
            let (address, _) = split_port(&datanode.address);
            let at_address = machines.datanodes_at_address.entry(address).or_default();
            at_address.push(id);

            if let Some(node) = machines.node_of(id) {
                machines.datanodes_on_node.entry(node).or_default().push(id);
            }
        }
        machines
    }

    pub(super) fn identify(&self, name: &str) -> Identity {
        if let Some(node) = self.node_called(name) {
            Identity::Node(node)
        } else if let Some(datanode) = self.datanode_called(name) {
            Identity::DataNode(datanode)
        } else {
            Identity::Unknown(canonical(name))
        }
    }

    /// The node that has this name itself, or else that runs the DataNode of this name.
    pub(super) fn node_called(&self, name: &str) -> Option<NodeId> {
        match self.node_index.find(name) {
            Some(position) => Some(position.into()),
            None => self.node_of(self.datanode_called(name)?),
        }
    }

    /// Every DataNode on the machine that a name stands for.
    pub(super) fn all_datanodes_called(&self, name: &str) -> BTreeSet<DataNodeId> {
        let mut called = BTreeSet::new();
        if let Some(datanode) = self.datanode_called(name) {
            called.insert(datanode);
        }
        if let Some(at_address) = self.datanodes_at_address.get(name) {
            called.extend(at_address);
        }
        if let Some(node) = self.node_called(name)
            && let Some(on_node) = self.datanodes_on_node.get(&node)
        {
            called.extend(on_node);
        }
        called
    }

    /// `None` also if the name fits several.
    fn datanode_called(&self, name: &str) -> Option<DataNodeId> {
        self.datanode_index.find(name).map(DataNodeId::from)
    }

    fn node_of(&self, datanode: DataNodeId) -> Option<NodeId> {
        let spellings = self.datanodes[datanode].spellings();
        self.node_index.find_any(spellings).map(NodeId::from)
    }
}
