//! Reads from an Ethernet frame the little that the switch needs: where it goes, and whether it is a probe.

use super::addresses::MAC_FIRST_BYTE;

// Offsets from the start of a frame. The Ethernet header has 14 bytes, and begins with the destination's
// MAC address. After it come 20 bytes of IPv4 header or 40 of IPv6.
const DESTINATION_PORT_AT: usize = 4;
const ETHER_TYPE_AT: usize = 12;
const IPV4_PROTOCOL_AT: usize = 23;
const IPV4_PAYLOAD_AT: usize = 34;
const IPV6_PROTOCOL_AT: usize = 20;
const IPV6_PAYLOAD_AT: usize = 54;

/// The first byte of IPv6's type, 0x86dd. Everything else is taken for IPv4.
const ETHER_TYPE_IPV6: u8 = 0x86;

// The numbers that IP gives to these protocols.
const ICMP: u8 = 1;
const UDP: u8 = 17;
const ICMP_V6: u8 = 58;

/// The UDP port on which the agents answer probes.
const ECHO_PORT: u16 = 9747;

/// What a frame carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Traffic {
    /// A ping or its answer, or any other ICMP.
    Icmp,
    /// An agent's UDP probe or its answer.
    UdpProbe,
    /// Anything else. Nobody times it.
    Data,
}

/// What the switch knows of a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Header {
    /// The port of the switch that the frame is addressed to.
    pub to: usize,
    pub traffic: Traffic,
}

impl Header {
    /// Returns `None` for a frame that is too short for IP, or is for no single port, such as a broadcast.
    pub(super) fn of(frame: &[u8]) -> Option<Self> {
        if frame.len() < IPV4_PAYLOAD_AT || frame[0] != MAC_FIRST_BYTE {
            return None;
        }

        let to = u16::from_be_bytes([frame[DESTINATION_PORT_AT], frame[DESTINATION_PORT_AT + 1]]);
        let (protocol, payload) = if frame[ETHER_TYPE_AT] == ETHER_TYPE_IPV6 {
            let payload = frame.get(IPV6_PAYLOAD_AT..).unwrap_or_default();
            (frame[IPV6_PROTOCOL_AT], payload)
        } else {
            (frame[IPV4_PROTOCOL_AT], &frame[IPV4_PAYLOAD_AT..])
        };
        let traffic = match protocol {
            ICMP | ICMP_V6 => Traffic::Icmp,
            UDP if uses_echo_port(payload) => Traffic::UdpProbe,
            _ => Traffic::Data,
        };
        Some(Self {
            to: usize::from(to),
            traffic,
        })
    }
}

/// A UDP datagram begins with its source port and its destination port, of two bytes each.
fn uses_echo_port(datagram: &[u8]) -> bool {
    let mut ports = datagram.chunks(2).take(2);
    ports.any(|port| port == ECHO_PORT.to_be_bytes())
}
