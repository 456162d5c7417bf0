//! Finds where the labels disagree with what was measured without them.

use std::hash::Hash;

use super::witness::PlaceLabels;
use crate::discovery::finding::Contradiction;
use crate::discovery::ids::{
    ByVm, GroupId, VmId, are_in_one_group, count_groups, group_by_key, vms_by_group,
};
use crate::discovery::places::{Level, LevelKind, Places};
use crate::topology::Verdict;

/// The disagreements on hosts, on zones and on racks. `zones_are_distant` says that the measured
/// zones are too far apart for any rack to span them.
pub(in crate::discovery) fn contradictions(
    labels: &PlaceLabels<'_>,
    measured: &Places,
    zones_are_distant: bool,
) -> Vec<Contradiction> {
    let hosts = host_keys(labels);
    let racks = rack_keys(labels, &measured.zones, zones_are_distant);

    let mut found = compare(LevelKind::Host, &measured.hosts, &hosts);
    found.extend(compare(LevelKind::Zone, &measured.zones, &labels.zones));
    found.extend(compare(LevelKind::Rack, &measured.racks, &racks));
    found
}

/// A labelled name, with the group within which it is unique. Equal keys mean one host or rack.
#[derive(PartialEq, Eq, Hash)]
struct Key<'a, Parent> {
    name: &'a str,
    /// `None` if the name is taken to be unique in the cluster.
    within: Option<Parent>,
}

/// Each VM's labelled host. A name may recur in another rack and mean another host there, but that
/// can be told only if every VM with a host has a rack too.
fn host_keys<'a>(labels: &PlaceLabels<'a>) -> ByVm<Option<Key<'a, &'a str>>> {
    let mut hosts_and_racks = labels.hosts.iter().zip(&labels.racks);
    let every_host_has_a_rack =
        hosts_and_racks.all(|(host, rack)| host.is_none() || rack.is_some());

    let mut keys = ByVm::new();
    for (vm, host) in labels.hosts.iter_enumerated() {
        let within = if every_host_has_a_rack {
            labels.racks[vm]
        } else {
            None
        };
        keys.push(host.map(|name| Key { name, within }));
    }
    keys
}

/// Each VM's labelled rack. A name may recur in a distant zone and mean another rack there, unless
/// the operator has labelled the zone too.
fn rack_keys<'a>(
    labels: &PlaceLabels<'a>,
    measured_zones: &Level,
    zones_are_distant: bool,
) -> ByVm<Option<Key<'a, GroupId>>> {
    let mut keys = ByVm::new();
    for (vm, rack) in labels.racks.iter_enumerated() {
        let within = if zones_are_distant && labels.zones[vm].is_none() {
            measured_zones.group_of.get(vm).copied()
        } else {
            None
        };
        keys.push(rack.map(|name| Key { name, within }));
    }
    keys
}

/// Compares one level's measured groups with its labelled ones, over the VMs that have both.
fn compare<K: Hash + Eq>(
    level: LevelKind,
    measured: &Level,
    keys: &ByVm<Option<K>>,
) -> Vec<Contradiction> {
    // A doubtful measurement is no evidence against labels. Nor is one that shows a single group,
    // since round trips may simply not show the labelled zones.
    if measured.verdict != Verdict::Measured || count_groups(&measured.group_of) <= 1 {
        return Vec::new();
    }

    let measured_vms = measured.group_of.keys();
    let compared: ByVm<VmId> = measured_vms.filter(|&vm| keys[vm].is_some()).collect();
    let by_label = group_by_key(compared.iter().map(|&vm| &keys[vm]));
    let by_measurement = group_by_key(compared.iter().map(|&vm| measured.group_of[vm]));

    let mut found = Vec::new();
    for vms in groups_split_by(&by_label, &by_measurement, &compared) {
        found.push(Contradiction::LabelledAsOne { level, vms });
    }
    for vms in groups_split_by(&by_measurement, &by_label, &compared) {
        found.push(Contradiction::MeasuredAsOne { level, vms });
    }
    found
}

/// The groups of `group_of` that `other` splits. Both groupings number the VMs by their position in
/// `compared`, and the result has their numbers in the cluster.
fn groups_split_by(
    group_of: &ByVm<GroupId>,
    other: &ByVm<GroupId>,
    compared: &ByVm<VmId>,
) -> Vec<Vec<VmId>> {
    vms_by_group(group_of)
        .iter()
        .filter(|positions| !are_in_one_group(positions, other))
        .map(|positions| {
            positions
                .iter()
                .map(|&position| compared[position])
                .collect()
        })
        .collect()
}
