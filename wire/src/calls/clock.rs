//! The calls that compare the hardware counters of two VMs. VMs on one host count the ticks of
//! one crystal, which gives them away. The agent that the others compare with is the "reference".

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

/// Makes the agent a reference: its UDP echo starts to answer clock probes.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OpenClock {
    /// Only probes that are signed with this key are answered.
    pub key: [u8; 32],
}

/// The answer to [`OpenClock`].
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CounterRate {
    /// Roughly how often the hardware counter ticks in a second.
    pub hz: u64,
}

/// Asks the agent to send a burst of clock probes to a reference, within the [`limits`](crate::limits).
#[derive(Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExchangeTicks {
    /// The reference's UDP echo.
    pub peer: SocketAddr,
    /// The key that the reference was given in [`OpenClock`].
    pub key: [u8; 32],
    /// How many probes to time.
    pub samples: u32,
    /// The time from one probe to the next.
    pub interval_us: u32,
    /// A probe that has no answer after this long is lost.
    pub timeout_ms: u32,
}

impl ExchangeTicks {
    /// A call for no samples. The caller goes on to set the count, the interval and the timeout.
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

/// The answer to [`ExchangeTicks`].
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ticks {
    /// Roughly how often this agent's hardware counter ticks in a second.
    pub hz: u64,
    /// The probes of the burst that were answered and timed at all four moments.
    pub exchanges: Vec<Exchange>,
}

/// The four moments of one clock probe, in ticks.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Exchange {
    /// When the probe left, on the agent's counter.
    pub sent: u64,
    /// When the probe arrived, on the reference's counter.
    pub received: u64,
    /// When the answer left, on the reference's counter.
    pub answered: u64,
    /// When the answer arrived, on the agent's counter.
    pub returned: u64,
}
