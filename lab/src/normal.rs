//! Normally distributed random numbers, for the generators.

use rand::Rng;

/// Draws a number with a mean of 0 and a standard deviation of 1. Twelve uniform numbers between 0 and 1
/// have a sum that is nearly normal, with a mean of 6 and a variance of 1.
pub(crate) fn standard_normal(random: &mut impl Rng) -> f64 {
    let sum: f64 = (0..12).map(|_| random.r#gen::<f64>()).sum();
    sum - 6.0
}
