//! Each command from its arguments to its files, and what it refuses.

use std::os::unix::fs::PermissionsExt;

use crate::{Desk, lines, recorded};

#[test]
fn plan_reads_standard_input_and_can_fail_a_check() {
    let desk = Desk::labelled();
    let fsck = recorded("1-healthy/fsck-locations.txt");
    let output = desk
        .command(&["plan", "--fsck", "-", "--balance", "none"])
        .stdin(std::fs::File::open(&fsck).unwrap())
        .output()
        .unwrap();
    assert!(output.status.success());
    assert!(!output.stdout.contains(&0x1b));
    assert_eq!(desk.read("topology-out/moves.csv").lines().count(), 67);
    desk.refusal(&["plan", "--fsck", &fsck, "--check"], 3);
    assert_eq!(
        desk.json(&[
            "plan",
            "--fsck",
            &fsck,
            "--path",
            "/scratch/replication-1.bin",
            "--check"
        ])["moves"],
        0
    );
    assert_eq!(
        desk.json(&["plan", "--fsck", &fsck, "--max-bytes", "2K"])["bytes"],
        2048
    );
    assert_eq!(
        desk.json(&["plan", "--fsck", &fsck, "--fail", "hostE"])["failure"]["blocks_lost"],
        3
    );
}

#[test]
fn a_refused_run_says_what_to_do_and_leaves_the_folder_alone() {
    let desk = Desk::labelled();
    let fsck = recorded("1-healthy/fsck-locations.txt");
    desk.json(&["plan", "--fsck", &fsck]);
    let files = || {
        ["moves.csv", "report.html", "topology.sh", "topology.yaml"]
            .map(|name| desk.read(&format!("topology-out/{name}")))
    };
    let before = files();
    desk.write("cut.txt", &std::fs::read(&fsck).unwrap()[..5000]);
    desk.write("bad.csv", "src,dst,rtt_us\na,b,100\na,c,fast\n");
    desk.write("deep.yaml", format!("nodes: {}", "[".repeat(100_000)));
    desk.write("newer.yaml", "version: 2\nshiny: true\n");
    let cases: [(&[&str], &str); 10] = [
        (
            &["plan", "--fsck", &fsck, "--threshold", "0"],
            "--threshold",
        ),
        (
            &["plan", "--fsck", "cut.txt"],
            "hdfs fsck / -files -blocks -locations",
        ),
        (
            &["plan", "--fsck", &fsck, "--balance", "pc"],
            "rackscope survey",
        ),
        (
            &["plan", "--fsck", &fsck, "--balance", "space"],
            "--dfs-report",
        ),
        (&["plan", "--fsck", &fsck, "--fail", "nobody"], "nobody"),
        (
            &["plan", "--fsck", &fsck, "--from", "nowhere"],
            "nowhere/topology.yaml",
        ),
        (&["infer", "--rtt", "bad.csv"], "bad.csv, line 3"),
        (&["survey", "--config", "deep.yaml"], "nest deeper"),
        (&["survey", "--config", "newer.yaml"], "Upgrade Rackscope"),
        (&["simulate", "--cluster", "3,x"], "not a layout"),
    ];
    for (arguments, words) in cases {
        let message = desk.refusal(arguments, 2);
        assert!(message.contains(words), "{message}");
    }
    assert_eq!(files(), before);
}

#[test]
fn init_keeps_keys_private_and_never_replaces_them() {
    let desk = Desk::new();
    desk.write("workers", "127.0.0.1\n");
    desk.json(&["init", "--nodes", "workers"]);
    let keys = desk.read("collector-keys.yaml");
    for name in ["collector-keys.yaml", "agent-keys.yaml"] {
        assert_eq!(
            desk.path(name).metadata().unwrap().permissions().mode() & 0o777,
            0o600
        );
    }
    assert!(
        desk.refusal(&["init", "--nodes", "workers"], 2)
            .contains("exists")
    );
    assert_eq!(desk.read("collector-keys.yaml"), keys);
    desk.write(
        "rackscope.yaml",
        include_str!("../../../docs/examples/rackscope.yaml"),
    );
    assert_eq!(
        desk.json(&["watch", "--check"])["nodes"]
            .as_array()
            .unwrap()
            .len(),
        3
    );
    for (setting, words) in [
        ("labels: [nope.csv]", "nope.csv"),
        ("namenodes: ['hdfs://nn:8020']", "not a web address"),
    ] {
        desk.write("rackscope.yaml", format!("nodes: [a]\n{setting}"));
        assert!(desk.refusal(&["watch", "--check"], 2).contains(words));
    }
}

#[test]
fn an_edited_topology_is_exported_and_an_admin_state_survives() {
    let desk = Desk::labelled();
    desk.write(
        "topology-out/topology.yaml",
        desk.read("topology-out/topology.yaml")
            .replace("rack2", "west"),
    );
    desk.write(
        "theirs.json",
        r#"{"hostName": "dn3", "adminState": "IN_MAINTENANCE"}"#,
    );
    desk.json(&["export", "--hosts-file", "theirs.json"]);
    let script = std::process::Command::new(desk.path("topology-out/topology.sh"))
        .arg("127.0.1.16")
        .output()
        .unwrap();
    assert_eq!(script.stdout, b"/west\n");
    desk.json(&["infer", "--labels", &recorded("layout.csv")]);
    assert!(
        desk.read("topology-out/hadoop/upgrade-domain/hosts.json")
            .contains("IN_MAINTENANCE")
    );
    assert!(
        desk.read("topology-out/topology.previous.yaml")
            .contains("west")
    );
}

