//! Real HDFS on the lab's VMs. This file has what the stories share, and runs the jar's own tests.

mod logins;
mod namenodes;
mod older_releases;
mod production;
mod sixteen_nodes;
mod troubles;

use std::process::Command;

use anyhow::{Context, Result};
use rackscope::hadoop::Way;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::hdfs::{self, ADMIN, EC_ADMIN, Hdfs, LATEST, OLDER, SHELL, WEB};
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::{JAVA, Need};
use rackscope_lab::network::Wiring;
use rackscope_lab::process::{Process, json, output, wait_until};
use serde_json::Value;

use crate::{apply, needs, untimed_test};

pub(crate) const VMS: &[Need] = &[Need::Namespaces, Need::Room];
const KERBEROS: &[Need] = &[
    Need::Program("krb5kdc"),
    Need::Program("kadmin.local"),
    Need::Program("kinit"),
];

/// VMs whose output folder has their true layout.
pub(crate) fn labelled(layout: &str) -> Result<Cloud> {
    let cloud = Cloud::start(Wiring::new(Layout::new(layout)))?;
    cloud.survey(&["--only", "rtt", "--labels", cloud.labels()?])?;
    Ok(cloud)
}

/// The JSON and the exit code of a command that may fail.
fn answer(command: &mut Command) -> Result<(Value, i32)> {
    let output = command.arg("--json").output()?;
    let code = output.status.code().context("it was killed")?;
    Ok((serde_json::from_slice(&output.stdout)?, code))
}

/// A new folder with one file of RS-3-2, of which a group holds 3 MiB.
fn write_coded(hdfs: &mut Hdfs<'_>, folder: &str, mib: usize) -> Result<()> {
    const POLICY: &str = "RS-3-2-1024k";
    hdfs.run(&[SHELL, "-mkdir", "-p", folder])?;
    hdfs.run(&[EC_ADMIN, "-enablePolicy", "-policy", POLICY])?;
    hdfs.run(&[EC_ADMIN, "-setPolicy", "-path", folder, "-policy", POLICY])?;
    hdfs.write(&format!("{folder}/part"), mib, 1 << 20)
}

/// Kills the active NameNode while blocks move at a low `bandwidth`. Returns the answer of `apply`, which must succeed.
fn apply_through_a_failover(cloud: &Cloud, hdfs: &mut Hdfs<'_>, bandwidth: &str) -> Result<Value> {
    hdfs.run(&[ADMIN, "-setBalancerBandwidth", bandwidth])?;
    let before = hdfs.blocks("/data")?;
    let mut command = hdfs.rackscope(&["apply", "--execute", "--moves-per-node", "1", "--json"]);
    let mut apply = Process::converse(&mut command, &cloud.path("apply.log"))?;
    wait_until("blocks are moving", || Ok(hdfs.blocks("/data")? != before))
        .with_context(|| apply.log())?;

    hdfs.fail_over()?;
    hdfs.run(&[ADMIN, "-setBalancerBandwidth", "100000000"])?;
    let applied: Value = serde_json::from_reader(apply.child.stdout.take().context("no output")?)?;
    assert!(
        apply.child.wait()?.success(),
        "{applied:#}\n{}",
        apply.log()
    );
    assert!(
        apply.log().contains("as after a failover"),
        "{}",
        apply.log()
    );
    Ok(applied)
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
