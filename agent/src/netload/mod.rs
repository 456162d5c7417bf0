//! Measures the VM's network load: packets and bytes a second, sent and received together. Each
//! packet is counted once, and the agent's own probes are left out.

mod interfaces;

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rackscope_wire::Traffic;

/// How often the counters are read during a measurement. A counter that is reset then loses one
/// step of this length, and not the whole window.
const STEP: Duration = Duration::from_millis(250);
/// Roughly one of our probes on the wire, with its headers.
const PROBE_BYTES: u64 = 100;

/// An amount of traffic, sent and received together.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Count {
    pub packets: u64,
    bytes: u64,
}

impl Count {
    /// The traffic since `earlier`. `None` if a counter has been reset in between.
    fn since(self, earlier: Self) -> Option<Self> {
        Some(Self {
            packets: self.packets.checked_sub(earlier.packets)?,
            bytes: self.bytes.checked_sub(earlier.bytes)?,
        })
    }
}

/// A total that only rises, made from counters that may be reset, appear or vanish.
#[derive(Default)]
struct Tally {
    /// Each interface's counters when they were last read.
    last: HashMap<String, Count>,
    total: Count,
}

impl Tally {
    /// Adds what each interface has carried since the last call. A new one adds nothing yet.
    fn advance(&mut self, current: HashMap<String, Count>) {
        for (interface, count) in &current {
            if let Some(&last) = self.last.get(interface)
                && let Some(rise) = count.since(last)
            {
                self.total.packets += rise.packets;
                self.total.bytes += rise.bytes;
            }
        }
        self.last = current;
    }
}

/// Counts the VM's traffic.
pub(crate) struct Meter {
    /// The interfaces that the operator chose. If it is empty, they are found at each read.
    interfaces: Vec<String>,
    /// The probes and replies that this agent has sent and received so far.
    own_packets: Arc<AtomicU64>,
    tally: Mutex<Tally>,
}

impl Meter {
    pub(crate) fn new(interfaces: Vec<String>, own_packets: Arc<AtomicU64>) -> Self {
        Self {
            interfaces,
            own_packets,
            tally: Mutex::default(),
        }
    }

    /// All traffic since the first call, the agent's own included.
    pub(crate) fn total(&self) -> Result<Count> {
        let current = self.read_interfaces()?;
        let mut tally = self.tally.lock().unwrap_or_else(PoisonError::into_inner);
        tally.advance(current);
        Ok(tally.total)
    }

    /// Waits for `window`, and returns the mean rates in it without the agent's own probes.
    pub(crate) async fn measure(&self, window: Duration) -> Result<Traffic> {
        let started = Instant::now();
        let first = self.total()?;
        let own_before = self.own_packets.load(Ordering::Relaxed);

        let mut last = first;
        while let Some(left) = window.checked_sub(started.elapsed()) {
            tokio::time::sleep(left.min(STEP)).await;
            last = self.total()?;
        }

        let own_packets = self.own_packets.load(Ordering::Relaxed) - own_before;
        let seconds = started.elapsed().as_secs_f64();
        let packets = (last.packets - first.packets).saturating_sub(own_packets);
        let bytes = (last.bytes - first.bytes).saturating_sub(own_packets * PROBE_BYTES);
        Ok(Traffic {
            packets_per_s: packets as f64 / seconds,
            bytes_per_s: bytes as f64 / seconds,
        })
    }

    /// The kernel's counters for each interface that is counted.
    fn read_interfaces(&self) -> Result<HashMap<String, Count>> {
        let devices = procfs::net::dev_status()
            .context("cannot read /proc/net/dev; do not hide /proc from the agent")?;
        let counted = if self.interfaces.is_empty() {
            interfaces::carrying_traffic()?
        } else {
            self.interfaces.clone()
        };

        let mut counts = HashMap::new();
        for (name, device) in devices {
            if counted.contains(&name) {
                let count = Count {
                    packets: device.recv_packets + device.sent_packets,
                    bytes: device.recv_bytes + device.sent_bytes,
                };
                counts.insert(name, count);
            }
        }

        ensure!(
            self.interfaces.is_empty() || !counts.is_empty(),
            "none of the interfaces in agent.yaml exists. Correct the list, or remove it"
        );
        Ok(counts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count(packets: u64) -> Count {
        Count {
            packets,
            bytes: 2 * packets,
        }
    }

    fn counters(packets_by_interface: &[(&str, u64)]) -> HashMap<String, Count> {
        packets_by_interface
            .iter()
            .map(|&(name, packets)| (name.to_owned(), count(packets)))
            .collect()
    }

    #[test]
    fn a_reset_or_a_new_interface_is_no_spike() {
        let mut tally = Tally::default();
        tally.advance(counters(&[("eth0", 1000)]));
        tally.advance(counters(&[("eth0", 1010)]));
        assert_eq!(tally.total, count(10));

        tally.advance(counters(&[("eth0", 3), ("eth1", 900_000)]));
        assert_eq!(tally.total, count(10));

        tally.advance(counters(&[("eth0", 8), ("eth1", 900_002)]));
        assert_eq!(tally.total, count(17));
    }
}
