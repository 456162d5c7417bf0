//! Reading what Hadoop prints: fsck, the report of DataNodes, and JMX.

use std::fmt::Write;

use rackscope::hadoop::{BlockMap, DataNode, DataNodeState, Move, read_datanodes};
use rackscope::plan::{Balance, Request};
use rackscope::topology::{Topology, Verdict};

use crate::scenario::run;
use crate::{recorded, source};

/// The true layout of the recorded cluster.
pub(crate) fn recorded_topology() -> Topology {
    let mut yaml = "racks:\n".to_owned();
    for row in recorded("layout.csv").lines().skip(1) {
        let cells: Vec<&str> = row.split(',').collect();
        let [address, name, rack, host] = cells[..] else {
            panic!("{row}")
        };
        let node = format!("{{name: {name}, addresses: [{address}]}}");
        let host = format!("{{name: {host}, nodes: [{node}]}}");
        writeln!(yaml, "- {{name: {rack}, hosts: [{host}]}}").unwrap();
    }
    Topology::read(source(&yaml)).unwrap()
}

pub(crate) fn healthy_report() -> String {
    recorded("1-healthy/dfsadmin-report.txt")
}

pub(crate) fn datanodes_of(report: &str) -> Vec<DataNode> {
    read_datanodes(source(report)).unwrap()
}

#[test]
fn the_healthy_recording_is_made_safe_in_66_moves() {
    let topology = recorded_topology();
    for file in ["fsck-locations.txt", "fsck-racks.txt"] {
        let (summary, _) = run(
            &recorded(&format!("1-healthy/{file}")),
            &Request::new(&topology, Balance::None),
        );
        assert_eq!(summary.moves, 66);
        assert_eq!(summary.lower_bound, 66);
        assert_eq!(summary.after.safe, 300);
    }
}

#[test]
fn a_dead_host_is_read_alike_from_the_report_and_jmx() {
    let topology = recorded_topology();
    for file in ["dfsadmin-report.txt", "jmx-NameNodeInfo.json"] {
        let datanodes = datanodes_of(&recorded(&format!("2-hostE-dead-under-replicated/{file}")));
        let dead = datanodes
            .iter()
            .filter(|node| node.state == DataNodeState::Dead);
        assert_eq!(datanodes.len(), 16);
        assert_eq!(dead.count(), 2);

        let mut request = Request::new(&topology, Balance::Count);
        request.datanodes = &datanodes;
        let (summary, moves) = run(
            &recorded("2-hostE-dead-under-replicated/fsck-locations.txt"),
            &request,
        );
        assert_eq!(summary.before.missing, 3);
        assert_eq!(summary.before.under_replicated, 100);
        assert_eq!(summary.by_reason["missing-replica"].moves, 110);
        assert_eq!(summary.after.safe, 297);
        assert!(!moves.contains("127.0.1.9:"));
        assert!(!moves.contains("127.0.1.10:"));
    }
}

#[test]
fn jmx_without_addresses_asks_for_the_report() {
    let live = r#"{"dn1": {"usedSpace": 9, "adminState": "In Service", "capacity": 99}}"#;
    let bean = serde_json::json!({ "beans": [{ "LiveNodes": live }] }).to_string();
    let refusal = read_datanodes(source(&bean)).unwrap_err().to_string();
    assert!(refusal.contains("dfsadmin -report"), "{refusal}");
}

#[test]
fn output_that_is_cut_off_anywhere_is_refused() {
    let whole = recorded("1-healthy/fsck-locations.txt");
    let refusal = |text: &str| {
        BlockMap::read_fsck(source(text), "/")
            .map(drop)
            .unwrap_err()
            .to_string()
    };

    // Any prime stride cuts each kind of line at many places.
    for end in (0..whole.trim_end().len()).rev().step_by(97) {
        assert!(
            refusal(&whole[..end]).contains("-files -blocks -locations"),
            "cut at {end}"
        );
    }

    // Without the first files, and without one block.
    let lines: Vec<&str> = whole.lines().collect();
    let last_file = lines
        .iter()
        .rposition(|line| line.contains("block(s)"))
        .unwrap();
    for part in [
        lines[last_file..].join("\n"),
        [&lines[..20], &lines[21..]].concat().join("\n"),
    ] {
        assert!(refusal(&part).contains("listed"));
    }

    assert!(refusal("Path '/x' does not exist").contains("fsck failed"));
    let report = recorded("1-healthy/dfsadmin-report.txt");
    assert!(
        read_datanodes(source(&report[..report.len() / 2]))
            .unwrap_err()
            .to_string()
            .contains("cut off")
    );
}

