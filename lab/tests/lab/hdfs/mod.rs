//! Real HDFS on the lab's VMs. This file has what the stories share, and runs the jar's own tests.

mod older_releases;
mod sixteen_nodes;
mod troubles;

use std::process::Command;

use anyhow::{Context, Result};
use rackscope::hadoop::Way;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::hdfs::{self, EC_ADMIN, Hdfs, LATEST, OLDER, SHELL, WEB};
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::{JAVA, Need};
use rackscope_lab::network::Wiring;
use rackscope_lab::process::{json, output};
use serde_json::Value;

use crate::{apply, needs, untimed_test};

pub(crate) const VMS: &[Need] = &[Need::Namespaces, Need::Room];

/// VMs whose output folder has their true layout.
pub(crate) fn labelled(layout: &str) -> Result<Cloud> {
    let cloud = Cloud::start(Wiring::new(Layout::new(layout)))?;
    cloud.survey(&["--only", "rtt", "--labels", cloud.labels()?])?;
    Ok(cloud)
}

/// The JSON and the exit code of a command that may fail.
pub(crate) fn answer(command: &mut Command) -> Result<(Value, i32)> {
    let output = command.arg("--json").output()?;
    let code = output.status.code().context("it was killed")?;
    Ok((serde_json::from_slice(&output.stdout)?, code))
}

/// A new folder with one file of RS-3-2, of which a group holds 3 MiB.
pub(crate) fn write_coded(hdfs: &mut Hdfs<'_>, folder: &str, mib: usize) -> Result<()> {
    const POLICY: &str = "RS-3-2-1024k";
    hdfs.run(&[SHELL, "-mkdir", "-p", folder])?;
    hdfs.run(&[EC_ADMIN, "-enablePolicy", "-policy", POLICY])?;
    hdfs.run(&[EC_ADMIN, "-setPolicy", "-path", folder, "-policy", POLICY])?;
    hdfs.write(&format!("{folder}/part"), mib, 1 << 20)
}

fn plan(hdfs: &Hdfs<'_>, balance: &str) -> Result<Value> {
    json(&mut hdfs.rackscope(&["plan", "--namenode", WEB, "--balance", balance]))
}

/// The names of the checks that fail.
fn doctor(hdfs: &Hdfs<'_>) -> Result<Vec<String>> {
    let (answer, _) = answer(&mut hdfs.rackscope(&["doctor", "--namenode", WEB]))?;
    let findings = answer["findings"]
        .as_array()
        .with_context(|| answer.to_string())?;
    Ok(findings
        .iter()
        .map(|finding| finding["check"].as_str().unwrap().to_owned())
        .collect())
}

/// Restarts the NameNode with the settings that Rackscope wrote for a method.
fn switch_to(hdfs: &mut Hdfs<'_>, cloud: &Cloud, way: Way) -> Result<()> {
    hdfs.setup.site_file = Some(cloud.out().join(way.folder()).join("hdfs-site.xml"));
    hdfs.restart_namenode()
}

#[apply(untimed_test)]
fn the_one_jar_passes_its_tests_on_each_release() -> Result<()> {
    needs!(JAVA);
    let classes = [
        "org.apache.hadoop.hdfs.server.blockmanagement.RackscopePlacementPolicyTest",
        "org.apache.hadoop.hdfs.server.blockmanagement.RackscopeStripedPlacementPolicyTest",
        "org.rackscope.hadoop.RankingTest",
        "org.rackscope.hadoop.StepTest",
    ];
    for version in OLDER.into_iter().chain([LATEST]) {
        let report = output(
            Command::new("java")
                .args([
                    "-cp",
                    &hdfs::class_path(version)?,
                    "org.junit.runner.JUnitCore",
                ])
                .args(classes),
        )?;
        assert!(report.contains("\nOK ("), "{version}: {report}");
        assert!(!report.contains("(0 tests)"), "{version}: {report}");
    }
    Ok(())
}
