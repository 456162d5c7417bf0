//! The reference cluster from first repair to host-aware writes. It is one story, because sixteen
//! DataNodes take long to start.

use anyhow::{Context, Result};
use rackscope::hadoop::Way;
use rackscope::tables::Capacity;
use rackscope_input::Source;
use rackscope_lab::cloud::{Cloud, figures};
use rackscope_lab::hdfs::{ADMIN, BALANCER, Hdfs, LATEST, SHELL, Setup};
use rackscope_lab::needs::{JAVA, LAB, Need};
use rackscope_lab::process::{Process, json, output, wait_until};

use super::{doctor, plan, switch_to};
use crate::survey::slow_the_disks;
use crate::{apply, failure, needs, untimed_test};

#[apply(untimed_test)]
fn sixteen_datanodes_are_repaired_and_then_write_safely_by_each_method() -> Result<()> {
    needs!(LAB, JAVA, &[Need::Room]);
    let cloud = Cloud::reference()?;
    // Discovery has tests of its own. With labels, and limits that any real disk reaches, a failure here is about HDFS.
    slow_the_disks(&cloud)?;
    cloud.configure("pc: {file_mib: 16}")?;
    let answer = cloud.survey(&["--only", "rtt,pc,net", "--labels", cloud.labels()?])?;
    let pc = figures(&answer, &cloud.layout(), "read_mb_s");
    let setup = Setup::stock(LATEST, &cloud.out()).with("dfs.block.access.token.enable", "true");
    let mut hdfs = Hdfs::start(&cloud, setup)?;

    existing_data_is_repaired_through_kills(&cloud, &mut hdfs, &pc)?;
    the_host_script_alone_is_an_error(&cloud, &mut hdfs)?;
    each_method_writes_safely(&cloud, &mut hdfs)?;

    // The last method was our policy, which alone follows disk read speed.
    let error = hdfs.worst_share_error("/new/2", &pc)?;
    assert!(error <= 0.1, "a node is {error} from its share");

    a_lost_host_is_recovered_safely(&mut hdfs)?;
    the_policy_follows_its_file(&cloud, &mut hdfs)?;
    a_changed_rack_is_noticed(&cloud, &hdfs)
}

fn existing_data_is_repaired_through_kills(
    cloud: &Cloud,
    hdfs: &mut Hdfs<'_>,
    pc: &[f64],
) -> Result<()> {
    for part in 0..4 {
        hdfs.write(&format!("/data/part-{part}"), 80, 32 << 10)?;
    }
    hdfs.write("/doomed", 40, 1024)?;
    let sums = hdfs.checksums()?;
    assert!(hdfs.safe_percent("/")? < 95.0);

    // Without their spreads the figures count as exact, so the threshold alone decides.
    let table = cloud.out().join("pc.csv");
    let rows = Capacity::read(Source::open(&table)?)?;
    std::fs::write(table, Capacity::to_csv(&rows))?;

    dry_runs_move_nothing(hdfs)?;
    hdfs.run(&[SHELL, "-rm", "/doomed"])?;
    apply_outlives_kills(cloud, hdfs)?;

    // The deleted file, and HDFS's own recovery, have left a little to do.
    plan(hdfs, "pc")?;
    json(&mut hdfs.rackscope(&["apply", "--execute", "--repairs-only"]))?;
    assert_eq!(hdfs.safe_percent("/")?, 100.0);

    json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert_eq!(hdfs.safe_percent("/")?, 100.0);
    assert_eq!(plan(hdfs, "pc")?["moves"].as_u64(), Some(0));
    assert_eq!(hdfs.checksums()?, sums);
    assert!(hdfs.worst_share_error("/", pc)? <= 0.051);
    Ok(())
}

fn dry_runs_move_nothing(hdfs: &mut Hdfs<'_>) -> Result<()> {
    let blocks = hdfs.blocks("/data")?;
    let planned = plan(hdfs, "pc")?;
    let steps = planned["moves"].as_u64().unwrap();

    let repairs = json(&mut hdfs.rackscope(&["apply", "--repairs-only"]))?;
    let repair_steps = planned["price"]["safety"]["moves"].as_u64().unwrap();
    assert!(repair_steps < steps, "{planned:#}");
    assert_eq!(repairs["ready"], repair_steps, "{repairs}");
    assert_eq!(repairs["left_out"], steps - repair_steps, "{repairs}");

    let whole = json(&mut hdfs.rackscope(&["apply"]))?;
    assert_eq!(whole["ready"], steps, "{whole}");

    let without_room = json(&mut hdfs.rackscope(&["apply", "--max-fill", "0.001"]))?;
    assert_eq!(without_room["stale"], steps, "{without_room}");
    assert!(hdfs.blocks("/data")? == blocks);
    Ok(())
}

