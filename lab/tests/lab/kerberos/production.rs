//! Everything at once: Kerberos, HTTPS, two NameNodes, erasure coding, snapshots and a writer that never stops.

use std::io::{BufRead, BufReader, Write};

use anyhow::{Context, Result};
use rackscope::hadoop::Way;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::hdfs::{self, ADMIN, BALANCER, Hdfs, LATEST, SHELL, Setup};
use rackscope_lab::needs::JAVA;
use rackscope_lab::process::{Process, json, wait_until};
use rackscope_lab::watch::Watch;
use serde_json::json;

use super::KERBEROS;
use crate::failover::apply_through_a_failover;
use crate::hdfs::{VMS, answer, labelled, write_coded};
use crate::{apply, failure, needs, untimed_test};

const NAMENODES: &str = "https://master:9870,https://master:9871";
const PLAN: [&str; 5] = ["plan", "--namenode", NAMENODES, "--balance", "none"];
/// The last VM, alone on its host. Its DataNode starts late.
const NEWCOMER: usize = 9;

#[apply(untimed_test)]
fn a_busy_secured_cluster_is_repaired_through_a_failover_and_then_balanced() -> Result<()> {
    needs!(VMS, JAVA, KERBEROS);
    let cloud = labelled("2,1/2,1/2,1,1")?;
    let (_kdc, mut setup) = hdfs::secure(&cloud, Setup::stock(LATEST, &cloud.out()))?;
    setup = hdfs::with_https(&cloud, hdfs::with_spnego(&cloud, setup))?;
    setup.disk_mib = Some(60);
    setup.site_file = Some(cloud.out().join(Way::Plugin.folder()).join("hdfs-site.xml"));
    setup.late_vms = vec![NEWCOMER];

    // Without their table our policies leave the choice to HDFS, which gives the old data its faults.
    std::fs::remove_file(cloud.out().join("hadoop/plugin/placement.txt"))?;
    let mut hdfs = Hdfs::start_pair(&cloud, setup)?;
    let mut writer = Process::converse(
        hdfs.hadoop("org.rackscope.hadoop.LabWriter")
            .arg("/live/log"),
        &cloud.path("writer.log"),
    )?;
    write_old_data(&mut hdfs)?;
    wait_until("the writer is in its third block", || {
        Ok(hdfs.blocks("/live").is_ok_and(|blocks| blocks.len() >= 3))
    })?;
    let sums = old_checksums(&mut hdfs)?;
    for path in ["/data/plain", "/data/coded", "/kept"] {
        assert!(!hdfs.endangered(path)?.is_empty(), "{path}");
    }

    keep_within_one_block(&mut writer, &mut hdfs)?;
    let watch = watch_plans_by_keytab(&cloud, &hdfs)?;
    tell(&mut writer, "fast")?;
    let applied = apply_through_a_failover(&cloud, &mut hdfs, "100000")?;
    assert_eq!(
        applied["done"].as_f64(),
        Some(watch.metric("planned_moves")?),
        "{applied:#}"
    );
    hdfs.revive_first()?;

    // What the writer had open while that plan was made.
    keep_within_one_block(&mut writer, &mut hdfs)?;

    json(&mut hdfs.rackscope(&PLAN))?;
    json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert_eq!(hdfs.endangered("/")?, [""; 0]);

    tell(&mut writer, "fast")?;
    the_balancer_fills_a_new_node(&mut hdfs)?;
    write_coded(&mut hdfs, "/fresh", 12)?;
    keep_within_one_block(&mut writer, &mut hdfs)?;
    assert_eq!(hdfs.endangered("/")?, [""; 0]);
    checks_pass_and_name_unread_snapshots(&hdfs)?;

    assert_eq!(old_checksums(&mut hdfs)?, sums);
    let written = tell(&mut writer, "stop")?;
    assert_eq!(
        hdfs.run(&["checksums", "/live"])?.trim(),
        format!("hdfs://lab/live/log {written}")
    );
    Ok(())
}

fn checks_pass_and_name_unread_snapshots(hdfs: &Hdfs<'_>) -> Result<()> {
    let checked = json(hdfs.rackscope(&PLAN).arg("--check"))?;
    assert_eq!(checked["before"]["erasure_coded_destroyed_by_a_rack"], 0);

    let below_snapshots = json(hdfs.rackscope(&PLAN).args(["--path", "/kept/lowered"]))?;
    let not_read = below_snapshots["not_read"].to_string();
    assert!(not_read.contains("snapshots of /kept"), "{not_read}");

    let (examined, _) =
        answer(&mut hdfs.rackscope(&["doctor", "--namenode", "https://master:9871"]))?;
    assert_eq!(examined["findings"], json!([]));
    assert_eq!(examined["namenodes"].as_array().map(Vec::len), Some(2));
    Ok(())
}

