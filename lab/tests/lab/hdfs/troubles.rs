//! A cluster with several storage types, pinned blocks, busy DataNodes, maintenance, node groups and dead nodes.

use anyhow::Result;
use rackscope::hadoop::Way;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::hdfs::{ADMIN, FSCK, Hdfs, LATEST, SHELL, Setup, WEB};
use rackscope_lab::needs::JAVA;
use rackscope_lab::network;
use rackscope_lab::process::{json, output, wait_until};
use serde_json::json;

use super::{VMS, doctor, labelled, plan, switch_to, write_coded};
use crate::{apply, needs, untimed_test};

const PACKAGE: &str = "org.apache.hadoop.hdfs.server.blockmanagement";
const STORAGE_ADMIN: &str = "org.apache.hadoop.hdfs.tools.StoragePolicyAdmin";
const MOST_MOVES: &str = "dfs.datanode.balance.max.concurrent.moves";
/// Alone on its host in the third rack. Its DataNode starts late.
const NEWCOMER: usize = 9;
const NEWCOMER_ARCHIVE_MIB: u32 = 4;

/// One story, because ten DataNodes take long to start.
#[apply(untimed_test)]
fn a_mixed_cluster_is_repaired_filled_and_kept_through_its_troubles() -> Result<()> {
    needs!(VMS, JAVA);
    let cloud = labelled("2,1/2,1/2,1,1")?;
    let mut hdfs = Hdfs::start(&cloud, mixed_setup(&cloud)?)?;

    apply_backs_off_from_pinned_blocks_and_busy_nodes(&mut hdfs)?;
    a_block_that_is_appended_to_is_not_moved_through_its_snapshot(&cloud, &mut hdfs)?;
    // Hadoop's own tools rest for ten seconds after each refusal.
    hdfs.setup = hdfs.setup.clone().with(MOST_MOVES, "50");
    hdfs.configure()?;
    hdfs.run(&[ADMIN, "-reconfig", "datanode", "livenodes", "start"])?;
    switch_to(&mut hdfs, &cloud, Way::Plugin)?;
    the_policy_minds_scarce_storage_and_the_clients_rack(&cloud, &mut hdfs)?;
    hadoops_mover_archives_without_sharing_a_host(&mut hdfs)?;
    a_new_node_is_filled_up_to_each_types_limit(&mut hdfs)?;
    export_keeps_a_maintenance(&cloud, &mut hdfs)?;
    fragments_know_racks_from_node_groups(&cloud, &mut hdfs)?;
    dead_nodes_and_safe_mode_are_named(&mut hdfs)
}

fn mixed_setup(cloud: &Cloud) -> Result<Setup> {
    let hosts_file = cloud.path("hosts.json");
    std::fs::write(&hosts_file, "[]")?;
    let mut setup = Setup::stock(LATEST, &cloud.out()).with_all(&[
        ("dfs.datanode.block-pinning.enabled", "true"),
        (MOST_MOVES, "2"),
        ("dfs.namenode.decommission.interval", "1"),
        (
            "dfs.namenode.hosts.provider.classname",
            &format!("{PACKAGE}.CombinedHostFileManager"),
        ),
        ("dfs.hosts", &hosts_file.to_string_lossy()),
    ]);
    setup.disk_mib = Some(100);
    setup.late_vms = vec![NEWCOMER];
    setup.more_disks = (0..NEWCOMER).map(|vm| (vm, "ARCHIVE", 40)).collect();
    setup.more_disks.extend([
        (0, "SSD", 20),
        (3, "SSD", 20),
        (NEWCOMER, "ARCHIVE", NEWCOMER_ARCHIVE_MIB),
    ]);
    Ok(setup)
}

fn set_storage_policy(hdfs: &mut Hdfs<'_>, path: &str, policy: &str) -> Result<()> {
    hdfs.run(&[
        STORAGE_ADMIN,
        "-setStoragePolicy",
        "-path",
        path,
        "-policy",
        policy,
    ])?;
    Ok(())
}

fn count_in_fsck(hdfs: &mut Hdfs<'_>, path: &str, text: &str) -> Result<usize> {
    let listing = hdfs.run(&[FSCK, path, "-files", "-blocks", "-locations"])?;
    Ok(listing.matches(text).count())
}

