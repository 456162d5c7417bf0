//! How evenly and how quickly the placement engine places new blocks, beside the method of the LDBAS
//! paper. Every cluster here is simulated, and the targets are those of `docs/benchmarks.md`.
//!
//! A layout lists the VMs on each host, with slashes between racks. `4*3,2,1` is four like racks.

use std::time::Instant;

use anyhow::Result;
use rackscope::placement::{Cluster, Strategy};
use rackscope::simulate::{self, Outcome, Workload};

use super::measuring::median;
use super::sheet::{Row, Sheet};

/// The cluster that the LDBAS paper simulates.
pub(super) const PAPERS_CLUSTER: &str = "3,2,1,1,1/2,2,2,1,1/3,2,1,1,1/2,2,2,1,1";
const NODES_128: &str = "4*3,2,1,2,3,2,1,2,3,2,1,2,3,2,1,2";
const NODES_10_000: &str = "250*3,2,1,2,3,2,1,2,3,2,1,2,3,2,1,2,3,2,1,2";
/// At this speed of a host's disk, a VM that has it to itself reads one block of 128 MiB a second.
const DISK_MB_S: f64 = 134.217_728;

const MOST_STD_EPT_S: f64 = 0.5;
const MOST_SHARE_ERROR_PERCENT: f64 = 5.0;
const MOST_DECISION_US: f64 = 1.0;
/// How many times slower a decision may be among 10,000 nodes than among 128.
const MOST_SLOWDOWN: f64 = 4.0;

const TIMING_RUNS: usize = 5;
const TIMED_FILES: usize = 20;
const TIMED_BLOCKS_PER_FILE: usize = 2000;
/// Fewer for the paper's method, whose decisions take far longer.
const TIMED_BLOCKS_PER_FILE_OF_LDBAS: usize = 50;

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    measure_large_files(sheet)?;
    measure_small_files(sheet)?;
    measure_decisions(sheet)
}

/// A simulated cluster in which each host has one disk, which its VMs share.
pub(super) fn cluster(layout: &str) -> Result<Cluster> {
    Ok(Cluster::described(layout, DISK_MB_S)?)
}

/// Simulates writing so many files of so many blocks each, always from the same seed.
fn write_files(layout: &str, strategy: Strategy, files: usize, blocks: usize) -> Result<Outcome> {
    let started = Instant::now();
    let cluster = cluster(layout)?;
    let workload = Workload::new(files, blocks, 1);
    Ok(simulate::simulate(&cluster, strategy, &workload, &|| {
        started.elapsed()
    }))
}

/// STD-EPT is the paper's measure of how evenly one file is spread: the standard deviation, over the VMs,
/// of the time that each is expected to need for its part.
fn measure_large_files(sheet: &mut Sheet) -> Result<()> {
    let ours = worst_std_ept_s(Strategy::Rackscope)?;
    let paper = worst_std_ept_s(Strategy::Ldbas)?;
    sheet.add(&Row {
        measure: "STD-EPT, worst of 64, 256 and 1,024 blocks",
        target: &format!("{MOST_STD_EPT_S:.2}"),
        is_met: ours <= MOST_STD_EPT_S,
        measured: &format!("{ours:.2}"),
        peer: &format!("LDBAS {paper:.2}"),
    });
    Ok(())
}

fn worst_std_ept_s(strategy: Strategy) -> Result<f64> {
    let mut worst_s = 0.0_f64;
    for blocks in [64, 256, 1024] {
        let outcome = write_files(PAPERS_CLUSTER, strategy, 1, blocks)?;
        worst_s = worst_s.max(outcome.std_ept_s);
    }
    Ok(worst_s)
}

/// A file of one block cannot be spread, but many should load each VM in proportion to its disk read speed.
fn measure_small_files(sheet: &mut Sheet) -> Result<()> {
    const FILES: usize = 10_000;

    let ours = write_files(PAPERS_CLUSTER, Strategy::Rackscope, FILES, 1)?;
    let paper = write_files(PAPERS_CLUSTER, Strategy::Ldbas, FILES, 1)?;
    sheet.add(&Row {
        measure: "10,000 one-block files, worst node against its share of PC",
        target: &format!("in proportion ({MOST_SHARE_ERROR_PERCENT}%)"),
        is_met: ours.worst_pc_share_error_percent <= MOST_SHARE_ERROR_PERCENT,
        measured: &format!("{:.1}%", ours.worst_pc_share_error_percent),
        peer: &format!("LDBAS {:.0}%", paper.worst_pc_share_error_percent),
    });
    Ok(())
}

/// Times the choice of one block's VMs, in a small and in a very large cluster.
fn measure_decisions(sheet: &mut Sheet) -> Result<()> {
    let small_us = decision_us(NODES_128, Strategy::Rackscope, TIMED_BLOCKS_PER_FILE)?;
    let large_us = decision_us(NODES_10_000, Strategy::Rackscope, TIMED_BLOCKS_PER_FILE)?;

    let paper_us = decision_us(NODES_128, Strategy::Ldbas, TIMED_BLOCKS_PER_FILE_OF_LDBAS)?;
    sheet.add(&Row {
        measure: "A decision, 128 nodes",
        target: &format!("{MOST_DECISION_US} µs"),
        is_met: small_us <= MOST_DECISION_US,
        measured: &format!("{small_us:.2} µs"),
        peer: &format!("LDBAS {paper_us:.1} µs"),
    });

    let paper_us = decision_us(
        NODES_10_000,
        Strategy::Ldbas,
        TIMED_BLOCKS_PER_FILE_OF_LDBAS,
    )?;
    sheet.add(&Row {
        measure: "A decision, 10,000 nodes",
        target: &format!("{MOST_SLOWDOWN} times that"),
        is_met: large_us <= MOST_SLOWDOWN * small_us,
        measured: &format!("{large_us:.2} µs, {:.1} times", large_us / small_us),
        peer: &format!("LDBAS {paper_us:.1} µs"),
    });
    Ok(())
}

/// The time of one decision, as the median of several runs.
fn decision_us(layout: &str, strategy: Strategy, blocks_per_file: usize) -> Result<f64> {
    let mut times_us = Vec::new();
    for _ in 0..TIMING_RUNS {
        let outcome = write_files(layout, strategy, TIMED_FILES, blocks_per_file)?;
        times_us.push(outcome.decision_ns / 1000.0);
    }
    Ok(median(times_us))
}
