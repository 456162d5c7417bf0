//! Sends probes to another VM, to time round trips and to compare clocks. The collector pairs the
//! VMs up, and each of its calls runs one `series` of probes to one peer.
//!
//! Round trips are timed by one of three methods: `echo` (UDP between agents), `icmp` (ping, timed
//! by the kernel) and `portable` (ping, timed by the agent). `ticks` compares clocks. The UDP
//! probes of other agents are answered by `responder`.

mod echo;
mod icmp;
mod leases;
mod message;
mod portable;
mod responder;
mod series;
mod stamped;
mod stamping;
mod ticks;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, AtomicU64};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rackscope_wire::{CounterRate, ExchangeTicks, MeasureRtt, Probe, RoundTrips, Ticks, limits};
use tokio::sync::Mutex;

use crate::counter::Counter;
use crate::hang_up::HangUp;
use responder::Responder;
use series::{Series, WARM_UP};
use stamping::Stamping;

/// A longer interval between probes is cut to this. A series sleeps through its interval, and
/// notices only afterwards that its time is up or that the collector has hung up.
const LONGEST_INTERVAL_US: u32 = 1_000_000;
/// The refusal to probe by UDP when no collector has given a key, or its lease has run out.
const NO_KEY: &str = "the UDP echo has not been opened for this survey, perhaps because the agent \
                      restarted. Run the survey again";

/// Fails if the agent is not allowed to ping.
pub(crate) fn check_icmp() -> Result<()> {
    icmp::open(icmp::V4)
        .context("this agent cannot ping, so its round trips can be measured only by UDP")?;
    Ok(())
}

/// Runs the collector's calls for round trips and clocks.
pub(crate) struct Prober {
    /// The address that the agent listens on.
    local: SocketAddr,
    responder: Responder,
    stamping: Stamping,
    own_packets: Arc<AtomicU64>,
    /// The port that clock probes last left from, or 0 before the first.
    clock_port: Arc<AtomicU16>,
    /// Held by the series that is running. With the least interval, that caps the probe rate.
    turn: Arc<Mutex<()>>,
}

impl Prober {
    pub(crate) fn new(local: SocketAddr) -> Self {
        let own_packets = Arc::<AtomicU64>::default();
        Self {
            local,
            responder: Responder::new(local, own_packets.clone()),
            stamping: Stamping::default(),
            own_packets,
            clock_port: Arc::default(),
            turn: Arc::default(),
        }
    }

    /// The running count of probes and replies, which `netload` takes off the VM's traffic.
    pub(crate) fn own_packets(&self) -> Arc<AtomicU64> {
        self.own_packets.clone()
    }

    /// Starts to answer round-trip probes that are signed with `key`, and to sign ours with it.
    pub(crate) fn open_echo(&self, key: &[u8; 32]) -> Result<()> {
        self.responder.accept_key(key, None)
    }

    /// Starts to answer clock probes that are signed with `key`. That makes this VM the reference
    /// with which the others compare their counters.
    pub(crate) async fn open_clock(&self, key: &[u8; 32]) -> Result<CounterRate> {
        let counter = tokio::task::spawn_blocking(Counter::open).await??;
        self.responder.accept_key(key, Some(counter))?;

        let mut rate = CounterRate::default();
        rate.hz = counter.hz();
        Ok(rate)
    }

    /// Times a series of round trips by the method that the call names.
    pub(crate) async fn measure(&self, call: MeasureRtt) -> Result<RoundTrips> {
        let series = self.series(call.peer, call.samples, call.interval_us, call.timeout_ms)?;
        let key = self.responder.round_trip_key();
        let work = move |series: &Series| match call.probe {
            Probe::IcmpKernel => icmp::measure(series),
            Probe::UdpKernel => echo::measure(series, &key.context(NO_KEY)?),
            Probe::IcmpUser => portable::measure(series),
        };
        let trips = self.run_in_turn(series, work).await?;

        let counted = trips.into_iter().skip(WARM_UP.into());
        Ok(RoundTrips {
            rtt_us: counted.map(|trip| trip.map(microseconds)).collect(),
        })
    }

    /// Runs a series of clock probes to the reference VM.
    pub(crate) async fn exchange_ticks(&self, call: ExchangeTicks) -> Result<Ticks> {
        let series = self.series(call.peer, call.samples, call.interval_us, call.timeout_ms)?;
        let port = self.clock_port.clone();
        let work = move |series: &Series| ticks::exchange(series, &message::key(&call.key), &port);
        self.run_in_turn(series, work).await
    }

    /// Checks what the collector asks for, and brings its times within the caps.
    fn series(
        &self,
        peer: SocketAddr,
        samples: u32,
        interval_us: u32,
        timeout_ms: u32,
    ) -> Result<Series> {
        ensure!(
            samples <= limits::SAMPLES,
            "at most {} samples a series are allowed",
            limits::SAMPLES
        );
        let peer = SocketAddr::new(peer.ip().to_canonical(), peer.port());
        ensure!(
            !peer.ip().is_multicast() && !peer.ip().is_unspecified(),
            "{} is not one machine's address",
            peer.ip()
        );

        let interval_us = interval_us.clamp(limits::LEAST_PROBE_INTERVAL_US, LONGEST_INTERVAL_US);
        let timeout_ms = timeout_ms.clamp(1, limits::PROBE_TIMEOUT_MS);
        Ok(Series {
            source: self.source_for(peer),
            peer,
            samples: u16::try_from(samples)?,
            interval: Duration::from_micros(interval_us.into()),
            timeout: Duration::from_millis(timeout_ms.into()),
            own_packets: self.own_packets.clone(),
            hang_up: HangUp::default(),
        })
    }

    /// An agent that listens on one address probes from it too, if the peer has that IP version.
    fn source_for(&self, peer: SocketAddr) -> Option<IpAddr> {
        let own = self.local.ip();
        if own.is_unspecified() || own.is_ipv6() != peer.is_ipv6() {
            return None;
        }
        Some(own)
    }

    /// Runs a series on a thread of its own, once no other is running.
    async fn run_in_turn<T: Send + 'static>(
        &self,
        series: Series,
        work: impl FnOnce(&Series) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        // Where this fails, a probe that needs timestamps says so itself.
        _ = self.stamping.prolong();

        let _guard = series.hang_up.guard();
        let turn = self.turn.clone().lock_owned().await;
        let running = tokio::task::spawn_blocking(move || {
            // The thread holds the turn, because it outlives this future if the collector hangs up.
            let _turn = turn;
            work(&series)
        });
        running.await?
    }
}

fn microseconds(time: Duration) -> f32 {
    time.as_nanos() as f32 / 1000.0
}
