//! The tree of racks, hosts and VMs.
//!
//! It is kept as a flat list of nodes in tree order: sorted by rack, then by host, then by name. So
//! each rack, and each host, is a slice of that list.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::machine::Machine;
use super::verdict::Verdicts;
use crate::names::NameIndex;
use crate::numbered::{members_of, number_groups};

/// The name of a zone, rack or host, without the slash that Hadoop's paths put in front of it.
pub(crate) fn place_name(path: &str) -> &str {
    path.trim_start_matches('/')
}

/// A VM and its place.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Node {
    /// What it is called.
    #[serde(flatten)]
    pub machine: Machine,
    /// The zone that its rack is in, if zones are known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub zone: Option<String>,
    /// The name of its rack, without a slash in front.
    pub rack: String,
    /// The name of its physical host. It is unique across racks, because Hadoop's node group policy
    /// compares this name alone.
    pub host: String,
    /// It was not measured this time, and this is its last known place.
    #[serde(default)]
    pub stale: bool,
}

/// One level of round-trip time that many pairs of VMs have in common, such as that within a host.
/// Each VM's and each uplink's own delay is taken out first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tier {
    /// What the pairs at this level are taken to be to each other.
    pub name: String,
    /// The typical round trip, in microseconds.
    pub rtt_us: f64,
    /// How widely the pairs scatter around that, in microseconds.
    pub spread_us: f64,
}

/// Where each VM of a cluster is, and how sure that is.
///
/// ```
/// use rackscope::topology::{Topology, Verdict};
/// use rackscope_input::Source;
///
/// let yaml = "
/// racks:
///   - name: rack1
///     hosts:
///       - { name: hostA, nodes: [dn1.example.org, dn2.example.org] }
///       - { name: hostB, nodes: [dn3.example.org] }
/// ";
/// let topology = Topology::read(Source::new("topology.yaml", yaml.as_bytes())?)?;
///
/// let vms_per_host: Vec<usize> = topology.hosts().map(|vms| vms.len()).collect();
/// assert_eq!(vms_per_host, [2, 1]);
/// assert_eq!(topology.verdict.hosts, Verdict::Labelled);
///
/// // Any spelling of a name finds its node.
/// let position = topology.index().find("DN3:9866").unwrap();
/// assert_eq!(topology.nodes[position].host, "hostB");
/// # Ok::<(), rackscope_input::InputError>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Topology {
    /// In tree order: racks together, and hosts together within them.
    pub nodes: Vec<Node>,
    /// Known to exist, but never measured well enough to place.
    pub unplaced: Vec<Machine>,
    /// How sure the racks and the hosts are.
    pub verdict: Verdicts,
    /// Sentences for the operator on what was odd or stayed open.
    pub notes: Vec<String>,
    /// The levels of round-trip time that were found; empty if none were.
    pub tiers: Vec<Tier>,
    /// From 0 to 1, by name, for the racks that were measured.
    pub rack_confidence: BTreeMap<String, f64>,
    /// From 0 to 1, by name, for the hosts that were measured.
    pub host_confidence: BTreeMap<String, f64>,
    /// When it was measured, in RFC 3339, if that is known.
    pub surveyed_at: Option<String>,
}

impl Topology {
    /// An index that finds a position in [`Topology::nodes`] by any of the node's spellings.
    pub fn index(&self) -> NameIndex {
        NameIndex::new(self.nodes.iter().map(|node| node.machine.spellings()))
    }

    /// The nodes of each rack. No slice is empty.
    pub fn racks(&self) -> impl Iterator<Item = &[Node]> {
        self.nodes.chunk_by(|a, b| a.rack == b.rack)
    }

    /// The nodes of each host. No slice is empty.
    pub fn hosts(&self) -> impl Iterator<Item = &[Node]> {
        hosts_in(&self.nodes)
    }

    /// Makes host names unique across racks, and brings the nodes into tree order.
    pub(crate) fn arrange(&mut self) {
        self.rename_hosts_that_span_racks();
        self.nodes.sort_by(|a, b| {
            natural_order(&a.rack, &b.rack)
                .then_with(|| natural_order(&a.host, &b.host))
                .then_with(|| natural_order(&a.machine.name, &b.machine.name))
        });
    }

    /// A host name that occurs in several racks means a different host in each, so each becomes
    /// `RACK-HOST`.
    fn rename_hosts_that_span_racks(&mut self) {
        let mut taken: FxHashSet<String> =
            self.nodes.iter().map(|node| node.host.clone()).collect();
        let all: Vec<usize> = (0..self.nodes.len()).collect();

        for namesakes in self.grouped(&all, |node| &node.host) {
            let by_rack = self.grouped(&namesakes, |node| &node.rack);
            if by_rack.len() == 1 {
                continue;
            }

            for vms in by_rack {
                let first = &self.nodes[vms[0]];
                let mut name = format!("{}-{}", first.rack, first.host);
                while taken.contains(&name) {
                    name.push('_');
                }

                for vm in vms {
                    self.nodes[vm].host.clone_from(&name);
                }
                taken.insert(name);
            }
        }
    }

    /// Sorts some positions of nodes into groups with the same key, in order of first appearance.
    fn grouped(&self, positions: &[usize], key: fn(&Node) -> &String) -> Vec<Vec<usize>> {
        let keys = positions.iter().map(|&position| key(&self.nodes[position]));
        let mut groups = members_of(&number_groups(keys));
        for member in groups.iter_mut().flatten() {
            *member = positions[*member];
        }
        groups
    }
}

/// The nodes of each host, among some nodes that are in tree order, such as those of one rack.
pub fn hosts_in(nodes: &[Node]) -> impl Iterator<Item = &[Node]> {
    nodes.chunk_by(|a, b| a.host == b.host)
}

/// Puts `vm2` before `vm10`. Names that differ never compare as equal.
fn natural_order(a: &str, b: &str) -> Ordering {
    alphanumeric_sort::compare_str(a, b).then_with(|| a.cmp(b))
}
