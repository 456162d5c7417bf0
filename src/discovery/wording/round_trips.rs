//! The notes on what round trips showed, and on what they left open.

use super::vm_names::VmNames;
use crate::discovery::finding::{NearestGroupsDoubt, RoundTripFinding, TakenFor};

/// Every way to learn whether the nearest groups are hosts or racks.
const HOW_TO_SETTLE: &str = "Settle it with --two-tiers hosts or --two-tiers racks, with --labels, \
                             with survey --contention, or by an hour of `rackscope watch`.";

pub(super) fn note(finding: &RoundTripFinding, names: &VmNames<'_>) -> String {
    match finding {
        RoundTripFinding::Blurred => String::from(
            "The round trips can be read more than one way, or their tiers are barely wider than \
             the noise. Survey again at a quieter time.",
        ),
        RoundTripFinding::Misfits { vms } => format!(
            "The round trips of {} do not bear their place out. Survey again, or give --labels.",
            names.list(vms)
        ),
        RoundTripFinding::KeptTogether { vms } => format!(
            "No good round trip shows these apart from possible host-mates, so they were kept with \
             them: {}.",
            names.list(vms)
        ),
        RoundTripFinding::UnmeasuredApart { vms } => format!(
            "Some pairs among {} were never measured. They were left on separate hosts, because \
             the gaps in the data fall only between hosts.",
            names.list(vms)
        ),
        RoundTripFinding::ZonesAreRacks { zone_count } => format!(
            "Round trips show {zone_count} zones and no racks within them, so each zone is one rack."
        ),
        RoundTripFinding::MissingPairs { missing, all } => format!(
            "Round trips are missing for {missing} of the {all} pairs of VMs. Host-mates that were \
             never measured together may not show."
        ),
        RoundTripFinding::ZonesMayBeOne => String::from(
            "No round trip was measured between some of the zones, so they may be one. Measure \
             more pairs.",
        ),
        RoundTripFinding::Outliers { vms } => format!(
            "Far from all the other VMs, and so either slow or in another zone: {}. Settle it with \
             --labels.",
            names.list(vms)
        ),
        RoundTripFinding::PreviousInterpretationKept => String::from(
            "The VMs that answered measure as before, so the earlier reading was kept.",
        ),
        RoundTripFinding::LastKnownPlacesKept => String::from(
            "Round trips show no tiers this time, so racks and hosts that nothing else shows were \
             kept as they were last known. Survey again at a quieter time, or give --labels. If \
             the cluster really has changed, delete topology.yaml and survey again.",
        ),
    }
}

pub(super) fn nearest_groups_note(doubt: NearestGroupsDoubt) -> String {
    match doubt {
        NearestGroupsDoubt::RacksMayBeHosts => format!(
            "Each rack is small enough to be one host, and was taken for one. {HOW_TO_SETTLE}"
        ),
        NearestGroupsDoubt::LargeForHosts { smallest } => format!(
            "Every nearest group has {smallest} VMs or more, so they may be racks, not hosts. They \
             were taken for hosts, which is the safe reading. Settle it with --labels, or by an \
             hour of `rackscope watch`."
        ),
        NearestGroupsDoubt::HostsOrRacks {
            group_count,
            taken_for,
        } => format!(
            "Round trips show {group_count} groups, which may be hosts or racks. {} {HOW_TO_SETTLE}",
            guess_sentence(taken_for)
        ),
        NearestGroupsDoubt::ZonesOrHosts => format!(
            "Round trips show a few small groups far apart, which may be zones or hosts. Each was \
             taken for a rack of one host. {HOW_TO_SETTLE}"
        ),
    }
}

/// Says what the groups were taken for, and why.
fn guess_sentence(taken_for: TakenFor) -> &'static str {
    match taken_for {
        TakenFor::Hosts => "They were taken for hosts, which is the safe reading.",
        TakenFor::RacksOfOneHost => "Each was taken for a rack of one host.",
        TakenFor::Racks => {
            "They were taken for racks, since two hosts could not hold three replicas apart."
        }
    }
}
