//! The clock witness on simulated readings.

use rackscope::discovery::{self, Evidence, Inference};
use rackscope::topology::{Verdict, Witness};
use rackscope_lab::crystals::{self, Migration, Scene, Wander};
use rackscope_lab::layout::{HOST, Layout, REFERENCE};
use rackscope_lab::synthetic::{Noise, Survey, is_confirmed, layout_of};
use rackscope_lab::untidy::Untidy;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{apply, untimed_test};

fn random(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// An hour of crystals that are 3 ppm apart.
fn hour(layout: &Layout) -> Scene<'_> {
    let mut scene = Scene::hour(layout, 0.0, Wander::RandomWalk, &mut random(0));
    scene.rates_ppm = (0..layout.hosts()).map(|host| 3.0 * host as f64).collect();
    scene
}

fn by_clocks(scene: &Scene<'_>) -> Inference {
    crystals::infer(&scene.read(1, &Noise::modelled()))
}

/// Clean round trips of a layout.
fn round_trips(layout: &Layout, tiers_us: [f64; 3]) -> Survey {
    let mut trips = Vec::new();
    for (a, one) in layout.vms.iter().enumerate() {
        for (b, other) in layout.vms[..a].iter().enumerate() {
            let tier = usize::from(one.host != other.host) + usize::from(one.rack != other.rack);
            trips.push((a, b, tiers_us[tier]));
        }
    }
    Survey {
        family: "plain",
        truth: layout.clone(),
        trips,
    }
}

/// Whether the hosts are exact, and their verdict.
fn outcome(inference: &Inference, truth: &Layout) -> (bool, Verdict) {
    (
        layout_of(&inference.topology).has_the_hosts_of(truth),
        inference.topology.verdict.hosts,
    )
}

#[apply(untimed_test)]
fn rates_alone_are_ambiguous_and_wander_proves_the_hosts() {
    let truth = Layout::new(REFERENCE);
    let rates = by_clocks(&hour(&truth).survey());
    assert_eq!(outcome(&rates, &truth), (true, Verdict::Ambiguous));
    assert!(rates.topology.notes[0].contains("An hour of `rackscope watch`"));

    let wander = by_clocks(&hour(&truth));
    assert_eq!(outcome(&wander, &truth), (true, Verdict::Measured));
    assert_eq!(wander.witnesses.hosts, [Witness::Clock]);
}

#[apply(untimed_test)]
fn wander_parts_a_chance_match_and_joins_a_scaled_counter() {
    let truth = Layout::new(REFERENCE);
    let mut scene = hour(&truth);
    scene.rates_ppm[3] = scene.rates_ppm[4];
    scene.scaled = vec![(1, 1.2), (12, 1.000_001)];
    let early = layout_of(&by_clocks(&scene.clone().survey()).topology);
    assert!(!early.nests_in(HOST, &truth, HOST));
    assert!(!truth.nests_in(HOST, &early, HOST));
    assert!(layout_of(&by_clocks(&scene).topology).has_the_hosts_of(&truth));
}

#[apply(untimed_test)]
fn two_hundred_vms_come_out_exact_after_an_hour() {
    let noise = Noise::modelled();
    for seed in 0..4 {
        let truth = crystals::random_layout(200, &mut random(seed));
        let mut scene = Scene::hour(&truth, 10.0, Wander::RandomWalk, &mut random(seed));
        let with_host_mates = (1..200).find(|&vm| truth.mates(vm) > 1).unwrap();
        scene.scaled.push((with_host_mates, 1.0003));
        assert!(
            outcome(&crystals::infer(&scene.read(seed, &noise)), &truth).0,
            "seed {seed}"
        );

        scene.wander = Wander::None;
        assert_eq!(
            crystals::infer(&scene.read(seed, &noise))
                .topology
                .verdict
                .hosts,
            Verdict::Ambiguous
        );
    }
}

#[apply(untimed_test)]
fn near_rates_do_not_chain_into_large_hosts() {
    let truth = Layout::new(&["1"; 60].join(","));
    let mut scene = hour(&truth).survey();
    scene.rates_ppm = (0..60).map(|host| 0.04 * f64::from(host)).collect();
    let found = by_clocks(&scene).topology;
    assert!(found.hosts().all(|vms| vms.len() <= 6));
    assert!(found.hosts().count() < 60);
}

#[apply(untimed_test)]
fn counters_that_all_agree_say_nothing() {
    let truth = Layout::new(REFERENCE);
    let steered = Scene {
        rates_ppm: vec![0.0; 8],
        wander: Wander::None,
        ..hour(&truth)
    };
    for scene in [steered.clone().survey(), steered] {
        let found = by_clocks(&scene);
        assert_eq!(found.topology.hosts().count(), 16);
        assert_eq!(found.topology.verdict.hosts, Verdict::Undetermined);
        assert!(found.witnesses.hosts.is_empty());
    }
}

