//! Reads the JSON of `az vm get-instance-view`, `az vm list -d` and `az vmss list-instances`. Their
//! entries for one VM are joined later, by the `vmId`.

use serde_json::Value;

use super::json::{Found, addresses_within, all_texts_at, has_key, text_at};
use super::values::{join_known, last_part, part_after};
use crate::discovery::labels::entry::{Advice, Entry, Partition, ScopedId};

pub(super) const ADVICE: Advice = Advice {
    needs_host: false,
    text: "has no fault domains that tell VMs apart. `az vm list` leaves them out, also with -d. \
           For an availability set, add the output of \
           `az vm get-instance-view --ids $(az vm list --query \"[].id\" -o tsv)`",
};

// Where the commands put these, each in its own place.
const FAULT_DOMAIN: &[&str] = &[
    "/instanceView/platformFaultDomain",
    "/platformFaultDomain",
    "/faultDomain",
];
const COMPUTER_NAME: &[&str] = &[
    "/osProfile/computerName",
    "/instanceView/computerName",
    "/computerName",
];

/// Reads one VM. `None` for a value with neither a `vmId` nor a fault domain, or without any name.
pub(super) fn read_json(vm: &Value) -> Option<Found> {
    let domain_number = text_at(vm, FAULT_DOMAIN);
    if domain_number.is_none() && !has_key(vm, "vmId") {
        return None;
    }

    let mut entry = Entry::of_vm(names(vm))?;
    entry.id = ScopedId::of("azure", text_at(vm, &["/vmId"]));
    entry.is_stopped = vm["powerState"] == "VM deallocated";
    entry.advice = Some(ADVICE);

    entry.region = text_at(vm, &["/location"]).map(|region| region.to_lowercase());
    entry.zone = text_at(vm, &["/zones/0", "/zone"]).map(|number| zone_name(&number));
    entry.host = resource_name(vm, &["/host/id", "/instanceView/assignedHost"]);
    if let Some(number) = domain_number {
        entry.partition = Some(fault_domain(vm, entry.zone.as_deref(), &number));
    }
    Some(Found::vm(entry))
}

/// The VM's name in Azure, its name for itself, and its addresses.
fn names(vm: &Value) -> Vec<String> {
    let mut names = all_texts_at(vm, &["/name"]);
    if let Some(computer_name) = text_at(vm, COMPUTER_NAME) {
        names.push(computer_name);
    }
    names.extend(addresses_within(&vm["privateIps"]));
    names
}

/// Azure's zones have only numbers.
pub(super) fn zone_name(number: &str) -> String {
    format!("zone{number}")
}

/// Fault domains are numbered afresh in each availability set, scale set and zone, so the name has
/// those too.
fn fault_domain(vm: &Value, zone: Option<&str>, number: &str) -> Partition {
    let availability_set = resource_name(vm, &["/availabilitySet/id"]);
    let scale_set = scale_set_of(vm);
    let set = availability_set.as_deref().or(scale_set.as_deref());

    Partition {
        name: join_known(&[zone, set, Some(&format!("fd{number}"))]),
        scale_set: scale_set.is_some().then(|| join_known(&[zone, set])),
    }
}

fn scale_set_of(vm: &Value) -> Option<String> {
    if let Some(name) = resource_name(vm, &["/virtualMachineScaleSet/id"]) {
        return Some(name);
    }

    // A uniform scale set shows only in its VMs' own ids.
    let own_id = text_at(vm, &["/id"])?;
    part_after(&own_id, "virtualMachineScaleSets")
}

/// The name of the resource whose id is at one of the pointers. An id is a path that ends in the
/// name, and its case means nothing.
fn resource_name(vm: &Value, pointers: &[&str]) -> Option<String> {
    let id = text_at(vm, pointers)?;
    Some(last_part(&id).to_lowercase())
}
