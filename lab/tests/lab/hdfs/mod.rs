mod logins;
mod namenodes;
mod production;
mod troubles;

use std::process::Command;

use anyhow::{Context, Result};
use rackscope::hadoop::Way;
use rackscope::tables::Capacity;
use rackscope_input::Source;
use rackscope_lab::cloud::{Cloud, figures};
use rackscope_lab::hdfs::{
    self, ADMIN, BALANCER, EC_ADMIN, FSCK, Hdfs, LATEST, OLDER, SHELL, Setup, WEB,
};
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::{JAVA, LAB, Need};
use rackscope_lab::network::Wiring;
use rackscope_lab::process::{Process, json, output, wait_until};
use rackscope_lab::watch::Watch;
use serde_json::Value;

use crate::{apply, failure, lab_test, needs, untimed_test};

const VMS: &[Need] = &[Need::Namespaces, Need::Room];
const KERBEROS: &[Need] = &[
    Need::Program("krb5kdc"),
    Need::Program("kadmin.local"),
    Need::Program("kinit"),
];

/// VMs whose output folder has their true layout.
fn labelled(layout: &str) -> Result<Cloud> {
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
        assert!(
            report.contains("\nOK (") && !report.contains("(0 tests)"),
            "{version}: {report}"
        );
    }
    Ok(())
}

/// One story, because sixteen DataNodes take long to start.
#[apply(lab_test)]
fn sixteen_datanodes_are_repaired_and_then_write_safely_in_each_way() -> Result<()> {
    needs!(LAB, JAVA, &[Need::Room]);
    let cloud = Cloud::reference()?;
    // Discovery has tests of its own. With labels, and limits that any real disk reaches, a failure here is about HDFS.
    (0..8).try_for_each(|host| cloud.disks.as_ref().unwrap().limit(host, 24.0))?;
    cloud.configure("pc: {file_mib: 16}")?;
    let pc = figures(
        &cloud.survey(&["--only", "rtt,pc,net", "--labels", cloud.labels()?])?,
        &cloud.layout(),
        "read_mb_s",
    );
    let mut hdfs = Hdfs::start(
        &cloud,
        Setup::stock(LATEST, &cloud.out()).with("dfs.block.access.token.enable", "true"),
    )?;
    existing_data_is_repaired_through_kills(&cloud, &mut hdfs, &pc)?;

    hdfs.setup = hdfs.setup.clone().with(
        "net.topology.script.file.name",
        &cloud
            .out()
            .join("hadoop/nodegroup/topology.sh")
            .to_string_lossy(),
    );
    hdfs.restart_namenode()?;
    assert_eq!(
        doctor(&hdfs)?,
        ["host-script-without-node-groups", "not-host-aware"]
    );

    for (number, way) in Way::ALL.into_iter().rev().enumerate() {
        switch_to(&mut hdfs, &cloud, way)?;
        hdfs.write(&format!("/new/{number}"), 250, 1024)?;
        assert_eq!(hdfs.safe_percent("/new")?, 100.0, "{way:?}");
        let expected: &[&str] = match way {
            Way::NodeGroups => &["erasure-coding-with-node-groups"],
            _ => &[],
        };
        assert_eq!(doctor(&hdfs)?, expected, "{way:?}");
    }
    let error = hdfs.worst_share_error("/new/2", &pc)?;
    assert!(error <= 0.1, "a node is {error} from its share");
    hdfs.datanodes[..3].fill_with(|| None);
    hdfs.wait_for_datanodes()?;
    hdfs.wait_for_quiet()?;
    assert_eq!(hdfs.safe_percent("/")?, 100.0);

    // The policy follows the folder without a restart, and without the file HDFS carries on.
    std::fs::remove_file(cloud.out().join("hadoop/plugin/placement.txt"))?;
    let log_says = |text: &str, times: usize| {
        wait_until(text, || {
            Ok(std::fs::read_to_string(cloud.path("namenode.log"))?
                .matches(text)
                .count()
                >= times)
        })
    };
    log_says("HDFS's own placement is in use", 1)?;
    hdfs.write("/fallback", 100, 1024)?;
    assert!(hdfs.safe_percent("/fallback")? < 100.0);
    output(&mut cloud.rackscope(&["export"]))?;
    log_says("Placing blocks by", 2)?;
    hdfs.write("/again", 100, 1024)?;
    assert_eq!(hdfs.safe_percent("/again")?, 100.0);

    let yaml = cloud.out().join("topology.yaml");
    std::fs::write(
        &yaml,
        std::fs::read_to_string(&yaml)?.replace("name: r1", "name: r0"),
    )?;
    assert_eq!(doctor(&hdfs)?, ["old-topology"]);
    Ok(())
}

