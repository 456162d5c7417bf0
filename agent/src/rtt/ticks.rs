//! Clock probes: UDP exchanges with a reference VM, from which the collector learns how this VM's
//! hardware counter runs against the reference's.
//!
//! An exchange has four moments. The probe is *sent* here and *received* there, and its reply is
//! *answered* there and *returned* here. The kernels time all four, and each agent turns its two
//! into ticks of its own counter.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU16, Ordering};

use anyhow::Result;
use rackscope_wire::{Exchange, Ticks};
use ring::hmac;

use super::message::Message;
use super::series::{Series, WARM_UP};
use super::stamped::{StampedSocket, Trip};
use crate::counter::Counter;

/// Each probe waits a random time, up to this share of the interval. All VMs start at once, and in
/// step they would queue behind each other every time. The rest is left for the round trip.
const MOST_JITTER: f64 = 0.9;

/// The two moments of an exchange on this VM's counter.
struct OwnTicks {
    sent: u64,
    returned: u64,
}

impl OwnTicks {
    fn of(trip: Trip, counter: Counter) -> Option<Self> {
        let sent = counter.ticks_at(trip.left);
        let returned = counter.ticks_at(trip.arrived);
        Some(Self {
            sent: sent?,
            returned: returned?,
        })
    }
}

/// The two moments of an exchange on the reference's counter.
struct ReferenceTicks {
    received: u64,
    answered: u64,
}

/// Runs a series of clock probes. `last_port` remembers the port that they left from.
pub(super) fn exchange(series: &Series, key: &hmac::Key, last_port: &AtomicU16) -> Result<Ticks> {
    let counter = Counter::open()?;
    let socket = open_on_same_port(series, last_port)?;

    let id = fastrand::u64(..);
    let mut own = BTreeMap::new();
    let mut reference = BTreeMap::new();
    // A reply has the reference's ticks for the probe before it, so one extra probe is needed.
    series.run(1, |sequence| {
        std::thread::sleep(series.interval.mul_f64(MOST_JITTER * fastrand::f64()));

        let probe = Message::clock_probe(id, sequence).sign(key);
        let trip = socket.round_trip(&probe, series.peer, series.timeout, |bytes| {
            let Some(reply) = Message::reply_in(bytes, key, id) else {
                return false;
            };
            if let (Some(hold), Some(received)) = (reply.hold, reply.arrival) {
                let answered = received.saturating_add(hold.length);
                reference.insert(hold.sequence, ReferenceTicks { received, answered });
            }
            reply.sequence == sequence
        })?;

        if let Some(trip) = trip
            && let Some(ticks) = OwnTicks::of(trip, counter)
        {
            own.insert(sequence, ticks);
        }
        Ok(trip.map(|trip| trip.took))
    })?;

    let mut ticks = Ticks::default();
    ticks.hz = counter.hz();
    ticks.exchanges = complete_exchanges(&own, &reference);
    Ok(ticks)
}

/// Opens the port of the last series again, or any other if that is taken. The network would hash
/// another port onto another path, and the change in delay would look like a step of the clock.
fn open_on_same_port(series: &Series, last_port: &AtomicU16) -> Result<StampedSocket> {
    let same = series.local_address(last_port.load(Ordering::Relaxed));
    let socket =
        StampedSocket::udp(same).or_else(|_| StampedSocket::udp(series.local_address(0)))?;
    last_port.store(socket.port().unwrap_or(0), Ordering::Relaxed);
    Ok(socket)
}

/// The exchanges after the warm-up that have all four moments. The maps are by sequence number.
fn complete_exchanges(
    own: &BTreeMap<u16, OwnTicks>,
    reference: &BTreeMap<u16, ReferenceTicks>,
) -> Vec<Exchange> {
    let mut exchanges = Vec::new();
    for (sequence, here) in own.range(WARM_UP..) {
        if let Some(there) = reference.get(sequence) {
            let mut exchange = Exchange::default();
            exchange.sent = here.sent;
            exchange.received = there.received;
            exchange.answered = there.answered;
            exchange.returned = here.returned;
            exchanges.push(exchange);
        }
    }
    exchanges
}
