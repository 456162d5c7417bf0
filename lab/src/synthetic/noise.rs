//! The queueing delays that generated probes suffer.
//!
//! A run is a series of pings between two VMs of a real cloud. It is kept as each ping's delay above the
//! run's quickest, in microseconds. A generated pair of VMs draws all its delays from one run.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::needs::reference_data;
use crate::normal::standard_normal;

// A log-normal model stands in where the recordings are not at hand. Its figures are a judgement of what
// the three recorded clouds look like.
const QUIET_MEDIAN_US: f64 = 25.0;
const NOISY_MEDIAN_US: f64 = 170.0;
const MIDDLING_MEDIAN_US: f64 = 40.0;
const MODELLED_RUNS: usize = 50;
const MODELLED_PINGS: usize = 200;
/// A run's own median is its cloud's, times a factor from this range.
const RUN_FACTORS: Range<f64> = 0.7..1.4;
/// The standard deviation of a delay's logarithm.
const LOG_DEVIATION: f64 = 0.8;

// A run is calm if its median delay is at most this. Both are under the 50 µs by which the nearest levels
// of round-trip time differ in an untidy survey, which would otherwise not be seen at all.
const CALM_IN_QUIET_CLOUD_US: f64 = 25.0;
const CALM_IN_MIDDLING_CLOUD_US: f64 = 45.0;

type Run = Vec<f64>;

/// Runs of queueing delays from three clouds.
pub struct Noise {
    quiet: Vec<Run>,
    noisy: Vec<Run>,
    middling: Vec<Run>,
}

impl Noise {
    /// Reads real ping times if the reference data is at hand, and else models them. The text says which.
    pub fn load() -> Result<(Self, &'static str)> {
        let Some(data) = reference_data() else {
            return Ok((Self::modelled(), "modelled noise"));
        };

        let folder = data.join("noise");
        let recorded = Self {
            quiet: read_runs(&folder.join("aws.txt"))?,
            noisy: read_runs(&folder.join("azure.txt"))?,
            middling: read_runs(&folder.join("gcp.txt"))?,
        };
        Ok((recorded, "real ping noise"))
    }

    /// Log-normal delays, which are the same on every call.
    pub fn modelled() -> Self {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(0);
        Self {
            quiet: model_runs(QUIET_MEDIAN_US, random),
            noisy: model_runs(NOISY_MEDIAN_US, random),
            middling: model_runs(MIDDLING_MEDIAN_US, random),
        }
    }

    /// Draws a cloud for a whole survey, and returns those of its runs whose median delay is small.
    /// Two surveys in three get the quiet cloud, and the third gets the middling one.
    pub fn calm_runs(&self, random: &mut impl Rng) -> Vec<&[f64]> {
        let (runs, most_us) = match random.gen_range(0..3_usize) {
            0 | 1 => (&self.quiet, CALM_IN_QUIET_CLOUD_US),
            _ => (&self.middling, CALM_IN_MIDDLING_CLOUD_US),
        };
        runs.iter()
            .map(Vec::as_slice)
            .filter(|run| is_mostly_within(run, most_us))
            .collect()
    }

    /// Draws any run of the noisy cloud, or of the quiet one.
    pub(super) fn draw_run(&self, is_noisy: bool, random: &mut impl Rng) -> &[f64] {
        let runs = if is_noisy { &self.noisy } else { &self.quiet };
        runs.choose(random).expect("there is noise")
    }
}

fn is_mostly_within(run: &[f64], most_us: f64) -> bool {
    let within = run.iter().filter(|&&us| us <= most_us).count();
    2 * within > run.len()
}

/// Reads a file with a run on each line: a label, and then ping times in microseconds.
fn read_runs(file: &Path) -> Result<Vec<Run>> {
    let mut runs = Vec::new();
    for line in std::fs::read_to_string(file)?.lines() {
        let words = line.split_whitespace().skip(1);
        let times: Vec<f64> = words.filter_map(|time| time.parse().ok()).collect();
        if times.is_empty() {
            continue;
        }

        let least = times.iter().copied().fold(f64::MAX, f64::min);
        runs.push(times.iter().map(|time| time - least).collect());
    }
    Ok(runs)
}

fn model_runs(cloud_median_us: f64, random: &mut impl Rng) -> Vec<Run> {
    let mut runs = Vec::new();
    for _ in 0..MODELLED_RUNS {
        let median_us = cloud_median_us * random.gen_range(RUN_FACTORS);
        let run = (0..MODELLED_PINGS)
            .map(|_| median_us * (LOG_DEVIATION * standard_normal(random)).exp())
            .collect();
        runs.push(run);
    }
    runs
}
