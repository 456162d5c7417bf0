//! Tells a file of labels by its content, and reads it. `docs/inventories.md` lists the forms.

mod aligned;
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
mod vsphere;

use rackscope_input::{InputError, Table};
use serde_json::Value;

pub(super) use hdfs::of_datanodes;

use super::entry::Entry;
use crate::foreign::{self, Wanted};
use crate::text::Text;
use json::Found;

const REMEDY: &str =
    "Give a node,rack,host table, or one of the inventories that docs/inventories.md lists";

/// Each knows its tool's VMs by their keys, and passes over all other objects.
const PROVIDERS: [fn(&Value) -> Option<Found>; 9] = [
    aws::read,
    google::read,
    azure::read,
    kubernetes::read,
    proxmox::read,
    vsphere::read,
    managers::read,
    openstack::read,
    hdfs::read_rack,
];

/// At least one.
pub(super) fn entries(text: &Text) -> Result<Vec<Entry>, InputError> {
    if text.body.trim().is_empty() {
        return Err(text.error("it is empty", REMEDY));
    }
    foreign::refuse_lookalike(&text.name, &text.body)?;

    let error = match read(text) {
        Ok(entries) if !entries.is_empty() => return Ok(entries),
        Ok(_) => text.error("it names no VM that exists", REMEDY),
        Err(error) => error,
    };
    Err(foreign::explain(&text.name, &text.body, Wanted::Labels).unwrap_or(error))
}

fn read(text: &Text) -> Result<Vec<Entry>, InputError> {
    if hdfs::is_report(text) {
        return hdfs::read_report(text);
    }
    let table = Table::new(text.source()?)?;
    if table.is_json() {
        return read_json(text, &table.into_json()?);
    }

    if rack_table::is_xml(text) {
        rack_table::read_xml(text)
    } else if rack_table::is_ini(text) {
        rack_table::read_ini(text)
    } else if hdfs::is_printed_topology(text) {
        hdfs::read_printed_topology(text)
    } else if vsphere::is_govc_text(text) {
        vsphere::read_govc_text(text)
    } else if let Some(entries) = table::read(&aligned::as_delimited(text))? {
        Ok(entries)
    } else {
        rack_table::read_data(text)
    }
}

fn read_json(text: &Text, documents: &[Value]) -> Result<Vec<Entry>, InputError> {
    let mut entries = Vec::new();
    for document in documents {
        search(document, &mut entries).map_err(|(problem, remedy)| text.error(problem, remedy))?;
    }
    Ok(entries)
}

/// Each tool wraps its VMs differently, and `--query` rewraps them, so they are looked for at any depth.
fn search(value: &Value, entries: &mut Vec<Entry>) -> Result<(), (&'static str, &'static str)> {
    match PROVIDERS.iter().find_map(|provider| provider(value)) {
        Some(Found::Vms(vms)) => entries.extend(vms),
        Some(Found::Unusable { problem, remedy }) => return Err((problem, remedy)),
        None => {
            for child in json::children(value) {
                search(child, entries)?;
            }
        }
    }
    Ok(())
}
