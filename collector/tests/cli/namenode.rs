//! `plan` and `doctor` against mock NameNodes and Routers on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};

use serde_json::json;

use crate::faults::fault;
use crate::{Desk, lines, recorded};

/// A text that a request holds, and the answer to it.
type Page = (&'static str, String);

/// Serves the pages on loopback. Returns its address and the requests that it gets.
fn serve(pages: Vec<Page>) -> (String, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    let (requests, received) = channel();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().map(Result::unwrap) {
            let head: Vec<String> = BufReader::new(&stream)
                .lines()
                .map(Result::unwrap)
                .take_while(|line| !line.is_empty())
                .collect();
            let (status, body) = match pages.iter().find(|(sign, _)| head[0].contains(sign)) {
                Some((_, body)) => ("200 OK", body.as_str()),
                None => ("404 Not Found", ""),
            };
            // Not every test listens.
            _ = requests.send(head[0].clone());
            write!(
                stream,
                "HTTP/1.1 {status}\r\nConnection: close\r\n\r\n{body}"
            )
            .unwrap();
        }
    });
    (address, received)
}

fn bean(facts: &serde_json::Value) -> String {
    json!({ "beans": [facts] }).to_string()
}

fn status(state: &str) -> Page {
    ("NameNodeStatus", bean(&json!({ "State": state })))
}

/// The healthy recording.
fn mock(state: &str) -> (String, Receiver<String>) {
    let file =
        |name: &str| std::fs::read_to_string(recorded(&format!("1-healthy/{name}"))).unwrap();
    serve(vec![
        status(state),
        ("NameNodeInfo", file("jmx-NameNodeInfo.json")),
        ("/fsck", file("fsck-locations.txt")),
    ])
}

/// The eight DataNodes of `tests/faults/eight-nodes`.
fn info(pool: &str) -> Page {
    let node = |number: u8| {
        let address = format!("192.0.2.{number}:9866");
        let facts = json!({ "xferaddr": address, "location": format!("/rack{}", number / 5) });
        (address, facts)
    };
    let live: serde_json::Map<_, _> = (1..=8).map(node).collect();
    let facts = json!({ "BlockPoolId": pool, "LiveNodes": json!(live).to_string() });
    ("NameNodeInfo", bean(&facts))
}

fn settings(pairs: &[(&str, &str)]) -> Page {
    let property = |(name, value): &(&str, &str)| {
        format!("<property><name>{name}</name><value>{value}</value></property>")
    };
    let properties: String = pairs.iter().map(property).collect();
    (
        "/conf",
        format!("<configuration>{properties}</configuration>"),
    )
}

/// The fsck output of the first pool, whose block is safe, and of the second, whose block is not.
fn two_pools() -> [Page; 2] {
    let whole = fault("eight-nodes/router-two-pools.fsck");
    let runs: Vec<&str> = whole.split("Checking ").collect();
    let run = |text: &str| {
        let end = text.find("is HEALTHY").unwrap() + "is HEALTHY".len();
        (
            "/fsck",
            text[text.find("FSCK started").unwrap()..end].to_owned(),
        )
    };
    [run(runs[1]), run(runs[2])]
}

#[test]
fn the_active_namenode_is_asked_and_only_to_read() {
    let desk = Desk::labelled();
    let (standby, to_standby) = mock("standby");
    let (active, to_active) = mock("active");
    let both = format!("{standby},{active}/dfshealth.html?delete=1#tab");
    let answer = desk.json(&[
        "plan",
        "--namenode",
        &both,
        "--user",
        "hdfs&move=1",
        "--balance",
        "none",
    ]);
    assert_eq!(answer["moves"], 66);
    assert!(
        to_standby
            .try_iter()
            .all(|line| line.starts_with("GET /jmx"))
    );
    let fsck = to_active.try_iter().last().unwrap();
    assert_eq!(
        fsck,
        "GET /fsck?ugi=hdfs%26move%3D1&path=%2F&files=1&blocks=1&locations=1&openforwrite=1&includeSnapshots=1 HTTP/1.1"
    );
    assert!(
        desk.refusal(&["plan", "--namenode", &standby], 1)
            .contains("is standby")
    );
}