fn apply_backs_off_from_pinned_blocks_and_busy_nodes(hdfs: &mut Hdfs<'_>) -> Result<()> {
    const PINNED: usize = 25;
    // The first two share a host. These steps come first, and must not cost the two nodes their later ones.
    let favoured = [0, 1, 3].map(|vm| network::address(vm).to_string());
    let blocks = PINNED.to_string();
    let favouring = [
        "write",
        "/a-pinned",
        &blocks,
        "1024",
        &favoured[0],
        &favoured[1],
        &favoured[2],
    ];
    hdfs.run(&favouring)?;
    // Here a third replica that shares a host is not pinned, and can move in place of the one that is.
    hdfs.run(&[
        "write",
        "/data/partly-pinned",
        "60",
        "1024",
        &favoured[0],
        &favoured[2],
    ])?;
    hdfs.write("/data/part", 200, 128 << 10)?;
    let sums = hdfs.checksums()?;

    let moves = plan(hdfs, "none")?["moves"].as_u64().unwrap();
    let applied = json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert_eq!(applied["stale"], PINNED, "{applied:#}");
    assert_eq!(applied["done"], moves - PINNED as u64, "{applied:#}");
    assert!(applied["details"].to_string().contains("pinned"));
    assert!(hdfs.datanode_logs().contains("quota=2 is exceeded"));
    assert_eq!(hdfs.safe_percent("/data")?, 100.0);
    assert_eq!(hdfs.checksums()?, sums);
    hdfs.run(&[SHELL, "-rm", "/a-pinned", "/data/partly-pinned"])?;
    Ok(())
}

fn a_block_that_is_appended_to_is_not_moved_through_its_snapshot(
    cloud: &Cloud,
    hdfs: &mut Hdfs<'_>,
) -> Result<()> {
    std::fs::write(cloud.path("line"), "short")?;
    hdfs.run(&[SHELL, "-mkdir", "/logs"])?;
    let mut tries = 0..;
    wait_until("a file's one block shares a host", || {
        let name = format!("/logs/{}", tries.next().unwrap());
        hdfs.run(&[SHELL, "-put", "line", &name])?;
        hdfs.wait_for_whole_blocks()?;
        Ok(!hdfs.endangered("/logs")?.is_empty())
    })?;
    let file = format!("/logs/{}", tries.start - 1);
    hdfs.run(&[ADMIN, "-allowSnapshot", "/logs"])?;
    hdfs.run(&[SHELL, "-createSnapshot", "/logs", "then"])?;

    let snapshot = [
        "plan",
        "--namenode",
        WEB,
        "--balance",
        "none",
        "--path",
        "/logs/.snapshot/then",
    ];
    assert!(json(&mut hdfs.rackscope(&snapshot))?["moves"].as_u64() > Some(0));
    hdfs.run(&["append", &file])?;
    let applied = json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert_eq!(applied["done"], 0, "{applied:#}");
    assert!(
        applied["details"].to_string().contains("being written"),
        "{applied:#}"
    );

    hdfs.run(&[SHELL, "-deleteSnapshot", "/logs", "then"])?;
    hdfs.run(&[SHELL, "-rm", "-r", "/logs"])?;
    Ok(())
}

fn the_policy_minds_scarce_storage_and_the_clients_rack(
    cloud: &Cloud,
    hdfs: &mut Hdfs<'_>,
) -> Result<()> {
    hdfs.run(&[SHELL, "-mkdir", "/fast"])?;
    set_storage_policy(hdfs, "/fast", "ONE_SSD")?;
    hdfs.write("/fast/part", 60, 1024)?;
    assert_eq!(count_in_fsck(hdfs, "/fast", ",SSD]")?, 60);
    assert_eq!(hdfs.safe_percent("/fast")?, 100.0);

    std::fs::write(cloud.path("upload"), vec![7; 60 << 10])?;
    let mut client = cloud.command(NEWCOMER, cloud.path("hadoop/bin/hadoop"));
    output(client.args([SHELL, "-Ddfs.blocksize=1024", "-put", "upload", "/near"]))?;
    hdfs.wait_for_whole_blocks()?;
    let vms = cloud.layout().vms;
    let is_near = |vm: &usize| vms[*vm].rack == vms[NEWCOMER].rack;
    let blocks = hdfs.blocks("/near")?;
    let near = blocks
        .iter()
        .filter(|(_, holders)| holders.iter().any(is_near));
    assert_eq!(near.count(), 60);
    assert_eq!(hdfs.safe_percent("/near")?, 100.0);
    Ok(())
}

fn hadoops_mover_archives_without_sharing_a_host(hdfs: &mut Hdfs<'_>) -> Result<()> {
    hdfs.write("/data/cold", 40, 512 << 10)?;
    let sums = hdfs.checksums()?;
    set_storage_policy(hdfs, "/data/cold", "COLD")?;

    // The exit code says nothing: on 3.5.0 a second round of moves ends with a MetricsException, whatever the policy.
    let mut mover = hdfs.hadoop("org.apache.hadoop.hdfs.server.mover.Mover");
    mover.args(["-p", "/data/cold"]);
    wait_until("nothing is left on DISK", || {
        mover.output()?;
        hdfs.wait_for_whole_blocks()?;
        Ok(count_in_fsck(hdfs, "/data/cold", ",DISK]")? == 0)
    })?;
    assert_eq!(count_in_fsck(hdfs, "/data/cold", ",ARCHIVE]")?, 120);
    assert_eq!(hdfs.safe_percent("/data")?, 100.0);
    assert_eq!(hdfs.checksums()?, sums);
    Ok(())
}

