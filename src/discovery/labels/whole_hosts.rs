//! Gives all VMs of a labelled host the same rack and zone.
//!
//! Labels that give them several, as a rack table does after a migration, would cut the host in two.
//! Blocks with two replicas on that host would then be called safe.

use std::collections::{BTreeMap, BTreeSet};

use super::entry::Entry;
use super::majority::commonest;
use crate::discovery::finding::LabelInputFinding;

/// Puts each host where most of its VMs are. The exception is a name from a table that may number
/// its hosts afresh in each rack: that stays a separate host in each. `vms` has one entry for each VM.
pub(super) fn keep_hosts_whole(vms: &mut [Entry], findings: &mut Vec<LabelInputFinding>) {
    let mut kept_whole = Vec::new();
    let mut reused = Vec::new();
    for (host, mut on_host) in group_by_host(vms) {
        if has_several_places(&on_host) {
            if on_host.iter().any(|vm| vm.host_is_per_rack) {
                reused.push(host);
                continue;
            }
            kept_whole.push(host);
        }
        give_commonest_place(&mut on_host);
    }

    if !kept_whole.is_empty() {
        findings.push(LabelInputFinding::HostsKeptWhole { hosts: kept_whole });
    }
    if !reused.is_empty() {
        findings.push(LabelInputFinding::HostNamesReused { hosts: reused });
    }
}

/// The VMs of each host, under its name or failing that its id. VMs with neither are left out.
fn group_by_host(vms: &mut [Entry]) -> BTreeMap<String, Vec<&mut Entry>> {
    let mut by_host = BTreeMap::<String, Vec<&mut Entry>>::new();
    for vm in vms {
        let id = vm.host_id.as_ref().map(|id| &id.value);
        if let Some(host) = vm.host.as_ref().or(id) {
            by_host.entry(host.clone()).or_default().push(vm);
        }
    }
    by_host
}

/// Whether the VMs are labelled in several racks, or in several zones.
fn has_several_places(vms: &[&mut Entry]) -> bool {
    let racks = vms.iter().filter_map(|vm| vm.rack.as_ref());
    let zones = vms.iter().filter_map(|vm| vm.zone.as_ref());
    differ_beyond_case(racks) || differ_beyond_case(zones)
}

fn differ_beyond_case<'a>(names: impl Iterator<Item = &'a String>) -> bool {
    let distinct: BTreeSet<String> = names.map(|name| name.to_lowercase()).collect();
    distinct.len() > 1
}

/// Gives every VM the commonest rack, and the commonest zone of the VMs in that rack. If those have
/// no zone, it is the commonest of all.
fn give_commonest_place(vms: &mut [&mut Entry]) {
    let rack = commonest(vms.iter().filter_map(|vm| vm.rack.clone()));
    let in_that_rack = vms.iter().filter(|vm| vm.rack == rack);
    let zone = commonest(in_that_rack.filter_map(|vm| vm.zone.clone()))
        .or_else(|| commonest(vms.iter().filter_map(|vm| vm.zone.clone())));

    for vm in vms {
        vm.rack.clone_from(&rack);
        vm.zone.clone_from(&zone);
    }
}
