//! Answers other agents' UDP probes, on a thread of its own.
//!
//! The port is open only while a collector needs it. Only probes that are signed with a key that a
//! collector gave lately are answered, and with a reply of the same size, so the port is of no use
//! for flooding anyone.
//!
//! Each reply says how long the probe before it was *held*: from its arrival here until its reply
//! left. The prober takes that off its round trip.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use ring::hmac;

use super::leases::{LEASE_TIME, Leases};
use super::message::{Hold, Message};
use super::series::LONGEST_SERIES;
use super::stamped::{Packet, StampedSocket};
use crate::counter::Counter;

/// Caps the work that probes can cause. It is twice what one agent may send.
const MOST_REPLIES_PER_S: u32 = 10_000;
/// Caps the memory for hold times. Every VM of the cluster may be probing this one at once.
const MOST_SERIES: usize = 16_384;

/// The server's handle on the answering thread. That runs exactly while there is a lease.
pub(super) struct Responder {
    local: SocketAddr,
    leases: Arc<Mutex<Leases>>,
    own_packets: Arc<AtomicU64>,
}

impl Responder {
    /// The port stays closed until a key is given.
    pub(super) fn new(local: SocketAddr, own_packets: Arc<AtomicU64>) -> Self {
        Self {
            local,
            leases: Arc::default(),
            own_packets,
        }
    }

    /// The key with which this agent signs its own round-trip probes. Asking for it renews it.
    pub(super) fn round_trip_key(&self) -> Option<hmac::Key> {
        let mut leases = lock(&self.leases);
        let lease = leases.newest_for_round_trips()?;
        lease.renew();
        Some(lease.key.clone())
    }

    /// Answers probes that are signed with `key`, and opens the port if it is closed. With a
    /// `counter` the key is for clock probes, and without one for round trips.
    pub(super) fn accept_key(&self, key: &[u8; 32], counter: Option<Counter>) -> Result<()> {
        let mut leases = lock(&self.leases);
        if leases.is_empty() {
            self.start_thread()?;
        }
        leases.add(key, counter);
        Ok(())
    }

    fn start_thread(&self) -> Result<()> {
        let port = OpenPort {
            socket: StampedSocket::udp(self.local)?,
            own_packets: self.own_packets.clone(),
            last_probes: HashMap::new(),
            second_began: Instant::now(),
            replies_this_second: 0,
        };
        let leases = self.leases.clone();
        std::thread::Builder::new().spawn(move || port.serve(&leases))?;
        Ok(())
    }
}

fn lock(leases: &Mutex<Leases>) -> MutexGuard<'_, Leases> {
    leases.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the next reply of a series will say about the probe that was answered last.
struct LastProbe {
    hold: Hold,
    /// The counter when it arrived. It is 0 unless the probe was for clocks.
    arrival: u64,
    noted_at: Instant,
}

impl LastProbe {
    /// Measures in ticks if there is a counter, and otherwise in nanoseconds. `None` if the wall
    /// clock is seen to have been stepped.
    fn new(
        sequence: u16,
        arrived: SystemTime,
        reply_left: SystemTime,
        counter: Option<Counter>,
    ) -> Option<Self> {
        let mut arrival = 0;
        let length = if let Some(counter) = counter {
            arrival = counter.ticks_at(arrived)?;
            counter.ticks_at(reply_left)?.checked_sub(arrival)?
        } else {
            reply_left.duration_since(arrived).ok()?.as_nanos() as u64
        };

        Some(Self {
            hold: Hold { sequence, length },
            arrival,
            noted_at: Instant::now(),
        })
    }
}

/// What the answering thread owns.
struct OpenPort {
    socket: StampedSocket,
    own_packets: Arc<AtomicU64>,
    /// By the id of the series.
    last_probes: HashMap<u64, LastProbe>,
    second_began: Instant,
    replies_this_second: u32,
}