#[test]
fn every_active_namenode_is_read_and_every_gap_fails_the_check() {
    let desk = Desk::with_case("eight-nodes", "router-two-pools.fsck");
    let [safe, crowded] = two_pools();
    let namenode =
        |state: &str, pool: &str, fsck: Page| serve(vec![status(state), info(pool), fsck]).0;
    let first = namenode("active", "BP-1-192.0.2.100-1", safe.clone());
    let check = |other: &str| desk.check(&["--namenode", &format!("{first},{other}")]);

    let (plan, code) = check(&namenode("active", "BP-2-192.0.2.101-2", crowded.clone()));
    assert_eq!(plan["before"]["blocks"], 2);
    assert_eq!(plan["moves"], 1);
    assert_eq!(plan["not_read"], json!([]));
    assert_eq!(code, 3);
    assert_eq!(check(&namenode("standby", "BP-1-192.0.2.100-1", safe)).1, 0);

    let cut_off = (
        "/fsck",
        crowded.1[..crowded.1.find("DS-2").unwrap()].to_owned(),
    );
    for other in [
        namenode("standby", "BP-2-192.0.2.101-2", crowded),
        namenode("active", "BP-2-192.0.2.101-2", cut_off),
        serve(Vec::new()).0,
    ] {
        let (plan, code) = check(&other);
        assert_eq!(plan["before"]["blocks"], 1);
        assert_eq!(plan["before"]["safe"], 1);
        assert_eq!(code, 3, "{plan:#}");
        assert!(
            plan["not_read"][0].as_str().unwrap().contains(&other),
            "{plan:#}"
        );
    }

    let (plan, code) = desk.check(&["--namenode", &first, "--no-snapshots"]);
    assert_eq!(code, 3);
    assert!(plan["not_read"].to_string().contains("Snapshots"));
}

/// A Router's fsck says nothing at all of such a nameservice.
#[test]
fn a_nameservice_that_a_router_skips_is_named() {
    let desk = Desk::with_case("eight-nodes", "router-two-pools.fsck");
    let [(_, safe), _] = two_pools();
    let fsck =
        format!("Federated FSCK started\nChecking ns1 at nn1\n{safe}\nFederated FSCK ended\n");
    let members = json!({
        "ns1-null": {"nameserviceId": "ns1", "state": "ACTIVE"},
        "ns2-a": {"nameserviceId": "ns2", "namenodeId": "a", "state": "STANDBY"},
    });
    let state = (
        "FederationState",
        bean(&json!({ "Namenodes": members.to_string() })),
    );
    let (router, _) = serve(vec![
        status("active"),
        info("[BP-1, BP-2]"),
        state,
        ("/fsck", fsck),
    ]);

    let (plan, code) = desk.check(&["--namenode", &router]);
    assert_eq!(plan["before"]["safe"], 1);
    assert_eq!(code, 3);
    assert!(
        plan["not_read"][0]
            .as_str()
            .unwrap()
            .starts_with("Nameservice ns2")
    );

    // A Router passes its parameters on unencoded, so these would become flags of the NameNodes' fsck.
    for flag in [["--path", "/a&delete"], ["--user", "a&delete"]] {
        let refusal = desk.refusal(&[&["plan", "--namenode", &router], &flag[..]].concat(), 2);
        assert!(refusal.contains("Router"), "{refusal}");
    }
}

#[test]
fn a_real_routers_output_is_read() {
    let desk = Desk::new();
    let racks = (1..=6).map(|vm| format!("198.18.0.{vm} /r{}", vm / 4));
    desk.write("racks.data", lines(racks));
    desk.json(&["infer", "--labels", "racks.data"]);
    desk.write(
        "fsck",
        include_str!("../../../tests/router-3.3.6/second-namenode-down.fsck"),
    );

    let (plan, _) = desk.check(&["--fsck", "fsck"]);
    let gap = plan["not_read"][0].as_str().unwrap();
    assert_eq!(plan["before"]["blocks"], 3);
    assert!(gap.contains("->second:"), "{gap}");
    assert!(gap.contains("Connection refused"), "{gap}");
}

