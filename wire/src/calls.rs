use std::net::{IpAddr, SocketAddr};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Agents refuse more than these, whoever asks.
pub mod limits {
    pub const REQUEST_BYTES: usize = 16 * 1024;
    pub const SAMPLES: u32 = 500;
    pub const LEAST_PROBE_INTERVAL_US: u32 = 200;
    pub const PROBE_TIMEOUT_MS: u32 = 2000;
    /// A series of probes ends after this long, finished or not.
    pub const PROBING_MS: u32 = 5000;
    pub const WINDOW_MS: u32 = 60_000;
    pub const PROBE_FILE_MIB: u32 = 16 * 1024;
    /// A benchmark stops when the collector has not been heard from for this long.
    pub const LEASE_MS: u32 = 4000;
}

pub trait Call: Serialize + DeserializeOwned {
    const NAME: &'static str;
    type Reply: Serialize + DeserializeOwned;
}

macro_rules! calls {
    ($($name:literal: $call:ty => $reply:ty,)*) => {
        $(impl Call for $call {
            const NAME: &'static str = $name;
            type Reply = $reply;
        })*
    };
}

calls! {
    "status": GetStatus => Status,
    "echo": OpenEcho => (),
    "rtt": MeasureRtt => RoundTrips,
    "clock/open": OpenClock => CounterRate,
    "clock/exchange": ExchangeTicks => Ticks,
    "hypervisor": GetHypervisor => Hypervisor,
    "netload": MeasureNetLoad => Traffic,
    "counters": GetCounters => Counters,
    "disk/prepare": PrepareDisks => Space,
    "disk/read": ReadDisks => DiskRead,
    "disk/slices": GetSlices => Slices,
    "disk/release": ReleaseDisks => (),
}

/// The body of every answer that is not a success.
#[derive(Debug, Serialize, Deserialize)]
pub struct Refusal {
    pub error: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Probe {
    /// ICMP echo, timed by the kernel at both ends of the trip.
    IcmpKernel,
    /// The agents' own echo, timed by the kernel, less its time inside the responder.
    UdpKernel,
    /// ICMP echo, timed in user space. It works anywhere, but a busy VM's scheduler is in the figure.
    IcmpUser,
}

impl Probe {
    pub fn name(self) -> &'static str {
        ["icmp-kernel", "udp-kernel", "icmp-user"][self as usize]
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct GetStatus {}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Status {
    pub release: String,
    pub hostname: String,
    pub addresses: Vec<IpAddr>,
}

/// Opens the UDP echo, or keeps it open, for probes that are signed with this key.
#[derive(Debug, Serialize, Deserialize)]
pub struct OpenEcho {
    pub key: [u8; 32],
}

#[derive(Debug, Serialize, Deserialize)]
pub struct MeasureRtt {
    pub peer: SocketAddr,
    pub probe: Probe,
    pub samples: u32,
    pub interval_us: u32,
    pub timeout_ms: u32,
}

/// After the warm-up. A lost probe is `None`.
#[derive(Debug, Serialize, Deserialize)]
pub struct RoundTrips {
    pub rtt_us: Vec<Option<f32>>,
}

/// Makes the agent a reference: its UDP echo answers clock probes that are signed with this key.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OpenClock {
    pub key: [u8; 32],
}

/// Roughly how fast the hardware counter ticks.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CounterRate {
    pub hz: u64,
}

/// A burst of clock probes to a reference.
#[derive(Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExchangeTicks {
    pub peer: SocketAddr,
    pub key: [u8; 32],
    pub samples: u32,
    pub interval_us: u32,
    pub timeout_ms: u32,
}

impl ExchangeTicks {
    /// With no samples yet.
    pub fn new(peer: SocketAddr, key: [u8; 32]) -> Self {
        Self {
            peer,
            key,
            samples: 0,
            interval_us: 0,
            timeout_ms: 0,
        }
    }
}

/// The probes of a burst that were answered and timed at all four moments.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ticks {
    /// As in [`CounterRate`].
    pub hz: u64,
    pub exchanges: Vec<Exchange>,
}

/// The first and last are on the agent's hardware counter, and the middle two on the reference's.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Exchange {
    pub sent: u64,
    pub received: u64,
    pub answered: u64,
    pub returned: u64,
}

/// Asks what the hypervisor tells its guest. No metadata service is called.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GetHypervisor {}

/// The answer to [`GetHypervisor`].
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hypervisor {
    /// The physical host's name, where the hypervisor gives it.
    pub host: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct MeasureNetLoad {
    pub window_ms: u32,
}

/// Sent and received together.
#[derive(Debug, Serialize, Deserialize)]
pub struct Traffic {
    pub packets_per_s: f64,
    pub bytes_per_s: f64,
}

/// Also renews the lease of the benchmark that it names.
#[derive(Debug, Serialize, Deserialize)]
pub struct GetCounters {
    pub benchmark: Option<u64>,
}

/// Totals that only rise while the agent runs.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Counters {
    /// The agent's monotonic clock. No call depends on a wall clock.
    pub clock_us: u64,
    /// Agents under one kernel see the same disk and CPU counters.
    pub boot_id: String,
    pub packets: u64,
    pub cpu_busy_ms: u64,
    pub cpu_total_ms: u64,
    pub own_cpu_ms: u64,
    pub own_disk_bytes: u64,
    pub disks: Vec<DiskCounters>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct DiskCounters {
    pub device: String,
    /// Read and written.
    pub bytes: u64,
    pub busy_ms: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct PrepareDisks {
    /// Chosen by the collector, and named in every call of this benchmark.
    pub benchmark: u64,
    pub file_mib: u32,
    /// A slow disk gets a shorter file.
    pub write_ms: u32,
}

/// Summed over distinct file systems.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Space {
    pub capacity_bytes: u64,
    pub free_bytes: u64,
}

/// Reads from before the window until after it, so that every agent's window sees all the others reading.
#[derive(Debug, Serialize, Deserialize)]
pub struct ReadDisks {
    pub benchmark: u64,
    /// On the agent's clock.
    pub start_us: u64,
    pub margin_ms: u32,
    pub window_ms: u32,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct DiskRead {
    /// Summed over distinct devices.
    pub read_mb_s: f64,
    /// When reading began and ended, margins included, on the agent's clock.
    pub began_us: u64,
    pub ended_us: u64,
}

/// Asks how the speed went within the window of the latest [`ReadDisks`].
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GetSlices {
    pub benchmark: u64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Slices {
    /// In equal parts of the window, in order.
    pub read_mb_s: Vec<f64>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ReleaseDisks {
    pub benchmark: u64,
}
