//! The cap on how long the collector may have the agent measure.

use std::time::Duration;

use anyhow::{Result, ensure};
use rackscope_wire::limits;

/// Turns a call's milliseconds into a duration, and refuses zero or more than the cap.
pub(crate) fn checked_window(ms: u32) -> Result<Duration> {
    ensure!(
        (1..=limits::WINDOW_MS).contains(&ms),
        "a window must last from 1 to {} ms, not {ms}",
        limits::WINDOW_MS
    );
    Ok(Duration::from_millis(ms.into()))
}
