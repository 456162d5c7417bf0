//! An Ansible inventory, and its two document forms: YAML, and the JSON of `ansible-inventory --list`.

use std::collections::{BTreeMap, BTreeSet};

use rackscope_input::{InputError, Table};
use serde_yaml::Value;

use super::is_host;
use crate::names::{some_of, split_port};
use crate::text::Text;

/// A range beyond this is a typing mistake.
const MOST_HOSTS_IN_A_PATTERN: usize = 100_000;
const NOT_THROUGH_GATEWAYS: &str =
    "Give a workers file, with the addresses at which the VMs reach each other";

#[derive(Default)]
struct Group {
    hosts: Vec<String>,
    children: Vec<String>,
}

#[derive(Default)]
pub(super) struct Inventory {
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
    fn group(&mut self, name: &str) -> &mut Group {
        self.groups.entry(name.to_owned()).or_default()
    }

    pub(super) fn add_group(&mut self, name: &str) {
        self.group(name);
    }

    pub(super) fn add_child(&mut self, parent: &str, child: &str) {
        self.group(parent).children.push(child.to_owned());
    }

    /// Returns the hosts that the pattern stands for, or `None` if it is no pattern of host names.
    pub(super) fn add_hosts(&mut self, group: &str, pattern: &str) -> Option<Vec<String>> {
        let mut hosts = Vec::new();
        for name in expand(pattern)? {
            if !is_host(&name) {
                return None;
            }
            // The port is SSH's.
            hosts.push(split_port(&name).0.to_owned());
        }
        self.hosts.extend_from_slice(&hosts);
        self.group(group).hosts.extend_from_slice(&hosts);
        Some(hosts)
    }

    pub(super) fn set_variable(&mut self, host: &str, name: &str, value: &str) {
        match name {
            "ansible_host" | "ansible_ssh_host" => {
                self.addresses.insert(host.to_owned(), value.to_owned());
            }
            "ansible_port" | "ansible_ssh_port" => {
                self.ssh_ports.insert(host.to_owned(), value.to_owned());
            }
            "ansible_connection"
                if value == "local" && ["localhost", "127.0.0.1"].contains(&host) =>
            {
                self.controllers.insert(host.to_owned());
            }
            _ => {}
        }
    }

    /// Where Ansible reaches each host of these groups, or of all if there are none.
    pub(super) fn addresses(
        &self,
        groups: &[String],
        text: &Text,
    ) -> Result<Vec<String>, InputError> {
        let takes_all = groups.is_empty() || groups.iter().any(|group| group == "all");
        let chosen = if takes_all {
            self.hosts.iter().collect()
        } else {
            self.members(groups, text)?
        };

        let mut addresses = Vec::new();
        let mut port_of = BTreeMap::new();
        for host in self
            .hosts
            .iter()
            .filter(|&host| chosen.contains(host) && !self.controllers.contains(host))
        {
            let address = self.addresses.get(host).unwrap_or(host);
            if !is_host(address) {
                return Err(text.error(
                    format!(
                        "the ansible_host of {host} is \"{address}\", which is no name or address"
                    ),
                    "Give a workers file, with one name or address a line",
                ));
            }
            if let Some(port) = self.ssh_ports.get(host)
                && *port_of.entry(address).or_insert(port) != port
            {
                return Err(text.error(
                    format!("Ansible reaches several hosts through {address}"),
                    NOT_THROUGH_GATEWAYS,
                ));
            }
            addresses.push(address.clone());
        }

        // Several machines behind one gateway differ only in their SSH ports.
        let vms = chosen
            .iter()
            .filter(|&&host| !self.controllers.contains(host))
            .count();
        let is_loopback = |address: &String| address == "127.0.0.1" || address == "localhost";
        if vms > 1
            && addresses
                .iter()
                .all(|address| *address == addresses[0] || is_loopback(address))
        {
            return Err(text.error(
                format!("Ansible reaches every host through {}", addresses[0]),
                NOT_THROUGH_GATEWAYS,
            ));
        }
        Ok(addresses)
    }

    fn members(&self, groups: &[String], text: &Text) -> Result<BTreeSet<&String>, InputError> {
        let mut pending = groups.to_vec();
        if let Some(unknown) = pending
            .iter()
            .find(|&group| !self.groups.contains_key(group))
        {
            let remedy = format!("Choose from {}", some_of(self.groups.keys()));
            return Err(text.error(format!("it has no group {unknown}"), remedy));
        }

        let mut members = BTreeSet::new();
        let mut seen = BTreeSet::new();
        while let Some(name) = pending.pop() {
            if let Some(group) = self.groups.get(&name)
                && seen.insert(name)
            {
                members.extend(&group.hosts);
                pending.extend_from_slice(&group.children);
            }
        }
        Ok(members)
    }
}

