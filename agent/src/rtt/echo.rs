//! Round trips by UDP between two agents. It is the preferred method, because UDP takes the path
//! that data takes.
//!
//! The peer's agent has to wake up to answer. It reports how long it held each probe, and that
//! hold time is taken off the round trip.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::Result;
use ring::hmac;

use super::message::Message;
use super::series::Series;
use super::stamped::StampedSocket;

/// Returns the time of each probe, the warm-up included. `None` is a probe that was lost, or whose
/// hold time was.
pub(super) fn measure(series: &Series, key: &hmac::Key) -> Result<Vec<Option<Duration>>> {
    let socket = StampedSocket::udp(series.local_address(0))?;
    let id = fastrand::u64(..);

    // A reply has the hold time of the probe before it, so one extra probe is sent and dropped.
    let mut holds = HashMap::new();
    let mut trips = series.run(1, |sequence| {
        let probe = Message::probe(id, sequence).sign(key);
        let trip = socket.round_trip(&probe, series.peer, series.timeout, |bytes| {
            let Some(reply) = Message::reply_in(bytes, key, id) else {
                return false;
            };
            if let Some(hold) = reply.hold {
                holds.insert(hold.sequence, Duration::from_nanos(hold.length));
            }
            reply.sequence == sequence
        })?;
        Ok(trip.map(|trip| trip.took))
    })?;
    trips.pop();

    for (sequence, trip) in (0..).zip(&mut trips) {
        *trip = match (*trip, holds.get(&sequence)) {
            (Some(took), Some(&hold)) => took.checked_sub(hold),
            _ => None,
        };
    }
    Ok(trips)
}
