//! Wander: the slow change of a crystal's rate over time.

use std::f64::consts::TAU;

use anyhow::{Context, Result};
use rand::Rng;

use crate::needs::reference_data;
use crate::normal::standard_normal;

/// The variance that a random walk of the rate gains each second, in ppb². It gives the recorded
/// crystal's Allan deviations: 10, 33 and 79 ppb at a minute, ten minutes and an hour.
const WALK_PPB2_PER_S: f64 = 5.0;
const PPB_PER_PPM: f64 = 1000.0;
/// The time between two rates of the recording.
const RECORDING_STEP_S: usize = 8;

/// How the rates of simulated crystals change. Each host's crystal wanders on its own.
#[derive(Clone)]
pub enum Wander {
    /// The rates are constant.
    None,
    /// Each rate takes a small random step every second.
    RandomWalk,
    /// A real crystal's rates in ppm, 8 s apart. Each host gets a blend of two stretches of them.
    Recorded(Vec<f64>),
}

impl Wander {
    /// Reads the day of a real crystal, measured against GPS, that is in the reference data.
    pub fn recorded() -> Result<Self> {
        let data = reference_data().context("there is no reference data")?;
        let text = std::fs::read_to_string(data.join("clocks/pfsense_gps.csv"))?;
        let last_cells = text.lines().filter_map(|line| line.rsplit(',').next());
        let rates_ppm = last_cells.filter_map(|cell| cell.parse().ok()).collect();
        Ok(Self::Recorded(rates_ppm))
    }

    /// Draws, for each second, how far one crystal is from the rate that it started with, in ppm.
    pub(super) fn draw(&self, seconds: usize, random: &mut impl Rng) -> Vec<f64> {
        match self {
            Self::None => vec![0.0; seconds],
            Self::RandomWalk => random_walk(seconds, random),
            Self::Recorded(rates_ppm) => blend_two_stretches(rates_ppm, seconds, random),
        }
    }
}

fn random_walk(seconds: usize, random: &mut impl Rng) -> Vec<f64> {
    let mut walk = Vec::with_capacity(seconds);
    let mut ppm = 0.0;
    for _ in 0..seconds {
        ppm += standard_normal(random) * WALK_PPB2_PER_S.sqrt() / PPB_PER_PPM;
        walk.push(ppm);
    }
    walk
}

/// The recorded day has too few hours for each host to have its own, so two random stretches are mixed.
/// Their weights are a sine and a cosine, which makes the blend wander as much as one stretch does.
fn blend_two_stretches(rates_ppm: &[f64], seconds: usize, random: &mut impl Rng) -> Vec<f64> {
    let possible_starts = rates_ppm.len() - seconds / RECORDING_STEP_S - 1;
    let one = &rates_ppm[random.gen_range(0..possible_starts)..];
    let other = &rates_ppm[random.gen_range(0..possible_starts)..];
    let (sin, cos) = random.gen_range(0.0..TAU).sin_cos();

    (0..seconds)
        .map(|second| second / RECORDING_STEP_S)
        .map(|step| sin * (one[step] - one[0]) + cos * (other[step] - other[0]))
        .collect()
}
