//! Real HDFS.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use rackscope::hadoop::Way;

use super::{Sheet, median, number};
use crate::cloud::{Cloud, figures};
use crate::hdfs::{self, BALANCER, Hdfs, LATEST, SHELL, Setup, WEB};
use crate::layout::{Layout, REFERENCE};
use crate::network::Wiring;
use crate::process::{json, output, timed};

pub(super) fn measure_policy(sheet: &mut Sheet) -> Result<()> {
    let class = "org.apache.hadoop.hdfs.server.blockmanagement.PolicyBenchmark";
    let lines = output(Command::new("java").args(["-cp", &hdfs::class_path(LATEST)?, class]))?;
    ensure!(!lines.is_empty(), "the policy's benchmark printed nothing");
    for line in lines.lines() {
        let figures: Vec<f64> = line.split(' ').map(str::parse).collect::<Result<_, _>>()?;
        let [nodes, blocks, stock, ours] = figures
            .try_into()
            .ok()
            .context("the benchmark's line is malformed")?;
        let measure = format!("The Java policy's decision, {nodes} nodes, {blocks}-block files");
        sheet.row(
            measure,
            "no slower",
            ours <= stock,
            format!("{:.1} µs", ours / 1000.0),
            format!("default {:.1} µs", stock / 1000.0),
        );
    }
    Ok(())
}

pub(super) fn measure_scans(sheet: &mut Sheet) -> Result<()> {
    [REFERENCE, "6,1,2,1/4,1,1"]
        .into_iter()
        .try_for_each(|layout| scan(sheet, layout))
}

pub(super) fn measure_writes(sheet: &mut Sheet) -> Result<()> {
    let cloud = Cloud::reference()?;
    let pc = figures(
        &cloud.survey(&["--only", "rtt,pc,net"])?,
        &cloud.layout(),
        "read_mb_s",
    );
    let mut hdfs = Hdfs::start(&cloud, Setup::stock(LATEST, &cloud.out()))?;
    hdfs.write("/data", 1000, 1024)?;
    let (stock, stock_error) = (
        hdfs.safe_percent("/")?,
        100.0 * hdfs.worst_share_error("/", &pc)?,
    );
    for way in Way::ALL.into_iter().rev() {
        hdfs.run(&[SHELL, "-rm", "/data"])?;
        hdfs.setup.site_file = Some(cloud.out().join(way.folder()).join("hdfs-site.xml"));
        hdfs.restart_namenode()?;
        hdfs.write("/data", 1000, 1024)?;
        let safe = hdfs.safe_percent("/")?;
        sheet.row(
            format!("Safe new blocks, `{}`", way.folder()),
            "100%",
            safe == 100.0,
            format!("{safe:.1}%"),
            format!("stock {stock:.1}%"),
        );
    }
    let error = 100.0 * hdfs.worst_share_error("/", &pc)?;
    sheet.row(
        "Our policy: worst node against its share of PC",
        "10%",
        error <= 10.0,
        format!("{error:.1}%"),
        format!("stock {stock_error:.0}%"),
    );
    hdfs.datanodes[..3].fill_with(|| None);
    hdfs.wait_for_datanodes()?;
    hdfs.wait_for_quiet()?;
    let safe = hdfs.safe_percent("/")?;
    sheet.row(
        "Our policy: safe after a host is killed and HDFS recovers",
        "100%",
        safe == 100.0,
        format!("{safe:.1}%"),
        "",
    );
    Ok(())
}

