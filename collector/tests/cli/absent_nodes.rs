//! DataNodes that are dead, retired or forgotten, and reports that are joined.

use std::fmt::Write;

use serde_json::Value;

use crate::Desk;

const CAPACITY: u64 = 1_000_000_000_000;
const BLOCK_BYTES: u64 = 128 << 20;

/// A DataNode of `tests/faults/eight-nodes`, where 1 to 4 are in one rack and 5 to 8 in the other.
fn record(node: u8, status: &str, used: u64) -> String {
    let rack = node / 5;
    let remaining = CAPACITY - used;
    format!(
        "Name: 192.0.2.{node}:9866 (dn{node}.example.org)\nHostname: dn{node}.example.org\nRack: /rack{rack}\n\
         Decommission Status : {status}\nConfigured Capacity: {CAPACITY} (931.32 GB)\nDFS Used: {used} (0 B)\n\
         Non DFS Used: 0 (0 B)\nDFS Remaining: {remaining} (0 B)\n\n"
    )
}

fn section(kind: &str, status: &str, nodes: &[u8]) -> String {
    let records: String = nodes.iter().map(|&node| record(node, status, 0)).collect();
    format!("{kind} datanodes ({}):\n\n{records}", nodes.len())
}

/// One run, with a file for each block.
fn fsck(pool: u8, live_nodes: usize, blocks: &[[u8; 2]]) -> String {
    let mut text =
        "FSCK started by hdfs (auth:SIMPLE) from /192.0.2.100 for path / at now\n".to_owned();
    for (id, holders) in blocks.iter().enumerate() {
        let holders = holders
            .map(|node| format!("DatanodeInfoWithStorage[192.0.2.{node}:9866,DS-{node},DISK]"));
        writeln!(
            text,
            "/f{id} {BLOCK_BYTES} bytes, replicated: replication=2, 1 block(s):  OK\n\
             0. BP-{pool}-192.0.2.100-1:blk_{id}_1001 len={BLOCK_BYTES} Live_repl=2  [{}]\n",
            holders.join(", ")
        )
        .unwrap();
    }
    text + &format!(
        "Status: HEALTHY\n Number of data-nodes:\t{live_nodes}\n Total blocks (validated):\t{}\n\
         The filesystem under path '/' is HEALTHY\n",
        blocks.len()
    )
}

fn desk() -> Desk {
    Desk::with_case("eight-nodes", "router-two-pools.fsck")
}

fn check(desk: &Desk, fsck: &str, report: &str, balance: &str) -> (Value, i32) {
    desk.write("fsck.txt", fsck);
    desk.write("report.txt", report);
    desk.check_files(balance)
}

#[test]
fn a_retired_datanode_changes_no_plan_of_a_federation() {
    let retired = section("Dead", "Decommissioned", &[9]);
    let two_pools =
        |live: usize, blocks: &[[u8; 2]]| fsck(1, live, blocks) + &fsck(2, live, blocks);

    let dead_rack =
        section("Live", "Normal", &[1, 2, 3, 4]) + &section("Dead", "Normal", &[5, 6, 7, 8]);
    let (plan, code) = check(
        &desk(),
        &two_pools(4, &[[1, 3]]),
        &(dead_rack + &retired),
        "none",
    );
    assert_eq!(plan["before"]["single_rack"], 2);
    assert_eq!(code, 3);

    let all = section("Live", "Normal", &[1, 2, 3, 4, 5, 6, 7, 8]);
    let (plan, _) = check(&desk(), &two_pools(8, &[[1, 2]]), &(all + &retired), "none");
    assert_eq!(plan["moves"], 2);
    assert_eq!(plan["after"]["safe"], 2);
}

/// A NameNode that has restarted lists only the dead nodes that are in an include file.
#[test]
fn a_rack_that_the_namenode_has_forgotten_leaves_its_blocks_undetermined() {
    let desk = desk();
    let one_rack = section("Live", "Normal", &[1, 2, 3, 4]);
    let with_report = check(&desk, &fsck(1, 4, &[[1, 3], [2, 4]]), &one_rack, "none");
    for (plan, code) in [with_report, desk.check(&["--fsck", "fsck.txt"])] {
        assert_eq!(plan["before"]["undetermined"], 2);
        assert_eq!(code, 3);
        assert!(plan["unmet"].to_string().contains("192.0.2.5"), "{plan:#}");
    }

    // No VM can be of use in a rack that is supposed lost.
    let (plan, _) = desk.check(&["--fsck", "fsck.txt", "--fail", "rack1"]);
    assert_eq!(plan["after"]["safe"], 2);

    // Elsewhere a VM without a DataNode is no matter.
    let both_racks = section("Live", "Normal", &[1, 3, 5]);
    assert_eq!(
        check(&desk, &fsck(1, 3, &[[1, 5]]), &both_racks, "none").1,
        0
    );
}

#[test]
fn a_dead_rack_is_not_excused_where_nameservices_differ_in_their_datanodes() {
    let report =
        section("Live", "Normal", &[1, 2, 3, 4]) + &section("Dead", "Normal", &[5, 6, 7, 8]);
    let two_pools = fsck(1, 2, &[[1, 3]]) + &fsck(2, 2, &[[2, 4]]);
    let (plan, code) = check(&desk(), &two_pools, &report, "none");
    assert_eq!(plan["before"]["safe"], 0);
    assert_eq!(code, 3);
}

#[test]
fn a_dead_node_that_is_also_slow_stays_dead() {
    let report = [
        section("Live", "Normal", &[1, 2, 3, 4]),
        section("Dead", "Normal", &[5, 6, 7, 8]),
        section("Slow", "Normal", &[5]),
    ];
    let (plan, _) = check(&desk(), &fsck(1, 4, &[[1, 3]]), &report.concat(), "none");
    assert_eq!(plan["moves"], 0);
    assert!(plan["unmet"].to_string().contains("dead: 192.0.2.5:9866"));
}

#[test]
fn the_totals_of_a_joined_report_are_not_its_last_datanodes() {
    let real = std::fs::read_to_string(crate::recorded("1-healthy/dfsadmin-report.txt")).unwrap();
    let totals = &real[..real.find("Live datanodes").unwrap()];
    let listed = section("Live", "Normal", &[1, 2, 3, 4, 5, 6, 7]).replace("(7)", "(8)");
    let report = [totals, &listed, &record(8, "Normal", CAPACITY / 100 * 99)].concat();
    let blocks = fsck(1, 8, &[[1, 5]; 40]);

    let desk = desk();
    let (plan, _) = check(&desk, &blocks, &report.repeat(2), "count");
    assert!(plan["moves"].as_u64() > Some(0));
    assert!(
        desk.moves()
            .iter()
            .all(|step| step["to"] != "192.0.2.8:9866")
    );

    // Nor do they stand in for the figures of a record that is cut off.
    let cut_off = &report[..report.rfind("Configured Capacity").unwrap()];
    assert_eq!(
        check(&desk, &blocks, &[cut_off, &report].concat(), "count").1,
        2
    );
}
