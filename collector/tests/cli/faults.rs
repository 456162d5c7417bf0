//! The small inputs of `tests/faults`, each of which stands for a kind of production trouble.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::Desk;

pub(crate) fn fault(name: &str) -> String {
    let path = format!("{}/../tests/faults/{name}", env!("CARGO_MANIFEST_DIR"));
    std::fs::read_to_string(path).unwrap()
}

impl Desk {
    /// With the topology of one case, and its fsck and report as `fsck.txt` and `report.txt`.
    pub(crate) fn with_case(case: &str, fsck: &str) -> Self {
        let desk = Self::new();
        std::fs::create_dir(desk.path("topology-out")).unwrap();
        desk.write(
            "topology-out/topology.yaml",
            fault(&format!("{case}/topology.yaml")),
        );
        desk.write("report.txt", fault(&format!("{case}/report.txt")));
        desk.write("fsck.txt", fault(&format!("{case}/{fsck}")));
        desk
    }

    fn edit(&self, name: &str, from: &str, to: &str) {
        let text = self.read(name);
        assert!(text.contains(from), "{name} lacks {from}");
        self.write(name, text.replace(from, to));
    }

    /// The answer of `plan --check`, and its exit code.
    pub(crate) fn check(&self, arguments: &[&str]) -> (Value, i32) {
        let output = self.run(&[&["plan", "--check", "--json"], arguments].concat());
        let answer = serde_json::from_slice(&output.stdout).unwrap();
        (answer, output.status.code().unwrap())
    }

    pub(crate) fn check_files(&self, balance: &str) -> (Value, i32) {
        let files = ["--fsck", "fsck.txt", "--dfs-report", "report.txt"];
        self.check(&[&files[..], &["--balance", balance]].concat())
    }

    /// The rows of `moves.csv`, each with its cells under their headings.
    pub(crate) fn moves(&self) -> Vec<BTreeMap<String, String>> {
        let text = self.read("topology-out/moves.csv");
        let cells = |row: &str| row.split(',').map(str::to_owned).collect::<Vec<_>>();
        let (header, rows) = text.split_once('\n').unwrap();
        rows.lines()
            .map(|row| cells(header).into_iter().zip(cells(row)).collect())
            .collect()
    }
}

#[test]
fn a_group_that_one_rack_destroys_is_at_risk_and_spread_evenly() {
    let desk = Desk::with_case("ec-one-rack-fatal", "fsck.txt");
    let (plan, code) = desk.check_files("none");

    assert_eq!(plan["before"]["safe"], 0);
    assert_eq!(code, 3);
    assert_eq!(plan["after"]["safe"], 1);
    let racks = plan["after"]["racks"].as_array().unwrap();
    let mut fragments: Vec<_> = racks.iter().map(|rack| rack["replicas"].as_u64()).collect();
    fragments.sort();
    assert_eq!(fragments, [1, 2, 2].map(Some));
    assert_eq!(plan["moves"], 2);
    assert_eq!(plan["lower_bound"], 2);
}

#[test]
fn balancing_never_makes_the_worst_rack_worse() {
    let desk = Desk::with_case("four-replicas", "fsck.txt");
    let (plan, _) = desk.check_files("count");

    assert!(plan["moves"].as_u64() > Some(0));
    assert_eq!(plan["after"]["racks"][0]["replicas"], 10);
    assert_eq!(plan["after"]["racks"][1]["replicas"], 10);
}

#[test]
fn dead_nodes_and_safe_mode_are_named_in_new_and_old_reports() {
    let desk = Desk::with_case("dead-nodes", "fsck.txt");
    for is_before_hadoop_2_5 in [false, true] {
        if is_before_hadoop_2_5 {
            let counts = "Datanodes available: 1 (3 total, 2 dead)\n\nLive datanodes:";
            desk.edit("report.txt", "Live datanodes (1):", counts);
            desk.edit("report.txt", "Dead datanodes (2):", "Dead datanodes:");
        }

        let (plan, _) = desk.check_files("none");
        let unmet = plan["unmet"].to_string();
        assert_eq!(plan["moves"], 0);
        for words in ["192.0.2.2:9866, 192.0.2.3:9866", "dead", "safe mode"] {
            assert!(unmet.contains(words), "{unmet}");
        }
        assert!(!unmet.contains("space"), "{unmet}");
    }

    let whole = desk.read("report.txt");
    desk.write("report.txt", &whole[..whole.find("Dead data").unwrap()]);
    assert_eq!(desk.check_files("none").1, 2);
}

