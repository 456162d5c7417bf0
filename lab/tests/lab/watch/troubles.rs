//! Kills, partitions and a full disk never leave `rackscope watch`'s folder broken.

use std::time::Duration;

use anyhow::Result;
use rackscope::history::History;
use rackscope_input::Source;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::needs::Need;
use rackscope_lab::process::{Process, output, wait_until};
use rackscope_lab::synthetic::layout_of;
use rackscope_lab::watch::Watch;
use rand::{Rng, SeedableRng};

use crate::survey::small;
use crate::watch::{TOPOLOGY_ONLY, topology};
use crate::{apply, lone_test, needs, timed_test};

/// Every task runs as often as it can, so that a kill at any moment meets some write.
const RESTLESS: &str = "agent_timeout: 1s
rtt: {samples: 6, refinements: 1, timeout: 10ms}
net: {window: 1ms}
pc: {file_mib: 1, window: 10ms}
idle: {lasting: 0s, disk_mb_s: 1e9, disk_busy_percent: 1e9, packets_per_s: 1e9, cpu_percent: 1e9}
watch: {poll_every: 1ms, net_every: 1ms, topology_every: 1ms, pc_every: 5s, retry_after: 1ms}";

/// Opens the folder as any reader of ours does, and checks that its files agree with each other.
fn assert_whole(cloud: &Cloud) -> Result<()> {
    output(&mut cloud.rackscope(&["simulate", "--blocks", "1"]))?;
    let topology = topology(cloud)?;
    let out = cloud.out();
    let locations = rackscope::hadoop::Locations::new(&topology);
    assert_eq!(
        std::fs::read_to_string(out.join("hadoop/nodegroup/topology.sh"))?,
        locations.script(rackscope::hadoop::Depth::Host)
    );
    assert_eq!(
        std::fs::read_to_string(out.join("topology.data"))?,
        locations.table()
    );
    assert!(
        std::fs::read_to_string(out.join("report.html"))?
            .trim_end()
            .ends_with("</html>")
    );
    assert_eq!(topology.nodes.len(), 8);
    Ok(())
}

#[apply(lone_test)]
fn kills_and_partitions_never_break_the_folder() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let mut cloud = small()?;
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    cloud.configure(RESTLESS)?;
    cloud.survey(&["--only", "rtt,pc,net"])?;

    for round in 0..24 {
        let watch = Watch::start(&cloud, RESTLESS)?.process;
        let victim = random.gen_range(0..8);
        // A VM keeps moving, so that there is always a new topology to publish.
        cloud.network.wiring().layout.vms[1].host = round % 2;
        std::thread::sleep(Duration::from_millis(random.gen_range(0..700)));
        match round % 3 {
            0 => cloud.agents[victim] = None,
            1 => cloud.network.wiring().partitioned = (0..=victim).collect(),
            // Once each way, so that the folder is known to be written to and not merely left alone.
            _ if round < 6 => wait_until("the move is published", || {
                let vms = layout_of(&topology(&cloud)?).vms;
                let host_of = |name: &str| vms.iter().find(|vm| vm.name == name).map(|vm| vm.host);
                Ok((host_of("vm1") == host_of("vm2")) == (round % 2 == 0))
            })?,
            _ => {}
        }
        std::thread::sleep(Duration::from_millis(random.gen_range(0..700)));
        drop(watch);

        assert_whole(&cloud)?;
        cloud.network.wiring().partitioned.clear();
        cloud.start_agent(victim)?;
    }

    partitions_are_reported_and_outlived(&cloud)
}

fn partitions_are_reported_and_outlived(cloud: &Cloud) -> Result<()> {
    let watch = Watch::start(cloud, &RESTLESS.replace("samples: 6, refinements: 1, ", ""))?;

    cloud.network.wiring().partitioned = (0..6).collect();
    watch.wait_for("task_failing{task=\"topology\"}", |flag| flag == 1.0)?;
    assert!(watch.page("/health")?.contains("503"));

    cloud.network.wiring().partitioned = [7].into();
    wait_until("vm8 is marked stale", || {
        Ok(topology(cloud)?
            .nodes
            .iter()
            .any(|node| node.stale && node.machine.name == "vm8"))
    })?;

    cloud.network.wiring().partitioned.clear();
    wait_until("watch has recovered", || {
        let published = topology(cloud)?;
        Ok(watch.page("/health")?.contains("200 OK")
            && layout_of(&published).is_exactly(&cloud.layout())
            && published.nodes.iter().all(|node| !node.stale))
    })?;

    let history = || History::read(Source::open(&cloud.out().join("history.json"))?);
    wait_until("watch has added to the survey's PC", || {
        Ok(history()?.pc("vm1").len() > 1)
    })?;
    let downtime = history()?.downtime();
    assert!(
        downtime
            .iter()
            .any(|(name, share)| name == "vm8" && *share > 0.0)
    );
    Ok(())
}

#[apply(timed_test)]
fn a_full_disk_leaves_the_last_good_output() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let cloud = small()?;
    cloud.configure(&format!(
        "{TOPOLOGY_ONLY}watch: {{poll_every: 1ms, topology_every: 1ms, retry_after: 1ms}}"
    ))?;
    let mut command = cloud.command(cloud.network.collector_port(), "sh");
    command.args([
        "-ec",
        "mkdir topology-out; mount -t tmpfs -o size=2m tmpfs topology-out; exec \"$0\" watch",
    ]);
    let mut watch = Process::start(
        command.arg(rackscope_lab::workspace::program("rackscope")),
        &cloud.path("watch.log"),
    )?;
    watch.wait_for_log("Published")?;
    let out = std::path::PathBuf::from(format!(
        "/proc/{}/root{}",
        watch.child.id(),
        cloud.out().display()
    ));

    let script = || std::fs::read_to_string(out.join("hadoop/nodegroup/topology.sh"));
    let before = script()?;
    assert!(std::fs::write(out.join("ballast"), vec![1; 4 << 20]).is_err());
    cloud.network.wiring().layout.vms[0].host = 1;
    watch.wait_for_log("The topology job failed: cannot write")?;
    assert_eq!(script()?, before);

    std::fs::remove_file(out.join("ballast"))?;
    watch.wait_for_log("vm1 moved")?;
    assert_ne!(script()?, before);
    Ok(())
}
