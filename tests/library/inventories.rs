//! The forms in which labels and round trips may be given.

use rackscope::discovery::{Evidence, Labels, RttSamples, infer};
use rackscope::topology::Topology;
use serde_json::json;

use crate::letters::{labels, shape};
use crate::source;

/// Checks the layout that these files give, and again after their labels were stored and read back.
#[track_caller]
fn assert_layout(files: &[&str], expected: &str) {
    let given = labels(files);
    let stored = labels(&[&given.to_csv()]);
    for labels in [&given, &stored] {
        let mut evidence = Evidence::default();
        evidence.labels = Some(labels);
        assert_eq!(shape(&infer(&evidence).topology), expected, "{files:?}");
    }
}

#[test]
fn openstacks_host_ids_are_hosts() {
    let server = |name, host| json!({"name": name, "hostId": host, "addresses": {"net": []}});
    let servers = format!(
        "{}\n{}\n{}",
        server("a", "1f"),
        server("b", "1f"),
        server("c", "2e")
    );
    assert_layout(&[&servers], "ab c");
}

#[test]
fn googles_physical_hosts_are_racks_and_hosts() {
    let vm = |name, path| json!({"name": name, "resourceStatus": {"physicalHost": path}});
    let vms = json!([vm("a", "/c/r1/h"), vm("b", "/c/r1/h"), vm("c", "/c/r2/h")]);
    assert_layout(&[&vms.to_string()], "ab/c");
}

#[test]
fn awss_partitions_are_racks_within_their_zones() {
    let vm = |name, zone| {
        json!({
            "InstanceId": format!("i-{name}"),
            "PrivateDnsName": name,
            "Placement": {"AvailabilityZone": zone, "PartitionNumber": 1},
        })
    };
    let vms = [vm("a", "1a"), vm("b", "1a"), vm("c", "1b")];
    let file = json!({"Reservations": [{"Instances": vms}]});
    assert_layout(&[&file.to_string()], "a b/c");
}

#[test]
fn awss_last_network_nodes_are_racks() {
    let instance = |name| json!({"InstanceId": format!("i-{name}"), "PrivateDnsName": name});
    let names = json!([instance("a"), instance("b"), instance("c")]);

    let under =
        |name, node| json!({"InstanceId": format!("i-{name}"), "NetworkNodes": ["nn-top", node]});
    let network =
        json!({"Instances": [under("a", "nn-1"), under("b", "nn-2"), under("c", "nn-2")]});

    assert_layout(&[&names.to_string(), &network.to_string()], "a/b c");
}

#[test]
fn azures_fault_domains_are_racks() {
    let vm = |name, domain| json!({"name": name, "instanceView": {"platformFaultDomain": domain}});
    let vms = json!([vm("a", 0), vm("b", 1), vm("c", 0)]);
    assert_layout(&[&vms.to_string()], "a c/b");
}

#[test]
fn every_level_of_a_rack_tables_path_is_part_of_the_rack() {
    assert_layout(
        &["a 10.0.0.1 /dc1/rack1\nb /dc1/rack1\nc /dc2/rack1"],
        "a b/c",
    );
}

#[test]
fn a_topology_with_open_brackets_in_its_names_reads_back() {
    let brackets = "[".repeat(100);
    let given = labels(&[&format!(
        "node,rack\na,west{brackets}\nb,{brackets}: east\nc,\u{6}: {brackets}\n"
    )]);
    let mut evidence = Evidence::default();
    evidence.labels = Some(&given);
    let topology = infer(&evidence).topology;

    assert_eq!(Topology::read(source(&topology.to_yaml())), Ok(topology));
}

#[test]
fn a_zones_leading_slash_is_no_part_of_its_name() {
    let given = labels(&["node,zone\na,west\nb,east\nc,/\nd,/east\n"]);
    let mut evidence = Evidence::default();
    evidence.labels = Some(&given);
    let topology = infer(&evidence).topology;

    let read_back = Topology::read(source(&topology.to_yaml())).unwrap();
    assert_eq!(shape(&topology), "a/b d");
    assert_eq!(shape(&read_back), "a/b d");
}

#[test]
fn a_name_or_a_rack_that_lost_characters_is_refused_in_any_format() {
    for text in [
        "<topology><node name=\"n\u{fffd}ud\" rack=\"/r1\"/></topology>",
        "<topology><node name=\"dn1\" rack=\"/caf\u{fffd}\"/></topology>",
        r#"{"name": "dn1", "hostId": "caf\ufffd", "addresses": {"net": []}}"#,
    ] {
        let refusal = Labels::default().read(source(text)).unwrap_err();
        assert!(refusal.to_string().contains("--encoding"), "{refusal}");
    }
}

#[test]
fn a_matrix_reads_with_or_without_names() {
    let forms = [
        ",a,b,c\na,0,10,20\nb,10,0,30\nc,20,30,0",
        "Round trips\nnode;a;b;c\na;;10,0;20,0\nb;;;30,0\nc;;;",
        "a b c\n0 10 20\n10 0 30\n20 30 0",
        "a\t0\t10\t20\nb\t10\t0\t30\nc\t20\t30\t0",
        "0,10,20\n10,0,30\n20,30,0",
        "  a  b  c\na 0 10 20\nb    0 30\nc       0",
        "Latency,,,,\nNODE,A,B,C,\na,0,10,20,\nb,10,0,30,\nc,20,30,0,",
        "src,dst,rtt_us\na,b.example.org,10\nA,c.example.org,20\nb,c:9866,30",
        "10.0.0.1,10.0.0.2,10.0.0.3\n10.0.0.1,-,10,20\n10.0.0.2,10,-,30\n10.0.0.3,20,30,-",
        "a b c\nb 10\nc 20 30",
        ",a,b,c\nb,10\nc,20,30",
        "from/to,a,b,c\nb,10\nc,20,30",
        "node a b c\na 0\nb 10 0\nc 20 30 0",
        "from a b c\na 2\nb 10 2\nc 20 30 2",
        ",0,1,2\n0,0,10,20\n1,10,0,30\n2,20,30,0",
    ];
    for text in forms {
        let read = RttSamples::read(source(text)).unwrap();
        assert_eq!(read.names().len(), 3, "{text}");
        assert_eq!(read.rtt_us(0, 1), Some(10.0), "{text}");
        assert_eq!(read.rtt_us(0, 2), Some(20.0), "{text}");
        assert_eq!(read.rtt_us(2, 1), Some(30.0), "{text}");
    }
    assert!(
        RttSamples::read(source("0,10,20\n10,0,30"))
            .unwrap_err()
            .to_string()
            .contains("2 rows but 3 columns")
    );
}
