//! Lists what changed between two topologies, and says what each change means for the blocks.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::tree::{Node, Topology};
use super::verdict::Verdict;
use crate::names::some_of;

/// One difference between two topologies. It is displayed as sentences for the operator.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// A VM that the earlier topology did not have.
    Appeared {
        /// The VM's name.
        node: String,
        /// Where it is, as `/rack/host`.
        place: String,
        /// The other VMs on its host.
        mates: Vec<String>,
    },
    /// A VM that is on another host, or in another rack.
    Moved {
        /// The VM's name.
        node: String,
        /// Where it was, as `/rack/host`.
        from: String,
        /// Where it is, as `/rack/host`.
        to: String,
        /// The VMs that share its host now, and did not before.
        new_mates: Vec<String>,
    },
    /// A VM that is no longer listed, or no longer answers.
    Vanished {
        /// The VM's name.
        node: String,
    },
    /// A VM that answers again, from the same place.
    Returned {
        /// The VM's name.
        node: String,
    },
    /// A VM that has an address which it did not have, in the same place.
    Readdressed {
        /// The VM's name.
        node: String,
    },
    /// One level of the tree has another verdict.
    Verdict {
        /// `racks` or `hosts`.
        level: &'static str,
        /// The earlier verdict.
        from: Verdict,
        /// The later one.
        to: Verdict,
    },
}

impl Change {
    /// The VM that it is about, if it is about one.
    pub(super) fn node(&self) -> Option<&String> {
        match self {
            Self::Appeared { node, .. }
            | Self::Moved { node, .. }
            | Self::Vanished { node }
            | Self::Returned { node }
            | Self::Readdressed { node } => Some(node),
            Self::Verdict { .. } => None,
        }
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Appeared { node, place, mates } => {
                write!(f, "{node} is new, on {place}. {}", risk_from(mates))
            }
            Self::Moved {
                node,
                from,
                to,
                new_mates,
            } => {
                let risk = risk_from(new_mates);
                write!(f, "{node} moved from {from} to {to}. {risk}")
            }
            Self::Vanished { node } => write!(
                f,
                "{node} no longer answers. If its DataNode is gone too, its blocks are one replica \
                 short until HDFS copies them."
            ),
            Self::Returned { node } => write!(f, "{node} answers again, from the same place."),
            Self::Readdressed { node } => write!(
                f,
                "{node} has a new address. Its place, and its blocks' safety, are the same."
            ),
            Self::Verdict { level, from, to } => {
                write!(
                    f,
                    "The verdict on {level}, which says how sure they are, went from {from} to \
                     {to}."
                )
            }
        }
    }
}

/// A sentence on what it means that a VM has come to share a host with these others.
fn risk_from(new_mates: &[String]) -> String {
    if new_mates.is_empty() {
        return "No other VM is newly on a host with it, so no more replicas share a host.".into();
    }
    format!(
        "It now shares a host with {}: a block on both can lose two replicas at once. Run \
         `rackscope plan` to find such blocks.",
        some_of(new_mates)
    )
}

impl Topology {
    /// How this topology differs from an `earlier` one: at most one change for each VM, and then
    /// those of the verdicts. VMs and places are compared by name, which inference keeps stable.
    pub fn changes_since(&self, earlier: &Self) -> Vec<Change> {
        let before = vms_by_name(earlier);
        let after = vms_by_name(self);

        let mut changes = Vec::new();
        for (name, now) in &after {
            let Some(was) = before.get(name) else {
                changes.push(now.appearance());
                continue;
            };
            if let Some(change) = now.change_since(was) {
                changes.push(change);
            }
        }
        for name in before.into_keys() {
            if !after.contains_key(name) {
                changes.push(Change::Vanished { node: name.clone() });
            }
        }

        let mut compare = |level: &'static str, from: Verdict, to: Verdict| {
            if from != to {
                changes.push(Change::Verdict { level, from, to });
            }
        };
        compare("racks", earlier.verdict.racks, self.verdict.racks);
        compare("hosts", earlier.verdict.hosts, self.verdict.hosts);
        changes
    }
}

/// A node together with its host.
struct HostedVm<'a> {
    node: &'a Node,
    /// All the nodes of its host, itself included.
    host: &'a [Node],
}

fn vms_by_name(topology: &Topology) -> BTreeMap<&String, HostedVm<'_>> {
    let mut vms = BTreeMap::new();
    for host in topology.hosts() {
        for node in host {
            vms.insert(&node.machine.name, HostedVm { node, host });
        }
    }
    vms
}

impl HostedVm<'_> {
    fn appearance(&self) -> Change {
        let name = &self.node.machine.name;
        let mut mates = self.names_on_host();
        mates.remove(name);

        Change::Appeared {
            node: name.clone(),
            place: self.place(),
            mates: mates.into_iter().collect(),
        }
    }

    /// The most important difference from the same VM as it `was`, if there is any.
    fn change_since(&self, was: &Self) -> Option<Change> {
        let node = self.node.machine.name.clone();
        if self.place() != was.place() {
            let new_mates = &self.names_on_host() - &was.names_on_host();
            return Some(Change::Moved {
                node,
                from: was.place(),
                to: self.place(),
                new_mates: new_mates.into_iter().collect(),
            });
        }

        let old_addresses = &was.node.machine.addresses;
        let mut addresses = self.node.machine.addresses.iter();
        if self.node.stale && !was.node.stale {
            Some(Change::Vanished { node })
        } else if was.node.stale && !self.node.stale {
            Some(Change::Returned { node })
        } else if addresses.any(|address| !old_addresses.contains(address)) {
            Some(Change::Readdressed { node })
        } else {
            None
        }
    }

    fn place(&self) -> String {
        format!("/{}/{}", self.node.rack, self.node.host)
    }

    fn names_on_host(&self) -> BTreeSet<String> {
        self.host.iter().map(|vm| vm.machine.name.clone()).collect()
    }
}
