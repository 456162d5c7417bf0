//! Disk benchmarks among slow agents and on many disks.

use anyhow::Result;
use nix::sys::signal::Signal;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::Need;
use rackscope_lab::network::Wiring;
use rackscope_lab::process::{Process, wait_until};
use rackscope_lab::workspace;
use serde_json::Value;

use crate::needs;

#[test]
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

#[test]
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
