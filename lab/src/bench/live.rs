//! How quick and how right real agents are, on the lab's network and disks. The targets are those of
//! `docs/benchmarks.md`. PC is a VM's disk read speed.

use anyhow::Result;
use serde_json::Value;

use super::measuring::number;
use super::narrow_tiers;
use super::sheet::{Row, Sheet, exactness};
use crate::cloud::{Cloud, DISK_MB_S, figures, worst_pc_error};
use crate::layout::{Layout, REFERENCE};
use crate::network::Wiring;
use crate::process::{Process, output, timed, wait_until};
use crate::watch::Watch;

/// A kind of survey, which must find the true layout within a time.
struct TimedSurvey {
    measure: &'static str,
    arguments: &'static [&'static str],
    target: &'static str,
    most_s: f64,
}

const DEFAULT: TimedSurvey = TimedSurvey {
    measure: "Default survey, reference layout",
    arguments: &[],
    target: "exact, 95 s",
    most_s: 95.0,
};
const WITHOUT_CLOCKS: TimedSurvey = TimedSurvey {
    measure: "The same without the clocks",
    arguments: &["--only", "rtt,pc,net"],
    target: "exact, 20 s",
    most_s: 20.0,
};
const ROUND_TRIPS_OF_16: TimedSurvey = TimedSurvey {
    measure: "RTT survey, 16 VMs",
    arguments: &["--only", "rtt"],
    target: "3 s",
    most_s: 3.0,
};
const ROUND_TRIPS_OF_100: TimedSurvey = TimedSurvey {
    measure: "RTT survey, 100 VMs",
    arguments: &["--only", "rtt"],
    target: "45 s",
    most_s: 45.0,
};
const CONTENTION: TimedSurvey = TimedSurvey {
    measure: "`--contention`, flat network, 16 VMs",
    arguments: &["--only", "rtt,pc,net", "--contention"],
    target: "exact, 90 s",
    most_s: 90.0,
};

const MOST_PC_ERROR_PERCENT: f64 = 10.0;
/// How far the agent's disk read speed may be from fio's, as a share of that.
const MOST_DIFFERENCE_FROM_FIO: f64 = 0.05;
/// How soon the agents must leave the disks to other work.
const MOST_S_TO_STOP: f64 = 1.0;

/// The first VM of the reference layout that has a host to itself.
const LONE_VM: usize = 3;
/// Five seconds of large reads that pass the page cache by.
const FIO_ARGUMENTS: &str = "--name=probe --filename=fio.dat --size=128m --rw=read --bs=1m --direct=1 \
                             --time_based --ramp_time=1 --runtime=5 --output-format=json";
/// The round trip between any two VMs of a network that shows no structure.
const FLAT_RTT_US: f64 = 200.0;

/// Makes `watch` soon start a disk benchmark that lasts a minute, however busy the CPUs are.
const LONG_BENCHMARK_SETTINGS: &str = "\
pc: {file_mib: 16, window: 60s}
idle: {lasting: 1s, cpu_percent: 1000}
watch: {poll_every: 300ms}";
/// An agent that has read this much, which is its probe file twice, is in the midst of that benchmark.
const UNDER_WAY_BYTES: u64 = 32 << 20;

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    measure_reference_layout(sheet)?;
    narrow_tiers::measure(sheet)?;
    measure_interruption(sheet)?;
    measure_contention(sheet)?;
    measure_100_vms(sheet)
}

impl TimedSurvey {
    /// Runs the survey, reports it, and returns its answer. `is_match` compares what it found with the truth.
    fn run(
        &self,
        sheet: &mut Sheet,
        cloud: &Cloud,
        is_match: fn(&Layout, &Layout) -> bool,
    ) -> Result<Value> {
        let (answer, seconds) = timed(|| cloud.survey(self.arguments))?;
        let is_exact = is_match(&Layout::found(&answer)?, &cloud.layout());
        sheet.add(&Row {
            measure: self.measure,
            target: self.target,
            is_met: is_exact && seconds <= self.most_s,
            measured: &format!("{}, {seconds:.1} s", exactness(is_exact)),
            peer: "",
        });
        Ok(answer)
    }
}

