//! What `watch` does when a job is due.

use std::time::Duration;

use anyhow::{Result, ensure};
use rackscope::tables::Capacity;

use super::schedule::Job;
use super::{Level, Watcher, log};
use crate::commands::plan::{Plan, held_by_hand};
use crate::commands::survey::{put_tables, record_loads};
use crate::fleet::Interrupted;
use crate::speeds::{self, Speed};
use crate::{console, publish, report};

/// A disk that was busy for less than this has shown too little to estimate from.
const LEAST_BUSY_MS: u64 = 1000;

impl Watcher {
    pub(super) async fn attempt(&mut self, job: Job) {
        let config = &self.fleet.config;
        let may_run = match job {
            Job::Pc => {
                self.idle_since
                    .is_some_and(|since| since.elapsed() >= config.idle.lasting)
                    && config
                        .watch
                        .pc_window_utc
                        .is_none_or(|window| window.holds(console::unix_time()))
            }
            Job::Plan => !config.namenodes.is_empty() && self.contents.topology.is_some(),
            // The first survey's round trips choose the reference.
            Job::Clock => self.contents.topology.is_some() && config.watch.clock_every.is_some(),
            Job::Topology => !self.series.is_settling(),
            Job::Net | Job::Estimate => true,
        };
        if !may_run || !self.schedule.is_due(job) {
            return;
        }
        let (retry_after, mut notes) = (config.watch.retry_after, Vec::new());
        self.schedule.postpone(job, job.period(&config.watch));
        let problem = self
            .run(job, &mut notes)
            .await
            .err()
            .map(|error| format!("The {} job failed: {error:#}", job.name()));
        self.say_once(job.name(), notes);
        let record = &mut self.schedule.0[job as usize];
        match &problem {
            Some(problem) if record.problem.as_ref() != Some(problem) => log(Level::Error, problem),
            None if record.problem.is_some() => log(
                Level::Info,
                format_args!("The {} job works again", job.name()),
            ),
            _ => {}
        }
        (record.runs, record.failures, record.problem) = (
            record.runs + 1,
            record.failures + u64::from(problem.is_some()),
            problem,
        );
        if record.problem.is_some() {
            self.schedule.hasten(job, retry_after);
        }
        if matches!(job, Job::Topology | Job::Clock | Job::Pc) {
            // Our own probes are not the cluster's work, and do not end an idle spell.
            self.last_poll = Some((std::time::Instant::now(), self.fleet.snapshot(None).await));
        }
    }

    async fn run(&mut self, job: Job, notes: &mut Vec<String>) -> Result<()> {
        // The operator may have edited the folder, and a failed write leaves our copy ahead of it.
        self.contents = self.folder.contents()?;
        if job != Job::Plan {
            self.fleet.require_quorum()?;
        }

        let worked = self.work(job, notes).await;
        match job {
            Job::Topology => worked.and(self.tell_hadoop().await),
            Job::Net | Job::Pc | Job::Estimate => {
                self.tell_hadoop_unless_failing().await;
                worked
            }
            Job::Clock | Job::Plan => worked,
        }
    }

    async fn work(&mut self, job: Job, notes: &mut Vec<String>) -> Result<()> {
        match job {
            Job::Topology => self.survey_topology(notes).await,
            Job::Clock => self.read_clocks(notes).await,
            Job::Net => {
                let loads = self.fleet.measure_loads(notes).await;
                record_loads(&mut self.contents, loads, &self.fleet.config);
                self.presence.drain(..).for_each(|(name, is_up, seconds)| {
                    self.contents.history.record_presence(&name, is_up, seconds)
                });
                self.save_tables(false)
            }
            Job::Pc => self.recalibrate(notes).await,
            Job::Estimate => self.estimate(),
            Job::Plan => {
                let plan = Plan::scheduled(
                    self.folder.path(),
                    &self.fleet.config,
                    !self.contents.capacities.is_empty(),
                );
                let summary = tokio::task::spawn_blocking(move || plan.write(&|_| ())).await??;
                if summary.before.at_risk() > 0 || !summary.not_read.is_empty() {
                    notes.extend(report::findings(&summary));
                }
                notes.extend(held_by_hand(self.folder.path()));
                self.plan = Some(summary);
                Ok(())
            }
        }
    }