/// First `apply` itself is killed, and in its next run a DataNode.
fn apply_outlives_kills(cloud: &Cloud, hdfs: &mut Hdfs<'_>) -> Result<()> {
    const VICTIM: usize = 3;

    // Slow enough that both kills come midway.
    hdfs.run(&[ADMIN, "-setBalancerBandwidth", "20000"])?;
    let killed = start_moving(cloud, hdfs)?;
    drop(killed);

    let mut apply = start_moving(cloud, hdfs)?;
    let refusal = failure(&mut hdfs.hadoop(BALANCER), 252)?;
    assert!(refusal.contains("Another Balancer is running"), "{refusal}");
    hdfs.datanodes[VICTIM] = None;
    hdfs.run(&[ADMIN, "-setBalancerBandwidth", "100000000"])?;
    assert_eq!(apply.child.wait()?.code(), Some(1), "{}", apply.log());

    // HDFS first replaces the dead DataNode's replicas, and drops the surplus when it is back.
    hdfs.wait_for_datanodes()?;
    hdfs.wait_for_quiet()?;
    hdfs.start_datanode(VICTIM)?;
    hdfs.wait_for_datanodes()?;
    hdfs.wait_for_quiet()?;

    let rerun = json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert!(rerun["already_done"].as_u64() > Some(0), "{rerun}");
    assert!(rerun["stale"].as_u64() > Some(0), "{rerun}");
    Ok(())
}

/// Starts `apply` once the Balancer's lock is free, and returns when it has moved a block.
fn start_moving(cloud: &Cloud, hdfs: &mut Hdfs<'_>) -> Result<Process> {
    let is_locked = |hdfs: &mut Hdfs<'_>| {
        hdfs.run(&[SHELL, "-test", "-e", "/system/balancer.id"])
            .is_ok()
    };
    wait_until("the killed run has given the lock back", || {
        Ok(!is_locked(hdfs))
    })?;

    let mut slowly = hdfs.rackscope(&["apply", "--execute", "--moves-per-node", "1"]);
    let apply = Process::start(&mut slowly, &cloud.path("apply.log"))?;
    wait_until("apply holds the lock", || Ok(is_locked(hdfs))).with_context(|| apply.log())?;

    let before = hdfs.blocks("/data")?;
    wait_until("blocks are moving", || Ok(hdfs.blocks("/data")? != before))
        .with_context(|| apply.log())?;
    Ok(apply)
}

fn the_host_script_alone_is_an_error(cloud: &Cloud, hdfs: &mut Hdfs<'_>) -> Result<()> {
    let script = cloud.out().join("hadoop/nodegroup/topology.sh");
    hdfs.setup = hdfs
        .setup
        .clone()
        .with("net.topology.script.file.name", &script.to_string_lossy());
    hdfs.restart_namenode()?;

    assert_eq!(
        doctor(hdfs)?,
        ["host-script-without-node-groups", "not-host-aware"]
    );
    Ok(())
}

fn each_method_writes_safely(cloud: &Cloud, hdfs: &mut Hdfs<'_>) -> Result<()> {
    for (number, method) in Way::ALL.into_iter().rev().enumerate() {
        switch_to(hdfs, cloud, method)?;
        hdfs.write(&format!("/new/{number}"), 250, 1024)?;

        assert_eq!(hdfs.safe_percent("/new")?, 100.0, "{method:?}");
        let expected: &[&str] = match method {
            Way::NodeGroups => &["erasure-coding-with-node-groups"],
            _ => &[],
        };
        assert_eq!(doctor(hdfs)?, expected, "{method:?}");
    }
    Ok(())
}

fn a_lost_host_is_recovered_safely(hdfs: &mut Hdfs<'_>) -> Result<()> {
    // The first host has three VMs.
    hdfs.datanodes[..3].fill_with(|| None);
    hdfs.wait_for_datanodes()?;
    hdfs.wait_for_quiet()?;

    assert_eq!(hdfs.safe_percent("/")?, 100.0);
    Ok(())
}

/// It needs no restart, and without the file HDFS carries on by itself.
fn the_policy_follows_its_file(cloud: &Cloud, hdfs: &mut Hdfs<'_>) -> Result<()> {
    let log_says = |text: &str, times: usize| {
        wait_until(text, || {
            let log = std::fs::read_to_string(cloud.path("namenode.log"))?;
            Ok(log.matches(text).count() >= times)
        })
    };

    std::fs::remove_file(cloud.out().join("hadoop/plugin/placement.txt"))?;
    log_says("HDFS's own placement is in use", 1)?;
    hdfs.write("/fallback", 100, 1024)?;
    assert!(hdfs.safe_percent("/fallback")? < 100.0);

    output(&mut cloud.rackscope(&["export"]))?;
    log_says("Placing blocks by", 2)?;
    hdfs.write("/again", 100, 1024)?;
    assert_eq!(hdfs.safe_percent("/again")?, 100.0);
    Ok(())
}

fn a_changed_rack_is_noticed(cloud: &Cloud, hdfs: &Hdfs<'_>) -> Result<()> {
    let path = cloud.out().join("topology.yaml");
    let one_rack = std::fs::read_to_string(&path)?.replace("name: r1", "name: r0");
    std::fs::write(&path, one_rack)?;

    assert_eq!(doctor(hdfs)?, ["old-topology"]);
    Ok(())
}
