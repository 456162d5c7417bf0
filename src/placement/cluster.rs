//! The cluster as a placement strategy sees it: each node's host, rack, speed, load and room.
//!
//! A node is a bare `usize`, its position in the topology, because the public interface has it so.
//! Hosts and racks have types of their own.

use std::ops::Range;

use typed_index_collections::TiVec;

use crate::disks::{Disks, Reader};
use crate::job::{JobModel, Worker};
use crate::numbered::number_groups;
use crate::numbered::numbered;
use crate::stats::median;
use crate::tables::{Capacity, NetLoad, SharedDisk};
use crate::topology::Topology;

/// The speed of every node if none was measured. Only the simulated times depend on its value.
const ASSUMED_READ_MB_S: f64 = 100.0;
/// A node with a loaded link gets this share of its usual weight. A judgement: such a node is
/// avoided, but is still there when it is needed.
const LOADED_WEIGHT: f64 = 0.25;
/// A link is loaded at this many times the median traffic. A judgement, as the papers give no
/// threshold: a lower one would avoid nodes that are only a little busier than the rest.
const LOADED_OVER_MEDIAN: f64 = 3.0;
/// No link is loaded below this. Heartbeats alone make a few packets a second; this many is real
/// traffic.
const IDLE_PACKETS_PER_S: f64 = 1000.0;

numbered! {
    /// A position in [`Cluster::hosts`].
    pub(crate) struct HostId;
}

numbered! {
    /// A position in [`Cluster::racks`].
    pub(crate) struct RackId;
}

/// One node of the cluster.
#[derive(Debug, Clone)]
pub(crate) struct Member {
    pub host: HostId,
    pub rack: RackId,
    pub read_mb_s: f64,
    pub packets_per_s: f64,
    /// Before any block is placed. `u64::MAX` if it is not known.
    pub free_bytes: u64,
}

/// A surveyed or described cluster to place blocks on. Nodes are numbered as in its topology.
#[derive(Debug, Clone)]
pub struct Cluster {
    pub(crate) topology: Topology,
    pub(crate) nodes: Vec<Member>,
    /// Each host's nodes. They are a range, because the topology is in tree order.
    pub(crate) hosts: TiVec<HostId, Range<usize>>,
    /// Each rack's nodes.
    pub(crate) racks: TiVec<RackId, Range<usize>>,
    /// By node, its disk in `contention.csv`.
    tested_disks: Vec<Option<String>>,
    /// IBPS's `ts1`: from this many packets a second a link is loaded.
    pub loaded_from: f64,
}

impl Cluster {
    /// From a survey's topology and the rows of its `pc.csv` and `netload.csv`. A node without a
    /// read speed is taken to be typical, and one without a load to be idle.
    pub fn surveyed(topology: &Topology, capacities: &[Capacity], loads: &[NetLoad]) -> Self {
        let mut speeds: Vec<f32> = capacities.iter().map(|row| row.read_mb_s as f32).collect();
        let typical_mb_s = median(&mut speeds).map_or(ASSUMED_READ_MB_S, f64::from);

        let host_of = number_groups(topology.nodes.iter().map(|node| &node.host));
        let rack_of = number_groups(topology.nodes.iter().map(|node| &node.rack));
        let mut nodes = Vec::new();
        for (&host, &rack) in host_of.iter().zip(&rack_of) {
            nodes.push(Member {
                host: host.into(),
                rack: rack.into(),
                read_mb_s: typical_mb_s,
                packets_per_s: 0.0,
                free_bytes: u64::MAX,
            });
        }

        let index = topology.index();
        for row in capacities {
            if let Some(node) = index.find(&row.node) {
                nodes[node].read_mb_s = row.read_mb_s;
                nodes[node].free_bytes = row.free_bytes.unwrap_or(u64::MAX);
            }
        }
        for row in loads {
            if let Some(node) = index.find(&row.node) {
                nodes[node].packets_per_s = row.packets_per_s;
            }
        }

        Self {
            topology: topology.clone(),
            tested_disks: vec![None; nodes.len()],
            nodes,
            hosts: ranges_of_equals(&host_of).into(),
            racks: ranges_of_equals(&rack_of).into(),
            loaded_from: loaded_from(loads),
        }
    }

