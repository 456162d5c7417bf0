//! Stops counting the replicas on DataNodes that are dead, leaving, or supposed lost by `--fail`.

use std::collections::BTreeSet;

use crate::hadoop::{Replica, Standing};
use crate::plan::ids::{DataNodeId, VmId};
use crate::plan::model::{Cluster, DataNode, DataNodes, LimitTable, Role};
use crate::plan::request::{PlanError, Request};
use crate::topology::{Node, Topology};

/// Marks the DataNodes that `--fail` names as supposed lost, and returns all the VMs that it names.
///
/// Their replicas still count, so that the damage can be measured before they are removed.
pub(crate) fn mark_failed_datanodes(
    datanodes: &mut DataNodes,
    request: &Request<'_>,
) -> Result<BTreeSet<VmId>, PlanError> {
    let topology = request.topology;
    let index = topology.index();

    let mut failed_vms = BTreeSet::new();
    for name in request.failed {
        let named_vm = match index.find(name) {
            Some(vm) => Some(VmId::from(vm)),
            None => vm_of_address(datanodes, name),
        };
        let lost: Vec<VmId> = VmId::all_in(topology)
            .filter(|&vm| named_vm == Some(vm) || is_in_host_or_rack(vm.entry_in(topology), name))
            .collect();
        if lost.is_empty() {
            return Err(PlanError::UnknownFailure(name.clone()));
        }
        failed_vms.extend(lost);
    }

    for datanode in datanodes {
        datanode.is_supposed_lost = datanode.vm.is_some_and(|vm| failed_vms.contains(&vm));
    }
    Ok(failed_vms)
}

fn vm_of_address(datanodes: &DataNodes, address: &str) -> Option<VmId> {
    datanodes.iter().find(|node| node.address == address)?.vm
}

/// A host may be named alone or as `/rack1/host2`. That path also finds a host that is called
/// `rack1-host2`.
fn is_in_host_or_rack(vm: &Node, name: &str) -> bool {
    let path = name.trim_matches('/');
    vm.rack == path
        || vm.host == path
        || vm.host == path.replace('/', "-")
        || format!("{}/{}", vm.rack, vm.host) == path
}

/// Treats the DataNodes that are supposed lost as dead from here on.
pub(crate) fn remove_failed_datanodes(cluster: &mut Cluster, topology: &Topology) {
    for datanode in &mut cluster.datanodes {
        if datanode.is_supposed_lost {
            datanode.role = Role::Dead;
        }
    }
    account_for_roles(cluster, topology);
}

/// Brings the model into line with the DataNodes' roles. It works out how far blocks can be spread
/// over the nodes that remain, and vacates the slots of lost replicas for copies to fill.
pub(crate) fn account_for_roles(cluster: &mut Cluster, topology: &Topology) {
    let Cluster {
        blocks, datanodes, ..
    } = cluster;
    cluster.limits = LimitTable::new(blocks, datanodes, topology, &cluster.unseen_vms);
    if datanodes.iter().all(DataNode::keeps_its_replicas) {
        return;
    }

    for block in blocks.ids() {
        let wanted = usize::from(blocks.replicas_wanted(block));
        let is_replicated = blocks.coding_of_block(block).is_none();
        let replicas = blocks.replicas_of_mut(block);

        discount_lost_replicas(replicas, datanodes);
        // A fragment cannot be made by a copy, so a leaving one keeps its slot.
        if is_replicated {
            vacate_leaving_slots(replicas, wanted, datanodes);
        }
    }
}

/// A replica on a dead node is gone. One on a leaving node can be read, but counts no longer.
fn discount_lost_replicas(replicas: &mut [Replica], datanodes: &DataNodes) {
    for replica in replicas.iter_mut().filter(|replica| replica.counts()) {
        match holder_role(*replica, datanodes) {
            Role::Dead => replica.standing = Standing::Vacant,
            Role::Leaving => replica.standing = Standing::Spent,
            Role::InService | Role::SetAside(_) => {}
        }
    }
}

/// Vacates as many slots of leaving replicas as the block needs for its copies. If no other replica
/// can be read, one of them keeps its slot, since a copy needs a source.
fn vacate_leaving_slots(replicas: &mut [Replica], wanted: usize, datanodes: &DataNodes) {
    let usable_slots = (replicas.iter())
        .filter(|replica| replica.standing != Standing::Spent)
        .count();
    let slots_lacking = wanted.saturating_sub(usable_slots);
    let has_other_source = replicas.iter().any(|replica| replica.counts());
    let kept_as_source = usize::from(!has_other_source);

    let leaving = replicas.iter_mut().filter(|replica| {
        replica.standing == Standing::Spent && holder_role(**replica, datanodes) == Role::Leaving
    });
    for replica in leaving.skip(kept_as_source).take(slots_lacking) {
        replica.standing = Standing::Vacant;
    }
}

fn holder_role(replica: Replica, datanodes: &DataNodes) -> Role {
    datanodes[DataNodeId::from(replica.node)].role
}
