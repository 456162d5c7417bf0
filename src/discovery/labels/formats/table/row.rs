//! Turns one row of a table of labels into an entry.

use rackscope_input::{InputError, Row};

use super::columns::Field;
use super::region::is_region_name;
use super::tool::Tool;
use crate::discovery::labels::entry::{Entry, ScopedId};
use crate::discovery::labels::formats::values::addresses_in;
use crate::discovery::labels::formats::{azure, openstack, vsphere};
use crate::topology::place_name;

/// What the tools call a VM that no longer exists, in lower case.
const GONE_STATES: [&str; 4] = ["terminated", "shutting-down", "deleted", "soft_deleted"];
/// What they call a VM that exists and does not run.
const STOPPED_STATES: [&str; 6] = [
    "poweredoff",
    "powered off",
    "stopped",
    "shutoff",
    "suspended",
    "vm deallocated",
];

#[derive(PartialEq)]
enum State {
    /// Also where the table does not say.
    Running,
    Stopped,
    Gone,
}

/// `None` for a row that is a template, a VM that is gone, or one of vSphere's own.
pub(super) fn read(row: &Row<'_>, tool: Tool) -> Result<Option<Entry>, InputError> {
    let name = Field::Node.required_of(row)?;
    let state = read_state(row, tool)?;
    let is_template = Field::Template
        .of(row)?
        .is_some_and(|cell| cell.eq_ignore_ascii_case("true"));
    if state == State::Gone || is_template || vsphere::is_system_vm(name) {
        return Ok(None);
    }
    refuse_cut_short("name", name, row)?;

    let mut entry = Entry::whole_vm(name);
    entry.line = Some(row.line.number);
    entry.is_stopped = state == State::Stopped;
    entry.advice = tool.advice();

    read_other_names(row, &mut entry)?;
    read_region_rack_and_zone(row, tool, &mut entry)?;
    read_host(row, &mut entry)?;

    // A person may number the hosts afresh in each rack or zone. A cloud does not.
    entry.host_is_per_rack = tool == Tool::Other && (entry.rack.is_some() || entry.zone.is_some());
    Ok(Some(entry))
}

fn read_state(row: &Row<'_>, tool: Tool) -> Result<State, InputError> {
    let word = Field::State.of(row)?.unwrap_or_default().to_lowercase();
    let says_gone = GONE_STATES.contains(&word.as_str());

    // To Google, a terminated VM is a stopped one.
    if says_gone && tool != Tool::Google {
        Ok(State::Gone)
    } else if says_gone || STOPPED_STATES.contains(&word.as_str()) {
        Ok(State::Stopped)
    } else {
        Ok(State::Running)
    }
}

/// PowerShell cuts a value to the width of its column, after which two machines may look alike.
/// `what` is what the error calls the value.
fn refuse_cut_short(what: &str, value: &str, row: &Row<'_>) -> Result<(), InputError> {
    if value.ends_with("...") || value.ends_with('…') {
        return Err(row.line.error(
            format!("the {what} \"{value}\" is cut short"),
            "Save the table as CSV, as PowerShell's Export-Csv does",
        ));
    }
    Ok(())
}

fn read_other_names(row: &Row<'_>, entry: &mut Entry) -> Result<(), InputError> {
    for field in [Field::Hostname, Field::Address, Field::Aliases] {
        let cell = field.of(row)?.unwrap_or_default();
        for name in cell.split([' ', ',', ';']) {
            // A guest that was never named reports this.
            if name != "localhost.localdomain" {
                entry.machine.also_called(name);
            }
        }
    }

    if let Some(networks) = Field::Networks.of(row)? {
        entry.add_names(addresses_in(networks));
    }
    Ok(())
}

/// What a cell under `location` means, which differs from tool to tool.
#[derive(Clone, Copy)]
enum Location<'a> {
    /// As the clouds mean it.
    Region(&'a str),
    /// As Hadoop means it.
    Rack(&'a str),
    /// There is none, or it is a folder in a hypervisor's inventory.
    NoPlace,
}

fn read_location<'a>(row: &Row<'a>, tool: Tool) -> Result<Location<'a>, InputError> {
    let location = Field::Location.of(row)?;
    let has_host = Field::Host.of(row)?.is_some();

    Ok(match location {
        Some(name) if tool == Tool::Azure || is_region_name(name) => Location::Region(name),
        // Beside a host it is a folder, unless it is written as a path.
        Some(path) if path.starts_with('/') || !has_host => Location::Rack(path),
        _ => Location::NoPlace,
    })
}

fn read_region_rack_and_zone(
    row: &Row<'_>,
    tool: Tool,
    entry: &mut Entry,
) -> Result<(), InputError> {
    entry.region = Field::Region.of(row)?.map(str::to_lowercase);
    let location = read_location(row, tool)?;
    if let Location::Region(name) = location {
        // Azure writes both `East US 2` and `eastus2`.
        entry.region = Some(name.to_lowercase().replace(' ', ""));
    }

    if let Some(path) = Field::Rack.of(row)? {
        entry.locate(path);
    } else if let Location::Rack(path) = location {
        entry.locate(path);
    }

    if let Some(zone) = Field::Zone.of(row)? {
        // A bare number beside a region is one of Azure's zones, and is named as in Azure's JSON.
        let is_azure_zone = matches!(location, Location::Region(_)) && zone.parse::<u8>().is_ok();
        entry.zone = Some(if is_azure_zone {
            azure::zone_name(zone)
        } else {
            zone.to_owned()
        });
    }
    Ok(())
}

fn read_host(row: &Row<'_>, entry: &mut Entry) -> Result<(), InputError> {
    // People write a host like a level of Hadoop's paths, as `/host1`.
    let name = place_name(Field::Host.of(row)?.unwrap_or_default());
    refuse_cut_short("host", name, row)?;
    let host = (!name.is_empty()).then(|| name.to_owned());

    // Our own labels.csv has ids in the host column, and their scope beside them.
    if let Some(scope) = Field::HostScope.of(row)? {
        entry.host_id = ScopedId::of(scope, host);
        return Ok(());
    }

    let scope = openstack::host_id_scope(Field::Project.of(row)?);
    entry.host_id = ScopedId::of(&scope, Field::HostId.of(row)?.map(str::to_owned));
    entry.host = host;
    Ok(())
}
