//! What the labels say of the hosts. Equal host labels prove that VMs share a host, and different
//! ones prove that they do not.

use super::label::Label;
use crate::discovery::ids::{ByVm, VmId, group_by_key};
use crate::discovery::testimony::{Claim, Testimony, Weight};
use crate::topology::Witness;

/// For one level, the name that each VM's label gives, if any.
pub(super) type Names<'a> = ByVm<Option<&'a str>>;

/// The labels of the placed VMs, level by level. They may go on past the VMs that were measured.
pub(in crate::discovery) struct PlaceLabels<'a> {
    pub(super) hosts: Names<'a>,
    pub(super) racks: Names<'a>,
    pub(super) zones: Names<'a>,
}

impl<'a> PlaceLabels<'a> {
    pub(in crate::discovery) fn new(labels: &'a ByVm<Option<Label>>) -> Self {
        let mut hosts = Names::new();
        let mut racks = Names::new();
        let mut zones = Names::new();
        for label in labels {
            let label = label.as_ref();
            hosts.push(label.and_then(|label| label.host.as_deref()));
            racks.push(label.and_then(|label| label.rack.as_deref()));
            zones.push(label.and_then(|label| label.zone.as_deref()));
        }
        Self {
            hosts,
            racks,
            zones,
        }
    }

    pub(in crate::discovery) fn has_any_rack_or_zone(&self) -> bool {
        self.racks.iter().chain(&self.zones).any(Option::is_some)
    }

    /// Which VMs the labels put on one host, and which on different ones.
    pub(in crate::discovery) fn testimony(&self) -> Testimony<'_> {
        let claims = claims_by_name(&self.hosts, Weight::Proves);
        let hosts_differ = |a: VmId, b: VmId| match (self.hosts[a], self.hosts[b]) {
            (Some(one), Some(other)) => one != other,
            _ => false,
        };
        Testimony::new(Witness::Labels, claims).with_proof_apart(hosts_differ)
    }
}

/// Claims that VMs with the same name for their host share it. There is none for a VM without one.
pub(super) fn claims_by_name(hosts: &Names<'_>, weight: Weight) -> ByVm<Option<Claim>> {
    let mut claims: ByVm<Option<Claim>> = vec![None; hosts.len()].into();
    for (vm, &group) in group_by_key(hosts).iter_enumerated() {
        if hosts[vm].is_some() {
            claims[vm] = Some(Claim { group, weight });
        }
    }
    claims
}
