//! Finds out which DataNodes there are.
//!
//! fsck names only those that hold a replica. The NameNode's report adds the others, and the state
//! of each. Without a report, the topology's other VMs are added as far as fsck vouches for them.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};

use crate::hadoop::{self, BlockMap, DataNodeState};
use crate::names::{NameIndex, canonical, split_port};
use crate::plan::findings::Note;
use crate::plan::ids::{DataNodeId, MOST_DATANODES, VmId};
use crate::plan::model::{Blocks, DataNode, DataNodes, Role, SetAside};
use crate::plan::request::Request;
use crate::topology::Topology;

/// Those that fsck names keep their numbers from the block map, and the others follow.
pub(crate) fn list_datanodes(
    blocks: &Blocks,
    request: &Request<'_>,
    vms: &NameIndex,
    notes: &mut Vec<Note>,
) -> DataNodes {
    if request.datanodes.is_empty() {
        let mut datanodes = holders(&blocks.map, vms, Role::InService);
        notes.push(Note::NoReport);
        add_vms_without_replicas(&mut datanodes, &blocks.map, request.topology, notes);
        datanodes
    } else {
        // Each is set aside until the report is found to list it.
        let mut datanodes = holders(&blocks.map, vms, Role::SetAside(SetAside::Unlisted));
        add_report(&mut datanodes, blocks, request, vms, notes);
        datanodes
    }
}

/// The VMs of the topology on which none of these DataNodes runs.
pub(crate) fn vms_without_a_datanode(datanodes: &DataNodes, topology: &Topology) -> Vec<VmId> {
    let in_use: BTreeSet<VmId> = datanodes.iter().filter_map(|node| node.vm).collect();
    VmId::all_in(topology)
        .filter(|vm| !in_use.contains(vm))
        .collect()
}

/// The DataNodes that fsck names.
fn holders(map: &BlockMap, vms: &NameIndex, role: Role) -> DataNodes {
    let mut datanodes = DataNodes::new();
    for holder in &map.holders {
        datanodes.push(DataNode {
            address: holder.address.clone(),
            vm: vms.find(&holder.address).map(VmId::from),
            role,
            storage_bits: holder.storages,
            pools: holder.pools,
            namenode_rack_name: holder.location.clone(),
            upgrade_domain_name: holder.upgrade_domain.clone(),
            ..DataNode::default()
        });
    }
    datanodes
}

/// An address in a form that is equal however fsck and the report spell it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Endpoint {
    machine: String,
    port: Option<u16>,
}

impl Endpoint {
    fn of(address: &str) -> Self {
        let (_, port) = split_port(address);
        Self {
            machine: canonical(address),
            port,
        }
    }
}

/// Fills in what the report says of each DataNode, and adds those that fsck does not name.
fn add_report(
    datanodes: &mut DataNodes,
    blocks: &Blocks,
    request: &Request<'_>,
    vms: &NameIndex,
    notes: &mut Vec<Note>,
) {
    let mut unreported: BTreeMap<Endpoint, DataNodeId> = datanodes
        .iter_enumerated()
        .map(|(id, datanode)| (Endpoint::of(&datanode.address), id))
        .collect();

    let ids_left = MOST_DATANODES - datanodes.len();
    for reported in request.datanodes.iter().take(ids_left) {
        let id = match unreported.remove(&Endpoint::of(&reported.address)) {
            Some(id) => id,
            None => datanodes.push_and_get_key(DataNode {
                address: reported.address.clone(),
                ..DataNode::default()
            }),
        };
        let datanode = &mut datanodes[id];
        datanode.vm = vms.find_any(reported.spellings()).map(VmId::from);
        copy_state(datanode, reported, blocks);
        copy_space(datanode, reported, request.max_fill_percent);
    }

    if !unreported.is_empty() {
        let addresses = unreported.values().map(|&id| datanodes[id].address.clone());
        notes.push(Note::NotInReport {
            datanodes: addresses.collect(),
        });
    }
}

