//! `plan` and `apply` beside `hdfs balancer`, after four empty DataNodes have joined a cluster. Both tools
//! start from the very same blocks, and have the same bandwidth. The targets are those of
//! `docs/benchmarks.md`.

use anyhow::{Context, Result, bail, ensure};

use super::measuring::{BYTES_PER_MIB, median_of, number};
use super::sheet::{Row, Sheet};
use crate::cloud::Cloud;
use crate::hdfs::{ADMIN, BALANCER, Hdfs, LATEST, Setup, WEB};
use crate::network;
use crate::process::{json, output, timed, wait_until};

// The first twelve DataNodes end up half full.
const FILES: usize = 8;
const BLOCKS_PER_FILE: usize = 100;
const BLOCK_BYTES: usize = 512 << 10;
const DISK_MIB: u32 = 200;
/// The VMs whose DataNodes join after the data is written. Each rack has two of them.
const LATE_VMS: [usize; 4] = [2, 4, 9, 13];

/// How many percentage points a DataNode's use may be from the cluster's when the tools are done.
const THRESHOLD: &str = "5";
/// Bytes a second for each DataNode. Each new one then needs over a minute for its share.
const BANDWIDTH: u64 = 1 << 20;
/// For putting the blocks back. It is no higher because a DataNode keeps up to half a second's worth of it
/// as a head start for the next run.
const QUICK_BANDWIDTH: u64 = 4 << 20;
/// Hadoop's default port for commands to a DataNode.
const DATANODE_IPC_PORT: u16 = 9867;

const RUNS: usize = 5;
/// Our time, as a share of the Balancer's.
const MOST_TIME_SHARE: f64 = 0.8;

/// Balances the cluster, and returns the bytes that it moved.
type Tool = fn(&Hdfs<'_>) -> Result<f64>;

/// The cluster before any balancing, to which it is put back for each run.
struct Start {
    /// As [`Hdfs::blocks`] lists them.
    blocks: Vec<(String, Vec<usize>)>,
    used_bytes: usize,
    safe_percent: f64,
}

/// What one tool did in one run.
struct Run {
    moved_mib: f64,
    seconds: f64,
    /// The share of the blocks that are on three hosts and two racks afterwards.
    safe_percent: f64,
}

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    let cloud = Cloud::reference()?;
    cloud.survey(&["--only", "rtt"])?;
    let mut hdfs = start_unbalanced(&cloud)?;
    let start = Start {
        blocks: hdfs.blocks("/data")?,
        used_bytes: used_bytes(&mut hdfs)?,
        safe_percent: hdfs.safe_percent("/data")?,
    };

    // One run is not timed, so that neither tool meets DataNodes whose JVMs have never moved a block.
    plan_and_apply(&hdfs)?;
    let left_to_move = run_balancer(&hdfs)?;
    ensure!(
        left_to_move == 0.0,
        "the Balancer found more to move after our plan"
    );

    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    for _ in 0..RUNS {
        ours.push(time_tool(&mut hdfs, &start, plan_and_apply)?);
        theirs.push(time_tool(&mut hdfs, &start, run_balancer)?);
    }
    report(
        sheet,
        &medians(&ours),
        &medians(&theirs),
        start.safe_percent,
    );
    Ok(())
}

/// Writes the data to twelve DataNodes, and then starts the other four.
fn start_unbalanced(cloud: &Cloud) -> Result<Hdfs<'_>> {
    let mut setup = Setup::stock(LATEST, &cloud.out()).with_all(&[
        // Hadoop's own value. The lab's shorter one would end the Balancer's iterations early.
        ("dfs.balancer.max-no-move-interval", "60000"),
        (
            "dfs.datanode.balance.bandwidthPerSec",
            &QUICK_BANDWIDTH.to_string(),
        ),
        // After ten minutes `du` would round each file up to whole pages, and later runs would start fuller.
        ("fs.du.interval", "86400000"),
    ]);
    setup.disk_mib = Some(DISK_MIB);
    setup.late_vms = LATE_VMS.to_vec();

    let mut hdfs = Hdfs::start(cloud, setup)?;
    for part in 0..FILES {
        hdfs.write(&format!("/data/part-{part}"), BLOCKS_PER_FILE, BLOCK_BYTES)?;
    }
    for vm in LATE_VMS {
        hdfs.start_datanode(vm)?;
    }
    hdfs.wait_for_datanodes()?;
    Ok(hdfs)
}

