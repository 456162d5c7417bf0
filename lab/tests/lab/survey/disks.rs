//! Disk benchmarks among slow agents, on many disks, and on disks that burst.

use anyhow::Result;
use nix::sys::signal::Signal;
use rackscope::spread::Spread;
use rackscope_input::Source;
use rackscope_lab::burst::Bursts;
use rackscope_lab::cloud::{Cloud, figures};
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::{LAB, Need};
use rackscope_lab::network::Wiring;
use rackscope_lab::process::{Process, json, wait_until};
use rackscope_lab::workspace;
use serde_json::Value;

use crate::{apply, lone_test, needs, timed_test, untimed_test};

#[apply(timed_test)]
fn an_agent_that_hangs_does_not_end_the_others_leases() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let cloud = Cloud::start(Wiring::new(Layout::new("1,1,1,1")))?;
    // The wait for the hung agent is longer than a lease, and the read outlasts both.
    cloud.configure("agent_timeout: 6s\npc: {file_mib: 4, window: 7s}")?;
    let mut command = cloud.rackscope(&["survey", "--only", "pc", "--json"]);
    let mut survey = Process::converse(&mut command, &cloud.path("survey.log"))?;

    let slow = cloud.agents[1].as_ref().unwrap();
    wait_until("the benchmark has begun", || Ok(slow.has_open("probe")))?;
    slow.signal(Signal::SIGSTOP)?;

    let answer: Value = serde_json::from_reader(survey.child.stdout.take().unwrap())?;
    let rows = answer["pc"].as_array().map_or(&[][..], Vec::as_slice);
    let measured: Vec<&Value> = rows.iter().map(|row| &row["node"]).collect();
    assert_eq!(measured, ["vm1", "vm3", "vm4"], "{answer:#}");
    Ok(())
}

#[apply(untimed_test)]
fn an_agent_with_24_disks_fits_its_units_memory() -> Result<()> {
    const DISKS: usize = 24;
    needs!(&[Need::Namespaces]);
    let mut cloud = Cloud::start(Wiring::new(Layout::new("1")))?;
    // Each overlay is a file system of its own to the agent, and passes direct reads on to the real disk.
    let mounts = format!(
        r#"set -- "$@" $(for n in $(seq 2 {DISKS}); do
             mkdir -p disk$n/lower disk$n/upper disk$n/work disk$n/data; chmod 777 disk$n/upper
             mount -t overlay -o lowerdir=disk$n/lower,upperdir=disk$n/upper,workdir=disk$n/work overlay disk$n/data
             echo --data-dir disk$n/data
           done)"#
    );
    cloud.start_agent_with(0, &mounts, &[])?;
    cloud.configure("pc: {file_mib: 4, window: 3s}")?;
    let mut command = cloud.rackscope(&["survey", "--only", "pc"]);
    let mut survey = Process::start(&mut command, &cloud.path("survey.log"))?;

    let agent = cloud.agents[0].as_ref().unwrap();
    wait_until("every disk has two readers", || {
        Ok(agent.figure("status", "Threads:")? > 2 * DISKS as u64)
    })?;
    assert!(survey.child.wait()?.success(), "{}", survey.log());

    let unit = std::fs::read_to_string(workspace::root().join("systemd/rackscope-agent.service"))?;
    let limit = unit
        .lines()
        .find_map(|line| line.strip_prefix("MemoryMax="));
    let limit_mib: u64 = limit.unwrap().trim_end_matches('M').parse()?;
    let peak_mib = agent.figure("status", "VmHWM:")? / 1024;
    println!("The agent's peak: {peak_mib} MiB");
    // The kernel's own memory for its threads and pages counts towards the limit too.
    assert!(peak_mib < limit_mib * 3 / 4, "{peak_mib} MiB");
    Ok(())
}

#[apply(lone_test)]
fn identical_disks_with_unequal_burst_credit_cause_no_moves() -> Result<()> {
    const ENDLESS: f64 = 1e6;
    needs!(LAB);
    let cloud = Cloud::start(Wiring::new(Layout::new("1,1,1/1,1,1")))?;
    cloud.configure("pc: {file_mib: 16}")?;
    let labels = cloud.labels()?;
    let survey = |credits_mb: &[f64]| {
        let bursts = Bursts {
            disks: cloud.disks.as_ref().unwrap(),
            burst_mb_s: 45.0,
            lasting_mb_s: 15.0,
            credits_mb,
        };
        bursts.during(|| cloud.survey(&["--only", "rtt,pc", "--labels", labels]))
    };
    let fallen = || -> Result<Vec<String>> {
        let mut spreads = Spread::read(Source::open(&cloud.out().join("pc.csv"))?)?;
        spreads.retain(|spread| spread.fell_from_mb_s.is_some());
        Ok(spreads.into_iter().map(|spread| spread.node).collect())
    };
    let plan = || json(&mut cloud.rackscope(&["plan", "--fsck", "fsck.txt", "--max-fill", "100"]));

    // The first disk runs out in the middle of the window.
    let answer = survey(&[120.0, 0.0, ENDLESS, ENDLESS, 0.0, ENDLESS])?;
    let pc = figures(&answer, &cloud.layout(), "read_mb_s");
    assert!(pc[0] < 20.0, "{pc:?}");
    assert!(pc[2] > 2.0 * pc[1], "{pc:?}");
    assert_eq!(fallen()?, ["vm1"]);
    assert!(answer["notes"].to_string().contains("fell on vm1"));

    // PRPP gives every node the same number of blocks.
    let mut simulate = cloud.rackscope(&["simulate", "--write-fsck", "fsck.txt"]);
    simulate.args(["--strategy", "prpp", "--blocks", "600"]);
    json(simulate.args(["--block-size", "1M"]))?;
    assert_eq!(plan()?["moves"], 0);

    // The third has run out by the next round.
    survey(&[0.0, 0.0, 0.0, ENDLESS, 0.0, ENDLESS])?;
    assert!(fallen()?.contains(&"vm3".to_owned()));
    assert_eq!(plan()?["moves"], 0);

    // The bare figures would have moved a third of the replicas.
    let table = std::fs::read_to_string(cloud.out().join("pc.csv"))?;
    let bare = table.replace("low_mb_s", "unread");
    std::fs::write(cloud.out().join("pc.csv"), bare)?;
    assert!(plan()?["moves"].as_u64() > Some(300));
    Ok(())
}
