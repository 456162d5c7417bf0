//! What `doctor` finds in a NameNode's settings and its list of DataNodes.

use std::collections::BTreeMap;

use rackscope::hadoop::{Way, diagnose};
use rackscope::topology::Topology;

use crate::hadoop_text::{datanodes_of, healthy_report, recorded_topology};

type Settings = BTreeMap<String, String>;

fn settings_of(method: Way) -> Settings {
    let settings = method.settings("/out").into_iter();
    settings
        .map(|(key, value)| (key.to_owned(), value))
        .collect()
}

/// The names of the checks that fail.
fn failed(topology: &Topology, report: &str, settings: &Settings) -> Vec<&'static str> {
    let findings = diagnose(topology, &datanodes_of(report), settings);
    findings.iter().map(|finding| finding.check).collect()
}

#[test]
fn racks_that_differ_from_the_survey_are_named() {
    let topology = recorded_topology();
    let plugin = settings_of(Way::Plugin);
    let report = healthy_report();
    assert_eq!(failed(&topology, &report, &plugin), [""; 0]);

    let one_in_wrong_rack = report.replacen("/rack2", "/rack1", 1);
    assert_eq!(
        failed(&topology, &one_in_wrong_rack, &plugin),
        ["old-topology"]
    );

    let one_with_its_host = report.replacen("/rack2", "/rack2/hostH", 1);
    assert_eq!(
        failed(&topology, &one_with_its_host, &plugin),
        ["mixed-depths", "host-script-without-node-groups"]
    );
}

#[test]
fn a_stock_method_that_is_half_set_up_is_named() {
    let mut topology = recorded_topology();
    let report = healthy_report();
    assert_eq!(
        failed(&topology, &report, &settings_of(Way::UpgradeDomains)),
        ["old-upgrade-domains"]
    );

    // The first four VMs are on two hosts.
    topology.nodes.truncate(4);
    assert_eq!(
        failed(&topology, &report, &settings_of(Way::NodeGroups)),
        [
            "datanode-without-agent",
            "mixed-depths",
            "old-topology",
            "too-few-hosts"
        ]
    );
}

#[test]
fn hadoops_own_policy_for_erasure_coding_is_named() {
    let topology = recorded_topology();
    let report = healthy_report();

    let node_groups = failed(&topology, &report, &settings_of(Way::NodeGroups));
    assert!(node_groups.contains(&"erasure-coding-with-node-groups"));
    assert!(Way::NodeGroups.site_xml("/out").contains("erasure-coded"));

    let mut of_first_release = settings_of(Way::Plugin);
    of_first_release.retain(|key, _| !key.contains(".ec."));
    assert_eq!(
        failed(&topology, &report, &of_first_release),
        ["erasure-coding-not-host-aware"]
    );
}
