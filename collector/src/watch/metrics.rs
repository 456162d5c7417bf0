//! The watcher's state in Prometheus's terms. No series is about a pair of VMs.

use std::sync::atomic::AtomicU64;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::Watcher;
use super::schedule::Job;
use crate::{console, report};

type Labels = Vec<(&'static str, String)>;

/// Built afresh each time, so that a VM that is removed leaves no series behind.
struct Metrics(Registry);

impl Metrics {
    fn gauges<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        values: impl IntoIterator<Item = (&'a str, f64)>,
    ) {
        let family = Family::<Labels, Gauge<f64, AtomicU64>>::default();
        values
            .into_iter()
            .for_each(|(key, value)| _ = family.get_or_create(&labelled(label, key)).set(value));
        self.0.register(name, help, family);
    }

    fn gauge(&mut self, name: &str, help: &str, value: Option<f64>) {
        if let Some(value) = value {
            let gauge = Gauge::<f64, AtomicU64>::default();
            gauge.set(value);
            self.0.register(name, help, gauge);
        }
    }

    fn counter(&mut self, name: &str, help: &str, value: u64) {
        let counter = Counter::<u64>::default();
        counter.inc_by(value);
        self.0.register(name, help, counter);
    }

    fn by_job(&mut self, name: &str, help: &str, value: impl Fn(Job) -> u64) {
        let family = Family::<Labels, Counter>::default();
        Job::ALL.into_iter().for_each(|job| {
            _ = family
                .get_or_create(&labelled("task", job.name()))
                .inc_by(value(job))
        });
        self.0.register(name, help, family);
    }
}

/// The encoder does not escape values.
fn labelled(label: &'static str, value: &str) -> Labels {
    vec![(
        label,
        value
            .replace('\\', r"\\")
            .replace('"', "\\\"")
            .replace('\n', r"\n"),
    )]
}

/// What the topology rests on.
fn evidence(metrics: &mut Metrics, watcher: &Watcher) {
    let witnesses = &watcher.contents.witnesses;
    let topology = watcher.contents.topology.as_ref();
    let unconfirmed = topology.map(|topology| witnesses.unconfirmed_hosts(topology) as f64);
    metrics.gauge(
        "hosts_unconfirmed",
        "Hosts that only round trips show",
        unconfirmed,
    );

    let shown = topology
        .iter()
        .flat_map(|topology| report::hosts_shown(topology, witnesses));
    let shown = shown.map(|(witness, hosts)| (witness.key(), hosts as f64));
    metrics.gauges(
        "hosts_shown",
        "Hosts that each witness shows",
        "witness",
        shown,
    );
    metrics.counter(
        "clock_steps",
        "Steps of a VM's clock, as at a migration or reboot",
        watcher.series.steps,
    );
}

pub(super) fn encode(watcher: &Watcher) -> String {
    let (mut metrics, flag) = (
        Metrics(Registry::with_prefix("rackscope")),
        |is_set: bool| f64::from(u8::from(is_set)),
    );
    let (pc, loads) = (&watcher.contents.capacities, &watcher.contents.loads);
    let agents = watcher
        .fleet
        .agents
        .iter()
        .map(|agent| (agent.name.as_str(), flag(agent.is_up())));
    metrics.gauges("agent_up", "Whether the agent answers", "node", agents);
    metrics.gauges(
        "pc_bytes_per_second",
        "Processing capacity",
        "node",
        pc.iter()
            .map(|row| (row.node.as_str(), row.read_mb_s * 1e6)),
    );
    metrics.gauges(
        "pc_estimated",
        "Whether PC is an estimate",
        "node",
        pc.iter()
            .map(|row| (row.node.as_str(), flag(row.estimated))),
    );
    let ages = pc.iter().filter_map(|row| {
        Some((
            row.node.as_str(),
            console::age_s(row.measured_at.as_ref()?)? as f64,
        ))
    });
    metrics.gauges("pc_age_seconds", "Time since PC was measured", "node", ages);
    metrics.gauges(
        "network_packets_per_second",
        "Network load",
        "node",
        loads
            .iter()
            .map(|row| (row.node.as_str(), row.packets_per_s)),
    );
    let verdicts = watcher.contents.topology.iter().flat_map(|topology| {
        [
            ("racks", topology.verdict.racks),
            ("hosts", topology.verdict.hosts),
        ]
    });
    metrics.gauges(
        "topology_certain",
        "Whether the level is measured or labelled",
        "level",
        verdicts.map(|(level, verdict)| (level, flag(verdict.is_certain()))),
    );
    metrics.gauge(
        "topology_change_pending",
        "Whether a change waits for another survey",
        Some(flag(watcher.agreement.is_pending())),
    );
    evidence(&mut metrics, watcher);
    let contradictions = Some(watcher.contradictions as f64);
    metrics.gauge(
        "label_contradictions",
        "Groups in which the latest survey contradicts the labels",
        contradictions,
    );
    metrics.counter(
        "topology_changes",
        "Changes published since the start",
        watcher.topology_changes,
    );
    metrics.gauge(
        "cluster_idle",
        "Whether no VM is doing other work",
        Some(flag(watcher.idle_since.is_some())),
    );
    metrics.counter(
        "benchmarks_discarded",
        "Benchmarks that other work interrupted",
        watcher.discarded_benchmarks,
    );
    let record = |job: Job| &watcher.schedule.0[job as usize];
    metrics.by_job("task_runs", "Runs of each task", |job| record(job).runs);
    metrics.by_job("task_failures", "Failed runs of each task", |job| {
        record(job).failures
    });
    metrics.gauges(
        "task_failing",
        "Whether the task's latest run failed",
        "task",
        Job::ALL.map(|job| (job.name(), flag(record(job).problem.is_some()))),
    );
    let plan = watcher.plan.as_ref();
    let classes = plan.iter().flat_map(|plan| {
        report::CLASSES
            .iter()
            .map(|class| (class.key, (class.count)(&plan.before) as f64))
    });
    metrics.gauges("blocks", "Blocks at the latest plan", "state", classes);
    let doomed =
        plan.map(|plan| (plan.before.destroyed_by_a_host - plan.before.unreplicated) as f64);
    metrics.gauge(
        "blocks_on_one_host",
        "Blocks with redundancy that one host's loss would still destroy",
        doomed,
    );
    metrics.gauge(
        "parts_not_read",
        "Nameservices and other parts that the latest plan did not read",
        plan.map(|plan| plan.not_read.len() as f64),
    );
    metrics.gauge(
        "planned_moves",
        "Steps in the latest plan",
        plan.map(|plan| plan.moves as f64),
    );
    let mut text = String::new();
    // Writing to a string does not fail.
    _ = prometheus_client::encoding::text::encode(&mut text, &metrics.0);
    text
}