fn measure_reference_layout(sheet: &mut Sheet) -> Result<()> {
    let cloud = Cloud::reference()?;
    DEFAULT.run(sheet, &cloud, Layout::is_exactly)?;

    let answer = WITHOUT_CLOCKS.run(sheet, &cloud, Layout::is_exactly)?;
    let error = 100.0 * worst_pc_error(&answer, &cloud.layout(), DISK_MB_S);
    sheet.add(&Row {
        measure: "Worst PC against its share of the disk",
        target: &format!("{MOST_PC_ERROR_PERCENT}%"),
        is_met: error <= MOST_PC_ERROR_PERCENT,
        measured: &format!("{error:.1}%"),
        peer: "",
    });
    compare_with_fio(sheet, &cloud, &answer)?;

    ROUND_TRIPS_OF_16.run(sheet, &cloud, Layout::is_exactly)?;
    Ok(())
}

/// Runs fio on a VM that shares its disk with no other, and compares its speed with that in a survey's answer.
fn compare_with_fio(sheet: &mut Sheet, cloud: &Cloud, answer: &Value) -> Result<()> {
    let mut fio = cloud.command(LONE_VM, "fio");
    fio.args(FIO_ARGUMENTS.split(' '));
    let report: Value = serde_json::from_str(&output(&mut fio)?)?;

    let ours_mb_s = figures(answer, &cloud.layout(), "read_mb_s")[LONE_VM];
    let fio_mb_s = number(&report["jobs"][0]["read"]["bw_bytes"])? / 1e6;
    sheet.add(&Row {
        measure: "A lone reader",
        target: "within 5% of fio",
        is_met: (ours_mb_s / fio_mb_s - 1.0).abs() <= MOST_DIFFERENCE_FROM_FIO,
        measured: &format!("{ours_mb_s:.1} MB/s"),
        peer: &format!("fio {fio_mb_s:.1} MB/s"),
    });
    Ok(())
}

/// Times how soon a disk benchmark gives way: from the start of other work until the last agent has closed
/// its probe file.
fn measure_interruption(sheet: &mut Sheet) -> Result<()> {
    let cloud = Cloud::reference()?;
    let _watch = Watch::start(&cloud, LONG_BENCHMARK_SETTINGS)?;
    let agents: Vec<&Process> = cloud.agents.iter().flatten().collect();
    wait_until("every agent is reading", || {
        Ok(agents.iter().all(|agent| is_benchmarking(agent)))
    })?;

    let (_load, seconds) = timed(|| {
        let load = cloud.load_disk()?;
        wait_until("every agent has stopped", || {
            Ok(!agents.iter().any(|agent| agent.has_open("probe")))
        })?;
        Ok(load)
    })?;

    sheet.add(&Row {
        measure: "All 16 agents stop after other disk work starts",
        target: &format!("{MOST_S_TO_STOP} s"),
        is_met: seconds <= MOST_S_TO_STOP,
        measured: &format!("{seconds:.2} s"),
        peer: "",
    });
    Ok(())
}

fn is_benchmarking(agent: &Process) -> bool {
    let bytes_read = agent.figure("io", "read_bytes:");
    bytes_read.is_ok_and(|bytes| bytes > UNDER_WAY_BYTES)
}

/// On a flat network only the shared disks show the hosts, and nothing shows the racks.
fn measure_contention(sheet: &mut Sheet) -> Result<()> {
    let cloud = Cloud::start(Wiring {
        tier_rtt_us: [FLAT_RTT_US; 3],
        ..Wiring::new(Layout::new(REFERENCE))
    })?;
    CONTENTION.run(sheet, &cloud, Layout::has_the_hosts_of)?;
    Ok(())
}

fn measure_100_vms(sheet: &mut Sheet) -> Result<()> {
    let five_racks_of_20 = ["3,1,2,4,2,1,3,4"; 5].join("/");
    let cloud = Cloud::start(Wiring::new(Layout::new(&five_racks_of_20)))?;
    ROUND_TRIPS_OF_100.run(sheet, &cloud, Layout::is_exactly)?;
    Ok(())
}
