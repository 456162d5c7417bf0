//! How often inference from round trips is right, on generated and recorded surveys, and what it costs in
//! large clusters. The targets are those of `docs/benchmarks.md`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::Result;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::measuring::{first_seed, profile};
use super::sheet::{Row, Sheet, exactness};
use crate::layout::{HOST, Layout};
use crate::needs::reference_data;
use crate::scratch::Scratch;
use crate::synthetic::{self, FAMILIES, Noise, Survey};

const SURVEYS_PER_FAMILY: u64 = 100;
const LEAST_RIGHT_PERCENT: f64 = 99.0;

/// A cluster for timing `infer`, and how long that may take.
struct LargeCluster {
    racks: usize,
    target: &'static str,
    most_s: f64,
}

/// About 1,000 and 5,000 VMs.
const LARGE_CLUSTERS: [LargeCluster; 2] = [
    LargeCluster {
        racks: 25,
        target: "3 s",
        most_s: 3.0,
    },
    LargeCluster {
        racks: 125,
        target: "90 s, 2 GB",
        most_s: 90.0,
    },
];
/// This gives about 40 VMs a rack.
const HOSTS_PER_LARGE_RACK: RangeInclusive<usize> = 16..=17;
const MOST_PEAK_MB: f64 = 2000.0;

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    let (noise, noise_name) = Noise::load()?;
    let first_seed = first_seed()?;

    let mut tally = Tally::default();
    for family in FAMILIES {
        for seed in first_seed..first_seed + SURVEYS_PER_FAMILY {
            tally.judge(&Survey::generate(family, seed, &noise), seed)?;
        }
    }
    tally.report(sheet, noise_name);

    if reference_data().is_some() {
        measure_reference_surveys(sheet)?;
    }
    for cluster in &LARGE_CLUSTERS {
        measure_at_scale(sheet, cluster, &noise)?;
    }
    Ok(())
}

/// Counts of surveys.
#[derive(Default)]
struct Tally {
    surveys: u32,
    right: u32,
    right_by_k_means: u32,
    /// VMs of one host came out on different hosts. That is the dangerous error: replicas could share it.
    with_split_host: u32,
    /// There was nothing to find, and the answer did not say so.
    with_invented_structure: u32,
    /// The family and the seed of each that was not right.
    misses: Vec<String>,
}

impl Tally {
    /// Infers a topology from the survey, with Rackscope and with plain k-means, and counts the outcome.
    fn judge(&mut self, survey: &Survey, seed: u64) -> Result<()> {
        let truth = &survey.truth;
        let topology = survey.infer();
        self.surveys += 1;

        if synthetic::is_right(truth, &topology) {
            self.right += 1;
        } else {
            self.misses.push(format!("{} {seed}", survey.family));
            if survey.family == "flat" {
                self.with_invented_structure += 1;
            }
        }
        if !truth.nests_in(HOST, &synthetic::layout_of(&topology), HOST) {
            self.with_split_host += 1;
        }
        if survey.plain_k_means()?.is_exactly(truth) {
            self.right_by_k_means += 1;
        }
        Ok(())
    }

    fn percent(&self, count: u32) -> f64 {
        100.0 * f64::from(count) / f64::from(self.surveys)
    }

    fn report(&self, sheet: &mut Sheet, noise_name: &str) {
        sheet.add(&Row {
            measure: &format!(
                "Exact, of {} synthetic surveys with {noise_name}",
                self.surveys
            ),
            target: &format!("{LEAST_RIGHT_PERCENT}%"),
            is_met: self.percent(self.right) >= LEAST_RIGHT_PERCENT,
            measured: &format!("{:.1}%", self.percent(self.right)),
            peer: &format!("plain k-means {:.1}%", self.percent(self.right_by_k_means)),
        });
        sheet.add(&Row {
            measure: "Of those, a shared host split",
            target: "none",
            is_met: self.with_split_host == 0,
            measured: &self.with_split_host.to_string(),
            peer: "",
        });
        sheet.add(&Row {
            measure: "Of those, structure found in a flat one",
            target: "none",
            is_met: self.with_invented_structure == 0,
            measured: &self.with_invented_structure.to_string(),
            peer: "",
        });
        eprintln!("Missed: {:?}", self.misses);
    }
}

fn measure_reference_surveys(sheet: &mut Sheet) -> Result<()> {
    let verdicts = synthetic::judge_reference_surveys()?;
    let right = verdicts.iter().filter(|(_, is_right)| *is_right).count();
    sheet.add(&Row {
        measure: "Reference surveys right",
        target: "all",
        is_met: right == verdicts.len(),
        measured: &format!("{right} of {}", verdicts.len()),
        peer: "",
    });
    Ok(())
}

/// Times the whole of `rackscope infer`, from the text to the output folder, on a cluster with slow VMs.
fn measure_at_scale(sheet: &mut Sheet, cluster: &LargeCluster, noise: &Noise) -> Result<()> {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let survey = Survey::sized(
        "slow-vms",
        cluster.racks,
        HOSTS_PER_LARGE_RACK,
        random,
        noise,
    );
    let scratch = Scratch::new()?;
    write_round_trips(&survey, &scratch.path.join("rtt.csv"))?;

    let run = profile(&scratch, &["infer", "--rtt", "rtt.csv"])?;
    let is_exact = Layout::found(&run.answer)?.is_exactly(&survey.truth);
    sheet.add(&Row {
        measure: &format!("`infer`, {} VMs, four rows a pair", survey.truth.vms.len()),
        target: cluster.target,
        is_met: run.seconds <= cluster.most_s && run.peak_mb <= MOST_PEAK_MB && is_exact,
        measured: &format!(
            "{:.1} s, {:.0} MB, {}",
            run.seconds,
            run.peak_mb,
            exactness(is_exact)
        ),
        peer: "",
    });
    Ok(())
}

/// Writes the samples as CSV, and syncs them so that the disk is at rest when the timing starts.
fn write_round_trips(survey: &Survey, path: &Path) -> Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "src,dst,rtt_us")?;
    for (source, target, rtt_us) in &survey.trips {
        writeln!(file, "vm{source},vm{target},{rtt_us:.1}")?;
    }
    file.into_inner()?.sync_all()?;
    Ok(())
}
