//! What must hold of any plan, and a small cluster to plan for.

use std::fmt::Write;
use std::sync::LazyLock;

use rackscope::hadoop::{BlockMap, DataNode, Move, read_datanodes};
use rackscope::plan::{Request, plan};
use rackscope::topology::Topology;

use crate::reading::read_back;

/// Stands in for whichever of a plan's inputs is not being fuzzed.
pub(crate) struct Cluster {
    pub topology: Topology,
    pub datanodes: Vec<DataNode>,
}

/// 192.0.2.1 to 192.0.2.8, two to a host and four to a rack.
pub(crate) static EIGHT_NODES: LazyLock<Cluster> = LazyLock::new(|| {
    let topology = include_str!("../../tests/faults/eight-nodes/topology.yaml");
    let report = include_str!("../../tests/faults/eight-nodes/report.txt");
    Cluster {
        topology: read_back(topology, Topology::read),
        datanodes: read_back(report, read_datanodes),
    }
});

/// One block for each kind of work: safe, on a shared host, in one rack, and short of replicas.
pub(crate) fn sample_blocks() -> BlockMap {
    let holders_of_blocks: [&[u8]; 4] = [&[1, 3, 5], &[1, 2, 5], &[1, 3, 4], &[7]];

    let mut fsck = "/a 400 bytes, replicated: replication=3, 4 block(s):  OK\n".to_owned();
    for (block, holders) in holders_of_blocks.iter().enumerate() {
        let replicas: Vec<String> = holders
            .iter()
            .map(|node| format!("DatanodeInfoWithStorage[192.0.2.{node}:9866,DS-1,DISK]"))
            .collect();
        writeln!(
            fsck,
            "{block}. BP-1:blk_{block}_1 len=100 Live_repl={}  [{}]",
            replicas.len(),
            replicas.join(", ")
        )
        .expect("a string takes any text");
    }
    fsck.push_str("Status: HEALTHY\nThe filesystem under path '/' is HEALTHY\n");
    read_back(&fsck, |source| BlockMap::read_fsck(source, "/"))
}

/// A plan never leaves fewer blocks safe, and `apply` can read every step of it.
pub(crate) fn check_plan(blocks: BlockMap, request: &Request<'_>) {
    // Refusing to plan, as when no DataNode is in the topology, is a sound answer.
    let Ok(plan) = plan(blocks, request) else {
        return;
    };
    let summary = &plan.summary;
    assert!(summary.after.safe >= summary.before.safe, "{summary:?}");

    let mut csv = Vec::new();
    plan.write_moves(&mut csv).expect("memory takes any bytes");
    let csv = String::from_utf8(csv).expect("moves.csv is UTF-8");

    let steps = read_back(&csv, Move::read);
    assert_eq!(steps.len() as u64, summary.moves, "{csv}");
    assert!(steps.iter().all(|step| step.from != step.to), "{csv}");
}
