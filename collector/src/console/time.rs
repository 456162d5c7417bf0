//! The wall clock, and times as the output folder writes them. A Unix time is in seconds since 1970.

use std::time::{Duration, SystemTime};

/// The time now, or 0 on a machine whose clock is set before 1970.
pub(crate) fn unix_time() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |since| since.as_secs())
}

/// Writes a time in RFC 3339, as in `2026-01-31T12:00:00Z`.
pub(crate) fn timestamp(unix_time: u64) -> String {
    /// That format has no later time, and a time that was read from a file can be anything.
    const LAST_SECOND_OF_9999: u64 = 253_402_300_799;

    let since_1970 = Duration::from_secs(unix_time.min(LAST_SECOND_OF_9999));
    humantime::format_rfc3339_seconds(SystemTime::UNIX_EPOCH + since_1970).to_string()
}

/// The seconds since an RFC 3339 time, or 0 if it is still to come. `None` if the text is no such time.
pub(crate) fn age_s(timestamp: &str) -> Option<u64> {
    let then = humantime::parse_rfc3339_weak(timestamp).ok()?;
    Some(then.elapsed().unwrap_or_default().as_secs())
}
