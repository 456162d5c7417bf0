//! Our placement policy in real HDFS: how quickly it decides, and where new blocks end up. The targets are
//! those of `docs/benchmarks.md`. A block is safe if it is on three hosts and in two racks.

use std::process::Command;

use anyhow::{Result, bail, ensure};
use rackscope::hadoop::Way;

use super::sheet::{Row, Sheet};
use crate::cloud::{Cloud, figures};
use crate::hdfs::{self, Hdfs, LATEST, SHELL, Setup};
use crate::process::output;

/// A program among the tests of our jar. Each line that it prints has the nodes, the blocks of a file, and
/// the nanoseconds of a decision by HDFS's default policy and by ours.
const POLICY_BENCHMARK: &str = "org.apache.hadoop.hdfs.server.blockmanagement.PolicyBenchmark";

const BLOCKS: usize = 1000;
const BLOCK_BYTES: usize = 1024;
/// How far a VM's share of the replicas may be from its share of the disk read speed (PC).
const MOST_SHARE_ERROR_PERCENT: f64 = 10.0;
/// In the reference layout.
const VMS_OF_THE_FIRST_HOST: usize = 3;

/// Times one decision of the Java policy, beside one of HDFS's default policy.
pub(super) fn measure_policy(sheet: &mut Sheet) -> Result<()> {
    let class_path = hdfs::class_path(LATEST)?;
    let lines = output(Command::new("java").args(["-cp", &class_path, POLICY_BENCHMARK]))?;
    ensure!(!lines.is_empty(), "the policy's benchmark printed nothing");

    for line in lines.lines() {
        let figures: Vec<f64> = line.split(' ').map(str::parse).collect::<Result<_, _>>()?;
        let [nodes, blocks, stock_ns, ours_ns] = figures[..] else {
            bail!("the benchmark's line is malformed");
        };
        sheet.add(&Row {
            measure: &format!("The Java policy's decision, {nodes} nodes, {blocks}-block files"),
            target: "no slower",
            is_met: ours_ns <= stock_ns,
            measured: &format!("{:.1} µs", ours_ns / 1000.0),
            peer: &format!("default {:.1} µs", stock_ns / 1000.0),
        });
    }
    Ok(())
}

/// Writes the same file under stock HDFS, and then under each method of telling HDFS about the hosts.
pub(super) fn measure_writes(sheet: &mut Sheet) -> Result<()> {
    let cloud = Cloud::reference()?;
    let answer = cloud.survey(&["--only", "rtt,pc,net"])?;
    let read_speeds = figures(&answer, &cloud.layout(), "read_mb_s");

    let mut hdfs = Hdfs::start(&cloud, Setup::stock(LATEST, &cloud.out()))?;
    hdfs.write("/data", BLOCKS, BLOCK_BYTES)?;
    let stock_safe = hdfs.safe_percent("/")?;
    let stock_error = 100.0 * hdfs.worst_share_error("/", &read_speeds)?;

    // In this order our own policy comes last, and stays for the rows after these.
    for method in Way::ALL.into_iter().rev() {
        hdfs.run(&[SHELL, "-rm", "/data"])?;
        hdfs.setup.site_file = Some(cloud.out().join(method.folder()).join("hdfs-site.xml"));
        hdfs.restart_namenode()?;
        hdfs.write("/data", BLOCKS, BLOCK_BYTES)?;

        let measure = format!("Safe new blocks, `{}`", method.folder());
        let peer = format!("stock {stock_safe:.1}%");
        report_safety(sheet, &measure, hdfs.safe_percent("/")?, &peer);
    }

    let error = 100.0 * hdfs.worst_share_error("/", &read_speeds)?;
    sheet.add(&Row {
        measure: "Our policy: worst node against its share of PC",
        target: &format!("{MOST_SHARE_ERROR_PERCENT}%"),
        is_met: error <= MOST_SHARE_ERROR_PERCENT,
        measured: &format!("{error:.1}%"),
        peer: &format!("stock {stock_error:.0}%"),
    });

    measure_recovery(sheet, &mut hdfs)
}

/// Kills all DataNodes of one host, and looks at where HDFS puts the replicas that replace theirs.
fn measure_recovery(sheet: &mut Sheet, hdfs: &mut Hdfs<'_>) -> Result<()> {
    for datanode in &mut hdfs.datanodes[..VMS_OF_THE_FIRST_HOST] {
        *datanode = None;
    }
    hdfs.wait_for_datanodes()?;
    hdfs.wait_for_quiet()?;

    let measure = "Our policy: safe after a host is killed and HDFS recovers";
    report_safety(sheet, measure, hdfs.safe_percent("/")?, "");
    Ok(())
}

fn report_safety(sheet: &mut Sheet, measure: &str, safe_percent: f64, peer: &str) {
    sheet.add(&Row {
        measure,
        target: "100%",
        is_met: safe_percent >= 100.0,
        measured: &format!("{safe_percent:.1}%"),
        peer,
    });
}
