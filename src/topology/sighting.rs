//! Describes how a survey differs from the published topology, in a form that can be compared from
//! one survey to the next.
//!
//! A subject is a thing that can change by itself, such as one VM. A sighting is how one survey
//! shows that subject.

use std::collections::{BTreeMap, BTreeSet};

use super::tree::{Node, Topology};
use super::verdict::Verdicts;
use super::witnesses::{Witness, Witnesses};

/// A topology and the evidence that it rests on.
#[derive(Clone, Copy)]
pub(super) struct Answer<'a> {
    pub topology: &'a Topology,
    pub witnesses: &'a Witnesses,
}

impl<'a> From<(&'a Topology, &'a Witnesses)> for Answer<'a> {
    fn from((topology, witnesses): (&'a Topology, &'a Witnesses)) -> Self {
        Self {
            topology,
            witnesses,
        }
    }
}

/// What a change is about.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    /// The VM of this name.
    Vm(String),
    /// The verdicts and their witnesses.
    Certainty,
}

/// How a survey shows a subject. Two surveys agree on it if these are equal.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Sighting {
    /// The VM is not listed.
    Gone,
    /// The VM is in this place. The name of a new host or rack depends on which others are new, and
    /// may differ between surveys that agree, so it is left empty.
    At {
        node: Node,
        /// If its host is new, the VMs on it, which stand in for its name.
        vms_of_new_host: Vec<String>,
    },
    Certainty {
        verdict: Verdicts,
        racks: Vec<Witness>,
        hosts: Vec<Witness>,
        /// VMs are counted and not hosts, since any move may change the number of hosts.
        unconfirmed_vms: usize,
    },
}

/// Every subject on which the survey differs from what is published.
pub(super) fn sightings(
    published: Answer<'_>,
    surveyed: Answer<'_>,
) -> BTreeMap<Subject, Sighting> {
    let mut sightings = vm_sightings(published.topology, surveyed.topology);

    let surveyed_certainty = certainty(surveyed);
    if surveyed_certainty != certainty(published) {
        sightings.insert(Subject::Certainty, surveyed_certainty);
    }
    sightings
}

fn vm_sightings(published: &Topology, surveyed: &Topology) -> BTreeMap<Subject, Sighting> {
    let known_hosts: BTreeSet<&String> = published.nodes.iter().map(|node| &node.host).collect();
    let known_racks: BTreeSet<&String> = published.nodes.iter().map(|node| &node.rack).collect();
    let surveyed_nodes: BTreeMap<&String, &Node> = surveyed
        .nodes
        .iter()
        .map(|node| (&node.machine.name, node))
        .collect();

    let mut sightings = BTreeMap::new();
    for change in surveyed.changes_since(published) {
        let Some(name) = change.node() else {
            continue;
        };
        let subject = Subject::Vm(name.clone());
        let Some(mut node) = surveyed_nodes.get(name).copied().cloned() else {
            sightings.insert(subject, Sighting::Gone);
            continue;
        };

        let mut vms_of_new_host = Vec::new();
        if !known_hosts.contains(&node.host) {
            let on_host = surveyed_nodes.values().filter(|vm| vm.host == node.host);
            vms_of_new_host = on_host.map(|vm| vm.machine.name.clone()).collect();
            node.host.clear();
        }
        if !known_racks.contains(&node.rack) {
            node.rack.clear();
        }

        let sighting = Sighting::At {
            node,
            vms_of_new_host,
        };
        sightings.insert(subject, sighting);
    }
    sightings
}

fn certainty(answer: Answer<'_>) -> Sighting {
    let nodes = answer.topology.nodes.iter();
    let unconfirmed = nodes.filter(|node| answer.witnesses.is_unconfirmed(&node.host));

    Sighting::Certainty {
        verdict: answer.topology.verdict,
        racks: answer.witnesses.racks.clone(),
        hosts: answer.witnesses.hosts.clone(),
        unconfirmed_vms: unconfirmed.count(),
    }
}
