//! The keys whose probes the responder answers. Each is held on a lease, which runs out unless the
//! key is used. So an agent stops answering soon after a survey, with no call to tell it so.

use std::time::{Duration, Instant};

use ring::hmac;

use super::message::{self, Message};
use crate::counter::Counter;

/// A key runs out after this long without a call or a signed probe. A judgement: it spans the
/// pauses within a survey, and leaves the port open for only a minute after it.
pub(super) const LEASE_TIME: Duration = Duration::from_mins(1);
/// A survey may run beside `watch`, and each has a key for round trips and one for clocks. The
/// rest is room for keys that have not run out yet.
const MOST_KEYS: usize = 8;

/// One key that a collector gave.
pub(super) struct Lease {
    /// The key as it was given, because an `hmac::Key` cannot be compared.
    bytes: [u8; 32],
    pub key: hmac::Key,
    until: Instant,
    /// Only a key for clock probes has one.
    pub counter: Option<Counter>,
}

impl Lease {
    pub(super) fn renew(&mut self) {
        self.until = Instant::now() + LEASE_TIME;
    }

    pub(super) fn is_for_clocks(&self) -> bool {
        self.counter.is_some()
    }
}

/// All the keys. The one that was given last comes last.
#[derive(Default)]
pub(super) struct Leases(Vec<Lease>);

impl Leases {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a key, or makes a known one the newest. If there is no room, the key that has gone
    /// unused for longest is dropped.
    pub(super) fn add(&mut self, bytes: &[u8; 32], counter: Option<Counter>) {
        let leases = &mut self.0;
        leases.retain(|lease| lease.bytes != *bytes);
        if leases.len() == MOST_KEYS
            && let Some(least_used) = (0..MOST_KEYS).min_by_key(|&at| leases[at].until)
        {
            leases.remove(least_used);
        }

        leases.push(Lease {
            bytes: *bytes,
            key: message::key(bytes),
            until: Instant::now() + LEASE_TIME,
            counter,
        });
    }

    pub(super) fn newest_for_round_trips(&mut self) -> Option<&mut Lease> {
        self.0.iter_mut().rfind(|lease| !lease.is_for_clocks())
    }

    /// Decodes a packet with the newest key that signed it. `None` if none did.
    pub(super) fn verify(&mut self, packet: &[u8]) -> Option<(Message, &mut Lease)> {
        for lease in self.0.iter_mut().rev() {
            if let Some(message) = Message::verify(packet, &lease.key) {
                return Some((message, lease));
            }
        }
        None
    }

    pub(super) fn remove_expired(&mut self) {
        self.0.retain(|lease| Instant::now() < lease.until);
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }
}
