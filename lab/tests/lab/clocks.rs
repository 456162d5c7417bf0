//! Real agents and their real counters, with the switch standing in for unequal crystals.

use std::time::Duration;

use anyhow::Result;
use rackscope::topology::Topology;
use rackscope_input::Source;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::Need;
use rackscope_lab::network::Wiring;
use rackscope_lab::process::{json, wait_until};
use rackscope_lab::releases;
use rackscope_lab::synthetic::layout_of;
use rackscope_lab::watch::Watch;
use serde_json::{Value, json};

use crate::releases::start_agent_of;
use crate::survey::{SMALL, small};
use crate::{apply, needs, timed_test};

const BOTH: &[&str] = &["--only", "rtt,clock"];
const FLAT: [f64; 3] = [4000.0; 3];
const UNSTEADY_COUNTER: &str =
    "echo 'flags : fpu tsc' >cpuinfo; mount --bind cpuinfo /proc/cpuinfo";

/// Crystals 2 ppm apart. On these slow networks their offsets fit into a frame's delay for minutes.
fn skewed(tier_rtt_us: [f64; 3]) -> Result<Cloud> {
    let cloud = Cloud::start(Wiring {
        tier_rtt_us,
        ..Wiring::new(Layout::new(SMALL))
    })?;
    cloud
        .network
        .wiring()
        .skew(vec![0.0, 4.0, -2.0, 2.0, -4.0], Duration::from_secs(200));
    Ok(cloud)
}

fn has_exact_hosts(cloud: &Cloud, answer: &Value) -> Result<bool> {
    Ok(Layout::found(answer)?.has_the_hosts_of(&cloud.layout()))
}

#[apply(timed_test)]
fn clocks_find_the_hosts_of_a_flat_network_and_are_kept() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let cloud = skewed(FLAT)?;
    let answer = cloud.survey(&["--only", "clock"])?;
    let rate_ppb = |name: &str| {
        let clock = answer["clocks"]
            .as_array()
            .unwrap()
            .iter()
            .find(|clock| clock["name"] == name);
        clock.unwrap()["rate_ppb"].as_f64().unwrap()
    };
    assert!(
        (rate_ppb("vm3") - rate_ppb("vm1") - 4000.0).abs() < 200.0,
        "{answer:#}"
    );

    let later = cloud.survey(&["--only", "rtt"])?;
    let read_back =
        json(&mut cloud.rackscope(&["infer", "--rtt", "topology-out/rtt.csv", "--out", "again"]))?;
    for answer in [&answer, &later, &read_back] {
        assert!(has_exact_hosts(&cloud, answer)?, "{answer:#}");
        assert_eq!(answer["verdict"]["hosts"], "ambiguous");
        assert_eq!(answer["evidence"]["hosts"], json!(["clock"]));
    }
    Ok(())
}

#[apply(timed_test)]
fn a_first_release_agent_or_an_unsteady_counter_costs_only_its_own_clock() -> Result<()> {
    needs!(&[Need::Namespaces, Need::History]);
    // Built first, since the crystals drift from the moment that the VMs start.
    for release in releases::ALL {
        release.agent()?;
    }
    let mut cloud = skewed([3000.0, 3600.0, 4200.0])?;
    start_agent_of(releases::FIRST, &mut cloud, 0)?;
    start_agent_of(releases::WITH_CLOCKS, &mut cloud, 3)?;
    cloud.start_agent_with(2, UNSTEADY_COUNTER, &[])?;

    let answer = cloud.survey(BOTH)?;
    assert!(cloud.is_exact(&answer)?, "{answer:#}");
    assert_eq!(answer["probe"], "udp-kernel", "{answer:#}");
    assert_eq!(answer["evidence"]["hosts"], json!(["rtt", "clock"]));
    let clocks = answer["clocks"].as_array().unwrap();
    let mut read: Vec<&str> = clocks
        .iter()
        .filter_map(|clock| clock["name"].as_str())
        .collect();
    read.sort_unstable();
    assert_eq!(read, ["vm2", "vm4", "vm5", "vm6", "vm7", "vm8"]);
    for vm in [0, 2] {
        assert_eq!(answer["nodes"][vm]["host_evidence"], json!(["rtt"]));
    }

    // The switch's noise can put the rates of two host-mates just out of each other's reach. That
    // makes the verdict ambiguous, and has nothing to do with the two agents.
    let notes = answer["notes"].to_string();
    let is_disputed = |mates: &str| notes.contains(&format!("disagree on the hosts of {mates}."));
    if !is_disputed("vm4, vm5") && !is_disputed("vm7, vm8") {
        assert_eq!(answer["verdict"]["hosts"], "measured", "{answer:#}");
        assert_eq!(answer["unconfirmed_hosts"], 2);
    }
    assert!(
        notes.contains("vm1: the agent is of a release without clocks"),
        "{notes}"
    );
    assert!(
        notes.contains("vm3: its processor has no counter"),
        "{notes}"
    );
    Ok(())
}

