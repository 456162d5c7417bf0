//! Reads the text of `hdfs dfsadmin -report`, or of several such reports in one file.
//!
//! A report has the cluster's totals, and then sections with a record for each DataNode:
//!
//! ```text
//! Live datanodes (3):
//!
//! Name: 10.0.0.1:9866 (dn1.example)
//! Rack: /rack1
//! DFS Remaining: 1073741824 (1 GB)
//! ```
//!
//! The counts in the headings show whether the text is cut off. An error here is the description of
//! a problem, to which the caller adds the file and line.

use std::collections::BTreeSet;

use super::datanode::{DataNode, tells_of_safe_mode};
use crate::hadoop::racks::DEFAULT_RACK;

/// What has been read so far.
#[derive(Default)]
pub(super) struct Report {
    nodes: Vec<DataNode>,
    is_in_dead_section: bool,
    /// The dead nodes of the present report. Its later sections, such as that of slow nodes, list
    /// them again without saying that they are dead.
    dead_addresses: BTreeSet<String>,
    /// The lines are still the last node's. In a joined file, the next report's totals follow with
    /// the same labels.
    is_in_record: bool,
    /// How many records there should be by the end of this section, if its heading says.
    expected_after_section: Option<usize>,
    /// Before Hadoop 2.5 the sections have no counts, and one line counts all the report's nodes.
    expected_in_all: usize,
    is_in_safe_mode: bool,
}

impl Report {
    pub(super) fn has_nodes(&self) -> bool {
        !self.nodes.is_empty()
    }

    pub(super) fn take_line(&mut self, line: &str) -> Result<(), String> {
        let Some((label, value)) = line.split_once(':') else {
            self.is_in_safe_mode |= tells_of_safe_mode(line);
            return Ok(());
        };
        let label = label.trim().to_lowercase();
        let value = value.trim();

        if label == "datanodes available" {
            // As in "3 (4 total, 1 dead)".
            let total = count_in_brackets(value).unwrap_or(0);
            self.expected_in_all = self.nodes.len().saturating_add(total);
        } else if let Some((kind, rest)) = label.split_once(" datanodes") {
            self.begin_section(kind.trim(), count_in_brackets(rest))?;
        } else if label == "name" {
            self.begin_record(value)?;
        } else if self.is_in_record {
            self.take_fact(&label, value)?;
        }
        Ok(())
    }

    /// Every record, in the order of the text. A DataNode may have several.
    pub(super) fn finish(self) -> Result<Vec<DataNode>, String> {
        let after_section = self.expected_after_section.unwrap_or(0);
        self.require_whole_records(after_section.max(self.expected_in_all))?;
        Ok(self.nodes)
    }

    /// `kind` is the heading's first word, such as `live`, and `announced` is its count.
    fn begin_section(&mut self, kind: &str, announced: Option<usize>) -> Result<(), String> {
        self.require_whole_records(self.expected_after_section.unwrap_or(0))?;

        self.is_in_dead_section = kind == "dead";
        // The live nodes come first, so this is the start of another report.
        if kind == "live" {
            self.dead_addresses.clear();
        }
        self.expected_after_section = announced.map(|count| count.saturating_add(self.nodes.len()));
        Ok(())
    }

    /// `names` is the address, perhaps followed by a host name in brackets.
    fn begin_record(&mut self, names: &str) -> Result<(), String> {
        let mut words = names
            .split_whitespace()
            .map(|word| word.trim_matches(['(', ')']).to_owned());
        let address = words.next().ok_or("a DataNode has no address")?;

        if self.is_in_dead_section {
            self.dead_addresses.insert(address.clone());
        }
        let is_down = self.dead_addresses.contains(&address);

        let node = DataNode {
            names: words.collect(),
            // The report leaves out the line `Rack:` for exactly this rack.
            location: Some(DEFAULT_RACK.to_owned()),
            is_namenode_in_safe_mode: self.is_in_safe_mode,
            ..DataNode::listed(address, is_down)?
        };

        self.is_in_record = true;
        self.nodes.push(node);
        Ok(())
    }

    /// Takes one line of the last node's record.
    fn take_fact(&mut self, label: &str, value: &str) -> Result<(), String> {
        let Some(node) = self.nodes.last_mut() else {
            return Ok(());
        };

        match label {
            "hostname" => node.names.push(value.to_owned()),
            "rack" => node.location = Some(value.to_owned()),
            "upgrade domain" => node.upgrade_domain = Some(value.to_owned()),
            "decommission status" => node.note_admin_state(value),
            "configured capacity" if node.capacity_bytes.is_none() => {
                node.capacity_bytes = Some(parse_bytes(value)?);
            }
            // A second capacity belongs to the totals of the next report.
            "configured capacity" | "present capacity" => self.is_in_record = false,
            "dfs used" => node.used_bytes = Some(parse_bytes(value)?),
            "dfs remaining" => node.remaining_bytes = Some(parse_bytes(value)?),
            _ => {}
        }
        Ok(())
    }

    /// Fails unless there are `expected` records, and the last has all the figures that we read.
    fn require_whole_records(&self, expected: usize) -> Result<(), String> {
        let last = self.nodes.last();
        let is_last_cut_short = last.is_some_and(|node| node.remaining_bytes.is_none());

        let found = self.nodes.len();
        if is_last_cut_short || found < expected {
            return Err(format!("the list of DataNodes is cut off after {found}"));
        }
        Ok(())
    }
}

/// The number right after the first opening bracket.
fn count_in_brackets(text: &str) -> Option<usize> {
    let (_, rest) = text.split_once('(')?;
    rest.split([' ', ')']).next()?.parse().ok()
}

/// The exact figure of `1073741824 (1 GB)`. A negative one counts as zero.
fn parse_bytes(value: &str) -> Result<u64, String> {
    let figure = value.split_whitespace().next().unwrap_or_default();
    match figure.parse::<i64>() {
        Ok(bytes) => Ok(u64::try_from(bytes).unwrap_or(0)),
        Err(_) => Err(format!("\"{value}\" is not a number of bytes")),
    }
}
