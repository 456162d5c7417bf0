//! Reads labels from a table with a header: our own `node,rack,host`, and the tables of PowerCLI,
//! RVTools and the clouds' command lines.

mod aligned;
mod columns;
mod region;
mod row;
mod tool;

use std::collections::BTreeSet;

use rackscope_input::{InputError, Row, Table};

use super::{openstack, proxmox};
use crate::discovery::labels::entry::{Advice, Entry};
use crate::text::Text;
use crate::topology::Machine;
use columns::{COLUMNS, Field, OPENSTACK_COLUMNS};
use tool::Tool;

const HOSTS_TAKEN_FOR_NAMES: Advice = Advice {
    needs_host: true,
    text: "has a different value in its host column for each address, so those were taken for \
           the VMs' own names and not for physical hosts. If they are physical hosts, rename \
           the column of addresses to `node`",
};

/// `None` if no header names a VM and a place.
pub(super) fn read(original: &Text) -> Result<Option<Vec<Entry>>, InputError> {
    let text = aligned::as_delimited(original);
    let mut table = Table::new(text.source()?)?;

    // Proxmox's table has a `node` column too, but means the physical host by it.
    if table.find_header(proxmox::COLUMNS) {
        return proxmox::read_table(&mut table).map(Some);
    }

    // Finding a header uses it up, so this looks at a table of its own.
    let is_openstack = Table::new(text.source()?)?.find_header(OPENSTACK_COLUMNS);
    if !find_header_with_place(&mut table) {
        if is_openstack {
            return Err(text.error(openstack::SHORT_LIST_PROBLEM, openstack::SHORT_LIST_REMEDY));
        }
        return Ok(None);
    }

    let tool = if is_openstack {
        Tool::OpenStack
    } else {
        Tool::from_columns(&table)
    };
    read_rows(&mut table, tool).map(Some)
}

/// Skips past the first line that heads both a VM and a place. The VM's heading alone is not enough:
/// a title may hold a word such as "VM" too, and so may a header split on the wrong separator.
fn find_header_with_place(table: &mut Table<'_>) -> bool {
    while table.find_header(&COLUMNS) {
        if Field::PLACES.iter().any(|place| place.is_in(table)) {
            return true;
        }
    }
    false
}

fn read_rows(table: &mut Table<'_>, tool: Tool) -> Result<Vec<Entry>, InputError> {
    let may_be_wrapped = tool == Tool::OpenStack && Field::State.is_in(table);
    let mut vms_go_by_address = true;

    let mut entries = Vec::new();
    while let Some(row) = table.next_row()? {
        if may_be_wrapped {
            refuse_wrapped_row(&row)?;
        }
        if Field::Node.of(&row)? != Field::Address.of(&row)? {
            vms_go_by_address = false;
        }
        if let Some(entry) = row::read(&row, tool)? {
            entries.push(entry);
        }
    }

    // In a table of `host` and `ip`, the host is most likely the VM itself, unless one is repeated.
    if tool == Tool::Other && vms_go_by_address && each_has_its_own_host(&entries) {
        for entry in &mut entries {
            take_host_for_name(entry);
        }
    }
    Ok(entries)
}

/// Every OpenStack server has a status, so a row without one continues the cells of the row above.
fn refuse_wrapped_row(row: &Row<'_>) -> Result<(), InputError> {
    if Field::State.of(row)?.is_none() {
        let problem = "the table was wrapped to fit a terminal";
        return Err(row.line.error(problem, "Add `-f json` to the command"));
    }
    Ok(())
}

fn each_has_its_own_host(entries: &[Entry]) -> bool {
    let hosts: BTreeSet<&String> = entries
        .iter()
        .filter_map(|entry| entry.host.as_ref())
        .collect();
    hosts.len() == entries.len()
}

/// Makes the host's name the VM's own, leaves the VM without a host, and has the operator told.
fn take_host_for_name(entry: &mut Entry) {
    let name = entry.host.take().unwrap_or_default();

    let mut machine = Machine::named(&name);
    for spelling in entry.machine.spellings() {
        machine.also_called(spelling);
    }
    entry.machine = machine;
    entry.advice = Some(HOSTS_TAKEN_FOR_NAMES);
}
