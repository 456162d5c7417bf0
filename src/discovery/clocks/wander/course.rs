//! Chooses the points by which a counter's wander is judged.

use crate::discovery::clocks::line::{Point, span_s};
use crate::discovery::clocks::series::SHORTEST_WANDER_SPAN_S;
use crate::discovery::clocks::track::Track;
use crate::stats::deviation;

/// Fewer points than this cannot show wander. A judgement: a line with two shifts takes up four,
/// and the rest must show the scatter.
const FEWEST_POINTS: usize = 12;
/// A survey's close readings would outweigh the hour after them, so only one in this long is used.
const LEAST_SPACING_S: f64 = 20.0;

/// A track, thinned to evenly spaced rounds, that is long enough to show wander.
pub(super) struct Course {
    pub points: Vec<Point>,
    /// The counter's usual ticks for each of the reference's.
    pub ratio: f64,
    /// The standard error of one offset.
    pub noise_us: f64,
    /// The standard deviation of its round trips, which shows how much its path changed.
    pub path_changes_us: f64,
}

impl Course {
    /// The track's points in these rising `rounds`, or `None` if they are too few or too close in
    /// time.
    pub(super) fn of(track: &Track, rounds: &[usize]) -> Option<Self> {
        let points: Vec<Point> = track
            .points
            .iter()
            .filter(|point| rounds.binary_search(&point.round).is_ok())
            .copied()
            .collect();
        if !can_show_wander(&points) {
            return None;
        }

        let rtts_us: Vec<f64> = points.iter().map(|point| point.rtt_us).collect();
        Some(Self {
            points,
            ratio: track.ratio,
            noise_us: track.noise_us,
            path_changes_us: deviation(&rtts_us),
        })
    }
}

/// The rounds that are compared, oldest first. They are the same for every VM, and are chosen from
/// the latest backwards.
pub(super) fn spaced_rounds(reference: &Track) -> Vec<usize> {
    let mut spaced: Vec<&Point> = Vec::new();
    for point in reference.points.iter().rev() {
        if spaced
            .last()
            .is_none_or(|later| later.at_s - point.at_s >= LEAST_SPACING_S)
        {
            spaced.push(point);
        }
    }
    spaced.iter().rev().map(|point| point.round).collect()
}

/// Whether there are enough points, over a long enough time.
pub(super) fn can_show_wander(points: &[Point]) -> bool {
    points.len() >= FEWEST_POINTS && span_s(points) >= SHORTEST_WANDER_SPAN_S
}
