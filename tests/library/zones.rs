//! Zones, and sparse surveys.

use rackscope::discovery::{RttSamples, TwoTiers};
use rackscope::topology::Verdict;

use crate::letters::{TWO_RACKS, labels, run, samples, samples_at, shape, verdicts};
use crate::source;

fn survey(name: &str) -> RttSamples {
    let path = format!("{}/tests/round-trips/{name}", env!("CARGO_MANIFEST_DIR"));
    RttSamples::read(source(&std::fs::read_to_string(path).unwrap())).unwrap()
}

#[test]
fn regions_are_racks_and_never_hosts() {
    for (name, vms_in_each, missing) in
        [("three-regions.csv", 4, 0), ("sparse-regions.csv", 8, 204)]
    {
        let trips = survey(name);
        let found = run(&trips, |_| ());
        let region = |address: &str| {
            let last_part: usize = address.rsplit('.').next().unwrap().parse().unwrap();
            (last_part - 1) / vms_in_each
        };
        for rack in found.topology.racks() {
            assert_eq!(rack.len(), vms_in_each, "{name}");
            for node in rack {
                assert!(node.zone.is_some(), "{name}");
                assert_eq!(region(&node.machine.name), region(&rack[0].machine.name));
            }
        }

        assert_eq!(found.topology.hosts().count(), 3 * vms_in_each);
        assert_eq!(verdicts(&found), [Verdict::Measured, Verdict::Undetermined]);
        assert_eq!(found.missing_pairs, missing);
        assert_eq!(
            found
                .topology
                .notes
                .iter()
                .any(|note| note.contains("204 of the 276 pairs")),
            missing > 0
        );
    }
}

#[test]
fn hosts_show_within_regions_whose_paths_scatter_by_milliseconds() {
    let layout = "abc d ef/gh i jk lm";
    let near = samples_at([60.0, 110.0, 0.0], layout, "");
    let mut trips = samples_at([60.0, 110.0, 0.0], layout, "");
    for a in 0..13 {
        for b in 0..a {
            if near.rtt_us(a, b).is_none() {
                let scatter_us = 300.0 * ((a * 7 + b * 5) % 11) as f64;
                trips.add(a, b, 70_000.0 + scatter_us);
            }
        }
    }
    assert_eq!(shape(&run(&trips, |_| ()).topology), layout);
}

#[test]
fn a_few_small_groups_far_apart_are_racks_and_hosts_until_the_operator_says() {
    let trips = samples_at([110.0, 1200.0, 0.0], "abcd efgh ijkl", "");
    for (given, expected) in [
        (None, "abcd/efgh/ijkl"),
        (Some(TwoTiers::Hosts), "abcd efgh ijkl"),
        (Some(TwoTiers::Racks), "a b c d/e f g h/i j k l"),
    ] {
        let found = run(&trips, |evidence| evidence.two_tiers = given);
        assert_eq!(shape(&found.topology), expected);
        if given.is_none() {
            assert_eq!(verdicts(&found), [Verdict::Ambiguous; 2]);
        }
    }
}

#[test]
fn zones_of_many_shapes_are_each_a_rack() {
    for (zones, vms_in_each, inside_us, across_us) in [
        (5, 6, 100.0, 3000.0),
        (3, 8, 300.0, 1100.0),
        (3, 2, 100.0, 3000.0),
        (3, 20, 100.0, 550.0),
    ] {
        let mut trips = RttSamples::default();
        for a in 0..zones * vms_in_each {
            trips.node(&format!("vm{a}"));
            for b in 0..a {
                let rtt_us = if a % zones == b % zones {
                    inside_us
                } else {
                    across_us
                };
                trips.add(a, b, rtt_us);
            }
        }
        let racks: Vec<usize> = run(&trips, |_| ())
            .topology
            .racks()
            .map(<[_]>::len)
            .collect();
        assert_eq!(racks, vec![vms_in_each; zones]);
    }
}

#[test]
fn many_hosts_on_a_slow_network_are_not_zones() {
    let layout = "abc def ghi jk lm n";
    let found = run(&samples_at([100.0, 1000.0, 0.0], layout, ""), |_| ());
    assert_eq!(shape(&found.topology), layout);
}

#[test]
fn a_very_slow_vm_stays_with_its_host_mates_or_is_called_ambiguous() {
    let plain = samples(TWO_RACKS, "");
    for (own_us, expected, verdict) in [
        (2000.0, TWO_RACKS, Verdict::Measured),
        (6000.0, "a/bc d ef/gh i jk", Verdict::Ambiguous),
    ] {
        let mut trips = RttSamples::default();
        for (a, name) in plain.names().iter().enumerate() {
            trips.node(name);
            for b in 0..a {
                let slowed_us = if b == 0 { own_us } else { 0.0 };
                trips.add(a, b, f64::from(plain.rtt_us(a, b).unwrap()) + slowed_us);
            }
        }
        let found = run(&trips, |_| ());
        assert_eq!(shape(&found.topology).as_str(), expected);
        assert_eq!(verdicts(&found), [verdict; 2]);
    }
}

#[test]
fn one_rack_name_in_distant_zones_is_several_racks() {
    let trips = samples_at([150.0, 150.0, 40_000.0], "a b c d/e f g h", "");
    let given = labels(&["a /r0\nb /r0\nc /r1\nd /r1\ne /r0\nf /r0\ng /r1\nh /r1"]);
    let found = run(&trips, |evidence| evidence.labels = Some(&given));
    assert_eq!(shape(&found.topology), "a b/c d/e f/g h");
}

#[test]
fn a_sparse_survey_shows_the_host_mates_that_met() {
    let mut trips = RttSamples::default();
    let vms: Vec<usize> = ('a'..='x').map(|vm| trips.node(&vm.to_string())).collect();
    // Each VM meets three others. Only the first eight share hosts, two by two.
    for &a in &vms {
        for step in [1, 5, 9] {
            let b = (a + step) % vms.len();
            let are_host_mates = a / 2 == b / 2 && a < 8;
            trips.add(a, b, if are_host_mates { 60.0 } else { 110.0 });
        }
    }

    let found = run(&trips, |_| ());
    assert_eq!(
        shape(&found.topology),
        "ab cd ef gh i j k l m n o p q r s t u v w x"
    );
    assert_eq!(found.topology.verdict.hosts, Verdict::Ambiguous);
    assert_eq!(found.missing_pairs, 276 - 72);
}
