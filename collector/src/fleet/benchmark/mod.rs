//! Disk benchmarks, in which agents read a probe file past the page cache.
//!
//! `supervise` has the files written, keeps the benchmark alive and ends it. Meanwhile `reads`
//! makes chosen VMs read at one moment, for either of two purposes: `speeds` measures each VM's
//! disk read speed (PC), and `contention` finds which VMs share a disk.

mod agent_clocks;
mod contention;
mod reads;
mod speeds;
mod supervise;

pub(crate) use reads::Benchmark;
pub(crate) use supervise::Interrupted;
