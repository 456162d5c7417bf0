//! The measured round trips as a graph, and the *parts* into which its VMs fall when only the
//! quicker round trips connect them.
//!
//! This needs no tree and no full matrix, so it works for distant zones and for sparse surveys.

use std::cmp::Reverse;

use petgraph::unionfind::UnionFind;

use crate::discovery::RttSamples;
use crate::discovery::hierarchy::Partition;
use crate::discovery::ids::{ByGroup, ByVm, GroupId, VmId, first_vms, group_by_key, vms_by_group};
use crate::discovery::matrix::{pairs, vm_pairs};

/// Two parts with no measured pair between them can be one, unless the survey's density would lead
/// one to expect more than this many. A judgement: chance hardly ever misses a dozen, so such pairs
/// were lost on the way, which speaks for distance.
const MOST_EXPECTED_PAIRS: f64 = 12.0;

/// Some VMs and their round trips. A VM is known by its position in `nodes`.
#[derive(Clone, Copy)]
pub(super) struct Graph<'a> {
    pub samples: &'a RttSamples,
    /// Each VM's number in the samples.
    pub nodes: &'a [usize],
}

/// A measured pair.
#[derive(Debug, Clone, Copy)]
pub(super) struct Trip {
    pub a: VmId,
    pub b: VmId,
    pub rtt_us: f32,
}

impl Graph<'_> {
    /// The VM's number in the samples.
    pub(super) fn node_of(self, vm: VmId) -> usize {
        self.nodes[usize::from(vm)]
    }

    fn rtt_us(self, a: VmId, b: VmId) -> Option<f32> {
        self.samples.rtt_us(self.node_of(a), self.node_of(b))
    }

    /// Every measured pair.
    pub(super) fn trips(self) -> impl Iterator<Item = Trip> {
        vm_pairs(self.nodes.len()).filter_map(move |(a, b)| {
            let rtt_us = self.rtt_us(a, b)?;
            Some(Trip { a, b, rtt_us })
        })
    }

    /// The number of pairs, whether measured or not.
    pub(super) fn all_pairs(self) -> usize {
        self.nodes.len() * self.nodes.len().saturating_sub(1) / 2
    }

    /// The share of the pairs that was measured.
    pub(super) fn density(self) -> f64 {
        self.trips().count() as f64 / self.all_pairs() as f64
    }

    /// The quickest trips that connect the VMs, quickest first: the minimum spanning tree, or
    /// several if the graph is in pieces. Its trips under any limit make the same parts as all
    /// trips under it.
    ///
    /// This is Prim's method without a heap, which for a full matrix needs no copy of it.
    pub(super) fn spanning_tree(self) -> Vec<Trip> {
        // For each VM `a` that is not yet in the tree, its quickest trip to a VM `b` that is.
        let mut offers: Vec<Trip> = first_vms(self.nodes.len())
            .map(|vm| Trip {
                a: vm,
                b: vm,
                rtt_us: f32::INFINITY,
            })
            .collect();

        let mut tree = Vec::new();
        while let Some(quickest) = position_of_quickest(&offers) {
            let taken = offers.swap_remove(quickest);
            // A VM that nothing reaches starts a new piece.
            if taken.rtt_us.is_finite() {
                tree.push(taken);
            }

            let added = taken.a;
            for offer in &mut offers {
                if let Some(rtt_us) = self.rtt_us(offer.a, added)
                    && rtt_us < offer.rtt_us
                {
                    offer.b = added;
                    offer.rtt_us = rtt_us;
                }
            }
        }

        tree.sort_by(|x, y| x.rtt_us.total_cmp(&y.rtt_us));
        tree
    }

    /// The parts that these trips connect.
    pub(super) fn parts(self, trips: &[Trip]) -> Partition {
        let mut joined = UnionFind::<usize>::new(self.nodes.len());
        for trip in trips {
            joined.union(trip.a.into(), trip.b.into());
        }
        group_by_key(joined.into_labeling())
    }

    /// The quickest round trip between two sets of VMs, or `None` if no pair of them was measured.
    pub(super) fn distance_us(self, one: &[VmId], other: &[VmId]) -> Option<f32> {
        one.iter()
            .flat_map(|&a| other.iter().filter_map(move |&b| self.rtt_us(a, b)))
            .reduce(f32::min)
    }

    /// Whether some measured pair lies between every two parts.
    pub(super) fn shows_all_apart(self, part_of: &Partition) -> bool {
        let parts = vms_by_group(part_of).raw;
        pairs(parts.len()).all(|(a, b)| self.distance_us(&parts[a], &parts[b]).is_some())
    }

    /// Mends parts that are separate only because no pair between them was measured.
    ///
    /// In a sparse survey some VMs may have met none of their neighbours. If such a fragment was
    /// measured far from every larger part but one, it belongs to that one.
    pub(super) fn with_fragments_joined(self, part_of: &Partition) -> Partition {
        let density = self.density();
        let mut parts = vms_by_group(part_of).raw;
        parts.sort_by_key(|part| Reverse(part.len()));

        let mut wholes: ByGroup<Vec<VmId>> = ByGroup::new();
        let mut whole_of: ByVm<GroupId> = part_of.clone();
        for part in parts {
            let homes: Vec<GroupId> = wholes
                .keys()
                .filter(|&whole| self.could_be_one(&part, &wholes[whole], density))
                .collect();
            let home = match homes[..] {
                [only] => only,
                _ => wholes.push_and_get_key(Vec::new()),
            };

            for &vm in &part {
                whole_of[vm] = home;
            }
            wholes[home].extend(part);
        }
        group_by_key(whole_of)
    }

    /// Whether no pair between two sets of VMs was measured, and chance could explain that.
    fn could_be_one(self, one: &[VmId], other: &[VmId], density: f64) -> bool {
        let expected_pairs = density * (one.len() * other.len()) as f64;
        expected_pairs <= MOST_EXPECTED_PAIRS && self.distance_us(one, other).is_none()
    }
}

fn position_of_quickest(trips: &[Trip]) -> Option<usize> {
    (0..trips.len()).min_by(|&x, &y| trips[x].rtt_us.total_cmp(&trips[y].rtt_us))
}
