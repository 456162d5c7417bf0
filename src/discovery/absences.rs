//! The VMs that a survey did not reach: those that are stale, unplaced or gone.

use super::evidence::Evidence;
use super::finding::{Absence, Finding};
use super::vms::Vms;
use crate::names::NameIndex;
use crate::topology::{Machine, Topology};

/// Marks the nodes that have their place from labels alone.
pub(super) fn mark_unmeasured_as_stale(topology: &mut Topology, vms: &Vms<'_>) {
    for node in &mut topology.nodes {
        let mut unmeasured = vms.placed.iter().skip(vms.measured_count);
        if unmeasured.any(|machine| machine.name == node.machine.name) {
            node.stale = true;
        }
    }
}

/// Adds a finding for each kind of absence that the topology has.
pub(super) fn report(topology: &Topology, evidence: &Evidence<'_>, findings: &mut Vec<Finding>) {
    let stale_nodes = topology.nodes.iter().filter(|node| node.stale);
    let stale = names_of(stale_nodes.map(|node| &node.machine));
    if !stale.is_empty() {
        findings.push(Finding::Absence(Absence::Stale { names: stale }));
    }

    let unplaced = names_of(&topology.unplaced);
    if !unplaced.is_empty() {
        let absence = match evidence.samples {
            Some(_) => Absence::TooFewRoundTrips { names: unplaced },
            None => Absence::NothingPlaces { names: unplaced },
        };
        findings.push(Finding::Absence(absence));
    }

    if let Some(previous) = evidence.previous {
        let dropped = dropped_since(previous, topology);
        if !dropped.is_empty() {
            findings.push(Finding::Absence(Absence::Dropped { names: dropped }));
        }
    }
}

/// The VMs that `previous` placed and that `topology` does not know under any name or address.
fn dropped_since(previous: &Topology, topology: &Topology) -> Vec<String> {
    let placed = topology.nodes.iter().map(|node| &node.machine);
    let known = NameIndex::new(placed.chain(&topology.unplaced).map(Machine::spellings));

    let earlier = previous.nodes.iter().map(|node| &node.machine);
    names_of(earlier.filter(|machine| known.find_any(machine.spellings()).is_none()))
}

fn names_of<'a>(machines: impl IntoIterator<Item = &'a Machine>) -> Vec<String> {
    machines
        .into_iter()
        .map(|machine| machine.name.clone())
        .collect()
}
