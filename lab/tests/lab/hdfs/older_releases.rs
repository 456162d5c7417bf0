//! The older releases of Hadoop that the jar serves, with encrypted transfers.

use anyhow::Result;
use rackscope::hadoop::Way;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::hdfs::{ADMIN, EC_ADMIN, FSCK, Hdfs, OLDER, SHELL, Setup, WEB};
use rackscope_lab::needs::JAVA;
use rackscope_lab::process::{json, wait_until};
use rackscope_lab::watch::Watch;

use super::{VMS, labelled, plan, switch_to};
use crate::{apply, lines, needs, untimed_test};

/// How often HDFS looks for missing replicas.
const REDUNDANCY_INTERVAL: &str = "dfs.namenode.redundancy.interval.seconds";

#[apply(untimed_test)]
fn older_releases_are_read_repaired_and_given_the_policy() -> Result<()> {
    needs!(VMS, JAVA);
    for version in OLDER {
        println!("Hadoop {version}");
        let cloud = labelled("2,1/2,1")?;
        let setup = Setup::stock(version, &cloud.out())
            .with("dfs.block.access.token.enable", "true")
            .with("dfs.encrypt.data.transfer", "true")
            // Without this HDFS copies missing replicas itself, before the plan can.
            .with(REDUNDANCY_INTERVAL, "3600");
        let mut hdfs = Hdfs::start(&cloud, setup)?;
        missing_replicas_are_copied(&cloud, &mut hdfs)?;

        hdfs.setup = hdfs.setup.clone().with(REDUNDANCY_INTERVAL, "1");
        hdfs.restart_namenode()?;
        plain_and_coded_files_are_repaired(&cloud, &mut hdfs)?;

        switch_to(&mut hdfs, &cloud, Way::Plugin)?;
        hdfs.write("/new", 60, 1024)?;
        hdfs.wait_for_quiet()?;
        assert_eq!(hdfs.safe_percent("/new")?, 100.0);
        watch_replaces_only_its_own_plan(&cloud)?;
    }
    Ok(())
}

fn missing_replicas_are_copied(cloud: &Cloud, hdfs: &mut Hdfs<'_>) -> Result<()> {
    hdfs.write("/data/few", 10, 1024)?;
    hdfs.run(&[SHELL, "-setrep", "4", "/data/few"])?;
    let planned = plan(hdfs, "none")?;
    assert_eq!(planned["by_reason"]["missing-replica"]["moves"], 10);

    // Only the copies, and without the last two columns: a plan from elsewhere may lack the path and the pool.
    let path = cloud.out().join("moves.csv");
    let whole_plan = std::fs::read_to_string(&path)?;
    let copies = whole_plan
        .lines()
        .filter(|row| !row.starts_with("move"))
        .map(|row| row.rsplitn(3, ',').last().unwrap().to_owned());
    std::fs::write(&path, lines(copies))?;

    let applied = json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert_eq!(applied["done"], 10);
    for (block, holders) in hdfs.blocks("/data/few")? {
        assert_eq!(holders.len(), 4, "{block}");
    }
    Ok(())
}

fn plain_and_coded_files_are_repaired(cloud: &Cloud, hdfs: &mut Hdfs<'_>) -> Result<()> {
    const POLICY: &str = "XOR-2-1-1024k";
    const FOLDER: &str = "/data/coded";

    hdfs.write("/data/plain", 60, 1024)?;
    hdfs.run(&[SHELL, "-mkdir", FOLDER])?;
    hdfs.run(&[EC_ADMIN, "-enablePolicy", "-policy", POLICY])?;
    hdfs.run(&[EC_ADMIN, "-setPolicy", "-path", FOLDER, "-policy", POLICY])?;
    hdfs.write("/data/coded/file", 60, 1 << 20)?;
    let sums = hdfs.checksums()?;

    // The printed forms, with every detail that fsck can add, give what the NameNode's pages give.
    let fsck = hdfs.run(&[
        FSCK,
        "/",
        "-files",
        "-blocks",
        "-locations",
        "-replicaDetails",
        "-upgradedomains",
    ])?;
    std::fs::write(cloud.path("fsck"), fsck)?;
    std::fs::write(cloud.path("report"), hdfs.run(&[ADMIN, "-report"])?)?;
    let mut from_files = hdfs.rackscope(&["plan", "--fsck", "fsck", "--dfs-report", "report"]);
    let before = json(from_files.args(["--balance", "none"]))?["before"].clone();
    assert_eq!(before, plan(hdfs, "none")?["before"]);
    assert!(before["erasure_coded_destroyed_by_a_host"].as_u64() > Some(0));

    json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert_eq!(hdfs.safe_percent("/")?, 100.0);
    assert_eq!(hdfs.checksums()?, sums);
    Ok(())
}

fn watch_replaces_only_its_own_plan(cloud: &Cloud) -> Result<()> {
    let moves = cloud.out().join("moves.csv");
    std::fs::write(&moves, "# reviewed\n")?;
    let settings = format!(
        "namenodes: ['{WEB}']\nhdfs_user: root\nnet: {{window: 1ms}}\n\
         watch: {{poll_every: 100ms, plan_every: 1ms}}"
    );

    let watch = Watch::start(cloud, &settings)?;
    watch.wait_for_runs("plan", 1.0)?;
    let page = watch.page("/metrics")?;
    assert_eq!(watch.metric("blocks{state=\"safe\"}")?, 160.0, "{page}");
    assert!(page.contains("\nrackscope_blocks_on_one_host "), "{page}");
    assert_eq!(std::fs::read_to_string(&moves)?, "# reviewed\n");

    std::fs::remove_file(&moves)?;
    let written_at = || moves.metadata().and_then(|file| file.modified()).ok();
    wait_until("watch writes a plan", || Ok(written_at().is_some()))?;
    let first = written_at();
    wait_until("watch replaces its own plan", || Ok(written_at() != first))
}
