//! Nested groups of VMs, and ways to compare them.
//!
//! A *tier* is a class of round trips that take about the same time: within a host, within a rack,
//! and so on. Each tier groups the VMs that reach each other in that time or less, so the groups of
//! one tier nest in those of the next.

use std::collections::BTreeSet;

use super::ids::{ByTier, ByVm, GroupId, TierId, VmId, vms_by_group};
use super::matrix::Square;

/// Each VM's group. A VM that is with no other is a group of one.
pub(super) type Partition = ByVm<GroupId>;

/// A split of the VMs in two, written as the side that lacks the first VM.
///
/// Only divisions are really measured. Which side is the group, and which tier it belongs to, is an
/// interpretation.
pub(super) type Division = Vec<VmId>;

/// One interpretation of the round trips.
pub(super) struct Hierarchy {
    /// The groups of each tier. The last tier holds every VM in one.
    pub groups: ByTier<Partition>,
    /// Each tier's round trip.
    pub rtt_us: ByTier<f32>,
    /// Each pair's round trip, less the delays that this interpretation puts down to single VMs and
    /// uplinks. Ideally only the round trip of the pair's tier is left.
    pub corrected_us: Square<f32, VmId>,
}

/// The lowest tier that has both VMs in one group.
pub(super) fn tier_of(groups: &ByTier<Partition>, a: VmId, b: VmId) -> TierId {
    groups
        .position(|group_of| group_of[a] == group_of[b])
        .unwrap_or(TierId::lowest())
}

/// The groups that have at least two VMs inside and two outside. Only those say anything, since one
/// VM that is far from the rest may simply be slow.
pub(super) fn informative_groups(group_of: &Partition) -> impl Iterator<Item = Vec<VmId>> {
    vms_by_group(group_of)
        .into_iter()
        .filter(|group| group.len() > 1 && group.len() + 1 < group_of.len())
}

/// The divisions that the informative groups of these partitions make.
pub(super) fn divisions<'a>(
    partitions: impl IntoIterator<Item = &'a Partition>,
) -> BTreeSet<Division> {
    let first_vm = VmId::from(0);
    let mut divisions = BTreeSet::new();
    for group_of in partitions {
        for group in informative_groups(group_of) {
            if group.contains(&first_vm) {
                let others = group_of
                    .keys()
                    .filter(|&vm| group_of[vm] != group_of[first_vm]);
                divisions.insert(others.collect());
            } else {
                divisions.insert(group);
            }
        }
    }
    divisions
}

/// One group that holds all of this many VMs.
pub(super) fn all_in_one_group(vms: usize) -> Partition {
    vec![GroupId::from(0); vms].into()
}
