//! What round trips say of hosts, racks and zones.
//!
//! Zones are found first, by distance. Within each zone the round trips then fall into *tiers*:
//! classes of about equal time, such as "same host" and "same rack". `network` fetches the zones and
//! the tiers, `interpretation` decides which tier is which, and this file puts the zones together.

mod interpretation;
mod near_groups;
mod network;
mod parts;
mod previous;
mod sparse;
mod zones;

pub(super) use near_groups::OtherEvidence;
pub(super) use network::Network;

use super::finding::{NearestGroupsDoubt, RoundTripFinding};
use super::ids::{ByVm, GroupId, VmId, count_groups, first_vms, group_by_key, vms_by_group};
use super::places::{Level, Places};
use super::testimony::{Claim, Testimony, Weight};
use crate::stats::{median, spread_about};
use crate::topology::{Tier, Verdict, Witness};
use interpretation::{CROSS_ZONE, Interpretation, reported_tier};
use network::Zone;

/// What round trips say of the measured VMs.
pub(super) struct RoundTrips {
    pub places: Places,
    /// The zones are too far apart for any rack to span them, whatever it is labelled.
    pub zones_are_distant: bool,
    /// Some zone could be one host, but the operator has said that it is a rack.
    pub zones_are_said_to_be_racks: bool,
    /// The tiers to report: those of the zone that has the most, and then the one between zones.
    pub tiers: Vec<Tier>,
    /// Whether any zone has more than one tier within it.
    pub shows_tiers: bool,
    /// How many pairs of VMs have no round trip.
    pub missing_pairs: usize,
    pub findings: Vec<RoundTripFinding>,
    /// Set if one of two interpretations had to be chosen. It is kept apart from the findings,
    /// because other evidence may yet settle the hosts.
    pub nearest_groups_doubt: Option<NearestGroupsDoubt>,
    /// How each VM's host is known, which may differ from zone to zone.
    host_verdicts: ByVm<Verdict>,
    /// Each VM's group in every tier that was seen, whatever the tier was taken for.
    groupings: Vec<ByVm<GroupId>>,
}

impl RoundTrips {
    /// The answer where there are no round trips.
    pub(super) fn showing_nothing(vm_count: usize) -> Self {
        Self {
            places: Places::undetermined(vm_count),
            zones_are_distant: false,
            zones_are_said_to_be_racks: false,
            tiers: Vec::new(),
            shows_tiers: false,
            missing_pairs: 0,
            findings: Vec::new(),
            nearest_groups_doubt: None,
            host_verdicts: vec![Verdict::Undetermined; vm_count].into(),
            groupings: Vec::new(),
        }
    }

    /// Interprets each zone by itself, and puts the answers together.
    pub(super) fn interpret(network: &Network<'_>, others: &OtherEvidence<'_>) -> Self {
        let mut trips = Self::showing_nothing(network.vm_count());
        let mut rack_verdicts = Vec::new();
        for zone in network.zones() {
            let interpretation = Interpretation::new(&zone, others);
            rack_verdicts.push(interpretation.places.racks.verdict);
            trips.add_places(&zone, &interpretation.places);
            trips.add_groupings(&zone);
            trips.add_reports(interpretation);
        }

        let Places {
            hosts,
            racks,
            zones,
        } = &mut trips.places;
        for level in [hosts, racks, zones] {
            level.group_of = group_by_key(&level.group_of);
        }

        if network.has_several_zones {
            trips.set_zones(network, &rack_verdicts);
            trips.add_cross_zone_tier(network);
        }
        trips.report_gaps(network);
        trips.report_outliers(network);
        trips
    }

