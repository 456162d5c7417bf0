//! Whether real agents find their hosts by comparing their real counters, on networks whose round trips
//! do not show the hosts. The switch stands in for unequal crystals. The targets are those of
//! `docs/benchmarks.md`.

use std::time::Duration;

use anyhow::Result;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use super::measuring::{first_seed, median};
use super::sheet::{Row, Sheet};
use crate::cloud::{Cloud, busy_loops, clock_spread_ppb};
use crate::crystals::distinct_ppm;
use crate::layout::{Layout, REFERENCE};
use crate::network::Wiring;
use crate::process::timed;

const SKEWED_RUNS: usize = 20;
const UNSKEWED_RUNS: usize = 5;
const BUSY_LOOPS: usize = 4;
const WITH_CLOCKS: &[&str] = &["--only", "rtt,clock"];
const WITHOUT_CLOCKS: &[&str] = &["--only", "rtt"];

/// Long enough that the crystals' offsets fit within a frame's delay for a whole survey.
const FLAT_RTT_US: f64 = 1000.0;
/// On a host that round trips do show.
const VISIBLE_HOST_RTT_US: f64 = 700.0;
/// Three of the reference layout's five shared hosts.
const HIDDEN_HOSTS: [usize; 3] = [0, 4, 6];
/// About half of the longest survey, so that the offsets stay small at both ends.
const CRYSTALS_MEET_AFTER: Duration = Duration::from_secs(40);

/// The 75 s for which a survey may read the clocks, and a little for the round trips.
const LONGEST_S: f64 = 78.0;
/// How far the measured rates of VMs may differ when they all have the same crystal.
const MOST_SPREAD_PPB: f64 = 50.0;

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(first_seed()?);
    let flat = Wiring {
        tier_rtt_us: [FLAT_RTT_US; 3],
        ..Wiring::new(Layout::new(REFERENCE))
    };
    let partly_visible = Wiring {
        tier_rtt_us: [VISIBLE_HOST_RTT_US, FLAT_RTT_US, FLAT_RTT_US],
        hidden_hosts: HIDDEN_HOSTS.into(),
        ..flat.clone()
    };

    measure_unskewed(sheet, flat.clone())?;
    measure_skewed(sheet, "Flat 1 ms network", flat, random)?;
    let name = "Two of the five shared hosts show in round trips";
    measure_skewed(sheet, name, partly_visible, random)
}

/// Runs a survey that knows nothing of the one before. Returns its answer and its seconds.
fn fresh_survey(cloud: &Cloud, arguments: &[&str]) -> Result<(Value, f64)> {
    if cloud.out().exists() {
        std::fs::remove_dir_all(cloud.out())?;
    }
    timed(|| cloud.survey(arguments))
}

/// Gives the hosts new crystals for each run, and counts how often the hosts are found, with the clocks
/// and without.
fn measure_skewed(
    sheet: &mut Sheet,
    name: &str,
    wiring: Wiring,
    random: &mut impl Rng,
) -> Result<()> {
    let truth = wiring.layout.clone();
    let cloud = Cloud::start(wiring)?;

    let mut exact = 0;
    let mut exact_without_clocks = 0;
    let mut times_s = Vec::new();
    for run in 1..=SKEWED_RUNS {
        let _load = busy_loops(BUSY_LOOPS, &cloud.scratch)?;
        let crystals_ppm = distinct_ppm(truth.hosts(), random);
        cloud
            .network
            .wiring()
            .skew(crystals_ppm, CRYSTALS_MEET_AFTER);

        let (answer, seconds) = fresh_survey(&cloud, WITH_CLOCKS)?;
        exact += usize::from(Layout::found(&answer)?.has_the_hosts_of(&truth));
        times_s.push(seconds);
        eprintln!("{name}: {exact} exact of {run}, in {seconds:.0} s");

        let (answer, _) = fresh_survey(&cloud, WITHOUT_CLOCKS)?;
        exact_without_clocks += usize::from(Layout::found(&answer)?.has_the_hosts_of(&truth));
    }

    let longest_s = times_s.iter().copied().fold(0.0, f64::max);
    let median_s = median(times_s);
    sheet.add(&Row {
        measure: &format!("{name}, four busy loops: hosts exact"),
        target: "20 of 20, 75 s",
        is_met: exact == SKEWED_RUNS && longest_s <= LONGEST_S,
        measured: &format!(
            "{exact} of {SKEWED_RUNS}; median {median_s:.0} s, longest {longest_s:.0} s"
        ),
        peer: &format!("round trips alone {exact_without_clocks} of {SKEWED_RUNS}"),
    });
    Ok(())
}

/// Without skew all VMs have this machine's one crystal. So any spread of their rates is an error of
/// measurement, and any verdict on the hosts is a false claim.
fn measure_unskewed(sheet: &mut Sheet, wiring: Wiring) -> Result<()> {
    let cloud = Cloud::start(wiring)?;
    let _load = busy_loops(BUSY_LOOPS, &cloud.scratch)?;

    let mut widest_ppb = 0.0_f64;
    let mut claims = 0;
    for _ in 0..UNSKEWED_RUNS {
        let (answer, seconds) = fresh_survey(&cloud, WITH_CLOCKS)?;
        let spread_ppb = clock_spread_ppb(&answer);
        eprintln!("No skew: {spread_ppb:.0} ppb, in {seconds:.0} s");
        widest_ppb = widest_ppb.max(spread_ppb);
        claims += usize::from(answer["verdict"]["hosts"] != "undetermined");
    }

    sheet.add(&Row {
        measure: &format!(
            "No skew, four busy loops: fastest less slowest counter, worst of {UNSKEWED_RUNS}"
        ),
        target: &format!("{MOST_SPREAD_PPB} ppb, nothing claimed"),
        is_met: widest_ppb <= MOST_SPREAD_PPB && claims == 0,
        measured: &format!("{widest_ppb:.0} ppb, {claims} claims"),
        peer: "",
    });
    Ok(())
}
