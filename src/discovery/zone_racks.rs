//! Where labels give zones and nothing shows racks, each zone is one of Hadoop's racks.

use super::finding::{Finding, LabelledRackFinding};
use super::ids::{ByVm, are_in_one_group, count_groups, vms_by_group};
use super::places::Places;
use crate::topology::Verdict;

/// Raises the racks' verdict from undetermined to labelled if they are just the labelled zones.
pub(super) fn accept_zones_as_racks(places: &mut Places, findings: &mut Vec<Finding>) {
    let zone_count = count_groups(&places.zones.group_of);
    let has_labelled_zones = places.zones.verdict == Verdict::Labelled && zone_count > 1;
    let racks_are_unknown =
        places.racks.verdict == Verdict::Undetermined && !places.racks.has_labels();
    let has_one_rack_per_zone = count_groups(&places.racks.group_of) == zone_count;

    if has_labelled_zones && racks_are_unknown && has_one_rack_per_zone {
        places.racks.verdict = Verdict::Labelled;
        findings.push(Finding::LabelledRack(LabelledRackFinding::ZonesAreRacks));
    }
}

/// For each VM whose rack is the whole of one of several zones, that zone's label. It makes a
/// better name for the rack than a number does.
pub(super) fn suggested_rack_names(places: &Places) -> ByVm<Option<String>> {
    let mut names: ByVm<Option<String>> = vec![None; places.racks.group_of.len()].into();
    let zones = vms_by_group(&places.zones.group_of);
    if zones.len() <= 1 {
        return names;
    }

    for vms in zones {
        if are_in_one_group(&vms, &places.racks.group_of) {
            for vm in vms {
                names[vm].clone_from(&places.zones.label[vm]);
            }
        }
    }
    names
}