#[test]
fn files_that_were_in_the_folder_first_are_kept() {
    let desk = Desk::new();
    let theirs = "# ours\n10.0.0.1 /r1/a\n10.0.0.2 /r1/b\n";
    desk.write("topology.data", theirs);
    for _ in 0..2 {
        let answer = desk.json(&["infer", "--labels", "topology.data", "--out", "."]);
        assert_eq!(desk.read("topology.data.before-rackscope"), theirs);
        assert_eq!(answer["nodes"].as_array().unwrap().len(), 2);
    }
    let notes =
        desk.json(&["infer", "--labels", "topology.data.before-rackscope"])["notes"].to_string();
    assert!(notes.contains("If its last level is a host"), "{notes}");
}

#[test]
fn nothing_is_called_safe_while_the_hosts_are_undetermined() {
    let desk = Desk::new();
    let racks = (1..=16).map(|vm| format!("127.0.1.{vm} /rack{}", vm / 9));
    desk.write("racks.data", lines(racks));
    desk.json(&["infer", "--labels", "racks.data"]);
    let before =
        desk.json(&["plan", "--fsck", &recorded("1-healthy/fsck-locations.txt")])["before"].clone();
    assert_eq!(before["safe"], 0, "{before}");
    assert!(before["undetermined"].as_u64() > Some(250), "{before}");

    assert!(
        desk.json(&["simulate", "--blocks", "1"])["notes"]
            .to_string()
            .contains("undetermined")
    );
}

#[test]
fn two_tiers_stay_settled() {
    let desk = Desk::new();
    // Three groups of three VMs.
    let mut rows = vec!["src,dst,rtt_us".to_owned()];
    for a in 0..9 {
        for b in 0..a {
            let rtt_us = if a / 3 == b / 3 { 100 } else { 300 };
            rows.push(format!("n{a},n{b},{rtt_us}"));
        }
    }
    desk.write("rtt.csv", lines(rows));

    let settled = desk.json(&["infer", "--rtt", "rtt.csv", "--two-tiers", "racks"]);
    assert_eq!(settled["nodes"][8]["rack"], "rack3");
    assert_eq!(
        desk.json(&["infer", "--rtt", "topology-out/rtt.csv"])["nodes"],
        settled["nodes"]
    );
}

#[test]
fn names_stay_text_everywhere() {
    let desk = Desk::new();
    let names = ["<script>alert(1)</script>", "=cmd|x", "\u{1b}[2J", "d"];
    let rows: String = names
        .iter()
        .flat_map(|a| names.map(|b| format!("{a},{b},100\n")))
        .collect();
    desk.write("rtt.csv", format!("src,dst,rtt_us\n{rows}"));
    assert!(
        !desk
            .run(&["infer", "--rtt", "rtt.csv"])
            .stdout
            .contains(&0x1b)
    );
    assert!(!desk.read("topology-out/report.html").contains("<script"));
    assert!(
        desk.read("topology-out/rtt.csv")
            .split([',', '\n'])
            .all(|cell| !cell.starts_with('='))
    );
    let again = desk.json(&["infer", "--rtt", "topology-out/rtt.csv", "--out", "again"]);
    let nodes = again["nodes"].as_array().unwrap();
    for name in names {
        assert!(nodes.iter().any(|node| node["name"] == name), "{name}");
    }
}

#[test]
fn simulate_compares_every_strategy_and_balancer() {
    let desk = Desk::labelled();
    let outcomes = desk.json(&["simulate", "--blocks", "200"])["strategies"].clone();
    assert_eq!(outcomes.as_array().unwrap().len(), 7);
    // Stock HDFS leaves about a fifth of this cluster's blocks on a shared host.
    let stock_safe = outcomes[0]["safe_percent"].as_f64().unwrap();
    assert!((72.0..88.0).contains(&stock_safe), "{stock_safe}");
    assert_eq!(outcomes[6]["safe_percent"], 100.0);

    let answer = desk.json(&[
        "simulate",
        "--cluster",
        "4*3,2,1,2",
        "--balancer",
        "hdfs,rackscope",
    ]);
    let stock = &answer["balancers"][0];
    let ours = &answer["balancers"][1];
    for result in [stock, ours] {
        let deviation = result["worst_deviation_points"].as_f64().unwrap();
        assert!(deviation <= 5.0, "{result}");
        assert!(result["moves"].as_u64() > Some(0), "{result}");
    }
    assert!(stock["safe_percent"].as_f64().unwrap() < 95.0);
    assert_eq!(ours["safe_percent"], 100.0);
}

#[test]
fn simulate_says_why_the_planner_failed_and_shows_no_figures() {
    let desk = Desk::new();
    desk.write(
        "labels.csv",
        "node,rack\na,r1\nb,r1\nc,r2\n\"d, e\",r2\nf,r2\n",
    );
    desk.json(&["infer", "--labels", "labels.csv"]);

    let refusal = desk.refusal(&["simulate", "--balancer", "hdfs,rackscope"], 1);

    assert!(
        refusal.contains("the balancer rackscope failed"),
        "{refusal}"
    );
}

#[test]
fn every_command_has_an_example() {
    let desk = Desk::new();
    for command in [
        "init", "survey", "infer", "export", "plan", "apply", "simulate", "doctor", "watch", "keys",
    ] {
        let help = String::from_utf8(desk.run(&[command, "--help"]).stdout).unwrap();
        assert!(
            help.split_once("Example")
                .is_some_and(|(_, example)| example.contains(&format!("rackscope {command}"))),
            "{command}"
        );
    }
}
