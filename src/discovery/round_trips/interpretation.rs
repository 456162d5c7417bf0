//! Says which tiers of one zone are hosts and which are racks, and how sure that is.
//!
//! A *tier* is a class of round trips that take about the same time. The *nearest groups* are the
//! sets of VMs that the quickest tier connects. With three tiers those are hosts, unless other
//! evidence says that they are racks. With two they could be either, and hosts are the safe guess:
//! calling a host a rack makes HDFS put two replicas on it. `guess_hosts_or_racks` has the exceptions.

use std::collections::BTreeSet;

use super::near_groups::{OtherEvidence, Settled};
use super::network::{Standing, Zone};
use crate::discovery::finding::{NearestGroupsDoubt, RoundTripFinding, TakenFor};
use crate::discovery::host_size::USUAL_HOST;
use crate::discovery::ids::{VmId, count_groups, vms_by_group};
use crate::discovery::places::{Level, Places};
use crate::discovery::structure::ScoredTier;
use crate::discovery::two_tiers::TwoTiers;
use crate::topology::{Tier, Verdict};

/// HDFS's usual three replicas need three groups.
const GROUPS_FOR_REPLICAS: usize = 3;
/// If even the smallest of the nearest groups has more VMs than this, they may well be racks. Twice
/// a usual host is a judgement: less would doubt more clusters of large hosts, and more would call
/// more racks measured hosts.
const MOST_VMS_IN_SMALLEST_HOST: usize = 2 * USUAL_HOST;
/// A bad fit matters in this many tiers, from the quickest: those of the hosts and the racks.
const TIERS_THAT_MUST_FIT: usize = 2;

/// The name of the tier between zones.
pub(super) const CROSS_ZONE: &str = "cross-zone";

/// The names of a zone's tiers in `topology.yaml`, from the quickest up.
type TierNames = &'static [&'static str];
const ONE_TIER_IN_CLUSTER: TierNames = &["any pair"];
const ONE_TIER_IN_ZONE: TierNames = &["same zone"];
const HOSTS_ONLY: TierNames = &["same host", "cross-host"];
const HOSTS_AND_RACKS: TierNames = &["same host", "same rack", "cross-rack", CROSS_ZONE];
const RACKS_ONLY: TierNames = &["same rack", "cross-rack", CROSS_ZONE];
const HOSTS_OR_RACKS: TierNames = &["same group", "cross-group"];

/// What the tiers of one zone were taken for.
pub(super) struct Interpretation {
    /// These number the VMs within the zone. Their "zones" are the tier above the racks.
    pub places: Places,
    pub tiers: Vec<Tier>,
    /// These number the VMs within the cluster.
    pub findings: Vec<RoundTripFinding>,
    /// Set if another interpretation fits too.
    pub doubt: Option<NearestGroupsDoubt>,
    /// The zone could be one host, but the operator has said that it is a rack.
    pub is_said_to_be_a_rack: bool,
}

impl Interpretation {
    pub(super) fn new(zone: &Zone, others: &OtherEvidence<'_>) -> Self {
        let mut interpretation = Self {
            places: Places::undetermined(zone.vms.len()),
            tiers: Vec::new(),
            findings: Vec::new(),
            doubt: None,
            is_said_to_be_a_rack: false,
        };

        let names = interpretation.assign_tiers(zone, others);
        interpretation.tiers = named_tiers(zone, names);
        interpretation.weigh_flaws(zone);
        interpretation.consider_zone_as_host(zone, others);
        interpretation
    }

