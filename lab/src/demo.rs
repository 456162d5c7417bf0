//! `cargo lab demo`: a survey, a plan and a report, on as much of a lab as the machine allows.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::cloud::{Cloud, SPACED_PROBES};
use crate::hdfs::{self, Hdfs};
use crate::needs::{self, Need};
use crate::process::output;
use crate::scratch::Scratch;
use crate::workspace;

/// By host: how fast its crystal runs. They are close, since their offsets must stay within the 125 µs that
/// a frame takes in a rack.
const CRYSTALS_PPM: [f64; 8] = [0.3, -0.9, 1.2, -0.3, 0.9, 0.0, -0.6, 0.6];
/// About half the time for which a survey reads the clocks, so that the offsets stay small at both ends.
const CRYSTALS_MEET_AFTER: Duration = Duration::from_secs(35);
/// The number of `vm7`, which sends traffic so that the report has some network load to show.
const CHATTERING_VM: usize = 6;

/// The files of the recorded survey in `topology-out/example`.
const RECORDED_FILES: [&str; 5] = [
    "topology.yaml",
    "rtt.csv",
    "clocks.csv",
    "pc.csv",
    "netload.csv",
];

// The data on real HDFS: 512 blocks, which are small so that they are soon written and moved.
const FILES: usize = 4;
const BLOCKS_PER_FILE: usize = 128;
const BLOCK_BYTES: usize = 64 << 10;

/// Runs the demo, and leaves its results in the folder `out`. With `with_hdfs` it also repairs real HDFS.
pub fn run(out: &Path, with_hdfs: bool) -> Result<()> {
    let out = &std::path::absolute(out)?;
    match Need::Namespaces.check() {
        Ok(()) => run_live(out, with_hdfs)?,
        Err(reason) => {
            step(&format!(
                "No lab VMs can run here: {reason:#}.\nReplaying the recorded survey in topology-out/example instead"
            ));
            replay_recorded_survey(out)?;
            plan_on_simulated_blocks(out)?;
        }
    }

    println!("\nThe report is {}", out.join("report.html").display());
    Ok(())
}

fn replay_recorded_survey(out: &Path) -> Result<()> {
    let example = workspace::root().join("topology-out/example");
    std::fs::create_dir_all(out)?;
    for name in RECORDED_FILES {
        std::fs::copy(example.join(name), out.join(name))?;
    }

    let mut infer = workspace::rackscope();
    infer.args(["infer", "--rtt"]).arg(out.join("rtt.csv"));
    show(&mut infer, out)
}

fn run_live(out: &Path, with_hdfs: bool) -> Result<()> {
    let cloud = start_and_survey(out)?;
    if !with_hdfs {
        return plan_on_simulated_blocks(out);
    }
    if let Err(reason) = needs::check_all(&[needs::JAVA]) {
        println!("HDFS cannot run here: {reason:#}.");
        return plan_on_simulated_blocks(out);
    }
    repair_real_hdfs(&cloud, out)
}

fn start_and_survey(out: &Path) -> Result<Cloud> {
    step(
        "Starting 16 agents on 8 hosts in 2 racks. The delays, crystals and disk limits are emulated, and vm7 chatters",
    );
    let cloud = Cloud::reference()?;
    cloud.configure(SPACED_PROBES)?;
    if let Err(reason) = Need::Throttling.check() {
        println!("PC will not show the hosts, because {reason:#}.");
    }
    cloud
        .network
        .wiring()
        .skew(CRYSTALS_PPM.to_vec(), CRYSTALS_MEET_AFTER);

    let chatter = cloud.chatter(CHATTERING_VM, cloud.network.collector_port())?;
    show(&mut cloud.rackscope(&["survey"]), out)?;
    drop(chatter);
    Ok(cloud)
}

/// The VMs report this machine's own free space, however little that is. So the blocks are small, and the
/// plan may fill the disks to the brim.
fn plan_on_simulated_blocks(out: &Path) -> Result<()> {
    step("Planning on a simulated block map, placed by HDFS's default rules");
    let scratch = Scratch::new()?;
    let fsck = scratch.path.join("fsck.txt");

    let mut simulate = workspace::rackscope();
    simulate.args(["simulate", "--files", "32", "--blocks", "64"]);
    simulate.args(["--block-size", "1M"]);
    simulate.arg("--from").arg(out);
    simulate.arg("--write-fsck").arg(&fsck);
    output(&mut simulate)?;

    let mut plan = workspace::rackscope();
    plan.args(["plan", "--max-fill", "100"]);
    plan.arg("--fsck").arg(&fsck);
    show(&mut plan, out)
}

/// Writes data under HDFS's default policy, plans and applies the repairs, and verifies the result.
fn repair_real_hdfs(cloud: &Cloud, out: &Path) -> Result<()> {
    step(&format!(
        "Starting HDFS {} with the new topology.sh and the stock placement policy",
        hdfs::LATEST
    ));
    let mut hdfs = Hdfs::start(cloud, hdfs::Setup::stock(hdfs::LATEST, out))?;
    for part in 0..FILES {
        hdfs.write(&format!("/data/part-{part}"), BLOCKS_PER_FILE, BLOCK_BYTES)?;
    }
    let checksums_before = hdfs.checksums()?;
    println!(
        "Wrote {} blocks. {:.1}% are on three hosts and two racks.",
        FILES * BLOCKS_PER_FILE,
        hdfs.safe_percent("/")?
    );

    step("Planning");
    show(&mut hdfs.rackscope(&["plan", "--namenode", hdfs::WEB]), out)?;

    step("Applying");
    show(&mut hdfs.rackscope(&["apply", "--execute"]), out)?;

    let safe = hdfs.safe_percent("/")?;
    ensure!(
        safe >= 100.0 && hdfs.checksums()? == checksums_before,
        "{safe}% of the blocks are safe, or a file changed"
    );
    println!(
        "\nAll blocks are now on three hosts and two racks, and every file reads back unchanged."
    );
    Ok(())
}

/// Prints the heading of a step.
fn step(text: &str) {
    println!("\n== {text}");
}

/// Runs a command of `rackscope` on the output folder `out`, and lets the user see what it prints.
fn show(command: &mut Command, out: &Path) -> Result<()> {
    let status = command.env("RACKSCOPE_OUT", out).status()?;
    ensure!(status.success(), "the demo stopped at a failed command");
    Ok(())
}
