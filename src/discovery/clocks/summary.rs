//! What a series of clock readings says of each counter, for those who take or report the readings.

use std::collections::BTreeSet;

use super::line::Fit;
use super::rates::{self, Rate};
use super::series::Clocks;
use super::track::{self, Track};

/// Fewer rounds than this do not show how far a rate can be trusted. A judgement: a survey reads a
/// round a second, and cannot stop sooner.
const FEWEST_ROUNDS_TO_STOP: usize = 10;

/// What the readings say of one VM's counter.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ClockSummary {
    /// The VM, as it was named.
    pub node: String,
    /// How much faster than the reference's it runs of late, in parts per billion.
    pub rate_ppb: f64,
    /// The standard error of that.
    pub error_ppb: f64,
    /// Seconds since the first reading, and the microseconds by which it was then off a steady
    /// rate.
    pub wander: Vec<(f64, f64)>,
}

impl ClockSummary {
    /// `None` if the track is too short for a rate.
    fn of(node: &str, track: &Track) -> Option<Self> {
        let rate = Rate::of(track)?;
        let steady = Fit::straight(&track.points)?;
        Some(Self {
            node: node.to_owned(),
            rate_ppb: rate.ppb,
            error_ppb: rate.error_ppb,
            wander: track
                .points
                .iter()
                .map(|point| (point.at_s, steady.residual_us(point)))
                .collect(),
        })
    }
}

impl Clocks {
    /// Whether more readings could no longer change which rates count as equal.
    pub fn is_clear(&self) -> bool {
        if self.rounds.len() < FEWEST_ROUNDS_TO_STOP {
            return false;
        }

        // Every VM that still answers must have a rate.
        let rates: Option<Vec<Rate>> = track::by_counter(self)
            .iter()
            .filter(|track| !track.points.is_empty())
            .map(Rate::of)
            .collect();
        rates.is_some_and(|rates| rates::are_clear(&rates))
    }

    /// The VMs whose rates are sharp enough to count, in groups that could each be one rate.
    pub fn equal_rates(&self) -> BTreeSet<BTreeSet<String>> {
        let tracks = track::by_counter(self);
        let rates = tracks
            .iter_enumerated()
            .map(|(counter, track)| (self.name_of(counter), Rate::of(track)));

        rates::equal_groups(rates)
            .into_iter()
            .map(|names| names.into_iter().map(str::to_owned).collect())
            .collect()
    }

    /// A summary for every VM that has enough readings for a rate.
    pub fn summaries(&self) -> Vec<ClockSummary> {
        track::by_counter(self)
            .iter_enumerated()
            .filter_map(|(counter, track)| ClockSummary::of(self.name_of(counter), track))
            .collect()
    }

    /// The VMs whose counter stepped in offset or rate, as at a migration or a reboot, each with
    /// the Unix time of its latest step.
    pub fn steps(&self) -> Vec<(&str, u64)> {
        track::latest_steps(&track::by_counter(self))
            .into_iter()
            .map(|(counter, round)| (self.name_of(counter), self.rounds[round].unix_time))
            .collect()
    }
}
