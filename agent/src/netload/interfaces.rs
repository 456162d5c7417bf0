//! Finds the interfaces through which packets enter and leave the VM. Bonds, bridges, VLANs and
//! tunnels would count the same packets again.
//!
//! This asks the kernel by netlink, because `/sys/class/net` shows the network namespace that
//! mounted it, which may not be ours.

use anyhow::{Context, Result, bail};
use netlink_packet_core::{NLM_F_DUMP, NLM_F_REQUEST, NetlinkMessage, NetlinkPayload};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::link::{LinkAttribute, LinkFlags, LinkInfo, LinkMessage};
use netlink_sys::protocols::NETLINK_ROUTE;
use netlink_sys::{Socket, SocketAddr};

/// Netlink pads each message to a multiple of this many bytes (`NLMSG_ALIGNTO`).
const MESSAGE_ALIGNMENT: usize = 4;

/// A network interface.
#[derive(Debug, Default)]
struct Link {
    /// The kernel's number for it, by which other links name it.
    index: u32,
    name: String,
    /// Such as `bond` or `veth`. `None` for a network card (NIC), real or emulated.
    kind: Option<String>,
    /// The bond or bridge that it is a port of.
    master: Option<u32>,
    /// The interface of this namespace that it is stacked on. For a veth, its other end.
    lower: Option<u32>,
}

impl Link {
    fn is_nic(&self) -> bool {
        self.kind.is_none()
    }

    /// Whether it is a port of a NIC. On Azure a virtual function is one, and the synthetic NIC
    /// above it counts its packets too.
    fn is_port_of_a_nic(&self, links: &[Link]) -> bool {
        links
            .iter()
            .any(|other| self.master == Some(other.index) && other.is_nic())
    }

    /// Whether no other interface lies under it, as a port or as what it is stacked on.
    fn is_lowest(&self, links: &[Link]) -> bool {
        let is_stacked = self.lower.is_some() && self.kind.as_deref() != Some("veth");
        let has_ports = links.iter().any(|port| port.master == Some(self.index));
        !is_stacked && !has_ports
    }
}

/// The names of the interfaces that together count each packet once.
pub(super) fn carrying_traffic() -> Result<Vec<String>> {
    let links = list_links().context(
        "cannot list the network interfaces; name them under `interfaces` in agent.yaml",
    )?;
    Ok(select(&links))
}

/// Chooses the NICs. A container has none, so there its lowest interfaces stand in.
fn select(links: &[Link]) -> Vec<String> {
    let has_nic = links.iter().any(Link::is_nic);
    let mut names = Vec::new();
    for link in links {
        let is_counted = if has_nic {
            link.is_nic() && !link.is_port_of_a_nic(links)
        } else {
            link.is_lowest(links)
        };
        if is_counted {
            names.push(link.name.clone());
        }
    }
    names
}

/// The interfaces that are up, but for loopback.
fn list_links() -> Result<Vec<Link>> {
    let socket = request_links()?;

    let mut links = Vec::new();
    loop {
        let (datagram, _) = socket.recv_from_full()?;
        let mut rest = &datagram[..];
        while !rest.is_empty() {
            let message = NetlinkMessage::<RouteNetlinkMessage>::deserialize(rest)?;
            let length = (message.header.length as usize).next_multiple_of(MESSAGE_ALIGNMENT);
            rest = rest.get(length..).unwrap_or_default();

            match message.payload {
                NetlinkPayload::InnerMessage(RouteNetlinkMessage::NewLink(link)) => {
                    let flags = link.header.flags;
                    if flags.contains(LinkFlags::Up) && !flags.contains(LinkFlags::Loopback) {
                        links.push(describe(link));
                    }
                }
                NetlinkPayload::Error(error) => bail!("{error}"),
                // The message that ends the list.
                _ => return Ok(links),
            }
        }
    }
}

/// Asks the kernel for all interfaces, and returns the socket on which it will answer.
fn request_links() -> Result<Socket> {
    let mut request = NetlinkMessage::from(RouteNetlinkMessage::GetLink(LinkMessage::default()));
    request.header.flags = NLM_F_REQUEST | NLM_F_DUMP;
    request.finalize();
    let mut bytes = vec![0; request.buffer_len()];
    request.serialize(&mut bytes);

    let kernel = SocketAddr::new(0, 0);
    let socket = Socket::new(NETLINK_ROUTE)?;
    socket.send_to(&bytes, &kernel, 0)?;
    Ok(socket)
}

fn describe(message: LinkMessage) -> Link {
    let mut link = Link {
        index: message.header.index,
        ..Link::default()
    };
    let mut lower_is_in_another_namespace = false;
    for attribute in message.attributes {
        match attribute {
            LinkAttribute::IfName(name) => link.name = name,
            LinkAttribute::Controller(master) => link.master = Some(master),
            LinkAttribute::Link(lower) => link.lower = Some(lower),
            LinkAttribute::LinkNetNsId(_) => lower_is_in_another_namespace = true,
            LinkAttribute::LinkInfo(details) => link.kind = kind_in(&details),
            _ => {}
        }
    }

    if lower_is_in_another_namespace {
        link.lower = None;
    }
    link
}

fn kind_in(details: &[LinkInfo]) -> Option<String> {
    details.iter().find_map(|detail| match detail {
        LinkInfo::Kind(kind) => Some(kind.to_string()),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nic(index: u32, name: &str) -> Link {
        Link {
            index,
            name: name.to_owned(),
            ..Link::default()
        }
    }

    fn software(index: u32, name: &str, kind: &str) -> Link {
        Link {
            kind: Some(kind.to_owned()),
            ..nic(index, name)
        }
    }

    impl Link {
        fn port_of(mut self, master: u32) -> Self {
            self.master = Some(master);
            self
        }

        fn stacked_on(mut self, lower: u32) -> Self {
            self.lower = Some(lower);
            self
        }
    }

    #[test]
    fn only_the_nics_under_bonds_and_bridges_are_counted() {
        let links = [
            nic(1, "eth0").port_of(3),
            nic(2, "eth1").port_of(3),
            software(3, "bond0", "bond"),
            software(4, "bond0.7", "vlan").port_of(5).stacked_on(3),
            software(5, "br0", "bridge"),
            software(6, "veth1", "veth").port_of(5),
        ];
        assert_eq!(select(&links), ["eth0", "eth1"]);
    }

    #[test]
    fn a_virtual_function_under_a_synthetic_nic_is_not_counted() {
        let links = [nic(1, "eth0"), nic(2, "enP1s1").port_of(1)];
        assert_eq!(select(&links), ["eth0"]);
    }

    #[test]
    fn a_container_counts_its_lowest_interfaces() {
        let links = [
            software(1, "eth0", "veth").port_of(2),
            software(2, "br0", "bridge"),
            software(3, "br0.7", "vlan").stacked_on(2),
        ];
        assert_eq!(select(&links), ["eth0"]);
    }
}