impl OpenPort {
    /// Answers probes until the last lease has run out, or the socket fails.
    fn serve(mut self, leases: &Mutex<Leases>) {
        loop {
            // Even without packets it wakes a few times in a lease, to see whether any is left.
            let received = self
                .socket
                .receive(Instant::now() + LEASE_TIME / 4, &mut None);

            let mut leases = lock(leases);
            if received.is_ok() {
                leases.remove_expired();
            } else {
                leases.clear();
            }
            if leases.is_empty() {
                // The socket is closed under the lock, so that the next survey finds the port free.
                drop(self);
                return;
            }

            if let Ok(Some(packet)) = received {
                self.answer(&packet, &mut leases);
            }
        }
    }

    /// Replies if the packet is a probe that is signed with a key of the right kind.
    fn answer(&mut self, packet: &Packet, leases: &mut Leases) {
        let Some((probe, lease)) = leases.verify(&packet.bytes) else {
            return;
        };
        let Some(sender) = packet.from else {
            return;
        };
        if probe.is_reply || probe.is_for_clocks() != lease.is_for_clocks() {
            return;
        }
        if !self.count_against_rate_limit() {
            return;
        }

        lease.renew();
        // The probe and its reply.
        self.own_packets.fetch_add(2, Ordering::Relaxed);
        let reply = self.reply_to(probe);
        self.socket.send(&reply.sign(&lease.key), sender);

        if let Some(reply_left) = self.socket.take_departure()
            && let Some(arrived) = packet.timestamp
            && let Some(last) = LastProbe::new(probe.sequence, arrived, reply_left, lease.counter)
            && self.last_probes.len() < MOST_SERIES
        {
            self.last_probes.insert(probe.series, last);
        }
    }

    /// Makes the reply, which hands over what was noted about the probe before.
    fn reply_to(&mut self, probe: Message) -> Message {
        let mut reply = Message {
            is_reply: true,
            hold: None,
            ..probe
        };
        let last = self.last_probes.remove(&probe.series);
        if let Some(last) = &last {
            reply.hold = Some(last.hold);
        }
        if probe.is_for_clocks() {
            reply.arrival = Some(last.map_or(0, |last| last.arrival));
        }
        reply
    }

    /// Counts one more reply, and returns whether it is within this second's limit.
    fn count_against_rate_limit(&mut self) -> bool {
        if self.second_began.elapsed() > Duration::from_secs(1) {
            self.second_began = Instant::now();
            self.replies_this_second = 0;
            self.forget_finished_series();
        }

        self.replies_this_second = self.replies_this_second.saturating_add(1);
        self.replies_this_second <= MOST_REPLIES_PER_S
    }

    /// No further probe comes to fetch what was noted about the last one of a series.
    fn forget_finished_series(&mut self) {
        self.last_probes
            .retain(|_, last| last.noted_at.elapsed() < LONGEST_SERIES);
    }
}

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;

    use super::super::message;
    use super::*;

    const SERIES: u64 = 5;

    fn probe(sequence: u16) -> Message {
        Message::probe(SERIES, sequence)
    }

    fn reply(sequence: u16) -> Message {
        Message {
            is_reply: true,
            ..probe(sequence)
        }
    }

    fn free_address() -> SocketAddr {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.local_addr().unwrap()
    }

    #[test]
    fn answers_only_signed_probes_and_never_with_more_bytes() {
        let address = free_address();
        let responder = Responder::new(address, Arc::default());
        responder.accept_key(&[7; 32], None).unwrap();
        let key = responder.round_trip_key().unwrap();
        // Another collector's survey must not end ours.
        responder.accept_key(&[9; 32], None).unwrap();

        let client = UdpSocket::bind("127.0.0.1:0").unwrap();
        client
            .set_read_timeout(Some(Duration::from_secs(30)))
            .unwrap();
        let unanswered = [
            probe(1).sign(&message::key(&[8; 32])),
            reply(2).sign(&key),
            probe(3).sign(&key)[..30].to_vec(),
            Message::clock_probe(SERIES, 3).sign(&key),
            vec![],
        ];
        for packet in unanswered {
            client.send_to(&packet, address).unwrap();
        }
        let sound = probe(4).sign(&key);
        client.send_to(&sound, address).unwrap();

        // The responder works in order, so the first reply shows that the others got none.
        let mut buffer = [0; 256];
        let length = client.recv(&mut buffer).unwrap();
        assert_eq!(length, sound.len());
        assert_eq!(Message::verify(&buffer[..length], &key), Some(reply(4)));
    }
}
