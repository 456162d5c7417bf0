//! Reads `pvesh get /cluster/resources`, as JSON or as its table. To Proxmox a "node" is a physical
//! host, and a VM is a "guest".

use rackscope_input::{Column, InputError, Table};
use serde_json::Value;

use super::json::{Found, has_key, text_at};
use crate::discovery::labels::entry::{Entry, ScopedId};

pub(super) const COLUMNS: &[Column] = &[
    Column::required(&["vmid"]),
    Column::required(&["node"]),
    Column::required(&["name"]),
    Column::optional(&["template"]),
    Column::optional(&["status"]),
];
// Indices into `COLUMNS`.
const VMID: usize = 0;
const HOST: usize = 1;
const NAME: usize = 2;
const TEMPLATE: usize = 3;
const STATUS: usize = 4;

/// Reads one guest. `None` for any other value, such as a storage in the same list.
pub(super) fn read_json(resource: &Value) -> Option<Found> {
    if !has_key(resource, "vmid") {
        return None;
    }
    let host = text_at(resource, &["/node"])?;

    // A guest whose host is down is listed without its name.
    let Some(name) = text_at(resource, &["/name"]) else {
        return Some(Found::NO_VM);
    };
    if resource["template"] == 1 || resource["template"] == true {
        return Some(Found::NO_VM);
    }

    let vmid = text_at(resource, &["/vmid"]);
    let mut entry = guest(&name, vmid.as_deref(), &host);
    entry.is_stopped = resource["status"] == "stopped";
    Some(Found::vm(entry))
}

/// Reads the guests of a table that is just past a header of [`COLUMNS`].
pub(super) fn read_table(table: &mut Table<'_>) -> Result<Vec<Entry>, InputError> {
    let mut entries = Vec::new();
    while let Some(row) = table.next_row()? {
        let vmid = row.optional(VMID)?;
        let Some(name) = row.optional(NAME)? else {
            continue;
        };
        if vmid.is_none() || row.optional(TEMPLATE)? == Some("1") {
            continue;
        }

        let status = row.optional(STATUS)?;
        let mut entry = guest(name, vmid, row.text(HOST)?);
        entry.is_stopped = status == Some("stopped");
        entries.push(entry);
    }
    Ok(entries)
}

fn guest(name: &str, vmid: Option<&str>, host: &str) -> Entry {
    let mut entry = Entry::whole_vm(name);
    // Each Proxmox cluster counts from 100, so the number alone would join the VMs of two clusters.
    entry.id = ScopedId::of("proxmox", vmid.map(|vmid| format!("{vmid} {name}")));
    entry.host = Some(host.to_owned());
    entry
}
