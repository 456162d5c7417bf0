//! A series: probes to one peer, one after the other at a set interval. This paces them and
//! decides when to stop, whichever kind of packet they are.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use rackscope_wire::limits;

use crate::hang_up::HangUp;

/// The first probes wait for ARP and for cold caches, so they are sent but not reported.
pub(super) const WARM_UP: u16 = 2;
/// A series ends after this long, finished or not.
pub(super) const LONGEST_SERIES: Duration = Duration::from_millis(limits::PROBING_MS as u64);
/// A peer that is silent this many times in a row is not probed further. A judgement: each lost
/// probe costs a whole timeout, but a few may be lost by chance.
const GIVE_UP_AFTER: usize = 5;

/// The settings of one series.
pub(super) struct Series {
    /// The address to probe from. `None` lets the kernel choose.
    pub source: Option<IpAddr>,
    pub peer: SocketAddr,
    /// How many results the collector wants, after the warm-up.
    pub samples: u16,
    /// From the start of one probe to the start of the next.
    pub interval: Duration,
    /// How long to wait for each reply.
    pub timeout: Duration,
    /// The agent's count of its own packets, to which the series adds.
    pub own_packets: Arc<AtomicU64>,
    pub hang_up: HangUp,
}

impl Series {
    /// The address to bind a UDP socket to. Port 0 lets the kernel choose.
    pub(super) fn local_address(&self, port: u16) -> SocketAddr {
        let anywhere: IpAddr = if self.peer.is_ipv6() {
            Ipv6Addr::UNSPECIFIED.into()
        } else {
            Ipv4Addr::UNSPECIFIED.into()
        };
        SocketAddr::new(self.source.unwrap_or(anywhere), port)
    }

    /// Calls `probe` with the sequence numbers 0, 1, 2 and so on: for the warm-up, the samples and
    /// `extra` more. Returns every result, in which `None` is a lost probe.
    ///
    /// It ends early if the peer is silent, the time is up, or the collector has hung up.
    pub(super) fn run(
        &self,
        extra: u16,
        mut probe: impl FnMut(u16) -> Result<Option<Duration>>,
    ) -> Result<Vec<Option<Duration>>> {
        let started = Instant::now();
        let mut trips = Vec::new();
        for sequence in 0..WARM_UP + self.samples + extra {
            if lost_in_a_row(&trips) >= GIVE_UP_AFTER
                || started.elapsed() >= LONGEST_SERIES
                || self.hang_up.has_happened()
            {
                break;
            }

            let sent = Instant::now();
            let trip = probe(sequence)?;
            let packets = if trip.is_some() { 2 } else { 1 };
            self.own_packets.fetch_add(packets, Ordering::Relaxed);
            trips.push(trip);
            std::thread::sleep(self.interval.saturating_sub(sent.elapsed()));
        }
        Ok(trips)
    }
}

/// How many of the latest probes were lost.
fn lost_in_a_row(trips: &[Option<Duration>]) -> usize {
    trips.iter().rev().take_while(|trip| trip.is_none()).count()
}
