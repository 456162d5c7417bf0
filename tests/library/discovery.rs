//! Discovery from round trips, alone and beside labels and an earlier topology.

use rackscope::discovery::TwoTiers;
use rackscope::topology::{Drift, Machine, Topology, Verdict};

use crate::letters::{TWO_RACKS, assert_hosts, disks, labels, run, samples, shape, verdicts};
use crate::source;

#[test]
fn samples_that_all_queued_do_not_split_a_host() {
    let mut trips = samples("abc de fg/hi j kl/mn op", "");
    let busy = trips.node("q");
    for name in ('a'..='p').map(String::from) {
        let other = trips.node(&name);
        // Its host-mates are d and e, but every sample with them met a queue.
        let times_us = match name.as_str() {
            "d" => [275.0, 2500.0],
            "e" => [900.0, 4000.0],
            in_rack if in_rack < "h" => [260.0; 2],
            _ => [420.0; 2],
        };
        for rtt_us in times_us {
            trips.add(busy, other, rtt_us);
        }
    }

    let found = run(&trips, |_| ());

    assert_hosts(&found, "abc deq fg/hi j kl/mn op", Verdict::Ambiguous);
}

#[test]
fn two_tiers_are_ambiguous_until_something_settles_them() {
    let trips = samples("abc def gh", "");
    let plain = run(&trips, |_| ());
    assert_eq!(shape(&plain.topology).as_str(), "abc def gh");
    assert_eq!(verdicts(&plain), [Verdict::Ambiguous; 2]);

    let told = run(&trips, |evidence| {
        evidence.two_tiers = Some(TwoTiers::Racks);
    });
    assert_eq!(shape(&told.topology), "a b c/d e f/g h");

    let apart = labels(&["node,host\na,x\nb,y"]);
    let labelled = run(&trips, |evidence| evidence.labels = Some(&apart));
    assert_eq!(shape(&labelled.topology), "a b c/d e f/g h");

    // A host may have two disks, so disks never part what round trips join.
    for (names, expected, hosts) in [
        ("11122233", "abc def gh", Verdict::Measured),
        ("11234456", "abc def gh", Verdict::Ambiguous),
    ] {
        let disks = disks(names);
        let settled = run(&trips, |evidence| evidence.shared_disks = &disks);
        assert_eq!(shape(&settled.topology).as_str(), expected);
        assert_eq!(settled.topology.verdict.hosts, hosts);
    }
}

#[test]
fn too_few_vms_show_nothing_and_an_unmeasured_pair_stays_together() {
    assert_eq!(
        verdicts(&run(&samples("ab c", ""), |_| ())),
        [Verdict::Undetermined; 2]
    );
    let doubtful = run(&samples(TWO_RACKS, "ef"), |_| ());
    assert_eq!(shape(&doubtful.topology).as_str(), TWO_RACKS);
    assert_eq!(doubtful.topology.verdict.hosts, Verdict::Ambiguous);
}

#[test]
fn labels_win_and_a_contradiction_is_reported() {
    let trips = samples(TWO_RACKS, "");
    let given = labels(&["node,rack,host\na,east,big\nd,east,big\nnobody,west,x"]);
    let inference = run(&trips, |evidence| evidence.labels = Some(&given));
    assert_eq!(shape(&inference.topology), "abcd ef/gh i jk");
    assert_eq!(inference.topology.nodes[0].rack.as_str(), "east");
    assert_eq!(inference.topology.nodes[0].host.as_str(), "big");
    assert_eq!(
        inference.contradictions.len(),
        1,
        "{:?}",
        inference.contradictions
    );
    assert!(
        inference.contradictions[0].contains("a, d"),
        "{:?}",
        inference.contradictions
    );
    assert!(
        inference
            .topology
            .notes
            .iter()
            .any(|note| note.contains("nobody"))
    );
}

#[test]
fn rack_labels_that_cut_through_a_host_are_reported_and_blanks_are_no_labels() {
    let trips = samples(TWO_RACKS, "");
    let given = labels(&["node,rack,host\na,east,-\nb,west,N/A\ng,west,-"]);
    let inference = run(&trips, |evidence| evidence.labels = Some(&given));
    assert!(
        inference
            .contradictions
            .iter()
            .any(|text| text.contains("a, b, c measure as one host")),
        "{:?}",
        inference.contradictions
    );
    assert_eq!(inference.topology.verdict.hosts, Verdict::Ambiguous);
    assert_eq!(inference.topology.hosts().count(), 7);
}

#[test]
fn absent_vms_do_not_rearrange_the_rest() {
    for (whole, present) in [
        ("ab cd ef/gh ij", "ab cd ef/gh"),
        ("ab c d/e f g", "a c d/e f g"),
        (TWO_RACKS, "ab/g"),
    ] {
        let first = run(&samples(whole, ""), |_| ()).topology;
        let second = run(&samples(present, ""), |evidence| {
            evidence.previous = Some(&first);
            evidence.machines = first
                .nodes
                .iter()
                .map(|node| node.machine.clone())
                .collect();
        });
        assert_eq!(shape(&second.topology).as_str(), whole);
        assert_eq!(second.topology.verdict, first.verdict);
    }
}

#[test]
fn names_stay_and_a_missing_vm_keeps_its_place() {
    let first = run(&samples(TWO_RACKS, ""), |_| ()).topology;
    let second = run(&samples("bc d ef/agh i j", ""), |evidence| {
        evidence.previous = Some(&first);
        evidence.machines = ('a'..='k')
            .map(|vm| Machine::named(&vm.to_string()))
            .collect();
    });
    let changes: Vec<String> = second
        .topology
        .changes_since(&first)
        .iter()
        .map(ToString::to_string)
        .collect();
    assert_eq!(changes.len(), 2, "{changes:?}");
    assert!(changes[0].contains("a moved"), "{changes:?}");
    assert!(changes[0].contains("g, h"), "{changes:?}");
    assert!(changes[1].contains("k no longer"), "{changes:?}");
    assert_eq!(shape(&second.topology), "agh i jk/bc d ef");
    assert_eq!(
        Topology::read(source(&second.topology.to_yaml())).unwrap(),
        second.topology
    );

    // A change is published only when two surveys in a row show it.
    let mut drift = Drift::default();
    let mut publishes = |seen: &Topology| drift.observe(&first, seen, 2).is_some();
    assert!(!publishes(&second.topology));
    assert!(!publishes(&first));
    assert!(!publishes(&second.topology));
    assert!(publishes(&second.topology));
}
