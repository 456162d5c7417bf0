//! Tells a file of labels by its content, and reads it into entries. Each file here reads the output
//! of one tool, and `docs/inventories.md` lists them all for the operator.
//!
//! A new format is a new file with its line in [`JSON_READERS`] or in [`TEXT_FORMATS`]. A table
//! that only has other headings needs no more than those, in `table/columns.rs`.

mod aws;
mod azure;
mod google;
mod hdfs;
mod json;
mod kubernetes;
mod managers;
mod openstack;
mod proxmox;
mod rack_table;
mod table;
mod topology_data;
mod values;
mod vsphere;

use rackscope_input::{InputError, Table};
use serde_json::Value;

use super::entry::Entry;
use crate::foreign::{self, Wanted};
use crate::text::Text;
pub(super) use hdfs::of_datanodes;
use json::Found;

const REMEDY: &str =
    "Give a node,rack,host table, or one of the inventories that docs/inventories.md lists";

/// Knows one tool's objects by their keys, and returns `None` for any other JSON value.
type JsonReader = fn(&Value) -> Option<Found>;

/// The first that knows a value takes it, so those that go by common keys come late.
const JSON_READERS: &[JsonReader] = &[
    aws::read_json,
    google::read_json,
    azure::read_json,
    kubernetes::read_json,
    proxmox::read_json,
    vsphere::read_json,
    managers::read_json,
    openstack::read_json,
    hdfs::read_json,
];

/// A format that is neither JSON nor a table, and that some line of it gives away.
struct TextFormat {
    recognises: fn(&Text) -> bool,
    read: fn(&Text) -> Result<Vec<Entry>, InputError>,
}

/// The first that recognises a file reads it.
const TEXT_FORMATS: &[TextFormat] = &[
    TextFormat {
        recognises: rack_table::is_xml,
        read: rack_table::read_xml,
    },
    TextFormat {
        recognises: rack_table::is_ini,
        read: rack_table::read_ini,
    },
    TextFormat {
        recognises: hdfs::is_printed_topology,
        read: hdfs::read_printed_topology,
    },
    TextFormat {
        recognises: vsphere::is_govc_text,
        read: vsphere::read_govc_text,
    },
];

/// The entries of a file in any format. A file that gives none is an error, which says what the file
/// is if that can be told.
pub(super) fn entries(text: &Text) -> Result<Vec<Entry>, InputError> {
    if text.body.trim().is_empty() {
        return Err(text.error("it is empty", REMEDY));
    }
    foreign::refuse_lookalike(&text.name, &text.body)?;

    let error = match read_any_format(text) {
        Ok(entries) if !entries.is_empty() => return Ok(entries),
        Ok(_) => text.error(
            "it names no VM that exists: it is in a form that Rackscope does not know, or lists \
             only templates and deleted VMs",
            REMEDY,
        ),
        Err(error) => error,
    };
    Err(foreign::explain(&text.name, &text.body, Wanted::Labels).unwrap_or(error))
}

/// Tries the formats from the most distinctive to the least.
fn read_any_format(text: &Text) -> Result<Vec<Entry>, InputError> {
    // A NameNode's report comes before JSON, because its form from JMX is JSON too.
    if hdfs::is_report(text) {
        return hdfs::read_report(text);
    }

    let as_table = Table::new(text.source()?)?;
    if as_table.is_json() {
        let mut entries = Vec::new();
        for document in as_table.into_json()? {
            find_vms(&document, &mut entries, text)?;
        }
        return Ok(entries);
    }

    if let Some(format) = TEXT_FORMATS.iter().find(|format| (format.recognises)(text)) {
        return (format.read)(text);
    }
    if let Some(entries) = table::read(text)? {
        return Ok(entries);
    }
    if let Some(entries) = topology_data::read(text)? {
        return Ok(entries);
    }

    let first_line = text.lines().next().map_or(1, |line| line.number);
    let problem = "it is neither a table of labels nor a rack table";
    Err(text.error(problem, REMEDY).at(first_line))
}

/// Adds the VMs within a JSON value to `entries`. Each tool wraps its VMs differently, and `--query`
/// rewraps them, so they are looked for at any depth. `text` is only for errors.
fn find_vms(value: &Value, entries: &mut Vec<Entry>, text: &Text) -> Result<(), InputError> {
    match JSON_READERS.iter().find_map(|read| read(value)) {
        Some(Found::Vms(vms)) => entries.extend(vms),
        Some(Found::Unusable { problem, remedy }) => return Err(text.error(problem, remedy)),
        None => {
            for child in json::children(value) {
                find_vms(child, entries, text)?;
            }
        }
    }
    Ok(())
}