#[apply(untimed_test)]
fn rates_confirm_round_trips_and_only_wander_overrules_them() {
    let noise = Noise::modelled();
    for (family, by_rates) in [
        ("big-hosts", (true, Verdict::Measured)),
        ("half-the-hosts", (true, Verdict::Ambiguous)),
        ("no-host-tier", (false, Verdict::Ambiguous)),
    ] {
        let survey = Untidy::generate(family, 1, &noise).survey;
        let scene = hour(&survey.truth);
        let early = survey.infer_with(Some(&scene.clone().survey().read(1, &noise)));
        assert_eq!(outcome(&early, &survey.truth), by_rates, "{family}");
        assert!(
            survey
                .truth
                .nests_in(HOST, &layout_of(&early.topology), HOST),
            "{family}"
        );

        let late = survey.infer_with(Some(&scene.read(1, &noise)));
        assert!(
            layout_of(&late.topology).is_exactly(&survey.truth),
            "{family}"
        );
        assert!(is_confirmed(&late), "{family}");
    }
}

#[apply(untimed_test)]
fn a_rate_that_may_be_scaled_or_a_mates_confirms_no_split() {
    let truth = Layout::new(REFERENCE);
    // Round trips put vm2 on a host of its own: in its rack, and then in another zone.
    for (scale, rack, far_us) in [(1.0003, 0, 500.0), (1.0, 1, 9000.0)] {
        let mut seen = truth.clone();
        seen.vms[1].rack = rack;
        seen.vms[1].host = truth.hosts();
        let scene = Scene {
            scaled: vec![(1, scale)],
            ..hour(&truth).survey()
        };
        let clocks = scene.read(1, &Noise::modelled());
        assert!(!is_confirmed(
            &round_trips(&seen, [100.0, 250.0, far_us]).infer_with(Some(&clocks))
        ));
    }
}

#[apply(untimed_test)]
fn equal_rates_join_across_racks_but_never_across_zones() {
    let truth = Layout::new(REFERENCE);
    let mut scene = hour(&truth).survey();
    scene.rates_ppm[1] = scene.rates_ppm[4];
    let clocks = scene.read(1, &Noise::modelled());

    let racks = round_trips(&truth, [100.0, 250.0, 500.0])
        .infer_with(Some(&clocks))
        .topology;
    assert_eq!(racks.hosts().count(), 7);
    assert_eq!(racks.verdict.racks, Verdict::Ambiguous);
    assert_eq!(racks.verdict.hosts, Verdict::Ambiguous);
    let zones = round_trips(&truth, [100.0, 250.0, 9000.0]).infer_with(Some(&clocks));
    assert!(layout_of(&zones.topology).is_exactly(&truth));
    assert!(zones.topology.verdict.hosts == Verdict::Measured);
}

#[apply(untimed_test)]
fn a_step_flags_a_migration_and_what_came_before_parts_nobody() {
    let truth = Layout::new(REFERENCE);
    // With a jump of the offset, with only a small change of rate, and of the reference itself.
    for (vm, jump_us, change_ppm) in [(6, 5000.0, 3.0), (6, 0.0, 0.5), (0, 5000.0, 3.0)] {
        let mut scene = hour(&truth);
        scene.rates_ppm[1] = scene.rates_ppm[truth.vms[vm].host] + change_ppm;
        scene.migration = Some(Migration {
            vm,
            from_host: 1,
            at_s: 2970.0,
            jump_us,
        });
        let clocks = scene.read(1, &Noise::modelled());

        let stepped: Vec<&str> = clocks.steps().iter().map(|&(name, _)| name).collect();
        assert_eq!(stepped, [&truth.vms[vm].name]);
        let found = layout_of(
            &round_trips(&truth, [100.0, 250.0, 500.0])
                .infer_with(Some(&clocks))
                .topology,
        );
        assert!(
            truth.nests_in(HOST, &found, HOST),
            "vm {vm}, jump {jump_us}"
        );
    }
    assert!(hour(&truth).read(1, &Noise::modelled()).steps().is_empty());
}

#[apply(untimed_test)]
fn old_readings_do_not_hold_a_vm_that_has_moved() {
    let before = Layout::new(REFERENCE);
    let clocks = hour(&before).read(1, &Noise::modelled());
    for (rack, host) in [(0, 3), (1, 4)] {
        let mut now = before.clone();
        now.vms[1].rack = rack;
        now.vms[1].host = host;

        let samples = round_trips(&now, [100.0, 250.0, 500.0]).samples();
        let mut evidence = Evidence::default();
        evidence.samples = Some(&samples);
        evidence.clocks = Some(&clocks);
        evidence.clocks_are_old = true;
        assert!(
            layout_of(&discovery::infer(&evidence).topology).is_exactly(&now),
            "to host {host}"
        );
    }
}