    /// Takes tiers for hosts, racks and zones, and returns the names that the tiers then have.
    ///
    /// The last tier holds every VM, so it divides nothing. With only hosts below it, no racks were
    /// seen and they stay undetermined. With racks below it, the tier above those is the zones,
    /// which is one zone if that tier is the last.
    fn assign_tiers(&mut self, zone: &Zone, others: &OtherEvidence<'_>) -> TierNames {
        let [nearest, second, higher @ ..] = zone.tiers.as_slice() else {
            return if zone.is_one_of_several() {
                ONE_TIER_IN_ZONE
            } else {
                ONE_TIER_IN_CLUSTER
            };
        };

        let settled = others.settle_nearest_groups(zone, nearest, second);
        if let Some(Settled {
            kind: TwoTiers::Racks,
            verdict,
        }) = settled
        {
            self.places.racks = level_of(nearest, verdict);
            self.places.zones = level_of(second, verdict);
            if verdict == Verdict::Labelled {
                self.consider_labelled_racks_as_hosts(nearest, others);
            }
            RACKS_ONLY
        } else if let Some(third) = higher.first() {
            self.places.hosts = level_of(nearest, Verdict::Measured);
            self.places.racks = level_of(second, Verdict::Measured);
            self.places.zones = level_of(third, Verdict::Measured);

            // Three tiers show the hosts by themselves. Other evidence only spares them a doubt.
            if settled.is_none() && others.two_tiers != Some(TwoTiers::Hosts) {
                self.doubt_large_hosts(nearest);
            }
            // The word is remembered, and may date from before any VMs shared a host.
            if others.two_tiers == Some(TwoTiers::Racks) {
                self.findings.push(RoundTripFinding::SaidRacksAreHosts);
            }
            HOSTS_AND_RACKS
        } else if let Some(Settled {
            kind: TwoTiers::Hosts,
            verdict,
        }) = settled
        {
            self.places.hosts = level_of(nearest, verdict);
            HOSTS_ONLY
        } else if zone.is_one_of_several() && look_like_hosts(nearest) {
            // With the zones above them, these are the lowest two of three tiers.
            self.places.hosts = level_of(nearest, Verdict::Measured);
            HOSTS_ONLY
        } else {
            self.guess_hosts_or_racks(nearest);
            HOSTS_OR_RACKS
        }
    }

    /// Labels that only make each group a rack do not say that it is more than one host.
    fn consider_labelled_racks_as_hosts(&mut self, racks: &ScoredTier, others: &OtherEvidence<'_>) {
        if others.operator_is_silent_on_hosts() && look_like_hosts(racks) {
            self.places.hosts = level_of(racks, Verdict::Ambiguous);
            self.doubt = Some(NearestGroupsDoubt::RacksMayBeHosts);
        }
    }

    /// Puts the hosts and the racks in doubt if every host would be as large as a rack.
    fn doubt_large_hosts(&mut self, hosts: &ScoredTier) {
        let groups = vms_by_group(&hosts.group_of);
        let smallest = groups.iter().map(Vec::len).min().unwrap_or(0);
        if smallest > MOST_VMS_IN_SMALLEST_HOST {
            self.places.hosts.doubt();
            self.places.racks.doubt();
            self.doubt = Some(NearestGroupsDoubt::LargeForHosts { smallest });
        }
    }

    /// Makes the safest guess where there are two tiers and nothing says what the groups are.
    fn guess_hosts_or_racks(&mut self, nearest: &ScoredTier) {
        // Two hosts cannot hold three replicas apart, but as racks they get replicas in both.
        // Groups that are small enough stay hosts as well, since their VMs may fail together.
        let group_count = count_groups(&nearest.group_of);
        let taken_for = if group_count >= GROUPS_FOR_REPLICAS {
            TakenFor::Hosts
        } else if are_of_usual_host_size(nearest) {
            TakenFor::RacksOfOneHost
        } else {
            TakenFor::Racks
        };

        if matches!(taken_for, TakenFor::Hosts | TakenFor::RacksOfOneHost) {
            self.places.hosts = level_of(nearest, Verdict::Ambiguous);
        }
        if matches!(taken_for, TakenFor::Racks | TakenFor::RacksOfOneHost) {
            self.places.racks = level_of(nearest, Verdict::Ambiguous);
        }
        // A level that got no groups is in doubt too, since the guess may be wrong.
        self.places.hosts.verdict = Verdict::Ambiguous;
        self.places.racks.verdict = Verdict::Ambiguous;
        self.doubt = Some(NearestGroupsDoubt::HostsOrRacks {
            group_count,
            taken_for,
        });
    }

