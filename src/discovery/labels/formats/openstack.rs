//! Reads the JSON of `openstack server show -f json` and `openstack server list --long -f json`.
//! An administrator sees the hosts' names there, and a tenant only ids for them.

use serde_json::Value;

use super::json::{Found, addresses_within, has_key, text_at};
use crate::discovery::labels::entry::{Advice, Entry, ScopedId};

/// The problem with a list that was made without `--long`.
pub(super) const SHORT_LIST_PROBLEM: &str = "this list of OpenStack servers has no Host column";
pub(super) const SHORT_LIST_REMEDY: &str = "Add --long, as in \
    `openstack server list --long -f json`. That shows hosts to an administrator; a tenant needs \
    `openstack server show -f json` for each VM";

pub(super) const ADVICE: Advice = Advice {
    needs_host: true,
    text: "names no host: OpenStack's list shows them only to an administrator. A tenant needs \
           `openstack server show -f json` for each VM, which has its hostId",
};

// Each fact has several keys, by the command and by the release of the client.
const HYPERVISOR_NAME: &[&str] = &[
    "/OS-EXT-SRV-ATTR:hypervisor_hostname",
    "/hypervisor_hostname",
];
const COMPUTE_HOST_NAME: &[&str] = &["/OS-EXT-SRV-ATTR:host", "/compute_host", "/Host"];
const HOST_ID: &[&str] = &["/hostId", "/host_id", "/Host ID"];
const ZONE: &[&str] = &[
    "/OS-EXT-AZ:availability_zone",
    "/availability_zone",
    "/Availability Zone",
];
const PROJECT: &[&str] = &[
    "/project_id",
    "/tenant_id",
    "/Project ID",
    "/location/project/id",
];

/// 32 hexadecimal digits and four dashes.
const UUID_LENGTH: usize = 36;

/// Reads one server. `None` for any other value.
pub(super) fn read_json(vm: &Value) -> Option<Found> {
    if !tells_place(vm) {
        let is_short_list = has_key(vm, "ID") && has_key(vm, "Networks");
        return is_short_list.then_some(Found::Unusable {
            problem: SHORT_LIST_PROBLEM,
            remedy: SHORT_LIST_REMEDY,
        });
    }

    let name = text_at(vm, &["/name", "/Name"])?;
    let status = text_at(vm, &["/status", "/Status"]).unwrap_or_default();
    if status.ends_with("DELETED") {
        return Some(Found::NO_VM);
    }

    let mut entry = Entry::whole_vm(&name);
    entry.add_names(addresses_within(&vm["addresses"]));
    entry.add_names(addresses_within(&vm["Networks"]));
    entry.id = ScopedId::of("openstack", text_at(vm, &["/id", "/ID"]));
    entry.is_stopped = status == "SHUTOFF" || status.starts_with("SHELVED");
    entry.advice = Some(ADVICE);

    entry.zone = text_at(vm, ZONE);
    entry.host = host_name(vm);
    let scope = host_id_scope(text_at(vm, PROJECT).as_deref());
    entry.host_id = ScopedId::of(&scope, text_at(vm, HOST_ID));
    Some(Found::vm(entry))
}

/// The scope within which host ids can be compared. Nova hashes the host's name together with the
/// project's id, so each project has its own. Ids whose project is not known share one scope.
pub(super) fn host_id_scope(project: Option<&str>) -> String {
    format!("openstack {}", project.unwrap_or_default())
}

/// Whether the value has a key for a host, even an empty one, or is a row of a list with a zone.
fn tells_place(vm: &Value) -> bool {
    let mut host_pointers = COMPUTE_HOST_NAME
        .iter()
        .chain(HYPERVISOR_NAME)
        .chain(HOST_ID);
    let has_host_key = host_pointers.any(|pointer| vm.pointer(pointer).is_some());
    has_host_key || (has_key(vm, "Networks") && text_at(vm, ZONE).is_some())
}

/// The compute host, as a rule. But one compute service runs many bare-metal nodes, each of which is
/// a hypervisor that is named by a UUID.
fn host_name(vm: &Value) -> Option<String> {
    let hypervisor = text_at(vm, HYPERVISOR_NAME);
    if hypervisor.as_deref().is_some_and(is_uuid) {
        return hypervisor;
    }
    text_at(vm, COMPUTE_HOST_NAME).or(hypervisor)
}

fn is_uuid(name: &str) -> bool {
    name.len() == UUID_LENGTH && name.chars().all(|c| c == '-' || c.is_ascii_hexdigit())
}
