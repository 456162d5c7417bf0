//! Order statistics and spread. Empty input has none.

/// Half of all normal errors are smaller than this many standard deviations.
pub(crate) const MEDIAN_OF_NORMAL_ERRORS: f32 = 0.6745;

/// The value at `share` of the way through the sorted values. Reorders them.
pub(crate) fn quantile(values: &mut [f32], share: f32) -> Option<f32> {
    let rank = (values.len().checked_sub(1)? as f32 * share).round() as usize;
    Some(
        *values
            .select_nth_unstable_by(rank.min(values.len() - 1), f32::total_cmp)
            .1,
    )
}

pub(crate) fn median(values: &mut [f32]) -> Option<f32> {
    let upper = quantile(values, 0.5)?;
    let lower = *values
        .select_nth_unstable_by((values.len() - 1) / 2, f32::total_cmp)
        .1;
    Some((lower + upper) / 2.0)
}

/// The upper median, where single precision is too little.
pub(crate) fn middle(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let half = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(half, f64::total_cmp).1)
}

/// A standard deviation that a few wild values do not move, from absolute errors.
/// Network noise has a heavy tail, so the 90th percentile counts as well as the median.
pub(crate) fn robust_deviation(errors: &mut [f32]) -> Option<f32> {
    Some((median(errors)? / MEDIAN_OF_NORMAL_ERRORS).max(quantile(errors, 0.9)? / 1.645))
}

/// The robust deviation of values from a centre; zero if there are none.
pub(crate) fn spread_about(values: &[f32], centre: f32) -> f32 {
    let mut errors: Vec<f32> = values.iter().map(|value| (value - centre).abs()).collect();
    robust_deviation(&mut errors).unwrap_or(0.0)
}

/// Zero if there are none.
pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

/// The population standard deviation.
pub(crate) fn deviation(values: &[f64]) -> f64 {
    let count = values.len().max(1) as f64;
    let mean = mean(values);
    (values
        .iter()
        .map(|value| (value - mean).powi(2))
        .sum::<f64>()
        / count)
        .sqrt()
}
