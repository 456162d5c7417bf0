//! Turns one VM's readings, which are counts of ticks, into offsets in microseconds.
//!
//! Counters may have quite different frequencies. So the VM's usual *ratio* of ticks to the
//! reference's is found first. An *offset* is how far its counter has run ahead of what that ratio
//! predicts, which stays small for any counter.

use typed_index_collections::TiVec;

use crate::discovery::clocks::line::Point;
use crate::discovery::clocks::reading::Reading;
use crate::discovery::clocks::series::{Clocks, CounterId};
use crate::stats::{MEDIAN_OF_NORMAL_ERRORS, middle};

// These tell whether a reading's whole burst queued. They are judgements: stricter ones leave fewer
// points, and laxer ones keep offsets that are wrong by up to half the time queued.
/// A reading's round trip is compared with the median of this many around it, itself included.
const NEIGHBOURHOOD: usize = 5;
/// It queued if it is over that by this many times the usual change from one reading to the next,
const QUEUED_IN_CHANGES: f64 = 4.0;
/// plus this much.
const QUEUED_US: f64 = 1.0;

/// The track of each counter.
pub(in crate::discovery::clocks) type Tracks = TiVec<CounterId, Track>;

/// One VM's offsets from the reference over time.
#[derive(Debug, Clone, Default)]
pub(in crate::discovery::clocks) struct Track {
    /// Oldest first.
    pub points: Vec<Point>,
    /// The counter's usual ticks for each of the reference's. The offsets are from that steady
    /// rate.
    pub ratio: f64,
    /// The standard error of one offset.
    pub noise_us: f64,
    /// The round of its latest step, if it had one.
    pub stepped_in: Option<usize>,
}

impl Track {
    /// A counter's track over the whole series, which is empty if it has under two usable readings.
    /// Time is counted from `origin_ticks` on the reference's counter.
    pub(super) fn of_all_readings(clocks: &Clocks, counter: CounterId, origin_ticks: u64) -> Self {
        let readings_by_round: Vec<(usize, Reading)> = (0..clocks.rounds.len())
            .filter_map(|round| Some((round, clocks.rounds[round].get(counter)?)))
            .collect();
        let Some(ratio) = usual_ratio(&readings_by_round) else {
            return Self::default();
        };

        let hz = clocks.reference_hz as f64;
        let (_, first) = readings_by_round[0];
        let mut points = Vec::with_capacity(readings_by_round.len());
        for (round, reading) in readings_by_round {
            // Both are in ticks of the reference.
            let own_elapsed = ticks_between(first.node_ticks, reading.node_ticks) / ratio;
            let reference_elapsed = ticks_between(first.reference_ticks, reading.reference_ticks);
            points.push(Point {
                round,
                at_s: ticks_between(origin_ticks, reading.reference_ticks) / hz,
                offset_us: (own_elapsed - reference_elapsed) / hz * 1e6,
                rtt_us: reading.rtt_us.into(),
            });
        }

        let points = without_queued(&points);
        Self {
            noise_us: noise_us(&points),
            points,
            ratio,
            stepped_in: None,
        }
    }

    /// The reference has no readings, and is never off from itself. Its track is a zero for each
    /// round in which another track has a point.
    pub(super) fn of_the_reference(others: &Tracks) -> Self {
        let mut points: Vec<Point> = others
            .iter()
            .flat_map(|track| &track.points)
            .copied()
            .collect();
        points.sort_by_key(|point| point.round);
        points.dedup_by_key(|point| point.round);

        for point in &mut points {
            point.offset_us = 0.0;
            point.rtt_us = 0.0;
        }
        Self {
            points,
            ratio: 1.0,
            ..Self::default()
        }
    }

    /// Drops the points before this position, and counts the offsets from the first that is left.
    pub(super) fn restart_at(&mut self, position: usize) {
        self.points.drain(..position);

        // After a reboot the offset is hours, whose square would swamp microseconds.
        let base_us = self.points.first().map_or(0.0, |first| first.offset_us);
        for point in &mut self.points {
            point.offset_us -= base_us;
        }
    }

    /// How much faster than the reference the counter runs while its offsets rise by this slope.
    pub(in crate::discovery::clocks) fn rate_ppb(&self, slope_ppm: f64) -> f64 {
        let ratio = self.ratio * (1.0 + slope_ppm / 1e6);
        (ratio - 1.0) * 1e9
    }
}

/// It is negative if a counter went back, as at a reboot.
fn ticks_between(from: u64, to: u64) -> f64 {
    (i128::from(to) - i128::from(from)) as f64
}

/// The median ratio from one reading to the next, which a reboot or a migration does not move.
fn usual_ratio(readings_by_round: &[(usize, Reading)]) -> Option<f64> {
    let ratios = readings_by_round
        .array_windows()
        .map(|[(_, earlier), (_, later)]| {
            let own_ticks = ticks_between(earlier.node_ticks, later.node_ticks);
            own_ticks / ticks_between(earlier.reference_ticks, later.reference_ticks)
        });
    middle(ratios.filter(|ratio| ratio.is_normal() && *ratio > 0.0))
}

/// Leaves out the points whose round trip stands out from those around it.
fn without_queued(points: &[Point]) -> Vec<Point> {
    let changes_us = points
        .array_windows()
        .map(|[earlier, later]| (later.rtt_us - earlier.rtt_us).abs());
    let usual_change_us = middle(changes_us).unwrap_or(0.0);
    no_slower_than_usual(points, QUEUED_IN_CHANGES * usual_change_us + QUEUED_US)
}

/// The points whose round trip is at most `allowed_us` over the median of those around them. The
/// comparison is local, because a path may become slower for good.
pub(in crate::discovery::clocks) fn no_slower_than_usual(
    points: &[Point],
    allowed_us: f64,
) -> Vec<Point> {
    let last_start = points.len().saturating_sub(NEIGHBOURHOOD);
    let mut quick = Vec::new();
    for (position, point) in points.iter().enumerate() {
        let start = position.saturating_sub(NEIGHBOURHOOD / 2).min(last_start);
        let neighbours = points[start..].iter().take(NEIGHBOURHOOD);
        let usual_us = middle(neighbours.map(|neighbour| neighbour.rtt_us));

        if usual_us.is_some_and(|usual_us| point.rtt_us <= usual_us + allowed_us) {
            quick.push(*point);
        }
    }
    quick
}

/// The standard error of one offset. It is judged by how far each lies off the line between its two
/// neighbours, which slow wander hardly changes.
fn noise_us(points: &[Point]) -> f64 {
    let errors_us = points.array_windows().map(|[before, point, after]| {
        let share = (point.at_s - before.at_s) / (after.at_s - before.at_s);
        let on_line_us = before.offset_us + share * (after.offset_us - before.offset_us);

        // The neighbours' own errors are in that distance too, by their weights.
        let inflation = (1.0 + share.powi(2) + (1.0 - share).powi(2)).sqrt();
        (point.offset_us - on_line_us).abs() / inflation
    });

    let median_us = middle(errors_us.filter(|error| error.is_finite())).unwrap_or(0.0);
    median_us / f64::from(MEDIAN_OF_NORMAL_ERRORS)
}
