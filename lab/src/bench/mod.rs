//! `cargo lab bench`: every target, measured beside its peer. It prints the rows of `docs/benchmarks.md`.

mod balancer;
mod clocks;
mod discovery;
mod footprint;
mod hdfs;
mod jobs;
mod live;
mod placement;
mod price;
mod testbed;
mod untidy;
mod wander;

use std::fmt::Display;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use serde_json::Value;

use crate::needs::{self, JAVA, LAB, Need};
use crate::process::{json, timed};
use crate::scratch::Scratch;
use crate::workspace;

const YARN: &[&[Need]] = &[
    LAB,
    JAVA,
    &[Need::Program("mkfs.ext4"), Need::Program("losetup")],
];

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Group {
    Discovery,
    Untidy,
    Wander,
    Clocks,
    Live,
    Placement,
    Policy,
    Writes,
    Balancer,
    JobsUneven,
    JobsEven,
    JobsGrown,
    Price,
    Footprint,
}

pub fn run(groups: &[Group]) -> Result<()> {
    let mut sheet = Sheet { missed: 0 };
    for group in if groups.is_empty() {
        Group::value_variants()
    } else {
        groups
    } {
        let timing: &[Need] = &[Need::Program("time")];
        let (needs, measure): (&[&[Need]], Measure) = match group {
            Group::Discovery => (&[timing], discovery::measure),
            Group::Untidy => (&[], untidy::measure),
            Group::Wander => (&[], wander::measure),
            Group::Clocks => (&[&[Need::Namespaces]], clocks::measure),
            Group::Live => (
                &[LAB, &[Need::Program("fio"), Need::Program("fping")]],
                live::measure,
            ),
            Group::Placement => (&[timing], placement::measure),
            Group::Policy => (&[JAVA], hdfs::measure_policy),
            Group::Writes => (&[LAB, JAVA], hdfs::measure_writes),
            Group::Balancer => (&[LAB, JAVA], balancer::measure),
            Group::JobsUneven => (YARN, jobs::uneven),
            Group::JobsEven => (YARN, jobs::even),
            Group::JobsGrown => (YARN, jobs::grown),
            Group::Price => (&[], price::measure),
            Group::Footprint => (&[LAB], footprint::measure),
        };
        println!("\n## {group:?}\n");
        match needs::check_all(needs) {
            Err(reason) => println!("Not measured: {reason:#}"),
            Ok(()) => {
                println!("| Measure | Target | Measured | Peer |\n|---|---|---|---|");
                measure(&mut sheet)?;
            }
        }
    }
    ensure!(sheet.missed == 0, "{} targets were missed", sheet.missed);
    Ok(())
}

type Measure = fn(&mut Sheet) -> Result<()>;

struct Sheet {
    missed: usize,
}

impl Sheet {
    fn row(
        &mut self,
        measure: impl Display,
        target: &str,
        is_met: bool,
        measured: impl Display,
        peer: impl Display,
    ) {
        self.missed += usize::from(!is_met);
        println!(
            "| {measure} | {target} | {measured}{} | {peer} |",
            if is_met { "" } else { " **missed**" }
        );
    }
}

/// Runs `rackscope` in the scratch folder. Returns its answer, its seconds and its peak memory in MB.
fn profile(scratch: &Scratch, arguments: &[&str]) -> Result<(Value, f64, f64)> {
    let mut command = Command::new("time");
    command
        .current_dir(&scratch.path)
        .args(["--format=%M", "--output=peak"])
        .arg(workspace::program("rackscope"))
        .args(arguments);
    let (answer, seconds) = timed(|| json(&mut command))?;
    Ok((
        answer,
        seconds,
        std::fs::read_to_string(scratch.path.join("peak"))?
            .trim()
            .parse::<f64>()?
            * 1024.0
            / 1e6,
    ))
}

/// Fresh each run, and printed so that a miss can be repeated with `RACKSCOPE_SEED`.
fn first_seed() -> Result<u64> {
    let seed = match std::env::var("RACKSCOPE_SEED") {
        Ok(seed) => seed.parse()?,
        Err(_) => std::time::UNIX_EPOCH.elapsed()?.as_secs(),
    };
    eprintln!("Seeds from {seed}");
    Ok(seed)
}

fn number(value: &Value) -> Result<f64> {
    value.as_f64().context("the answer lacks a figure")
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
