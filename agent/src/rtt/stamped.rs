//! A socket on which the kernel times each packet at the network driver, so that the agent's wait
//! for a CPU is no part of a round trip.
//!
//! A packet that arrives comes with its timestamp. For a packet that leaves, the kernel puts the
//! timestamp on the socket's *error queue* a moment later. Both are on the wall clock.

use std::io::{self, IoSliceMut};
use std::net::SocketAddr;
use std::os::fd::{AsFd, AsRawFd};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, SockaddrStorage, TimestampingFlag, recvmsg, setsockopt, sockopt,
};
use socket2::{Domain, Socket, Type};

/// The kernel turns timestamps on a moment after the first socket asks. A probe whose reply came
/// before that is sent again after this wait, which is a judgement.
const STAMPING_DELAY: Duration = Duration::from_millis(3);
/// Room for any of our packets, and likewise for the timestamps that come with one.
const BUFFER_BYTES: usize = 256;

/// A UDP or ICMP socket with kernel timestamps turned on.
pub(super) struct StampedSocket(Socket);

/// A packet that was received, or an entry of the error queue.
pub(super) struct Packet {
    pub bytes: Vec<u8>,
    pub from: Option<SocketAddr>,
    /// `None` if the kernel was not timing packets yet.
    pub timestamp: Option<SystemTime>,
}

/// A probe and its reply, as the kernel timed them.
#[derive(Debug, Clone, Copy)]
pub(super) struct Trip {
    /// When the probe left.
    pub left: SystemTime,
    /// When the reply arrived.
    pub arrived: SystemTime,
    /// The time between the two.
    pub took: Duration,
}

impl Trip {
    /// `None` if the wall clock was stepped meanwhile. That shows as a trip that is negative, or
    /// longer than the whole wait since `started`.
    fn checked(left: SystemTime, arrived: SystemTime, started: Instant) -> Option<Self> {
        let took = arrived.duration_since(left).ok()?;
        if took > started.elapsed() {
            return None;
        }
        Some(Self {
            left,
            arrived,
            took,
        })
    }
}

impl StampedSocket {
    /// Turns timestamps on for `socket`.
    pub(super) fn new(socket: Socket) -> Result<Self> {
        // Some drivers time no departure, among them those of Azure's accelerated NICs. An earlier
        // timestamp, from when the packet is queued for the driver, then stands in. `nix` has no
        // name for its flag.
        let before_the_driver =
            TimestampingFlag::from_bits_retain(nix::libc::SOF_TIMESTAMPING_TX_SCHED);
        // RX_SOFTWARE and TX_SOFTWARE take timestamps at the driver, and SOFTWARE reports them.
        // OPT_TSONLY puts a departure on the error queue without a copy of its packet.
        let flags = before_the_driver
            | TimestampingFlag::SOF_TIMESTAMPING_SOFTWARE
            | TimestampingFlag::SOF_TIMESTAMPING_RX_SOFTWARE
            | TimestampingFlag::SOF_TIMESTAMPING_TX_SOFTWARE
            | TimestampingFlag::SOF_TIMESTAMPING_OPT_TSONLY;
        setsockopt(&socket, sockopt::Timestamping, &flags)
            .context("this kernel does not timestamp packets")?;
        Ok(Self(socket))
    }

    /// Opens a UDP socket at `address`. An IPv6 one takes IPv4 packets too.
    pub(super) fn udp(address: SocketAddr) -> Result<Self> {
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        if address.is_ipv6() {
            socket.set_only_v6(false)?;
        }
        socket.bind(&address.into()).with_context(|| {
            format!(
                "cannot open UDP {address} for probes. Check that no other program uses that port"
            )
        })?;
        Self::new(socket)
    }

    /// The local port.
    pub(super) fn port(&self) -> Option<u16> {
        Some(self.0.local_addr().ok()?.as_socket()?.port())
    }

    /// Returns whether the packet could leave. The reason for a failure is not kept: no route, a
    /// firewall and a full queue are each just a lost probe.
    pub(super) fn send(&self, bytes: &[u8], to: SocketAddr) -> bool {
        // Timestamps that are still queued belong to earlier packets.
        self.take_departure();
        self.0.send_to(bytes, &to.into()).is_ok()
    }

    /// Empties the error queue, and returns when the latest packet left. A packet may have two
    /// timestamps, of which the last is nearer to the wire.
    pub(super) fn take_departure(&self) -> Option<SystemTime> {
        let mut latest = None;
        while let Ok(entry) = self.read(MsgFlags::MSG_ERRQUEUE) {
            latest = entry.timestamp.or(latest);
        }
        latest
    }

