//! What the VMs' hardware counters say of the hosts.
//!
//! VMs on one host count the ticks of one crystal. So their counters have the same *rate*, and
//! *wander* together: the rate drifts in the same way over time. Equal rates only suggest a host,
//! since two crystals can match by chance. Wander proves one.

mod crystals;
mod grouping;
mod proof;

pub(in crate::discovery) use crystals::Crystals;

use super::rates::Rate;
use super::wander::Kin;
use crate::discovery::finding::{ClockFinding, Finding};
use crate::discovery::host_size::{USUAL_HOST, could_be_a_host, is_most_of};
use crate::discovery::ids::{ByVm, GroupId, VmId, vms_by_group};
use crate::discovery::testimony::{Claim, Testimony, Weight};
use crate::topology::Witness;

impl Crystals {
    /// Which VMs the clocks put on one host. `rack_of` and `zone_of` are from round trips.
    pub(in crate::discovery) fn testimony(
        &self,
        rack_of: &ByVm<GroupId>,
        zone_of: &ByVm<GroupId>,
        findings: &mut Vec<Finding>,
    ) -> Testimony<'_> {
        let at_common_rate = self.vms_at_common_rate();
        let zones = vms_by_group(zone_of);
        let groups = vms_by_group(&grouping::group_by_crystal(self, rack_of, zone_of));

        let mut claims: ByVm<Option<Claim>> = vec![None; self.vm_count()].into();
        let mut has_common_rate = !at_common_rate.is_empty();
        let mut has_shared_host = false;
        for (group, vms) in groups.iter_enumerated() {
            let zone = &zones[zone_of[vms[0]]];
            let is_at_common_rate = vms
                .iter()
                .any(|vm| at_common_rate.binary_search(vm).is_ok());
            if is_at_common_rate || !could_be_a_host(vms.len(), zone.len()) {
                has_common_rate = true;
                continue;
            }

            has_shared_host |= vms.len() > 1;
            if let Some(weight) = self.weight_of(vms) {
                for &vm in vms.iter().filter(|&&vm| self.is_usable(vm)) {
                    claims[vm] = Some(Claim { group, weight });
                }
            }
        }

        // Beside a common rate, a few odd ones are more likely bad readings than hosts.
        if has_common_rate && !has_shared_host {
            claims.clear();
        }

        if has_common_rate {
            findings.push(Finding::Clock(ClockFinding::CommonRate));
        }
        self.report_unusable_vms(findings);
        Testimony::new(Witness::Clock, claims).with_proof_apart(|a, b| self.proves_apart(a, b))
    }

    /// How strongly the clocks say that this group is a host. `None` if they do not say so at all.
    fn weight_of(&self, group: &[VmId]) -> Option<Weight> {
        if proof::is_proved(self, group) {
            Some(Weight::Proves)
        } else if group.len() > 1 || self.seems_alone(group[0]) {
            Some(Weight::Suggests)
        } else {
            None
        }
    }

    /// A rate of its own suggests a host of its own. It does not if the counter may be scaled, or
    /// if the VM has the rate of another from which only round trips keep it.
    fn seems_alone(&self, vm: VmId) -> bool {
        let could_share_its_host = |other: VmId| {
            other != vm
                && self.rate(other).is_some()
                && !self.rates_differ(vm, other)
                && self.kin(vm, other) != Kin::Apart
        };
        !self.is_scaled(vm) && !self.vms().any(could_share_its_host)
    }

    /// Whether the two are certainly on different hosts. Wander is not enough: a VM that has just
    /// moved to another's host has wandered apart from it, but has its rate. VMs that only labels
    /// place come after those that the clocks know.
    fn proves_apart(&self, a: VmId, b: VmId) -> bool {
        let knows_both = usize::from(a.max(b)) < self.vm_count();
        knows_both && self.kin(a, b) == Kin::Apart && self.rates_differ(a, b)
    }

    /// The VMs that are not clearly off the median rate, in rising order, if they are all or most of
    /// the cluster and none wanders by itself. Otherwise none. The hypervisor may be steering such
    /// counters, and noise alone would cut them into groups.
    fn vms_at_common_rate(&self) -> Vec<VmId> {
        let mut rates: Vec<Rate> = self.known_rates().collect();
        rates.sort_by(|a, b| a.ppb.total_cmp(&b.ppb));
        let Some(&median) = rates.get(rates.len() / 2) else {
            return Vec::new();
        };

        let is_near = |&vm: &VmId| self.rate(vm).is_some_and(|rate| !rate.is_clear_of(median));
        let near: Vec<VmId> = self.vms().filter(is_near).collect();
        let are_all = near.len() == rates.len();
        let are_most = near.len() > USUAL_HOST && is_most_of(near.len(), rates.len());
        let any_wanders = near.iter().any(|&vm| self.has_distinct_wander(vm));
        if (are_all || are_most) && !any_wanders {
            near
        } else {
            Vec::new()
        }
    }

    /// Whether the VM's rate or its wander is known well enough to say anything.
    fn is_usable(&self, vm: VmId) -> bool {
        self.rate(vm).is_some() || self.has_distinct_wander(vm)
    }

    fn report_unusable_vms(&self, findings: &mut Vec<Finding>) {
        let vms: Vec<VmId> = self.vms().filter(|&vm| !self.is_usable(vm)).collect();
        if !vms.is_empty() {
            findings.push(Finding::Clock(ClockFinding::Unusable { vms }));
        }
    }
}