    /// Lowers the verdicts that the flaws in the zone's tiers put in doubt, and adds the findings.
    /// A sparse survey is reported elsewhere as missing pairs, and a near pair as kept together.
    fn weigh_flaws(&mut self, zone: &Zone) {
        let flaws = &zone.flaws;
        let misfits = misfits(&zone.tiers);

        if flaws.is_blurred || flaws.is_sparse || !misfits.is_empty() {
            self.places.hosts.doubt();
            self.places.racks.doubt();
        }
        if flaws.separates_a_near_pair {
            // Two VMs were put on two hosts although their round trip is that of host-mates. So what
            // was taken for a rack may be one host.
            self.places.racks.doubt();
        }

        if flaws.is_blurred {
            self.findings.push(RoundTripFinding::Blurred);
        }
        if !misfits.is_empty() {
            let vms = zone.in_cluster(&misfits);
            self.findings.push(RoundTripFinding::Misfits { vms });
        }
        if !flaws.kept_together.is_empty() {
            self.places.hosts.doubt();
            let vms = zone.in_cluster(&flaws.kept_together);
            self.findings.push(RoundTripFinding::KeptTogether { vms });
        }
        if !flaws.unmeasured_apart.is_empty() {
            // No verdict is lowered: the pattern of the losses shows that these are not host-mates.
            let vms = zone.in_cluster(&flaws.unmeasured_apart);
            self.findings
                .push(RoundTripFinding::UnmeasuredApart { vms });
        }
    }

    /// Among several zones, one of a single VM is one host. Where the zones are near enough to be
    /// hosts, a small one with no tiers inside may be one too, unless the operator has said that
    /// the groups are racks.
    fn consider_zone_as_host(&mut self, zone: &Zone, others: &OtherEvidence<'_>) {
        let vm_count = zone.vms.len();
        let is_small_and_flat = vm_count <= USUAL_HOST && zone.tiers.len() < 2;
        let groups_are_racks = others.two_tiers == Some(TwoTiers::Racks);
        match zone.standing {
            Standing::Distant | Standing::ZoneOrHost if vm_count == 1 => {
                self.places.hosts.verdict = Verdict::Measured;
            }
            Standing::ZoneOrHost if is_small_and_flat && groups_are_racks => {
                self.is_said_to_be_a_rack = true;
            }
            Standing::ZoneOrHost if is_small_and_flat => {
                self.places.hosts = Level::all_together(vm_count, Verdict::Ambiguous);
                self.places.racks.verdict = Verdict::Ambiguous;
                self.doubt = Some(NearestGroupsDoubt::ZonesOrHosts);
            }
            _ => {}
        }
    }
}

/// Takes a tier's groups for hosts, racks or zones.
fn level_of(tier: &ScoredTier, verdict: Verdict) -> Level {
    let mut level = Level::new(tier.group_of.clone(), verdict);
    level.confidence = tier.confidence.iter().copied().map(Some).collect();
    level
}

/// Whether the groups are as small as hosts, and enough to keep a block's replicas apart.
fn look_like_hosts(tier: &ScoredTier) -> bool {
    count_groups(&tier.group_of) >= GROUPS_FOR_REPLICAS && are_of_usual_host_size(tier)
}

fn are_of_usual_host_size(tier: &ScoredTier) -> bool {
    vms_by_group(&tier.group_of)
        .iter()
        .all(|vms| vms.len() <= USUAL_HOST)
}

/// The VMs whose host or rack fits its tier badly, in rising order. A single tier makes no groups,
/// so nothing can misfit it.
fn misfits(tiers: &[ScoredTier]) -> Vec<VmId> {
    if tiers.len() < 2 {
        return Vec::new();
    }

    let mut misfits = BTreeSet::new();
    for tier in tiers.iter().take(TIERS_THAT_MUST_FIT) {
        misfits.extend(tier.misfits.iter().copied());
    }
    misfits.into_iter().collect()
}

/// The zone's tiers as they are reported. Those beyond the `names` are numbered.
fn named_tiers(zone: &Zone, names: TierNames) -> Vec<Tier> {
    let mut names = names.to_vec();
    if zone.is_one_of_several() {
        // That name is kept for the tier between the zones that distance shows.
        names.retain(|&name| name != CROSS_ZONE);
    }

    let mut tiers = Vec::new();
    for (position, tier) in zone.tiers.iter().enumerate() {
        let numbered = format!("tier {}", position + 1);
        let name = names.get(position).copied().unwrap_or(&numbered);
        tiers.push(reported_tier(name, tier.rtt_us, tier.spread_us));
    }
    tiers
}

/// A tier as `topology.yaml` has it, to a tenth of a microsecond.
pub(super) fn reported_tier(name: &str, rtt_us: f32, spread_us: f32) -> Tier {
    let to_tenths = |value: f32| (f64::from(value) * 10.0).round() / 10.0;
    Tier {
        name: name.to_owned(),
        rtt_us: to_tenths(rtt_us),
        spread_us: to_tenths(spread_us),
    }
}
