//! Takes apart one spelling of a machine: a name or an address, perhaps with a port.

use std::net::IpAddr;

/// Between the eight groups of an IPv6 address that is written out in full.
const COLONS_IN_FULL_IPV6: usize = 7;

/// Splits `host:port` and `[v6]:port`. A bare IPv6 address has no port.
pub fn split_port(name: &str) -> (&str, Option<u16>) {
    if let Some((address, rest)) = name.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        let port = rest.strip_prefix(':').and_then(|port| port.parse().ok());
        return (address, port);
    }

    // Hadoop prints IPv6 with a port and no brackets, but then never shortens the address.
    if let Some((host, port)) = name.rsplit_once(':')
        && let Ok(port) = port.parse()
        && matches!(host.matches(':').count(), 0 | COLONS_IN_FULL_IPV6)
    {
        return (host, Some(port));
    }
    (name, None)
}

/// Whether a spelling is an address, with or without a port.
pub(crate) fn is_address(name: &str) -> bool {
    split_port(name).0.parse::<IpAddr>().is_ok()
}

/// Whether a spelling can be a DataNode's `host:port`, as Hadoop prints it and `apply` connects to it.
pub(crate) fn is_address_with_port(name: &str) -> bool {
    let (_, port) = split_port(name);
    port.is_some() && name.bytes().all(|byte| byte.is_ascii_graphic())
}

/// The form in which spellings are compared: without a port or a final dot, in lower case, and for
/// an address in its standard notation.
pub(crate) fn canonical(name: &str) -> String {
    let (host, _port) = split_port(name.trim());
    let host = host.trim_end_matches('.');

    match host.parse::<IpAddr>() {
        Ok(address) => address.to_canonical().to_string(),
        Err(_) => host.to_lowercase(),
    }
}

/// The `dn1` of `dn1.example.org`. `None` for an address, and for a name that has no domain.
pub(crate) fn short_name(canonical: &str) -> Option<&str> {
    let (short, _domain) = canonical.split_once('.')?;
    if canonical.parse::<IpAddr>().is_ok() {
        return None;
    }
    Some(short)
}

/// The address that EC2 spells into its names: `10.1.2.3` for `ip-10-1-2-3.ec2.internal`.
pub(crate) fn spelled_address(canonical: &str) -> Option<String> {
    let short = canonical.split('.').next()?;
    let address = short.strip_prefix("ip-")?.replace('-', ".");
    address.parse::<IpAddr>().is_ok().then_some(address)
}