/// Puts every replica back to the start, and times one tool from there.
fn time_tool(hdfs: &mut Hdfs<'_>, start: &Start, tool: Tool) -> Result<Run> {
    set_bandwidth(hdfs, QUICK_BANDWIDTH)?;
    hdfs.restore(&start.blocks)?;
    // Both tools go by each DataNode's use, which counts a replica until its file is deleted.
    wait_until("the DataNodes have deleted the moved replicas", || {
        Ok(used_bytes(hdfs)? < start.used_bytes + BLOCK_BYTES)
    })?;
    set_bandwidth(hdfs, BANDWIDTH)?;

    let (bytes, seconds) = timed(|| tool(hdfs))?;
    hdfs.wait_for_quiet()?;
    eprintln!("  {bytes} bytes in {seconds:.1} s");
    ensure!(hdfs.blocks("/data")? != start.blocks, "a run moved nothing");

    Ok(Run {
        moved_mib: bytes / BYTES_PER_MIB,
        seconds,
        safe_percent: hdfs.safe_percent("/data")?,
    })
}

/// What all DataNodes together hold, by the first line of `dfsadmin -report` like `DFS Used: 1024 (1 KB)`.
fn used_bytes(hdfs: &mut Hdfs<'_>) -> Result<usize> {
    let report = hdfs.run(&[ADMIN, "-report"])?;
    let total = report
        .lines()
        .find_map(|line| line.strip_prefix("DFS Used: "));
    let figure = total.and_then(|total| total.split(' ').next());
    Ok(figure.context("the report has no total")?.parse()?)
}

/// Sets how fast each DataNode may move replicas, and waits until every one has heard of it.
fn set_bandwidth(hdfs: &mut Hdfs<'_>, bytes_per_s: u64) -> Result<()> {
    hdfs.run(&[ADMIN, "-setBalancerBandwidth", &bytes_per_s.to_string()])?;

    let expected = format!(" {bytes_per_s} ");
    for vm in 0..hdfs.datanodes.len() {
        let address = format!("{}:{DATANODE_IPC_PORT}", network::address(vm));
        wait_until("the DataNode has its new bandwidth", || {
            let told = hdfs.run(&[ADMIN, "-getBalancerBandwidth", &address])?;
            Ok(told.contains(&expected))
        })?;
    }
    Ok(())
}

/// Rackscope as a [`Tool`].
fn plan_and_apply(hdfs: &Hdfs<'_>) -> Result<f64> {
    let mut plan = hdfs.rackscope(&["plan", "--namenode", WEB]);
    json(plan.args(["--balance", "space", "--threshold", THRESHOLD]))?;

    let applied = json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    number(&applied["bytes"])
}

/// `hdfs balancer` as a [`Tool`].
fn run_balancer(hdfs: &Hdfs<'_>) -> Result<f64> {
    let printed = output(hdfs.hadoop(BALANCER).args(["-threshold", THRESHOLD]))?;
    bytes_moved_by_balancer(&printed)
}

/// Reads the last row of the Balancer's table. Its first size, such as `304 MB`, is "Bytes Already Moved".
fn bytes_moved_by_balancer(printed: &str) -> Result<f64> {
    let row = printed
        .lines()
        .rfind(|line| line.contains("hdfs://"))
        .context("the Balancer printed no iteration")?;

    let words: Vec<&str> = row.split_whitespace().collect();
    for (figure, unit) in words.iter().zip(words.iter().skip(1)) {
        let bytes_per_unit = match *unit {
            "B" => 1.0,
            "KB" => 1024.0,
            "MB" => BYTES_PER_MIB,
            "GB" => 1024.0 * BYTES_PER_MIB,
            _ => continue,
        };
        return Ok(figure.parse::<f64>()? * bytes_per_unit);
    }
    bail!("the Balancer's row has no size")
}

fn medians(runs: &[Run]) -> Run {
    Run {
        moved_mib: median_of(runs, |run| run.moved_mib),
        seconds: median_of(runs, |run| run.seconds),
        safe_percent: median_of(runs, |run| run.safe_percent),
    }
}

fn report(sheet: &mut Sheet, ours: &Run, theirs: &Run, safe_before: f64) {
    sheet.add(&Row {
        measure: &format!("Four empty DataNodes join; balancing to {THRESHOLD} points: moved"),
        target: "no more",
        is_met: ours.moved_mib <= theirs.moved_mib,
        measured: &format!("{:.0} MiB", ours.moved_mib),
        peer: &format!("`hdfs balancer` {:.0} MiB", theirs.moved_mib),
    });

    let time_share = ours.seconds / theirs.seconds;
    sheet.add(&Row {
        measure: "The same: time until the command exits",
        target: &format!("{MOST_TIME_SHARE} of its time"),
        is_met: time_share <= MOST_TIME_SHARE,
        measured: &format!("{:.1} s, {time_share:.2}", ours.seconds),
        peer: &format!("{:.1} s", theirs.seconds),
    });

    sheet.add(&Row {
        measure: &format!("The same: safe blocks, from {safe_before:.1}%"),
        target: "",
        is_met: true,
        measured: &format!("{:.1}%", ours.safe_percent),
        peer: &format!("{:.1}%", theirs.safe_percent),
    });
}