fn write_old_data(hdfs: &mut Hdfs<'_>) -> Result<()> {
    hdfs.write("/data/plain", 100, 128 << 10)?;
    write_coded(hdfs, "/data/coded", 48)?;

    // Only the snapshot holds the first file, and only the snapshot asks for the second's third replica.
    hdfs.write("/kept/deleted", 40, 1024)?;
    hdfs.write("/kept/lowered", 40, 1024)?;
    hdfs.run(&[ADMIN, "-allowSnapshot", "/kept"])?;
    hdfs.run(&[SHELL, "-createSnapshot", "/kept", "then"])?;
    hdfs.run(&[SHELL, "-rm", "/kept/deleted"])?;
    hdfs.run(&[SHELL, "-setrep", "2", "/kept/lowered"])?;
    Ok(())
}

fn old_checksums(hdfs: &mut Hdfs<'_>) -> Result<String> {
    Ok(hdfs.checksums()? + &hdfs.run(&["checksums", "/kept/.snapshot/then"])?)
}

fn watch_plans_by_keytab<'a>(cloud: &'a Cloud, hdfs: &Hdfs<'_>) -> Result<Watch<'a>> {
    let ticket = cloud.path("hadoop/conf/ticket");
    let hidden = cloud.path("hidden-ticket");
    std::fs::rename(&ticket, &hidden)?;
    let refusal = failure(&mut hdfs.rackscope(&["plan", "--namenode", NAMENODES]), 1)?;
    assert!(refusal.contains("no Kerberos ticket"), "{refusal}");

    let settings = format!(
        "namenodes: [{NAMENODES}]\nhadoop: {{home: hadoop, keytab: hadoop/conf/keytab, principal: root/_HOST@LAB}}\n\
         idle: {{lasting: 1h}}\nwatch: {{clock_every: null, balance: none}}"
    );
    let watch = Watch::start(cloud, &settings)?;
    watch.wait_for_runs("plan", 1.0)?;
    assert!(
        watch.metric("planned_moves")? > 30.0,
        "{}",
        watch.process.log()
    );
    assert_eq!(watch.metric("parts_not_read")?, 0.0);

    std::fs::rename(hidden, ticket)?;
    Ok(watch)
}

fn the_balancer_fills_a_new_node(hdfs: &mut Hdfs<'_>) -> Result<()> {
    hdfs.start_datanode(NEWCOMER)?;
    hdfs.wait_for_datanodes()?;

    // It may end with "no progress": the nodes that have a host to themselves must stay fuller than the rest.
    let mut balancer = hdfs.hadoop(BALANCER);
    // Each transfer reserves a whole block, and a hundred would not fit on the lab's small disk.
    balancer.arg("-Ddfs.datanode.balance.max.concurrent.moves=20");
    let report = balancer
        .args(["-threshold", "5", "-idleiterations", "3"])
        .output()?;
    hdfs.wait_for_whole_blocks()?;

    let blocks = hdfs.blocks("/data")?;
    let arrived = blocks
        .iter()
        .filter(|(_, holders)| holders.contains(&NEWCOMER));
    // A fragment, whose id is negative, has 1 MiB, and a plain block an eighth.
    let mib: f64 = arrived
        .map(|(name, _)| if name.contains('-') { 1.0 } else { 0.125 })
        .sum();
    // The cluster holds 118 MiB on ten nodes of 60 MiB, so its share is 12 MiB.
    assert!(
        mib >= 6.0,
        "{mib} MiB: {}",
        String::from_utf8_lossy(&[report.stdout, report.stderr].concat())
    );
    Ok(())
}

/// Returns the length and the checksum of what it has written.
fn tell(writer: &mut Process, command: &str) -> Result<String> {
    assert!(writer.child.try_wait()?.is_none(), "{}", writer.log());
    writeln!(
        writer.child.stdin.as_mut().context("no input")?,
        "{command}"
    )?;
    let mut written = String::new();
    BufReader::new(writer.child.stdout.as_mut().context("no output")?).read_line(&mut written)?;
    Ok(written.trim().to_owned())
}

/// A block that has just been filled is short of replicas for a moment, which would upset an exact count.
fn keep_within_one_block(writer: &mut Process, hdfs: &mut Hdfs<'_>) -> Result<()> {
    tell(writer, "slow")?;
    hdfs.wait_for_whole_blocks()
}
