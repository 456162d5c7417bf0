//! `rackscope survey` with real agents on the lab's network and disks.

mod access;
mod disks;
mod pings;
pub(crate) mod terminal;

use anyhow::Result;
use nix::sys::signal::Signal;
use rackscope_lab::cloud::{Cloud, SPACED_PROBES};
use rackscope_lab::layout::{Layout, REFERENCE};
use rackscope_lab::needs::{LAB, Need};
use rackscope_lab::network::{self, Wiring};
use rackscope_lab::process::{Process, output, wait_until};
use rackscope_lab::workspace;

use crate::{apply, failure, lines, lone_test, needs, timed_test, untimed_test};

const RTT: &[&str] = &["--only", "rtt"];
/// A host's disk limit. The real disk under all eight hosts must be faster than their sum, also on a slow machine.
pub(crate) const HOST_MB_S: f64 = 24.0;
/// Eight VMs on five hosts in two racks.
pub(crate) const SMALL: &str = "2,1,2/1,2";

pub(crate) fn small() -> Result<Cloud> {
    Cloud::start(Wiring::new(Layout::new(SMALL)))
}

/// Holds every host's disk to [`HOST_MB_S`].
pub(crate) fn slow_the_disks(cloud: &Cloud) -> Result<()> {
    let disks = cloud.disks.as_ref().unwrap();
    for host in 0..cloud.layout().hosts() {
        disks.limit(host, HOST_MB_S)?;
    }
    Ok(())
}

/// Takes unprivileged ICMP sockets away from a VM's programs.
pub(crate) fn forbid_ping(cloud: &Cloud, vm: usize) -> Result<()> {
    cloud.network.within(vm, || {
        std::fs::write("/proc/sys/net/ipv4/ping_group_range", "1 0")?;
        Ok(())
    })
}

/// A VM that a survey misses keeps its place from the survey before, and would pass for found.
pub(crate) fn measured_every_vm(answer: &serde_json::Value) -> bool {
    let nodes = answer["nodes"].as_array().unwrap();
    !nodes.is_empty() && nodes.iter().all(|node| node["stale"] == false)
}

#[apply(timed_test)]
fn every_probe_works_over_ipv4_and_ipv6() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let cloud = Cloud::start(Wiring {
        tier_rtt_us: [500.0, 1500.0, 3000.0],
        ..Wiring::new(Layout::new(SMALL))
    })?;
    for family in ["IPv4", "IPv6"] {
        if family == "IPv6" {
            let entries = (0..8).map(|vm| format!("{} vm{}", network::address_v6(vm), vm + 1));
            std::fs::write(cloud.path("hosts"), lines(entries))?;
        }
        for probe in ["icmp-kernel", "udp-kernel", "icmp-user"] {
            cloud.configure(&format!("rtt: {{probe: {probe}}}"))?;
            let answer = cloud.survey(RTT)?;
            assert!(answer["probe"] == probe, "{probe}, {family}: {answer:#}");
            assert_eq!(
                answer["nodes"].as_array().unwrap().len(),
                8,
                "{probe}, {family}: {answer:#}"
            );
            assert!(measured_every_vm(&answer), "{probe}, {family}: {answer:#}");
            // A user-space clock is there to answer at all, not to be exact.
            if probe != "icmp-user" {
                assert!(cloud.is_exact(&answer)?, "{probe}, {family}: {answer:#}");
            }
        }
    }
    Ok(())
}

#[apply(timed_test)]
fn the_probe_that_takes_the_datas_path_is_preferred() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let cloud = small()?;
    // As with accelerated networking, where ICMP stays in the host's software.
    cloud.network.wiring().icmp_rtt_us = Some(1500.0);
    let answer = cloud.survey(RTT)?;
    assert_eq!(answer["probe"], "udp-kernel", "{answer:#}");
    assert!(cloud.is_exact(&answer)?, "{answer:#}");
    Ok(())
}

#[apply(timed_test)]
fn filtered_udp_falls_back_to_icmp_and_costs_the_clocks() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let cloud = small()?;
    for (filtered, parts) in [(3..4, "rtt"), (0..8, "rtt,clock")] {
        cloud.network.wiring().udp_filtered = filtered.collect();
        let answer = cloud.survey(&["--only", parts])?;
        let notes = answer["notes"].to_string();
        assert_eq!(answer["probe"], "icmp-kernel", "{answer:#}");
        assert!(cloud.is_exact(&answer)?, "{answer:#}");
        assert!(measured_every_vm(&answer), "{notes}");
        assert!(notes.contains("so ICMP was used"), "{notes}");
        assert_eq!(
            notes.contains("No clock probe was answered"),
            parts != "rtt"
        );
    }
    assert!(!std::fs::read_to_string(cloud.out().join("rtt.csv"))?.contains("udp"));
    assert!(
        failure(&mut cloud.rackscope(&["survey", "--only", "clock"]), 1)?
            .contains("Allow UDP port")
    );

    forbid_ping(&cloud, 2)?;
    assert!(
        cloud.survey(RTT)?["notes"]
            .to_string()
            .contains("ping_group_range")
    );
    Ok(())
}