    async fn recalibrate(&mut self, notes: &mut Vec<String>) -> Result<()> {
        log(Level::Info, "The cluster is idle; measuring PC");
        let mut remarks = Vec::new();
        let measured = self
            .fleet
            .benchmark(true, notes, async |disks| disks.speeds(&mut remarks).await)
            .await;
        notes.append(&mut remarks);
        let rows = match measured {
            Err(error) if error.is::<Interrupted>() => {
                log(
                    Level::Info,
                    format_args!("PC stays as it was, since {error}"),
                );
                (self.idle_since, self.discarded_benchmarks) =
                    (None, self.discarded_benchmarks + 1);
                self.schedule.hasten(Job::Pc, Duration::ZERO);
                return Ok(());
            }
            measured => measured?,
        };
        ensure!(
            !rows.is_empty(),
            "no disk could be measured. {}",
            notes.join(" ")
        );
        self.schedule
            .postpone(Job::Estimate, self.fleet.config.watch.estimate_after);
        self.publish_pc(rows)
    }

    /// A disk's speed while it was busy with real work. That work seeks and writes, so this is below a benchmark's figure.
    fn estimate(&mut self) -> Result<()> {
        let row = |(node, disks): (&String, &std::collections::BTreeMap<String, (u64, u64)>)| {
            let seen = disks
                .values()
                .filter(|(bytes, busy_ms)| *busy_ms >= LEAST_BUSY_MS && *bytes > 0);
            let read_mb_s = seen
                .map(|&(bytes, busy_ms)| bytes as f64 / 1000.0 / busy_ms as f64)
                .reduce(|a, b| a + b)?;
            let measured_at = Some(console::timestamp(console::unix_time()));
            let row = Capacity {
                node: node.clone(),
                read_mb_s,
                estimated: true,
                measured_at,
                ..Capacity::default()
            };
            Some(Speed::new(row, &[]))
        };
        let rows: Vec<Speed> = self.real_work.iter().filter_map(row).collect();
        // Estimates beside benchmarks would starve the estimated nodes, so every node gets one or none does.
        if rows.len() < self.fleet.up().count() {
            self.schedule
                .hasten(Job::Estimate, self.fleet.config.watch.retry_after);
            return Ok(());
        }
        log(
            Level::Info,
            "The cluster has not been idle; estimating PC from real work",
        );
        self.publish_pc(rows)
    }

    fn publish_pc(&mut self, mut rows: Vec<Speed>) -> Result<()> {
        const SURPRISE: f64 = 0.2;
        speeds::record(&mut self.contents, &rows);
        for Speed { row, spread } in &mut rows {
            let smoothed = self
                .contents
                .history
                .smoothed_pc(&row.node)
                .map_or(row.read_mb_s, |sample| sample.read_mb_s);
            // A real change needs a second round to show, and should not wait a whole period for it.
            if !row.estimated && (row.read_mb_s - smoothed).abs() > SURPRISE * smoothed {
                self.schedule
                    .hasten(Job::Pc, self.fleet.config.watch.retry_after);
            }
            // A fall within the window is no bad round: it shows what the earlier figures were.
            if spread.fell_from_mb_s.is_none() || smoothed < row.read_mb_s {
                row.read_mb_s = smoothed;
            }
        }
        if let Some(note) = speeds::adopt(&mut self.contents, rows, &self.fleet.config) {
            log(Level::Warning, note);
        }
        self.real_work.clear();
        self.schedule.hasten(Job::Plan, Duration::ZERO);
        self.save_tables(true)
    }

    fn save_tables(&self, with_report: bool) -> Result<()> {
        let change = self.folder.change()?;
        put_tables(&change, &self.contents)?;
        if let Some(topology) = &self.contents.topology {
            publish::placement(&change, topology, &self.contents)?;
            if with_report {
                report::put_from_folder(&change, topology, &self.contents, self.plan.as_ref())?;
            }
        }
        change.commit()
    }
}