#[test]
fn doctor_finds_the_standby_and_compares_its_policy() {
    let desk = Desk::with_case("eight-nodes", "router-two-pools.fsck");
    let set = [("dfs.nameservices", "ns"), ("dfs.ha.namenodes.ns", "a,b")];
    let active_beside = |standby: &str| {
        let mut own = Vec::from(set);
        own.push(("dfs.ha.namenode.id", "a"));
        own.push((
            "dfs.namenode.http-address.ns.b",
            &standby["http://".len()..],
        ));
        let plugin = rackscope::hadoop::Way::Plugin.settings("/out");
        own.extend(plugin.iter().map(|(key, value)| (*key, value.as_str())));
        serve(vec![status("active"), info("BP-1"), settings(&own)]).0
    };
    let checks = |active: &str| {
        let output = desk.run(&["doctor", "--json", "--namenode", active]);
        let answer: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let findings = answer["findings"].as_array().unwrap();
        json!(
            findings
                .iter()
                .map(|finding| &finding["check"])
                .collect::<Vec<_>>()
        )
    };

    let bare = settings(&[set[0], set[1], ("dfs.ha.namenode.id", "b")]);
    let (standby, _) = serve(vec![status("standby"), info("BP-1"), bare]);
    assert_eq!(
        checks(&active_beside(&standby)),
        json!(["namenodes-differ", "not-host-aware"])
    );
    let (broken, _) = serve(Vec::new());
    assert_eq!(
        checks(&active_beside(&broken)),
        json!(["unreachable-namenode"])
    );
}

/// fsck passes over the snapshots of other users' folders, and those of folders above its path.
#[test]
fn snapshots_that_fsck_did_not_walk_are_named() {
    let desk = Desk::with_case("eight-nodes", "snapshot-replication.fsck");
    let folder = |path: &str, snapshots: u8| json!({ "path": path, "snapshotNumber": snapshots });
    let folders = [folder("/d", 1), folder("/theirs", 2), folder("/unused", 0)];
    let snapshots = (
        "SnapshotInfo",
        bean(&json!({ "SnapshottableDirectories": folders })),
    );
    let fsck = ("/fsck", desk.read("fsck.txt"));
    let (namenode, _) = serve(vec![
        status("active"),
        info("BP-1"),
        snapshots,
        fsck.clone(),
    ]);

    let gaps = desk.check(&["--namenode", &namenode]).0["not_read"].to_string();
    assert!(gaps.contains("The snapshots of /theirs on"), "{gaps}");
    let (subtree, _) = desk.check(&["--namenode", &namenode, "--path", "/d"]);
    assert_eq!(subtree["not_read"], json!([]));

    let broken = ("SnapshotInfo", "<html>Try again later</html>".to_owned());
    let (namenode, _) = serve(vec![status("active"), info("BP-1"), broken, fsck]);
    let gaps = desk.check(&["--namenode", &namenode]).0["not_read"].to_string();
    assert!(gaps.contains("Any snapshots"), "{gaps}");
}

#[test]
fn times_are_at_the_namenodes_balancer_bandwidth() {
    let desk = Desk::labelled();
    let file =
        |name: &str| std::fs::read_to_string(recorded(&format!("1-healthy/{name}"))).unwrap();
    let (address, _) = serve(vec![
        status("active"),
        ("NameNodeInfo", file("jmx-NameNodeInfo.json")),
        ("/fsck", file("fsck-locations.txt")),
        settings(&[("dfs.datanode.balance.bandwidthPerSec", "10m")]),
    ]);
    let answer = desk.json(&["plan", "--namenode", &address]);
    assert_eq!(answer["price"]["bandwidth_bytes_per_s"], 10 << 20);
    assert!(!answer["notes"].to_string().contains("--bandwidth"));

    let silent = desk.json(&["plan", "--namenode", &mock("active").0]);
    assert!(silent["notes"].to_string().contains("--bandwidth"));
}
