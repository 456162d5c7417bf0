//! Real HDFS.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use rackscope::hadoop::Way;

use super::Sheet;
use crate::cloud::{Cloud, figures};
use crate::hdfs::{self, Hdfs, LATEST, SHELL, Setup};
use crate::process::output;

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
