//! Reads and writes `topology.yaml`, which nests the nodes in hosts and racks. `schema.rs` has its
//! keys.

use rackscope_input::{InputError, Source};
use rustc_hash::FxHashSet;

use super::schema::{Entry, File, Host, Rack};
use super::tree::{Node, Topology, hosts_in, place_name};
use super::witnesses::Witnesses;

/// Version 2 added `evidence`.
const VERSION: u32 = 2;
/// A file without `evidence` is still written as version 1, which earlier releases can read.
const VERSION_WITHOUT_EVIDENCE: u32 = 1;

const HEADER: &str = "\
# Rackscope's view of the cluster. After editing it, run `rackscope export`.
# The next survey replaces it: to make an edit last, give it as --labels.
";

impl Topology {
    /// Reads `topology.yaml`. It must have at least one node, and list no VM twice.
    pub fn read(source: Source<'_>) -> Result<Self, InputError> {
        let (topology, _witnesses) = Self::read_with_witnesses(source)?;
        Ok(topology)
    }

    /// As [`Self::read`], but also with the evidence that the topology rests on. A file that names
    /// none gets the weakest that fits its verdicts.
    pub fn read_with_witnesses(source: Source<'_>) -> Result<(Self, Witnesses), InputError> {
        let file_name = source.name().to_owned();
        let file: File = source.yaml(VERSION)?;

        let mut topology = Self {
            unplaced: file.unplaced.into_iter().map(Entry::into_machine).collect(),
            verdict: file.verdict,
            notes: file.notes,
            tiers: file.tiers,
            surveyed_at: file.surveyed_at,
            ..Self::default()
        };
        let mut witnesses = file
            .evidence
            .unwrap_or_else(|| Witnesses::assumed(&topology));
        for rack in file.racks {
            topology.add_rack(rack, &mut witnesses);
        }

        require_each_vm_once(&topology.nodes, &file_name)?;
        require_named_nodes(&topology.nodes, &file_name)?;
        topology.arrange();
        Ok((topology, witnesses))
    }

    fn add_rack(&mut self, rack: Rack, witnesses: &mut Witnesses) {
        // People copy a rack's name from Hadoop, which puts a slash in front.
        let rack_name = place_name(&rack.name);
        if let Some(confidence) = rack.confidence {
            self.rack_confidence
                .insert(rack_name.to_owned(), confidence);
        }

        for host in rack.hosts {
            if let Some(evidence) = host.evidence {
                witnesses.by_host.insert(host.name.clone(), evidence);
            }
            if let Some(confidence) = host.confidence {
                self.host_confidence.insert(host.name.clone(), confidence);
            }

            for entry in host.nodes {
                self.nodes.push(Node {
                    stale: entry.is_stale(),
                    machine: entry.into_machine(),
                    zone: rack.zone.clone(),
                    rack: rack_name.to_owned(),
                    host: host.name.clone(),
                });
            }
        }
    }

    /// The text of `topology.yaml`, without `evidence`.
    pub fn to_yaml(&self) -> String {
        self.yaml(None)
    }

    /// The text of `topology.yaml`, with the witnesses as its `evidence`.
    pub fn to_yaml_with(&self, witnesses: &Witnesses) -> String {
        self.yaml(Some(witnesses))
    }

    fn yaml(&self, witnesses: Option<&Witnesses>) -> String {
        let version = match witnesses {
            Some(_) => VERSION,
            None => VERSION_WITHOUT_EVIDENCE,
        };
        let racks = self.racks().map(|vms| self.stored_rack(vms, witnesses));
        let unplaced = self.unplaced.iter().map(|vm| Entry::new(vm, false));

        let file = File {
            version: Some(version),
            surveyed_at: self.surveyed_at.clone(),
            verdict: self.verdict,
            evidence: witnesses.cloned(),
            notes: self.notes.clone(),
            tiers: self.tiers.clone(),
            racks: racks.collect(),
            unplaced: unplaced.collect(),
        };
        let body =
            serde_yaml::to_string(&file).expect("strings, numbers and lists always serialise");
        format!("{HEADER}{body}")
    }

    /// `vms` are all the nodes of one rack.
    fn stored_rack(&self, vms: &[Node], witnesses: Option<&Witnesses>) -> Rack {
        let name = &vms[0].rack;
        let hosts = hosts_in(vms).map(|vms| self.stored_host(vms, witnesses));
        Rack {
            name: name.clone(),
            zone: vms[0].zone.clone(),
            confidence: self.rack_confidence.get(name).copied(),
            hosts: hosts.collect(),
        }
    }

    /// `vms` are all the nodes of one host.
    fn stored_host(&self, vms: &[Node], witnesses: Option<&Witnesses>) -> Host {
        let name = &vms[0].host;
        let nodes = vms.iter().map(|vm| Entry::new(&vm.machine, vm.stale));
        Host {
            name: name.clone(),
            confidence: self.host_confidence.get(name).copied(),
            evidence: witnesses.map(|witnesses| witnesses.of_host(name).to_vec()),
            nodes: nodes.collect(),
        }
    }
}

/// A VM that is listed twice could pass for two hosts, and so make an unsafe block look safe.
fn require_each_vm_once(nodes: &[Node], file_name: &str) -> Result<(), InputError> {
    let mut names = FxHashSet::default();
    for node in nodes {
        let name = &node.machine.name;
        if !names.insert(name) {
            let problem = format!("node {name} is listed twice");
            return Err(InputError::new(
                file_name,
                problem,
                "Keep it under one host",
            ));
        }
    }

    for node in nodes {
        let name = &node.machine.name;
        let mut addresses = node.machine.addresses.iter();
        if addresses.any(|address| address != name && names.contains(address)) {
            let problem = format!("an address of {name} is also listed as a node");
            return Err(InputError::new(file_name, problem, "List each VM once"));
        }
    }
    Ok(())
}

fn require_named_nodes(nodes: &[Node], file_name: &str) -> Result<(), InputError> {
    let lacks_a_name =
        |node: &Node| node.machine.name.is_empty() || node.rack.is_empty() || node.host.is_empty();

    if nodes.is_empty() || nodes.iter().any(lacks_a_name) {
        return Err(InputError::new(
            file_name,
            "it has no nodes, or a node, host or rack has an empty name",
            "List named nodes under named hosts under named racks",
        ));
    }
    Ok(())
}
