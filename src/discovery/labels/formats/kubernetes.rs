//! Reads the JSON of `kubectl get nodes -o json`. A node's place is in its Kubernetes labels, under
//! keys that differ from one cloud or controller to the next. Of each list, the first found is taken.

use serde_json::Value;

use super::json::{Found, as_text, children, text_at};
use super::openstack;
use super::values::join_known;
use crate::discovery::labels::entry::{Entry, ScopedId};

const REGION_KEYS: &[&str] = &[
    "topology.kubernetes.io/region",
    "failure-domain.beta.kubernetes.io/region",
];
const ZONE_KEYS: &[&str] = &[
    "topology.kubernetes.io/zone",
    "failure-domain.beta.kubernetes.io/zone",
    "topology.cinder.csi.openstack.org/zone",
];
/// AWS numbers its layers from the top, so the highest that a node has is its own switch.
const RACK_KEYS: &[&str] = &[
    "topology.rook.io/rack",
    "topology.kubernetes.io/rack",
    "topology.k8s.aws/network-node-layer-4",
    "topology.k8s.aws/network-node-layer-3",
    "oci.oraclecloud.com/host.rack_id",
];
/// The labels that Rackscope exports are not among these: a measurement would come back as proof.
const HOST_KEYS: &[&str] = &[
    "node.cluster.x-k8s.io/esxi-host",
    "topology.proxmox.sinextra.dev/node",
    "cloud.google.com/gce-topology-host",
];
const OPENSTACK_HOST_ID_KEYS: &[&str] = &[
    "topology.openstack.org/host-id",
    "topology.scs.community/host-id",
];

/// Reads one node. `None` for any other value.
pub(super) fn read_json(node: &Value) -> Option<Found> {
    // The API's own lists leave the kind out of their items.
    let is_node = node["kind"] == "Node" || node.pointer("/status/nodeInfo").is_some();
    if !is_node {
        return None;
    }

    let mut entry = Entry::whole_vm(&text_at(node, &["/metadata/name"])?);
    entry.add_names(internal_addresses(node));

    entry.region = label(node, REGION_KEYS);
    entry.zone = label(node, ZONE_KEYS);
    entry.rack = label(node, RACK_KEYS).or_else(|| google_rack(node));
    entry.host = label(node, HOST_KEYS);
    let host_id = label(node, OPENSTACK_HOST_ID_KEYS);
    entry.host_id = ScopedId::of(&openstack::host_id_scope(None), host_id);

    let provider = text_at(node, &["/spec/providerID"]).unwrap_or_default();
    if provider.starts_with("proxmox://") {
        take_zone_for_host(&mut entry);
    }
    // Outside Azure's zones, the zone's label holds a fault domain's number.
    if provider.starts_with("azure://") && entry.zone.as_deref().is_some_and(is_small_number) {
        entry.zone = None;
    }
    Some(Found::vm(entry))
}

/// The node's names and addresses, without those by which it is reached from outside.
fn internal_addresses(node: &Value) -> Vec<String> {
    let is_external = |address: &Value| {
        text_at(address, &["/type"]).is_some_and(|kind| kind.starts_with("External"))
    };
    children(&node["status"]["addresses"])
        .filter(|address| !is_external(address))
        .filter_map(|address| text_at(address, &["/address"]))
        .collect()
}

/// The value of the first of these labels that the node has.
fn label(node: &Value, keys: &[&str]) -> Option<String> {
    let labels = &node["metadata"]["labels"];
    keys.iter().find_map(|key| as_text(&labels[key]))
}

/// Google's sub-block, named together with the block that it is in.
fn google_rack(node: &Value) -> Option<String> {
    let subblock = label(node, &["cloud.google.com/gce-topology-subblock"])?;
    let block = label(node, &["cloud.google.com/gce-topology-block"]);
    Some(join_known(&[block.as_deref(), Some(&subblock)]))
}

/// Proxmox's controller calls the hypervisor a zone. Left so, it would become a rack, and HDFS would
/// put two replicas on it. A zone that differs from a labelled host is a true one, and stays.
fn take_zone_for_host(entry: &mut Entry) {
    if entry.host.is_none() || entry.host == entry.zone {
        entry.host = entry.zone.take();
    }
}

fn is_small_number(text: &str) -> bool {
    text.parse::<u8>().is_ok()
}