    /// Waits for the next packet, and returns `None` at the deadline.
    ///
    /// An entry on the error queue would end every wait at once, so the queue is emptied first.
    /// The latest departure that was found there goes into `departed`.
    pub(super) fn receive(
        &self,
        deadline: Instant,
        departed: &mut Option<SystemTime>,
    ) -> io::Result<Option<Packet>> {
        loop {
            *departed = self.take_departure().or(*departed);
            // Any failure to read counts as no packet yet.
            if let Ok(packet) = self.read(MsgFlags::empty()) {
                return Ok(Some(packet));
            }

            let Some(time_left) = deadline.checked_duration_since(Instant::now()) else {
                return Ok(None);
            };
            let readable = PollFd::new(self.0.as_fd(), PollFlags::POLLIN);
            match ppoll(&mut [readable], Some(time_left.into()), None) {
                Ok(_) | Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Sends a probe and waits for the packet that `is_reply` accepts. `None` is a lost probe.
    pub(super) fn round_trip(
        &self,
        probe: &[u8],
        to: SocketAddr,
        timeout: Duration,
        mut is_reply: impl FnMut(&[u8]) -> bool,
    ) -> Result<Option<Trip>> {
        let started = Instant::now();
        let mut departed = None;
        if !self.send(probe, to) {
            return Ok(None);
        }

        while let Some(packet) = self.receive(started + timeout, &mut departed)? {
            // A queued packet is returned even after the deadline, so a steady stream of other
            // packets needs a limit of its own. It is later than the deadline, so that a reply that
            // came in time but is read late still counts.
            if started.elapsed() >= 2 * timeout {
                break;
            }
            if !is_reply(&packet.bytes) {
                continue;
            }

            let Some(arrived) = packet.timestamp else {
                // Timestamps were not on yet. That is no lost probe, so it is repeated.
                std::thread::sleep(STAMPING_DELAY);
                self.send(probe, to);
                departed = None;
                continue;
            };
            let left = self
                .take_departure()
                .or(departed)
                .context("this kernel does not time packets as they leave")?;
            return Ok(Trip::checked(left, arrived, started));
        }
        Ok(None)
    }

    /// Takes one packet, or one entry of the error queue. Fails at once if there is none.
    fn read(&self, flags: MsgFlags) -> nix::Result<Packet> {
        let mut bytes = vec![0; BUFFER_BYTES];
        let mut control = vec![0; BUFFER_BYTES];
        let mut slices = [IoSliceMut::new(&mut bytes)];
        let message = recvmsg::<SockaddrStorage>(
            self.0.as_raw_fd(),
            &mut slices,
            Some(&mut control),
            flags | MsgFlags::MSG_DONTWAIT,
        )?;

        let timestamp = timestamp_in(message.cmsgs()?);
        let from = message.address.as_ref().and_then(socket_address);
        let length = message.bytes;
        bytes.truncate(length);
        Ok(Packet {
            bytes,
            from,
            timestamp,
        })
    }
}

/// The software timestamp among a packet's control messages. The kernel gives zero for none.
fn timestamp_in(mut controls: impl Iterator<Item = ControlMessageOwned>) -> Option<SystemTime> {
    let timestamp = controls.find_map(|control| match control {
        ControlMessageOwned::ScmTimestampsns(stamps) => {
            // The other fields are for timestamps from the NIC's own clock.
            SystemTime::UNIX_EPOCH.checked_add(stamps.system.into())
        }
        _ => None,
    });
    timestamp.filter(|&time| time != SystemTime::UNIX_EPOCH)
}

fn socket_address(address: &SockaddrStorage) -> Option<SocketAddr> {
    match address.as_sockaddr_in() {
        Some(&v4) => Some(v4.into()),
        None => address.as_sockaddr_in6().map(|&v6| v6.into()),
    }
}

#[cfg(test)]
mod tests {
    use nix::libc::{SOF_TIMESTAMPING_TX_SCHED, SOF_TIMESTAMPING_TX_SOFTWARE};
    use nix::sys::socket::getsockopt;

    use super::*;

    /// A probe that the socket sends to itself, with some of its timestamp flags turned off.
    fn trip_without(turned_off: u32) -> Result<Option<Trip>> {
        let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
        socket.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into())?;
        let address = socket.local_addr()?.as_socket().unwrap();
        let stamped = StampedSocket::new(socket)?;

        let all = getsockopt(&stamped.0, sockopt::Timestamping)?.bits();
        let flags = TimestampingFlag::from_bits_retain(all & !turned_off);
        setsockopt(&stamped.0, sockopt::Timestamping, &flags)?;
        stamped.round_trip(b"probe", address, Duration::from_secs(30), |_| true)
    }

    #[test]
    fn a_driver_that_times_no_departure_still_gives_a_kernel_figure() {
        let before = SystemTime::now();
        let trip = trip_without(SOF_TIMESTAMPING_TX_SOFTWARE).unwrap().unwrap();
        assert!(
            before <= trip.left && trip.arrived <= SystemTime::now(),
            "{trip:?}"
        );
    }

    #[test]
    fn a_probe_with_no_departure_time_is_refused() {
        let both = SOF_TIMESTAMPING_TX_SCHED | SOF_TIMESTAMPING_TX_SOFTWARE;
        let error = trip_without(both).unwrap_err().to_string();
        assert!(error.contains("as they leave"), "{error}");
    }
}
