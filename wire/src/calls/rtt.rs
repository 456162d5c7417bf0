//! The calls that measure round trips from one VM to another.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

/// The kind of packet that is sent, and how it is timed. The figures of two kinds cannot be compared.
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
    /// The spelling that calls, files and messages use.
    pub fn name(self) -> &'static str {
        match self {
            Self::IcmpKernel => "icmp-kernel",
            Self::UdpKernel => "udp-kernel",
            Self::IcmpUser => "icmp-user",
        }
    }
}

/// Opens the agent's UDP echo, or keeps it open, so that other agents can probe it.
#[derive(Debug, Serialize, Deserialize)]
pub struct OpenEcho {
    /// The echo answers probes that are signed with this key. The agent signs its own with it too.
    pub key: [u8; 32],
}

/// Asks the agent to send a series of probes to one peer, within the [`limits`](crate::limits).
#[derive(Debug, Serialize, Deserialize)]
pub struct MeasureRtt {
    /// The other agent. Its port matters only to the UDP echo.
    pub peer: SocketAddr,
    /// The kind of probe to send.
    pub probe: Probe,
    /// How many probes to time. A few more are sent first, to warm up the path.
    pub samples: u32,
    /// The time from one probe to the next.
    pub interval_us: u32,
    /// A probe that has no answer after this long is lost.
    pub timeout_ms: u32,
}

/// The answer to [`MeasureRtt`].
#[derive(Debug, Serialize, Deserialize)]
pub struct RoundTrips {
    /// Each probe after the warm-up, in order. A lost probe is `None`. A series that was given up
    /// has fewer than were asked for.
    pub rtt_us: Vec<Option<f32>>,
}
