//! Plans for namespaces with log-normal file sizes. The clusters, the block maps and the gains are simulated.

use std::io::Write;

use anyhow::Result;
use rackscope::placement::{Cluster, Placer, Strategy};
use rackscope::tables::Capacity;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use super::{Sheet, first_seed, number};
use crate::layout::REFERENCE;
use crate::process::json;
use crate::scratch::Scratch;
use crate::workspace;

const BLOCK_BYTES: u64 = 128 << 20;
const FILES_OF_A_VM: usize = 500;
/// Half of the files are smaller, and one in forty has over 2 GiB.
const MEDIAN_FILE_BYTES: f64 = 40e6;
const LOG_DEVIATION: f64 = 2.0;
const MOST_OVER_THE_BOUND: f64 = 1.05;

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

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    let mut worst_ratio = 0.0_f64;
    for (seed, (layout, late_vms)) in (first_seed()?..).zip(CLUSTERS) {
        let scratch = Scratch::new()?;
        let stored = write_inputs(&scratch, layout, late_vms, seed)?;
        let plan = |goal: &str| {
            let mut command = workspace::rackscope();
            command.current_dir(&scratch.path);
            json(command.args([
                "plan",
                "--from",
                ".",
                "--fsck",
                "fsck.txt",
                "--balance",
                goal,
            ]))
        };

        let whole = plan("pc")?;
        for answer in [&whole, &plan("none")?] {
            let ratio = number(&answer["bytes"])? / number(&answer["lower_bound_bytes"])?.max(1.0);
            worst_ratio = worst_ratio.max(ratio);
        }
        let name = format!("{layout} with {late_vms} new VMs");
        report(
            sheet,
            &name,
            stored,
            &whole["price"],
            &plan("lean")?["price"],
        )?;
    }

    sheet.row(
        format!(
            "Bytes over the lower bound, worst of {} plans",
            2 * CLUSTERS.len()
        ),
        "1.05",
        worst_ratio <= MOST_OVER_THE_BOUND,
        format!("{worst_ratio:.3}"),
        "",
    );
    Ok(())
}

fn report(sheet: &mut Sheet, name: &str, stored: f64, whole: &Value, lean: &Value) -> Result<()> {
    let moved = |cost: &Value| anyhow::Ok(100.0 * number(&cost["bytes"])? / stored);
    let gain = |cost: &Value| number(&cost["job_gain_percent"]);
    let shown = |cost: &Value| anyhow::Ok(format!("{:.1}% for {:.1}%", gain(cost)?, moved(cost)?));

    let has_the_gain = gain(&lean["total"])? >= 0.9 * gain(&whole["total"])?;
    let is_cheap = moved(&lean["balance"])? <= 0.5 * moved(&whole["balance"])?;
    sheet.row(
        format!("{name}: gain for the share of bytes moved"),
        "lean: 90% for 50%, or repairs alone",
        whole["advice"] == "repairs-alone" || (has_the_gain && is_cheap),
        format!(
            "repairs {}; lean {}",
            shown(&whole["safety"])?,
            shown(&lean["balance"])?
        ),
        format!("pc {}", shown(&whole["balance"])?),
    );
    Ok(())
}

/// Returns the bytes of all replicas.
fn write_inputs(scratch: &Scratch, layout: &str, late_vms: usize, seed: u64) -> Result<f64> {
    let mut cluster = Cluster::described(layout, 200.0)?;
    let nodes = cluster.topology().nodes.clone();
    let folder = &scratch.path;
    std::fs::write(folder.join("topology.yaml"), cluster.topology().to_yaml())?;
    std::fs::write(
        folder.join("pc.csv"),
        Capacity::to_csv(&cluster.capacities()),
    )?;
    for vm in nodes.len() - late_vms..nodes.len() {
        cluster.set_free_bytes(vm, 0);
    }

    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut placer = Placer::new(&cluster, Strategy::Hdfs, seed);
    let mut fsck = std::io::BufWriter::new(std::fs::File::create(folder.join("fsck.txt"))?);
    let mut stored = 0.0;
    let mut id = 0;
    for file in 0..FILES_OF_A_VM * nodes.len() {
        let size = file_bytes(&mut random);
        let blocks = placer.write_file(size.div_ceil(BLOCK_BYTES) as usize, BLOCK_BYTES, 3);
        let path = format!("/warehouse/table-{}/part-{file}", file / 200);
        let count = blocks.len();
        writeln!(
            fsck,
            "{path} {size} bytes, replicated: replication=3, {count} block(s):  OK"
        )?;

        for (position, replicas) in (0..).zip(&blocks) {
            let length = BLOCK_BYTES.min(size - position * BLOCK_BYTES);
            let holder = |&vm: &usize| {
                let address = &nodes[vm].machine.addresses[0];
                format!("DatanodeInfoWithStorage[{address}:9866,DS-1,DISK]")
            };
            let holders = replicas.iter().map(holder).collect::<Vec<_>>().join(", ");
            id += 1;
            writeln!(
                fsck,
                "{position}. BP-1-127.0.0.1-1:blk_{id}_1 len={length} Live_repl=3  [{holders}]"
            )?;
        }
        stored += 3.0 * size as f64;
    }
    writeln!(
        fsck,
        "Status: HEALTHY\n Number of data-nodes:\t{}",
        nodes.len()
    )?;
    writeln!(fsck, "The filesystem under path '/' is HEALTHY")?;
    fsck.flush()?;
    Ok(stored)
}

fn file_bytes(random: &mut impl Rng) -> u64 {
    // Twelve uniform numbers add up to nearly a normal one, with a deviation of 1.
    let normal: f64 = (0..12).map(|_| random.gen_range(-0.5..0.5)).sum();
    (MEDIAN_FILE_BYTES * (LOG_DEVIATION * normal).exp()).ceil() as u64
}
