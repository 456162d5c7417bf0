//! Falls back on the previous topology when all round trips look alike.
//!
//! That happens on a congested network, and is no sign that anything has moved. Hadoop's files then
//! keep the last known places, and the verdicts say that nothing confirms them.

use std::collections::BTreeSet;

use super::finding::{Finding, RoundTripFinding};
use super::ids::{ByVm, VmId, count_groups, group_by_key, vms_by_group};
use super::places::{Level, LevelKind, Places};
use super::round_trips::RoundTrips;
use super::two_tiers::TwoTiers;
use crate::topology::{Machine, Node, Topology, Verdict};

/// Each VM's node in the previous topology, if it had one. VMs are looked up by name alone, because
/// an address may have passed to another VM.
pub(super) fn earlier_nodes<'a>(
    machines: &ByVm<Machine>,
    previous: &'a Topology,
) -> ByVm<Option<&'a Node>> {
    let index = previous.index();
    machines
        .iter()
        .map(|machine| Some(&previous.nodes[index.find(&machine.name)?]))
        .collect()
}

/// Restores the earlier groups where no other evidence shows any, and reports it if that changed
/// anything.
pub(super) fn restore(
    places: &mut Places,
    machines: &ByVm<Machine>,
    previous: &Topology,
    two_tiers: Option<TwoTiers>,
    trips: &RoundTrips,
    findings: &mut Vec<Finding>,
) {
    let earlier = earlier_nodes(machines, previous);
    // What came from labels is not restored, since labels that still hold were given again.
    // `--two-tiers` makes a verdict labelled too, but it only names groups that were measured.
    let was_measured = |verdict: Verdict| verdict != Verdict::Labelled || two_tiers.is_some();

    let mut has_changed = false;
    if places.hosts.verdict == Verdict::Undetermined
        && was_measured(previous.verdict.hosts)
        && !trips.zones_are_said_to_be_racks
    {
        has_changed |= restore_hosts(places, &earlier);
    }
    if was_measured(previous.verdict.racks) {
        has_changed |= restore_racks_and_zones(places, &earlier);
    }

    if has_changed {
        findings.push(Finding::RoundTrip(RoundTripFinding::LastKnownPlacesKept));
    }
}

/// The host that a VM had in the previous topology.
#[derive(PartialEq, Eq, Hash)]
enum EarlierHost<'a> {
    Named(&'a str),
    /// The VM is new, and so shares a host with no other.
    OfNewVm(VmId),
}

/// Joins the VMs that shared a host and are still in one rack. Returns whether there were any.
fn restore_hosts(places: &mut Places, earlier: &ByVm<Option<&Node>>) -> bool {
    let mut keys = Vec::new();
    for (vm, node) in earlier.iter_enumerated() {
        let host = match node {
            Some(node) => EarlierHost::Named(&node.host),
            None => EarlierHost::OfNewVm(vm),
        };
        keys.push((places.racks.group_of[vm], host));
    }

    let host_of = group_by_key(keys);
    let joins_some = count_groups(&host_of) < count_groups(&places.hosts.group_of);
    if joins_some {
        places.hosts.group_of = host_of;
    }
    joins_some
}

/// Splits racks that hold several earlier ones, and if there were any, zones too. Returns whether
/// there were.
fn restore_racks_and_zones(places: &mut Places, earlier: &ByVm<Option<&Node>>) -> bool {
    let representatives = representatives_of_hosts(&places.hosts, earlier);
    let has_split = split_as_before(&mut places.racks, LevelKind::Rack, &representatives);
    if has_split {
        split_as_before(&mut places.zones, LevelKind::Zone, &representatives);
    }
    has_split
}

/// For each VM, an earlier node from the rack in which most of its host's VMs were. All VMs of a
/// host get the same one, so that no host comes to span two racks. `None` if they are all new.
fn representatives_of_hosts<'a>(
    hosts: &Level,
    earlier: &ByVm<Option<&'a Node>>,
) -> ByVm<Option<&'a Node>> {
    let mut representatives: ByVm<Option<&Node>> = vec![None; earlier.len()].into();
    for vms in vms_by_group(&hosts.group_of) {
        let nodes: Vec<&Node> = vms.iter().filter_map(|&vm| earlier[vm]).collect();
        let count_in_rack = |rack: &str| nodes.iter().filter(|node| node.rack == rack).count();
        let representative = nodes
            .iter()
            .copied()
            .max_by_key(|node| count_in_rack(&node.rack));
        for vm in vms {
            representatives[vm] = representative;
        }
    }
    representatives
}

/// Splits each group that holds several earlier ones; its new VMs then make one more. A level with
/// labels is left alone. Returns whether any group was split.
fn split_as_before(
    level: &mut Level,
    kind: LevelKind,
    representatives: &ByVm<Option<&Node>>,
) -> bool {
    if level.has_labels() {
        return false;
    }

    let earlier_name = |vm: VmId| kind.name_in(representatives[vm]?);
    let mut split_by: ByVm<Option<&String>> = vec![None; representatives.len()].into();
    for vms in vms_by_group(&level.group_of) {
        let names: BTreeSet<&String> = vms.iter().filter_map(|&vm| earlier_name(vm)).collect();
        if names.len() > 1 {
            for vm in vms {
                split_by[vm] = earlier_name(vm);
            }
        }
    }
    if split_by.iter().all(Option::is_none) {
        return false;
    }

    level.group_of = group_by_key(level.group_of.iter().zip(split_by));
    level.doubt();
    true
}
