//! Balances simulated blocks with the real planner.
//!
//! The blocks go in as fsck's text and the plan comes out as `moves.csv`, just as in an operator's
//! run, so the comparison tries the same code.

use std::error::Error;

use rackscope_input::Source;

use super::balancing_task::BalancingTask;
use super::fsck::{FIRST_BLOCK_ID, datanode_address, write_files};
use crate::hadoop::{BlockMap, DataNode};
use crate::placement::Replicas;
use crate::plan::{self, Balance, Request};
use crate::topology::Topology;

/// Why there is no plan. It is only ever shown.
type Failure = Box<dyn Error>;

/// Balances the blocks in place, and returns the number of steps.
pub(super) fn run(task: &BalancingTask<'_>, blocks: &mut [Replicas]) -> Result<usize, Failure> {
    let topology = &task.cluster.topology;
    let map = block_map(task, blocks)?;
    let datanodes = datanodes(task, blocks);
    let downtime = downtime(task);

    // Where the racks' failure rates are equal, this is balancing by space.
    let mut request = Request::new(topology, Balance::Reliability);
    request.datanodes = &datanodes;
    request.downtime = &downtime;
    request.threshold_percent = 100.0 * task.threshold;
    let plan = plan::plan(map, &request)?;

    let mut moves_csv = Vec::new();
    plan.write_moves(&mut moves_csv)?;
    carry_out(str::from_utf8(&moves_csv)?, topology, blocks)
}

/// The blocks as one file, printed as fsck would and read back.
fn block_map(task: &BalancingTask<'_>, blocks: &[Replicas]) -> Result<BlockMap, Failure> {
    let one_file = std::iter::once(blocks.to_vec());
    let mut text = Vec::new();
    write_files(task.cluster, one_file, task.workload, &mut text)?;

    let source = Source::new("simulation", text.as_slice())?;
    Ok(BlockMap::read_fsck(source, "/")?)
}

/// What a NameNode would report of the nodes.
fn datanodes(task: &BalancingTask<'_>, blocks: &[Replicas]) -> Vec<DataNode> {
    let mut datanodes = Vec::new();
    for (node, used) in task.used_bytes(blocks).into_iter().enumerate() {
        datanodes.push(DataNode {
            address: datanode_address(task.cluster, node),
            capacity_bytes: Some(task.capacity_bytes as u64),
            used_bytes: Some(used as u64),
            remaining_bytes: Some((task.capacity_bytes - used) as u64),
            ..DataNode::default()
        });
    }
    datanodes
}

/// Each node's name and share of time down, for which its rack's failure rate stands in.
fn downtime(task: &BalancingTask<'_>) -> Vec<(String, f64)> {
    let cluster = task.cluster;
    let mut downtime = Vec::new();
    for (node, member) in cluster.topology.nodes.iter().zip(&cluster.nodes) {
        downtime.push((node.machine.name.clone(), task.failure_rates[member.rack]));
    }
    downtime
}

/// Applies each row of `moves.csv` to the blocks, and returns the number of rows.
fn carry_out(
    moves_csv: &str,
    topology: &Topology,
    blocks: &mut [Replicas],
) -> Result<usize, Failure> {
    let index = topology.index();
    let mut steps = 0;
    for row in moves_csv.lines().skip(1) {
        let unreadable = || format!("cannot carry out the step {row}");
        let cells: Vec<&str> = row.split(',').collect();
        let [action, block_name, _bytes, from, to, ..] = cells[..] else {
            return Err(unreadable().into());
        };
        let block_id: usize = block_name.trim_start_matches("blk_").parse()?;

        let replicas = &mut blocks[block_id - FIRST_BLOCK_ID];
        if action != "copy" {
            let source = index.find(from);
            replicas.retain(|node| Some(*node) != source);
        }
        replicas.push(index.find(to).ok_or_else(unreadable)?);
        steps += 1;
    }
    Ok(steps)
}
