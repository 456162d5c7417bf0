//! What plans gain for jobs, and how many bytes they move for it, in namespaces with files of realistic
//! sizes. The clusters, the block maps and the gains are simulated. The targets are those of
//! `docs/benchmarks.md`.
//!
//! A plan repairs unsafe blocks, and then balances. With `--balance pc` it balances fully by disk read
//! speed, and with `lean` it makes only the moves that gain most.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use rackscope::placement::{Cluster, Placer, Strategy};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use super::measuring::{first_seed, number};
use super::planner::write_output_folder;
use super::sheet::{Row, Sheet};
use crate::layout::REFERENCE;
use crate::process::json;
use crate::scratch::Scratch;
use crate::workspace;

/// A layout, and how many of its last VMs joined after the data was written.
const CLUSTERS: [(&str, usize); 7] = [
    (REFERENCE, 0),
    ("6,1,2,1/4,1,1", 0),
    ("2,2,2,2/2,2,2,2", 0),
    ("8*3,2,1,4,2,1,1", 0),
    ("4*8,6,4,1,1,1,1,2", 0),
    ("4*3,2,1,2,3,2,1,2", 16),
    ("5*1,1,1,1,1,1,1,1", 8),
];
/// The speed of each host's one disk.
const DISK_MB_S: f64 = 200.0;

// HDFS's defaults.
const BLOCK_BYTES: u64 = 128 << 20;
const REPLICAS: usize = 3;

const FILES_PER_VM: usize = 500;
const FILES_PER_FOLDER: usize = 200;
// File sizes are log-normal. Half of the files are under this median, and one in forty has over 2 GiB.
const MEDIAN_FILE_BYTES: f64 = 40e6;
const LOG_DEVIATION: f64 = 2.0;

/// How many times the least possible number of bytes a plan may move.
const MOST_OVER_THE_BOUND: f64 = 1.05;
/// A lean plan should have this share of the full plan's gain.
pub(super) const LEAST_LEAN_GAIN_SHARE: f64 = 0.9;
/// It may move this share of the bytes that the full plan moves for balance.
pub(super) const MOST_LEAN_BYTES_SHARE: f64 = 0.5;

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    let mut worst_ratio = 0.0_f64;
    for (seed, (layout, late_vms)) in (first_seed()?..).zip(CLUSTERS) {
        let scratch = Scratch::new()?;
        let stored_bytes = write_inputs(&scratch.path, layout, late_vms, seed)?;

        let full = plan(&scratch.path, "pc")?;
        let repairs_alone = plan(&scratch.path, "none")?;
        worst_ratio = worst_ratio.max(bytes_over_the_bound(&full)?);
        worst_ratio = worst_ratio.max(bytes_over_the_bound(&repairs_alone)?);

        let lean = plan(&scratch.path, "lean")?;
        let name = format!("{layout} with {late_vms} new VMs");
        report_prices(sheet, &name, stored_bytes, &full["price"], &lean["price"])?;
    }

    sheet.add(&Row {
        measure: &format!(
            "Bytes over the lower bound, worst of {} plans",
            2 * CLUSTERS.len()
        ),
        target: &MOST_OVER_THE_BOUND.to_string(),
        is_met: worst_ratio <= MOST_OVER_THE_BOUND,
        measured: &format!("{worst_ratio:.3}"),
        peer: "",
    });
    Ok(())
}

/// Runs `rackscope plan` on the inputs in a folder, and returns its answer.
fn plan(folder: &Path, balance: &str) -> Result<Value> {
    let mut command = workspace::rackscope();
    command
        .current_dir(folder)
        .args(["plan", "--from", ".", "--fsck", "fsck.txt"])
        .args(["--balance", balance]);
    json(&mut command)
}

/// The bytes that a plan moves, divided by the fewest that any plan could move.
fn bytes_over_the_bound(answer: &Value) -> Result<f64> {
    let moved = number(&answer["bytes"])?;
    let bound = number(&answer["lower_bound_bytes"])?;
    Ok(moved / bound.max(1.0))
}

/// What one part of a plan buys, and at what cost.
struct Price {
    gain_percent: f64,
    /// Of all bytes that are stored.
    moved_percent: f64,
}

impl Price {
    /// Reads `safety`, `balance` or `total` of the `price` in a plan's answer.
    fn of(part: &Value, stored_bytes: f64) -> Result<Self> {
        Ok(Self {
            gain_percent: number(&part["job_gain_percent"])?,
            moved_percent: 100.0 * number(&part["bytes"])? / stored_bytes,
        })
    }

    fn describe(&self) -> String {
        format!("{:.1}% for {:.1}%", self.gain_percent, self.moved_percent)
    }
}

