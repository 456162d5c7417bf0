//! Asks each witness (kind of evidence) which VMs share a host.
//!
//! The witnesses need each other. Round trips cannot tell whether their nearest groups are hosts or
//! racks without the others, while clocks and disks compare VMs within the racks that round trips
//! show. So clocks and disks are asked twice: first with each zone taken for one rack, to help the
//! round trips, and then in earnest.

use super::clocks::Crystals;
use super::disks;
use super::evidence::Evidence;
use super::finding::Finding;
use super::ids::{ByVm, GroupId};
use super::labels::PlaceLabels;
use super::round_trips::{Network, OtherEvidence, RoundTrips};
use super::testimony::Testimony;
use super::two_tiers::TwoTiers;
use super::vms::Vms;
use crate::topology::Witness;

/// What all the witnesses say.
pub(super) struct Answers<'a> {
    /// Round trips show racks and zones too, which no other measurement does.
    pub round_trips: RoundTrips,
    by_labels: Testimony<'a>,
    /// The strongest first.
    by_measurements: Vec<Testimony<'a>>,
}

impl<'a> Answers<'a> {
    /// Every testimony on the hosts, the strongest first.
    pub(super) fn with_labels(&self) -> Vec<&Testimony<'a>> {
        let mut testimonies = vec![&self.by_labels];
        testimonies.extend(&self.by_measurements);
        testimonies
    }

    /// The same, but only those that were measured.
    pub(super) fn without_labels(&self) -> Vec<&Testimony<'a>> {
        self.by_measurements.iter().collect()
    }
}

/// Analyses the clock readings, if there are any. The caller keeps the result, because the clocks'
/// testimony borrows from it.
pub(super) fn crystals(evidence: &Evidence<'_>, vms: &Vms<'_>) -> Option<Crystals> {
    let clocks = evidence.clocks?;
    Some(Crystals::new(
        clocks,
        evidence.clocks_are_old,
        &vms.measured_names(),
    ))
}

/// Asks every witness, and adds what each has to report to the findings.
pub(super) fn ask_witnesses<'a>(
    evidence: &Evidence<'_>,
    vms: &'a Vms<'_>,
    labels: &'a PlaceLabels<'_>,
    crystals: Option<&'a Crystals>,
    findings: &mut Vec<Finding>,
) -> Answers<'a> {
    let by_labels = match &vms.mixed_scopes {
        Some(scopes) => scopes.testimony(),
        None => labels.testimony(),
    };

    let round_trips = interpret_round_trips(evidence, vms, &by_labels, crystals);
    findings.extend(round_trips.findings.iter().cloned().map(Finding::RoundTrip));

    let by_measurements = measured_testimonies(evidence, vms, crystals, &round_trips, findings);
    Answers {
        round_trips,
        by_labels,
        by_measurements,
    }
}

/// Finds the hosts, racks and zones that round trips show, with the help of the other witnesses.
fn interpret_round_trips(
    evidence: &Evidence<'_>,
    vms: &Vms<'_>,
    by_labels: &Testimony<'_>,
    crystals: Option<&Crystals>,
) -> RoundTrips {
    let Some(samples) = evidence.samples else {
        return RoundTrips::showing_nothing(vms.measured_count);
    };

    let near_groups_are_hosts = evidence.two_tiers == Some(TwoTiers::Hosts);
    let network = Network::new(samples, &vms.sample_numbers, near_groups_are_hosts);

    // Only what the witnesses find when they are asked in earnest is reported.
    let mut unreported = Vec::new();
    let zone_of = &network.zone_of;
    let by_clock = clock_testimony(crystals, zone_of, zone_of, &mut unreported);
    let by_disk = disks::testimony(&vms.disks, zone_of, zone_of, &mut unreported);
    let others = OtherEvidence {
        two_tiers: evidence.two_tiers,
        labels: &vms.labels,
        testimonies: &[by_labels, &by_clock, &by_disk],
    };

    let mut trips = RoundTrips::interpret(&network, &others);
    if let Some(previous) = evidence.previous {
        trips.keep_previous_if_unchanged(&vms.measured_names(), previous);
    }
    trips
}

/// The testimony of each witness that measures, which is all but the labels. The strongest comes
/// first, as the rule needs.
fn measured_testimonies<'a>(
    evidence: &Evidence<'_>,
    vms: &Vms<'_>,
    crystals: Option<&'a Crystals>,
    trips: &RoundTrips,
    findings: &mut Vec<Finding>,
) -> Vec<Testimony<'a>> {
    let host_of = &trips.places.hosts.group_of;
    let rack_of = &trips.places.racks.group_of;
    let zone_of = &trips.places.zones.group_of;

    let mut by_disk = disks::testimony(&vms.disks, rack_of, zone_of, findings);
    if evidence.shared_disks_are_old {
        by_disk.forget_moved_vms(host_of);
    }

    let mut by_clock = clock_testimony(crystals, rack_of, zone_of, findings);
    if evidence.clocks_are_old {
        by_clock.forget_moved_vms(host_of);
    }

    vec![by_clock, by_disk, trips.testimony()]
}

/// What the clocks say, which is nothing if they were not read.
fn clock_testimony<'a>(
    crystals: Option<&'a Crystals>,
    rack_of: &ByVm<GroupId>,
    zone_of: &ByVm<GroupId>,
    findings: &mut Vec<Finding>,
) -> Testimony<'a> {
    match crystals {
        Some(crystals) => crystals.testimony(rack_of, zone_of, findings),
        None => Testimony::new(Witness::Clock, ByVm::new()),
    }
}
