//! Finds *kinks*: sudden changes in a counter's rate.
//!
//! A migration may carry the counter's value over so well that its offset does not jump. The new
//! host's crystal still has another rate, so the slopes on the two sides of that moment differ.

use super::offsets::Track;
use crate::discovery::clocks::line::{Fit, Point, span_s};

/// The slope on each side is fitted to this many points. A judgement: more would find smaller
/// kinks, but later.
const POINTS_ON_EACH_SIDE: usize = 4;
/// They must span this long. So `watch`'s rounds can show a kink, and a survey's close ones cannot.
const SHORTEST_SIDE_S: f64 = 100.0;
/// The slopes must differ by this much, which is six times what the recorded wander does in that
/// time.
const LEAST_KINK_PPM: f64 = 0.25;
/// This many times the noise in a slope is added. A judgement, and a high one: a false kink throws
/// away the VM's whole track.
const ALLOWED_NOISES: f64 = 10.0;
/// Two kinks are alike if their sizes agree to within this share. A judgement: a wider one would
/// let two migrations at one time excuse each other.
const ALIKE_SHARE: f64 = 0.3;

#[derive(Debug, Clone, Copy)]
pub(super) struct Kink {
    /// The position in the track of the first point after it.
    pub position: usize,
    /// The round of that point.
    pub round: usize,
    /// The slope after it, less the slope before.
    change_ppm: f64,
}

impl Kink {
    /// Whether the other is of about the same size, at about the same time.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.round.abs_diff(other.round) <= POINTS_ON_EACH_SIDE / 2
            && (self.change_ppm - other.change_ppm).abs() <= ALIKE_SHARE * self.change_ppm.abs()
    }
}

/// The kinks of a track, oldest first.
pub(super) fn find(track: &Track) -> Vec<Kink> {
    let by_noise_ppm =
        ALLOWED_NOISES * track.noise_us / (POINTS_ON_EACH_SIDE as f64 * SHORTEST_SIDE_S);
    let least_ppm = LEAST_KINK_PPM + by_noise_ppm;

    let mut sightings = Vec::new();
    for (start, window) in track.points.windows(2 * POINTS_ON_EACH_SIDE).enumerate() {
        let (before, after) = window.split_at(POINTS_ON_EACH_SIDE);
        if let Some(change_ppm) = change_of_slope_ppm(before, after)
            && change_ppm.abs() > least_ppm
        {
            sightings.push(Kink {
                position: start + POINTS_ON_EACH_SIDE,
                round: after[0].round,
                change_ppm,
            });
        }
    }

    // One kink shows in several windows in a row, and most in the one that it is the middle of.
    sightings
        .chunk_by(|one, next| one.position + 1 == next.position)
        .filter_map(sharpest)
        .collect()
}

/// `None` if either side is too short to tell.
fn change_of_slope_ppm(before: &[Point], after: &[Point]) -> Option<f64> {
    if span_s(before) < SHORTEST_SIDE_S || span_s(after) < SHORTEST_SIDE_S {
        return None;
    }
    Some(Fit::straight(after)?.slope_ppm - Fit::straight(before)?.slope_ppm)
}

fn sharpest(kinks: &[Kink]) -> Option<Kink> {
    kinks
        .iter()
        .copied()
        .max_by(|a, b| a.change_ppm.abs().total_cmp(&b.change_ppm.abs()))
}
