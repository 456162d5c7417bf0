//! Reads the JSON of `aws ec2 describe-instances` and `describe-instance-topology`. Their entries
//! for one VM are joined later, by the instance id.

use serde_json::Value;

use super::json::{Found, all_texts_at, as_text, children, text_at, text_in_each};
use super::values::join_known;
use crate::discovery::labels::entry::{Advice, Entry, Partition, ScopedId};

const ADVICE: Advice = Advice {
    needs_host: false,
    text: "gives zones at most. AWS tells racks only for a partition placement group, and by \
           `aws ec2 describe-instance-topology` for accelerated and HPC machine types",
};

/// Reads one instance. `None` for a value without an instance id.
pub(super) fn read_json(vm: &Value) -> Option<Found> {
    let id = text_at(vm, &["/InstanceId"])?;
    let state = text_at(vm, &["/State/Name", "/State"]).unwrap_or_default();
    if matches!(state.as_str(), "terminated" | "shutting-down") {
        return Some(Found::NO_VM);
    }

    let mut entry = Entry::of_vm(names(vm, &id))?;
    entry.id = ScopedId::of("aws", Some(id));
    // That is "stopping" or "stopped".
    entry.is_stopped = state.starts_with("stop");
    entry.advice = Some(ADVICE);

    entry.zone = text_at(vm, &["/Placement/AvailabilityZone", "/AvailabilityZone"]);
    // The last network node is the one that the instance is connected to.
    entry.rack = children(&vm["NetworkNodes"]).last().and_then(as_text);
    entry.partition = partition(vm, entry.zone.as_deref());
    entry.host = text_at(vm, &["/Placement/HostId"]);
    Some(Found::vm(entry))
}

/// The instance's names and addresses, starting with the one that it should go by.
fn names(vm: &Value, id: &str) -> Vec<String> {
    let mut names = all_texts_at(vm, &["/PrivateDnsName", "/PrivateIpAddress"]);
    let has_network_name = !names.is_empty();

    names.push(id.to_owned());
    if let Some(address) = text_at(vm, &["/Ipv6Address"]) {
        names.push(address);
    }
    names.extend(text_in_each(&vm["NetworkInterfaces"], "/PrivateIpAddress"));

    // A Name tag is often shared by a whole group, so it only serves where there is no other name.
    if !has_network_name {
        let name_tags = children(&vm["Tags"]).filter(|tag| tag["Key"] == "Name");
        names.extend(name_tags.filter_map(|tag| text_at(tag, &["/Value"])));
    }
    names
}

/// Partitions are numbered afresh in each placement group and zone, so the name has all three.
fn partition(vm: &Value, zone: Option<&str>) -> Option<Partition> {
    let number = text_at(vm, &["/Placement/PartitionNumber"])?;
    let group = text_at(vm, &["/Placement/GroupName"]);

    Some(Partition {
        name: join_known(&[zone, group.as_deref(), Some(&format!("partition{number}"))]),
        scale_set: None,
    })
}
