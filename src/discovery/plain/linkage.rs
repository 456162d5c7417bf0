//! Groups VMs by average linkage.
//!
//! Each VM starts as a cluster of its own, and the two clusters with the least mean round trip
//! between them merge, until one is left. That mean is the merge's *height*. The merges of one tier
//! have about one height, so a wide gap between heights is a boundary between tiers.

use std::collections::BTreeSet;

use kodama::{Dendrogram, Method};
use petgraph::unionfind::UnionFind;

use crate::discovery::hierarchy::{Partition, all_in_one_group, informative_groups};
use crate::discovery::ids::{ByTier, VmId, first_vms, group_by_key};
use crate::discovery::matrix::Square;

/// The merges that join the VMs, lowest first.
pub(super) struct Merges(Dendrogram<f32>);

impl Merges {
    pub(super) fn of(rtt_us: &Square<f32, VmId>) -> Self {
        let mut upper_triangle = Vec::new();
        for vm in first_vms(rtt_us.size()) {
            upper_triangle.extend_from_slice(&rtt_us.row(vm)[usize::from(vm) + 1..]);
        }
        Self(kodama::linkage(
            &mut upper_triangle,
            rtt_us.size(),
            Method::Average,
        ))
    }

    /// The heights in the middle of the `count` widest gaps between one merge and the next, lowest
    /// first.
    pub(super) fn middles_of_widest_gaps_us(&self, count: usize) -> Vec<f32> {
        let heights_us: Vec<f32> = self
            .0
            .steps()
            .iter()
            .map(|merge| merge.dissimilarity)
            .collect();

        let width_us = |&[below_us, above_us]: &[f32; 2]| above_us - below_us;
        let mut gaps: Vec<[f32; 2]> = heights_us.array_windows().copied().collect();
        gaps.sort_by(|a, b| width_us(b).total_cmp(&width_us(a)));
        gaps.truncate(count);
        sorted_middles_us(&gaps)
    }

    /// A tier for the groups below each of these rising heights, and a last one that holds all VMs.
    ///
    /// A tier that adds no informative group is left out. It would only set one VM aside, and that
    /// VM may as well be slow.
    pub(super) fn cut_at(&self, heights_us: &[f32]) -> ByTier<Partition> {
        let mut tiers = ByTier::new();
        let mut known_groups = BTreeSet::new();
        for &height_us in heights_us {
            let group_of = self.groups_below(height_us);
            let groups: BTreeSet<Vec<VmId>> = informative_groups(&group_of).collect();
            if !groups.is_subset(&known_groups) {
                known_groups.extend(groups);
                tiers.push(group_of);
            }
        }

        tiers.push(all_in_one_group(self.0.observations()));
        tiers
    }

    /// The clusters that the merges under this height make.
    fn groups_below(&self, height_us: f32) -> Partition {
        // kodama numbers the VMs first, and then the cluster that each merge makes.
        let vms = self.0.observations();
        let mut joined = UnionFind::new(2 * vms);
        for (number, merge) in self.0.steps().iter().enumerate() {
            if merge.dissimilarity < height_us {
                joined.union(vms + number, merge.cluster1);
                joined.union(vms + number, merge.cluster2);
            }
        }
        group_by_key((0..vms).map(|vm| joined.find(vm)))
    }
}

/// The middle of each gap, lowest first. A gap is given by its two ends.
pub(super) fn sorted_middles_us<'a>(gaps: impl IntoIterator<Item = &'a [f32; 2]>) -> Vec<f32> {
    let mut middles_us: Vec<f32> = gaps
        .into_iter()
        .map(|&[one_us, other_us]| one_us.midpoint(other_us))
        .collect();
    middles_us.sort_by(f32::total_cmp);
    middles_us
}