    /// Which VMs the round trips put on one host. They never prove it.
    pub(super) fn testimony(&self) -> Testimony<'static> {
        let mut claims = ByVm::new();
        for (vm, &group) in self.places.hosts.group_of.iter_enumerated() {
            let weight = match self.host_verdicts[vm] {
                Verdict::Measured | Verdict::Labelled => Some(Weight::Shows),
                Verdict::Ambiguous => Some(Weight::Suggests),
                Verdict::Undetermined => None,
            };
            claims.push(weight.map(|weight| Claim { group, weight }));
        }
        Testimony::new(Witness::Rtt, claims)
    }

    /// Copies one zone's groups and verdicts into those of the cluster.
    fn add_places(&mut self, zone: &Zone, of_zone: &Places) {
        add_to_level(&mut self.places.hosts, zone, &of_zone.hosts);
        add_to_level(&mut self.places.racks, zone, &of_zone.racks);
        add_to_level(&mut self.places.zones, zone, &of_zone.zones);

        // Two groups that were taken for racks leave the hosts in doubt without showing any.
        let has_shared_host = count_groups(&of_zone.hosts.group_of) < zone.vms.len();
        if has_shared_host || zone.vms.len() == 1 {
            for &vm in &zone.vms {
                self.host_verdicts[vm] = of_zone.hosts.verdict;
            }
        }
    }

    /// Records each tier of a zone as a grouping of the cluster, in which other zones' VMs are alone.
    fn add_groupings(&mut self, zone: &Zone) {
        let vm_count = self.host_verdicts.len();
        for tier in &zone.tiers {
            let mut group_of: ByVm<GroupId> = first_vms(vm_count).map(group_led_by).collect();
            copy_groups(&mut group_of, zone, &tier.group_of);
            self.groupings.push(group_by_key(group_of));
        }
    }

    /// Takes over what one zone has to report, except where an earlier zone has said as much.
    fn add_reports(&mut self, interpretation: Interpretation) {
        self.zones_are_said_to_be_racks |= interpretation.is_said_to_be_a_rack;
        self.shows_tiers |= interpretation.tiers.len() > 1;
        if interpretation.tiers.len() > self.tiers.len() {
            self.tiers = interpretation.tiers;
        }

        for finding in interpretation.findings {
            if !self.findings.contains(&finding) {
                self.findings.push(finding);
            }
        }
        self.nearest_groups_doubt = self.nearest_groups_doubt.or(interpretation.doubt);
    }

    /// Takes the zones that distance shows. A zone in which no racks show is one rack, so the racks
    /// then count as measured too.
    fn set_zones(&mut self, network: &Network<'_>, rack_verdicts: &[Verdict]) {
        self.places.zones = Level::new(network.zone_of.clone(), Verdict::Measured);
        self.zones_are_distant = !network.zones_could_be_hosts;
        self.groupings.push(network.zone_of.clone());

        let is_in_doubt = network.zones_may_be_one || rack_verdicts.contains(&Verdict::Ambiguous);
        self.places.racks.verdict = if is_in_doubt {
            Verdict::Ambiguous
        } else {
            Verdict::Measured
        };

        if rack_verdicts
            .iter()
            .all(|&verdict| verdict == Verdict::Undetermined)
        {
            let zone_count = rack_verdicts.len();
            self.findings
                .push(RoundTripFinding::ZonesAreRacks { zone_count });
        }
    }

    fn add_cross_zone_tier(&mut self, network: &Network<'_>) {
        let mut rtts_us = network.sample_across_zones_us();
        if let Some(rtt_us) = median(&mut rtts_us) {
            let spread_us = spread_about(&rtts_us, rtt_us);
            self.tiers
                .push(reported_tier(CROSS_ZONE, rtt_us, spread_us));
        }
    }

    /// Reports the pairs of VMs, and of zones, that were never measured.
    fn report_gaps(&mut self, network: &Network<'_>) {
        let all = network.pair_count();
        let missing = all - network.measured_pair_count();
        self.missing_pairs = missing;
        if missing > 0 {
            self.findings
                .push(RoundTripFinding::MissingPairs { missing, all });
        }
        if network.zones_may_be_one {
            self.findings.push(RoundTripFinding::ZonesMayBeOne);
        }
    }

    /// Reports the VMs that may be slow or in another zone, and puts the racks in doubt for them.
    /// One that shares a host with others is only slow.
    fn report_outliers(&mut self, network: &Network<'_>) {
        let host_of = &self.places.hosts.group_of;
        let hosts = vms_by_group(host_of);
        let is_alone = |&vm: &VmId| hosts[host_of[vm]].len() == 1;
        let vms: Vec<VmId> = network.outliers.iter().copied().filter(is_alone).collect();

        if !vms.is_empty() {
            self.places.racks.doubt();
            self.findings.push(RoundTripFinding::Outliers { vms });
        }
    }
}

/// Copies one zone's hosts, racks or zones into the same level of the cluster.
fn add_to_level(of_cluster: &mut Level, zone: &Zone, of_zone: &Level) {
    let is_first_zone = zone.vms.first() == Some(&VmId::from(0));
    of_cluster.verdict = if is_first_zone {
        of_zone.verdict
    } else {
        joint_verdict(of_cluster.verdict, of_zone.verdict)
    };

    copy_groups(&mut of_cluster.group_of, zone, &of_zone.group_of);
    for (&vm, &confidence) in zone.vms.iter().zip(&of_zone.confidence) {
        of_cluster.confidence[vm] = confidence;
    }
}

/// Copies a grouping of one zone's VMs into a grouping of the cluster's. The numbers then have gaps.
fn copy_groups(of_cluster: &mut ByVm<GroupId>, zone: &Zone, of_zone: &ByVm<GroupId>) {
    for members in vms_by_group(of_zone) {
        let vms = zone.in_cluster(&members);
        for &vm in &vms {
            of_cluster[vm] = group_led_by(vms[0]);
        }
    }
}

/// A group's number that no other zone can use: that of its first VM in the cluster.
fn group_led_by(first: VmId) -> GroupId {
    GroupId::from(usize::from(first))
}

/// The verdict on two zones together.
fn joint_verdict(one: Verdict, other: Verdict) -> Verdict {
    if one == other {
        one
    } else if one.is_certain() && other.is_certain() {
        Verdict::Measured
    } else {
        Verdict::Ambiguous
    }
}
