//! The clock on which the agent and the collector agree times. It is the monotonic one, because
//! the VMs' wall clocks may be minutes apart, and may jump.

use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

/// Microseconds since a moment that is fixed until the VM reboots.
pub(crate) fn now_us() -> u64 {
    clock_gettime(ClockId::CLOCK_MONOTONIC)
        .map_or(0, |time| Duration::from(time).as_micros() as u64)
}
