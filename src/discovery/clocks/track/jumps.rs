//! Finds *jumps*: offsets that miss the forecast from the points before them by more than drift,
//! noise and the path could explain. A reboot makes one, and a migration may.

use super::offsets::Track;
use crate::discovery::clocks::line::Point;
use crate::discovery::clocks::series::LONGEST_GAP_S;
use crate::stats::middle;

/// An offset may miss its forecast by this much, since the difference between a path's two
/// directions can change by tens of microseconds.
const PATH_SHIFT_US: f64 = 40.0;
/// The rate may also have drifted by this much. The recorded wander makes a tenth of it in a
/// minute.
const DRIFT_PPM: f64 = 0.5;
/// It may also miss by this many times the noise. A judgement, and a high one: the noise has a
/// heavy tail, and a false jump throws away the VM's whole track.
const ALLOWED_NOISES: f64 = 10.0;
/// The forecast is made from up to this many points. A judgement: they are enough for a median, and
/// recent enough to follow wander.
const FORECAST_POINTS: usize = 6;
/// With nothing to forecast from, any rate within this is believed. Crystals are sold to ±100 ppm.
const ANY_RATE_PPM: f64 = 1000.0;

/// Drops the points before the last jump. A long gap cuts the track too, since it could hide a
/// migration, but is not noted as a step.
pub(super) fn restart_at_last_jump(track: &mut Track) {
    let mut start = 0;
    for (position, point) in track.points.iter().enumerate().skip(1) {
        let elapsed_s = point.at_s - track.points[position - 1].at_s;
        let forecast_start = start.max(position.saturating_sub(FORECAST_POINTS));
        let before = &track.points[forecast_start..position];

        // Time is the reference's, so it goes back when the reference reboots.
        let went_back = elapsed_s <= 0.0;
        if elapsed_s > LONGEST_GAP_S as f64 {
            start = position;
        } else if went_back || is_a_jump(before, point, track.noise_us) {
            start = position;
            track.stepped_in = Some(point.round);
        }
    }
    track.restart_at(start);
}

/// Whether `point` is too far from where the points `before` it lead. There must be one or more.
fn is_a_jump(before: &[Point], point: &Point, noise_us: f64) -> bool {
    let last = before[before.len() - 1];
    let elapsed_s = point.at_s - last.at_s;
    let risen_us = point.offset_us - last.offset_us;

    let Some(trend) = Trend::of(before) else {
        return risen_us.abs() > PATH_SHIFT_US + ANY_RATE_PPM * elapsed_s;
    };
    let missed_by_us = (risen_us - trend.slope_ppm * elapsed_s).abs();

    let by_drift_us = DRIFT_PPM * elapsed_s;
    // The noise in the slope counts for more, the farther ahead it is carried.
    let by_noise_us = ALLOWED_NOISES * noise_us * (1.0 + elapsed_s / trend.spacing_s);
    // A delay in one direction moves the offset by half of it.
    let by_queueing_us = (point.rtt_us - last.rtt_us).abs() / 2.0;
    missed_by_us > PATH_SHIFT_US + by_drift_us + by_noise_us + by_queueing_us
}

/// The median slope and the median time from one point to the next.
struct Trend {
    slope_ppm: f64,
    spacing_s: f64,
}

impl Trend {
    /// `None` for fewer than two points.
    fn of(points: &[Point]) -> Option<Self> {
        let slopes_ppm = points.array_windows().map(|[earlier, later]| {
            (later.offset_us - earlier.offset_us) / (later.at_s - earlier.at_s)
        });
        let spacings_s = points
            .array_windows()
            .map(|[earlier, later]| later.at_s - earlier.at_s);
        Some(Self {
            slope_ppm: middle(slopes_ppm)?,
            spacing_s: middle(spacings_s)?,
        })
    }
}