fn existing_data_is_repaired_through_kills(
    cloud: &Cloud,
    hdfs: &mut Hdfs<'_>,
    pc: &[f64],
) -> Result<()> {
    (0..4).try_for_each(|part| hdfs.write(&format!("/data/part-{part}"), 80, 32 << 10))?;
    hdfs.write("/doomed", 40, 1024)?;
    let (sums, blocks) = (hdfs.checksums()?, hdfs.blocks("/data")?);
    assert!(hdfs.safe_percent("/")? < 95.0);
    // Without their spreads the figures count as exact, so the threshold alone decides.
    let table = cloud.out().join("pc.csv");
    let rows = Capacity::read(Source::open(&table)?)?;
    std::fs::write(table, Capacity::to_csv(&rows))?;

    let planned = plan(hdfs, "pc")?;
    let steps = planned["moves"].as_u64().unwrap();
    let repairs = json(&mut hdfs.rackscope(&["apply", "--repairs-only"]))?;
    assert!(
        repairs["ready"] == planned["price"]["safety"]["moves"]
            && repairs["left_out"].as_u64() > Some(0),
        "{repairs}"
    );
    let rehearsal = json(&mut hdfs.rackscope(&["apply"]))?;
    assert!(
        rehearsal["ready"] == steps && hdfs.blocks("/data")? == blocks,
        "{rehearsal}"
    );
    assert_eq!(
        json(&mut hdfs.rackscope(&["apply", "--max-fill", "0.001"]))?["stale"],
        steps
    );
    hdfs.run(&[SHELL, "-rm", "/doomed"])?;

    // Slow enough that both kills come midway.
    let slowly = ["apply", "--execute", "--moves-per-node", "1"];
    hdfs.run(&[ADMIN, "-setBalancerBandwidth", "20000"])?;
    for kills_datanode in [false, true] {
        let is_locked = |hdfs: &mut Hdfs<'_>| {
            hdfs.run(&[SHELL, "-test", "-e", "/system/balancer.id"])
                .is_ok()
        };
        wait_until("the killed run has given the lock back", || {
            Ok(!is_locked(hdfs))
        })?;
        let mut apply = Process::start(&mut hdfs.rackscope(&slowly), &cloud.path("apply.log"))?;
        wait_until("apply holds the lock", || Ok(is_locked(hdfs))).with_context(|| apply.log())?;
        let before = hdfs.blocks("/data")?;
        wait_until("blocks are moving", || Ok(hdfs.blocks("/data")? != before))
            .with_context(|| apply.log())?;
        if kills_datanode {
            assert!(
                failure(&mut hdfs.hadoop(BALANCER), 252)?.contains("Another Balancer is running")
            );
            hdfs.datanodes[3] = None;
            hdfs.run(&[ADMIN, "-setBalancerBandwidth", "100000000"])?;
            assert_eq!(apply.child.wait()?.code(), Some(1), "{}", apply.log());
        }
    }
    // HDFS first replaces the dead DataNode's replicas, and drops the surplus when it is back.
    hdfs.wait_for_datanodes()?;
    hdfs.wait_for_quiet()?;
    hdfs.start_datanode(3)?;
    hdfs.wait_for_datanodes()?;
    hdfs.wait_for_quiet()?;
    let rerun = json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert!(
        rerun["already_done"].as_u64() > Some(0) && rerun["stale"].as_u64() > Some(0),
        "{rerun}"
    );

    // The deleted file, and HDFS's own recovery, have left a little to do.
    plan(hdfs, "pc")?;
    json(&mut hdfs.rackscope(&["apply", "--execute", "--repairs-only"]))?;
    assert_eq!(hdfs.safe_percent("/")?, 100.0);
    json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert_eq!(
        (
            hdfs.safe_percent("/")?,
            plan(hdfs, "pc")?["moves"].as_u64(),
            hdfs.checksums()?
        ),
        (100.0, Some(0), sums)
    );
    assert!(hdfs.worst_share_error("/", pc)? <= 0.051);
    Ok(())
}

