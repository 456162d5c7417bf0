//! Clusters times in microseconds into tiers, by k-means in one dimension.
//!
//! k-means finds as many clusters as it is asked for, even where there are none. So it only refines
//! or proposes tiers, and never decides how many there are.

use linfa::DatasetBase;
use linfa::traits::Fit;
use linfa_clustering::{KMeans, KMeansInit};
use ndarray::Array2;

use super::ids::{ByTier, TierId};

/// The search ends once the centres move by less than this. A judgement: tiers are reported to a
/// tenth of a microsecond.
const TOLERANCE_US: f64 = 0.05;
/// A judgement that bounds the time. Clear tiers settle in far fewer.
const MOST_ITERATIONS: u64 = 30;
/// How often the search starts afresh when it has no guess. A judgement: more runs cost time, and
/// the caller tries other proposals too.
const RUNS_WITHOUT_A_GUESS: usize = 2;

/// The centres of `count` clusters, lowest first, searched for from `guess` if there is one.
/// `None` if there are too few values or the search fails.
pub(super) fn centres(
    values: &[f32],
    count: usize,
    guess: Option<&ByTier<f32>>,
) -> Option<ByTier<f32>> {
    if values.len() < count {
        return None;
    }

    let parameters = KMeans::params(count)
        .tolerance(TOLERANCE_US)
        .max_n_iterations(MOST_ITERATIONS);
    let parameters = match guess {
        Some(guess) => parameters
            .n_runs(1)
            .init_method(KMeansInit::Precomputed(as_column(&guess.raw))),
        None => parameters.n_runs(RUNS_WITHOUT_A_GUESS),
    };
    let model = parameters.fit(&DatasetBase::from(as_column(values))).ok()?;

    let mut centres: ByTier<f32> = model
        .centroids()
        .iter()
        .map(|&centre| centre as f32)
        .collect();
    centres.sort_by(f32::total_cmp);
    Some(centres)
}

/// The tier whose centre is nearest to `value`. The first wins a tie.
pub(super) fn nearest(centres: &ByTier<f32>, value: f32) -> TierId {
    let distance = |tier: TierId| (centres[tier] - value).abs();
    centres
        .keys()
        .min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
        .unwrap_or(TierId::from(0))
}

/// The shape that linfa takes: a row for each observation.
fn as_column(values: &[f32]) -> Array2<f64> {
    Array2::from_shape_fn((values.len(), 1), |(row, _)| f64::from(values[row]))
}
