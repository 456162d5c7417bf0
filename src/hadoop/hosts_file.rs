//! `hosts.json`, which gives each DataNode its upgrade domain. It is also HDFS's include list: a
//! DataNode that it leaves out is refused, and a lost `adminState` cancels a decommission.

use rackscope_input::{InputError, Source, Table};
use serde_json::{Map, Value, json};

use super::{DataNode, DataNodeState, Locations};
use crate::names::{NameIndex, canonical, split_port};
use crate::topology::Topology;

const ADMIN_STATE: &str = "adminState";
const MAINTENANCE_END: &str = "maintenanceExpireTimeInMS";
/// For a maintenance whose end we cannot know. HDFS does not replace the node's replicas until then.
const ASSUMED_MAINTENANCE_HOURS: u64 = 24;

type Entry = Map<String, Value>;

#[derive(Debug, Default)]
pub struct HostsFile {
    entries: Vec<Entry>,
}

impl HostsFile {
    /// Reads an array, Hadoop's older run of objects, or a plain include list.
    pub fn read(source: Source<'_>) -> Result<Self, InputError> {
        let mut table = Table::new(source)?;
        let (name, mut file) = (table.name().to_owned(), Self::default());
        if !table.is_json() {
            table.split_on_white_space();
            while let Some(row) = table.next_row()? {
                row.cells().for_each(|host| {
                    file.entries
                        .push(entry(split_port(host).0, split_port(host).1))
                });
            }
            return Ok(file);
        }
        for value in table
            .into_json()?
            .into_iter()
            .flat_map(|value| value.as_array().cloned().unwrap_or(vec![value]))
        {
            match value {
                Value::Object(entry) if entry.get("hostName").is_some_and(Value::is_string) => {
                    file.entries.push(entry)
                }
                other => {
                    return Err(InputError::new(
                        &name,
                        format!("the entry {other} has no hostName"),
                        "Give it one",
                    ));
                }
            }
        }
        Ok(file)
    }

    /// Takes in the file that was written last, which HDFS may be reading with the operator's edits in it. Where
    /// both list a node, its admin state there lasts unless this file states one. Returns where the two differ.
    pub fn carry_over(
        &mut self,
        earlier: Self,
        topology: &Topology,
        datanodes: &[DataNode],
    ) -> Vec<String> {
        let names = Names::new(topology, datanodes);
        let identity = |entry: &Entry| match names.identify(host_name(entry)) {
            (None, None) => Err(canonical(host_name(entry))),
            (node, datanode) => Ok(node.ok_or(datanode)),
        };
        let (listed, mut notes): (Vec<_>, _) =
            (self.entries.iter().map(identity).collect(), Vec::new());
        for old in earlier.entries {
            let (its, same_port) = (identity(&old), |own: &Entry| {
                port(own).zip(port(&old)).is_none_or(|(a, b)| a == b)
            });
            let Some(at) =
                (0..listed.len()).find(|&at| listed[at] == its && same_port(&self.entries[at]))
            else {
                self.entries.push(old);
                continue;
            };
            let own = &mut self.entries[at];
            match (own.get(ADMIN_STATE), old.get(ADMIN_STATE)) {
                (None, Some(state)) if state != "NORMAL" => {
                    notes.push(format!(
                        "{} stays {state} in hosts.json, although your file does not say so. To end that, give it the \
                         adminState NORMAL.",
                        host_name(own)
                    ));
                    own.extend(
                        old.into_iter().filter(|(key, _)| {
                            [ADMIN_STATE, MAINTENANCE_END].contains(&key.as_str())
                        }),
                    );
                }
                (Some(theirs), Some(state)) if theirs != state => {
                    notes.push(format!(
                        "{} was {state} in hosts.json, and is now {theirs}, as in your file.",
                        host_name(own)
                    ));
                }
                _ => {}
            }
        }
        notes
    }

    /// Sets each known node's domain to its host, and adds every node and DataNode that is not listed.
    /// Nothing is removed, and no other field changes, but that a node that is leaving is marked so.
    pub fn merge(&mut self, topology: &Topology, datanodes: &[DataNode]) {
        let (locations, names) = (Locations::new(topology), Names::new(topology, datanodes));
        for (number, datanode) in datanodes.iter().enumerate() {
            let is_listed = |entry: &Entry| names.stands_for(host_name(entry), number);
            if !self.entries.iter().any(is_listed) {
                self.entries
                    .push(entry(split_port(&datanode.address).0, None));
            }
            // Such a node is in an exclude file, which HDFS stops reading once it has this one.
            if datanode.state == DataNodeState::Leaving {
                for entry in self.entries_of(&names, number) {
                    entry.entry(ADMIN_STATE).or_insert(json!("DECOMMISSIONED"));
                }
            }
        }
        let listed = NameIndex::new([self.entries.iter().map(host_name)]);
        let reached: Vec<Option<usize>> = self
            .entries
            .iter()
            .map(|entry| names.identify(host_name(entry)).0)
            .collect();
        let placed = topology
            .nodes
            .iter()
            .enumerate()
            .filter(|(number, _)| !reached.contains(&Some(*number)));
        for machine in placed
            .map(|(_, node)| &node.machine)
            .chain(&topology.unplaced)
        {
            if listed.find_any(machine.spellings()).is_none() {
                // HDFS drops a name that it cannot resolve, so an address is safer.
                self.entries.push(entry(
                    split_port(machine.addresses.first().unwrap_or(&machine.name)).0,
                    None,
                ));
            }
        }
        for entry in &mut self.entries {
            if let (Some(node), _) = names.identify(host_name(entry)) {
                entry.insert(
                    "upgradeDomain".to_owned(),
                    json!(locations.host(&topology.nodes[node])),
                );
            }
        }
    }

