use std::collections::BTreeMap;
use std::process::Command;

use rackscope::hadoop::{
    BlockMap, DataNodeState, Depth, HostsFile, Locations, Way, diagnose, read_datanodes,
};
use rackscope::plan::{Balance, Request};
use rackscope::topology::Topology;

use crate::scenario::run;
use crate::{recorded, source};

pub(crate) fn recorded_topology() -> Topology {
    let rack = |row: &str| {
        let [address, name, rack, host] = row.split(',').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        format!(
            "- {{name: {rack}, hosts: [{{name: {host}, nodes: [{{name: {name}, addresses: [{address}]}}]}}]}}\n"
        )
    };
    Topology::read(source(&format!(
        "racks:\n{}",
        recorded("layout.csv")
            .lines()
            .skip(1)
            .map(rack)
            .collect::<String>()
    )))
    .unwrap()
}

#[test]
fn the_healthy_recording_is_made_safe_in_66_moves() {
    let topology = recorded_topology();
    for file in ["fsck-locations.txt", "fsck-racks.txt"] {
        let (summary, _) = run(
            &recorded(&format!("1-healthy/{file}")),
            &Request::new(&topology, Balance::None),
        );
        assert_eq!(
            [summary.moves, summary.lower_bound, summary.after.safe],
            [66, 66, 300]
        );
    }
}

