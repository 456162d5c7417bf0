//! `rackscope watch` keeps disk read speeds, loads and the topology fresh, and tells of changes.

mod troubles;

use std::collections::BTreeMap;

use anyhow::Result;

use rackscope::spread::Spread;
use rackscope::tables::Capacity;
use rackscope::topology::Topology;
use rackscope_input::Source;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::{LAB, Need};
use rackscope_lab::network::Wiring;
use rackscope_lab::process::wait_until;
use rackscope_lab::synthetic::layout_of;
use rackscope_lab::watch::Watch;

use crate::survey::{SMALL, small};
use crate::{apply, failure, lone_test, needs, timed_test};

/// The lab's VMs share this machine's CPUs with the switch and the test, so CPU is left out of "idle".
const QUICK: &str = "net: {window: 20ms}\npc: {file_mib: 8, window: 2s}\nidle: {lasting: 1s, cpu_percent: 1000, disk_mb_s: 15, disk_busy_percent: 90}\n";
pub(crate) const TOPOLOGY_ONLY: &str = "net: {window: 20ms}\nidle: {lasting: 1h}\n";

/// The published one.
pub(crate) fn topology(cloud: &Cloud) -> Result<Topology> {
    Ok(Topology::read(Source::open(
        &cloud.out().join("topology.yaml"),
    )?)?)
}

fn pc(cloud: &Cloud) -> Vec<Capacity> {
    Source::open(&cloud.out().join("pc.csv"))
        .and_then(Capacity::read)
        .unwrap_or_default()
}

#[apply(lone_test)]
fn pc_waits_for_an_idle_cluster_and_follows_a_changed_disk() -> Result<()> {
    needs!(LAB);
    let cloud = Cloud::start(Wiring::new(Layout::new("2,1")))?;
    let load = cloud.load_disk()?;
    let hook = "on_change: [cp, topology-out/hadoop/plugin/placement.txt, delivered]";
    let watch = Watch::start(
        &cloud,
        &format!("{QUICK}watch: {{poll_every: 300ms, net_every: 1ms, pc_every: 1ms, {hook}}}"),
    )?;
    watch.wait_for_runs("net", 12.0)?;
    assert_eq!(watch.runs("pc")?, 0.0);
    assert!(pc(&cloud).is_empty());

    drop(load);
    let lone_reader_is_near = |mb_s: f64| {
        Ok(pc(&cloud)
            .get(2)
            .is_some_and(|row| (row.read_mb_s / mb_s - 1.0).abs() < 0.15))
    };
    wait_until("PC is measured", || lone_reader_is_near(60.0))?;
    cloud.disks.as_ref().unwrap().limit(1, 25.0)?;
    wait_until("PC follows the disk", || lone_reader_is_near(25.0))?;
    let spreads = Spread::read(Source::open(&cloud.out().join("pc.csv"))?)?;
    assert!(spreads[2].fell_from_mb_s > Some(50.0), "{spreads:?}");
    wait_until("on_change has delivered the new weight", || {
        let table = std::fs::read_to_string(cloud.path("delivered"))?;
        Ok(weights(&table).get(2).is_some_and(|weight| *weight < 30.0))
    })?;

    other_work_ends_a_benchmark(&cloud, &watch)
}

fn other_work_ends_a_benchmark(cloud: &Cloud, watch: &Watch<'_>) -> Result<()> {
    // From here every round is long enough to be interrupted.
    cloud.configure(&format!(
        "{}watch: {{poll_every: 300ms, pc_every: 1ms}}",
        QUICK.replace("2s", "60s")
    ))?;
    let starts_since_reload = || {
        watch
            .process
            .log()
            .split_once("read again")
            .is_some_and(|(_, rest)| rest.contains("measuring disk read speed"))
    };
    wait_until("a long benchmark has begun", || Ok(starts_since_reload()))?;
    let has_probe_files = || {
        cloud
            .agents
            .iter()
            .flatten()
            .any(|agent| agent.has_open("probe"))
    };
    wait_until("the probe files are open", || Ok(has_probe_files()))?;

    let before = pc(cloud);
    let discarded = watch.metric("benchmarks_discarded_total")?;
    let _load = cloud.load_disk()?;
    watch.wait_for("benchmarks_discarded_total", |count| count > discarded)?;

    assert_eq!(pc(cloud), before);
    wait_until("the probe files are closed", || Ok(!has_probe_files()))
}