#[apply(untimed_test)]
fn older_releases_are_read_repaired_and_given_the_policy() -> Result<()> {
    needs!(VMS, JAVA);
    for version in OLDER {
        let cloud = labelled("2,1/2,1")?;
        let encrypted = Setup::stock(version, &cloud.out())
            .with("dfs.block.access.token.enable", "true")
            .with("dfs.encrypt.data.transfer", "true");
        // Without this HDFS copies missing replicas itself, before the plan can.
        let mut hdfs = Hdfs::start(
            &cloud,
            encrypted.with("dfs.namenode.redundancy.interval.seconds", "3600"),
        )?;
        hdfs.setup = hdfs
            .setup
            .clone()
            .with("dfs.namenode.redundancy.interval.seconds", "1");
        hdfs.write("/data/few", 10, 1024)?;
        hdfs.run(&[SHELL, "-setrep", "4", "/data/few"])?;
        assert_eq!(
            plan(&hdfs, "none")?["by_reason"]["missing-replica"]["moves"],
            10
        );
        let moves = std::fs::read_to_string(cloud.out().join("moves.csv"))?;
        // A plan from elsewhere may lack the path and the pool.
        let copies = moves
            .lines()
            .filter(|row| !row.starts_with("move"))
            .map(|row| format!("{}\n", row.rsplitn(3, ',').last().unwrap()));
        std::fs::write(cloud.out().join("moves.csv"), copies.collect::<String>())?;
        assert_eq!(
            json(&mut hdfs.rackscope(&["apply", "--execute"]))?["done"],
            10
        );
        let copied = hdfs.blocks("/data/few")?;
        assert!(
            copied.iter().all(|(_, holders)| holders.len() == 4),
            "{version}"
        );

        hdfs.restart_namenode()?;
        hdfs.write("/data/plain", 60, 1024)?;
        hdfs.run(&[SHELL, "-mkdir", "/data/coded"])?;
        hdfs.run(&[EC_ADMIN, "-enablePolicy", "-policy", "XOR-2-1-1024k"])?;
        hdfs.run(&[
            EC_ADMIN,
            "-setPolicy",
            "-path",
            "/data/coded",
            "-policy",
            "XOR-2-1-1024k",
        ])?;
        hdfs.write("/data/coded/file", 60, 1 << 20)?;
        let sums = hdfs.checksums()?;
        std::fs::write(
            cloud.path("fsck"),
            hdfs.run(&[
                FSCK,
                "/",
                "-files",
                "-blocks",
                "-locations",
                "-replicaDetails",
                "-upgradedomains",
            ])?,
        )?;
        std::fs::write(cloud.path("report"), hdfs.run(&[ADMIN, "-report"])?)?;
        let from_text = json(&mut hdfs.rackscope(&[
            "plan",
            "--fsck",
            "fsck",
            "--dfs-report",
            "report",
            "--balance",
            "none",
        ]))?;
        assert!(
            from_text["before"] == plan(&hdfs, "none")?["before"]
                && from_text["before"]["erasure_coded_destroyed_by_a_host"].as_u64() > Some(0)
        );
        json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
        assert_eq!(
            (hdfs.safe_percent("/")?, hdfs.checksums()?),
            (100.0, sums),
            "{version}"
        );

        switch_to(&mut hdfs, &cloud, Way::Plugin)?;
        hdfs.write("/new", 60, 1024)?;
        hdfs.wait_for_quiet()?;
        let moves = cloud.out().join("moves.csv");
        std::fs::write(&moves, "# reviewed\n")?;
        let watch = Watch::start(
            &cloud,
            &format!(
                "namenodes: ['{WEB}']\nhdfs_user: root\nnet: {{window: 1ms}}\nwatch: {{poll_every: 100ms, plan_every: 1ms}}"
            ),
        )?;
        watch.wait_for_runs("plan", 1.0)?;
        assert_eq!(
            watch.metric("blocks{state=\"safe\"}")?,
            160.0,
            "{version}: {}",
            watch.page("/metrics")?
        );
        assert!(
            watch
                .page("/metrics")?
                .contains("\nrackscope_blocks_on_one_host ")
        );
        assert_eq!(hdfs.safe_percent("/new")?, 100.0, "{version}");
        assert_eq!(std::fs::read_to_string(&moves)?, "# reviewed\n");
        std::fs::remove_file(&moves)?;
        let written_at = || moves.metadata().and_then(|file| file.modified()).ok();
        wait_until("watch writes a plan", || Ok(written_at().is_some()))?;
        let first = written_at();
        wait_until("watch replaces its own plan", || Ok(written_at() != first))?;
    }
    Ok(())
}
