//! Keeps the previous interpretation of the round trips while some VMs are away.
//!
//! With fewer VMs, the same round trips can be interpreted differently: a rack that is down to one
//! host looks like a host. What is really measured is the *divisions*, the ways in which some group
//! splits the VMs in two. If those are unchanged, the earlier and better-informed answer stands.

use super::RoundTrips;
use crate::discovery::finding::RoundTripFinding;
use crate::discovery::hierarchy::divisions;
use crate::discovery::ids::{ByVm, GroupId, group_by_key};
use crate::discovery::places::{Level, Places};
use crate::topology::{Node, Topology, Verdict};

impl RoundTrips {
    /// Goes back to the groups of `previous` if the measured VMs, whose names these are, are fewer
    /// than before and divide just as they did.
    pub(in crate::discovery) fn keep_previous_if_unchanged(
        &mut self,
        names: &ByVm<&str>,
        previous: &Topology,
    ) {
        let Some(earlier) = earlier_places(names, previous) else {
            return;
        };
        let some_are_away = names.len() < previous.nodes.len();
        let was_labelled = previous.verdict.hosts == Verdict::Labelled
            || previous.verdict.racks == Verdict::Labelled;
        if !some_are_away || was_labelled || !self.only_interprets_differently(&earlier) {
            return;
        }

        self.places = earlier;
        self.host_verdicts.fill(previous.verdict.hosts);
        self.tiers.clone_from(&previous.tiers);
        self.nearest_groups_doubt = None;
        self.findings = vec![RoundTripFinding::PreviousInterpretationKept];
    }

    /// Whether the round trips gave other groups than the earlier ones, although they show the same
    /// divisions. An earlier rack that spans two of the present zones is a real change.
    fn only_interprets_differently(&self, earlier: &Places) -> bool {
        let rack_of = &earlier.racks.group_of;
        let racks_cut_by_zone = group_by_key(rack_of.iter().zip(&self.places.zones.group_of));
        let racks_fit_in_zones = racks_cut_by_zone == *rack_of;

        racks_fit_in_zones
            && groupings_of(&self.places) != groupings_of(earlier)
            && divisions(&self.groupings) == divisions(groupings_of(earlier))
    }
}

/// Where `previous` has the VMs of these names. `None` if any of them is new.
fn earlier_places(names: &ByVm<&str>, previous: &Topology) -> Option<Places> {
    let index = previous.index();
    let mut nodes: Vec<&Node> = Vec::new();
    for name in names {
        nodes.push(&previous.nodes[index.find(name)?]);
    }

    let host_of = group_by_key(nodes.iter().map(|node| &node.host));
    let rack_of = group_by_key(nodes.iter().map(|node| &node.rack));
    let zone_of = group_by_key(nodes.iter().map(|node| &node.zone));
    Some(Places {
        hosts: Level::new(host_of, previous.verdict.hosts),
        racks: Level::new(rack_of, previous.verdict.racks),
        // A topology records no verdict on its zones.
        zones: Level::new(zone_of, Verdict::Undetermined),
    })
}

fn groupings_of(places: &Places) -> [&ByVm<GroupId>; 3] {
    [
        &places.hosts.group_of,
        &places.racks.group_of,
        &places.zones.group_of,
    ]
}