/// From the text of `placement.txt`.
fn weights(table: &str) -> Vec<f64> {
    let weight = |row: &str| row.split(' ').nth(2)?.parse().ok();
    table.lines().filter_map(weight).collect()
}

#[apply(timed_test)]
fn only_a_network_load_that_lasts_lowers_a_weight() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let cloud = Cloud::start(Wiring::new(Layout::new("1,1,1")))?;
    let _chatter = cloud.chatter(0, cloud.network.collector_port())?;
    let _more_chatter = cloud.chatter(0, cloud.network.collector_port())?;
    let answer = cloud.survey(&["--only", "rtt,net", "--labels", cloud.labels()?])?;
    assert!(
        answer["nodes"][0]["packets_per_s"].as_f64() > Some(1000.0),
        "{answer:#}"
    );
    let table = std::fs::read_to_string(cloud.out().join("hadoop/plugin/placement.txt"))?;
    assert_eq!(weights(&table), [100.0; 3]);

    let hook = r#"on_change: [sh, -c, 'cp topology-out/hadoop/plugin/placement.txt delivered; echo "$RACKSCOPE_CHANGES" >>told']"#;
    let settings = format!(
        "net: {{window: 300ms}}\nidle: {{lasting: 1h}}\nwatch: {{poll_every: 1ms, net_every: 1ms, clock_every: null, {hook}}}"
    );
    let watch = Watch::start(&cloud, &settings)?;
    let read = |name: &str| std::fs::read_to_string(cloud.path(name)).unwrap_or_default();
    wait_until("the lower weight is delivered", || {
        Ok(weights(&read("delivered")) == [25.0, 100.0, 100.0])
    })?;

    // Each sample differs a little, and none of that is news.
    watch.wait_for_runs("net", watch.runs("net")? + 10.0)?;
    assert_eq!(
        read("told").matches("The weights").count(),
        1,
        "{}",
        read("told")
    );
    Ok(())
}

/// The kernel's running totals for a disk.
#[derive(Clone, Copy)]
struct DiskWork {
    bytes: u64,
    busy_ms: u64,
}

/// By the disk's name, from `/proc/diskstats`.
fn disk_work() -> Result<BTreeMap<String, DiskWork>> {
    const NAME: usize = 2;
    const SECTORS_READ: usize = 5;
    const SECTORS_WRITTEN: usize = 9;
    const BUSY_MS: usize = 12;

    let mut disks = BTreeMap::new();
    for line in std::fs::read_to_string("/proc/diskstats")?.lines() {
        let fields: Vec<&str> = line.split_whitespace().collect();
        let number = |field: usize| fields[field].parse::<u64>();
        let work = DiskWork {
            bytes: 512 * (number(SECTORS_READ)? + number(SECTORS_WRITTEN)?),
            busy_ms: number(BUSY_MS)?,
        };
        disks.insert(fields[NAME].to_owned(), work);
    }
    Ok(disks)
}

/// How fast the disk that has moved most since `before` was while it was busy.
fn busiest_disk_mb_s(before: &BTreeMap<String, DiskWork>) -> Result<f64> {
    let mut busiest = DiskWork {
        bytes: 0,
        busy_ms: 0,
    };
    for (name, now) in disk_work()? {
        let Some(then) = before.get(&name) else {
            continue;
        };
        let bytes = now.bytes.saturating_sub(then.bytes);
        if bytes > busiest.bytes {
            let busy_ms = now.busy_ms - then.busy_ms;
            busiest = DiskWork { bytes, busy_ms };
        }
    }
    Ok(busiest.bytes as f64 / 1000.0 / busiest.busy_ms as f64)
}

#[apply(lone_test)]
fn a_cluster_that_is_never_idle_gets_a_labelled_estimate() -> Result<()> {
    needs!(LAB);
    let cloud = Cloud::start(Wiring::new(Layout::new("1,1")))?;
    let _load = cloud.load_disk()?;
    let settings =
        format!("{QUICK}watch: {{poll_every: 300ms, estimate_after: 1s, retry_after: 1ms}}");

    let watch = Watch::start(&cloud, &settings)?;
    let before = disk_work()?;
    watch.wait_for("pc_estimated{node=\"vm2\"}", |flag| flag == 1.0)?;
    let true_mb_s = busiest_disk_mb_s(&before)?;

    assert!(
        watch
            .page("/metrics")?
            .contains("\nrackscope_pc_age_seconds{")
    );
    let rows = pc(&cloud);
    assert_eq!(rows.len(), 2);
    for row in rows {
        assert!(row.estimated, "{row:?}");
        assert!(row.measured_at.is_some(), "{row:?}");
        // Both VMs see this machine's disk, over nearly the seconds that the test watched it.
        let ratio = row.read_mb_s / true_mb_s;
        assert!((0.6..1.6).contains(&ratio), "{row:?} for {true_mb_s} MB/s");
    }
    Ok(())
}

