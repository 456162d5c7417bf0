//! Merges VMs into ever larger groups, without ever joining two that must stay apart.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::ids::{ByGroup, ByVm, GroupId, VmId, first_vms, group_by_key};

/// VMs in groups that only grow. Unlike a union-find it lists each group's members, since every
/// pair across two groups must be checked before they merge.
pub(super) struct Merger {
    group_of: ByVm<GroupId>,
    /// Empty for a group that has been merged into another.
    members: ByGroup<Vec<VmId>>,
}

impl Merger {
    /// Starts with each VM in a group of its own.
    pub(super) fn new(vm_count: usize) -> Self {
        Self {
            group_of: (0..vm_count).map(GroupId::from).collect(),
            members: first_vms(vm_count).map(|vm| vec![vm]).collect(),
        }
    }

    /// Merges the groups of these VMs, as far as that puts no two VMs together that `are_apart`.
    /// A group that could go with several others goes with the largest.
    pub(super) fn join(&mut self, vms: &[VmId], are_apart: impl Fn(VmId, VmId) -> bool) {
        let distinct: BTreeSet<GroupId> = vms.iter().map(|&vm| self.group_of[vm]).collect();
        let mut groups: Vec<GroupId> = distinct.into_iter().collect();
        groups.sort_by_key(|&group| Reverse(self.members[group].len()));

        let mut targets: Vec<GroupId> = Vec::new();
        for group in groups {
            let target = targets
                .iter()
                .find(|&&target| self.may_merge(group, target, &are_apart));
            match target {
                Some(&target) => self.merge(group, target),
                None => targets.push(group),
            }
        }
    }

    /// Each VM's group, numbered in the order of the groups' first VMs.
    pub(super) fn into_groups(self) -> ByVm<GroupId> {
        group_by_key(self.group_of)
    }

    /// Whether no VM of the one group must stay apart from any of the other.
    fn may_merge(
        &self,
        group: GroupId,
        target: GroupId,
        are_apart: impl Fn(VmId, VmId) -> bool,
    ) -> bool {
        self.members[group]
            .iter()
            .all(|&a| self.members[target].iter().all(|&b| !are_apart(a, b)))
    }

    fn merge(&mut self, group: GroupId, target: GroupId) {
        for vm in std::mem::take(&mut self.members[group]) {
            self.group_of[vm] = target;
            self.members[target].push(vm);
        }
    }
}