#[test]
fn a_dead_host_is_read_alike_from_the_report_and_jmx() {
    let topology = recorded_topology();
    for file in ["dfsadmin-report.txt", "jmx-NameNodeInfo.json"] {
        let datanodes = read_datanodes(source(&recorded(&format!(
            "2-hostE-dead-under-replicated/{file}"
        ))))
        .unwrap();
        assert_eq!(
            (
                datanodes.len(),
                datanodes
                    .iter()
                    .filter(|node| node.state == DataNodeState::Dead)
                    .count()
            ),
            (16, 2)
        );
        let mut request = Request::new(&topology, Balance::Count);
        request.datanodes = &datanodes;
        let (summary, moves) = run(
            &recorded("2-hostE-dead-under-replicated/fsck-locations.txt"),
            &request,
        );
        assert_eq!(
            [
                summary.before.missing,
                summary.before.under_replicated,
                summary.by_reason["missing-replica"].moves
            ],
            [3, 100, 110]
        );
        assert!(
            summary.after.safe == 297
                && !moves.contains("127.0.1.9:")
                && !moves.contains("127.0.1.10:")
        );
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
    for end in (0..whole.trim_end().len())
        .rev()
        .step_by(97)
        .filter(|&end| whole.is_char_boundary(end))
    {
        assert!(
            refusal(&whole[..end]).contains("-files -blocks -locations"),
            "cut at {end}"
        );
    }
    let lines: Vec<&str> = whole.lines().collect();
    let second_file = lines
        .iter()
        .rposition(|line| line.contains("block(s)"))
        .unwrap();
    for part in [
        lines[second_file..].join("\n"),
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
    assert_eq!((summary.before.blocks, summary.moves), (2, 1));
    assert_eq!(
        rackscope::hadoop::Move::read(source(&moves)).unwrap()[0]
            .path
            .as_deref(),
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
    let (topology, mut datanodes) = (
        recorded_topology(),
        read_datanodes(source(&recorded("1-healthy/dfsadmin-report.txt"))).unwrap(),
    );
    let (unclear, _) = run(
        &fsck(1, &[1, 4, 9]),
        &Request::new(&topology, Balance::None),
    );
    assert_eq!(
        (
            unclear.before.under_replicated,
            unclear.before.destroyed_by_a_host,
            unclear.moves,
            unclear.unmet.len()
        ),
        (1, 1, 0, 1)
    );

    datanodes
        .iter_mut()
        .filter(|node| ["dn1", "dn2"].contains(&node.names[0].as_str()))
        .for_each(|node| node.state = DataNodeState::Leaving);
    let mut request = Request::new(&topology, Balance::None);
    request.datanodes = &datanodes;
    let (leaving, _) = run(&fsck(0, &[1, 2]), &request);
    assert_eq!(
        [
            leaving.before.missing,
            leaving.before.destroyed_by_a_host,
            leaving.moves,
            leaving.after.safe
        ],
        [0, 1, 2, 1]
    );
}

#[test]
fn the_scripts_answer_once_for_every_argument_and_run_nothing() {
    let yaml = r#"racks:
      - {name: "r 1;x", hosts: [{name: "$(h)", nodes: [{name: DN1.example.org, addresses: [10.0.0.1, "fd00::1"]}, "it's `id` *"]}]}
      - {name: r2, hosts: [{name: "$(h)", nodes: [dn2, "10"]}]}"#;
    let topology = Topology::read(source(yaml)).unwrap();
    let known = [
        "10.0.0.1",
        "10.0.0.1:9866",
        "dn1",
        "dn1.example.org",
        "fd00:0:0:0:0:0:0:1",
        "[fd00::1]:9866",
        "it's `id` *",
        "dn2.example.org",
    ];
    let strangers = [
        "10.0.0.11",
        "dn1.other.org",
        "",
        "*",
        "-n",
        "a b",
        "it's `id` x",
    ];
    for (depth, first, second, stranger) in [
        (Depth::Rack, "/r_1_x", "/r2", "/default-rack"),
        (
            Depth::Host,
            "/r_1_x/r_1_x-__h_",
            "/r2/r2-__h_",
            "/default-rack/default-host",
        ),
    ] {
        let script = Locations::new(&topology).script(depth);
        let output = Command::new("/bin/sh")
            .env_clear()
            .env("PATH", "/none")
            .args(["-c", &script, "topology.sh"])
            .args(known)
            .args(strangers)
            .output()
            .unwrap();
        let expected = [vec![first; 7], vec![second], vec![stranger; 7]].concat();
        assert_eq!(
            String::from_utf8(output.stdout)
                .unwrap()
                .split_whitespace()
                .collect::<Vec<_>>(),
            expected
        );
        assert!(output.status.success() && output.stderr.is_empty());
    }
    assert!(
        Locations::new(&topology)
            .table()
            .lines()
            .skip(1)
            .all(|line| line.split_whitespace().count() == 2)
    );
    assert!(
        Way::Plugin
            .site_xml("/a<b&c")
            .contains("/a&lt;b&amp;c/topology.sh")
    );
}

#[test]
fn hosts_json_keeps_the_operators_entries_and_locks_nobody_out() {
    let mut topology = recorded_topology();
    topology.nodes.pop();
    let theirs = r#"[{"hostName": "dn1", "port": 50010, "adminState": "DECOMMISSIONED", "upgradeDomain": "old"}, {"hostName": "elsewhere"}]"#;
    let mut file = HostsFile::read(source(theirs)).unwrap();
    let datanodes = read_datanodes(source(&recorded("1-healthy/dfsadmin-report.txt"))).unwrap();
    file.merge(&topology, &datanodes);
    let merged = file.to_json();
    let entries: Vec<serde_json::Value> = serde_json::from_str(&merged).unwrap();
    assert_eq!(
        entries[0],
        serde_json::json!({"hostName": "dn1", "port": 50010, "adminState": "DECOMMISSIONED", "upgradeDomain": "hostA"})
    );
    assert!(
        entries.len() == 17 && entries.contains(&serde_json::json!({"hostName": "127.0.1.16"})),
        "{merged}"
    );
    file.merge(&topology, &[]);
    assert_eq!(file.to_json(), merged);
    let leaving =
        recorded("1-healthy/dfsadmin-report.txt").replacen("Normal", "Decommission in progress", 2);
    file.merge(&topology, &read_datanodes(source(&leaving)).unwrap());
    assert_eq!(file.to_json().matches("DECOMMISSIONED").count(), 3);
}

#[test]
fn an_admin_state_lasts_until_the_operators_file_states_another() {
    let earlier = r#"[{"hostName": "127.0.1.1", "adminState": "IN_MAINTENANCE", "maintenanceExpireTimeInMS": 9},
                      {"hostName": "127.0.1.2", "adminState": "DECOMMISSIONED"}, {"hostName": "elsewhere"}]"#;
    let mut file = HostsFile::read(source(
        r#"[{"hostName": "dn1"}, {"hostName": "dn2", "adminState": "NORMAL"}]"#,
    ))
    .unwrap();
    let notes = file.carry_over(
        HostsFile::read(source(earlier)).unwrap(),
        &recorded_topology(),
        &[],
    );
    let expected = serde_json::json!([
        {"hostName": "dn1", "adminState": "IN_MAINTENANCE", "maintenanceExpireTimeInMS": 9},
        {"hostName": "dn2", "adminState": "NORMAL"},
        {"hostName": "elsewhere"},
    ]);
    assert_eq!(
        (
            serde_json::from_str::<serde_json::Value>(&file.to_json()).unwrap(),
            notes.len()
        ),
        (expected, 2)
    );
}

#[test]
fn a_subtree_never_passes_for_the_cluster() {
    let (topology, whole) = (
        recorded_topology(),
        recorded("1-healthy/fsck-locations.txt"),
    );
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
    let mut topology = recorded_topology();
    topology
        .nodes
        .iter_mut()
        .for_each(|node| node.rack = "one".to_owned());
    topology.verdict.racks = rackscope::topology::Verdict::Undetermined;
    let fsck = "/f 9 bytes, 1 block(s):  OK\n0. BP-1:blk_1_1 len=9 Live_repl=3 [/rack1/127.0.1.1:50010, /rack1/127.0.1.4:50010, \
                /rack1/127.0.1.5:50010]\nThe filesystem under path '/' is HEALTHY";
    let datanodes = read_datanodes(source(&recorded("1-healthy/dfsadmin-report.txt"))).unwrap();
    let mut request = Request::new(&topology, Balance::None);
    assert!(
        run(fsck, &request)
            .0
            .notes
            .concat()
            .contains("racks are undetermined")
    );
    request.datanodes = &datanodes;
    let (summary, _) = run(fsck, &request);
    assert_eq!(
        [
            summary.before.single_rack,
            summary.moves,
            summary.after.safe
        ],
        [1, 1, 1]
    );
    assert!(summary.notes.concat().contains("NameNode's were used"));
    let mut partly_labelled = topology.clone();
    partly_labelled.nodes.last_mut().unwrap().rack = "two".to_owned();
    let mut labelled = request.clone();
    labelled.topology = &partly_labelled;
    assert!(
        !run(fsck, &labelled)
            .0
            .notes
            .concat()
            .contains("NameNode's were used")
    );
    let unsurveyed = recorded("1-healthy/dfsadmin-report.txt").replace("Rack: /rack2\n", "");
    let datanodes = read_datanodes(source(&unsurveyed)).unwrap();
    request.datanodes = &datanodes;
    assert_eq!(run(fsck, &request).0.moves, 0);
}

#[test]
fn each_fault_of_a_namenode_is_named() {
    let (topology, report) = (
        recorded_topology(),
        recorded("1-healthy/dfsadmin-report.txt"),
    );
    let checks = |topology: &Topology, report: &str, way: Way| {
        let settings: BTreeMap<String, String> = way
            .settings("/out")
            .into_iter()
            .map(|(key, value)| (key.to_owned(), value))
            .collect();
        diagnose(
            topology,
            &read_datanodes(source(report)).unwrap(),
            &settings,
        )
        .iter()
        .map(|finding| finding.check)
        .collect::<Vec<_>>()
    };
    assert_eq!(checks(&topology, &report, Way::Plugin), [""; 0]);
    assert_eq!(
        checks(
            &topology,
            &report.replacen("/rack2", "/rack1", 1),
            Way::Plugin
        ),
        ["old-topology"]
    );
    assert_eq!(
        checks(
            &topology,
            &report.replacen("/rack2", "/rack2/hostH", 1),
            Way::Plugin
        ),
        ["mixed-depths", "host-script-without-node-groups"]
    );
    assert_eq!(
        checks(&topology, &report, Way::UpgradeDomains),
        ["old-upgrade-domains"]
    );
    let two_hosts = Topology {
        nodes: topology.nodes[..4].to_vec(),
        ..topology.clone()
    };
    assert_eq!(
        checks(&two_hosts, &report, Way::NodeGroups),
        [
            "datanode-without-agent",
            "mixed-depths",
            "old-topology",
            "too-few-hosts"
        ]
    );
    assert!(
        checks(&topology, &report, Way::NodeGroups).contains(&"erasure-coding-with-node-groups")
    );
    let first_release = Way::Plugin
        .settings("/out")
        .into_iter()
        .filter(|(key, _)| !key.contains(".ec."));
    let settings = first_release
        .map(|(key, value)| (key.to_owned(), value))
        .collect();
    let findings = diagnose(
        &topology,
        &read_datanodes(source(&report)).unwrap(),
        &settings,
    );
    assert_eq!(
        findings
            .iter()
            .map(|finding| finding.check)
            .collect::<Vec<_>>(),
        ["erasure-coding-not-host-aware"]
    );
    assert!(Way::NodeGroups.site_xml("/out").contains("erasure-coded"));
}
