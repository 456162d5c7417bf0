//! Turns the places that only clouds have into racks and zones.
//!
//! A *partition* is an AWS placement partition or an Azure fault domain: a set of hosts that can
//! fail together. A *region* is a set of zones. Both functions take one entry for each VM.

use std::collections::{BTreeMap, BTreeSet};

use super::entry::Entry;

/// Gives each VM that has no rack its partition as one. An Azure scale set that spreads its VMs as
/// widely as it can reports one fault domain for all, so a set with only one says nothing.
pub(super) fn take_partitions_for_racks(vms: &mut [Entry]) {
    let mut domains_of_set = BTreeMap::<String, BTreeSet<String>>::new();
    for partition in vms.iter().filter_map(|vm| vm.partition.clone()) {
        if let Some(set) = partition.scale_set {
            domains_of_set
                .entry(set)
                .or_default()
                .insert(partition.name);
        }
    }

    for vm in vms {
        let Some(partition) = vm.partition.take() else {
            continue;
        };
        let says_nothing = partition
            .scale_set
            .is_some_and(|set| domains_of_set[&set].len() == 1);
        if vm.rack.is_none() && !says_nothing {
            vm.rack = Some(partition.name);
        }
    }
}

/// Where there are several regions, puts the region into the name of each zone, since every region
/// has a zone 1 of its own. A region without zones fails by itself, and so becomes one.
pub(super) fn tell_regions_apart(vms: &mut [Entry]) {
    let regions: BTreeSet<&String> = vms.iter().filter_map(|vm| vm.region.as_ref()).collect();
    if regions.len() < 2 {
        return;
    }

    let vms_with_zones = vms.iter().filter(|vm| vm.zone.is_some());
    let regions_with_zones: BTreeSet<String> =
        vms_with_zones.filter_map(|vm| vm.region.clone()).collect();
    for vm in vms {
        let Some(region) = &vm.region else {
            continue;
        };
        vm.zone = match &vm.zone {
            Some(zone) if zone.starts_with(region.as_str()) => Some(zone.clone()),
            Some(zone) => Some(format!("{region}-{zone}")),
            // The VM is in one of its region's zones, and nothing says which.
            None if regions_with_zones.contains(region) => None,
            None => Some(region.clone()),
        };
    }
}
