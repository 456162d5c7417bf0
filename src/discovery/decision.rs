//! Decides each VM's host, rack and zone from all the evidence. The groups have no names yet.
//!
//! Hosts come from the rule in `rule`, applied to what each witness (kind of evidence) says. Racks
//! and zones come from round trips. Labels then overrule all three, and the previous topology fills
//! in what is still unknown.

use super::attribution::Attribution;
use super::evidence::Evidence;
use super::finding::{ClockFinding, Contradiction, Finding};
use super::ids::{ByVm, GroupId, VmId, are_in_one_group};
use super::labels::{self, PlaceLabels};
use super::places::{Level, Places};
use super::round_trips::RoundTrips;
use super::rule::Ruling;
use super::vms::Vms;
use super::{gather, last_known, open_questions, zone_racks};
use crate::topology::{Tier, Verdict, Witness};

/// Where the placed VMs are, and how that is known.
pub(super) struct Decision {
    pub places: Places,
    pub attribution: Attribution,
    /// In the order in which the operator should read them.
    pub findings: Vec<Finding>,
    /// The classes of round-trip time that were seen, quickest first.
    pub tiers: Vec<Tier>,
    /// Each measured VM's rack by the round trips, before labels overruled it.
    pub measured_rack_of: ByVm<GroupId>,
    /// How many pairs of measured VMs have no round trip.
    pub missing_pairs: usize,
}

/// Asks the witnesses, applies the rule, follows the labels, and says what is still open.
pub(super) fn decide(evidence: &Evidence<'_>, vms: &Vms<'_>) -> Decision {
    let labels = PlaceLabels::new(&vms.labels);
    let crystals = gather::crystals(evidence, vms);
    let mut remarks = Vec::new();
    let answers = gather::ask_witnesses(evidence, vms, &labels, crystals.as_ref(), &mut remarks);
    let trips = &answers.round_trips;

    // The rule is applied without the labels too, to see where measurements contradict them.
    let zone_of = &trips.places.zones.group_of;
    let ruling = Ruling::new(vms.placed.len(), &answers.with_labels(), zone_of);
    let unlabelled = Ruling::new(vms.measured_count, &answers.without_labels(), zone_of);

    let mut places = places_of(&ruling, trips);
    doubt_racks_that_hosts_span(&mut places.racks, &unlabelled, &mut remarks);
    let contradictions = follow_labels(&mut places, &labels, &unlabelled, trips, &mut remarks);
    fill_in_unknown_places(&mut places, evidence, vms, trips, &mut remarks);

    let mut findings = open_questions::list(places.hosts.verdict, &ruling, trips);
    findings.extend(remarks);
    findings.extend(contradictions.into_iter().map(Finding::Contradiction));

    Decision {
        places,
        attribution: Attribution::new(&ruling, trips, &labels),
        findings,
        tiers: trips.tiers.clone(),
        measured_rack_of: trips.places.racks.group_of.clone(),
        missing_pairs: trips.missing_pairs,
    }
}

/// The ruling's hosts, in the racks and zones that round trips show.
fn places_of(ruling: &Ruling, trips: &RoundTrips) -> Places {
    let by_rtt = &trips.places.hosts;
    let verdict = match (ruling.verdict(), by_rtt.verdict) {
        // The operator said that the nearest groups are hosts.
        (Verdict::Measured, Verdict::Labelled) => Verdict::Labelled,
        // Round trips saw groups that may be hosts, although they took them for racks.
        (Verdict::Undetermined, Verdict::Ambiguous) => Verdict::Ambiguous,
        (verdict, _) => verdict,
    };
    let mut hosts = Level::new(ruling.host_of.clone(), verdict);

    // A confidence says how well the round trips fit, so only the hosts that they show have one.
    for host in &ruling.hosts {
        if host.witnesses.contains(&Witness::Rtt) {
            for &vm in &host.vms {
                hosts.confidence[vm] = by_rtt.confidence.get(vm).copied().flatten();
            }
        }
    }

    Places {
        hosts,
        racks: trips.places.racks.clone(),
        zones: trips.places.zones.clone(),
    }
}

/// A host stands in one rack, so VMs that measurements join across racks put the racks in doubt.
/// Only clocks can join such VMs.
fn doubt_racks_that_hosts_span(racks: &mut Level, measured: &Ruling, findings: &mut Vec<Finding>) {
    let mut vms: Vec<VmId> = Vec::new();
    for host in &measured.hosts {
        if !are_in_one_group(&host.vms, &racks.group_of) {
            vms.extend(&host.vms);
        }
    }

    if !vms.is_empty() {
        racks.doubt();
        findings.push(Finding::Clock(ClockFinding::HostsAcrossRacks { vms }));
    }
}

/// Makes the places follow the labels. Returns where those contradict the round trips, or the hosts
/// that the rule found without them.
fn follow_labels(
    places: &mut Places,
    labels: &PlaceLabels<'_>,
    unlabelled: &Ruling,
    trips: &RoundTrips,
    findings: &mut Vec<Finding>,
) -> Vec<Contradiction> {
    let measured = places_of(unlabelled, trips);
    let mut contradictions = labels::contradictions(labels, &measured, trips.zones_are_distant);
    let cut_hosts = labels::overrule(labels, places, trips.zones_are_distant, findings);
    contradictions.extend(cut_hosts);
    contradictions
}

/// Where neither measurements nor labels show groups, falls back on the last known ones, and then
/// on the labelled zones.
fn fill_in_unknown_places(
    places: &mut Places,
    evidence: &Evidence<'_>,
    vms: &Vms<'_>,
    trips: &RoundTrips,
    findings: &mut Vec<Finding>,
) {
    let round_trips_are_flat = evidence.samples.is_some() && !trips.shows_tiers;
    if round_trips_are_flat && let Some(previous) = evidence.previous {
        last_known::restore(
            places,
            &vms.placed,
            previous,
            evidence.two_tiers,
            trips,
            findings,
        );
    }
    zone_racks::accept_zones_as_racks(places, findings);
}
