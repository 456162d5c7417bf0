//! A survey that shows no tiers, as on a congested network, after one that did.

use std::fmt::Write;

use rackscope::discovery::{RttSamples, TwoTiers};
use rackscope::topology::{Topology, Verdict};

use crate::letters::{TWO_RACKS, disks, labels, run, samples, samples_at, shape, verdicts};

fn flat(vms: &str) -> RttSamples {
    samples_at([400.0; 3], vms, "")
}

fn measured() -> Topology {
    run(&samples(TWO_RACKS, ""), |_| ()).topology
}

fn says_kept(topology: &Topology) -> bool {
    topology
        .notes
        .join(" ")
        .contains("show no near and far VMs this time")
}

#[test]
fn the_earlier_places_stay_but_are_no_longer_vouched_for() {
    let first = measured();
    let trips = flat("abcdefghijk");

    let second = run(&trips, |evidence| evidence.previous = Some(&first));
    let third = run(&trips, |evidence| {
        evidence.previous = Some(&second.topology);
    });

    for later in [&second, &third] {
        assert_eq!(later.topology.nodes, first.nodes);
        assert_eq!(verdicts(later), [Verdict::Undetermined; 2]);
        assert!(later.witnesses.hosts.is_empty());
        assert!(later.witnesses.racks.is_empty());
        assert!(says_kept(&later.topology));
    }
}

#[test]
fn hosts_that_another_witness_shows_replace_the_earlier_ones_and_stay_whole() {
    let first = measured();
    let shared = disks("11123344564");

    let trips = flat("abcdefghijk");
    let second = run(&trips, |evidence| {
        evidence.previous = Some(&first);
        evidence.shared_disks = &shared;
    });

    assert_eq!(shape(&second.topology), "abc d ef/ghk i j");
    assert_eq!(second.topology.verdict.racks, Verdict::Undetermined);
}

#[test]
fn a_vm_that_has_joined_a_host_in_another_rack_takes_that_rack() {
    let first = measured();
    let shared = disks("41123344566");

    let trips = flat("abcdefghijk");
    let second = run(&trips, |evidence| {
        evidence.previous = Some(&first);
        evidence.shared_disks = &shared;
    });

    assert_eq!(shape(&second.topology), "agh i jk/bc d ef");
}

#[test]
fn new_vms_are_not_guessed_into_an_earlier_rack() {
    let first = measured();
    let trips = flat("abcdefghijklm");

    let second = run(&trips, |evidence| evidence.previous = Some(&first));

    assert_eq!(shape(&second.topology), "abc d ef/gh i jk/l m");
}

#[test]
fn labelled_racks_win_over_the_earlier_places() {
    let first = measured();
    let mut table = "node,rack\n".to_owned();
    for vm in 'a'..='k' {
        let rack = if vm < 'c' { "left" } else { "right" };
        writeln!(table, "{vm},{rack}").unwrap();
    }
    let given = labels(&[&table]);

    let trips = flat("abcdefghijk");
    let second = run(&trips, |evidence| {
        evidence.previous = Some(&first);
        evidence.labels = Some(&given);
    });

    assert_eq!(shape(&second.topology), "ab/c d ef gh i jk");
}

#[test]
fn nothing_is_kept_against_tiers_that_do_show() {
    let first = measured();
    let trips = samples("abc d ef gh i jk", "");

    let second = run(&trips, |evidence| {
        evidence.previous = Some(&first);
        evidence.two_tiers = Some(TwoTiers::Hosts);
    });

    assert_eq!(shape(&second.topology), "abc d ef gh i jk");
    assert!(!says_kept(&second.topology));
}

#[test]
fn zones_that_still_show_keep_the_racks_within_them() {
    let with_distant_zone = |mut trips: RttSamples| {
        let near = trips.names().len();
        for name in ["w", "x", "y", "z"] {
            let vm = trips.node(name);
            for other in 0..vm {
                let rtt_us = if other < near { 70_000.0 } else { 400.0 };
                trips.add(vm, other, rtt_us);
            }
        }
        trips
    };
    let first = run(&with_distant_zone(samples(TWO_RACKS, "")), |_| ()).topology;
    assert_eq!(first.racks().count(), 3);

    let trips = with_distant_zone(flat("abcdefghijk"));
    let second = run(&trips, |evidence| evidence.previous = Some(&first));

    assert_eq!(second.topology.nodes, first.nodes);
    assert_eq!(
        verdicts(&second),
        [Verdict::Ambiguous, Verdict::Undetermined]
    );
}

#[test]
fn a_network_that_was_always_flat_stays_one_rack_as_it_grows() {
    let first = run(&flat("abcd"), |_| ()).topology;
    let trips = flat("abcdef");

    let second = run(&trips, |evidence| evidence.previous = Some(&first));

    assert_eq!(shape(&second.topology), "a b c d e f");
    assert!(!says_kept(&second.topology));
}

#[test]
fn a_word_on_two_tiers_that_three_overruled_does_not_forget_the_hosts() {
    let first = measured();
    let trips = flat("abcdefghijk");

    let second = run(&trips, |evidence| {
        evidence.previous = Some(&first);
        evidence.two_tiers = Some(TwoTiers::Racks);
    });

    assert_eq!(shape(&second.topology), TWO_RACKS);
}