#[apply(timed_test)]
fn dead_and_hung_agents_are_named_and_too_many_fail_the_survey() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let mut cloud = Cloud::reference()?;
    cloud.configure(SPACED_PROBES)?;
    let whole = cloud.survey(RTT)?;
    assert!(cloud.is_exact(&whole)?, "{whole:#}");

    cloud.agents[1] = None;
    cloud.agents[9].as_ref().unwrap().signal(Signal::SIGSTOP)?;
    let answer = cloud.survey(RTT)?;
    let unreachable = answer["unreachable"].as_array().unwrap();
    let unreachable: Vec<_> = unreachable.iter().map(|node| &node["name"]).collect();
    assert_eq!(unreachable, ["vm2", "vm10"]);
    let nodes = answer["nodes"].as_array().unwrap();
    let stale = nodes.iter().filter(|node| node["stale"] == true);
    let stale: Vec<_> = stale.map(|node| &node["name"]).collect();
    assert_eq!(stale, ["vm2", "vm10"]);
    assert!(cloud.is_exact(&answer)?, "{answer:#}");

    let before = std::fs::read(cloud.out().join("topology.yaml"))?;
    cloud.agents[..10].fill_with(|| None);
    assert!(failure(&mut cloud.rackscope(&["survey"]), 1)?.contains("only 6 of 16"));
    assert_eq!(std::fs::read(cloud.out().join("topology.yaml"))?, before);
    Ok(())
}

#[apply(lone_test)]
fn contention_finds_hosts_on_a_flat_network_and_is_remembered() -> Result<()> {
    needs!(LAB);
    let cloud = Cloud::start(Wiring {
        tier_rtt_us: [1000.0; 3],
        ..Wiring::new(Layout::new("2,1,3"))
    })?;
    cloud.configure("pc: {file_mib: 16}")?;
    assert_eq!(cloud.survey(RTT)?["verdict"]["hosts"], "undetermined");
    for arguments in [&["--only", "rtt", "--contention"], RTT] {
        let answer = cloud.survey(arguments)?;
        assert!(
            Layout::found(&answer)?.has_the_hosts_of(&cloud.layout()),
            "{answer:#}"
        );
        assert_eq!(answer["verdict"]["hosts"], "measured", "{answer:#}");
    }
    Ok(())
}

#[apply(timed_test)]
fn a_packet_through_a_bridge_counts_once() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let cloud = small()?;
    let bridge = "ip link add br0 address 02:00:00:00:00:00 type bridge; ip link set eth0 master br0; ip link set br0 up
                  ip address flush eth0; ip address add 198.18.0.1/15 dev br0
                  ip neighbour add 198.18.0.2 lladdr 02:00:00:00:00:01 dev br0; ip neighbour add 198.18.0.9 lladdr 02:00:00:00:00:08 dev br0";
    output(cloud.command(0, "sh").args(["-ec", bridge]))?;
    let _chatter = cloud.chatter(0, 1)?;
    let loads = cloud.survey(&["--only", "net"])?["netload"].clone();

    let bridged = loads[0]["packets_per_s"].as_f64().unwrap();
    let plain = loads[1]["packets_per_s"].as_f64().unwrap();
    assert!(plain > 100.0, "{loads}");
    assert!((0.8..1.25).contains(&(bridged / plain)), "{loads}");
    Ok(())
}

#[apply(untimed_test)]
fn unfit_disks_are_explained() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let mut cloud = Cloud::start(Wiring::new(Layout::new("1,1,1")))?;
    for (vm, mount) in [
        (0, "mount -t tmpfs tmpfs vm1/probe"),
        (
            1,
            "truncate -s 32M small; mkfs.ext4 -q small; mount -o loop small vm2/probe",
        ),
    ] {
        cloud.start_agent_with(vm, mount, &[])?;
    }
    cloud.configure("pc: {window: 200ms}")?;
    let answer = cloud.survey(&["--only", "pc"])?;
    let notes = answer["notes"].to_string();
    assert!(notes.contains("cannot do direct I/O"), "{notes}");
    assert!(
        notes.contains("too little for a 128 MiB probe file"),
        "{notes}"
    );
    assert_eq!(answer["pc"].as_array().unwrap().len(), 1);
    Ok(())
}

#[apply(timed_test)]
fn an_interrupted_demo_leaves_nothing_behind() -> Result<()> {
    needs!(LAB);
    let work = tempfile::tempdir()?;
    let mut demo = rackscope_lab::process::tethered(workspace::program("rackscope-lab"));
    // Its own build would put unoptimised programs in place of those that the other tests use.
    demo.env("CARGO", "true");
    let mut demo = Process::start(
        demo.args(["demo", "--out"]).arg(work.path().join("out")),
        &work.path().join("log"),
    )?;
    demo.wait_for_log("Counting packets")?;
    let children =
        std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", demo.child.id()))?;
    let folder = |pid: &str| {
        std::fs::read_link(format!("/proc/{pid}/cwd"))
            .ok()
            .filter(|path| path.starts_with("/var/tmp"))
    };
    let scratch = children.split_whitespace().rev().find_map(folder).unwrap();
    let cgroups = || {
        output(
            std::process::Command::new("find")
                .args(["/sys/fs/cgroup", "-name"])
                .arg(format!("{}-*", scratch.file_name().unwrap().display())),
        )
    };
    assert_eq!(cgroups()?.lines().count(), Layout::new(REFERENCE).hosts());
    demo.signal(Signal::SIGINT)?;
    demo.child.wait()?;
    assert!(cgroups()?.is_empty());
    wait_until("its processes and files are gone", || {
        Ok(!scratch.exists() && children.split_whitespace().all(|pid| folder(pid).is_none()))
    })
}
