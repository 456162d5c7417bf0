//! How precisely real agents measure round trips, beside fping, where that is hard: the tiers (the round
//! trips on a host, in a rack and across racks) are close together, some VMs are slow, and the CPUs are busy.
//!
//! A pair's error is how far its measured round trip is from the one that the switch was told to give it.

use anyhow::{Result, ensure};
use rackscope::discovery::RttSamples;
use rackscope_input::Source;

use super::measuring::{median, median_of};
use super::sheet::{Row, Sheet};
use crate::cloud::{Cloud, busy_loops};
use crate::layout::{Layout, REFERENCE};
use crate::network::{self, Wiring};
use crate::process::Process;

const RUNS: usize = 20;
const BUSY_LOOPS: usize = 4;
const TIERS_US: [f64; 3] = [100.0, 140.0, 180.0];
/// The numbers of the slow VMs, and what each adds to its round trips. All add more than the tiers differ.
const OWN_DELAYS_US: [(usize, f64); 4] = [(1, 80.0), (4, 220.0), (9, 150.0), (14, 110.0)];
/// 20 pings to each target, 50 ms apart, with only a line of times for each target as output.
const FPING_ARGUMENTS: &str = "-q -C 20 -p 50 -i 2 -t 50";

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    let mut wiring = Wiring::new(Layout::new(REFERENCE));
    wiring.tier_rtt_us = TIERS_US;
    for (vm, delay_us) in OWN_DELAYS_US {
        wiring.own_delay_us[vm] = delay_us;
    }
    let cloud = Cloud::start(wiring.clone())?;
    let _load = busy_loops(BUSY_LOOPS, &cloud.scratch)?;

    let mut exact = 0;
    let mut our_errors = Vec::new();
    let mut fping_errors = Vec::new();
    for _ in 0..RUNS {
        let answer = cloud.survey(&["--only", "rtt"])?;
        exact += usize::from(cloud.is_exact(&answer)?);
        our_errors.push(errors_of_last_survey(&cloud, &wiring)?);
        fping_errors.push(errors_of_fping(&cloud, &wiring)?);
    }

    sheet.add(&Row {
        measure: "Tiers 40 µs apart, slow VMs, four busy loops: exact",
        target: &format!("{RUNS} of {RUNS}"),
        is_met: exact == RUNS,
        measured: &format!("{exact} of {RUNS}"),
        peer: "",
    });
    let ours = Errors::medians(&our_errors);
    let fping = Errors::medians(&fping_errors);
    sheet.add(&Row {
        measure: "The same: error, median of the runs",
        target: "no worse than fping",
        is_met: ours.worst_us <= fping.worst_us && ours.median_us <= fping.median_us,
        measured: &ours.describe(),
        peer: &format!("fping: {}", fping.describe()),
    });
    Ok(())
}

/// The errors of one measurement of all pairs.
struct Errors {
    worst_us: f64,
    median_us: f64,
}

impl Errors {
    /// `measured_us` gives the round trip between two VMs. A pair without one has an infinite error.
    fn of(wiring: &Wiring, measured_us: impl Fn(usize, usize) -> Option<f64>) -> Self {
        let mut errors_us = Vec::new();
        for one in 0..wiring.layout.vms.len() {
            for other in 0..one {
                let rtt_us = measured_us(one, other).unwrap_or(f64::INFINITY);
                errors_us.push((rtt_us - wiring.rtt_us(one, other)).abs());
            }
        }
        Self {
            worst_us: errors_us.iter().copied().fold(0.0, f64::max),
            median_us: median(errors_us),
        }
    }

    fn medians(runs: &[Self]) -> Self {
        Self {
            worst_us: median_of(runs, |run| run.worst_us),
            median_us: median_of(runs, |run| run.median_us),
        }
    }

    fn describe(&self) -> String {
        format!(
            "worst pair {:.1} µs, median pair {:.1} µs",
            self.worst_us, self.median_us
        )
    }
}

fn errors_of_last_survey(cloud: &Cloud, wiring: &Wiring) -> Result<Errors> {
    let samples = RttSamples::read(Source::open(&cloud.out().join("rtt.csv"))?)?;

    // The file numbers the VMs in its own order.
    let number_in_file = |vm: usize| {
        let name = &wiring.layout.vms[vm].name;
        samples.names().iter().position(|known| known == name)
    };
    Ok(Errors::of(wiring, |one, other| {
        let rtt_us = samples.rtt_us(number_in_file(one)?, number_in_file(other)?)?;
        Some(f64::from(rtt_us))
    }))
}

/// Runs fping on all VMs at once, as the agents probe. A pair gets its quickest ping in either direction.
fn errors_of_fping(cloud: &Cloud, wiring: &Wiring) -> Result<Errors> {
    let vms = wiring.layout.vms.len();
    let addresses: Vec<String> = (0..vms)
        .map(|vm| network::address(vm).to_string())
        .collect();

    let mut running = Vec::new();
    for vm in 0..vms {
        let mut fping = cloud.command(vm, "fping");
        fping.args(FPING_ARGUMENTS.split(' ')).args(&addresses);
        running.push(Process::start(
            &mut fping,
            &cloud.path(format!("fping{vm}")),
        )?);
    }

    // By source, and then by target.
    let mut quickest_us = Vec::new();
    for mut fping in running {
        fping.child.wait()?;
        let log = fping.log();
        let by_target: Vec<f64> = log.lines().filter_map(quickest_ping_us).collect();
        ensure!(by_target.len() == vms, "{log}");
        quickest_us.push(by_target);
    }

    Ok(Errors::of(wiring, |one, other| {
        Some(quickest_us[one][other].min(quickest_us[other][one]))
    }))
}

/// Reads a line of fping like `ADDRESS : 0.25 - 0.21`, in milliseconds with a dash for a lost ping.
fn quickest_ping_us(line: &str) -> Option<f64> {
    let (_, times) = line.split_once(" : ")?;
    let times_ms = times
        .split_whitespace()
        .filter_map(|time| time.parse().ok());
    Some(1000.0 * times_ms.fold(f64::INFINITY, f64::min))
}
