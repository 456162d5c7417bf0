//! The form in which every witness answers.
//!
//! A *witness* is one kind of evidence: round trips, clocks, disks or labels. Its *testimony* sorts
//! the VMs that it knows of into groups, each of which it takes for one host.

use std::collections::{BTreeMap, BTreeSet};

use super::ids::{ByVm, GroupId, VmId, vms_by_group};
use crate::topology::Witness;

/// How strong a claim is, from the weakest up.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Weight {
    /// Chance, or another interpretation, could give the same. A second witness must agree.
    Suggests,
    /// It is enough by itself, unless another witness disagrees.
    Shows,
    /// It is enough even if another witness disagrees.
    Proves,
}

/// What a witness says of one VM: it shares a host with the VMs of the same group, and no others.
#[derive(Debug, Clone, Copy)]
pub(super) struct Claim {
    /// Each witness numbers its groups by itself.
    pub group: GroupId,
    pub weight: Weight,
}

/// All that one witness says of the hosts.
pub(super) struct Testimony<'a> {
    pub witness: Witness,
    /// `None` for a VM of which the witness saw nothing. The list may end before the last VM.
    claims: ByVm<Option<Claim>>,
    proves_apart: Box<dyn Fn(VmId, VmId) -> bool + 'a>,
}

impl<'a> Testimony<'a> {
    /// A testimony that can join VMs, but cannot keep another witness from joining any.
    pub(super) fn new(witness: Witness, claims: ByVm<Option<Claim>>) -> Self {
        Self {
            witness,
            claims,
            proves_apart: Box::new(|_, _| false),
        }
    }

    /// Adds a test of whether two VMs are certainly on different hosts.
    pub(super) fn with_proof_apart(self, proves_apart: impl Fn(VmId, VmId) -> bool + 'a) -> Self {
        Self {
            proves_apart: Box::new(proves_apart),
            ..self
        }
    }

    /// Whether the two are certainly on different hosts. Being in different groups is less than that.
    pub(super) fn proves_apart(&self, a: VmId, b: VmId) -> bool {
        (self.proves_apart)(a, b)
    }

    /// What the witness says of this VM, if anything.
    pub(super) fn claim(&self, vm: VmId) -> Option<Claim> {
        self.claims.get(vm).copied().flatten()
    }

    /// Whether it puts all these VMs in one group.
    pub(super) fn joins(&self, vms: &[VmId]) -> bool {
        vms.iter().all(|&vm| self.claim(vm).is_some()) && self.groups_among(vms).len() == 1
    }

    /// The groups that hold any of these VMs.
    pub(super) fn groups_among(&self, vms: &[VmId]) -> BTreeSet<GroupId> {
        let claims = vms.iter().filter_map(|&vm| self.claim(vm));
        claims.map(|claim| claim.group).collect()
    }

    /// The VMs of each group.
    pub(super) fn groups(&self) -> BTreeMap<GroupId, Vec<VmId>> {
        let mut groups = BTreeMap::<GroupId, Vec<VmId>>::new();
        for (vm, claim) in self.claims.iter_enumerated() {
            if let Some(claim) = claim {
                groups.entry(claim.group).or_default().push(vm);
            }
        }
        groups
    }

    /// Drops from an old testimony the VMs that have moved since, going by the fresher `host_of`.
    /// A VM has moved if it shared a host then and shares one now, but with none of the same VMs.
    pub(super) fn forget_moved_vms(&mut self, host_of: &ByVm<GroupId>) {
        let hosts = vms_by_group(host_of);
        for old_host in self.groups().values().filter(|vms| vms.len() > 1) {
            for &vm in old_host {
                let new_host = &hosts[host_of[vm]];
                let keeps_a_neighbour = new_host
                    .iter()
                    .any(|other| *other != vm && old_host.contains(other));
                if new_host.len() > 1 && !keeps_a_neighbour {
                    self.claims[vm] = None;
                }
            }
        }
    }
}