#[test]
fn the_rack_limit_is_named_and_room_only_when_it_lacks() {
    let desk = Desk::with_case("ec-no-host-in-rack", "fsck.txt");
    let (plan, _) = desk.check_files("none");
    let unmet = plan["unmet"].to_string();
    assert_eq!(plan["moves"], 0);
    assert!(unmet.contains("rack limit"), "{unmet}");
    assert!(!unmet.contains("room"), "{unmet}");

    let desk = Desk::with_case("ec-one-rack-fatal", "fsck.txt");
    desk.edit("report.txt", "Remaining: 10737418240", "Remaining: 1");
    let unmet = desk.check_files("none").0["unmet"].to_string();
    assert!(unmet.contains("--max-fill"), "{unmet}");
}

#[test]
fn an_empty_node_of_unknown_storage_is_an_unmet_goal() {
    let desk = Desk::with_case("new-node-mixed-storage", "fsck.txt");
    let unmet = desk.check_files("space").0["unmet"].to_string();
    assert!(unmet.contains("192.0.2.4:9866"), "{unmet}");
    assert!(unmet.contains("--namenode"), "{unmet}");
}

#[test]
fn a_block_that_is_being_written_is_read_and_left_alone() {
    let desk = Desk::with_case("eight-nodes", "open-second-block.fsck");
    assert_eq!(desk.check_files("none").1, 0);

    desk.edit("fsck.txt", "192.0.2.7:", "192.0.2.6:");
    let (plan, _) = desk.check_files("none");
    assert_eq!(plan["before"]["shared_host"], 2);
    assert_eq!(desk.moves().len(), 1);
    assert_eq!(desk.moves()[0]["block"], "blk_1073741825");
}

#[test]
fn equal_ids_of_two_pools_are_two_blocks() {
    let desk = Desk::with_case("eight-nodes", "router-two-pools.fsck");
    let (plan, code) = desk.check_files("none");

    assert_eq!(plan["before"]["blocks"], 2);
    assert_eq!(plan["moves"], 1);
    assert_eq!(code, 3);
    assert_eq!(desk.moves()[0]["path"], "/b");
    assert_eq!(desk.moves()[0]["pool"], "BP-2-192.0.2.101-2");
}

#[test]
fn a_nameservice_that_the_router_could_not_read_fails_the_check_by_name() {
    let whole = fault("eight-nodes/router-two-pools.fsck");
    let (first, _) = whole.split_once("Checking ns2").unwrap();
    let started = "Checking ns2 at nn2.example.org:9870\n";
    let ended = "\nFederated FSCK ended at now in 2 milliseconds\n";
    let desk = Desk::with_case("eight-nodes", "router-two-pools.fsck");
    let check = |second: &str| {
        desk.write("fsck.txt", [first, started, second, ended].concat());
        desk.check_files("none")
    };

    for trouble in [
        "Cannot query ns2: Connection refused\n",
        "FSCK started by hdfs\nFSCK ended at now\nPermission denied\n\nFsck on path '/' FAILED",
        "FSCK started by hdfs\n/b 9 bytes, replicated: replication=3, 2 block(s):  OK",
    ] {
        let (plan, code) = check(trouble);
        assert_eq!(plan["before"]["safe"], 1, "{trouble}");
        assert_eq!(code, 3, "{trouble}");
        assert!(plan["not_read"][0].as_str().unwrap().contains("ns2"));
    }

    // A path need not exist in every nameservice.
    assert_eq!(
        check("FSCK started by hdfs\n\nPath '/' does not exist").1,
        0
    );

    // The Router's own last line shows that no nameservice is cut off.
    desk.write("fsck.txt", first);
    assert_eq!(desk.check_files("none").1, 2);
}

