//! `hosts.json`, which gives each DataNode its upgrade domain.
//!
//! The file is also HDFS's include list: a DataNode that it leaves out is refused, and a lost
//! `adminState` cancels a decommission. So entries are only ever added to, never removed.

mod admin_state;
mod entry;
mod machines;

use std::collections::BTreeSet;

use rackscope_input::{InputError, Source, Table};
use serde_json::{Value, json};
use typed_index_collections::TiVec;

use super::datanodes::{DataNode, DataNodeState};
use super::script::Locations;
use crate::names::{NameIndex, split_port};
use crate::numbered::numbered;
use crate::topology::{Machine, Topology};
use entry::{DECOMMISSIONED, Entry};
use machines::{DataNodeId, Identity, Machines, NodeId};

numbered! {
    /// A position in the file's entries.
    struct EntryId;
}

/// The file that Hadoop's `dfs.hosts` names: the DataNodes that may join, and their states.
#[derive(Debug, Default)]
pub struct HostsFile {
    entries: TiVec<EntryId, Entry>,
}

impl HostsFile {
    /// Reads a JSON array, Hadoop's older run of JSON objects, or a plain include list.
    pub fn read(source: Source<'_>) -> Result<Self, InputError> {
        let table = Table::new(source)?;
        if table.is_json() {
            Self::read_json(table)
        } else {
            Self::read_include_list(table)
        }
    }

    fn read_json(table: Table<'_>) -> Result<Self, InputError> {
        let file_name = table.name().to_owned();
        let mut values = Vec::new();
        for document in table.into_json()? {
            match document {
                Value::Array(items) => values.extend(items),
                object => values.push(object),
            }
        }

        let mut entries = TiVec::new();
        for value in values {
            let entry = Entry::from_json(value).map_err(|value| {
                let problem = format!("the entry {value} has no hostName");
                InputError::new(&file_name, problem, "Give it one")
            })?;
            entries.push(entry);
        }
        Ok(Self { entries })
    }

    fn read_include_list(mut table: Table<'_>) -> Result<Self, InputError> {
        table.split_on_white_space();

        let mut entries = TiVec::new();
        while let Some(row) = table.next_row()? {
            for word in row.cells() {
                row.line.require_decoded(word)?;
                let (host_name, port) = split_port(word);
                entries.push(Entry::new(host_name, port));
            }
        }
        Ok(Self { entries })
    }

    /// Takes in the file that was written last, which HDFS may be reading with the operator's edits
    /// in it. Where both list a node, its admin state there lasts unless this file states one.
    /// Returns a note on each node whose states differ.
    pub fn carry_over(
        &mut self,
        earlier: Self,
        topology: &Topology,
        datanodes: &[DataNode],
    ) -> Vec<String> {
        let machines = Machines::new(topology, datanodes);
        let own_identities: TiVec<EntryId, Identity> = self
            .host_names()
            .map(|name| machines.identify(name))
            .collect();

        let mut notes = Vec::new();
        for old in earlier.entries {
            let identity = machines.identify(old.host_name());
            let same_datanode = own_identities.keys().find(|&own| {
                own_identities[own] == identity && self.entries[own].shares_port_with(&old)
            });

            let Some(own) = same_datanode else {
                self.entries.push(old);
                continue;
            };
            if let Some(note) = admin_state::carry_over(&mut self.entries[own], old) {
                notes.push(note);
            }
        }
        notes
    }

    /// Adds every node and DataNode that is not listed, and makes each known node's host its
    /// upgrade domain. No other field changes, but that a node that is leaving is marked so.
    pub fn merge(&mut self, topology: &Topology, datanodes: &[DataNode]) {
        let machines = Machines::new(topology, datanodes);
        self.add_datanodes(&machines);
        self.add_surveyed_machines(topology, &machines);

        let locations = Locations::new(topology);
        for entry in &mut self.entries {
            if let Some(node) = machines.node_called(entry.host_name()) {
                let node = &topology.nodes[usize::from(node)];
                entry.set_upgrade_domain(locations.host(node));
            }
        }
    }

