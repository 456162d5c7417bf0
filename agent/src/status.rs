//! Who the agent is: its release, and the VM's name and addresses. The collector records them as
//! the names under which Hadoop may know the VM.

use std::net::IpAddr;

use anyhow::Result;
use nix::ifaddrs::{InterfaceAddress, getifaddrs};
use rackscope_wire::Status;

/// This program's version.
pub(crate) const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// Describes an agent that listens on `listening_on`.
pub(crate) fn read(listening_on: IpAddr) -> Result<Status> {
    let hostname = nix::unistd::gethostname()?;
    let mut addresses: Vec<IpAddr> = getifaddrs()?
        .filter_map(|interface| ip_address(&interface))
        .filter(|address| !address.is_loopback())
        .collect();

    // An agent on loopback cannot be reached at any of the machine's addresses.
    if listening_on.is_loopback() {
        addresses.clear();
    }

    Ok(Status {
        release: RELEASE.to_owned(),
        hostname: hostname.to_string_lossy().into_owned(),
        addresses,
    })
}

/// `None` for an address that is not an IP address, and for a link-local IPv6 one.
fn ip_address(interface: &InterfaceAddress) -> Option<IpAddr> {
    let address = interface.address?;
    if let Some(v4) = address.as_sockaddr_in() {
        return Some(v4.ip().into());
    }

    let v6 = address.as_sockaddr_in6()?.ip();
    if v6.is_unicast_link_local() {
        return None;
    }
    Some(v6.into())
}