    /// The topology whose positions number the nodes.
    pub fn topology(&self) -> &Topology {
        &self.topology
    }

    /// The nodes' read speeds, as rows for `pc.csv`.
    pub fn capacities(&self) -> Vec<Capacity> {
        let mut rows = Vec::new();
        for (node, member) in self.topology.nodes.iter().zip(&self.nodes) {
            rows.push(Capacity {
                node: node.machine.name.clone(),
                read_mb_s: member.read_mb_s,
                ..Capacity::default()
            });
        }
        rows
    }

    /// Sets the room that a node has before any block is placed.
    pub fn set_free_bytes(&mut self, node: usize, free_bytes: u64) {
        self.nodes[node].free_bytes = free_bytes;
    }

    /// Takes the rows of `contention.csv`, which say which VMs share a disk. For nodes without a
    /// row, that is inferred from the hosts and their speeds.
    pub fn set_shared_disks(&mut self, rows: &[SharedDisk]) {
        let index = self.topology.index();
        for row in rows {
            if let Some(node) = index.find(&row.node) {
                self.tested_disks[node] = Some(row.disk.clone());
            }
        }
    }

    /// Each node's share of new blocks under our strategy, up to a common factor.
    pub fn weights(&self) -> Vec<f64> {
        let nodes = 0..self.nodes.len();
        nodes.map(|node| self.weight(node)).collect()
    }

    fn weight(&self, node: usize) -> f64 {
        let read_mb_s = self.nodes[node].read_mb_s;
        if self.is_loaded(node) {
            read_mb_s * LOADED_WEIGHT
        } else {
            read_mb_s
        }
    }

    /// Whether the node's network link is busy.
    pub(crate) fn is_loaded(&self, node: usize) -> bool {
        self.nodes[node].packets_per_s >= self.loaded_from
    }

    pub(crate) fn host_of(&self, node: usize) -> HostId {
        self.nodes[node].host
    }

    pub(crate) fn rack_of(&self, node: usize) -> RackId {
        self.nodes[node].rack
    }

    /// A model of jobs on this cluster's disks, in which every node runs tasks.
    pub(crate) fn job_model(&self) -> JobModel {
        let mut readers = Vec::new();
        for (node, tested_disk) in self.nodes.iter().zip(&self.tested_disks) {
            readers.push(Reader {
                host: node.host.into(),
                read_mb_s: Some(node.read_mb_s),
                spread: None,
                tested_disk: tested_disk.as_deref(),
            });
        }
        let disks = Disks::find(&readers);

        let mut workers = Vec::new();
        for (node, &disk) in self.nodes.iter().zip(&disks.disk_of) {
            workers.push(Worker {
                disk,
                rack: node.rack.into(),
                runs_tasks: true,
            });
        }
        JobModel {
            workers,
            disk_mb_s: disks.disk_mb_s(),
        }
    }
}

/// The packets a second from which a link counts as loaded, in a cluster with these loads.
pub(crate) fn loaded_from(loads: &[NetLoad]) -> f64 {
    let mut rates: Vec<f32> = loads.iter().map(|row| row.packets_per_s as f32).collect();
    let usual = median(&mut rates).map_or(0.0, f64::from);
    (LOADED_OVER_MEDIAN * usual).max(IDLE_PACKETS_PER_S)
}

/// The positions of each stretch of equal values.
fn ranges_of_equals(values: &[usize]) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    let mut start = 0;
    for stretch in values.chunk_by(|a, b| a == b) {
        let end = start + stretch.len();
        ranges.push(start..end);
        start = end;
    }
    ranges
}
