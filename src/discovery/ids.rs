//! The numbers by which discovery knows VMs, groups and tiers.

use std::hash::Hash;

use typed_index_collections::{TiSlice, TiVec};

use crate::numbered::{members_of, number_groups, numbered};

numbered! {
    /// A VM, by its position among those that are being grouped.
    pub(super) struct VmId;
}

numbered! {
    /// A set of VMs that belong together: a host, a rack, a zone, or something not yet named.
    pub(super) struct GroupId;
}

numbered! {
    /// A class of round trips that take about the same time, counted from the quickest.
    pub(super) struct TierId;
}

impl TierId {
    /// The tier of the quickest round trips, whose groups are usually hosts.
    pub(super) fn lowest() -> Self {
        Self::from(0)
    }

    /// The tier above the lowest, whose groups are usually racks.
    pub(super) fn second() -> Self {
        Self::from(1)
    }

    /// The next quicker tier, if there is one.
    pub(super) fn below(self) -> Option<Self> {
        usize::from(self).checked_sub(1).map(Self::from)
    }
}

/// One value for each VM.
pub(super) type ByVm<T> = TiVec<VmId, T>;
/// One value for each group.
pub(super) type ByGroup<T> = TiVec<GroupId, T>;
/// One value for each tier.
pub(super) type ByTier<T> = TiVec<TierId, T>;

/// Puts VMs with equal keys in one group. Groups are numbered in the order of their first VMs, so
/// two results are equal exactly if they divide the VMs alike.
pub(super) fn group_by_key<K: Hash + Eq>(keys: impl IntoIterator<Item = K>) -> ByVm<GroupId> {
    number_groups(keys).into_iter().map(GroupId::from).collect()
}

/// The VMs of each group, in rising order.
pub(super) fn vms_by_group(group_of: &TiSlice<VmId, GroupId>) -> ByGroup<Vec<VmId>> {
    let as_vms = |members: Vec<usize>| members.into_iter().map(VmId::from).collect();
    members_of(&group_of.raw).into_iter().map(as_vms).collect()
}

/// The first `count` VMs, in rising order.
pub(super) fn first_vms(count: usize) -> impl Iterator<Item = VmId> {
    (0..count).map(VmId::from)
}

/// Every two of these VMs, once, with the later one first.
pub(super) fn pairs_among(vms: &[VmId]) -> impl Iterator<Item = (VmId, VmId)> {
    vms.iter()
        .enumerate()
        .flat_map(|(position, &a)| vms[..position].iter().map(move |&b| (a, b)))
}

/// How many groups there are, given that they are numbered without gaps.
pub(super) fn count_groups(group_of: &TiSlice<VmId, GroupId>) -> usize {
    let last = group_of.iter().max();
    last.map_or(0, |&last| usize::from(last) + 1)
}

/// Whether `group_of` puts all of these VMs in the same group.
pub(super) fn are_in_one_group(vms: &[VmId], group_of: &TiSlice<VmId, GroupId>) -> bool {
    vms.iter().all(|&vm| group_of[vm] == group_of[vms[0]])
}
