//! The one rule that turns what the witnesses (round trips, clocks, disks and labels) say into hosts.
//!
//! 1. Any witness can join VMs.
//! 2. Only proof can keep them apart: labels, clocks that wander apart, or different zones.
//! 3. A host is sure if a witness proves it, or if none disputes it and either one shows it or two
//!    suggest it. The hosts are `measured` only if every one is sure.
//!
//! Joining is the safe side. VMs that are wrongly put on one host cost some bandwidth, while VMs
//! that are wrongly put on two can lose two replicas at once.

use std::collections::BTreeMap;

use super::ids::{ByGroup, ByVm, GroupId, VmId, vms_by_group};
use super::merger::Merger;
use super::testimony::{Testimony, Weight};
use crate::topology::{Verdict, Witness};

/// The hosts that the rule makes of some testimonies.
pub(super) struct Ruling {
    pub host_of: ByVm<GroupId>,
    pub hosts: ByGroup<Host>,
}

/// One host, and how well it is supported.
pub(super) struct Host {
    pub vms: Vec<VmId>,
    /// The witnesses that have exactly this group; failing any, those that joined some of its VMs.
    pub witnesses: Vec<Witness>,
    /// Some witness splits it, or puts other VMs with it.
    pub is_disputed: bool,
    /// It meets the third part of the rule.
    pub is_sure: bool,
}

impl Ruling {
    /// Applies the rule. The strongest testimony must come first, since VMs that it has joined stay
    /// joined. `zone_of` covers only the measured VMs, which may be fewer than `vm_count`.
    pub(super) fn new(
        vm_count: usize,
        testimonies: &[&Testimony<'_>],
        zone_of: &ByVm<GroupId>,
    ) -> Self {
        let groupings: Vec<WitnessGroups<'_>> = testimonies
            .iter()
            .map(|&testimony| WitnessGroups {
                testimony,
                members: testimony.groups(),
            })
            .collect();

        let mut merger = Merger::new(vm_count);
        for grouping in &groupings {
            // Labels win even over proof.
            let yields_to_proof = grouping.testimony.witness != Witness::Labels;
            for vms in grouping.members.values() {
                merger.join(vms, |a, b| {
                    yields_to_proof && are_proved_apart(a, b, testimonies, zone_of)
                });
            }
        }

        let host_of = merger.into_groups();
        let hosts = vms_by_group(&host_of)
            .into_iter()
            .map(|vms| judge(vms, &groupings))
            .collect();
        Self { host_of, hosts }
    }

    /// How well the hosts were measured. Labels alone measure nothing, and whether they cover every
    /// VM is for the caller to say.
    pub(super) fn verdict(&self) -> Verdict {
        let mut witnesses = self.hosts.iter().flat_map(|host| &host.witnesses);
        if witnesses.all(|&witness| witness == Witness::Labels) {
            Verdict::Undetermined
        } else if self.hosts.iter().all(|host| host.is_sure) {
            Verdict::Measured
        } else {
            Verdict::Ambiguous
        }
    }
}

/// The second part of the rule.
fn are_proved_apart(
    a: VmId,
    b: VmId,
    testimonies: &[&Testimony<'_>],
    zone_of: &ByVm<GroupId>,
) -> bool {
    if let Some(zone_of_a) = zone_of.get(a)
        && let Some(zone_of_b) = zone_of.get(b)
        && zone_of_a != zone_of_b
    {
        return true;
    }
    testimonies
        .iter()
        .any(|testimony| testimony.proves_apart(a, b))
}

/// The third part of the rule: how well the witnesses support a host of these VMs.
fn judge(vms: Vec<VmId>, groupings: &[WitnessGroups<'_>]) -> Host {
    let mut confirmations = BTreeMap::new();
    let mut is_disputed = false;
    for grouping in groupings {
        match grouping.stance_on(&vms) {
            Stance::Confirms(weight) => {
                confirmations.insert(grouping.testimony.witness, weight);
            }
            Stance::Disputes => is_disputed = true,
            Stance::Abstains => {}
        }
    }

    let strongest = confirmations.values().copied().max();
    let is_proved = strongest == Some(Weight::Proves);
    let is_supported = strongest == Some(Weight::Shows) || confirmations.len() > 1;

    let mut witnesses: Vec<Witness> = if confirmations.is_empty() {
        let joiners = groupings
            .iter()
            .filter(|grouping| grouping.joins_any_of(&vms));
        joiners.map(|grouping| grouping.testimony.witness).collect()
    } else {
        confirmations.into_keys().collect()
    };
    witnesses.sort();

    Host {
        vms,
        witnesses,
        is_disputed,
        is_sure: is_proved || (is_supported && !is_disputed),
    }
}

/// A testimony with the members of its groups, listed once for all the hosts that are judged.
struct WitnessGroups<'a> {
    testimony: &'a Testimony<'a>,
    members: BTreeMap<GroupId, Vec<VmId>>,
}

/// What one witness makes of one host.
enum Stance {
    /// It has exactly this group. The weight is that of its weakest claim on any of the VMs.
    Confirms(Weight),
    /// It splits the group, or puts other VMs with it.
    Disputes,
    /// It has nothing against the group, but does not know all of the VMs.
    Abstains,
}

impl WitnessGroups<'_> {
    fn stance_on(&self, vms: &[VmId]) -> Stance {
        let claims = vms.iter().filter_map(|&vm| self.testimony.claim(vm));
        let weights: Vec<Weight> = claims.map(|claim| claim.weight).collect();
        let known_count = weights.len();

        let groups = self.testimony.groups_among(vms);
        let splits_them = groups.len() > 1;
        let adds_others = groups
            .iter()
            .any(|group| self.members[group].len() > known_count);
        if splits_them || adds_others {
            return Stance::Disputes;
        }

        match weights.into_iter().min() {
            Some(weakest) if known_count == vms.len() => Stance::Confirms(weakest),
            _ => Stance::Abstains,
        }
    }

    /// Whether the witness puts any of these VMs with some other VM.
    fn joins_any_of(&self, vms: &[VmId]) -> bool {
        let groups = self.testimony.groups_among(vms);
        groups.iter().any(|group| self.members[group].len() > 1)
    }
}
