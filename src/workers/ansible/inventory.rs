//! What an Ansible inventory says, whichever form it came in, and the addresses of its groups.
//! A "host" is Ansible's word for a machine that it manages, so here it is a VM.

use std::collections::{BTreeMap, BTreeSet};

use rackscope_input::InputError;

use super::ranges;
use crate::names::{some_of, split_port};
use crate::text::Text;
use crate::workers::host::is_host;

/// The remedy where the inventory has a gateway's address in place of the VMs' own.
const NOT_THROUGH_GATEWAYS: &str =
    "Give a workers file, with the addresses at which the VMs reach each other";

#[derive(Default)]
struct Group {
    hosts: Vec<String>,
    /// The groups whose hosts belong to this one too.
    children: Vec<String>,
}

#[derive(Default)]
pub(in crate::workers) struct Inventory {
    groups: BTreeMap<String, Group>,
    /// In the file's order, and perhaps more than once.
    hosts: Vec<String>,
    /// What `ansible_host` gives for a host.
    addresses: BTreeMap<String, String>,
    /// What `ansible_port` gives for a host.
    ssh_ports: BTreeMap<String, String>,
    /// The machine that Ansible runs on is often listed, and is no VM of the cluster.
    controllers: BTreeSet<String>,
}

impl Inventory {
    pub(super) fn has_hosts(&self) -> bool {
        !self.hosts.is_empty()
    }

    /// Makes a group known, even if it stays empty.
    pub(super) fn add_group(&mut self, name: &str) {
        self.group_mut(name);
    }

    pub(super) fn add_child(&mut self, parent: &str, child: &str) {
        self.group_mut(parent).children.push(child.to_owned());
    }

    /// The group of this name, which is added if it is new.
    fn group_mut(&mut self, name: &str) -> &mut Group {
        self.groups.entry(name.to_owned()).or_default()
    }

    /// Adds to a group the hosts that a pattern such as `dn[01:20]` stands for, and returns them.
    /// `None` if it is no pattern of host names.
    pub(super) fn add_hosts(&mut self, group: &str, pattern: &str) -> Option<Vec<String>> {
        let mut hosts = Vec::new();
        for name in ranges::expand(pattern)? {
            if !is_host(&name) {
                return None;
            }
            let (host, _ssh_port) = split_port(&name);
            hosts.push(host.to_owned());
        }

        self.hosts.extend_from_slice(&hosts);
        self.group_mut(group).hosts.extend_from_slice(&hosts);
        Some(hosts)
    }

    /// Keeps a host's variable if it says how the host is reached, and ignores any other.
    pub(super) fn set_variable(&mut self, host: &str, name: &str, value: &str) {
        match name {
            "ansible_host" | "ansible_ssh_host" => {
                self.addresses.insert(host.to_owned(), value.to_owned());
            }
            "ansible_port" | "ansible_ssh_port" => {
                self.ssh_ports.insert(host.to_owned(), value.to_owned());
            }
            "ansible_connection" if value == "local" && is_loopback(host) => {
                self.controllers.insert(host.to_owned());
            }
            _ => {}
        }
    }

    /// Where Ansible reaches each VM of these groups, or of all if there are none. The order is the
    /// file's, and a VM that is listed twice comes twice. `text` is only for errors.
    ///
    /// Addresses that are a gateway's are refused, since the VMs could not probe each other there.
    pub(in crate::workers) fn addresses(
        &self,
        groups: &[String],
        text: &Text,
    ) -> Result<Vec<String>, InputError> {
        let mut vms = self.hosts_of(groups, text)?;
        vms.retain(|&host| !self.controllers.contains(host));

        let mut addresses = Vec::new();
        let mut first_port_at = BTreeMap::new();
        for host in self.hosts.iter().filter(|host| vms.contains(host)) {
            let address = self.address_of(host, text)?;

            // Machines behind one gateway differ only in their SSH ports.
            if let Some(port) = self.ssh_ports.get(host) {
                let first_port = *first_port_at.entry(address).or_insert(port);
                if port != first_port {
                    let problem = format!("Ansible reaches several hosts through {address}");
                    return Err(text.error(problem, NOT_THROUGH_GATEWAYS));
                }
            }
            addresses.push(address.to_owned());
        }

        if vms.len() > 1 && is_one_machine(&addresses) {
            let problem = format!("Ansible reaches every host through {}", addresses[0]);
            return Err(text.error(problem, NOT_THROUGH_GATEWAYS));
        }
        Ok(addresses)
    }

    /// The host's `ansible_host`, or else its own name.
    fn address_of<'a>(&'a self, host: &'a str, text: &Text) -> Result<&'a str, InputError> {
        let address = self.addresses.get(host).map_or(host, String::as_str);
        if !is_host(address) {
            return Err(text.error(
                format!("the ansible_host of {host} is \"{address}\", which is no name or address"),
                "Give a workers file, with one name or address on each line",
            ));
        }
        Ok(address)
    }

    /// The hosts of these groups and of all groups below them. No groups means every host.
    fn hosts_of(&self, groups: &[String], text: &Text) -> Result<BTreeSet<&String>, InputError> {
        if groups.is_empty() || groups.iter().any(|group| group == "all") {
            return Ok(self.hosts.iter().collect());
        }

        let mut pending = Vec::new();
        for name in groups {
            pending.push(self.known_group(name, text)?);
        }

        let mut hosts = BTreeSet::new();
        // Groups may contain each other in a circle.
        let mut visited = BTreeSet::new();
        while let Some(name) = pending.pop() {
            if let Some(group) = self.groups.get(name)
                && visited.insert(name)
            {
                hosts.extend(&group.hosts);
                pending.extend(&group.children);
            }
        }
        Ok(hosts)
    }

    /// The inventory's spelling of a group. The YAML reader has put keys of only letters in lower case.
    fn known_group(&self, name: &str, text: &Text) -> Result<&String, InputError> {
        for spelling in [name, &name.to_ascii_lowercase()] {
            if let Some((known, _)) = self.groups.get_key_value(spelling) {
                return Ok(known);
            }
        }

        let remedy = format!("Choose from {}", some_of(self.groups.keys()));
        Err(text.error(format!("it has no group {name}"), remedy))
    }
}

/// Whether every address is the first one again, or loopback, as with forwarded ports.
fn is_one_machine(addresses: &[String]) -> bool {
    addresses
        .iter()
        .all(|address| *address == addresses[0] || is_loopback(address))
}

fn is_loopback(address: &str) -> bool {
    matches!(address, "localhost" | "127.0.0.1")
}
