//! The simulated network between a VM and the reference VM, whose uneven delays blur the clock readings.
//! The figures are chosen, not measured.

use rand::Rng;
use rand::seq::SliceRandom;

/// The delay in one direction, without queueing.
const ONE_WAY_US: f64 = 100.0;
/// The most by which a path's way out is always longer than its way back.
const MOST_ASYMMETRY_US: f64 = 20.0;
/// On one path in this many the way out grows longer, once, as when a route changes.
const ONE_SHIFTING_PATH_IN: u32 = 5;
const SHIFT_US: f64 = 10.0;

/// The way from one VM to the reference and back.
pub(super) struct Path<'a> {
    /// Queueing delays of whole round trips, to draw from.
    queueing_us: &'a [f64],
    asymmetry_us: f64,
    /// When the way out grows longer. `None` if it never does.
    shifts_at_s: Option<f64>,
}

impl<'a> Path<'a> {
    /// Draws a path for a simulation of so many seconds. It takes its queueing delays from one of `runs`.
    pub(super) fn draw(runs: &[&'a [f64]], seconds: usize, random: &mut impl Rng) -> Self {
        let shifts = random.gen_ratio(1, ONE_SHIFTING_PATH_IN);
        let mut path = Self {
            queueing_us: runs.choose(random).expect("there is noise"),
            asymmetry_us: random.gen_range(0.0..MOST_ASYMMETRY_US),
            shifts_at_s: None,
        };
        if shifts {
            path.shifts_at_s = Some(random.gen_range(0.0..seconds as f64));
        }
        path
    }

    /// Draws the delay of a probe that is sent to the reference at this moment.
    pub(super) fn out_us(&self, at_s: f64, random: &mut impl Rng) -> f64 {
        let mut delay_us = self.back_us(random) + self.asymmetry_us;
        if self.shifts_at_s.is_some_and(|shift_s| at_s > shift_s) {
            delay_us += SHIFT_US;
        }
        delay_us
    }

    /// Draws the delay of an answer. Each way has a queue of its own, half as long as a round trip's.
    pub(super) fn back_us(&self, random: &mut impl Rng) -> f64 {
        let round_trip_queue_us = self.queueing_us[random.gen_range(0..self.queueing_us.len())];
        ONE_WAY_US + round_trip_queue_us / 2.0
    }
}