#[apply(lone_test)]
fn noise_changes_nothing_and_a_migration_is_reported() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let mut wiring = Wiring {
        jitter_us: 30.0,
        ..Wiring::new(Layout::new(SMALL))
    };
    wiring.own_delay_us[3] = 150.0;
    let cloud = Cloud::start(wiring)?;
    let hook = r#"on_change: [sh, -c, 'echo "$RACKSCOPE_CHANGES" >>changes']"#;
    let watch = Watch::start(
        &cloud,
        &format!("{TOPOLOGY_ONLY}watch: {{poll_every: 1ms, topology_every: 1ms, {hook}}}"),
    )?;
    watch.wait_for_runs("topology", 1.0)?;
    let first = topology(&cloud)?;
    assert!(layout_of(&first).is_exactly(&cloud.layout()));
    // In two waits, since each has a deadline.
    watch.wait_for_runs("topology", 50.0)?;
    watch.wait_for_runs("topology", 101.0)?;

    assert_eq!(topology(&cloud)?, first);
    assert_eq!(watch.metric("topology_changes_total")?, 0.0);
    assert_eq!(watch.metric("task_failures_total{task=\"topology\"}")?, 0.0);
    assert_eq!(watch.metric("hosts_unconfirmed")?, 5.0);
    assert!(watch.page("/health")?.contains("200 OK"));
    assert!(failure(&mut cloud.rackscope(&["survey"]), 1)?.contains("is using"));

    let mut moved = cloud.layout().vms[0].clone();
    moved.rack = 1;
    moved.host = 3;
    cloud.network.wiring().layout.vms[0] = moved;
    watch.wait_for_runs("topology", watch.runs("topology")? + 3.0)?;
    assert!(
        layout_of(&topology(&cloud)?).is_exactly(&cloud.layout()),
        "{}",
        watch.process.log()
    );
    assert!(watch.metric("topology_changes_total")? >= 1.0);
    let changes = std::fs::read_to_string(cloud.path("changes"))?;
    assert!(
        changes
            .contains("vm1 moved from /rack1/host1 to /rack2/host4. It now shares a host with vm6"),
        "{changes}"
    );

    has_the_metrics_of_the_alert_rules(&watch)
}

/// Those that need a plan or a disk benchmark are checked where one is made.
fn has_the_metrics_of_the_alert_rules(watch: &Watch<'_>) -> Result<()> {
    const CHECKED_ELSEWHERE: [&str; 3] = ["rackscope_blocks", "rackscope_parts", "rackscope_pc"];

    let page = watch.page("/metrics")?;
    let rules = rackscope_lab::workspace::root().join("docs/examples/alerts.yaml");
    let rules = std::fs::read_to_string(rules)?;

    for word in rules.split(|c: char| !c.is_ascii_lowercase() && c != '_') {
        let is_for_later = CHECKED_ELSEWHERE
            .iter()
            .any(|start| word.starts_with(start));
        if word.starts_with("rackscope_") && !is_for_later {
            assert!(page.contains(&format!("\n{word}")), "{word}");
        }
    }
    Ok(())
}

#[apply(timed_test)]
fn a_failed_command_is_owed_and_a_labelled_vm_cannot_move_unseen() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let cloud = small()?;
    let labels = cloud.labels()?;
    let hook = "on_change: [sh, -c, 'test -e mended && echo >>told']";
    let settings = format!(
        "{TOPOLOGY_ONLY}labels: [{labels}]\nwatch: {{poll_every: 1ms, topology_every: 1ms, {hook}}}"
    );
    Watch::start(&cloud, &settings)?
        .wait_for("task_failures_total{task=\"topology\"}", |failures| {
            failures >= 2.0
        })?;
    std::fs::write(cloud.path("mended"), "")?;
    let mut watch = Watch::start(&cloud, &settings)?;
    watch.wait_for_runs("topology", 3.0)?;
    assert_eq!(std::fs::read_to_string(cloud.path("told"))?, "\n");

    cloud.network.wiring().layout.vms[0].host = 1;
    watch.wait_for("label_contradictions", |count| count > 0.0)?;
    watch
        .process
        .wait_for_log("vm1, vm3 measure as one host but are labelled as several")
}