    /// Adds an entry for each DataNode whose machine has none, and marks those that are leaving.
    fn add_datanodes(&mut self, machines: &Machines<'_>) {
        let mut entries_of = self.entries_by_datanode(machines);
        for (id, datanode) in machines.datanodes.iter_enumerated() {
            if entries_of[id].is_empty() {
                let (address, _) = split_port(&datanode.address);
                let added = self.entries.push_and_get_key(Entry::new(address, None));
                for on_same_machine in machines.all_datanodes_called(address) {
                    entries_of[on_same_machine].push(added);
                }
            }

            // Such a node is in an exclude file, which HDFS stops reading once it has this one.
            if datanode.state == DataNodeState::Leaving {
                for &entry in &entries_of[id] {
                    let entry = &mut self.entries[entry];
                    if entry.covers_port_of(datanode) {
                        entry.default_admin_state(DECOMMISSIONED);
                    }
                }
            }
        }
    }

    /// Adds an entry for each machine of the topology, placed or not, that has none.
    fn add_surveyed_machines(&mut self, topology: &Topology, machines: &Machines<'_>) {
        let listed_nodes: BTreeSet<NodeId> = self
            .host_names()
            .filter_map(|name| machines.node_called(name))
            .collect();
        let mut candidates: Vec<&Machine> = Vec::new();
        for (position, node) in topology.nodes.iter().enumerate() {
            if !listed_nodes.contains(&NodeId::from(position)) {
                candidates.push(&node.machine);
            }
        }
        candidates.extend(&topology.unplaced);

        // All entries are indexed as one machine, since it only matters whether any of them fits.
        let listed_names = NameIndex::new([self.host_names()]);
        for machine in candidates {
            if listed_names.find_any(machine.spellings()).is_none() {
                // HDFS drops a name that it cannot resolve, so an address is safer.
                let spelling = machine.addresses.first().unwrap_or(&machine.name);
                let (without_port, _) = split_port(spelling);
                self.entries.push(Entry::new(without_port, None));
            }
        }
    }

    /// Keeps each DataNode that is in maintenance so, unless its entry states otherwise. Call it
    /// after [`Self::merge`], with the seconds since 1970. Returns notes for the operator, because
    /// HDFS tells nobody when a maintenance ends.
    pub fn keep_maintenance(
        &mut self,
        topology: &Topology,
        datanodes: &[DataNode],
        unix_time: u64,
    ) -> Vec<String> {
        let entries_of = self.entries_by_datanode(&Machines::new(topology, datanodes));
        let now_ms = unix_time.saturating_mul(1000);

        let mut notes = Vec::new();
        for (datanode, entries) in datanodes.iter().zip(entries_of) {
            for entry in entries {
                let entry = &mut self.entries[entry];
                if !entry.covers_port_of(datanode) {
                    continue;
                }

                let note = if datanode.is_in_maintenance {
                    admin_state::keep_in_maintenance(entry, now_ms)
                } else if datanode.state == DataNodeState::InService {
                    admin_state::warn_of_renewed_maintenance(entry, now_ms)
                } else {
                    None
                };
                if let Some(note) = note {
                    notes.push(note);
                }
            }
        }
        notes
    }

    /// The text of the file, as an indented JSON array.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", json!(self.entries.raw))
    }

    fn host_names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(Entry::host_name)
    }

    /// For each DataNode, the entries that name its machine, whatever their port.
    fn entries_by_datanode(&self, machines: &Machines<'_>) -> TiVec<DataNodeId, Vec<EntryId>> {
        let mut entries_of = TiVec::from(vec![Vec::new(); machines.datanodes.len()]);
        for (id, entry) in self.entries.iter_enumerated() {
            for datanode in machines.all_datanodes_called(entry.host_name()) {
                entries_of[datanode].push(id);
            }
        }
        entries_of
    }
}
