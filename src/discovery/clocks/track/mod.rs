//! Turns a series of readings into a *track* for each VM: its counter's offset from the reference's
//! over time.
//!
//! A track holds only what bears on where the VM is now. [`offsets`] builds it and drops readings
//! that queued. [`steps`] cuts off what came before the last migration or reboot, which shows as
//! one of the [`jumps`] in offset or [`kinks`] in rate.

mod jumps;
mod kinks;
mod offsets;
mod steps;

pub(super) use offsets::{Track, no_slower_than_usual};
pub(super) use steps::latest_steps;

use super::series::{Clocks, CounterId, LONGEST_GAP_S, Round};
use offsets::Tracks;

/// The track of every counter. One that has not been read of late has no points.
pub(super) fn by_counter(clocks: &Clocks) -> Tracks {
    let first_reading = clocks.rounds.iter().flat_map(Round::readings).next();
    let origin_ticks = first_reading.map_or(0, |(_, reading)| reading.reference_ticks);

    let mut tracks: Tracks = clocks
        .counters()
        .map(|counter| Track::of_all_readings(clocks, counter, origin_ticks))
        .collect();
    tracks[CounterId::REFERENCE] = Track::of_the_reference(&tracks);

    steps::restart_after_last_steps(&mut tracks);
    clear_silent_tracks(&mut tracks);
    tracks
}

/// Forgets the VMs that have not answered for so long that they may have moved.
fn clear_silent_tracks(tracks: &mut Tracks) {
    let latest = tracks[CounterId::REFERENCE].points.last();
    let now_s = latest.map_or(0.0, |point| point.at_s);

    for track in tracks {
        if let Some(last) = track.points.last()
            && (now_s - last.at_s).abs() > LONGEST_GAP_S as f64
        {
            track.points.clear();
        }
    }
}