/// Four DataNodes join empty. After each run every replica is put back, so that both start from the same blocks.
pub(super) fn beside_the_balancer(sheet: &mut Sheet) -> Result<()> {
    const BLOCK: usize = 512 << 10;
    let cloud = Cloud::reference()?;
    cloud.survey(&["--only", "rtt"])?;
    let mut hdfs = Hdfs::start(
        &cloud,
        Setup {
            disk_mib: Some(200),
            ..Setup::stock(LATEST, &cloud.out())
        },
    )?;
    let late = [2, 4, 9, 13];
    late.iter().for_each(|&vm| hdfs.datanodes[vm] = None);
    hdfs.restart_namenode()?;
    (0..8).try_for_each(|part| hdfs.write(&format!("/data/part-{part}"), 100, BLOCK))?;
    late.iter().try_for_each(|&vm| hdfs.start_datanode(vm))?;
    hdfs.wait_for_datanodes()?;
    let (skewed, safe_before) = (hdfs.blocks("/data")?, hdfs.safe_percent("/data")?);

    let plan_and_apply = |hdfs: &Hdfs<'_>| {
        json(&mut hdfs.rackscope(&[
            "plan",
            "--namenode",
            WEB,
            "--balance",
            "space",
            "--threshold",
            "5",
        ]))?;
        number(&json(&mut hdfs.rackscope(&["apply", "--execute"]))?["bytes"])
    };
    let balancer = |hdfs: &Hdfs<'_>| {
        moved_by_balancer(&output(hdfs.hadoop(BALANCER).args(["-threshold", "5"]))?)
    };
    // Once for nothing, so that neither meets DataNodes whose JVMs have never moved a block.
    plan_and_apply(&hdfs)?;
    ensure!(
        balancer(&hdfs)? == 0.0,
        "the Balancer found more to move after our plan"
    );
    let mut runs = [Vec::new(), Vec::new()];
    for tool in [0, 1].repeat(5) {
        hdfs.restore(&skewed)?;
        let (bytes, seconds) = timed(|| {
            if tool == 0 {
                plan_and_apply(&hdfs)
            } else {
                balancer(&hdfs)
            }
        })?;
        hdfs.wait_for_quiet()?;
        ensure!(
            bytes > 0.0 && hdfs.blocks("/data")? != skewed,
            "a run moved nothing"
        );
        runs[tool].push([bytes, seconds, hdfs.safe_percent("/data")?]);
    }
    let [
        [ours_bytes, ours_s, ours_safe],
        [peer_bytes, peer_s, peer_safe],
    ] = runs
        .map(|runs| [0, 1, 2].map(|figure| median(runs.iter().map(|run| run[figure]).collect())));
    let mib = |bytes: f64| bytes / f64::from(1 << 20);
    let name = "Four empty DataNodes join; balancing to 5 points";
    sheet.row(
        format!("{name}: moved"),
        "no more",
        ours_bytes <= peer_bytes,
        format!("{:.0} MiB", mib(ours_bytes)),
        format!("`hdfs balancer` {:.0} MiB", mib(peer_bytes)),
    );
    sheet.row(
        "The same: time until the command exits",
        "no more",
        ours_s <= peer_s,
        format!("{ours_s:.1} s"),
        format!("{peer_s:.1} s"),
    );
    sheet.row(
        format!("The same: safe blocks, from {safe_before:.1}%"),
        "",
        true,
        format!("{ours_safe:.1}%"),
        format!("{peer_safe:.1}%"),
    );
    Ok(())
}

/// From the Balancer's last row: time stamp, iteration, and then "Bytes Already Moved" with its unit.
fn moved_by_balancer(report: &str) -> Result<f64> {
    let row = report
        .lines()
        .rfind(|line| line.contains("hdfs://"))
        .context("the Balancer printed no iteration")?;
    let words: Vec<&str> = row.split_whitespace().collect();
    let unit = |word: &str| {
        ["B", "KB", "MB", "GB"]
            .iter()
            .position(|unit| *unit == word)
    };
    let (figure, power) = words
        .windows(2)
        .find_map(|pair| Some((pair[0], unit(pair[1])?)))
        .context("the Balancer's row has no size")?;
    Ok(figure.parse::<f64>()? * 1024_f64.powi(power as i32))
}

fn scan(sheet: &mut Sheet, layout: &str) -> Result<()> {
    const BLOCKS: usize = 512;
    const BLOCK: usize = 1 << 20;
    // Slow enough that a block takes many of the throttle's 100 ms slices, as a real block does on a real disk.
    const SCAN_MB_S: f64 = 3.0;
    let cloud = Cloud::start(Wiring::new(Layout::new(layout)))?;
    cloud.survey(&["--only", "rtt,pc,net"])?;
    let mut hdfs = Hdfs::start(&cloud, Setup::stock(LATEST, &cloud.out()))?;
    hdfs.write("/data/part", BLOCKS, BLOCK)?;
    let (disks, hosts) = (
        cloud
            .disks
            .as_ref()
            .context("the disks are not throttled")?,
        cloud.layout().hosts(),
    );
    let scan = |hdfs: &mut Hdfs<'_>| {
        (0..hosts).try_for_each(|host| disks.limit(host, SCAN_MB_S))?;
        let seconds = median((0..3).map(|_| hdfs.scan("/data")).collect::<Result<_>>()?);
        (0..hosts)
            .try_for_each(|host| disks.limit(host, crate::cloud::DISK_MB_S))
            .map(|()| seconds)
    };
    let before = scan(&mut hdfs)?;
    let placed = hdfs.blocks("/data")?;
    json(&mut hdfs.rackscope(&["plan", "--namenode", WEB]))?;
    json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    ensure!(
        hdfs.blocks("/data")? != placed && hdfs.safe_percent("/data")? == 100.0,
        "apply did not repair the blocks"
    );
    let (after, limit) = (
        scan(&mut hdfs)?,
        (BLOCKS * BLOCK) as f64 / 1e6 / (SCAN_MB_S * hosts as f64),
    );
    let measured = format!(
        "{after:.1} s: {:+.1}% on the limit, {:.1}% quicker",
        100.0 * (after / limit - 1.0),
        100.0 * (1.0 - after / before)
    );
    sheet.row(
        format!("Scan of 512 blocks after balancing by PC, layout {layout}"),
        "5% of the limit",
        after <= 1.05 * limit,
        measured,
        format!("before: {before:.1} s"),
    );
    Ok(())
}