#[test]
fn odd_paths_snapshots_and_open_files_are_read() {
    let block = |id: u8, state: &str| {
        format!(
            "0. BP-1:blk_{id}_1 len=9 {state}  [DatanodeInfoWithStorage[127.0.1.1:50010,DS-1,DISK], DatanodeInfoWithStorage[127.0.1.2:50010,DS-2,DISK]]\n"
        )
    };
    let header = |path: &str, open: &str| {
        format!("{path} 9 bytes, replicated: replication=2, 1 block(s){open}:  OK\n")
    };
    let text = [
        header("/a 5 bytes, \"x\"\n=y", ""),
        block(1, "Live_repl=2"),
        header("/.snapshot/s/a", ""),
        block(1, "Live_repl=2"),
        header("/wal", ", OPENFORWRITE") + "\nUnder Construction Block:\n",
        block(2, "Expected_repl=2"),
        " Number of data-nodes: 16\nThe filesystem under path '/' is HEALTHY".to_owned(),
    ];
    let (summary, moves) = run(
        &text.concat(),
        &Request::new(&recorded_topology(), Balance::None),
    );
    assert_eq!(summary.before.blocks, 2);
    assert_eq!(summary.moves, 1);
    assert_eq!(
        Move::read(source(&moves)).unwrap()[0].path.as_deref(),
        Some("/a 5 bytes, \"x\"\n=y")
    );
}

#[test]
fn leaving_and_doubtful_replicas_are_no_proof_of_safety() {
    let fsck = |live: u8, nodes: &[u8]| {
        let list: Vec<String> = nodes
            .iter()
            .map(|node| format!("/rack/127.0.1.{node}:50010"))
            .collect();
        format!(
            "/f 9 bytes, 1 block(s):  OK\n0. BP-1:blk_1_1 len=9 Live_repl={live} [{}]\nThe filesystem under path '/' is HEALTHY",
            list.join(", ")
        )
    };
    let topology = recorded_topology();
    let mut datanodes = read_datanodes(source(&recorded("1-healthy/dfsadmin-report.txt"))).unwrap();
    let (unclear, _) = run(
        &fsck(1, &[1, 4, 9]),
        &Request::new(&topology, Balance::None),
    );
    assert_eq!(unclear.before.under_replicated, 1);
    assert_eq!(unclear.before.destroyed_by_a_host, 1);
    assert_eq!(unclear.moves, 0);
    assert_eq!(unclear.unmet.len(), 1);

    for node in &mut datanodes {
        if ["dn1", "dn2"].contains(&node.names[0].as_str()) {
            node.state = DataNodeState::Leaving;
        }
    }
    let mut request = Request::new(&topology, Balance::None);
    request.datanodes = &datanodes;
    let (leaving, _) = run(&fsck(0, &[1, 2]), &request);
    assert_eq!(leaving.before.missing, 0);
    assert_eq!(leaving.before.destroyed_by_a_host, 1);
    assert_eq!(leaving.moves, 2);
    assert_eq!(leaving.after.safe, 1);
}

#[test]
fn a_subtree_never_passes_for_the_cluster() {
    let topology = recorded_topology();
    let whole = recorded("1-healthy/fsck-locations.txt");
    let examined = |text: &str, path: &str| {
        let blocks = BlockMap::read_fsck(source(text), path).unwrap();
        rackscope::plan::plan(blocks, &Request::new(&topology, Balance::None))
            .unwrap()
            .summary
            .paths
    };
    let part = whole.replace("under path '/'", "under path '/scratch/'");
    assert_eq!(examined(&whole, "/"), ["/"]);
    assert_eq!(
        [examined(&whole, "/scratch"), examined(&part, "/")],
        [["/scratch"]; 2]
    );
}

