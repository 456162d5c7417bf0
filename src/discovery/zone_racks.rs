//! Where labels give zones and nothing shows racks, each zone is one of Hadoop's racks.

use super::level::Places;
use crate::names::members_of;
use crate::topology::Verdict;

/// Calls the racks labelled if they are just the labelled zones.
pub(super) fn vouch(places: &mut Places) -> Option<String> {
    let zones = members_of(&places.zones.group_of).len();
    let racks = members_of(&places.racks.group_of).len();
    let applies = places.zones.verdict == Verdict::Labelled
        && places.racks.verdict == Verdict::Undetermined
        && places.racks.label.iter().all(Option::is_none)
        && zones > 1
        && racks == zones;
    if !applies {
        return None;
    }

    places.racks.verdict = Verdict::Labelled;
    Some(
        "Nothing shows racks within the labelled zones, so each zone is one of Hadoop's racks."
            .to_owned(),
    )
}

/// By VM: its zone's label, if its rack is all of that zone.
pub(super) fn names(places: &Places) -> Vec<Option<String>> {
    let zones = members_of(&places.zones.group_of);
    let mut names = vec![None; places.racks.group_of.len()];
    if zones.len() <= 1 {
        return names;
    }

    for vms in &zones {
        let rack = places.racks.group_of[vms[0]];
        if vms.iter().all(|&vm| places.racks.group_of[vm] == rack) {
            for &vm in vms {
                names[vm].clone_from(&places.zones.label[vm]);
            }
        }
    }
    names
}
