//! The addresses of each port of the lab's switch.

use std::net::{Ipv4Addr, Ipv6Addr};

/// How many ports share an IPv4 address's third byte. It keeps the last byte clear of 0 and 255.
const PORTS_PER_BLOCK: usize = 250;
/// The first byte of every MAC address in the lab. It marks one that is local and no multicast.
pub(super) const MAC_FIRST_BYTE: u8 = 2;

/// A port's IPv4 address. It is in 198.18.0.0/15, which is set aside for benchmarks.
pub fn address(port: usize) -> Ipv4Addr {
    let block = port / PORTS_PER_BLOCK;
    let within_block = port % PORTS_PER_BLOCK + 1;
    Ipv4Addr::new(198, 18, block as u8, within_block as u8)
}

/// A port's IPv6 address, in the range for private use.
pub fn address_v6(port: usize) -> Ipv6Addr {
    Ipv6Addr::new(0xfd00, 0, 0, 0, 0, 0, 0, port as u16 + 1)
}

/// A port's MAC address. Its last two bytes are the port's number, so the switch needs no table.
pub(super) fn mac_address(port: usize) -> String {
    let [high, low] = (port as u16).to_be_bytes();
    format!("{MAC_FIRST_BYTE:02x}:00:00:00:{high:02x}:{low:02x}")
}
