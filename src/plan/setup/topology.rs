//! Corrects the surveyed topology, for one plan, by what HDFS knows of its DataNodes.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use crate::hadoop::{BlockMap, DEFAULT_RACK, DataNode, DataNodeState, is_unknown_rack};
use crate::plan::findings::Note;
use crate::plan::ids::VmId;
use crate::plan::request::Request;
use crate::topology::{Topology, Verdict, place_name};

/// The topology to plan by, and a note on each correction.
pub(crate) struct CorrectedTopology<'a> {
    pub topology: Cow<'a, Topology>,
    pub notes: Vec<Note>,
}

/// Makes one VM of each that is listed both by name and by address. Then, if the survey saw no
/// racks, takes the NameNode's.
pub(crate) fn correct_topology<'a>(map: &BlockMap, request: &Request<'a>) -> CorrectedTopology<'a> {
    let joined = request.topology.with_twins_joined(request.datanodes);
    let mut topology = joined.topology;
    let mut notes = Vec::new();
    if let Some(sentence) = joined.note {
        notes.push(Note::AboutTopology { sentence });
    }

    if lacks_racks(&topology)
        && let Some(with_racks) = with_namenode_racks(&topology, map, request.datanodes)
    {
        topology = Cow::Owned(with_racks);
        notes.push(Note::NameNodeRacksUsed);
    }
    CorrectedTopology { topology, notes }
}

/// Whether no rack was either measured or labelled, not even for some of the VMs.
pub(crate) fn lacks_racks(topology: &Topology) -> bool {
    topology.verdict.racks == Verdict::Undetermined && topology.racks().count() == 1
}

/// The topology with the NameNode's racks, or `None` if those cannot be real ones.
fn with_namenode_racks(
    topology: &Topology,
    map: &BlockMap,
    report: &[DataNode],
) -> Option<Topology> {
    let mut rack_of_host = BTreeMap::new();
    for (vm, rack) in namenode_racks(topology, map, report) {
        let host = vm.entry_in(topology).host.as_str();
        let earlier_rack = *rack_of_host.entry(host).or_insert(rack);
        if earlier_rack != rack {
            // A host cannot stand in two racks.
            return None;
        }
    }
    if !are_real_racks(&rack_of_host) {
        return None;
    }

    let mut with_racks = topology.clone();
    for vm in &mut with_racks.nodes {
        let path = rack_of_host.get(vm.host.as_str()).unwrap_or(&DEFAULT_RACK);
        place_name(path).clone_into(&mut vm.rack);
    }
    with_racks.nodes.sort_by(|a, b| a.rack.cmp(&b.rack));
    Some(with_racks)
}

/// Each rack that fsck or the report gives for a VM of the topology. A VM may come more than once.
fn namenode_racks<'a>(
    topology: &Topology,
    map: &'a BlockMap,
    report: &'a [DataNode],
) -> Vec<(VmId, &'a str)> {
    let vms = topology.index();
    let mut racks = Vec::new();
    for holder in &map.holders {
        if let Some(vm) = vms.find(&holder.address)
            && let Some(rack) = holder.location.as_deref()
        {
            racks.push((vm.into(), rack));
        }
    }
    for datanode in report {
        if datanode.state != DataNodeState::Dead
            && let Some(vm) = vms.find_any(datanode.spellings())
            && let Some(rack) = datanode.location.as_deref()
        {
            racks.push((vm.into(), rack));
        }
    }
    racks
}

/// There must be several racks, and the default rack is no place. A rack for every host is what the
/// NameNode shows under the script for node groups.
fn are_real_racks(rack_of_host: &BTreeMap<&str, &str>) -> bool {
    let racks: BTreeSet<&str> = rack_of_host.values().copied().collect();
    racks.len() > 1
        && racks.len() < rack_of_host.len()
        && !racks.iter().any(|rack| is_unknown_rack(rack))
}
