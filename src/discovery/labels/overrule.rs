//! Makes racks and zones follow the labels, and gives the hosts their labelled names. Labels win over
//! measurements, and a VM without one goes with its measured group.

use super::majority::commonest;
use super::nesting::nest;
use super::witness::{Names, PlaceLabels};
use crate::discovery::finding::{Contradiction, Finding, LabelledRackFinding};
use crate::discovery::host_size::USUAL_HOST;
use crate::discovery::ids::{
    ByGroup, ByVm, GroupId, VmId, are_in_one_group, count_groups, group_by_key, vms_by_group,
};
use crate::discovery::places::{Level, Places};
use crate::topology::Verdict;

/// Names the hosts, regroups racks and zones by their labels, and nests each level in the next.
/// Returns the measured hosts that this cut through.
///
/// The hosts are not regrouped by their labels: they must come from a `Ruling` that had those among
/// its evidence. The racks and zones cover only the measured VMs at first, which have the lowest
/// ids, and all placed VMs afterwards. `zones_are_distant` says that the measured zones are too far
/// apart for any rack to span them.
pub(in crate::discovery) fn overrule(
    labels: &PlaceLabels<'_>,
    places: &mut Places,
    zones_are_distant: bool,
    findings: &mut Vec<Finding>,
) -> Vec<Contradiction> {
    let measured_count = places.zones.group_of.len();
    name_hosts(&mut places.hosts, &labels.hosts);
    let rack_names = racks_shared_within_hosts(labels, places);
    regroup(&mut places.racks, &rack_names);
    regroup(&mut places.zones, &labels.zones);
    report_vms_without_rack(&places.racks, &rack_names, findings);

    // A host that lies across racks is moved whole into one. It is cut only if its VMs are labelled
    // with different racks. Racks are then put into zones in the same way.
    let uncut_hosts = vms_by_group(&places.hosts.group_of);
    let is_fixed_in_rack = |vm: VmId| rack_names[vm].is_some();
    nest(&mut places.hosts, &mut places.racks, is_fixed_in_rack);

    let uncut_rack_count = count_groups(&places.racks.group_of);
    let is_fixed_in_zone = |vm: VmId| {
        let was_measured = usize::from(vm) < measured_count;
        labels.zones[vm].is_some() || (zones_are_distant && was_measured)
    };
    nest(&mut places.racks, &mut places.zones, is_fixed_in_zone);
    // Without distant zones, only the operator's own zone labels can have split a rack.
    if zones_are_distant && count_groups(&places.racks.group_of) > uncut_rack_count {
        findings.push(Finding::LabelledRack(LabelledRackFinding::SplitByZone));
    }

    let contradictions = hosts_cut_by_racks(uncut_hosts, &places.racks, labels);
    if !contradictions.is_empty() {
        places.hosts.verdict = Verdict::Ambiguous;
    }
    if places.hosts.verdict != Verdict::Labelled && paths_may_end_in_hosts(labels) {
        findings.push(Finding::LabelledRack(
            LabelledRackFinding::PathsMayEndInHosts,
        ));
    }
    contradictions
}

/// Gives each host the name that any of its VMs is labelled with. Different host labels prove
/// that VMs are apart, so no host has two names.
fn name_hosts(hosts: &mut Level, names: &Names<'_>) {
    for vms in vms_by_group(&hosts.group_of) {
        let name = vms.iter().find_map(|&vm| names[vm]);
        for vm in vms {
            hosts.label[vm] = name.map(str::to_owned);
        }
    }

    drop_confidence_where_labelled(hosts, names);
    if names.iter().all(Option::is_some) {
        hosts.verdict = Verdict::Labelled;
    }
}

/// Each VM's rack label, or failing that the commonest one on its host, since a host stands in one
/// rack.
///
/// A guess must not move a VM out of a rack that is certain. So where the racks are certain and the
/// hosts are not, only a VM with a host label takes its host's rack. Where neither is certain there
/// is no sure rack to lose, and keeping the host whole is the safer guess.
fn racks_shared_within_hosts<'a>(labels: &PlaceLabels<'a>, places: &Places) -> Names<'a> {
    let trusts_every_host = places.hosts.verdict.is_certain() || !places.racks.verdict.is_certain();
    let mut racks = labels.racks.clone();
    for vms in vms_by_group(&places.hosts.group_of) {
        let rack_of_host = commonest(vms.iter().filter_map(|&vm| labels.racks[vm]));
        for vm in vms {
            if racks[vm].is_none() && (trusts_every_host || labels.hosts[vm].is_some()) {
                racks[vm] = rack_of_host;
            }
        }
    }
    racks
}

/// Equal for the VMs that end up in one rack, or in one zone.
#[derive(PartialEq, Eq, Hash)]
enum GroupKey<'a> {
    Labelled(&'a str),
    Measured(GroupId),
    /// The VM has no label, and was not measured. All such VMs stay together.
    Unknown,
}