/// Compares the `price` of the lean plan with that of the full one. The lean one has no target where the
/// full one advises that balancing is not worth it.
fn report_prices(
    sheet: &mut Sheet,
    name: &str,
    stored_bytes: f64,
    full: &Value,
    lean: &Value,
) -> Result<()> {
    let repairs = Price::of(&full["safety"], stored_bytes)?;
    let full_balance = Price::of(&full["balance"], stored_bytes)?;
    let full_total = Price::of(&full["total"], stored_bytes)?;
    let lean_balance = Price::of(&lean["balance"], stored_bytes)?;
    let lean_total = Price::of(&lean["total"], stored_bytes)?;

    let has_the_gain = lean_total.gain_percent >= LEAST_LEAN_GAIN_SHARE * full_total.gain_percent;
    let is_cheap = lean_balance.moved_percent <= MOST_LEAN_BYTES_SHARE * full_balance.moved_percent;
    sheet.add(&Row {
        measure: &format!("{name}: gain for the share of bytes moved"),
        target: "lean: 90% for 50%, or repairs alone",
        is_met: full["advice"] == "repairs-alone" || (has_the_gain && is_cheap),
        measured: &format!(
            "repairs {}; lean {}",
            repairs.describe(),
            lean_balance.describe()
        ),
        peer: &format!("pc {}", full_balance.describe()),
    });
    Ok(())
}

/// Writes a cluster's output folder, and an `fsck.txt` of its files. Returns the bytes of all replicas.
fn write_inputs(folder: &Path, layout: &str, late_vms: usize, seed: u64) -> Result<f64> {
    let mut cluster = Cluster::described(layout, DISK_MB_S)?;
    write_output_folder(&cluster, folder)?;

    // A VM without free space gets no blocks, as if it had not joined yet.
    let vms = cluster.topology().nodes.len();
    for vm in vms - late_vms..vms {
        cluster.set_free_bytes(vm, 0);
    }

    let mut fsck = BufWriter::new(File::create(folder.join("fsck.txt"))?);
    let stored_bytes = write_files(&mut fsck, &cluster, seed)?;
    writeln!(fsck, "Status: HEALTHY\n Number of data-nodes:\t{vms}")?;
    writeln!(fsck, "The filesystem under path '/' is HEALTHY")?;
    fsck.flush()?;
    Ok(stored_bytes)
}

/// Draws files, places them by HDFS's default policy, and lists them as fsck does. Returns the bytes of all
/// replicas.
fn write_files(fsck: &mut impl Write, cluster: &Cluster, seed: u64) -> Result<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut placer = Placer::new(cluster, Strategy::Hdfs, seed);
    let mut stored_bytes = 0.0;
    let mut block_id = 0;
    for file in 0..FILES_PER_VM * cluster.topology().nodes.len() {
        let size = draw_file_bytes(&mut random);
        let blocks = placer.write_file(size.div_ceil(BLOCK_BYTES) as usize, BLOCK_BYTES, REPLICAS);
        stored_bytes += REPLICAS as f64 * size as f64;

        let path = format!("/warehouse/table-{}/part-{file}", file / FILES_PER_FOLDER);
        let count = blocks.len();
        writeln!(
            fsck,
            "{path} {size} bytes, replicated: replication={REPLICAS}, {count} block(s):  OK"
        )?;
        for (position, replicas) in (0..).zip(&blocks) {
            block_id += 1;
            let length = BLOCK_BYTES.min(size - position * BLOCK_BYTES);
            let holders = list_holders(cluster, replicas);
            writeln!(
                fsck,
                "{position}. BP-1-127.0.0.1-1:blk_{block_id}_1 len={length} Live_repl={REPLICAS}  [{holders}]"
            )?;
        }
    }
    Ok(stored_bytes)
}

/// Names the DataNodes of these VMs, as fsck does.
fn list_holders(cluster: &Cluster, vms: &[usize]) -> String {
    let mut holders = Vec::new();
    for &vm in vms {
        let address = &cluster.topology().nodes[vm].machine.addresses[0];
        holders.push(format!("DatanodeInfoWithStorage[{address}:9866,DS-1,DISK]"));
    }
    holders.join(", ")
}

fn draw_file_bytes(random: &mut impl Rng) -> u64 {
    // Twelve uniform numbers add up to nearly a normal one, with a deviation of 1.
    let normal: f64 = (0..12).map(|_| random.gen_range(-0.5..0.5)).sum();
    (MEDIAN_FILE_BYTES * (LOG_DEVIATION * normal).exp()).ceil() as u64
}
