//! How few moves `rackscope plan` needs, and what it costs on a large namespace. The clusters are
//! simulated, and were filled by HDFS's default policy. The targets are those of `docs/benchmarks.md`.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use anyhow::Result;
use rackscope::placement::{Cluster, Strategy};
use rackscope::simulate::{self, Workload};
use rackscope::tables::Capacity;
use serde_json::Value;

use super::measuring::{Profile, number, profile};
use super::placement::{PAPERS_CLUSTER, cluster};
use super::sheet::{Row, Sheet};
use crate::layout::REFERENCE;
use crate::scratch::Scratch;

/// The VMs on each host, with slashes between racks. `8*` repeats a rack.
const LAYOUTS: [&str; 6] = [
    REFERENCE,
    PAPERS_CLUSTER,
    "6,1,2,3,1/4,2,1,5,1",
    "2,2,2,2,2,2/2,2,2,2,2,2",
    "8*3,2,1,4,2,1,1",
    "4,3,2,1,1,1,2,3,2,1",
];
const NODES_1000: &str = "25*3,2,1,2,3,2,1,2,3,2,1,2,3,2,1,2,3,2,1,2";

/// So many files, of so many blocks each.
#[derive(Clone, Copy)]
struct Namespace {
    files: usize,
    blocks: usize,
}

const SMALL_NAMESPACES: [Namespace; 4] = [
    Namespace::of(1, 2048),
    Namespace::of(40, 100),
    Namespace::of(5000, 1),
    Namespace::of(20, 1000),
];

impl Namespace {
    const fn of(files: usize, blocks: usize) -> Self {
        Self { files, blocks }
    }
}

/// How many times the least possible number of moves a plan may have.
const MOST_OVER_THE_BOUND: f64 = 1.05;
// For ten million blocks.
const MOST_S: f64 = 30.0;
const MOST_PEAK_MB: f64 = 1000.0;

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    measure_moves(sheet)?;
    measure_a_million_blocks(sheet)?;
    measure_ten_million_blocks(sheet, "files of 100", Namespace::of(100_000, 100))?;
    measure_ten_million_blocks(sheet, "one-block files", Namespace::of(10_000_000, 1))
}

/// Plans for each small namespace on each layout, and reports the plan that is farthest from its bound.
fn measure_moves(sheet: &mut Sheet) -> Result<()> {
    let mut worst_ratio = 0.0_f64;
    for layout in LAYOUTS {
        for (seed, namespace) in (1..).zip(SMALL_NAMESPACES) {
            let answer = plan(layout, namespace, seed)?.answer;
            let ratio = moves_over_the_bound(&answer)?;
            if ratio > MOST_OVER_THE_BOUND {
                let Namespace { files, blocks } = namespace;
                eprintln!(
                    "{layout}, {files} files of {blocks}: {ratio:.3} {}",
                    answer["unmet"]
                );
            }
            worst_ratio = worst_ratio.max(ratio);
        }
    }

    let plans = LAYOUTS.len() * SMALL_NAMESPACES.len();
    sheet.add(&Row {
        measure: &format!("Moves over the lower bound, worst of {plans} plans"),
        target: &MOST_OVER_THE_BOUND.to_string(),
        is_met: worst_ratio <= MOST_OVER_THE_BOUND,
        measured: &format!("{worst_ratio:.3}"),
        peer: "",
    });
    Ok(())
}

/// A plan's moves, divided by the fewest that any plan could have. It is infinite if the plan leaves a goal
/// unmet, since doing too little would otherwise look good.
fn moves_over_the_bound(answer: &Value) -> Result<f64> {
    let meets_every_goal = answer["unmet"].as_array().is_some_and(Vec::is_empty);
    if !meets_every_goal {
        return Ok(f64::INFINITY);
    }
    Ok(number(&answer["moves"])? / number(&answer["lower_bound"])?)
}

fn measure_a_million_blocks(sheet: &mut Sheet) -> Result<()> {
    let run = plan(NODES_1000, Namespace::of(10_000, 100), 1)?;
    sheet.add(&Row {
        measure: "`plan`, 1 million blocks on 1,000 nodes",
        target: "",
        is_met: true,
        measured: &format!("{:.1} s, {:.0} MB", run.seconds, run.peak_mb),
        peer: "",
    });
    Ok(())
}

fn measure_ten_million_blocks(sheet: &mut Sheet, name: &str, namespace: Namespace) -> Result<()> {
    let run = plan(NODES_1000, namespace, 1)?;
    let million_moves = number(&run.answer["moves"])? / 1e6;
    sheet.add(&Row {
        measure: &format!("`plan`, 10 million blocks in {name}"),
        target: "30 s, 1 GB",
        is_met: run.seconds <= MOST_S && run.peak_mb <= MOST_PEAK_MB,
        measured: &format!(
            "{:.1} s, {:.0} MB, {million_moves:.1} million moves",
            run.seconds, run.peak_mb
        ),
        peer: "",
    });
    Ok(())
}

/// Fills a cluster, and profiles the whole of `rackscope plan`, from fsck's text to `moves.csv`.
fn plan(layout: &str, namespace: Namespace, seed: u64) -> Result<Profile> {
    const BUFFER_BYTES: usize = 1 << 20;

    let scratch = Scratch::new()?;
    let cluster = cluster(layout)?;
    write_output_folder(&cluster, &scratch.path)?;

    let workload = Workload::new(namespace.files, namespace.blocks, seed);
    let file = File::create(scratch.path.join("fsck.txt"))?;
    let mut fsck = BufWriter::with_capacity(BUFFER_BYTES, file);
    simulate::write_fsck(&cluster, Strategy::Hdfs, &workload, &mut fsck)?;
    // The disk should be at rest when the timing starts.
    fsck.into_inner()?.sync_all()?;

    profile(&scratch, &["plan", "--from", ".", "--fsck", "fsck.txt"])
}

/// Writes the topology and the disk read speeds of a simulated cluster, as a survey would have left them.
pub(super) fn write_output_folder(cluster: &Cluster, folder: &Path) -> Result<()> {
    std::fs::write(folder.join("topology.yaml"), cluster.topology().to_yaml())?;
    std::fs::write(
        folder.join("pc.csv"),
        Capacity::to_csv(&cluster.capacities()),
    )?;
    Ok(())
}