    /// After [`Self::merge`]: keeps each DataNode that is in maintenance so, unless its entry states
    /// otherwise. HDFS ignores a maintenance whose end has passed, and tells nobody when one ends. Returns notes.
    pub fn keep_maintenance(
        &mut self,
        topology: &Topology,
        datanodes: &[DataNode],
        unix_time: u64,
    ) -> Vec<String> {
        let names = Names::new(topology, datanodes);
        let now_ms = unix_time.saturating_mul(1000);
        let assumed_end_ms = now_ms.saturating_add(ASSUMED_MAINTENANCE_HOURS * 3_600_000);

        let mut notes = Vec::new();
        for (number, datanode) in datanodes.iter().enumerate() {
            for entry in self.entries_of(&names, number) {
                let name = host_name(entry).to_owned();
                let end_ms = entry.get(MAINTENANCE_END).and_then(Value::as_u64);
                if !datanode.is_in_maintenance {
                    let is_listed_so = entry
                        .get(ADMIN_STATE)
                        .is_some_and(|state| state == "IN_MAINTENANCE");
                    if is_listed_so
                        && end_ms > Some(now_ms)
                        && datanode.state == DataNodeState::InService
                    {
                        notes.push(format!(
                            "{name} is in service, but hosts.json puts it in maintenance. If that is over, give it \
                             the adminState NORMAL there."
                        ));
                    }
                    continue;
                }

                let state = entry.entry(ADMIN_STATE).or_insert(json!("IN_MAINTENANCE"));
                if state != "IN_MAINTENANCE" {
                    notes.push(format!(
                        "hosts.json ends the maintenance of {name}, because its entry has the adminState {state}."
                    ));
                } else if end_ms <= Some(now_ms) {
                    entry.insert(MAINTENANCE_END.to_owned(), json!(assumed_end_ms));
                    notes.push(format!(
                        "{name} is in maintenance, and the NameNode does not say until when. hosts.json keeps it so \
                         for {ASSUMED_MAINTENANCE_HOURS} hours. For the true end, give your dfs.hosts file as --hosts-file."
                    ));
                }
            }
        }
        notes
    }

    /// The entries that HDFS applies to a DataNode.
    fn entries_of(
        &mut self,
        names: &Names<'_>,
        datanode: usize,
    ) -> impl Iterator<Item = &mut Entry> {
        let own_port = split_port(&names.datanodes[datanode].address).1;
        self.entries.iter_mut().filter(move |entry| {
            names.stands_for(host_name(entry), datanode)
                && port(entry).is_none_or(|port| Some(port) == own_port.map(u64::from))
        })
    }

    pub fn to_json(&self) -> String {
        format!("{:#}\n", json!(self.entries))
    }
}

struct Names<'a> {
    nodes: NameIndex,
    running: NameIndex,
    datanodes: &'a [DataNode],
}

impl<'a> Names<'a> {
    fn new(topology: &Topology, datanodes: &'a [DataNode]) -> Self {
        Self {
            nodes: topology.index(),
            running: NameIndex::new(datanodes.iter().map(DataNode::spellings)),
            datanodes,
        }
    }

    fn stands_for(&self, name: &str, datanode: usize) -> bool {
        let own = &self.datanodes[datanode];
        let (named_node, named_datanode) = self.identify(name);
        name == split_port(&own.address).0
            || named_datanode == Some(datanode)
            || (named_node.is_some() && named_node == self.nodes.find_any(own.spellings()))
    }

    /// The node of the topology, and the DataNode, that a name stands for.
    fn identify(&self, name: &str) -> (Option<usize>, Option<usize>) {
        let datanode = self.running.find(name);
        (
            self.nodes
                .find(name)
                .or_else(|| self.nodes.find_any(self.datanodes[datanode?].spellings())),
            datanode,
        )
    }
}

fn host_name(entry: &Entry) -> &str {
    entry["hostName"].as_str().unwrap_or_default()
}

/// HDFS takes port 0 for any.
fn port(entry: &Entry) -> Option<u64> {
    entry
        .get("port")
        .and_then(Value::as_u64)
        .filter(|&port| port > 0)
}

fn entry(host: &str, port: Option<u16>) -> Entry {
    let port = port.map(|port| ("port".to_owned(), json!(port)));
    std::iter::once(("hostName".to_owned(), json!(host)))
        .chain(port)
        .collect()
}
