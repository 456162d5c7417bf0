//! What both the terminal and the HTML report say about a topology: its size, each VM's figures,
//! and what could go wrong when Hadoop is given it.

use std::net::IpAddr;

use rackscope::names::split_port;
use rackscope::tables::{Capacity, NetLoad};
use rackscope::topology::{Node, Topology, Verdict, Witnesses};

use crate::console::counted;
use crate::folder::Contents;

/// HDFS's default for `dfs.replication`.
const USUAL_REPLICAS: usize = 3;

/// One VM's row of `pc.csv` and its row of `netload.csv`. Each is `None` if it was never measured.
#[derive(Clone, Copy, Default)]
pub(crate) struct NodeRows<'a> {
    pub speed: Option<&'a Capacity>,
    pub load: Option<&'a NetLoad>,
}

/// The topology's size, as in "16 VMs on 8 hosts in 2 racks".
pub(crate) fn shape(topology: &Topology) -> String {
    format!(
        "{} on {} in {}",
        counted(topology.nodes.len() as u64, "VM"),
        counted(topology.hosts().count() as u64, "host"),
        counted(topology.racks().count() as u64, "rack")
    )
}

/// The rows of each VM, in the order of `topology.nodes`. A row may name its VM in any of its spellings.
pub(crate) fn rows_by_node<'a>(topology: &Topology, contents: &'a Contents) -> Vec<NodeRows<'a>> {
    let index = topology.index();

    let mut rows = vec![NodeRows::default(); topology.nodes.len()];
    for row in &contents.capacities {
        if let Some(node) = index.find(&row.node) {
            rows[node].speed = Some(row);
        }
    }

    for row in &contents.loads {
        if let Some(node) = index.find(&row.node) {
            rows[node].load = Some(row);
        }
    }

    rows
}

/// Notes on what could go wrong when Hadoop is given the files of this topology.
pub(crate) fn cautions(topology: &Topology, witnesses: &Witnesses) -> Vec<String> {
    let mut cautions = Vec::new();
    if let Some(weak_evidence) = witnesses.caution(topology) {
        cautions.push(weak_evidence);
    }

    let hosts = topology.hosts().count();
    if hosts < USUAL_REPLICAS {
        cautions.push(format!(
            "Hadoop's node groups and upgrade domains need a host for each replica. With only {}, they would leave blocks under-replicated. Use Rackscope's placement policy instead; see docs/hadoop.md.",
            counted(hosts as u64, "host")
        ));
    }

    if topology.verdict.racks == Verdict::Undetermined && topology.racks().count() == 1 {
        cautions.push(
            "No racks were seen, so topology.sh puts all VMs in one rack. If Hadoop already knows their racks, keep \
             those: give its rack table as --labels."
                .to_owned(),
        );
    }

    if !topology.nodes.iter().all(has_address) {
        cautions.push(
            "Hadoop looks VMs up in topology.sh by IP address, but some are known only by name, so it would not find their racks. Give --labels a node,address,rack table, \
             or add addresses to topology.yaml and run `rackscope export`."
                .to_owned(),
        );
    }
    cautions
}

/// Whether an IP address is among the names by which this VM is known.
fn has_address(node: &Node) -> bool {
    node.machine.spellings().any(|spelling| {
        let (host, _port) = split_port(spelling);
        host.parse::<IpAddr>().is_ok()
    })
}
