//! The report's tree: each rack, its hosts, and their VMs with a few figures.

use std::collections::BTreeMap;

use rackscope::plan::Summary;
use rackscope::topology::{Node, Topology, Witnesses, hosts_in};

use super::columns::{self, Column, Figure};
use super::witnesses;
use crate::console::counted;
use crate::folder::Contents;

/// With more VMs than this, the racks start folded so that the page stays short.
const MOST_NODES_UNFOLDED: usize = 100;

/// What the template needs for the tree.
pub(super) struct Tree<'a> {
    pub racks: Vec<Rack<'a>>,
    pub is_unfolded: bool,
    /// The heading over each of a VM's figures.
    pub headings: Vec<&'static str>,
    /// Says how old the figures are.
    pub caption: String,
}

pub(super) struct Rack<'a> {
    pub name: &'a str,
    /// Its size, and its zone and confidence if it has them.
    pub detail: String,
    pub hosts: Vec<Host<'a>>,
}

pub(super) struct Host<'a> {
    pub name: &'a str,
    /// A tooltip, which is empty if the host has no confidence figure.
    pub confidence: String,
    /// The evidence for it.
    pub shown_by: String,
    pub vms: Vec<Vm<'a>>,
}

pub(super) struct Vm<'a> {
    pub node: &'a Node,
    /// One for each of the tree's headings.
    pub figures: Vec<Figure>,
}

impl<'a> Tree<'a> {
    pub(super) fn new(topology: &'a Topology, contents: &Contents, plan: Option<&Summary>) -> Self {
        let columns = columns::with_any_figure(topology, contents, plan);

        // Racks and hosts are consecutive runs of `topology.nodes`, so each host takes the next VMs.
        let mut vms = topology
            .nodes
            .iter()
            .enumerate()
            .map(|(position, node)| Vm {
                node,
                figures: columns
                    .iter()
                    .map(|column| column.figure(position))
                    .collect(),
            });
        let mut racks = Vec::new();
        for rack_nodes in topology.racks() {
            let mut hosts = Vec::new();
            for host_nodes in hosts_in(rack_nodes) {
                let own_vms = vms.by_ref().take(host_nodes.len()).collect();
                hosts.push(Host::new(
                    &host_nodes[0].host,
                    own_vms,
                    topology,
                    &contents.witnesses,
                ));
            }
            racks.push(Rack::new(rack_nodes, hosts, topology));
        }

        Self {
            racks,
            is_unfolded: topology.nodes.len() <= MOST_NODES_UNFOLDED,
            headings: columns.iter().map(Column::heading).collect(),
            caption: columns::caption(contents),
        }
    }
}

impl<'a> Rack<'a> {
    fn new(nodes: &'a [Node], hosts: Vec<Host<'a>>, topology: &Topology) -> Self {
        let first = &nodes[0];
        let mut details = vec![format!(
            "{} on {}",
            counted(nodes.len() as u64, "VM"),
            counted(hosts.len() as u64, "host")
        )];
        if let Some(zone) = &first.zone {
            details.push(zone.clone());
        }
        if let Some(confidence) = confidence_of(&first.rack, &topology.rack_confidence) {
            details.push(confidence);
        }

        Self {
            name: &first.rack,
            detail: details.join(" · "),
            hosts,
        }
    }
}

impl<'a> Host<'a> {
    fn new(name: &'a str, vms: Vec<Vm<'a>>, topology: &Topology, evidence: &Witnesses) -> Self {
        Self {
            name,
            confidence: confidence_of(name, &topology.host_confidence).unwrap_or_default(),
            shown_by: witnesses::beside_host(evidence.of_host(name)),
            vms,
        }
    }
}

fn confidence_of(name: &str, confidences: &BTreeMap<String, f64>) -> Option<String> {
    let confidence = confidences.get(name)?;
    Some(format!("confidence {confidence:.2}"))
}
