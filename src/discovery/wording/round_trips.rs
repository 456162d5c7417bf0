//! The notes on what round trips showed, and on what they left open.

use super::vm_names::VmNames;
use crate::discovery::finding::{NearestGroupsDoubt, RoundTripFinding, TakenFor};

/// Every means of learning whether the nearest groups are hosts or racks.
const HOW_TO_SETTLE: &str = "If you know what the groups are, say so with --two-tiers hosts or \
    --two-tiers racks, or give --labels. To measure it, run `rackscope survey --contention` or an \
    hour of `rackscope watch`.";

const BLURRED: &str = "The round trips fit more than one grouping of the VMs, or the differences \
    between near and far VMs are barely larger than the noise. The best fit was used, but it may \
    be wrong. Survey again when the network is quieter.";

const ZONES_MAY_BE_ONE: &str = "No round trip was measured between some of the zones. They were \
    kept apart, but may be one zone. Measure pairs of VMs across them, or give the zones with \
    --labels.";

const SAID_RACKS_ARE_HOSTS: &str = "--two-tiers racks was not used, because round trips show more \
    than two tiers. The nearest groups were taken for hosts, which is the safer choice for your \
    data. If they are racks, give every VM's rack and host with --labels. To end this note, \
    delete two-tiers.csv and any two_tiers in the configuration.";

const PREVIOUS_INTERPRETATION_KEPT: &str = "Some VMs did not answer, and the round trips of the \
    rest divide them just as before. The hosts and racks of the last topology were kept, because \
    more VMs were measured for it.";

const LAST_KNOWN_PLACES_KEPT: &str = "Round trips show no near and far VMs this time, as happens \
    on a congested network. Racks and hosts that nothing else shows were kept as they were last \
    known. Survey again at a quieter time, or give --labels. If the cluster really has changed, \
    delete topology.yaml and survey again.";

/// Says what limits the round trips, and what was done about it.
pub(super) fn note(finding: &RoundTripFinding, names: &VmNames<'_>) -> String {
    match finding {
        RoundTripFinding::Misfits { vms } => format!(
            "Many round trips of {} are too long or too short for the hosts or racks that these \
             VMs were put in. They were left there as the best guess, but \
             their places may be wrong. Survey again at a quieter time, or give their places with \
             --labels.",
            names.list(vms)
        ),
        RoundTripFinding::KeptTogether { vms } => format!(
            "No reliable round trip shows whether these VMs share a host with the VMs near them: \
             {}. They were taken to share one, which is the safer choice for your data. Survey \
             again, or give their hosts with --labels.",
            names.list(vms)
        ),
        RoundTripFinding::UnmeasuredApart { vms } => format!(
            "Some pairs among {} were never measured. They were left on separate hosts, because in \
             this data only pairs between hosts are missing, and none within a host. Measure those \
             pairs to be sure.",
            names.list(vms)
        ),
        RoundTripFinding::ZonesAreRacks { zone_count } => format!(
            "Round trips show {zone_count} zones and no racks within them, so Hadoop is given each \
             zone as one rack. If you know the real racks, give them with --labels."
        ),
        RoundTripFinding::MissingPairs { missing, all } => format!(
            "Round trips are missing for {missing} of the {all} pairs of VMs. Two VMs that share a \
             host may be put on different ones if their pair is among those. Measure the missing \
             pairs, or give the hosts with --labels."
        ),
        RoundTripFinding::Outliers { vms } => format!(
            "These VMs have much longer round trips than all the others: {}. They are either slow \
             or in another zone, so their racks may be wrong. Give their zones and racks with \
             --labels.",
            names.list(vms)
        ),
        RoundTripFinding::Blurred => BLURRED.to_owned(),
        RoundTripFinding::SaidRacksAreHosts => SAID_RACKS_ARE_HOSTS.to_owned(),
        RoundTripFinding::ZonesMayBeOne => ZONES_MAY_BE_ONE.to_owned(),
        RoundTripFinding::PreviousInterpretationKept => PREVIOUS_INTERPRETATION_KEPT.to_owned(),
        RoundTripFinding::LastKnownPlacesKept => LAST_KNOWN_PLACES_KEPT.to_owned(),
    }
}

/// Says what else the groups of nearest VMs could be, and how to find out.
pub(super) fn nearest_groups_note(doubt: NearestGroupsDoubt) -> String {
    match doubt {
        NearestGroupsDoubt::RacksMayBeHosts => format!(
            "Each labelled rack is a group with so few VMs that it could be a single host, and \
             round trips show no hosts within it. Each was taken for one host, which is the safer \
             choice for your data. {HOW_TO_SETTLE}"
        ),
        NearestGroupsDoubt::LargeForHosts { smallest } => format!(
            "The groups of VMs with the shortest round trips all have {smallest} VMs or more, so \
             they may be racks and not hosts. They were taken for hosts, which is the safer choice \
             for your data. Settle it with --two-tiers hosts or --labels, or by an hour of \
             `rackscope watch`."
        ),
        NearestGroupsDoubt::HostsOrRacks {
            group_count,
            taken_for,
        } => format!(
            "Round trips show {group_count} groups of VMs that are near each other, but not \
             whether a group is a host or a rack. {} {HOW_TO_SETTLE}",
            guess_sentence(taken_for)
        ),
        NearestGroupsDoubt::ZonesOrHosts => format!(
            "Round trips show a few small groups of VMs that are far apart. They may be zones, or \
             hosts on a slow network. Each was taken for a rack with one host in it. \
             {HOW_TO_SETTLE}"
        ),
    }
}

/// Says what the groups were taken for, and why.
fn guess_sentence(taken_for: TakenFor) -> &'static str {
    match taken_for {
        TakenFor::Hosts => "They were taken for hosts, which is the safer choice for your data.",
        TakenFor::RacksOfOneHost => "Each was taken for a rack with one host in it.",
        TakenFor::Racks => {
            "They were taken for racks, since two hosts could not keep three replicas apart."
        }
    }
}
