//! How the evidence is combined, with the witnesses that need no clocks.

use rackscope::discovery::{Inference, NamedHost, TwoTiers};
use rackscope::topology::{Topology, Verdict, Witness};

use crate::letters::{TWO_RACKS, disks, labels, run, samples, samples_at, shape, verdicts};
use crate::source;

const FLAT: [f64; 3] = [200.0; 3];

fn unconfirmed(inference: &Inference) -> usize {
    inference.witnesses.unconfirmed_hosts(&inference.topology)
}

#[test]
fn round_trips_alone_confirm_nothing_and_a_second_witness_does() {
    let trips = samples(TWO_RACKS, "");
    let alone = run(&trips, |_| ());
    assert_eq!(alone.witnesses.hosts, [Witness::Rtt]);
    assert_eq!(unconfirmed(&alone), 6);

    let tested = disks("11123344566");
    let both = run(&trips, |evidence| evidence.shared_disks = &tested);
    assert_eq!(both.witnesses.hosts, [Witness::Rtt, Witness::Disk]);
    assert_eq!(both.topology.verdict.hosts, Verdict::Measured);
    assert_eq!(unconfirmed(&both), 0);

    let written = both.topology.to_yaml_with(&both.witnesses);
    assert_eq!(
        Topology::read_with_witnesses(source(&written)).unwrap(),
        (both.topology, both.witnesses)
    );
}

#[test]
fn labels_confirm_only_the_hosts_that_they_cover() {
    let trips = samples(TWO_RACKS, "");
    let given = labels(&["node,host\ne,x\nf,x\ng,y"]);
    let found = run(&trips, |evidence| evidence.labels = Some(&given));
    assert_eq!(
        found.witnesses.of_host("x"),
        [Witness::Rtt, Witness::Labels]
    );
    assert_eq!(found.witnesses.of_host("y"), [Witness::Rtt]);
    assert_eq!(unconfirmed(&found), 5);
}

#[test]
fn disks_that_saw_nothing_change_nothing() {
    let trips = samples("abc def gh ij", "");
    let network_disks = disks("0123456789");
    let found = run(&trips, |evidence| evidence.shared_disks = &network_disks);
    assert_eq!(shape(&found.topology).as_str(), "abc def gh ij");
    assert_eq!(verdicts(&found), [Verdict::Ambiguous; 2]);
    assert_eq!(found.witnesses.hosts, [Witness::Rtt]);
}

#[test]
fn one_shared_disk_does_not_settle_a_flat_cluster_and_nor_does_shared_storage() {
    let trips = samples_at(FLAT, "abcdefghij", "");
    for (names, expected, verdict) in [
        ("1123456789", "ab c d e f g h i j", Verdict::Ambiguous),
        ("1111111112", "a b c d e f g h i j", Verdict::Undetermined),
        ("1112233345", "abc de fgh i j", Verdict::Ambiguous),
        ("1112233334", "abc de fghi j", Verdict::Measured),
    ] {
        let tested = disks(names);
        let found = run(&trips, |evidence| evidence.shared_disks = &tested);
        assert_eq!(shape(&found.topology).as_str(), expected);
        assert_eq!(found.topology.verdict.hosts, verdict);
    }
}

#[test]
fn disks_join_what_round_trips_leave_apart_also_in_later_surveys() {
    let trips = samples("abc d e f/gh i jk", "");
    let tested = disks("11123344566");
    for is_old in [false, true] {
        let found = run(&trips, |evidence| {
            evidence.shared_disks = &tested;
            evidence.shared_disks_are_old = is_old;
        });
        assert_eq!(shape(&found.topology).as_str(), TWO_RACKS);
        assert_eq!(found.topology.verdict.hosts, Verdict::Ambiguous);
        assert!(
            found.topology.notes[0].contains("disagree on the hosts of e, f"),
            "{:?}",
            found.topology.notes
        );
    }
}

