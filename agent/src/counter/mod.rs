//! The processor's hardware counter, which counts the ticks of the physical host's crystal. VMs
//! that share a host see their counters run at the same rate, which is how clocks reveal hosts.
//!
//! The kernel's clocks will not do. NTP steers most of them, and the raw one differs between VMs
//! on one host by each guest's own calibration.

mod raw;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};

/// Any of these says that an x86 counter keeps its rate. QEMU hides the first from many guests.
const STEADY_FLAGS: [&str; 3] = ["constant_tsc", "tsc_reliable", "tsc_known_freq"];
/// How long the counter's rate is measured. That gives a few parts in a million, which over a
/// timestamp's age is an error of nanoseconds.
const CALIBRATION: Duration = Duration::from_millis(10);
/// The thread may be interrupted between two reads, so the quickest of this many tries is used.
const TRIES: usize = 3;
/// A timestamp that seems older than this was taken before a step of the wall clock.
const OLDEST_TIMESTAMP: Duration = Duration::from_secs(2);

/// Converts the kernel's timestamps into ticks of the hardware counter.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Counter {
    /// Ticks a second, by the kernel's clock as it was steered at calibration. Only short spans
    /// are ever converted with it.
    hz: f64,
}

impl Counter {
    /// Checks that the counter is usable and measures its rate. Blocks for [`CALIBRATION`].
    pub(crate) fn open() -> Result<Self> {
        const UNUSABLE: &str = "its processor has no counter that keeps a steady rate";
        if cfg!(target_arch = "x86_64") {
            let cpuinfo = File::open("/proc/cpuinfo").context("cannot read /proc/cpuinfo")?;
            ensure!(is_steady(BufReader::new(cpuinfo)), UNUSABLE);
        }

        let start = read_with_counter(Instant::now).context(UNUSABLE)?;
        std::thread::sleep(CALIBRATION);
        let end = read_with_counter(Instant::now).context(UNUSABLE)?;

        ensure!(end.ticks > start.ticks && end.time > start.time, UNUSABLE);
        Ok(Self {
            hz: (end.ticks - start.ticks) as f64 / (end.time - start.time).as_secs_f64(),
        })
    }

    /// Roughly how many ticks the counter makes in a second.
    pub(crate) fn hz(self) -> u64 {
        self.hz.round() as u64
    }

    /// The counter's value at a packet's timestamp, which is on the wall clock. Call it at once,
    /// before that clock is steered or stepped. `None` if a step is seen to have come between.
    pub(crate) fn ticks_at(self, timestamp: SystemTime) -> Option<u64> {
        let now = read_with_counter(SystemTime::now)?;
        let age = now.time.duration_since(timestamp).ok()?;
        if age > OLDEST_TIMESTAMP {
            return None;
        }

        let age_ticks = (age.as_secs_f64() * self.hz).round() as u64;
        now.ticks.checked_sub(age_ticks)
    }
}

/// Whether the first processor in `/proc/cpuinfo` has one of the [`STEADY_FLAGS`].
fn is_steady(cpuinfo: impl BufRead) -> bool {
    let mut lines = cpuinfo.lines().map_while(Result::ok);
    let Some(flags) = lines.find(|line| line.starts_with("flags")) else {
        return false;
    };
    flags
        .split_whitespace()
        .any(|flag| STEADY_FLAGS.contains(&flag))
}

/// One moment, on a clock and on the counter.
struct Moment<T> {
    time: T,
    /// Halfway between the counter's values just before and just after the clock was read.
    ticks: u64,
    /// How far apart those two values were. The smaller, the surer `ticks` is.
    gap_ticks: u64,
}

/// Reads a clock and the counter as nearly together as [`TRIES`] tries allow.
fn read_with_counter<T>(clock: fn() -> T) -> Option<Moment<T>> {
    (0..TRIES)
        .filter_map(|_| read_between_ticks(clock))
        .min_by_key(|moment| moment.gap_ticks)
}

/// `None` if there is no counter, or if it went backwards.
fn read_between_ticks<T>(clock: fn() -> T) -> Option<Moment<T>> {
    let before = raw::ticks()?;
    let time = clock();
    let after = raw::ticks()?;

    let gap_ticks = after.checked_sub(before)?;
    Some(Moment {
        time,
        ticks: before + gap_ticks / 2,
        gap_ticks,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_counter_is_steady_only_if_a_flag_says_so() {
        let cpuinfo =
            |flags: &str| format!("processor\t: 0\nflags\t\t: fpu tsc {flags}\nbugs\t\t:\n");
        assert!(is_steady(cpuinfo("constant_tsc rep_good").as_bytes()));
        assert!(!is_steady(cpuinfo("tsc_deadline_timer").as_bytes()));
    }

    #[test]
    fn a_timestamp_from_across_a_step_of_the_wall_clock_is_dropped() {
        let counter = Counter { hz: 1e9 };
        let minute = Duration::from_mins(1);
        assert_eq!(counter.ticks_at(SystemTime::now() - minute), None);
        assert_eq!(counter.ticks_at(SystemTime::now() + minute), None);
    }
}
