//! The files that are written for Hadoop: the topology script, its table, settings and `hosts.json`.

use std::process::Command;

use rackscope::hadoop::{Depth, HostsFile, Locations, Way};
use rackscope::topology::Topology;
use rackscope_input::Source;

use crate::hadoop_text::{datanodes_of, healthy_report, recorded_topology};
use crate::source;

/// Names that a shell would run or expand.
fn awkward_topology() -> Topology {
    let yaml = r#"racks:
      - {name: "r 1;x", hosts: [{name: "$(h)", nodes: [{name: DN1.example.org, addresses: [10.0.0.1, "fd00::1"]}, "it's `id` *"]}]}
      - {name: r2, hosts: [{name: "$(h)", nodes: [dn2, "10"]}]}"#;
    Topology::read(source(yaml)).unwrap()
}

/// The script's answers. It runs where it could find no program.
fn ask(script: &str, names: &[&str]) -> Vec<String> {
    let output = Command::new("/bin/sh")
        .env_clear()
        .env("PATH", "/none")
        .args(["-c", script, "topology.sh"])
        .args(names)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    assert!(output.stderr.is_empty(), "{output:?}");

    let answers = String::from_utf8(output.stdout).unwrap();
    answers.split_whitespace().map(str::to_owned).collect()
}

#[test]
fn the_scripts_answer_once_for_every_argument_and_run_nothing() {
    let in_first_rack = [
        "10.0.0.1",
        "10.0.0.1:9866",
        "dn1",
        "dn1.example.org",
        "fd00:0:0:0:0:0:0:1",
        "[fd00::1]:9866",
        "it's `id` *",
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
    let topology = awkward_topology();

    let racks = Locations::new(&topology).script(Depth::Rack);
    assert_eq!(ask(&racks, &in_first_rack), ["/r_1_x"; 7]);
    assert_eq!(
        ask(&racks, &["dn2.example.org", "*", "dn1"]),
        ["/r2", "/default-rack", "/r_1_x"]
    );
    assert_eq!(ask(&racks, &strangers), ["/default-rack"; 7]);

    let hosts = Locations::new(&topology).script(Depth::Host);
    assert_eq!(ask(&hosts, &in_first_rack), ["/r_1_x/r_1_x-__h_"; 7]);
    assert_eq!(ask(&hosts, &["dn2.example.org"]), ["/r2/r2-__h_"]);
    assert_eq!(ask(&hosts, &strangers), ["/default-rack/default-host"; 7]);
}

#[test]
fn awkward_names_break_neither_the_table_nor_the_settings() {
    let table = Locations::new(&awkward_topology()).table();
    for line in table.lines().skip(1) {
        assert_eq!(line.split_whitespace().count(), 2, "{line}");
    }

    let settings = Way::Plugin.site_xml("/a<b&c");
    assert!(settings.contains("/a&lt;b&amp;c/topology.sh"), "{settings}");
}

#[test]
fn hosts_json_keeps_the_operators_entries_and_locks_nobody_out() {
    let mut topology = recorded_topology();
    topology.nodes.pop();
    let theirs = r#"[{"hostName": "dn1", "port": 50010, "adminState": "DECOMMISSIONED", "upgradeDomain": "old"}, {"hostName": "elsewhere"}]"#;
    let mut file = HostsFile::read(source(theirs)).unwrap();
    let datanodes = datanodes_of(&healthy_report());

    file.merge(&topology, &datanodes);
    let merged = file.to_json();
    let entries: Vec<serde_json::Value> = serde_json::from_str(&merged).unwrap();
    assert_eq!(
        entries[0],
        serde_json::json!({"hostName": "dn1", "port": 50010, "adminState": "DECOMMISSIONED", "upgradeDomain": "hostA"})
    );
    assert_eq!(entries.len(), 17, "{merged}");
    assert!(
        entries.contains(&serde_json::json!({"hostName": "127.0.1.16"})),
        "{merged}"
    );

    file.merge(&topology, &[]);
    assert_eq!(file.to_json(), merged);

    let leaving = healthy_report().replacen("Normal", "Decommission in progress", 2);
    file.merge(&topology, &datanodes_of(&leaving));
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
        serde_json::from_str::<serde_json::Value>(&file.to_json()).unwrap(),
        expected
    );
    assert_eq!(notes.len(), 2);
}

#[test]
fn a_file_that_is_no_text_is_no_include_list() {
    let picture = Source::new("theirs", &b"dn1\n\x89PNG\r\n"[..]).unwrap();
    let refusal = HostsFile::read(picture).map(drop).unwrap_err().to_string();
    assert!(refusal.starts_with("theirs, line 2"), "{refusal}");
}