fn a_new_node_is_filled_up_to_each_types_limit(hdfs: &mut Hdfs<'_>) -> Result<()> {
    hdfs.start_datanode(NEWCOMER)?;
    hdfs.wait_for_datanodes()?;

    // Hadoop's client tells the storage types, and without it the DataNodes do.
    let limited = [
        "plan",
        "--namenode",
        WEB,
        "--balance",
        "count",
        "--max-fill",
        "60",
    ];
    let direct = json(hdfs.rackscope(&limited).env("HADOOP_HOME", "/none"))?;
    let planned = json(&mut hdfs.rackscope(&limited))?;
    let newcomer = |plan: &serde_json::Value| plan["nodes"][NEWCOMER]["bytes_after"].as_u64();
    assert!(newcomer(&direct) > Some(0));
    assert!(newcomer(&direct) == newcomer(&planned));
    let applied = json(&mut hdfs.rackscope(&["apply", "--execute", "--max-fill", "60"]))?;
    assert_eq!(applied["done"], planned["moves"], "{applied:#}");

    // Its share of the archive is twelve blocks, and its node as a whole has ample room. Four fit in 60% of 4 MiB.
    let mut held = |path: &str| -> Result<usize> {
        let blocks = hdfs.blocks(path)?;
        Ok(blocks
            .iter()
            .filter(|(_, holders)| holders.contains(&NEWCOMER))
            .count())
    };
    assert_eq!(held("/data/cold")?, 4);
    assert!(held("/data/part")? > 40);
    assert_eq!(hdfs.safe_percent("/")?, 100.0);
    Ok(())
}

fn export_keeps_a_maintenance(cloud: &Cloud, hdfs: &mut Hdfs<'_>) -> Result<()> {
    let refresh = |hdfs: &mut Hdfs<'_>, hosts: &str| {
        std::fs::write(cloud.path("hosts.json"), hosts)?;
        hdfs.run(&[ADMIN, "-refreshNodes"])
    };
    let is_in_maintenance = |hdfs: &mut Hdfs<'_>| -> Result<bool> {
        Ok(hdfs
            .run(&[ADMIN, "-report"])?
            .contains("Status : In maintenance"))
    };
    let theirs = json!([{"hostName": "vm3", "adminState": "IN_MAINTENANCE", "maintenanceExpireTimeInMS": i64::MAX}]);
    refresh(hdfs, &theirs.to_string())?;
    wait_until("the maintenance has begun", || is_in_maintenance(hdfs))?;

    let exported = json(&mut hdfs.rackscope(&["export", "--namenode", WEB]))?;
    assert!(exported["notes"].to_string().contains("is in maintenance"));
    let ours = std::fs::read_to_string(cloud.out().join("hadoop/upgrade-domain/hosts.json"))?;
    refresh(hdfs, &ours)?;
    assert!(is_in_maintenance(hdfs)?);

    refresh(hdfs, "[]")?;
    assert!(!is_in_maintenance(hdfs)?);
    hdfs.wait_for_whole_blocks()
}

fn fragments_know_racks_from_node_groups(cloud: &Cloud, hdfs: &mut Hdfs<'_>) -> Result<()> {
    switch_to(hdfs, cloud, Way::NodeGroups)?;
    assert_eq!(doctor(hdfs)?, ["erasure-coding-with-node-groups"]);
    write_coded(hdfs, "/coded", 90)?;
    let sums = hdfs.run(&["checksums", "/coded"])?;
    let planned = plan(hdfs, "none")?;
    assert!(planned["before"]["erasure_coded_destroyed_by_a_rack"].as_u64() > Some(0));
    json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert_eq!(hdfs.endangered("/coded")?, [""; 0]);
    assert_eq!(hdfs.run(&["checksums", "/coded"])?, sums);
    hdfs.run(&[SHELL, "-rm", "-r", "/coded"])?;

    let ours = format!("{PACKAGE}.RackscopeStripedPlacementPolicy");
    hdfs.setup = hdfs
        .setup
        .clone()
        .with("dfs.block.placement.ec.classname", &ours);
    hdfs.restart_namenode()?;
    write_coded(hdfs, "/coded", 90)?;
    assert_eq!(hdfs.endangered("/coded")?, [""; 0]);
    assert_eq!(doctor(hdfs)?, [""; 0]);
    hdfs.run(&[SHELL, "-rm", "-r", "/coded"])?;
    Ok(())
}

fn dead_nodes_and_safe_mode_are_named(hdfs: &mut Hdfs<'_>) -> Result<()> {
    hdfs.datanodes[2..].fill_with(|| None);
    hdfs.wait_for_datanodes()?;
    hdfs.run(&[ADMIN, "-safemode", "enter"])?;

    let unmet = plan(hdfs, "none")?["unmet"].to_string();
    let dead = format!("{}:9866", network::address(NEWCOMER));
    for words in ["safe mode", "could take them are dead", &dead] {
        assert!(unmet.contains(words), "{unmet}");
    }
    assert!(!unmet.contains("space"), "{unmet}");
    Ok(())
}
