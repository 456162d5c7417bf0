//! Runs a job of `watch` when it is due, and keeps the record of how that went.
//!
//! The two short jobs, for network load and for the plan, are here too. The others are in `clocks.rs`,
//! `topology.rs` and `disk_speed.rs`.

use anyhow::Result;

use super::log;
use super::schedule::Job;
use super::watcher::{Poll, Watcher};
use crate::planning::{self, Author, PlanOptions};
use crate::{console, loads, publish, report};

impl Watcher {
    /// Runs a job, if its time has come and the cluster is ready for it. A job that fails is logged,
    /// and is due again after `retry_after`.
    pub(super) async fn run_if_due(&mut self, job: Job) {
        if !self.is_ready_for(job) || !self.schedule.is_due(job) {
            return;
        }
        // This comes first, so that the job itself can ask to run again sooner.
        self.schedule
            .postpone(job, job.period(&self.fleet.config.watch));

        let mut notes = Vec::new();
        let result = self.run(job, &mut notes).await;
        self.warnings.update(job.name(), notes);
        match result {
            Ok(()) => self.record_success(job),
            Err(error) => self.record_failure(job, &error),
        }

        if matches!(job, Job::Topology | Job::Clock | Job::Pc) {
            // Our own probes are not the cluster's work, and must not end an idle spell. So the next
            // poll compares with the counters as they are after this job.
            self.last_poll = Some(Poll::take(&self.fleet).await);
        }
    }

    /// Whether the job has what it needs. One that is due and does not stays due.
    fn is_ready_for(&self, job: Job) -> bool {
        let config = &self.fleet.config;
        let has_topology = self.contents.topology.is_some();
        match job {
            // The round trips of the first survey choose the VM that the clocks are compared with.
            Job::Clock => has_topology && config.watch.clock_every.is_some(),
            Job::Topology => !self.series.pace.is_settling(),
            Job::Net | Job::Estimate => true,
            Job::Pc => self.may_benchmark(),
            Job::Plan => has_topology && !config.namenodes.is_empty(),
        }
    }

    /// A benchmark loads every disk, so it needs a long idle spell at an hour that the operator allows.
    fn may_benchmark(&self) -> bool {
        let config = &self.fleet.config;
        let has_been_idle = self
            .idle_since
            .is_some_and(|since| since.elapsed() >= config.idle.lasting);
        let is_allowed_now = config
            .watch
            .pc_window_utc
            .is_none_or(|window| window.contains(console::unix_time()));
        has_been_idle && is_allowed_now
    }

    fn record_success(&mut self, job: Job) {
        if self.schedule.record(job).problem.is_some() {
            log::info(format_args!("The {} job works again", job.name()));
        }
        self.schedule.count_run(job, None);
    }

    /// A job that keeps failing in the same way is logged only the first time.
    fn record_failure(&mut self, job: Job, error: &anyhow::Error) {
        let problem = format!("The {} job failed: {error:#}", job.name());
        if self.schedule.record(job).problem.as_ref() != Some(&problem) {
            log::error(&problem);
        }
        self.schedule.count_run(job, Some(problem));
        self.schedule
            .hasten(job, self.fleet.config.watch.retry_after);
    }

    /// Does a job, with what comes before and after every job.
    async fn run(&mut self, job: Job, notes: &mut Vec<String>) -> Result<()> {
        // The operator may have edited the folder, and a failed write leaves our copy ahead of it.
        self.contents = self.folder.contents()?;
        let needs_agents = job != Job::Plan;
        if needs_agents {
            self.fleet.require_quorum()?;
        }

        let worked = match job {
            Job::Clock => self.read_clocks(notes).await,
            Job::Topology => self.survey_topology(notes).await,
            Job::Net => self.sample_network(notes).await,
            Job::Pc => self.benchmark_speeds(notes).await,
            Job::Estimate => self.estimate_speeds(),
            Job::Plan => self.refresh_plan(notes).await,
        };

        // After a job that can change Hadoop's files, `on_change` gets its turn. That holds even if
        // the job failed, since an earlier change may still be undelivered.
        let told = match job {
            Job::Topology => self.tell_hadoop().await,
            Job::Net | Job::Pc | Job::Estimate => {
                self.tell_hadoop_unless_failing().await;
                Ok(())
            }
            Job::Clock | Job::Plan => Ok(()),
        };
        worked.and(told)
    }

    /// The net job: samples each VM's network load, and saves it together with who was up and down.
    async fn sample_network(&mut self, notes: &mut Vec<String>) -> Result<()> {
        let fresh = self.fleet.measure_loads(notes).await;
        loads::record(&mut self.contents, fresh, &self.fleet.config);
        self.presence.move_into(&mut self.contents.history);

        let change = self.folder.change()?;
        publish::measurements(&change, &self.contents)?;
        if let Some(topology) = &self.contents.topology {
            publish::placement(&change, topology, &self.contents)?;
        }
        change.commit()
    }

    /// The plan job. Its findings become notes only if blocks are at risk, or some were not read.
    async fn refresh_plan(&mut self, notes: &mut Vec<String>) -> Result<()> {
        let has_speeds = !self.contents.capacities.is_empty();
        let options = PlanOptions::for_watch(self.folder.path(), &self.fleet.config, has_speeds);

        // Planning blocks its thread, and this one must stay free to see a signal.
        let planner = move || planning::plan_and_write(&options, Author::Watch);
        let summary = tokio::task::spawn_blocking(planner).await??;

        if summary.before.at_risk() > 0 || !summary.not_read.is_empty() {
            notes.extend(report::findings(&summary));
        }
        if let Some(note) = planning::note_on_operators_moves(self.folder.path()) {
            notes.push(note);
        }
        self.plan = Some(summary);
        Ok(())
    }
}