#[test]
fn a_vm_that_has_new_host_mates_has_left_its_old_disk() {
    let moved = "ab cd ef/gh i jk";
    let trips = samples(moved, "");
    let tested = disks("11123344566");
    let found = run(&trips, |evidence| {
        evidence.shared_disks = &tested;
        evidence.shared_disks_are_old = true;
    });
    assert_eq!(shape(&found.topology), moved);
}

fn named(hosts: &str) -> Vec<NamedHost> {
    hosts
        .chars()
        .zip('a'..)
        .map(|(host, vm)| NamedHost::new(&vm.to_string(), &format!("HV{host}")))
        .collect()
}

#[test]
fn a_hypervisors_names_are_labels_and_make_the_nearest_tier_racks() {
    let trips = samples("abc def/ghi jkl", "");
    let hosts = named("112334556778");
    let given = labels(&["node,host\na,mine"]);
    let found = run(&trips, |evidence| {
        evidence.named_hosts = &hosts;
        evidence.labels = Some(&given);
    });
    assert_eq!(shape(&found.topology), "ab c/de f/gh i/jk l");
    assert_eq!(verdicts(&found), [Verdict::Measured, Verdict::Labelled]);
    assert_eq!(
        found
            .topology
            .nodes
            .iter()
            .filter(|node| node.host == "mine")
            .count(),
        2
    );
    assert!(
        found.contradictions.is_empty(),
        "{:?}",
        found.contradictions
    );
}

#[test]
fn one_host_name_for_a_whole_cluster_is_not_believed() {
    let trips = samples(TWO_RACKS, "");
    let cloned = named("11111111111");
    let found = run(&trips, |evidence| evidence.named_hosts = &cloned);
    assert_eq!(shape(&found.topology), TWO_RACKS);
    assert!(found.topology.notes[0].contains("too many to believe"));
}

#[test]
fn a_name_that_spans_racks_is_reported_and_does_not_turn_hosts_into_racks() {
    let trips = samples("abc def ghi/jkl mno pqr", "");
    let hosts = named("001002003004005006");
    let found = run(&trips, |evidence| evidence.named_hosts = &hosts);
    assert!(!found.contradictions.is_empty());
    assert!(found.topology.racks().count() <= 2);
}

#[test]
fn a_disk_that_is_shared_across_racks_confirms_no_split() {
    let trips = samples("abc de/f ghi jk", "");
    let tested = disks("11122233344");
    let found = run(&trips, |evidence| evidence.shared_disks = &tested);
    assert_eq!(unconfirmed(&found), 1);
}

#[test]
fn the_operators_word_on_two_tiers_counts_as_a_label() {
    let trips = samples("abc def gh", "");
    let found = run(&trips, |evidence| {
        evidence.two_tiers = Some(TwoTiers::Hosts);
    });
    assert_eq!(found.topology.verdict.hosts, Verdict::Labelled);
    assert_eq!(unconfirmed(&found), 0);
}

#[test]
fn the_word_racks_is_said_to_be_unused_where_three_tiers_show() {
    let is_said = |layout: &str| {
        let trips = samples(layout, "");
        let found = run(&trips, |evidence| {
            evidence.two_tiers = Some(TwoTiers::Racks);
        });
        let notes = found.topology.notes.join(" ");
        (
            shape(&found.topology),
            notes.contains("--two-tiers racks was not used"),
        )
    };

    assert_eq!(is_said(TWO_RACKS), (TWO_RACKS.to_owned(), true));
    assert_eq!(is_said("abc def gh"), ("a b c/d e f/g h".to_owned(), false));
}

#[test]
fn the_word_hosts_settles_groups_of_three_tiers_that_are_large_for_hosts() {
    let trips = samples(
        "abcdefghijklm nopqrstuvwxyz/αβγδεζηθικλμν бвгдежзийклмн",
        "",
    );
    assert_eq!(verdicts(&run(&trips, |_| ())), [Verdict::Ambiguous; 2]);

    let found = run(&trips, |evidence| {
        evidence.two_tiers = Some(TwoTiers::Hosts);
    });
    assert_eq!(verdicts(&found), [Verdict::Measured; 2]);
}
