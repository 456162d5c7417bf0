//! The DataNodes, from `hdfs dfsadmin -report` or the NameNode's JMX.

use std::collections::{BTreeMap, BTreeSet};

use rackscope_input::{InputError, Source, is_chatter};
use serde_json::Value;

use super::{DEFAULT_RACK, Volume};
use crate::names::split_port;

const REMEDY: &str = "Save the whole output of `hdfs dfsadmin -report`, run as the HDFS superuser";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum DataNodeState {
    #[default]
    InService,
    /// In or entering maintenance: its replicas count, but it takes and gives none.
    Maintenance,
    Dead,
    /// Decommissioned or on its way, alive or not.
    Leaving,
}

#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct DataNode {
    /// `ip:port`.
    pub address: String,
    pub names: Vec<String>,
    /// Where the NameNode believes it is. Hadoop 2's JMX does not say.
    pub location: Option<String>,
    pub upgrade_domain: Option<String>,
    pub state: DataNodeState,
    pub capacity_bytes: Option<u64>,
    pub used_bytes: Option<u64>,
    pub remaining_bytes: Option<u64>,
    /// The NameNode has it for dead, whatever else its state says.
    pub is_down: bool,
    /// Also true while it is down, and its state is therefore dead.
    pub is_in_maintenance: bool,
    /// The NameNode that lists it is in safe mode.
    pub is_namenode_in_safe_mode: bool,
    /// The block pools that it serves; empty if that is not known.
    pub pools: Vec<String>,
    /// Empty if they are not known.
    pub volumes: Vec<Volume>,
    /// Where it serves its own JMX, as a URL. Only the NameNode's JMX says.
    pub web_address: Option<String>,
}

impl DataNode {
    pub fn spellings(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.address)
            .chain(&self.names)
            .map(String::as_str)
    }

    /// Makes one record of each DataNode's listings, in several sections or by several NameNodes.
    pub fn merge(listings: Vec<Self>) -> Vec<Self> {
        let mut nodes = BTreeMap::<String, Self>::new();
        for listing in listings {
            let Some(known) = nodes.get_mut(&listing.address) else {
                nodes.insert(listing.address.clone(), listing);
                continue;
            };
            // A NameNode lists a node of its include file as dead even if that serves only another nameservice.
            match (known.state, listing.state) {
                (DataNodeState::InService, DataNodeState::Dead) => continue,
                (DataNodeState::Dead, DataNodeState::InService) => {
                    *known = listing;
                    continue;
                }
                _ => known.state = known.state.max(listing.state),
            }
            known.is_down &= listing.is_down;
            known.is_in_maintenance |= listing.is_in_maintenance;
            known.is_namenode_in_safe_mode |= listing.is_namenode_in_safe_mode;
            known.pools.extend(listing.pools);
            if known.volumes.is_empty() {
                known.volumes = listing.volumes;
            }
        }
        nodes.into_values().collect()
    }

    fn note_admin_state(&mut self, state: &str) {
        let state = state.to_lowercase();
        self.is_in_maintenance |= state.contains("maintenance");
        let state = match state.as_str() {
            "normal" | "in service" => DataNodeState::InService,
            state if state.contains("decommission") => DataNodeState::Leaving,
            // Also any state that a later Hadoop adds: such a node is left alone.
            _ => DataNodeState::Maintenance,
        };
        self.state = self.state.max(state);
    }
}