/// Where the report is silent on the rack or the upgrade domain, fsck's word stands.
fn copy_state(datanode: &mut DataNode, reported: &hadoop::DataNode, blocks: &Blocks) {
    datanode.role = role_of(reported);
    datanode.is_down = reported.is_down || datanode.role == Role::Dead;

    if let Some(rack) = &reported.location {
        datanode.namenode_rack_name = Some(rack.clone());
    }
    if let Some(domain) = &reported.upgrade_domain {
        datanode.upgrade_domain_name = Some(domain.clone());
    }
    for pool in blocks.pools() {
        if (reported.pools.iter()).any(|name| name == blocks.pool_name(pool)) {
            datanode.pools.add(pool.into());
        }
    }
}

fn role_of(reported: &hadoop::DataNode) -> Role {
    match reported.state {
        DataNodeState::InService => Role::InService,
        DataNodeState::Leaving => Role::Leaving,
        DataNodeState::Maintenance => Role::SetAside(SetAside::Maintenance),
        // The point of a maintenance is that the node's replicas are not replaced while it is down.
        DataNodeState::Dead if reported.is_in_maintenance => Role::SetAside(SetAside::Maintenance),
        DataNodeState::Dead => Role::Dead,
    }
}

fn copy_space(datanode: &mut DataNode, reported: &hadoop::DataNode, max_fill_percent: f64) {
    datanode.whole_space.used_bytes = reported.used_bytes;
    datanode.whole_space.set_size(
        reported.capacity_bytes,
        reported.remaining_bytes,
        max_fill_percent,
    );
    if !reported.volumes.is_empty() {
        datanode.set_volumes(&reported.volumes, max_fill_percent);
    }
}

/// Adds the VMs on which fsck shows no replica, where there is no report.
///
/// Such a VM may be an empty DataNode or a dead one, and only fsck's count of live DataNodes tells
/// them apart. It becomes a target only if that count covers every VM, and its address can be told.
fn add_vms_without_replicas(
    datanodes: &mut DataNodes,
    map: &BlockMap,
    topology: &Topology,
    notes: &mut Vec<Note>,
) {
    let empty_vms = vms_without_a_datanode(datanodes, topology);
    let port = common_port(datanodes);
    let all = datanodes.len() + empty_vms.len();
    let are_all_live = map.datanode_count.is_some_and(|live| live >= all);

    let mut doubtful_vms = Vec::new();
    for vm in empty_vms {
        if are_all_live
            && datanodes.len() < MOST_DATANODES
            && let Some(port) = port
            && let Some(ip) = ip_address_of(vm, topology)
        {
            datanodes.push(DataNode {
                address: SocketAddr::new(ip, port).to_string(),
                vm: Some(vm),
                ..DataNode::default()
            });
        } else {
            doubtful_vms.push(vm);
        }
    }

    if !doubtful_vms.is_empty() && !map.holders.is_empty() {
        let vms = doubtful_vms.iter().map(|vm| vm.name_in(topology)).collect();
        notes.push(Note::MayBeDead { vms });
    }
    let are_some_live = map.datanode_count > Some(datanodes.len());
    if are_some_live {
        add_as_set_aside(datanodes, &doubtful_vms, topology);
    }
}

/// These VMs get no replica, but their hosts and racks count when a block's spread is judged.
fn add_as_set_aside(datanodes: &mut DataNodes, vms: &[VmId], topology: &Topology) {
    let ids_left = MOST_DATANODES - datanodes.len();
    for &vm in vms.iter().take(ids_left) {
        datanodes.push(DataNode {
            address: vm.name_in(topology),
            vm: Some(vm),
            role: Role::SetAside(SetAside::Unlisted),
            ..DataNode::default()
        });
    }
}

/// The port that the DataNodes listen on, if there is just one.
fn common_port(datanodes: &DataNodes) -> Option<u16> {
    let mut ports = BTreeSet::new();
    for datanode in datanodes {
        if let (_, Some(port)) = split_port(&datanode.address) {
            ports.insert(port);
        }
    }
    if ports.len() == 1 {
        ports.pop_first()
    } else {
        None
    }
}

fn ip_address_of(vm: VmId, topology: &Topology) -> Option<IpAddr> {
    let mut spellings = vm.entry_in(topology).machine.spellings();
    spellings.find_map(|spelling| {
        let (machine, _) = split_port(spelling);
        machine.parse().ok()
    })
}
