//! Which VMs share a host and a rack. A layout is either the truth that a survey should find, or what
//! a survey did find, and this file compares the two.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde_json::Value;

/// The cluster of 16 VMs in table 2 of the LDBAS paper, in the notation of [`Layout::new`].
pub const REFERENCE: &str = "3,1,1,3/2,1,3,2";

/// Makes a comparison of layouts, such as [`Layout::nests_in`], group the VMs by host.
pub const HOST: fn(&Vm) -> usize = |vm| vm.host;
/// Makes a comparison of layouts group the VMs by rack.
pub const RACK: fn(&Vm) -> usize = |vm| vm.rack;

/// One VM and its place.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Vm {
    /// Its host name, by which two layouts are matched.
    pub name: String,
    /// The number of its rack, from 0.
    pub rack: usize,
    /// The number of its host, from 0. No other rack has a host of this number.
    pub host: usize,
}

/// The places of all VMs of a cluster.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Layout {
    /// Throughout the lab, a VM's number is its index here.
    pub vms: Vec<Vm>,
}

impl Layout {
    /// Reads the number of VMs on each host, with commas between hosts and slashes between racks: `2,1/3`
    /// is two racks with three VMs each. The VMs are named `vm1`, `vm2` and so on.
    ///
    /// # Panics
    ///
    /// If the text is not in that notation.
    pub fn new(text: &str) -> Self {
        let mut vms = Vec::new();
        let mut host = 0;
        for (rack, host_sizes) in text.split('/').enumerate() {
            for size in host_sizes.split(',') {
                let size: usize = size.parse().expect("a layout is made of numbers");
                for _ in 0..size {
                    let name = format!("vm{}", vms.len() + 1);
                    vms.push(Vm { name, rack, host });
                }
                host += 1;
            }
        }
        Self { vms }
    }

    /// Takes the names of each VM, its rack and its host. Racks and hosts are numbered as they first appear.
    pub fn of<'a>(rows: impl IntoIterator<Item = [&'a str; 3]>) -> Self {
        let mut rack_numbers = BTreeMap::new();
        let mut host_numbers = BTreeMap::new();
        let mut vms = Vec::new();
        for [name, rack, host] in rows {
            let next_rack = rack_numbers.len();
            let next_host = host_numbers.len();
            vms.push(Vm {
                name: name.to_owned(),
                rack: *rack_numbers.entry(rack).or_insert(next_rack),
                host: *host_numbers.entry((rack, host)).or_insert(next_host),
            });
        }
        Self { vms }
    }

    /// Reads the layout from the answer of `survey --json` or `infer --json`.
    pub fn found(answer: &Value) -> Result<Self> {
        let nodes = answer["nodes"]
            .as_array()
            .context("the answer has no nodes")?;

        let mut rows = Vec::new();
        for node in nodes {
            let text = |key: &str| node[key].as_str().unwrap_or_default();
            rows.push([text("name"), text("rack"), text("host")]);
        }
        Ok(Self::of(rows))
    }

    /// Counts the hosts, which are taken to be numbered without gaps.
    pub fn hosts(&self) -> usize {
        self.vms.iter().map(|vm| vm.host + 1).max().unwrap_or(0)
    }

    /// Counts the VMs on this VM's host, itself included.
    pub fn mates(&self, vm: usize) -> usize {
        self.vms
            .iter()
            .filter(|other| other.host == self.vms[vm].host)
            .count()
    }

    /// Whether each of our groups lies within one group of `other`. `own` and `theirs` say what a group is
    /// on each side: [`HOST`] or [`RACK`]. The answer is no if `other` lacks one of our VMs.
    pub fn nests_in(&self, own: fn(&Vm) -> usize, other: &Self, theirs: fn(&Vm) -> usize) -> bool {
        let their_groups: BTreeMap<&String, usize> =
            other.vms.iter().map(|vm| (&vm.name, theirs(vm))).collect();

        // The first VM of each of our groups settles which group of theirs must hold the rest.
        let mut enclosing_groups = BTreeMap::new();
        for vm in &self.vms {
            let Some(&their_group) = their_groups.get(&vm.name) else {
                return false;
            };
            let enclosing = *enclosing_groups.entry(own(vm)).or_insert(their_group);
            if enclosing != their_group {
                return false;
            }
        }
        true
    }

    /// Whether both layouts divide the same VMs in the same way, however the groups are numbered.
    pub fn same_groups(
        &self,
        own: fn(&Vm) -> usize,
        other: &Self,
        theirs: fn(&Vm) -> usize,
    ) -> bool {
        self.nests_in(own, other, theirs) && other.nests_in(theirs, self, own)
    }

    /// Whether the same VMs share hosts in both, whatever the racks.
    pub fn has_the_hosts_of(&self, other: &Self) -> bool {
        self.same_groups(HOST, other, HOST)
    }

    /// Whether the same VMs share hosts, and the same VMs share racks, in both.
    pub fn is_exactly(&self, other: &Self) -> bool {
        self.has_the_hosts_of(other) && self.same_groups(RACK, other, RACK)
    }
}
