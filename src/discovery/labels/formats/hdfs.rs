//! Reads the racks that a NameNode has now, from `dfsadmin -report`, `dfsadmin -printTopology`, its
//! JMX or its `/topology` page.

use std::collections::BTreeMap;

use rackscope_input::{InputError, Line};
use serde_json::Value;

use super::json::{Found, all_texts_at, children, text_at};
use crate::discovery::labels::entry::{Advice, Entry};
use crate::hadoop::{DataNode, read_datanodes};
use crate::names::split_port;
use crate::text::Text;

const ADVICE: Advice = Advice {
    needs_host: false,
    text: "has every DataNode in the default rack, which means that the NameNode knows no \
           racks, so none were taken from it",
};

/// How `-printTopology` starts each rack.
const RACK_PREFIX: &str = "Rack: ";

/// Whether the text is `dfsadmin -report`, or the same facts from JMX.
pub(super) fn is_report(text: &Text) -> bool {
    text.has_line(|line| line.starts_with("Configured Capacity:") || line.contains("\"LiveNodes\""))
}

pub(super) fn read_report(text: &Text) -> Result<Vec<Entry>, InputError> {
    let datanodes = read_datanodes(text.source()?)?;
    Ok(of_datanodes(&datanodes))
}

pub(super) fn is_printed_topology(text: &Text) -> bool {
    text.has_line(|line| line.starts_with("Rack: /"))
}

/// Reads `-printTopology`, in which a line for each rack is followed by one for each of its DataNodes.
pub(super) fn read_printed_topology(text: &Text) -> Result<Vec<Entry>, InputError> {
    let mut datanodes = Vec::new();
    let mut rack = "";

    for line in text
        .lines()
        .skip_while(|line| !line.text.starts_with(RACK_PREFIX))
    {
        line.require_decoded(line.text)?;
        match line.text.strip_prefix(RACK_PREFIX) {
            Some(path) => rack = path.trim(),
            None => datanodes.push(parse_datanode(line, rack)?),
        }
    }
    Ok(of_datanodes(&datanodes))
}

/// Parses a line like `10.0.0.1:9866 (dn1) In Service`, whose name and state may be missing.
fn parse_datanode(line: Line<'_>, rack: &str) -> Result<DataNode, InputError> {
    let mut words = line.text.split_whitespace();

    let address = words.next().unwrap_or_default();
    let (_, port) = split_port(address);
    if port.is_none() {
        return Err(line.error(
            "the line is neither a rack nor a DataNode's address and port",
            "Save the output of `hdfs dfsadmin -printTopology` alone",
        ));
    }

    let mut datanode = DataNode {
        address: address.to_owned(),
        location: Some(rack.to_owned()),
        ..DataNode::default()
    };
    let second_word = words.next().unwrap_or_default();
    if let Some(name) = second_word
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'))
    {
        datanode.names.push(name.to_owned());
    }
    Ok(datanode)
}

/// Reads one rack of the `/topology` page: `{"/r1": [{"ip": "10.0.0.1:9866", "hostname": "dn1"}]}`.
/// `None` for a value of any other shape.
pub(super) fn read_json(rack: &Value) -> Option<Found> {
    let fields = rack.as_object()?;
    let (path, members) = fields.iter().next()?;
    if fields.len() != 1 || !path.starts_with('/') {
        return None;
    }

    let mut datanodes = Vec::new();
    for member in children(members) {
        datanodes.push(DataNode {
            address: text_at(member, &["/ip"])?,
            names: all_texts_at(member, &["/hostname"]),
            location: Some(path.clone()),
            ..DataNode::default()
        });
    }
    Some(Found::Vms(of_datanodes(&datanodes)))
}

/// An entry for each DataNode, with its rack. A DataNode keeps its port only if it shares its address
/// with another: the port is then all that tells them apart, so their names are left out.
pub(in crate::discovery::labels) fn of_datanodes(datanodes: &[DataNode]) -> Vec<Entry> {
    let mut count_at_address = BTreeMap::<&str, usize>::new();
    for datanode in datanodes {
        *count_at_address
            .entry(without_port(&datanode.address))
            .or_default() += 1;
    }

    let mut entries = Vec::new();
    for datanode in datanodes {
        let shares_address = count_at_address[without_port(&datanode.address)] > 1;
        let mut entry = if shares_address {
            Entry::whole_vm(&datanode.address)
        } else {
            entry_without_ports(datanode)
        };

        entry.is_stopped = datanode.is_down;
        entry.advice = Some(ADVICE);
        if let Some(path) = &datanode.location {
            entry.locate(path);
        }
        entries.push(entry);
    }
    entries
}

/// An entry with all of a DataNode's spellings. It goes by its first name, or else by its address.
fn entry_without_ports(datanode: &DataNode) -> Entry {
    let first = datanode.names.first().unwrap_or(&datanode.address);

    let mut entry = Entry::whole_vm(without_port(first));
    for name in &datanode.names {
        entry.machine.also_called(without_port(name));
    }
    entry.machine.also_called(without_port(&datanode.address));
    entry
}

fn without_port(spelling: &str) -> &str {
    let (host, _port) = split_port(spelling);
    host
}
