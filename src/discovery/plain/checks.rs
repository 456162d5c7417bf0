//! Whether a fitted plain model can be believed.
//!
//! Clustering finds tiers even in pure noise, so a model must pass every check here. A *step* is
//! the difference between the round trips of two neighbouring tiers. A tier's *scatter* is the
//! standard deviation of its pairs about the model.

use super::model::{Model, Trip, trips};
use crate::discovery::hierarchy::Partition;
use crate::discovery::ids::{ByTier, TierId, vms_by_group};
use crate::discovery::kmeans;
use crate::discovery::matrix::Matrix;

/// The least step. Published tiers lie 36 µs or more apart, and recorded pings have shifts of up to
/// 30 µs that are no tier.
pub(super) const LEAST_STEP_US: f32 = 34.0;
/// The same as a share of the upper tier's round trip, for slower networks.
const LEAST_STEP_SHARE: f32 = 0.18;
/// The same in scatters of the wider of the two tiers. One tier that is cut in two gives under 3.
const LEAST_STEP_IN_SCATTERS: f32 = 4.0;

// The rest are judgements. Stricter ones leave more surveys to the tree alone, and laxer ones let a
// wrong model replace it.
/// The share of a tier's pairs that may lie nearer to another tier.
const MOST_STRAY_SHARE: f32 = 0.04;
/// Each fitted figure absorbs the error of one pair. The scatter is unknown without this many more.
const FEWEST_SPARE_PAIRS: usize = 3;
/// The overall scatter may be this many times the tree's, since the tree fits some noise too,
const WORST_FIT_FACTOR: f32 = 1.5;
/// and this much more.
const WORST_FIT_US: f32 = 4.0;
/// One tier's scatter rests on fewer pairs, and may exceed that limit by this factor.
const WORST_TIER_FACTOR: f32 = 1.3;
/// An own delay under this share of the lowest step cannot be mistaken for a tier.
const SLIGHT_DELAY_SHARE: f32 = 0.3;

impl Model {
    /// `tree_noise_us` is the scatter of the same round trips about the tree.
    pub(super) fn is_sound(&self, matrix: &Matrix, tree_noise_us: f32) -> bool {
        self.groups.len() > 1
            && self.is_physically_possible()
            && self.upper_tiers_add_more_than_pairs()
            && self.fits(matrix, tree_noise_us)
    }

    /// Whether every own delay is slight. The model must have two tiers or more.
    pub(super) fn needs_no_slow_vm(&self) -> bool {
        self.own_us.iter().all(|&us| us < self.slight_delay_us())
    }

    fn slight_delay_us(&self) -> f32 {
        let lowest_step_us = self.tier_us[TierId::second()] - self.tier_us[TierId::lowest()];
        SLIGHT_DELAY_SHARE * lowest_step_us
    }

    /// Round trips take time, and no VM makes them much shorter.
    fn is_physically_possible(&self) -> bool {
        self.tier_us[TierId::lowest()] > 0.0
            && self.own_us.iter().all(|&us| us > -self.slight_delay_us())
    }

    /// A tier above the lowest that adds nothing but pairs is no tier. Those pairs are host-mates
    /// whose one round trip came out slow.
    fn upper_tiers_add_more_than_pairs(&self) -> bool {
        self.groups
            .raw
            .array_windows()
            .all(|[lower, upper]| adds_a_group_of_three(lower, upper))
    }

    /// Whether the pairs lie close to their tiers, and the tiers far from each other.
    fn fits(&self, matrix: &Matrix, tree_noise_us: f32) -> bool {
        let trips: Vec<Trip> = trips(matrix, &self.groups).collect();
        // One figure is not free, since the usual VM's own delay is zero.
        let figures = self.groups.len() + matrix.size() - 1;
        if trips.len() < figures + FEWEST_SPARE_PAIRS || self.has_many_strays(&trips) {
            return false;
        }

        // With few spare pairs the model fits better than it deserves to.
        let correction = trips.len() as f32 / (trips.len() - figures) as f32;
        let squared_error = |trip: &Trip| correction * self.error_us(trip).powi(2);
        let overall_us = (trips.iter().map(squared_error).sum::<f32>() / trips.len() as f32).sqrt();
        let variances = self.means_by_tier(&trips, squared_error);
        let scatter_us: ByTier<f32> = variances.into_iter().map(f32::sqrt).collect();

        let allowed_us = WORST_FIT_FACTOR * tree_noise_us + WORST_FIT_US;
        overall_us <= allowed_us
            && scatter_us
                .iter()
                .all(|&us| us <= WORST_TIER_FACTOR * allowed_us)
            && scatter_us
                .keys()
                .all(|tier| self.is_clear_of_tier_below(tier, &scatter_us))
    }

    fn is_clear_of_tier_below(&self, tier: TierId, scatter_us: &ByTier<f32>) -> bool {
        let Some(below) = tier.below() else {
            return true;
        };

        let step_us = self.tier_us[tier] - self.tier_us[below];
        let wider_scatter_us = scatter_us[tier].max(scatter_us[below]);
        step_us >= LEAST_STEP_US
            && step_us >= LEAST_STEP_SHARE * self.tier_us[tier]
            && step_us >= LEAST_STEP_IN_SCATTERS * wider_scatter_us
    }

    /// Whether some tier has too many pairs that lie nearer to another, even without own delays.
    fn has_many_strays(&self, trips: &[Trip]) -> bool {
        let stray_shares = self.means_by_tier(trips, |trip| {
            let corrected_us = self.tier_us[trip.tier] + self.error_us(trip);
            let is_stray = kmeans::nearest(&self.tier_us, corrected_us) != trip.tier;
            f32::from(is_stray)
        });
        stray_shares.iter().any(|&share| share > MOST_STRAY_SHARE)
    }

    /// The mean of `value` over the pairs of each tier, or zero for a tier that has none.
    fn means_by_tier(&self, trips: &[Trip], value: impl Fn(&Trip) -> f32) -> ByTier<f32> {
        let mut sums = ByTier::from(vec![0.0_f64; self.groups.len()]);
        let mut counts = ByTier::from(vec![0_u32; self.groups.len()]);
        for trip in trips {
            sums[trip.tier] += f64::from(value(trip));
            counts[trip.tier] += 1;
        }

        sums.keys()
            .map(|tier| (sums[tier] / f64::from(counts[tier].max(1))) as f32)
            .collect()
    }
}

/// Whether `upper` has a group of three VMs or more that `lower` lacks.
fn adds_a_group_of_three(lower: &Partition, upper: &Partition) -> bool {
    let lower_groups = vms_by_group(lower);
    vms_by_group(upper)
        .iter()
        .any(|vms| vms.len() > 2 && !lower_groups.contains(vms))
}
