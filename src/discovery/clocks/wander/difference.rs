//! One counter's offsets less another's.
//!
//! Both were measured against the reference, so its wander cancels. What is left is the wander
//! between the two, the noise of their readings, and any shifts of their paths.

use super::course::{Course, can_show_wander};
use crate::discovery::clocks::line::{Fit, Point, span_s};

/// No timestamp is finer than this.
const LEAST_NOISE_US: f64 = 0.05;

// Scatter about a line is wander only if it is over each of the next three. They are judgements:
// lower ones find wander sooner, but risk parting VMs that share a host.
/// However quiet the readings are.
const LEAST_WANDER_US: f64 = 2.5;
/// In multiples of the noise of the readings.
const WANDER_IN_NOISES: f64 = 2.5;
/// As a share of the round trips' own variation. A delay in one direction moves the offset by half.
const WANDER_IN_PATH_CHANGES: f64 = 0.6;

/// Two rates are equal if one counter gains no more on the other than a path could shift,
const EQUAL_GAIN_US: f64 = 20.0;
/// or if they are within this many standard errors. A judgement, on the side of keeping VMs
/// together.
const EQUAL_IN_ERRORS: f64 = 5.0;

/// The difference of two counters over time. It is always long enough to show wander.
pub(super) struct Difference {
    /// One for each round that both counters have.
    pub points: Vec<Point>,
    /// The standard error of one point.
    pub noise_us: f64,
    /// The standard deviation of the round trips on both paths together.
    path_changes_us: f64,
    /// The gap between the steady rates that the two counters' offsets are counted from.
    steady_gap_ppm: f64,
}

impl Difference {
    /// `None` if the two were not watched together for long enough.
    pub(super) fn between(one: &Course, other: &Course) -> Option<Self> {
        let points = subtract(&one.points, &other.points);
        if !can_show_wander(&points) {
            return None;
        }

        Some(Self {
            points,
            noise_us: one.noise_us.hypot(other.noise_us).max(LEAST_NOISE_US),
            path_changes_us: one.path_changes_us.hypot(other.path_changes_us),
            steady_gap_ppm: (one.ratio / other.ratio - 1.0) * 1e6,
        })
    }

    /// The best lines through it, by their number of shifts. It has enough points for several
    /// shifts.
    pub(super) fn fits(&self, most_shifts: usize) -> Vec<Fit> {
        Fit::with_shifts_up_to(most_shifts, &self.points)
    }

    /// The most scatter about a line that noise and the paths could cause by themselves.
    pub(super) fn scatter_without_wander_us(&self) -> f64 {
        LEAST_WANDER_US
            .max(WANDER_IN_NOISES * self.noise_us)
            .max(WANDER_IN_PATH_CHANGES * self.path_changes_us)
    }

    /// Whether the two counters have one rate, according to one of [`Difference::fits`].
    pub(super) fn shows_equal_rates(&self, fit: &Fit) -> bool {
        let gap_ppm = self.steady_gap_ppm + fit.slope_ppm;
        let by_path_ppm = EQUAL_GAIN_US / span_s(&self.points);
        let by_noise_ppm = EQUAL_IN_ERRORS * fit.error_ppm;
        gap_ppm.abs() <= by_path_ppm.max(by_noise_ppm)
    }
}

/// The offsets of `ours` less those of `theirs`, in the rounds that both have. Both are in order.
fn subtract(ours: &[Point], theirs: &[Point]) -> Vec<Point> {
    let mut difference = Vec::with_capacity(ours.len());
    let mut next = 0;
    for our in ours {
        while next < theirs.len() && theirs[next].round < our.round {
            next += 1;
        }
        if let Some(their) = theirs.get(next)
            && their.round == our.round
        {
            difference.push(Point {
                offset_us: our.offset_us - their.offset_us,
                ..*our
            });
        }
    }
    difference
}
