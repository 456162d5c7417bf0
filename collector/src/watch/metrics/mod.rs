//! The metrics that `watch` offers to Prometheus. `docs/operations.md` lists them.
//!
//! No series is about a pair of VMs, so their number grows only in step with the cluster.

mod page;

use rackscope::plan::Summary;

use super::schedule::{Job, Schedule};
use super::watcher::Watcher;
use crate::folder::Contents;
use crate::{console, report};
use page::Page;

const BYTES_PER_MB: f64 = 1e6;

/// The text of `/metrics`. It is built afresh each time, so that a removed VM leaves no series behind.
pub(super) fn encode(watcher: &Watcher) -> String {
    let mut page = Page::new();
    add_agents(&mut page, watcher);
    add_measurements(&mut page, &watcher.contents);
    add_certainty(&mut page, watcher);
    add_evidence(&mut page, &watcher.contents);
    add_signs_of_moves(&mut page, watcher);
    add_idleness(&mut page, watcher);
    add_jobs(&mut page, &watcher.schedule);
    add_plan(&mut page, watcher.plan.as_ref());
    page.text()
}

/// Prometheus has no booleans, so yes is 1 and no is 0.
fn flag(is_set: bool) -> f64 {
    if is_set { 1.0 } else { 0.0 }
}

fn add_agents(page: &mut Page, watcher: &Watcher) {
    let agents = watcher.fleet.agents.iter();
    let answering = agents.map(|agent| (agent.name.as_str(), flag(agent.is_up())));
    page.gauges("agent_up", "Whether the agent answers", "node", answering);
}

/// Each VM's disk read speed (PC) and network load.
fn add_measurements(page: &mut Page, contents: &Contents) {
    let mut speeds = Vec::new();
    let mut estimated = Vec::new();
    let mut ages = Vec::new();
    for row in &contents.capacities {
        let node = row.node.as_str();
        speeds.push((node, row.read_mb_s * BYTES_PER_MB));
        estimated.push((node, flag(row.estimated)));
        if let Some(age_s) = row.measured_at.as_deref().and_then(console::age_s) {
            ages.push((node, age_s as f64));
        }
    }
    page.gauges(
        "pc_bytes_per_second",
        "Disk read speed (PC)",
        "node",
        speeds,
    );
    page.gauges(
        "pc_estimated",
        "Whether the disk read speed is an estimate from real work",
        "node",
        estimated,
    );
    page.gauges(
        "pc_age_seconds",
        "Time since the disk read speed was measured",
        "node",
        ages,
    );

    let loads = contents
        .loads
        .iter()
        .map(|row| (row.node.as_str(), row.packets_per_s));
    page.gauges("network_packets_per_second", "Network load", "node", loads);
}

/// How sure the published topology is.
fn add_certainty(page: &mut Page, watcher: &Watcher) {
    let mut levels = Vec::new();
    if let Some(topology) = &watcher.contents.topology {
        levels.push(("racks", flag(topology.verdict.racks.is_certain())));
        levels.push(("hosts", flag(topology.verdict.hosts.is_certain())));
    }
    page.gauges(
        "topology_certain",
        "Whether the racks, or the hosts, are measured or labelled",
        "level",
        levels,
    );

    page.gauge(
        "topology_change_pending",
        "Whether a change waits for another survey",
        flag(watcher.agreement.is_pending()),
    );
}

/// What the hosts rest on. A witness is one kind of evidence: round trips, clocks, disks or labels.
fn add_evidence(page: &mut Page, contents: &Contents) {
    let mut shown = Vec::new();
    if let Some(topology) = &contents.topology {
        let unconfirmed = contents.witnesses.unconfirmed_hosts(topology);
        page.gauge(
            "hosts_unconfirmed",
            "Hosts that only round trips show",
            unconfirmed as f64,
        );

        for (witness, hosts) in report::hosts_shown(topology, &contents.witnesses) {
            shown.push((witness.key(), hosts as f64));
        }
    }
    page.gauges(
        "hosts_shown",
        "Hosts that each kind of evidence shows: round trips, clocks, disks or labels",
        "witness",
        shown,
    );
}

/// What suggests or shows that VMs have moved.
fn add_signs_of_moves(page: &mut Page, watcher: &Watcher) {
    page.counter(
        "clock_steps",
        "Jumps of a VM's clock, as at a migration or reboot",
        watcher.series.steps,
    );
    page.gauge(
        "label_contradictions",
        "Groups in which the latest survey contradicts the labels",
        watcher.contradictions as f64,
    );
    page.counter(
        "topology_changes",
        "Changes published since the start",
        watcher.topology_changes,
    );
}

/// Whether benchmarks get their chance.
fn add_idleness(page: &mut Page, watcher: &Watcher) {
    page.gauge(
        "cluster_idle",
        "Whether no VM is doing other work",
        flag(watcher.idle_since.is_some()),
    );
    page.counter(
        "benchmarks_discarded",
        "Benchmarks that other work interrupted",
        watcher.discarded_benchmarks,
    );
}

fn add_jobs(page: &mut Page, schedule: &Schedule) {
    let mut runs = Vec::new();
    let mut failures = Vec::new();
    let mut failing = Vec::new();
    for job in Job::ALL {
        let record = schedule.record(job);
        runs.push((job.name(), record.runs));
        failures.push((job.name(), record.failures));
        failing.push((job.name(), flag(record.problem.is_some())));
    }

    page.counters("task_runs", "Runs of each task", "task", runs);
    page.counters(
        "task_failures",
        "Failed runs of each task",
        "task",
        failures,
    );
    page.gauges(
        "task_failing",
        "Whether the task's latest run failed",
        "task",
        failing,
    );
}

/// The blocks as the latest plan found them. Without a plan there are no figures, and not zeros.
fn add_plan(page: &mut Page, plan: Option<&Summary>) {
    let mut states = Vec::new();
    if let Some(plan) = plan {
        for class in &report::CLASSES {
            states.push((class.key, (class.count)(&plan.before) as f64));
        }
    }
    page.gauges("blocks", "Blocks at the latest plan", "state", states);

    let Some(plan) = plan else {
        return;
    };
    page.gauge(
        "blocks_on_one_host",
        "Blocks with redundancy that one host's loss would still destroy",
        (plan.before.destroyed_by_a_host - plan.before.unreplicated) as f64,
    );
    page.gauge(
        "parts_not_read",
        "Nameservices and other parts that the latest plan did not read",
        plan.not_read.len() as f64,
    );
    page.gauge(
        "planned_moves",
        "Steps in the latest plan",
        plan.moves as f64,
    );
}
