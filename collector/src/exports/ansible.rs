//! An Ansible inventory. It has each VM's zone, rack and host as variables, and a group for each
//! zone, rack and host.
//!
//! Ansible reads YAML 1.1, where a bare `no` or `010` is not text, and it runs any template that it
//! finds in a value. So every name is brought into a plain alphabet, and quoted.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;

use rackscope::topology::{Machine, Topology};

use super::place::{Place, without_port};
use super::spelling::{Spellings, to_plain};

/// The file's text. VMs that could not be placed are listed too, without variables.
pub(super) fn inventory(places: &[Place<'_>], topology: &Topology) -> String {
    let machines = places
        .iter()
        .map(|place| place.machine)
        .chain(&topology.unplaced);
    let names = Spellings::new(machines.map(bare_name), inventory_name);

    let mut inventory = Inventory::new(topology);
    for place in places {
        inventory.add_vm(names.of(bare_name(place.machine)), Some(place));
    }
    for machine in &topology.unplaced {
        inventory.add_vm(names.of(bare_name(machine)), None);
    }
    inventory.finish()
}

/// The file as it is being written.
struct Inventory<'a> {
    lines: Vec<String>,
    /// The names of the VMs that are in `lines`.
    listed: BTreeSet<&'a str>,
    /// The VMs of each group, such as `rack_rack1`.
    groups: BTreeMap<String, Vec<&'a str>>,
}

impl<'a> Inventory<'a> {
    /// Begins the group `rackscope`, which has all the VMs.
    fn new(topology: &Topology) -> Self {
        let verdict = &topology.verdict;
        let lines = vec![
            "# Written by Rackscope. A VM has no variable for a level that is not known."
                .to_owned(),
            "all:".to_owned(),
            "  children:".to_owned(),
            "    rackscope:".to_owned(),
            "      vars:".to_owned(),
            format!("        rackscope_racks_verdict: \"{}\"", verdict.racks),
            format!("        rackscope_hosts_verdict: \"{}\"", verdict.hosts),
            "      hosts:".to_owned(),
        ];
        Self {
            lines,
            listed: BTreeSet::new(),
            groups: BTreeMap::new(),
        }
    }

    /// Lists a VM with its variables, and notes its groups.
    fn add_vm(&mut self, name: &'a str, place: Option<&Place<'_>>) {
        // Two DataNodes on one VM differ only in their port, and are one host to Ansible.
        if !self.listed.insert(name) {
            return;
        }
        self.lines.push(format!("        \"{name}\":"));

        let Some(place) = place else {
            return;
        };
        if let Some(address) = place.addresses().first() {
            self.add_variable("address", address);
        }
        for level in place.levels() {
            if let Some(value) = level.value {
                self.add_variable(level.key, value);
                let group = format!("{}_{value}", level.key);
                self.groups.entry(group).or_default().push(name);
            }
        }
    }

    fn add_variable(&mut self, key: &str, value: &str) {
        self.lines
            .push(format!("          rackscope_{key}: \"{value}\""));
    }

    /// Adds the groups of the zones, racks and hosts, and returns the text.
    fn finish(mut self) -> String {
        let group_names = Spellings::new(self.groups.keys().map(String::as_str), group_name);
        for (group, members) in &self.groups {
            self.lines.push(format!("    {}:", group_names.of(group)));
            self.lines.push("      hosts:".to_owned());
            for name in members {
                self.lines.push(format!("        \"{name}\":"));
            }
        }
        self.lines.join("\n") + "\n"
    }
}

fn bare_name(machine: &Machine) -> &str {
    without_port(&machine.name)
}

/// An IPv6 address keeps its colons, so that Ansible can still connect to it.
fn inventory_name(name: &str) -> String {
    if name.parse::<Ipv6Addr>().is_ok() {
        return name.to_owned();
    }
    to_plain(name)
}

/// A group's name may have only letters, digits and underscores.
fn group_name(group: &str) -> String {
    group.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
}
