//! How likely the difference of two VMs' clock counters is, if its rate takes a random walk.
//!
//! That is how crystals wander. In the *recorded crystal*, a real one that `docs/benchmarks.md`
//! describes, the typical change of rate (the Allan deviation) grows with the root of time. A
//! walk's *strength* is the variance that the rate gains each second, in ppm². Two counters on one
//! crystal differ by a walk of strength zero.
//!
//! A *shift* is no wander, but a jump in the offsets where a network path changed. Each [`Fit`]
//! proposes a set of shifts, and nothing else of it is used here.
//!
//! A Kalman filter follows the offset and the rate from point to point, and forecasts each point
//! from those before it. The strength under which the forecasts are both close and confident is the
//! likeliest.

use crate::discovery::clocks::line::{Fit, Point};

/// The weakest strength that is tried. The recorded crystal has 5e-6.
const WEAKEST_STRENGTH: f64 = 1e-9;
/// Each further one is this many times the one before.
const STRENGTH_FACTOR: f64 = 2.0;
/// This many are tried, which reaches 400 times the recorded crystal's.
const STRENGTHS_TRIED: i32 = 22;

/// The odds against a shift of the path at any one point, as a natural logarithm: 150 to one.
/// Without this cost, shifts would be assumed wherever they improve the forecasts at all.
const SHIFT_COST: f64 = 5.0;
/// The variance of the first offset, as a multiple of one point's. It is so large that the filter's
/// starting values carry no weight.
const UNKNOWN_VARIANCE: f64 = 1e8;
/// The variance of a shift's size, as a multiple of one point's: a shift is expected to be about
/// ten times the noise.
const SHIFT_VARIANCE: f64 = 100.0;
/// The first two points only fix the offset and the rate, and cannot be forecast.
const STARTING_POINTS: usize = 2;

/// How well a walk of some strength explains a difference.
pub(super) struct Explanation<'a> {
    /// The natural logarithm of the likelihood, less a constant. Only differences of it mean
    /// anything.
    pub log_likelihood: f64,
    /// The fit whose shifts it assumes.
    pub fit: &'a Fit,
}

/// The strength that explains these points best. The arguments are as for [`explain`].
/// It is never `None`, since some strengths are always tried.
pub(super) fn likeliest_strength(points: &[Point], fits: &[Fit], noise_us: f64) -> Option<f64> {
    (0..STRENGTHS_TRIED)
        .map(|step| WEAKEST_STRENGTH * STRENGTH_FACTOR.powi(step))
        .map(|strength| (strength, explain(points, fits, strength, noise_us)))
        .max_by(|(_, one), (_, other)| one.log_likelihood.total_cmp(&other.log_likelihood))
        .map(|(strength, _)| strength)
}

/// Explains the points by a walk of this strength, with the shifts of whichever of `fits` suits it
/// best. `noise_us` is the standard error of one point. There must be a fit, and more than two
/// points.
pub(super) fn explain<'a>(
    points: &[Point],
    fits: &'a [Fit],
    strength: f64,
    noise_us: f64,
) -> Explanation<'a> {
    let relative_strength = strength / noise_us.powi(2);

    let mut best = Explanation {
        log_likelihood: f64::MIN,
        fit: &fits[0],
    };
    for fit in fits {
        let cost_of_shifts = SHIFT_COST * fit.shifts.len() as f64;
        let log_likelihood =
            log_likelihood(points, relative_strength, &fit.shifts) - cost_of_shifts;
        if log_likelihood > best.log_likelihood {
            best = Explanation {
                log_likelihood,
                fit,
            };
        }
    }
    best
}

/// Runs the filter over the points. The path shifts just before each position in `shifts`.
fn log_likelihood(points: &[Point], relative_strength: f64, shifts: &[usize]) -> f64 {
    let mut filter = Filter::starting_at(&points[0], &points[1]);
    let mut previous_s = points[0].at_s;

    // It starts above zero, so that perfect forecasts still have a logarithm.
    let mut squared_misses = f64::MIN_POSITIVE;
    let mut log_variances = 0.0;
    for (position, point) in points.iter().enumerate() {
        filter.advance(point.at_s - previous_s, relative_strength);
        previous_s = point.at_s;
        if shifts.contains(&position) {
            filter.offset_variance += SHIFT_VARIANCE;
        }

        let miss = filter.observe(point.offset_us);
        if position >= STARTING_POINTS {
            squared_misses += miss.by_us.powi(2) / miss.expected_variance;
            log_variances += miss.expected_variance.ln();
        }
    }

    // This is the normal likelihood with the variance of one point set to whatever fits best. So
    // the caller's figure for the noise matters only through `relative_strength`.
    let forecasts = (points.len() - STARTING_POINTS) as f64;
    let misfit = forecasts * squared_misses.ln() + log_variances;
    -misfit / 2.0
}

/// A Kalman filter's estimate of the offset and the rate, and how unsure it is of them. Variances
/// and strengths are *relative*: they are multiples of the variance of one point.
struct Filter {
    offset_us: f64,
    slope_ppm: f64,
    offset_variance: f64,
    covariance: f64,
    slope_variance: f64,
}

/// How far a point was from its forecast.
struct Miss {
    by_us: f64,
    /// The relative variance that the filter expected of that.
    expected_variance: f64,
}

impl Filter {
    /// A filter that knows nothing yet. The second point only gives the slope's variance its scale.
    fn starting_at(first: &Point, second: &Point) -> Self {
        Self {
            offset_us: first.offset_us,
            slope_ppm: 0.0,
            offset_variance: UNKNOWN_VARIANCE,
            covariance: 0.0,
            slope_variance: UNKNOWN_VARIANCE / (second.at_s - first.at_s).powi(2),
        }
    }

    /// Forecasts this far ahead. The terms with the strength are what the walk adds to the
    /// uncertainty.
    fn advance(&mut self, seconds: f64, relative_strength: f64) {
        self.offset_us += self.slope_ppm * seconds;
        self.offset_variance += 2.0 * self.covariance * seconds
            + self.slope_variance * seconds.powi(2)
            + relative_strength * seconds.powi(3) / 3.0;
        self.covariance +=
            self.slope_variance * seconds + relative_strength * seconds.powi(2) / 2.0;
        self.slope_variance += relative_strength * seconds;
    }

    /// Moves the estimate towards a point, by more the less sure the forecast was.
    fn observe(&mut self, offset_us: f64) -> Miss {
        let by_us = offset_us - self.offset_us;
        // The point's own relative variance is 1.
        let expected_variance = self.offset_variance + 1.0;

        self.offset_us += self.offset_variance / expected_variance * by_us;
        self.slope_ppm += self.covariance / expected_variance * by_us;

        self.slope_variance -= self.covariance.powi(2) / expected_variance;
        // The usual factor, 1 - offset_variance / expected_variance, is 1 / expected_variance here.
        self.covariance /= expected_variance;
        self.offset_variance /= expected_variance;
        Miss {
            by_us,
            expected_variance,
        }
    }
}
