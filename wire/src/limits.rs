//! What agents hold every call to, whoever asks, so that a collector's mistake cannot load a
//! production VM for long. The figures are judgements: room for a survey, and little more.

/// The largest body of a request.
pub const REQUEST_BYTES: usize = 16 * 1024;
/// The most probes that one call may ask for.
pub const SAMPLES: u32 = 500;
/// The shortest time between two probes. A shorter one is raised to this.
pub const LEAST_PROBE_INTERVAL_US: u32 = 200;
/// The longest wait for one probe's answer. A longer one is lowered to this.
pub const PROBE_TIMEOUT_MS: u32 = 2000;
/// A series of probes ends after this long, finished or not.
pub const PROBING_MS: u32 = 5000;
/// The longest time for which one call may measure traffic or write a probe file, and the longest
/// window or margin of a disk read.
pub const WINDOW_MS: u32 = 60_000;
/// The largest file that a benchmark writes on one disk.
pub const PROBE_FILE_MIB: u32 = 16 * 1024;
/// A benchmark stops when the collector has not been heard from for this long.
pub const LEASE_MS: u32 = 4000;
