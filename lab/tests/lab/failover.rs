//! Two NameNodes: as an active one and its standby, and as two nameservices.

use std::fmt::Write;

use anyhow::{Context, Result};
use rackscope_lab::cloud::Cloud;
use rackscope_lab::hdfs::{self, ADMIN, FSCK, Hdfs, LATEST, SECOND_FS, SECOND_WEB, Setup, WEB};
use rackscope_lab::needs::JAVA;
use rackscope_lab::process::{Process, json, wait_until};
use serde_json::{Value, json};

use crate::hdfs::{VMS, answer, labelled};
use crate::{apply, failure, needs, untimed_test};

/// Kills the active NameNode while blocks move at a low `bandwidth`. Returns the answer of `apply`, which must succeed.
pub(crate) fn apply_through_a_failover(
    cloud: &Cloud,
    hdfs: &mut Hdfs<'_>,
    bandwidth: &str,
) -> Result<Value> {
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

const BOTH: [&str; 5] = ["plan", "--namenode", SECOND_WEB, "--namenode", WEB];

/// The stock policy knows no hosts, so here a hint that the failover loses must be made up for.
#[apply(untimed_test)]
fn the_standby_is_examined_and_apply_outlasts_a_failover() -> Result<()> {
    needs!(VMS, JAVA);
    let cloud = labelled("2,1/2,1")?;
    let setup = hdfs::with_https(&cloud, Setup::stock(LATEST, &cloud.out()))?;
    let mut hdfs = Hdfs::start_pair(&cloud, setup)?;
    hdfs.write("/data/part", 150, 32 << 10)?;
    let sums = hdfs.checksums()?;
    let first = WEB.replace("http", "https");
    let second = SECOND_WEB.replace("http", "https");

    // A private authority is trusted through Hadoop's own client, or without that by its certificate.
    let both = ["plan", "--namenode", &second, "--namenode", &first];
    let mut without_hadoop = hdfs.rackscope(&both);
    without_hadoop.env("HADOOP_HOME", "/none");
    assert!(failure(&mut without_hadoop, 1)?.contains("does not trust"));
    let direct = json(without_hadoop.env("SSL_CERT_FILE", hdfs::authority(&cloud)))?;
    let plan = json(&mut hdfs.rackscope(&both))?;
    assert_eq!(plan["before"], direct["before"]);
    assert_eq!(plan["not_read"], json!([]));
    assert!(failure(&mut hdfs.rackscope(&both[..3]), 1)?.contains("is standby"));

    hdfs.restart_standby(&["-Dnet.topology.script.file.name="])?;
    hdfs.wait_for_second()?;
    let (examined, code) = answer(&mut hdfs.rackscope(&["doctor", "--namenode", &first]))?;
    let worst = &examined["findings"][0];
    assert_eq!(worst["check"], "no-script", "{examined:#}");
    assert_eq!(code, 3, "{examined:#}");
    assert!(
        worst["problem"]
            .as_str()
            .unwrap()
            .starts_with(&format!("On {second}:"))
    );
    hdfs.restart_standby(&[])?;
    hdfs.wait_for_second()?;

    let applied = apply_through_a_failover(&cloud, &mut hdfs, "20000")?;
    assert_eq!(applied["done"], plan["moves"], "{applied:#}");
    assert_eq!(hdfs.safe_percent("/")?, 100.0);
    assert_eq!(hdfs.checksums()?, sums);

    // One NameNode of a set may be down without any block going unread.
    let checked = json(hdfs.rackscope(&both).arg("--check"))?;
    assert_eq!(checked["before"]["safe"], 150);
    assert!(
        failure(&mut hdfs.rackscope(&["plan", "--namenode", &first]), 1)?.contains("no active")
    );
    Ok(())
}

#[apply(untimed_test)]
fn two_nameservices_are_planned_and_repaired_as_one() -> Result<()> {
    needs!(VMS, JAVA);
    let cloud = labelled("2,1/2,1")?;
    let setup = Setup::stock(LATEST, &cloud.out()).with("dfs.block.access.token.enable", "true");
    let mut hdfs = Hdfs::start_federation(&cloud, setup)?;
    let folders = ["/data".to_owned(), format!("{SECOND_FS}/data")];
    let mut sums = Vec::new();
    for folder in &folders {
        hdfs.write(&format!("{folder}/part"), 60, 1024)?;
        assert!(hdfs.safe_percent(folder)? < 100.0);
        sums.push(hdfs.run(&["checksums", folder])?);
    }
    assert_eq!(
        hdfs.blocks(&folders[0])?[0].0,
        hdfs.blocks(&folders[1])?[0].0
    );

    let plan = json(&mut hdfs.rackscope(&BOTH))?;
    assert_eq!(plan["before"]["blocks"], 120);
    assert_eq!(plan["not_read"], json!([]));
    assert_eq!(
        plan_from_a_routers_fsck(&cloud, &mut hdfs, &folders)?["before"],
        plan["before"]
    );

    let moves = json(&mut hdfs.rackscope(&BOTH))?["moves"].clone();
    assert_eq!(json(&mut hdfs.rackscope(&["apply"]))?["ready"], moves);
    let (partly, code) = answer(&mut hdfs.rackscope(&["apply", "--fs", SECOND_FS]))?;
    assert_eq!(code, 1, "{partly:#}");
    assert!(partly["ready"].as_u64() > Some(0), "{partly:#}");
    assert!(
        partly["details"]
            .to_string()
            .contains("no file system was found")
    );
    assert_eq!(
        json(&mut hdfs.rackscope(&["apply", "--execute"]))?["done"],
        moves
    );
    for (folder, sums) in folders.iter().zip(sums) {
        assert_eq!(hdfs.safe_percent(folder)?, 100.0);
        assert_eq!(hdfs.run(&["checksums", folder])?, sums);
    }

    a_user_name_is_given_where_it_is_demanded(&mut hdfs)?;
    a_nameservice_that_is_down_fails_the_check(&mut hdfs)
}

/// Where anonymous requests are refused, even `hdfs fsck` fails. A name is enough, without Hadoop's client.
fn a_user_name_is_given_where_it_is_demanded(hdfs: &mut Hdfs<'_>) -> Result<()> {
    hdfs.setup = hdfs.setup.clone().with_all(&[
        ("hadoop.http.filter.initializers", hdfs::LOGIN_FILTER),
        (
            "hadoop.http.authentication.simple.anonymous.allowed",
            "false",
        ),
    ]);
    hdfs.restart_namenode()?;
    assert!(hdfs.run(&[FSCK, "/"]).is_err());
    let checked = json(
        hdfs.rackscope(&BOTH)
            .arg("--check")
            .env("HADOOP_HOME", "/none"),
    )?;
    assert_eq!(checked["before"]["safe"], 120);
    let (examined, _) = answer(&mut hdfs.rackscope(&["doctor", "--namenode", WEB]))?;
    assert_eq!(examined["namenodes"], json!([WEB, SECOND_WEB]));

    Ok(())
}

/// Every block that is read is safe, so only the part that is not can fail the check.
fn a_nameservice_that_is_down_fails_the_check(hdfs: &mut Hdfs<'_>) -> Result<()> {
    hdfs.second = None;
    for arguments in [&["plan", "--namenode", WEB][..], &BOTH] {
        let (plan, code) = answer(hdfs.rackscope(arguments).arg("--check"))?;
        assert_eq!(plan["before"]["safe"], 60);
        assert_eq!(code, 3);
        assert!(
            plan["not_read"][0]
                .as_str()
                .unwrap()
                .starts_with("Nameservice second")
        );
    }
    Ok(())
}

/// The NameNodes' real output, within the lines that Hadoop's `RouterFsck` puts round it.
fn plan_from_a_routers_fsck(
    cloud: &rackscope_lab::cloud::Cloud,
    hdfs: &mut Hdfs<'_>,
    folders: &[String],
) -> Result<Value> {
    let mut text =
        "Federated FSCK started by root (auth:SIMPLE) from /127.0.0.1 at now\n".to_owned();
    for (folder, name) in folders.iter().zip(["first", "second"]) {
        writeln!(
            text,
            "Checking master:8888->{name}:null:master:8020-ACTIVE at master:9870"
        )?;
        text += &hdfs.run(&[FSCK, folder, "-files", "-blocks", "-locations"])?;
    }
    text += "Federated FSCK ended at now in 9 milliseconds\n";
    std::fs::write(cloud.path("fsck"), text)?;
    std::fs::write(cloud.path("report"), hdfs.run(&[ADMIN, "-report"])?)?;
    json(&mut hdfs.rackscope(&["plan", "--fsck", "fsck", "--dfs-report", "report"]))
}
