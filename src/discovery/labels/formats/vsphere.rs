//! Reads vSphere's VMs from `govc vm.info`, as text or JSON, and from PowerCLI's JSON. The CSV of
//! PowerCLI and of RVTools is read as a plain table.

use rackscope_input::InputError;
use serde_json::Value;

use super::json::{Found, addresses_within, text_in_any_case, value_in_any_case};
use super::values::{addresses_in, is_blank};
use crate::discovery::labels::entry::{Entry, ScopedId};
use crate::text::Text;

/// Where the JSON may have addresses: govc's place, and the names that people give PowerCLI's column.
const ADDRESS_PATHS: [&[&str]; 4] = [
    &["guest", "ipAddress"],
    &["IPAddress"],
    &["IP Address"],
    &["IP"],
];
/// PowerShell writes an enumeration to JSON as its number.
const POWERED_OFF_AS_NUMBER: &str = "0";

/// Whether a VM is one of the few small ones that vSphere runs for itself in each cluster.
pub(super) fn is_system_vm(name: &str) -> bool {
    name.starts_with("vCLS-") || name.starts_with("vCLS (")
}

/// Reads one VM. `None` for a value that names no host. PowerCLI gives the host's name, and govc only
/// an id for it.
pub(super) fn read_json(vm: &Value) -> Option<Found> {
    // govc changed the case of its keys in release 0.31.
    let field = |path: &[&str]| text_in_any_case(vm, path);

    let host = field(&["VMHost"]).or_else(|| field(&["VMHost", "Name"]));
    let host_id = field(&["runtime", "host", "value"]);
    if host.is_none() && host_id.is_none() {
        return None;
    }

    let name = field(&["name"]).or_else(|| field(&["config", "name"]))?;
    let is_template = value_in_any_case(vm, &["config", "template"]) == Some(&Value::Bool(true));
    if is_template || is_system_vm(&name) {
        return Some(Found::NO_VM);
    }

    let mut entry = Entry::whole_vm(&name);
    entry.add_names(names_from_guest(vm));
    entry.host = host;
    entry.host_id = ScopedId::of("vsphere", host_id);
    if let Some(state) = field(&["runtime", "powerState"]).or_else(|| field(&["PowerState"])) {
        entry.is_stopped =
            state.eq_ignore_ascii_case("poweredOff") || state == POWERED_OFF_AS_NUMBER;
    }
    Some(Found::vm(entry))
}

/// The name and the addresses that the VM's own system reports.
fn names_from_guest(vm: &Value) -> Vec<String> {
    let mut names = Vec::new();

    // A guest that was never named reports localhost.
    if let Some(name) = text_in_any_case(vm, &["guest", "hostName"])
        && !name.starts_with("localhost")
    {
        names.push(name);
    }
    for path in ADDRESS_PATHS {
        if let Some(addresses) = value_in_any_case(vm, path) {
            names.extend(addresses_within(addresses));
        }
    }
    names
}

pub(super) fn is_govc_text(text: &Text) -> bool {
    ["Name:", "Power state:", "Host:"]
        .iter()
        .all(|key| text.has_line(|line| line.starts_with(key)))
}

/// Reads lines of `Key: value`. Each `Name` starts a VM, and the lines below it describe that VM.
pub(super) fn read_govc_text(text: &Text) -> Result<Vec<Entry>, InputError> {
    let mut entries = Vec::new();
    for line in text.lines() {
        let Some((key, value)) = line.text.split_once(':') else {
            continue;
        };
        let value = value.trim();
        if matches!(key, "Name" | "Host") {
            line.require_decoded(value)?;
        }

        if key == "Name" {
            entries.push(Entry::whole_vm(value));
        } else if let Some(vm) = entries.last_mut() {
            set_govc_field(vm, key, value);
        }
    }

    entries.retain(|vm| !is_system_vm(&vm.machine.name));
    Ok(entries)
}

/// Keys that say nothing of the VM's identity or place are ignored.
fn set_govc_field(vm: &mut Entry, key: &str, value: &str) {
    match key {
        // With the name in the id, two VMs stay apart even if they have one UUID.
        "UUID" if !is_blank(value) => {
            let id = format!("{value} {}", vm.machine.name);
            vm.id = ScopedId::of("vsphere", Some(id));
        }
        "Power state" => vm.is_stopped = value != "poweredOn",
        "Host" if !is_blank(value) => vm.host = Some(value.to_owned()),
        "IP address" => vm.add_names(addresses_in(value)),
        _ => {}
    }
}