/// Reads the text of `dfsadmin -report`, or the JSON of the `NameNodeInfo` bean.
pub fn read_datanodes(mut source: Source<'_>) -> Result<Vec<DataNode>, InputError> {
    let name = source.name().to_owned();
    let mut report = Report::default();
    let mut json = String::new();
    while let Some(line) = source.next_line()? {
        if !json.is_empty() || (report.nodes.is_empty() && line.text.trim_start().starts_with('{'))
        {
            json.extend([line.text, "\n"]);
        } else if !is_chatter(line.text) {
            report
                .take(line.text.trim())
                .map_err(|problem| line.error(problem, REMEDY))?;
        }
    }
    let listed = if json.is_empty() {
        report
            .finish()
            .map_err(|problem| source.error(problem, REMEDY))?
    } else {
        Source::new(&name, json.as_bytes())?
            .json()?
            .iter()
            .flat_map(from_jmx)
            .collect()
    };
    if listed.is_empty() {
        return Err(source.error("it lists no DataNodes", REMEDY));
    }
    let lacks_port = |node: &DataNode| split_port(&node.address).1.is_none();
    if !json.is_empty() && listed.iter().all(lacks_port) {
        return Err(source.error(
            "it lacks the DataNodes' addresses, as the JMX of Hadoop 2.2 does",
            REMEDY,
        ));
    }
    Ok(DataNode::merge(listed))
}

#[derive(Default)]
struct Report {
    nodes: Vec<DataNode>,
    in_dead_section: bool,
    /// The dead nodes of this report. Its later sections, such as that of slow nodes, do not say that they are.
    dead: BTreeSet<String>,
    /// The lines are still the last node's. In a joined file, the next report's totals have the same labels.
    is_in_record: bool,
    /// How many nodes there should be at the end of this section.
    expected: Option<usize>,
    /// Before Hadoop 2.5 the sections have no counts, and one line has them all.
    expected_in_all: usize,
    is_in_safe_mode: bool,
}

impl Report {
    fn take(&mut self, line: &str) -> Result<(), String> {
        let Some((key, value)) = line.split_once(':') else {
            self.is_in_safe_mode |= tells_of_safe_mode(line);
            return Ok(());
        };
        let key = key.trim().to_lowercase();
        let value = value.trim();
        if key == "datanodes available" {
            // As in "3 (4 total, 1 dead)".
            let all = value.split_once('(').and_then(|(_, rest)| count(rest));
            self.expected_in_all = self.nodes.len().saturating_add(all.unwrap_or(0));
        } else if let Some((kind, rest)) = key.split_once(" datanodes") {
            self.end_section()?;
            self.in_dead_section = kind.trim() == "dead";
            if kind.trim() == "live" {
                self.dead.clear();
            }
            let announced = rest.split_once('(').and_then(|(_, rest)| count(rest));
            self.expected = announced.map(|count| count.saturating_add(self.nodes.len()));
        } else if key == "name" {
            self.begin_record(value)?;
        } else if self.is_in_record {
            self.take_fact(&key, value)?;
        }
        Ok(())
    }

    fn begin_record(&mut self, names: &str) -> Result<(), String> {
        let mut words = names
            .split_whitespace()
            .map(|word| word.trim_matches(['(', ')']).to_owned());
        let address = words.next().ok_or("a DataNode has no address")?;
        if self.in_dead_section {
            self.dead.insert(address.clone());
        }
        let is_down = self.dead.contains(&address);

        self.is_in_record = true;
        self.nodes.push(DataNode {
            address,
            names: words.collect(),
            // The report leaves the line out for exactly this rack.
            location: Some(DEFAULT_RACK.to_owned()),
            state: if is_down {
                DataNodeState::Dead
            } else {
                DataNodeState::InService
            },
            is_down,
            is_namenode_in_safe_mode: self.is_in_safe_mode,
            ..DataNode::default()
        });
        Ok(())
    }