#[apply(timed_test)]
fn counters_that_are_one_and_the_same_claim_nothing() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let cloud = skewed(FLAT)?;
    cloud.network.wiring().crystals_ppm.clear();
    let answer = cloud.survey(BOTH)?;
    assert_eq!(answer["verdict"]["hosts"], "undetermined", "{answer:#}");
    assert!(
        answer["notes"].to_string().contains("run at one rate"),
        "{answer:#}"
    );
    Ok(())
}

#[apply(timed_test)]
fn the_host_that_hyper_v_names_is_a_label() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let mut cloud = small()?;
    cloud.network.wiring().tier_rtt_us = FLAT;
    for (number, vm) in cloud.layout().vms.iter().enumerate() {
        // As `hv_kvp_daemon` writes it: 512 bytes of key and 2,048 of value.
        let record = |key: &str, value: &str| format!("{key:\0<512}{value:\0<2048}");
        let pool = record("VirtualMachineName", &vm.name)
            + &record("PhysicalHostName", &format!("HV{}", vm.host));
        std::fs::write(cloud.path("pool"), pool)?;
        let setup = "mount -t tmpfs tmpfs /var/lib; mkdir /var/lib/hyperv; cp pool /var/lib/hyperv/.kvp_pool_3";
        cloud.start_agent_with(number, setup, &[])?;
    }

    let surveyed = cloud.survey(&["--only", "rtt"])?;
    let read_back = json(&mut cloud.rackscope(&["infer", "--rtt", "topology-out/rtt.csv"]))?;
    for answer in [surveyed, read_back] {
        assert!(has_exact_hosts(&cloud, &answer)?, "{answer:#}");
        assert_eq!(answer["nodes"][0]["host"], "hv0", "{answer:#}");
        assert_eq!(answer["verdict"]["hosts"], "labelled");
        assert_eq!(answer["evidence"]["hosts"], json!(["labels"]));
    }
    Ok(())
}

#[apply(timed_test)]
fn watch_follows_a_late_clock_and_a_migration_that_only_the_clocks_show() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let mut cloud = skewed(FLAT)?;
    cloud.start_agent_with(4, UNSTEADY_COUNTER, &[])?;
    let settings = "net: {window: 20ms}\nidle: {lasting: 1h}\nwatch: {poll_every: 100ms, clock_every: 1s, retry_after: 2s}";
    let mut watch = Watch::start(&cloud, settings)?;
    let has_the_true_hosts = || {
        let published = Source::open(&cloud.out().join("topology.yaml")).and_then(Topology::read);
        Ok(published.is_ok_and(|topology| layout_of(&topology).has_the_hosts_of(&cloud.layout())))
    };

    // Like one whose first readings were too noisy, vm5 has no rate when the first hosts are published.
    watch.wait_for("hosts_shown{witness=\"clock\"}", |hosts| hosts > 0.0)?;
    assert!(!has_the_true_hosts()?);
    std::fs::write(cloud.path("cpuinfo"), "flags : fpu tsc constant_tsc\n")?;
    wait_until("the clocks have shown the hosts", has_the_true_hosts)
        .map_err(|error| error.context(watch.process.log()))?;
    watch.wait_for("hosts_shown{witness=\"clock\"}", |hosts| hosts == 5.0)?;

    // The offsets of its two crystals are hundreds of microseconds apart for the first minutes.
    let mut wiring = cloud.network.wiring();
    wiring.layout.vms[2].host = 4;
    wiring.layout.vms[2].rack = 1;
    drop(wiring);

    watch.process.wait_for_log("The clock of vm3 stepped")?;
    wait_until("the move is published", has_the_true_hosts)
        .map_err(|error| error.context(watch.process.log()))?;
    assert!(watch.metric("clock_steps_total")? >= 1.0);
    Ok(())
}
