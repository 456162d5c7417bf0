//! What the agent costs while it is idle, and whether it or `watch` leaks memory. The targets are those of
//! `docs/benchmarks.md`.

use std::time::Duration;

use anyhow::{Context, Result};

use super::measuring::kib_to_mb;
use super::sheet::{Row, Sheet};
use crate::cloud::Cloud;
use crate::layout::Layout;
use crate::network::Wiring;
use crate::process::Process;
use crate::watch::Watch;

const IDLE_TIME: Duration = Duration::from_mins(1);
const MOST_IDLE_MB: f64 = 10.0;
const MOST_IDLE_CPU_PERCENT: f64 = 0.1;

/// Makes `watch` run its tasks one after another with no pause, each as short as can be, however busy the
/// VMs look. A round is one run of each task.
const HURRIED_SETTINGS: &str = "\
rtt: {samples: 4, refinements: 1}
net: {window: 1ms}
pc: {file_mib: 1, window: 10ms}
idle: {lasting: 0s, disk_mb_s: 1e9, disk_busy_percent: 1e9, packets_per_s: 1e9, cpu_percent: 1e9}
watch: {poll_every: 1ms, net_every: 1ms, topology_every: 1ms, pc_every: 1ms}";
const WARM_UP_ROUNDS: u32 = 100;
const ROUNDS: u32 = 1000;
/// Rounds are awaited in steps of this many, since a single wait gives up after four minutes.
const ROUNDS_PER_WAIT: u32 = 50;

// A program's size is the least of several readings, since a buffer that is in use just then is not growth.
const SIZE_READINGS: usize = 50;
const BETWEEN_SIZE_READINGS: Duration = Duration::from_millis(40);
/// An allocator's free lists move by this much without any leak.
const DRIFT_MB: f64 = 0.5;

/// The resident memory of both programs at one time.
struct Sizes {
    agent_mb: f64,
    watch_mb: f64,
}

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    let cloud = Cloud::start(Wiring::new(Layout::new("2,1/1,2")))?;
    let agent = cloud.agents[0]
        .as_ref()
        .context("the agent is not running")?;
    cloud.survey(&[])?;

    measure_idle_agent(sheet, &cloud, agent)?;
    measure_growth(sheet, &cloud, agent)
}

fn measure_idle_agent(sheet: &mut Sheet, cloud: &Cloud, agent: &Process) -> Result<()> {
    let watch = Watch::start(cloud, "")?;
    watch.wait_for_runs("net", 1.0)?;

    let before_ns = cpu_time_ns(agent)?;
    std::thread::sleep(IDLE_TIME);
    let used_ns = cpu_time_ns(agent)? - before_ns;
    let cpu_percent = 100.0 * used_ns as f64 / IDLE_TIME.as_nanos() as f64;
    let idle_mb = resident_mb(agent)?;

    sheet.add(&Row {
        measure: "An agent after a survey, polled by `watch`",
        target: &format!("{MOST_IDLE_MB} MB, {MOST_IDLE_CPU_PERCENT}% of a core"),
        is_met: idle_mb <= MOST_IDLE_MB && cpu_percent <= MOST_IDLE_CPU_PERCENT,
        measured: &format!("{idle_mb:.1} MB, {cpu_percent:.3}%"),
        peer: "",
    });
    Ok(())
}

fn measure_growth(sheet: &mut Sheet, cloud: &Cloud, agent: &Process) -> Result<()> {
    let watch = Watch::start(cloud, HURRIED_SETTINGS)?;
    let early = sizes_after(WARM_UP_ROUNDS, &watch, agent)?;
    let late = sizes_after(WARM_UP_ROUNDS + ROUNDS, &watch, agent)?;

    report_growth(sheet, "The agent", early.agent_mb, late.agent_mb);
    report_growth(sheet, "`watch`", early.watch_mb, late.watch_mb);
    Ok(())
}

fn report_growth(sheet: &mut Sheet, program: &str, early_mb: f64, late_mb: f64) {
    sheet.add(&Row {
        measure: &format!("{program} over 1,000 rounds of RTT, load and PC"),
        target: "no growth",
        is_met: late_mb <= early_mb + DRIFT_MB,
        measured: &format!("{early_mb:.1} MB, then {late_mb:.1} MB"),
        peer: "",
    });
}

/// Waits until `watch` has done so many rounds since it started, and then measures both programs.
fn sizes_after(rounds: u32, watch: &Watch<'_>, agent: &Process) -> Result<Sizes> {
    for step in 1..=rounds / ROUNDS_PER_WAIT {
        watch.wait_for_runs("pc", f64::from(step * ROUNDS_PER_WAIT))?;
    }
    Ok(Sizes {
        agent_mb: least_resident_mb(agent)?,
        watch_mb: least_resident_mb(&watch.process)?,
    })
}

fn least_resident_mb(process: &Process) -> Result<f64> {
    let mut least_mb = f64::MAX;
    for _ in 0..SIZE_READINGS {
        std::thread::sleep(BETWEEN_SIZE_READINGS);
        least_mb = least_mb.min(resident_mb(process)?);
    }
    Ok(least_mb)
}

fn resident_mb(process: &Process) -> Result<f64> {
    Ok(kib_to_mb(process.figure("status", "VmRSS:")? as f64))
}

/// How long a program's main thread has run. That thread does all of an idle agent's work.
fn cpu_time_ns(process: &Process) -> Result<u64> {
    process.figure("schedstat", "")
}