    fn take_fact(&mut self, key: &str, value: &str) -> Result<(), String> {
        let Some(node) = self.nodes.last_mut() else {
            return Ok(());
        };
        let bytes = || {
            let figure = value
                .split_whitespace()
                .next()
                .and_then(|bytes| bytes.parse::<i64>().ok());
            figure
                .map(|bytes| Some(bytes.max(0).unsigned_abs()))
                .ok_or(format!("\"{value}\" is not a number of bytes"))
        };
        match key {
            "hostname" => node.names.push(value.to_owned()),
            "rack" => node.location = Some(value.to_owned()),
            "upgrade domain" => node.upgrade_domain = Some(value.to_owned()),
            "decommission status" => node.note_admin_state(value),
            "configured capacity" if node.capacity_bytes.is_none() => {
                node.capacity_bytes = bytes()?
            }
            "configured capacity" | "present capacity" => self.is_in_record = false,
            "dfs used" => node.used_bytes = bytes()?,
            "dfs remaining" => node.remaining_bytes = bytes()?,
            _ => {}
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<DataNode>, String> {
        self.expected = self.expected.max(Some(self.expected_in_all));
        self.end_section()?;
        Ok(self.nodes)
    }

    fn end_section(&self) -> Result<(), String> {
        let cut_short = self
            .nodes
            .last()
            .is_some_and(|node| node.remaining_bytes.is_none());
        if cut_short
            || self
                .expected
                .is_some_and(|expected| self.nodes.len() < expected)
        {
            return Err(format!(
                "the list of DataNodes is cut off after {}",
                self.nodes.len()
            ));
        }
        Ok(())
    }
}

/// The report and JMX say it in the same words.
fn tells_of_safe_mode(text: &str) -> bool {
    let plain = text.to_lowercase().replace(char::is_whitespace, " ");
    plain.contains("safe mode is on")
}

/// The number at the start of a text.
fn count(text: &str) -> Option<usize> {
    text.split([' ', ')']).next()?.parse().ok()
}

fn from_jmx(document: &Value) -> Vec<DataNode> {
    let mut nodes = Vec::new();
    let beans = document["beans"]
        .as_array()
        .map_or(std::slice::from_ref(document), Vec::as_slice);
    for (bean, list) in beans
        .iter()
        .flat_map(|bean| [(bean, "LiveNodes"), (bean, "DeadNodes")])
    {
        // Each list is JSON inside a string.
        let listed: serde_json::Map<String, Value> = bean[list]
            .as_str()
            .and_then(|text| serde_json::from_str(text).ok())
            .unwrap_or_default();
        let safe_mode = bean["Safemode"].as_str().unwrap_or_default();
        for (name, facts) in listed {
            let text = |key: &str| facts[key].as_str().map(str::to_owned);
            let mut node = DataNode {
                address: text("xferaddr").unwrap_or_else(|| name.clone()),
                web_address: web_address(&name, &facts),
                names: vec![name],
                location: text("location"),
                upgrade_domain: text("upgradeDomain"),
                state: if list == "DeadNodes" {
                    DataNodeState::Dead
                } else {
                    DataNodeState::InService
                },
                is_down: list == "DeadNodes",
                capacity_bytes: facts["capacity"].as_u64(),
                used_bytes: facts["used"].as_u64().or(facts["usedSpace"].as_u64()),
                remaining_bytes: facts["remaining"].as_u64(),
                is_namenode_in_safe_mode: tells_of_safe_mode(safe_mode),
                ..DataNode::default()
            };
            let decommissioned =
                (facts["decommissioned"] == true).then(|| "decommissioned".to_owned());
            if let Some(state) = text("adminState").or(decommissioned) {
                node.note_admin_state(&state);
            }
            nodes.push(node);
        }
    }
    nodes
}

/// A port that is not served is listed as 0. A certificate is for the node's name, not for its address.
fn web_address(name: &str, facts: &Value) -> Option<String> {
    let served = |key: &str| {
        let address = facts[key].as_str()?;
        let port = split_port(address).1.filter(|&port| port > 0)?;
        Some((address, port))
    };
    if let Some((address, _)) = served("infoAddr") {
        return Some(format!("http://{address}"));
    }
    let (_, port) = served("infoSecureAddr")?;
    Some(format!("https://{}:{port}", split_port(name).0))
}