#[test]
fn a_block_moves_only_among_the_datanodes_of_its_nameservice() {
    let desk = Desk::with_case("eight-nodes", "router-two-pools.fsck");
    desk.edit("fsck.txt", "data-nodes:\t8", "data-nodes:\t3");
    let (plan, _) = desk.check_files("none");

    assert_eq!(plan["before"]["shared_host"], 1);
    assert_eq!(plan["moves"], 0);
    assert!(plan["unmet"].to_string().contains("nameservice"));
}

#[test]
fn a_block_is_judged_by_its_highest_replication() {
    let desk = Desk::with_case("eight-nodes", "snapshot-replication.fsck");
    let (plan, _) = desk.check_files("none");
    assert_eq!(plan["before"]["blocks"], 1);
    assert_eq!(plan["moves"], 1);
    assert_eq!(desk.moves()[0]["path"], "/d/a");

    // The mover learns the replication from the path, so it must be given the one that demands most.
    desk.edit("fsck.txt", "replication=3", "replication=1");
    desk.edit("fsck.txt", "replication=2", "replication=3");
    assert_eq!(desk.check_files("none").0["before"]["shared_host"], 1);
    assert_eq!(desk.moves()[0]["path"], "/d/.snapshot/s/a");

    let (subtree, _) = desk.check(&["--fsck", "fsck.txt", "--path", "/d/a"]);
    assert_eq!(subtree["before"]["shared_host"], 1);
}

#[test]
fn export_keeps_a_maintenance_and_says_so() {
    let desk = Desk::with_case("eight-nodes", "open-second-block.fsck");
    desk.write("report.txt", fault("eight-nodes/maintenance.report"));
    let export = |more: &[&str]| {
        let answer = desk.json(&[&["export", "--dfs-report", "report.txt"], more].concat());
        let hosts = desk.read("topology-out/hadoop/upgrade-domain/hosts.json");
        let hosts: Vec<Value> = serde_json::from_str(&hosts).unwrap();
        let entry = hosts.iter().find(|entry| entry["hostName"] == "192.0.2.7");
        (entry.unwrap().clone(), answer["notes"].to_string())
    };

    // HDFS ignores the state unless its end lies ahead.
    let (entry, notes) = export(&[]);
    let now_ms = std::time::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64;
    assert_eq!(entry["adminState"], "IN_MAINTENANCE");
    assert!(entry["maintenanceExpireTimeInMS"].as_u64() > Some(now_ms));
    assert!(notes.contains("192.0.2.7"));
    assert!(notes.contains("maintenance"));

    desk.write("back.txt", fault("eight-nodes/report.txt"));
    let notes = desk.json(&["export", "--dfs-report", "back.txt"])["notes"].to_string();
    assert!(notes.contains("192.0.2.7 is in service"), "{notes}");

    let theirs = json!([{"hostName": "192.0.2.7", "adminState": "IN_MAINTENANCE", "maintenanceExpireTimeInMS": now_ms + 99_999}]);
    desk.write("theirs.json", theirs.to_string());
    let (entry, _) = export(&["--hosts-file", "theirs.json"]);
    assert_eq!(entry["maintenanceExpireTimeInMS"], now_ms + 99_999);

    let theirs = json!([{"hostName": "192.0.2.7", "adminState": "NORMAL"}]);
    desk.write("theirs.json", theirs.to_string());
    let (entry, notes) = export(&["--hosts-file", "theirs.json"]);
    assert_eq!(entry["adminState"], "NORMAL");
    assert!(notes.contains("ends the maintenance"), "{notes}");
}

#[test]
fn a_node_that_is_down_for_maintenance_is_not_replaced() {
    let desk = Desk::with_case("eight-nodes", "open-second-block.fsck");
    desk.write("report.txt", fault("eight-nodes/maintenance.report"));
    desk.edit("fsck.txt", "Live_repl=3", "Live_repl=2");
    let (plan, _) = desk.check_files("none");

    assert_eq!(plan["moves"], 0);
    assert!(plan["unmet"].to_string().contains("192.0.2.7:9866"));
}

