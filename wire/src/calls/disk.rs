//! The calls of a disk benchmark. The agent writes a probe file on each disk, reads the files as
//! often as it is asked, and gives their space back when they are released.

use serde::{Deserialize, Serialize};

/// Begins a benchmark, and asks the agent to write its probe files. An agent runs one at a time.
#[derive(Debug, Serialize, Deserialize)]
pub struct PrepareDisks {
    /// An id that the collector chooses, and names in every call of this benchmark.
    pub benchmark: u64,
    /// The size of each probe file.
    pub file_mib: u32,
    /// Writing stops after this long, so a slow disk gets a shorter file.
    pub write_ms: u32,
}

/// The answer to [`PrepareDisks`], summed over distinct file systems.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Space {
    /// Their size.
    pub capacity_bytes: u64,
    /// What was free before the probe files were written.
    pub free_bytes: u64,
}

/// Asks the agent to read its probe files, and to time a window of that. It reads from before the
/// window until after it, so that every agent's window sees all the others reading.
#[derive(Debug, Serialize, Deserialize)]
pub struct ReadDisks {
    /// The id from [`PrepareDisks`].
    pub benchmark: u64,
    /// When to begin reading, on the agent's clock.
    pub start_us: u64,
    /// How long to read before the window. Reading goes on for half as long after it.
    pub margin_ms: u32,
    /// How long the speed is measured for.
    pub window_ms: u32,
}

/// The answer to [`ReadDisks`].
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct DiskRead {
    /// The speed within the window, summed over distinct devices.
    pub read_mb_s: f64,
    /// When reading began, margin included, on the agent's clock.
    pub began_us: u64,
    /// When reading ended, margin included, on the agent's clock.
    pub ended_us: u64,
}

/// Asks how the speed went within the window of the latest [`ReadDisks`].
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GetSlices {
    /// The id from [`PrepareDisks`].
    pub benchmark: u64,
}

/// The answer to [`GetSlices`].
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Slices {
    /// The speed in each of several equal parts of the window, in order.
    pub read_mb_s: Vec<f64>,
}

/// Ends a benchmark, and gives the space of its probe files back.
#[derive(Debug, Serialize, Deserialize)]
pub struct ReleaseDisks {
    /// The id from [`PrepareDisks`].
    pub benchmark: u64,
}
