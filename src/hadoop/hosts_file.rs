//! `hosts.json`, which gives each DataNode its upgrade domain. It is also HDFS's include list: a
//! DataNode that it leaves out is refused, and a lost `adminState` cancels a decommission.

use std::collections::BTreeSet;

use rackscope_input::{InputError, Source, Table};
use rustc_hash::FxHashMap;
use serde_json::{Map, Value, json};

use super::{DataNode, DataNodeState, Locations};
use crate::names::{NameIndex, canonical, split_port};
use crate::topology::Topology;

const ADMIN_STATE: &str = "adminState";
const IN_MAINTENANCE: &str = "IN_MAINTENANCE";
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
        let locations = Locations::new(topology);
        let names = Names::new(topology, datanodes);
        self.add_datanodes(&names);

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

    fn add_datanodes(&mut self, names: &Names<'_>) {
        let mut mentions = self.mentions(names);
        for (number, datanode) in names.datanodes.iter().enumerate() {
            if mentions[number].is_empty() {
                let host = split_port(&datanode.address).0;
                for named in names.datanodes_called(host) {
                    mentions[named].push(self.entries.len());
                }
                self.entries.push(entry(host, None));
            }

            // Such a node is in an exclude file, which HDFS stops reading once it has this one.
            if datanode.state == DataNodeState::Leaving {
                for &at in &mentions[number] {
                    let entry = &mut self.entries[at];
                    if covers_port(entry, datanode) {
                        entry.entry(ADMIN_STATE).or_insert(json!("DECOMMISSIONED"));
                    }
                }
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
        let mentions = self.mentions(&Names::new(topology, datanodes));
        let now_ms = unix_time.saturating_mul(1000);

        let mut notes = Vec::new();
        for (datanode, positions) in datanodes.iter().zip(mentions) {
            for at in positions {
                let entry = &mut self.entries[at];
                if !covers_port(entry, datanode) {
                    continue;
                }
                if datanode.is_in_maintenance {
                    notes.extend(keep_in_maintenance(entry, now_ms));
                } else if datanode.state == DataNodeState::InService {
                    notes.extend(renewed_maintenance(entry, now_ms));
                }
            }
        }
        notes
    }

    /// For each DataNode, the positions of the entries that name its machine.
    fn mentions(&self, names: &Names<'_>) -> Vec<Vec<usize>> {
        let mut mentions = vec![Vec::new(); names.datanodes.len()];
        for (at, entry) in self.entries.iter().enumerate() {
            for datanode in names.datanodes_called(host_name(entry)) {
                mentions[datanode].push(at);
            }
        }
        mentions
    }

    pub fn to_json(&self) -> String {
        format!("{:#}\n", json!(self.entries))
    }
}

/// For the entry of a DataNode that is in maintenance. Returns a note if the operator should look at it.
fn keep_in_maintenance(entry: &mut Entry, now_ms: u64) -> Option<String> {
    let name = host_name(entry).to_owned();
    let state = entry.entry(ADMIN_STATE).or_insert(json!(IN_MAINTENANCE));
    if state != IN_MAINTENANCE {
        return Some(format!(
            "hosts.json ends the maintenance of {name}, because its entry has the adminState {state}."
        ));
    }
    if maintenance_ends_after(entry, now_ms) {
        return None;
    }

    let assumed_end_ms = now_ms.saturating_add(ASSUMED_MAINTENANCE_HOURS * 3_600_000);
    entry.insert(MAINTENANCE_END.to_owned(), json!(assumed_end_ms));
    Some(format!(
        "{name} is in maintenance, and the NameNode does not say until when. hosts.json keeps it so \
         for {ASSUMED_MAINTENANCE_HOURS} hours. For the true end, give your dfs.hosts file as --hosts-file."
    ))
}

/// A note if the entry of a DataNode that is in service would put it in maintenance.
fn renewed_maintenance(entry: &Entry, now_ms: u64) -> Option<String> {
    let state = entry.get(ADMIN_STATE)?;
    if state != IN_MAINTENANCE || !maintenance_ends_after(entry, now_ms) {
        return None;
    }
    Some(format!(
        "{} is in service, but hosts.json puts it in maintenance. If that is over, give it the adminState \
         NORMAL there.",
        host_name(entry)
    ))
}

fn maintenance_ends_after(entry: &Entry, now_ms: u64) -> bool {
    let end_ms = entry.get(MAINTENANCE_END).and_then(Value::as_u64);
    end_ms.is_some_and(|end_ms| end_ms > now_ms)
}

struct Names<'a> {
    nodes: NameIndex,
    running: NameIndex,
    datanodes: &'a [DataNode],
    /// The DataNodes at each address, and on each node of the topology. One machine may run several.
    at_address: FxHashMap<&'a str, Vec<usize>>,
    on_node: FxHashMap<usize, Vec<usize>>,
}

impl<'a> Names<'a> {
    fn new(topology: &Topology, datanodes: &'a [DataNode]) -> Self {
        let mut names = Self {
            nodes: topology.index(),
            running: NameIndex::new(datanodes.iter().map(DataNode::spellings)),
            datanodes,
            at_address: FxHashMap::default(),
            on_node: FxHashMap::default(),
        };
        for (number, datanode) in datanodes.iter().enumerate() {
            let address = split_port(&datanode.address).0;
            names.at_address.entry(address).or_default().push(number);
            if let Some(node) = names.nodes.find_any(datanode.spellings()) {
                names.on_node.entry(node).or_default().push(number);
            }
        }
        names
    }

    /// Every DataNode on the machine that a name stands for.
    fn datanodes_called(&self, name: &str) -> BTreeSet<usize> {
        let (node, datanode) = self.identify(name);
        let on_node = node.and_then(|node| self.on_node.get(&node));

        let mut called = BTreeSet::from_iter(datanode);
        called.extend(self.at_address.get(name).into_iter().flatten());
        called.extend(on_node.into_iter().flatten());
        called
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

/// Whether an entry for a DataNode's machine applies to that DataNode.
fn covers_port(entry: &Entry, datanode: &DataNode) -> bool {
    let own = split_port(&datanode.address).1.map(u64::from);
    port(entry).is_none_or(|port| Some(port) == own)
}

fn entry(host: &str, port: Option<u16>) -> Entry {
    let port = port.map(|port| ("port".to_owned(), json!(port)));
    std::iter::once(("hostName".to_owned(), json!(host)))
        .chain(port)
        .collect()
}
