//! A stretch of one of a chart's axes, in the data's own unit, and the round numbers to label it by.

/// Stands in for a length of zero, which could not be divided by.
const SHORTEST: f64 = 1e-9;
/// An axis is divided into this many steps, or into fewer and rounder ones.
const WANTED_STEPS: f64 = 5.0;
/// Ends the list even where the numbers are too large for a step to change them.
const MOST_TICKS: u32 = 12;

/// The values from `start` to `end`, both included.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub(super) fn new(start: f64, end: f64) -> Self {
        Self { start, end }
    }

    pub(super) fn length(self) -> f64 {
        self.end - self.start
    }

    /// How far along `value` lies, from 0 to 1. A value outside is put at the nearer end.
    pub(super) fn share(self, value: f64) -> f64 {
        ((value - self.start) / self.length().max(SHORTEST)).clamp(0.0, 1.0)
    }

    /// Round numbers within it, at even steps.
    pub(super) fn ticks(self) -> Vec<f64> {
        let step = round_step((self.length() / WANTED_STEPS).max(SHORTEST));
        let first = (self.start / step).ceil();
        (0..MOST_TICKS)
            .map(|number| (first + f64::from(number)) * step)
            .take_while(|&tick| tick <= self.end)
            .map(tidy)
            .collect()
    }
}

/// The smallest step that is at least `rough`, and is 1, 2 or 5 times a power of ten.
fn round_step(rough: f64) -> f64 {
    let power_of_ten = 10_f64.powf(rough.log10().floor());
    for factor in [1.0, 2.0, 5.0] {
        if factor * power_of_ten >= rough {
            return factor * power_of_ten;
        }
    }
    10.0 * power_of_ten
}

/// Makes a number print well. Rounding turns 0.30000000000000004 into 0.3, and adding zero turns
/// -0 into 0.
fn tidy(tick: f64) -> f64 {
    (tick * 1e6).round() / 1e6 + 0.0
}
