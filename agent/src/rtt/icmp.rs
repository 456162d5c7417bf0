//! Round trips by ping (ICMP echo), timed by the kernel. The peer's kernel answers, so neither
//! VM's wait for a CPU is part of the result.

use std::net::SocketAddr;
use std::ops::Range;
use std::time::Duration;

use anyhow::{Context, Result};
use socket2::{Domain, Protocol, Socket, Type};

use super::series::Series;
use super::stamped::StampedSocket;

/// What to say when no ICMP socket can be opened.
pub(super) const NO_PERMISSION: &str = "may not send ICMP. Add the agent's group to the sysctl \
                                        net.ipv4.ping_group_range, or give the agent CAP_NET_RAW";
/// The size that the `ping` command sends.
pub(super) const PAYLOAD_BYTES: usize = 56;

/// The header of an echo message, from RFC 792. Its first byte is the message type.
const HEADER_BYTES: usize = 8;
const CHECKSUM: Range<usize> = 2..4;
const IDENTIFIER: Range<usize> = 4..6;
const SEQUENCE: Range<usize> = 6..8;

/// What differs between ICMP for IPv4 (RFC 792) and for IPv6 (RFC 4443).
#[derive(Clone, Copy)]
pub(super) struct Version {
    domain: Domain,
    protocol: Protocol,
    /// The message type of a ping.
    echo_request: u8,
    /// The message type of its answer.
    pub echo_reply: u8,
}

pub(super) const V4: Version = Version {
    domain: Domain::IPV4,
    protocol: Protocol::ICMPV4,
    echo_request: 8,
    echo_reply: 0,
};

pub(super) const V6: Version = Version {
    domain: Domain::IPV6,
    protocol: Protocol::ICMPV6,
    echo_request: 128,
    echo_reply: 129,
};

/// Opens a ping socket, which needs no privilege where the sysctl allows it, or else a raw one.
pub(super) fn open(version: Version) -> Result<Socket> {
    let protocol = Some(version.protocol);
    Socket::new(version.domain, Type::DGRAM, protocol)
        .or_else(|_| Socket::new(version.domain, Type::RAW, protocol))
        .context(NO_PERMISSION)
}

/// Returns the time of each probe, the warm-up included. `None` is a lost probe.
pub(super) fn measure(series: &Series) -> Result<Vec<Option<Duration>>> {
    let version = if series.peer.is_ipv6() { V6 } else { V4 };
    let socket = open(version)?;
    if let Some(source) = series.source {
        socket.bind(&SocketAddr::new(source, 0).into())?;
    }
    let has_ip_header = series.peer.is_ipv4() && socket.r#type()? == Type::RAW;
    let socket = StampedSocket::new(socket)?;

    let peer = SocketAddr::new(series.peer.ip(), 0);
    let mut ping = Ping::new(version);
    series.run(0, |sequence| {
        ping.set_sequence(sequence);
        let trip = socket.round_trip(&ping.bytes, peer, series.timeout, |received| {
            if has_ip_header {
                ping.is_answered_by(after_ipv4_header(received))
            } else {
                ping.is_answered_by(received)
            }
        })?;
        Ok(trip.map(|trip| trip.took))
    })
}

/// An echo request, which is used again for each probe of a series.
struct Ping {
    bytes: [u8; HEADER_BYTES + PAYLOAD_BYTES],
    reply_type: u8,
}

impl Ping {
    /// The identifier and the payload are random.
    fn new(version: Version) -> Self {
        let mut bytes = [0; HEADER_BYTES + PAYLOAD_BYTES];
        bytes[0] = version.echo_request;
        bytes[IDENTIFIER.start..].fill_with(|| fastrand::u8(..));
        Self {
            bytes,
            reply_type: version.echo_reply,
        }
    }

    fn set_sequence(&mut self, sequence: u16) {
        self.bytes[CHECKSUM].fill(0);
        self.bytes[SEQUENCE].copy_from_slice(&sequence.to_be_bytes());
        let sum = checksum(&self.bytes);
        self.bytes[CHECKSUM].copy_from_slice(&sum.to_be_bytes());
    }

    /// The kernel may replace the identifier, and a raw socket sees everyone's replies. So ours is
    /// known by its sequence number and payload.
    fn is_answered_by(&self, message: &[u8]) -> bool {
        message.first() == Some(&self.reply_type)
            && message.get(SEQUENCE.start..) == Some(&self.bytes[SEQUENCE.start..])
    }
}

/// The low half of an IPv4 packet's first byte is its header's length, in words of four bytes.
fn after_ipv4_header(packet: &[u8]) -> &[u8] {
    let header_bytes = packet
        .first()
        .map_or(0, |first| usize::from(first & 0xf) * 4);
    packet.get(header_bytes..).unwrap_or_default()
}

/// The Internet checksum (RFC 1071) of an even number of bytes. For IPv6 the kernel overwrites it.
fn checksum(bytes: &[u8]) -> u16 {
    let (words, _) = bytes.as_chunks::<2>();
    let sum: u32 = words
        .iter()
        .map(|&word| u32::from(u16::from_be_bytes(word)))
        .sum();

    // The carries are added back in, which can give one more carry.
    let folded = (sum >> 16) + (sum & 0xffff);
    !((folded >> 16) + folded) as u16
}