#[test]
fn the_namenodes_racks_count_where_the_survey_saw_none() {
    let fsck = "/f 9 bytes, 1 block(s):  OK\n\
                0. BP-1:blk_1_1 len=9 Live_repl=3 \
                [/rack1/127.0.1.1:50010, /rack1/127.0.1.4:50010, /rack1/127.0.1.5:50010]\n\
                The filesystem under path '/' is HEALTHY";
    let plan = |topology: &Topology, datanodes: &[DataNode]| {
        let mut request = Request::new(topology, Balance::None);
        request.datanodes = datanodes;
        let (summary, _) = run(fsck, &request);
        summary
    };
    let datanodes = datanodes_of(&healthy_report());
    let mut topology = recorded_topology();
    topology.verdict.racks = Verdict::Undetermined;
    for node in &mut topology.nodes {
        node.rack = "one".into();
    }

    let without_report = plan(&topology, &[]);
    assert!(
        without_report
            .notes
            .concat()
            .contains("racks are undetermined")
    );

    let with_report = plan(&topology, &datanodes);
    assert_eq!(with_report.before.single_rack, 1);
    assert_eq!(with_report.moves, 1);
    assert_eq!(with_report.after.safe, 1);
    assert!(with_report.notes.concat().contains("NameNode's were used"));

    let some_without_rack = datanodes_of(&healthy_report().replace("Rack: /rack2\n", ""));
    assert_eq!(plan(&topology, &some_without_rack).moves, 0);

    topology.nodes.last_mut().unwrap().rack = "two".into();
    let partly_labelled = plan(&topology, &datanodes);
    assert!(
        !partly_labelled
            .notes
            .concat()
            .contains("NameNode's were used")
    );
}

/// One block with two replicas on the recorded cluster's first host, so that a plan must move one.
fn crowded_block(path: &str, pool: &str, address: &str) -> String {
    format!(
        "{path} 9 bytes, replicated: replication=2, 1 block(s):  OK\n\
         0. {pool}:blk_1_1 len=9 Live_repl=2  [DatanodeInfoWithStorage[127.0.1.1:50010,DS-1,DISK], \
         DatanodeInfoWithStorage[{address},DS-2,DISK]]\n \
         Number of data-nodes: 16\n\
         The filesystem under path '/' is HEALTHY"
    )
}

#[test]
fn a_damaged_address_or_pool_in_fsck_is_refused_with_its_line() {
    for (pool, address) in [
        ("BP-1", "127.0.1.2:5x010"),
        ("BP-1", "127.0.1.2:"),
        ("BP-1", "127.0. 1.2:50010"),
        ("BP-1", "127.0.\u{fffd}.2:50010"),
        ("BP-\u{fffd}", "127.0.1.2:50010"),
    ] {
        let fsck = crowded_block("/f", pool, address);
        let refusal = BlockMap::read_fsck(source(&fsck), "/")
            .map(drop)
            .unwrap_err()
            .to_string();
        assert!(refusal.contains("line 2"), "{refusal}");
        assert!(refusal.contains("damaged"), "{refusal}");
    }
}

#[test]
fn a_damaged_address_of_a_live_datanode_is_refused() {
    for file in ["dfsadmin-report.txt", "jmx-NameNodeInfo.json"] {
        let text = recorded(&format!("1-healthy/{file}"));
        let damaged = text.replace("127.0.1.4:50010", "127.0.1.4:5x010");
        let refusal = read_datanodes(source(&damaged)).unwrap_err().to_string();
        assert!(refusal.contains("127.0.1.4:5x010"), "{refusal}");
    }
}

#[test]
fn a_path_that_lost_characters_does_not_spoil_the_plan() {
    let fsck = crowded_block("/caf\u{fffd}", "BP-1", "127.0.1.2:50010");

    let (_, moves) = run(&fsck, &Request::new(&recorded_topology(), Balance::None));

    // Without a path, the mover asks the NameNode which file has the block.
    let steps = Move::read(source(&moves)).unwrap();
    assert_eq!(steps.len(), 1);
    assert_eq!(steps[0].path, None);
}

#[test]
fn a_path_whose_second_line_looks_like_a_log_line_is_read_back_from_the_plan() {
    let path = "/a\nWARN b/c";
    let fsck = crowded_block(path, "BP-1", "127.0.1.2:50010");

    let (_, moves) = run(&fsck, &Request::new(&recorded_topology(), Balance::None));

    let steps = Move::read(source(&moves)).unwrap();
    assert_eq!(steps[0].path.as_deref(), Some(path));
}

#[test]
fn two_spellings_of_one_address_are_one_datanode() {
    let spelled = |address: &str| healthy_report().replace("127.0.1.4:50010", address);
    let joined = spelled("[fd00::4]:50010") + &spelled("fd00:0:0:0:0:0:0:4:50010");

    assert_eq!(datanodes_of(&joined).len(), 16);
}