/// Writes out ranges such as `dn[01:20]`, `dn[1:9:2]` and `rack-[a:c]`.
fn expand(pattern: &str) -> Option<Vec<String>> {
    let is_ipv6 = pattern.starts_with('[') && crate::names::is_address(pattern);
    if is_ipv6 {
        return Some(vec![pattern.to_owned()]);
    }

    let mut names = vec![String::new()];
    let mut rest = pattern;
    while let Some((head, tail)) = rest.split_once('[') {
        let (range, tail) = tail.split_once(']')?;
        let items = items_of(range)?;
        if names.len().checked_mul(items.len())? > MOST_HOSTS_IN_A_PATTERN {
            return None;
        }
        let longer = |name: &String| {
            items
                .iter()
                .map(|item| format!("{name}{head}{item}"))
                .collect::<Vec<_>>()
        };
        names = names.iter().flat_map(longer).collect();
        rest = tail;
    }
    Some(names.into_iter().map(|name| name + rest).collect())
}

fn items_of(range: &str) -> Option<Vec<String>> {
    let (first, last, step) = match range.split(':').collect::<Vec<_>>()[..] {
        [first, last] => (first, last, 1),
        [first, last, step] => (
            first,
            last,
            step.parse::<usize>().ok().filter(|&step| step > 0)?,
        ),
        _ => return None,
    };
    let first = if first.is_empty() { "0" } else { first };

    let items: Vec<String> = if let (Ok(from), Ok(to)) = (first.parse::<u32>(), last.parse::<u32>())
    {
        let width = if first.starts_with('0') {
            first.len().min(10)
        } else {
            0
        };
        let numbers = (from..=to).step_by(step).take(MOST_HOSTS_IN_A_PATTERN + 1);
        numbers.map(|number| format!("{number:0width$}")).collect()
    } else {
        let letters = first.parse::<char>().ok()?..=last.parse::<char>().ok()?;
        letters
            .filter(char::is_ascii_alphabetic)
            .step_by(step)
            .map(String::from)
            .collect()
    };
    (!items.is_empty()).then_some(items)
}

pub(super) fn is_document(text: &Text) -> Result<bool, InputError> {
    let has_key = |line: &str| line.starts_with("hosts:") || line.starts_with("children:");
    let is_yaml = text.has_line(has_key) && !text.has_line(|line| line == "racks:");
    Ok(is_yaml || Table::new(text.source()?)?.is_json())
}

pub(super) fn read_document(text: &Text) -> Result<Inventory, InputError> {
    let mut document: Value = if Table::new(text.source()?)?.is_json() {
        let first = text.source()?.json()?.into_iter().next();
        serde_yaml::to_value(first).unwrap_or_default()
    } else {
        text.source()?.yaml(u32::MAX)?
    };

    document
        .apply_merge()
        .map_err(|error| text.error(format!("broken YAML: {error}"), "Correct it"))?;

    let mut inventory = Inventory::default();
    for (name, group) in named_items(&document) {
        if name != "_meta" {
            read_group(&mut inventory, &name, group, text)?;
        }
    }
    for (host, variables) in named_items(&document["_meta"]["hostvars"]) {
        read_variables(&mut inventory, &host, variables);
    }

    if inventory.hosts.is_empty() {
        let remedy = "Give Hadoop's workers file, or the output of `ansible-inventory --list`";
        return Err(text.error("it is no Ansible inventory with hosts", remedy));
    }
    Ok(inventory)
}

fn read_group(
    inventory: &mut Inventory,
    name: &str,
    group: &Value,
    text: &Text,
) -> Result<(), InputError> {
    inventory.add_group(name);
    // A script may give a group as a bare list.
    let hosts = if group.is_sequence() {
        group
    } else {
        &group["hosts"]
    };
    for (pattern, variables) in named_items(hosts) {
        let Some(hosts) = inventory.add_hosts(name, &pattern) else {
            return Err(text.error(
                format!("\"{pattern}\" is not a host name or a range of them"),
                "Correct it",
            ));
        };
        for host in hosts {
            read_variables(inventory, &host, variables);
        }
    }
    for (child, members) in named_items(&group["children"]) {
        inventory.add_child(name, &child);
        read_group(inventory, &child, members, text)?;
    }
    Ok(())
}

fn read_variables(inventory: &mut Inventory, host: &str, variables: &Value) {
    for (name, value) in named_items(variables) {
        // Newer releases of Ansible wrap what a plugin found.
        if let Some(value) = value.as_str().or(value["__ansible_unsafe"].as_str()) {
            inventory.set_variable(host, &name, value);
        } else if let Some(number) = value.as_u64() {
            inventory.set_variable(host, &name, &number.to_string());
        }
    }
}

/// YAML lists hosts and children as keys with values, and JSON as bare names.
fn named_items(value: &Value) -> Vec<(String, &Value)> {
    let name = |key: &Value| key.as_str().map(str::to_owned);
    match value {
        Value::Mapping(items) => items
            .iter()
            .filter_map(|(key, item)| Some((name(key)?, item)))
            .collect(),
        Value::Sequence(keys) => keys
            .iter()
            .filter_map(|key| Some((name(key)?, &Value::Null)))
            .collect(),
        Value::String(only) => vec![(only.clone(), &Value::Null)],
        _ => Vec::new(),
    }
}
