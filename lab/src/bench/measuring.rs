//! How the benchmarks take their figures: seeds, medians, and the time and memory of a command.

use std::process::Command;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::process::{json, timed};
use crate::scratch::Scratch;
use crate::workspace;

pub(super) const BYTES_PER_MIB: f64 = 1024.0 * 1024.0;

/// What one run of `rackscope` answered, and what it cost.
pub(super) struct Profile {
    pub answer: Value,
    pub seconds: f64,
    /// The most memory that it had resident.
    pub peak_mb: f64,
}

/// Runs `rackscope` in the scratch folder, under GNU `time`.
pub(super) fn profile(scratch: &Scratch, arguments: &[&str]) -> Result<Profile> {
    let mut command = Command::new("time");
    command
        .current_dir(&scratch.path)
        .args(["--format=%M", "--output=peak"])
        .arg(workspace::program("rackscope"))
        .args(arguments);
    let (answer, seconds) = timed(|| json(&mut command))?;

    let peak_kib = std::fs::read_to_string(scratch.path.join("peak"))?;
    Ok(Profile {
        answer,
        seconds,
        peak_mb: kib_to_mb(peak_kib.trim().parse()?),
    })
}

/// The kernel counts memory in KiB, and the targets are in millions of bytes.
pub(super) fn kib_to_mb(kib: f64) -> f64 {
    kib * 1024.0 / 1e6
}

/// The seed that a benchmark counts up from. It is fresh in each run, and is printed so that a miss can
/// be repeated with `RACKSCOPE_SEED`.
pub(super) fn first_seed() -> Result<u64> {
    let seed = match std::env::var("RACKSCOPE_SEED") {
        Ok(seed) => seed.parse()?,
        Err(_) => UNIX_EPOCH.elapsed()?.as_secs(),
    };
    eprintln!("Seeds from {seed}");
    Ok(seed)
}

/// Reads a field of a JSON answer that must be a number.
pub(super) fn number(value: &Value) -> Result<f64> {
    value.as_f64().context("the answer lacks a figure")
}

/// The middle value, or the upper of the two middle ones. There must be at least one.
pub(super) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median of one figure over several runs.
pub(super) fn median_of<Run>(runs: &[Run], figure: impl Fn(&Run) -> f64) -> f64 {
    median(runs.iter().map(figure).collect())
}
