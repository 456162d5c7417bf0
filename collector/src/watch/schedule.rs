//! The jobs of `watch`: when each is next due, and how its runs have gone. Waiting is on the
//! monotonic clock, so setting the machine's time changes nothing.

use std::time::{Duration, Instant};

use crate::config;
use crate::console;
use crate::folder::Contents;

/// Something that `watch` does from time to time. The manual and the metrics call it a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Job {
    /// Reads every VM's clock once.
    Clock,
    /// Times the round trips, and infers the topology.
    Topology,
    /// Samples the network load.
    Net,
    /// Benchmarks the disks' read speed (PC).
    Pc,
    /// Estimates that speed from real work, if the cluster is never idle enough for a benchmark.
    Estimate,
    /// Reads the blocks, and plans their repair.
    Plan,
}

impl Job {
    /// Every job, in the order in which they get their turn. That must be the order of the variants,
    /// since [`Schedule`] finds a job's record by its number.
    pub(super) const ALL: [Self; 6] = [
        Self::Clock,
        Self::Topology,
        Self::Net,
        Self::Pc,
        Self::Estimate,
        Self::Plan,
    ];

    /// What the log and the metrics call it.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Clock => "clock",
            Self::Topology => "topology",
            Self::Net => "net",
            Self::Pc => "pc",
            Self::Estimate => "estimate",
            Self::Plan => "plan",
        }
    }

    /// The usual time from the start of one run to the next.
    pub(super) fn period(self, settings: &config::Watch) -> Duration {
        match self {
            // Without `clock_every` this job never runs, so any period will do.
            Self::Clock => settings.clock_every.unwrap_or(settings.topology_every),
            Self::Topology => settings.topology_every,
            Self::Net => settings.net_every,
            Self::Pc | Self::Estimate => settings.pc_every,
            Self::Plan => settings.plan_every,
        }
    }
}

/// One job's next run, and its runs since the start.
#[derive(Debug, Clone)]
pub(super) struct Record {
    due: Instant,
    /// All runs, the failed ones included.
    pub runs: u64,
    pub failures: u64,
    /// Why the latest run failed. `None` if it did not.
    pub problem: Option<String>,
}

/// A record for each job.
pub(super) struct Schedule {
    records: [Record; Job::ALL.len()],
}

impl Schedule {
    /// Every job is due at once, except that a restart does not repeat a benchmark that is still
    /// fresh, and that an estimate waits until there has been no benchmark for long.
    pub(super) fn new(settings: &config::Watch, contents: &Contents) -> Self {
        let due_now = Record {
            due: Instant::now(),
            runs: 0,
            failures: 0,
            problem: None,
        };
        let mut schedule = Self {
            records: std::array::from_fn(|_| due_now.clone()),
        };

        if let Some(age) = age_of_latest_benchmark(contents) {
            schedule.postpone(Job::Pc, settings.pc_every.saturating_sub(age));
            schedule.postpone(Job::Estimate, settings.estimate_after.saturating_sub(age));
        } else {
            schedule.postpone(Job::Estimate, settings.estimate_after);
        }
        schedule
    }

    pub(super) fn record(&self, job: Job) -> &Record {
        &self.records[job as usize]
    }

    fn record_mut(&mut self, job: Job) -> &mut Record {
        &mut self.records[job as usize]
    }

    pub(super) fn is_due(&self, job: Job) -> bool {
        self.record(job).due <= Instant::now()
    }

    /// Makes a job due after exactly `wait`, whenever it was due before.
    pub(super) fn postpone(&mut self, job: Job, wait: Duration) {
        self.record_mut(job).due = Instant::now() + wait;
    }

    /// Makes a job due after `wait` at the latest. If it was due sooner, that stands.
    pub(super) fn hasten(&mut self, job: Job, wait: Duration) {
        let record = self.record_mut(job);
        record.due = record.due.min(Instant::now() + wait);
    }

    /// Makes a job due at its next turn.
    pub(super) fn make_due(&mut self, job: Job) {
        self.hasten(job, Duration::ZERO);
    }

    /// Counts a run that has ended. `problem` says why it failed, if it did.
    pub(super) fn count_run(&mut self, job: Job, problem: Option<String>) {
        let record = self.record_mut(job);
        record.runs += 1;
        if problem.is_some() {
            record.failures += 1;
        }
        record.problem = problem;
    }

    /// A sentence for each job whose latest run failed.
    pub(super) fn problems(&self) -> Vec<String> {
        self.records
            .iter()
            .filter_map(|record| record.problem.clone())
            .collect()
    }
}

/// `None` if `pc.csv` has no dated figure that is not an estimate.
fn age_of_latest_benchmark(contents: &Contents) -> Option<Duration> {
    let benchmarks = contents.capacities.iter().filter(|row| !row.estimated);
    let ages_s = benchmarks.filter_map(|row| console::age_s(row.measured_at.as_ref()?));
    ages_s.min().map(Duration::from_secs)
}