/// Regroups racks or zones by their labels, and extends the level to the VMs that were not measured.
fn regroup(level: &mut Level, names: &Names<'_>) {
    let inherited = with_labels_of_measured_groups(names, &level.group_of);
    // A single measured group shows nothing, so its VMs are as unknown as unmeasured ones.
    let shows_groups = count_groups(&level.group_of) > 1;
    let mut keys = Vec::new();
    for (vm, &name) in inherited.iter_enumerated() {
        keys.push(match (name, level.group_of.get(vm)) {
            (Some(name), _) => GroupKey::Labelled(name),
            (None, Some(&group)) if shows_groups => GroupKey::Measured(group),
            (None, _) => GroupKey::Unknown,
        });
    }

    let mut names_of_unmeasured = names.iter().skip(level.group_of.len());
    if names.iter().all(Option::is_some) {
        level.verdict = Verdict::Labelled;
    } else if level.verdict.is_certain() && names_of_unmeasured.any(Option::is_none) {
        // Neither a measurement nor a label places some VM.
        level.verdict = Verdict::Ambiguous;
    }

    level.group_of = group_by_key(keys);
    level.label = inherited
        .iter()
        .map(|name| name.map(str::to_owned))
        .collect();
    level.confidence.resize(names.len(), None);
    drop_confidence_where_labelled(level, names);
}

/// Each VM's label, or failing that the commonest one in its measured group. Nothing is passed on
/// if all VMs measure as one group.
fn with_labels_of_measured_groups<'a>(names: &Names<'a>, group_of: &ByVm<GroupId>) -> Names<'a> {
    let mut inherited = names.clone();
    let groups = vms_by_group(group_of);
    if groups.len() <= 1 {
        return inherited;
    }

    for vms in groups {
        let name_of_group = commonest(vms.iter().filter_map(|&vm| names[vm]));
        for vm in vms {
            inherited[vm] = names[vm].or(name_of_group);
        }
    }
    inherited
}

/// A confidence says how well round trips fit a place, so a VM that a label places has none.
fn drop_confidence_where_labelled(level: &mut Level, names: &Names<'_>) {
    for (vm, name) in names.iter_enumerated() {
        if name.is_some() {
            level.confidence[vm] = None;
        }
    }
}

/// Where only some VMs have a rack label and no racks were measured, the rest end up in one more
/// rack, which need not exist.
fn report_vms_without_rack(racks: &Level, names: &Names<'_>, findings: &mut Vec<Finding>) {
    if racks.verdict == Verdict::Undetermined && names.iter().any(Option::is_some) {
        let vms = names
            .keys()
            .filter(|&vm| racks.label[vm].is_none())
            .collect();
        findings.push(Finding::LabelledRack(LabelledRackFinding::Missing { vms }));
    }
}

/// The hosts whose VMs have ended up in several racks. One that is wholly labelled is no
/// contradiction: it is one name that is used in several racks.
fn hosts_cut_by_racks(
    hosts: ByGroup<Vec<VmId>>,
    racks: &Level,
    labels: &PlaceLabels<'_>,
) -> Vec<Contradiction> {
    let mut contradictions = Vec::new();
    for vms in hosts {
        let is_wholly_labelled = vms.iter().all(|&vm| labels.hosts[vm].is_some());
        if !is_wholly_labelled && !are_in_one_group(&vms, &racks.group_of) {
            contradictions.push(Contradiction::HostAcrossLabelledRacks { vms });
        }
    }
    contradictions
}

/// Whether the racks that were labelled with paths are all as small as hosts, and so may be hosts.
///
/// A Hadoop cluster that uses node groups maps its nodes to `/rack/host` paths, which look just
/// like `/zone/rack`. If each host is taken for a rack, HDFS puts two replicas on one host.
fn paths_may_end_in_hosts(labels: &PlaceLabels<'_>) -> bool {
    let mut racks_from_paths = Vec::new();
    for (&rack, &zone) in labels.racks.iter().zip(&labels.zones) {
        // The path `/a/b` is read as the rack `a-b` in the zone `a`.
        if let Some(rack) = rack
            && let Some(zone) = zone
            && rack.starts_with(&format!("{zone}-"))
            && !is_cloud_partition(rack)
        {
            racks_from_paths.push(rack);
        }
    }

    let racks = vms_by_group(&group_by_key(racks_from_paths));
    racks.len() > 1 && racks.iter().all(|vms| vms.len() <= USUAL_HOST)
}

/// Whether the name is one that we gave to an AWS partition or an Azure fault domain. Such a
/// name starts with its zone too, but came from no path.
fn is_cloud_partition(rack: &str) -> bool {
    let stem = rack.trim_end_matches(|c: char| c.is_ascii_digit());
    stem.ends_with("-partition") || stem.ends_with("-fd")
}
