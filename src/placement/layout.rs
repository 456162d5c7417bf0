//! Makes up a cluster from a short description, such as `3,1/2,2`.
//!
//! Each number is the VMs on one host, and `/` separates racks. `4*3,2,1` is four like racks.

use super::cluster::Cluster;
use crate::tables::Capacity;
use crate::topology::{Machine, Node, Topology};

/// As many DataNodes as the reader of fsck takes.
const MOST_VMS: usize = 30_000;
/// How many values the last byte of an address takes, starting at 1.
const ADDRESSES_PER_SUBNET: usize = 250;

/// The text given to [`Cluster::described`] is not a layout, or has too many VMs.
#[derive(Debug, thiserror::Error)]
#[error(
    "\"{0}\" is not a layout. Give the VMs on each host, with / between racks, as in 3,1,1,3/2,1,3,2 or 4*3,2,1"
)]
pub struct LayoutError(String);

/// The number of VMs on each host of a rack.
type RackLayout = Vec<usize>;

impl Cluster {
    /// A made-up cluster. `layout` gives the VMs on each host, with `/` between racks, as in
    /// `3,1/2,2`; `4*3,2,1` is four like racks. Each host has one disk of `disk_mb_s`, which its VMs
    /// share evenly.
    pub fn described(layout: &str, disk_mb_s: f64) -> Result<Self, LayoutError> {
        let racks = parse_layout(layout).ok_or_else(|| LayoutError(layout.to_owned()))?;

        let mut topology = Topology::default();
        let mut capacities = Vec::new();
        let mut host_number = 0;
        for (rack_number, hosts) in (1..).zip(racks) {
            for vms in hosts {
                host_number += 1;
                for _ in 0..vms {
                    let machine = numbered_vm(topology.nodes.len() + 1);
                    capacities.push(Capacity {
                        node: machine.name.clone(),
                        read_mb_s: disk_mb_s / vms as f64,
                        ..Capacity::default()
                    });
                    topology.nodes.push(Node {
                        machine,
                        rack: format!("rack{rack_number}"),
                        host: format!("host{host_number}"),
                        ..Node::default()
                    });
                }
            }
        }
        Ok(Self::surveyed(&topology, &capacities, &[]))
    }
}

/// `None` if the text is malformed, or describes too many VMs.
fn parse_layout(layout: &str) -> Option<Vec<RackLayout>> {
    let mut racks = Vec::new();
    let mut vms = 0;
    for part in layout.split('/') {
        let (repeats, hosts) = part.split_once('*').unwrap_or(("1", part));
        let hosts: RackLayout = hosts.split(',').map(parse_count).collect::<Option<_>>()?;

        for _ in 0..parse_count(repeats)? {
            vms += hosts.iter().sum::<usize>();
            if vms > MOST_VMS {
                return None;
            }
            racks.push(hosts.clone());
        }
    }
    Some(racks)
}

fn parse_count(text: &str) -> Option<usize> {
    let count = text.trim().parse().ok()?;
    (1..=MOST_VMS).contains(&count).then_some(count)
}

/// `vm1`, `vm2` and so on, each with an address from the range that is set aside for benchmarks.
fn numbered_vm(number: usize) -> Machine {
    let subnet = number / ADDRESSES_PER_SUBNET;
    let last_byte = number % ADDRESSES_PER_SUBNET + 1;

    let mut machine = Machine::named(&format!("vm{number}"));
    machine.also_called(&format!("198.18.{subnet}.{last_byte}"));
    machine
}
