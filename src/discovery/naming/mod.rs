//! Turns numbered hosts, racks and zones into a [`Topology`] of named ones.

mod group_names;

use std::collections::BTreeMap;

use super::ids::ByVm;
use super::places::{Level, LevelKind, Places};
use super::vms::Vms;
use super::zone_racks;
use crate::topology::{Machine, Node, Topology, Verdict, Verdicts};
use group_names::GroupNamer;

/// The topology of these places, still without notes and tiers. Groups keep their names from
/// `previous`, and unplaced VMs that it knows keep their place.
pub(super) fn build_topology(
    places: &Places,
    vms: &Vms<'_>,
    previous: Option<&Topology>,
) -> Topology {
    let nothing_known = Topology::default();
    let previous = previous.unwrap_or(&nothing_known);

    let mut topology = topology_of_placed(places, &vms.placed, previous);
    add_unplaced(&mut topology, &vms.unplaced, previous);
    if topology.nodes.is_empty() {
        topology.verdict = Verdicts {
            racks: Verdict::Undetermined,
            hosts: Verdict::Undetermined,
        };
    }
    topology.arrange();
    topology
}

/// A topology with a node for each placed VM.
fn topology_of_placed(places: &Places, machines: &ByVm<Machine>, previous: &Topology) -> Topology {
    let group_namer = GroupNamer::new(machines, previous);
    let no_suggestions = ByVm::new();
    let rack_suggestions = zone_racks::suggested_rack_names(places);
    let hosts = group_namer.name(LevelKind::Host, &places.hosts, &no_suggestions);
    let racks = group_namer.name(LevelKind::Rack, &places.racks, &rack_suggestions);
    let zones = group_namer.name(LevelKind::Zone, &places.zones, &no_suggestions);

    let has_several_zones = zones.iter().any(|zone| Some(zone) != zones.first());
    let mut nodes = Vec::new();
    for (vm, machine) in machines.iter_enumerated() {
        // The only zone is not worth recording, unless the operator named it.
        let zone = if has_several_zones || places.zones.label[vm].is_some() {
            Some(zones[vm].clone())
        } else {
            None
        };
        nodes.push(Node {
            machine: machine.clone(),
            zone,
            rack: racks[vm].clone(),
            host: hosts[vm].clone(),
            stale: false,
        });
    }

    Topology {
        nodes,
        verdict: Verdicts {
            racks: places.racks.verdict,
            hosts: places.hosts.verdict,
        },
        rack_confidence: confidence_by_name(&places.racks, &racks),
        host_confidence: confidence_by_name(&places.hosts, &hosts),
        ..Topology::default()
    }
}

/// Each group's confidence, which is the lowest of its VMs'. Groups without any are left out.
fn confidence_by_name(level: &Level, group_names: &ByVm<String>) -> BTreeMap<String, f64> {
    let mut by_name = BTreeMap::new();
    for (name, &confidence) in group_names.iter().zip(&level.confidence) {
        if let Some(confidence) = confidence {
            let lowest = by_name.entry(name.clone()).or_insert(confidence);
            *lowest = lowest.min(confidence);
        }
    }
    by_name
}

/// Adds the VMs that nothing places: as stale nodes if `previous` has them, and else as unplaced.
fn add_unplaced(topology: &mut Topology, unplaced: &[Machine], previous: &Topology) {
    let index = previous.index();
    for machine in unplaced {
        let mut machine = machine.clone();
        // By name alone, because an address may have passed to another VM.
        let Some(position) = index.find(&machine.name) else {
            topology.unplaced.push(machine);
            continue;
        };

        let earlier = &previous.nodes[position];
        for spelling in earlier.machine.spellings() {
            machine.also_called(spelling);
        }

        // It stays with the other VMs of its host, in whatever rack and zone they are.
        let on_same_host = topology.nodes.iter().find(|node| node.host == earlier.host);
        let place = on_same_host.unwrap_or(earlier);
        let node = Node {
            machine,
            zone: place.zone.clone(),
            rack: place.rack.clone(),
            host: place.host.clone(),
            stale: true,
        };
        topology.nodes.push(node);
    }
}
