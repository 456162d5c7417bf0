//! The files for Ambari, Cloudera Manager and Kubernetes. The lab has Ansible read its own.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::{Value, json};

use crate::Desk;

const LABELS: &str = "node,address,zone,rack,host\n\
                      dn1.example.org,192.0.2.1,a,r1,h1\n\
                      dn2,192.0.2.2,a,r1,h1\n\
                      dn3.example.org,192.0.2.3,b,$(r 2),_h2\n";

fn labelled_with(labels: &str) -> Desk {
    let desk = Desk::new();
    desk.write("labels.csv", labels);
    desk.json(&["infer", "--labels", "labels.csv"]);
    desk
}

fn exported(desk: &Desk, name: &str) -> Value {
    serde_json::from_str(&desk.read(&format!("topology-out/exports/{name}"))).unwrap()
}

/// The arguments of each call that the script makes.
fn kubectl_calls(desk: &Desk) -> Vec<String> {
    desk.write("kubectl", "#!/bin/sh\necho \"$*\"\n");
    std::fs::set_permissions(desk.path("kubectl"), PermissionsExt::from_mode(0o755)).unwrap();
    let mut script = Command::new("/bin/sh");
    script.arg(desk.path("topology-out/exports/kubernetes-labels.sh"));
    let output = script
        .arg("--context=c")
        .env("PATH", desk.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(str::to_owned)
        .collect()
}

#[test]
fn ambari_gets_a_query_for_each_rack_in_the_words_of_the_script() {
    let desk = labelled_with(LABELS);
    let request = |query: &str, rack: &str| json!({ "RequestInfo": { "query": query }, "Body": { "Hosts": { "rack_info": rack } } });
    assert_eq!(
        exported(&desk, "ambari-racks.json"),
        json!([
            request("Hosts/host_name.in(dn3.example.org)", "/__r_2_"),
            request("Hosts/host_name.in(dn1.example.org)", "/r1"),
            request("Hosts/ip.in(192.0.2.2)", "/r1"),
        ])
    );
    assert!(desk.read("topology-out/topology.data").contains("/__r_2_"));
}

#[test]
fn cloudera_gets_a_batch_by_its_own_ids_which_later_runs_remember() {
    let desk = labelled_with(LABELS);
    assert!(
        desk.json(&["export"])["notes"]
            .to_string()
            .contains("--cloudera-hosts")
    );
    assert_eq!(
        exported(&desk, "cloudera-racks.json"),
        json!({ "items": [] })
    );

    let listing = json!({ "items": [
        { "hostId": "id-2", "hostname": "dn2.example.org", "ipAddress": "192.0.2.2", "rackId": "/default", "numCores": 8 },
        { "hostId": "id-9", "hostname": "edge.example.org", "ipAddress": "192.0.2.9", "rackId": "/theirs" },
    ]});
    desk.write("cm.json", listing.to_string());
    let answer = desk.json(&["export", "--cloudera-hosts", "cm.json"]);
    assert!(answer["notes"].to_string().contains("dn1.example.org"));
    let batch = |rack: &str| {
        json!({ "items": [{
            "method": "PUT", "url": "/api/v31/hosts/id-2",
            "body": { "hostId": "id-2", "hostname": "dn2.example.org", "ipAddress": "192.0.2.2", "rackId": rack },
            "contentType": "application/json", "acceptType": "application/json",
        }]})
    };
    assert_eq!(exported(&desk, "cloudera-racks.json"), batch("/r1"));

    desk.write(
        "labels.csv",
        LABELS.replace("192.0.2.2,a,r1,h1", "192.0.2.2,a,r3,h3"),
    );
    desk.json(&["infer", "--labels", "labels.csv"]);
    assert_eq!(exported(&desk, "cloudera-racks.json"), batch("/r3"));

    desk.write("cm.json", listing.to_string().replace("id-2", "../users"));
    assert!(
        desk.refusal(&["export", "--cloudera-hosts", "cm.json"], 2)
            .contains("not a hostId")
    );
    assert_eq!(exported(&desk, "cloudera-racks.json"), batch("/r3"));
}

#[test]
fn kubernetes_gets_values_that_it_takes() {
    let call = |node: &str, zone: &str, rack: &str, host: &str| {
        format!(
            "label --context=c --overwrite node {node} rackscope/zone={zone} rackscope/rack={rack} rackscope/host={host}"
        )
    };
    assert_eq!(
        kubectl_calls(&labelled_with(LABELS)),
        [
            call("dn3.example.org", "b", "r_2", "h2"),
            call("dn1.example.org", "a", "r1", "h1"),
            call("dn2", "a", "r1", "h1"),
        ]
    );

    let long = "x".repeat(70);
    let calls = kubectl_calls(&labelled_with(&format!(
        "node,host\na,{long}1\nb,{long}2\n"
    )));
    let hosts: Vec<&str> = calls
        .iter()
        .map(|call| call.rsplit('=').next().unwrap())
        .collect();
    assert!(hosts[0] != hosts[1], "{hosts:?}");
    assert!(hosts.iter().all(|host| host.len() <= 63), "{hosts:?}");
}

#[test]
fn a_level_that_nothing_showed_is_exported_to_nobody() {
    let hosts_only = labelled_with("node,host\ndn1,h1\ndn2,h2\n");
    assert_eq!(exported(&hosts_only, "ambari-racks.json"), json!([]));
    assert!(
        !hosts_only
            .read("topology-out/exports/cloudera-hosts.json")
            .contains("rackId")
    );
    assert!(
        !hosts_only
            .read("topology-out/exports/ansible-inventory.yaml")
            .contains("rackscope_rack:")
    );

    let racks_only = labelled_with("node,rack\ndn1,r1\ndn2,r2\n");
    assert!(
        kubectl_calls(&racks_only)[0]
            .ends_with("rackscope/zone- rackscope/rack=r1 rackscope/host-")
    );
}

#[test]
fn a_strict_umask_takes_no_file_from_those_who_could_read_it() {
    let desk = labelled_with(LABELS);
    let script = desk.path("topology-out/topology.sh");
    std::fs::set_permissions(&script, PermissionsExt::from_mode(0o755)).unwrap();
    desk.write("labels.csv", LABELS.replace("r1", "r9"));

    let mut shell = Command::new("/bin/sh");
    shell.args([
        "-c",
        "umask 077; \"$0\" infer --labels labels.csv",
        env!("CARGO_BIN_EXE_rackscope"),
    ]);
    assert!(
        shell
            .env_clear()
            .current_dir(desk.path(""))
            .output()
            .unwrap()
            .status
            .success()
    );
    assert!(desk.read("topology-out/topology.sh").contains("/r9"));
    assert_eq!(
        script.metadata().unwrap().permissions().mode() & 0o777,
        0o755
    );
}
