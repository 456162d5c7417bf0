//! The two jobs that keep each VM's disk read speed (PC) fresh: a benchmark while the cluster is
//! idle, and an estimate from real work if it never is.

use anyhow::{Result, ensure};
use rackscope::tables::Capacity;

use super::log;
use super::schedule::Job;
use super::watcher::Watcher;
use crate::fleet::{Benchmark, Interrupted};
use crate::speeds::{self, Speed};
use crate::{console, publish, report};

/// A benchmark that differs from the smoothed speed by more than this share is repeated soon. A
/// judgement: less would load the disks again for mere noise, and more would leave a real change unseen for a day.
const SURPRISING_DIFFERENCE: f64 = 0.2;

impl Watcher {
    /// The pc job: has every VM read its disks at once. If other work starts meanwhile, the figures
    /// are thrown away, which is no failure.
    pub(super) async fn benchmark_speeds(&mut self, notes: &mut Vec<String>) -> Result<()> {
        log::info("The cluster is idle; measuring disk read speed (PC)");
        let must_be_idle = true;
        let mut speed_notes = Vec::new();
        let work = async |disks: &mut Benchmark<'_>| disks.speeds(&mut speed_notes).await;
        let measured = self.fleet.benchmark(must_be_idle, notes, work).await;
        notes.append(&mut speed_notes);

        let fresh = match measured {
            Ok(fresh) => fresh,
            Err(error) if error.is::<Interrupted>() => {
                log::info(format_args!(
                    "The disk read speeds stay as they were until the cluster is idle again, since {error}"
                ));
                self.wait_for_next_idle_spell();
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        ensure!(
            !fresh.is_empty(),
            "no disk could be measured. {}",
            notes.join(" ")
        );

        self.schedule
            .postpone(Job::Estimate, self.fleet.config.watch.estimate_after);
        self.publish_speeds(fresh)
    }

    /// After an interrupted benchmark the job stays due, and waits only for the cluster to be idle again.
    fn wait_for_next_idle_spell(&mut self) {
        self.idle_since = None;
        self.discarded_benchmarks += 1;
        self.schedule.make_due(Job::Pc);
    }

    /// The estimate job: takes each disk's speed while it was busy with real work.
    ///
    /// That work seeks and writes, so an estimate is below a benchmark's figure. A VM with an estimate
    /// among VMs with benchmarks would get too few blocks, so either every VM gets one or none does.
    pub(super) fn estimate_speeds(&mut self) -> Result<()> {
        let mut fresh = Vec::new();
        for (node, read_mb_s) in self.real_work.speeds_mb_s() {
            fresh.push(estimated_speed(node, read_mb_s));
        }

        if fresh.len() < self.fleet.up().count() {
            self.schedule
                .hasten(Job::Estimate, self.fleet.config.watch.retry_after);
            return Ok(());
        }

        log::info(
            "The cluster has not been idle long enough for a benchmark; estimating disk read speed (PC) from its own work",
        );
        self.publish_speeds(fresh)
    }

    /// Adds fresh speeds to the history, and publishes the smoothed ones.
    fn publish_speeds(&mut self, mut fresh: Vec<Speed>) -> Result<()> {
        speeds::add_to_history(&mut self.contents, &fresh);
        for speed in &mut fresh {
            self.smooth(speed);
        }
        if let Some(note) = speeds::put_in_table(&mut self.contents, fresh, &self.fleet.config) {
            log::warning(note);
        }

        self.real_work.clear();
        self.schedule.make_due(Job::Plan);
        self.write_speeds()
    }

    /// Replaces a speed by the median of the VM's latest ones, so that one bad benchmark moves no blocks.
    /// If the two differ much, the next benchmark is brought forward.
    fn smooth(&mut self, speed: &mut Speed) {
        let measured = speed.row.read_mb_s;
        let median = self.contents.history.smoothed_pc(&speed.row.node);
        let smoothed = median.map_or(measured, |sample| sample.read_mb_s);

        // A real change needs a second benchmark to move the median, and should not wait a whole period for it.
        let is_surprising = (measured - smoothed).abs() > SURPRISING_DIFFERENCE * smoothed;
        if is_surprising && !speed.row.estimated {
            self.schedule
                .hasten(Job::Pc, self.fleet.config.watch.retry_after);
        }

        // A speed that fell during the benchmark is no fluke. It shows that the earlier figures were
        // of a burst, so they must not raise it.
        let has_fallen = speed.spread.fell_from_mb_s.is_some();
        if !has_fallen || smoothed < measured {
            speed.row.read_mb_s = smoothed;
        }
    }

    /// Writes the tables, and the weights and the report that follow from them, in one change.
    fn write_speeds(&self) -> Result<()> {
        let change = self.folder.change()?;
        publish::measurements(&change, &self.contents)?;
        if let Some(topology) = &self.contents.topology {
            publish::placement(&change, topology, &self.contents)?;
            report::put_from_folder(&change, topology, &self.contents, self.plan.as_ref())?;
        }
        change.commit()
    }
}

fn estimated_speed(node: &str, read_mb_s: f64) -> Speed {
    let row = Capacity {
        node: node.to_owned(),
        read_mb_s,
        estimated: true,
        measured_at: Some(console::timestamp(console::unix_time())),
        ..Capacity::default()
    };
    Speed::new(row, &[])
}
