//! Medians, quantiles and measures of spread.
//!
//! The order statistics return `None` for empty input. Those that take `&mut` reorder the values,
//! which spares them a copy.

/// Half of all normal errors are smaller than this many standard deviations.
pub(crate) const MEDIAN_OF_NORMAL_ERRORS: f32 = 0.6745;
/// The quantile at which the tail of the errors is judged.
const TAIL_QUANTILE: f32 = 0.9;
/// Nine in ten normal errors are smaller than this many standard deviations.
const TAIL_OF_NORMAL_ERRORS: f32 = 1.645;

/// The value nearest to `share` of the way through the sorted values, where `share` is from 0 to 1.
pub(crate) fn quantile(values: &mut [f32], share: f32) -> Option<f32> {
    let last = values.len().checked_sub(1)?;
    let rank = (last as f32 * share).round() as usize;
    Some(value_of_rank(values, rank.min(last)))
}

/// The middle value, or the mean of the middle two.
pub(crate) fn median(values: &mut [f32]) -> Option<f32> {
    let upper = quantile(values, 0.5)?;
    let lower = value_of_rank(values, (values.len() - 1) / 2);
    let sum = lower + upper;
    Some(sum / 2.0)
}

/// The value that sorting would put at `rank`, which must be within the slice. The smaller values
/// end up before it.
pub(crate) fn value_of_rank(values: &mut [f32], rank: usize) -> f32 {
    let (_, value, _) = values.select_nth_unstable_by(rank, f32::total_cmp);
    *value
}

/// The middle value, or the larger of the middle two, for where single precision is too little.
pub(crate) fn middle(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    if values.is_empty() {
        return None;
    }

    let half = values.len() / 2;
    let (_, value, _) = values.select_nth_unstable_by(half, f64::total_cmp);
    Some(*value)
}

/// Estimates a standard deviation from absolute errors, so that a few wild ones do not move it.
///
/// Network noise has a heavy tail, so it is estimated from both the median and the 90th percentile,
/// and the larger estimate is taken.
pub(crate) fn robust_deviation(errors: &mut [f32]) -> Option<f32> {
    let by_median = median(errors)? / MEDIAN_OF_NORMAL_ERRORS;
    let by_tail = quantile(errors, TAIL_QUANTILE)? / TAIL_OF_NORMAL_ERRORS;
    Some(by_median.max(by_tail))
}

/// The [`robust_deviation`] of values from a centre, or zero if there are none.
pub(crate) fn spread_about(values: &[f32], centre: f32) -> f32 {
    let mut errors: Vec<f32> = values.iter().map(|value| (value - centre).abs()).collect();
    robust_deviation(&mut errors).unwrap_or(0.0)
}

/// The arithmetic mean, or zero if there are no values.
pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

/// The population standard deviation, or zero if there are no values.
pub(crate) fn deviation(values: &[f64]) -> f64 {
    let mean = mean(values);
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (squares / values.len().max(1) as f64).sqrt()
}
