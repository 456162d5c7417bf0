//! How inference fares on clouds that are no tidy tree, from round trips alone and with simulated clocks.
//! The targets are those of `docs/benchmarks.md`.

use anyhow::Result;
use rackscope::discovery::Inference;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::measuring::first_seed;
use super::sheet::{Row, Sheet};
use crate::crystals::{Scene, Wander};
use crate::needs::reference_data;
use crate::synthetic::{Noise, is_confirmed};
use crate::untidy::{self, FAMILIES, Untidy};

const SURVEYS_PER_FAMILY: u64 = 100;
/// The families in which round trips alone should find the hosts.
const SOLVABLE: [&str; 4] = ["many-paths", "scattered", "three-hypervisors", "big-hosts"];
/// In how many surveys of each of those families they should.
const LEAST_EXACT: u64 = 95;
/// The standard deviation of the crystals' rates. Six EC2 machines have been seen to span 29 ppm.
const CRYSTAL_SPREAD_PPM: f64 = 10.0;

/// Counts of surveys, all inferred from the same kind of evidence.
#[derive(Default)]
struct Tally {
    exact_hosts: u64,
    lost_zones: u64,
    /// Rackscope vouched for the hosts.
    confirmed: u64,
    wrongly_confirmed: u64,
}

impl Tally {
    fn add(&mut self, case: &Untidy, inference: &Inference) {
        let is_exact = case.has_exact_hosts(&inference.topology);
        let is_confirmed = is_confirmed(inference);
        self.exact_hosts += u64::from(is_exact);
        self.lost_zones += u64::from(case.loses_a_zone(&inference.topology));
        self.confirmed += u64::from(is_confirmed);
        self.wrongly_confirmed += u64::from(is_confirmed && !is_exact);
    }
}

/// The outcomes of one family's surveys, with each kind of evidence.
#[derive(Default)]
struct Outcomes {
    round_trips_alone: Tally,
    with_survey_clocks: Tally,
    with_hour_of_clocks: Tally,
    exact_by_k_means: u64,
}

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    let (noise, _) = Noise::load()?;
    let first_seed = first_seed()?;

    let mut all = Vec::new();
    for family in FAMILIES {
        let outcomes = judge_family(family, first_seed, &noise)?;
        report_family(sheet, family, &outcomes);
        all.push(outcomes);
    }

    report_dangers(sheet, "round trips alone", &all, |family| {
        &family.round_trips_alone
    });
    report_dangers(sheet, "with a survey's clocks", &all, |family| {
        &family.with_survey_clocks
    });
    report_dangers(sheet, "with an hour's clocks", &all, |family| {
        &family.with_hour_of_clocks
    });

    if reference_data().is_some() {
        measure_aws_regions(sheet, first_seed)?;
    }
    Ok(())
}

fn judge_family(family: &'static str, first_seed: u64, noise: &Noise) -> Result<Outcomes> {
    let mut outcomes = Outcomes::default();
    for seed in first_seed..first_seed + SURVEYS_PER_FAMILY {
        let case = Untidy::generate(family, seed, noise);
        let survey = &case.survey;
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let hour = Scene::hour(
            &survey.truth,
            CRYSTAL_SPREAD_PPM,
            Wander::RandomWalk,
            random,
        );
        let survey_clocks = hour.clone().survey().read(seed, noise);
        let hour_of_clocks = hour.read(seed, noise);

        let inference = survey.infer_with(None);
        outcomes.round_trips_alone.add(&case, &inference);
        let inference = survey.infer_with(Some(&survey_clocks));
        outcomes.with_survey_clocks.add(&case, &inference);
        let inference = survey.infer_with(Some(&hour_of_clocks));
        outcomes.with_hour_of_clocks.add(&case, &inference);

        if survey.plain_k_means()?.has_the_hosts_of(&survey.truth) {
            outcomes.exact_by_k_means += 1;
        }
    }
    Ok(outcomes)
}

fn report_family(sheet: &mut Sheet, family: &str, outcomes: &Outcomes) {
    let has_target = SOLVABLE.contains(&family);
    sheet.add(&Row {
        measure: &format!("Hosts exact, of {SURVEYS_PER_FAMILY}: {family}"),
        target: if has_target { "95 alone" } else { "" },
        is_met: !has_target || outcomes.round_trips_alone.exact_hosts >= LEAST_EXACT,
        measured: &format!(
            "{} / {} / {}",
            outcomes.round_trips_alone.exact_hosts,
            outcomes.with_survey_clocks.exact_hosts,
            outcomes.with_hour_of_clocks.exact_hosts
        ),
        peer: &format!("plain k-means {}", outcomes.exact_by_k_means),
    });
}

/// Reports the two errors that must never happen, over all families. `tally_of` picks the kind of evidence.
fn report_dangers(
    sheet: &mut Sheet,
    evidence: &str,
    all: &[Outcomes],
    tally_of: fn(&Outcomes) -> &Tally,
) {
    let mut lost = 0;
    let mut confirmed = 0;
    let mut wrong = 0;
    for tally in all.iter().map(tally_of) {
        lost += tally.lost_zones;
        confirmed += tally.confirmed;
        wrong += tally.wrongly_confirmed;
    }

    let surveys = all.len() as u64 * SURVEYS_PER_FAMILY;
    sheet.add(&Row {
        measure: &format!("Zones lost and wrong hosts confirmed, of {surveys}: {evidence}"),
        target: "none",
        is_met: lost + wrong == 0,
        measured: &format!("{lost} lost, {wrong} wrong of {confirmed} confirmed"),
        peer: "",
    });
}

fn measure_aws_regions(sheet: &mut Sheet, seed: u64) -> Result<()> {
    let (subsets, sharing) = untidy::regions_that_share_a_host(seed)?;
    sheet.add(&Row {
        measure: &format!("Subsets of 19 AWS regions that share a host, of {subsets}"),
        target: "none",
        is_met: sharing == 0,
        measured: &sharing.to_string(),
        peer: "",
    });
    Ok(())
}
