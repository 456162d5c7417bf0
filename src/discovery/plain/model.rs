//! Fits the figures of the plain model to given groups, by least squares:
//!
//! ```text
//! round trip of a and b = figure of their tier + own delay of a + own delay of b
//! ```

use ndarray::Array1;

use super::linkage::{Merges, sorted_middles_us};
use crate::discovery::hierarchy::{Partition, tier_of};
use crate::discovery::ids::{ByTier, ByVm, TierId, VmId};
use crate::discovery::least_squares::{self, Sum};
use crate::discovery::matrix::{Matrix, Square, vm_pairs};
use crate::stats::quantile;

/// Where the pairs cannot tell a tier from own delays, this weight, in pairs, prefers small delays.
/// A judgement: it is small enough to move nothing that the pairs do settle.
const PULL_ON_OWN_DELAYS: f64 = 0.05;
/// The VM at this quantile of the own delays is taken to have none. Delays only add, so it is below
/// the middle. How far below is a judgement.
const USUAL_VM_QUANTILE: f32 = 0.35;

/// Nested groups, and the figures that fit them best.
pub(super) struct Model {
    pub groups: ByTier<Partition>,
    /// The round trip in each tier between two usual VMs.
    pub tier_us: ByTier<f32>,
    /// What each VM adds to all its round trips, beyond what a usual VM does.
    pub own_us: ByVm<f32>,
}

/// A measured pair, and the tier that some groups put it in.
pub(super) struct Trip {
    pub a: VmId,
    pub b: VmId,
    pub tier: TierId,
    pub rtt_us: f32,
}

impl Model {
    pub(super) fn fit(matrix: &Matrix, groups: ByTier<Partition>) -> Self {
        // The unknowns are the own delays, followed by the figures of the tiers.
        let vms = matrix.size();
        let sums: Vec<Sum> = trips(matrix, &groups)
            .map(|trip| Sum {
                terms: [trip.a.into(), trip.b.into(), vms + usize::from(trip.tier)],
                value: trip.rtt_us,
            })
            .collect();
        let pulls = Array1::from_shape_fn(vms + groups.len(), |unknown| {
            if unknown < vms {
                PULL_ON_OWN_DELAYS
            } else {
                0.0
            }
        });
        let solution = least_squares::solve(&sums, &pulls);
        let (own_us, tier_us) = solution.split_at(vms);

        // Taking the same time off every VM, and adding it twice to every tier, changes no round
        // trip.
        let usual_us = quantile(&mut own_us.to_vec(), USUAL_VM_QUANTILE).unwrap_or(0.0);
        Self {
            groups,
            tier_us: tier_us.iter().map(|us| us + 2.0 * usual_us).collect(),
            own_us: own_us.iter().map(|us| us - usual_us).collect(),
        }
    }

    /// Groups the VMs again with the fitted own delays taken out, cutting midway between the tiers.
    /// If that changes the groups, it fits the figures again.
    pub(super) fn regrouped(self, matrix: &Matrix) -> Self {
        let merges = Merges::of(&without_own_delays(matrix, &self.own_us));
        let groups = merges.cut_at(&sorted_middles_us(self.tier_us.raw.array_windows()));
        if groups == self.groups {
            self
        } else {
            Self::fit(matrix, groups)
        }
    }

    /// How much longer a round trip is than the model says.
    pub(super) fn error_us(&self, trip: &Trip) -> f32 {
        trip.rtt_us - self.tier_us[trip.tier] - self.own_us[trip.a] - self.own_us[trip.b]
    }
}

/// Every measured pair. Stand-ins are left out, since they are no evidence.
pub(super) fn trips(matrix: &Matrix, groups: &ByTier<Partition>) -> impl Iterator<Item = Trip> {
    matrix.trusted_pairs().map(|(a, b)| Trip {
        a,
        b,
        tier: tier_of(groups, a, b),
        rtt_us: matrix.rtt_us.get(a, b),
    })
}

/// Each pair's round trip, less the own delays of its two VMs.
pub(super) fn without_own_delays(matrix: &Matrix, own_us: &ByVm<f32>) -> Square<f32, VmId> {
    let mut corrected_us = matrix.rtt_us.clone();
    for (a, b) in vm_pairs(matrix.size()) {
        corrected_us.set(a, b, matrix.rtt_us.get(a, b) - own_us[a] - own_us[b]);
    }
    corrected_us
}
