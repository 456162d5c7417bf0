//! Prints a simulated block map in the words of Hadoop 3's fsck, for trying `plan` without a cluster.

use std::io::{self, Write};

use super::workload::Workload;
use crate::names::split_port;
use crate::placement::{Cluster, Replicas, Strategy};

/// The id that HDFS gives its first block. Ours are numbered on from it, through all files.
pub(super) const FIRST_BLOCK_ID: usize = 1_073_741_825;
/// Hadoop 3's default port for transfers.
const DATANODE_PORT: u16 = 9866;
/// Made up, in the form of a real one.
const BLOCK_POOL: &str = "BP-1000000000-127.0.0.1-1700000000000";
/// So that there are folders to plan for. Any number would do.
const FILES_PER_FOLDER: usize = 8;

/// Places the workload, and prints it as `hdfs fsck / -files -blocks -locations` would. Only one
/// file is in memory at a time.
pub fn write_fsck(
    cluster: &Cluster,
    strategy: Strategy,
    workload: &Workload,
    out: &mut impl Write,
) -> io::Result<()> {
    let mut placer = workload.placer(cluster, strategy);
    write_files(cluster, workload.write(&mut placer), workload, out)
}

/// Prints files that are placed already. `workload` gives their block size and replication.
pub(super) fn write_files(
    cluster: &Cluster,
    files: impl Iterator<Item = Vec<Replicas>>,
    workload: &Workload,
    out: &mut impl Write,
) -> io::Result<()> {
    let node_count = cluster.nodes.len();
    let locations: Vec<String> = (0..node_count)
        .map(|node| location(cluster, node))
        .collect();
    writeln!(
        out,
        "FSCK started by rackscope (simulated) from /127.0.0.1 for path /"
    )?;

    let mut block_count = 0;
    for (number, file) in files.enumerate() {
        write_header(number, file.len(), workload, out)?;
        for (position, replicas) in file.iter().enumerate() {
            let id = FIRST_BLOCK_ID + block_count + position;
            let bytes = workload.block_bytes;
            write!(out, "{position}. {BLOCK_POOL}:blk_{id}_1001 len={bytes} ")?;
            write_replicas(replicas, &locations, out)?;
        }
        writeln!(out)?;
        block_count += file.len();
    }

    writeln!(out, "Status: HEALTHY")?;
    writeln!(out, " Number of data-nodes:\t{node_count}")?;
    writeln!(out, " Total blocks (validated):\t{block_count}")?;
    writeln!(out)?;
    writeln!(out, "The filesystem under path '/' is HEALTHY")
}

/// The line that opens file number `number`.
fn write_header(
    number: usize,
    blocks: usize,
    workload: &Workload,
    out: &mut impl Write,
) -> io::Result<()> {
    let folder = number / FILES_PER_FOLDER;
    let bytes = workload.block_bytes.saturating_mul(blocks as u64);
    let replication = workload.replication;
    writeln!(
        out,
        "/simulated/set-{folder}/part-{number:05} {bytes} bytes, \
         replicated: replication={replication}, {blocks} block(s):  OK"
    )
}

/// The end of a block's line. `locations` are by node.
fn write_replicas(
    replicas: &[usize],
    locations: &[String],
    out: &mut impl Write,
) -> io::Result<()> {
    write!(out, "Live_repl={}  [", replicas.len())?;
    for (position, &node) in replicas.iter().enumerate() {
        let separator = if position == 0 { "" } else { ", " };
        write!(out, "{separator}{}", locations[node])?;
    }
    writeln!(out, "]")
}

/// How fsck names a replica on this node's one disk.
fn location(cluster: &Cluster, node: usize) -> String {
    let address = datanode_address(cluster, node);
    format!("DatanodeInfoWithStorage[{address},DS-{node:08x}-0000-4000-8000-000000000000,DISK]")
}

/// The `ip:port` of the node's DataNode, or `name:port` if the node has no address.
pub(super) fn datanode_address(cluster: &Cluster, node: usize) -> String {
    let machine = &cluster.topology.nodes[node].machine;
    let (host, _) = split_port(machine.addresses.first().unwrap_or(&machine.name));

    let is_ipv6 = host.contains(':');
    if is_ipv6 {
        format!("[{host}]:{DATANODE_PORT}")
    } else {
        format!("{host}:{DATANODE_PORT}")
    }
}
