//! The calls that show how busy a VM's network, CPUs and disks are.

use serde::{Deserialize, Serialize};

/// Asks the agent to watch the VM's network traffic for a while.
#[derive(Debug, Serialize, Deserialize)]
pub struct MeasureNetLoad {
    /// How long to watch. The answer comes after this time.
    pub window_ms: u32,
}

/// The answer to [`MeasureNetLoad`]. Rackscope's own probes are left out.
#[derive(Debug, Serialize, Deserialize)]
pub struct Traffic {
    /// Sent and received together.
    pub packets_per_s: f64,
    /// Sent and received together.
    pub bytes_per_s: f64,
}

/// Asks for the VM's [`Counters`]. Two answers show what work was done between them.
#[derive(Debug, Serialize, Deserialize)]
pub struct GetCounters {
    /// A disk benchmark to keep alive for another [`LEASE_MS`](crate::limits::LEASE_MS), if any.
    pub benchmark: Option<u64>,
}

/// Totals that only rise while the agent runs.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Counters {
    /// The agent's monotonic clock. No call depends on a wall clock.
    pub clock_us: u64,
    /// Tells kernels apart. Agents under one kernel see the same disk and CPU counters.
    pub boot_id: String,
    /// Packets sent and received, Rackscope's own probes included.
    pub packets: u64,
    /// Time spent working, summed over the CPUs.
    pub cpu_busy_ms: u64,
    /// Time spent working, idle, waiting or stolen by the hypervisor, summed over the CPUs.
    pub cpu_total_ms: u64,
    /// The CPU time of the agent itself, to tell it from other work.
    pub own_cpu_ms: u64,
    /// What the agent's benchmarks have read and written, to tell it from other work.
    pub own_disk_bytes: u64,
    /// The disks that the agent measures, or all disks if it cannot tell which those are.
    pub disks: Vec<DiskCounters>,
}

/// The kernel's totals for one disk.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct DiskCounters {
    /// The kernel's name for it, such as `sda`.
    pub device: String,
    /// Read and written.
    pub bytes: u64,
    /// The time in which it had a request in progress.
    pub busy_ms: u64,
}