#[test]
fn open_files_that_fsck_left_out_fail_the_check() {
    let desk = Desk::with_case("four-replicas", "fsck.txt");
    assert_eq!(desk.check_files("none").1, 0);

    let counted =
        "(validated):\t5 (avg. block size 9 B) (Total open file blocks (not validated): 1)";
    desk.edit("fsck.txt", "(validated):\t5", counted);
    let (plan, code) = desk.check_files("none");
    assert_eq!(code, 3);
    assert!(plan["not_read"].to_string().contains("-openforwrite"));
}

#[test]
fn a_block_being_written_is_read_as_hadoop_2_prints_it() {
    let desk = Desk::with_case("eight-nodes", "open-second-block.fsck");
    let open = "{blockUCState=UNDER_CONSTRUCTION, primaryNodeIndex=-1, \
                replicas=[ReplicaUnderConstruction[[DISK]DS-1:NORMAL:192.0.2.1:50010|RBW]]} len=83 repl=3";
    desk.edit("fsck.txt", " len=0 Expected_repl=3", open);
    desk.edit("fsck.txt", "192.0.2.7:", "192.0.2.6:");

    let (plan, _) = desk.check_files("none");
    assert_eq!(plan["before"]["blocks"], 2);
    assert_eq!(plan["moves"], 1);
}

#[test]
fn a_rack_that_is_dead_or_unseen_is_no_excuse() {
    let desk = Desk::with_case("ec-one-rack-fatal", "fsck.txt");
    desk.edit("report.txt", "Live datanodes (8)", "Live datanodes (6)");
    desk.edit(
        "report.txt",
        "Name: 192.0.2.9:",
        "Dead datanodes (2):\nName: 192.0.2.9:",
    );
    let (plan, code) = desk.check_files("none");
    assert_eq!(plan["after"]["single_rack"], 1);
    assert_eq!(code, 3);
    assert!(
        plan["unmet"][0].as_str().unwrap().contains("are dead"),
        "{plan:#}"
    );

    // Without a report, one VM that runs no DataNode leaves open which of the empty ones do.
    desk.edit(
        "topology-out/topology.yaml",
        "[192.0.2.6]",
        "[192.0.2.6, 192.0.2.7]",
    );
    let (plan, code) = desk.check(&["--fsck", "fsck.txt"]);
    assert_eq!(plan["before"]["single_rack"], 1);
    assert_eq!(code, 3);
    assert!(
        plan["unmet"][0].as_str().unwrap().contains("--dfs-report"),
        "{plan:#}"
    );
}

#[test]
fn a_datanode_that_one_namenode_has_never_seen_is_not_dead() {
    let desk = Desk::with_case("four-replicas", "fsck.txt");
    let own = desk.read("report.txt");
    desk.write("report.txt", own.replace("Live", "Dead") + &own);
    let (plan, code) = desk.check_files("none");
    assert_eq!(plan["before"]["safe"], 5);
    assert_eq!(code, 0);
}

#[test]
fn a_path_is_not_judged_by_the_nameservices_that_lack_it() {
    let desk = Desk::with_case("eight-nodes", "router-two-pools.fsck");
    let whole = desk.read("fsck.txt");
    let (start, end) = whole.rsplit_once("under path '/'").unwrap();
    desk.write("fsck.txt", format!("{start}under path '/b'{end}"));
    let (plan, code) = desk.check(&["--fsck", "fsck.txt", "--path", "/a"]);
    assert_eq!(code, 3, "{plan:#}");
    assert!(plan["not_read"].to_string().contains("BP-2"), "{plan:#}");

    let runs = "Checking ns1\nPath '/a' does not exist\nChecking ns2\nCannot query ns2: refused";
    desk.write(
        "fsck.txt",
        format!("Federated FSCK started\n{runs}\nFederated FSCK ended"),
    );
    let refusal = desk.refusal(&["plan", "--fsck", "fsck.txt", "--path", "/a"], 2);
    assert!(refusal.contains("ns2"), "{refusal}");
}
