//! Makes one complete record for each DataNode, and sets aside those of which too little is known.

use std::hash::Hash;

use typed_index_collections::TiVec;

use super::listing::{list_datanodes, vms_without_a_datanode};
use super::tables::add_tables;
use crate::hadoop::{self, DEFAULT_RACK, Storage};
use crate::names::some_of;
use crate::numbered::number_groups;
use crate::plan::findings::Note;
use crate::plan::ids::{DataNodeId, VmId};
use crate::plan::model::{Blocks, DataNode, DataNodes, Location, Role, SetAside};
use crate::plan::request::{PlanError, Request};
use crate::topology::{Topology, place_name};

/// Fails if there are DataNodes and none of them is a VM of the topology.
pub(crate) fn gather(
    blocks: &Blocks,
    request: &Request<'_>,
    notes: &mut Vec<Note>,
) -> Result<DataNodes, PlanError> {
    let topology = request.topology;
    let vms = topology.index();

    let mut datanodes = list_datanodes(blocks, request, &vms, notes);
    if !datanodes.is_empty() && datanodes.iter().all(|datanode| datanode.vm.is_none()) {
        return Err(PlanError::NothingMatches {
            datanodes: some_of(datanodes.iter().map(|datanode| &datanode.address)),
            nodes: some_of(topology.nodes.iter().map(|vm| &vm.machine.name)),
        });
    }

    add_tables(&mut datanodes, request, &vms, notes);
    infer_pools(&mut datanodes, blocks, request.datanodes);
    set_aside_unsurveyed(&mut datanodes, topology, notes);
    infer_storage_types(&mut datanodes, notes);
    set_locations(&mut datanodes, topology);
    Ok(datanodes)
}

/// The VMs of the topology that are in a known rack and run no known DataNode.
pub(crate) fn unseen_vms(datanodes: &DataNodes, topology: &Topology) -> Vec<VmId> {
    let unknown_rack = place_name(DEFAULT_RACK);
    let mut unseen = vms_without_a_datanode(datanodes, topology);
    unseen.retain(|vm| vm.entry_in(topology).rack != unknown_rack);
    unseen
}

/// Gives a block pool to every DataNode, where all of them must serve it.
///
/// That is so with one nameservice. Several need not share their DataNodes. If the report lists a
/// pool's nodes, that stands; and if not, all serve it unless fsck counts fewer than are live.
fn infer_pools(datanodes: &mut DataNodes, blocks: &Blocks, report: &[hadoop::DataNode]) {
    let live = datanodes.iter().filter(|node| !node.is_down).count();
    for pool in blocks.pools() {
        let mut reported_pools = report.iter().flat_map(|reported| &reported.pools);
        let is_reported = reported_pools.any(|name| name == blocks.pool_name(pool));
        let counts_all = (blocks.datanode_count(pool)).is_none_or(|count| count >= live);

        if !blocks.map.is_federated || (!is_reported && counts_all) {
            for datanode in datanodes.iter_mut() {
                datanode.pools.add(pool.into());
            }
        }
    }
}

/// A DataNode whose host is not known, or may have changed, neither gives nor takes replicas.
fn set_aside_unsurveyed(datanodes: &mut DataNodes, topology: &Topology, notes: &mut Vec<Note>) {
    let mut not_in_topology = Vec::new();
    let mut stale = Vec::new();
    for datanode in datanodes {
        if datanode.role != Role::InService {
            continue;
        }
        match datanode.vm {
            None => not_in_topology.push(datanode.address.clone()),
            Some(vm) if vm.entry_in(topology).stale => stale.push(datanode.address.clone()),
            Some(_) => continue,
        }
        datanode.role = Role::SetAside(SetAside::Unlisted);
    }

    if !not_in_topology.is_empty() {
        notes.push(Note::NotInTopology {
            datanodes: not_in_topology,
        });
    }
    if !stale.is_empty() {
        notes.push(Note::MissedBySurvey { datanodes: stale });
    }
}

/// Deals with the DataNodes that have not told us of their disks.
///
/// One that holds nothing shows no storage type. If the cluster has a single type, the node is
/// taken to have that one; if it has several, the node is set aside.
fn infer_storage_types(datanodes: &mut DataNodes, notes: &mut Vec<Note>) {
    let seen_bits = (datanodes.iter()).fold(0, |bits, datanode| bits | datanode.storage_bits);
    let movable_bits = seen_bits & !Storage::Other.bit();
    let has_several_types = movable_bits.count_ones() > 1;

    let mut room_unknown = Vec::new();
    for datanode in datanodes {
        if datanode.role != Role::InService || datanode.space_by_type.is_some() {
            continue;
        }
        let shows_no_type = datanode.storage_bits == 0;
        if has_several_types {
            room_unknown.push(datanode.address.clone());
            if shows_no_type {
                datanode.role = Role::SetAside(SetAside::UnknownStorage);
            }
        } else if shows_no_type {
            datanode.storage_bits = movable_bits;
        }
    }

    if !room_unknown.is_empty() {
        notes.push(Note::RoomByTypeUnknown {
            datanodes: room_unknown,
        });
    }
}

/// Turns the names of hosts, racks and upgrade domains into ids, which are quick to compare.
fn set_locations(datanodes: &mut DataNodes, topology: &Topology) {
    let hosts = number_by_name(datanodes, |node| Some(&node.vm?.entry_in(topology).host));
    let racks = number_by_name(datanodes, |node| Some(&node.vm?.entry_in(topology).rack));
    let namenode_racks = number_by_name(datanodes, |node| namenode_rack_of(node, topology));
    let upgrade_domains = number_by_name(datanodes, |node| node.upgrade_domain_name.clone());

    for (id, datanode) in datanodes.iter_mut_enumerated() {
        datanode.location = Location {
            host: hosts[id],
            rack: racks[id],
            namenode_rack: namenode_racks[id],
            upgrade_domain: upgrade_domains[id],
        };
    }
}

/// Where the NameNode has not said, it is taken to use our topology script.
fn namenode_rack_of(datanode: &DataNode, topology: &Topology) -> Option<String> {
    if let Some(rack) = &datanode.namenode_rack_name {
        return Some(rack.clone());
    }
    let vm = datanode.vm?.entry_in(topology);
    Some(format!("/{}", vm.rack))
}

/// Gives DataNodes with the same name the same id. One without a name gets an id to itself.
fn number_by_name<Name: Hash + Eq, Id: From<usize>>(
    datanodes: &DataNodes,
    name_of: impl Fn(&DataNode) -> Option<Name>,
) -> TiVec<DataNodeId, Id> {
    #[derive(PartialEq, Eq, Hash)]
    enum Key<Name> {
        Named(Name),
        Alone(DataNodeId),
    }

    let keys = datanodes
        .iter_enumerated()
        .map(|(id, datanode)| name_of(datanode).map_or(Key::Alone(id), Key::Named));
    number_groups(keys).into_iter().map(Id::from).collect()
}
