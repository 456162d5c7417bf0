//! The light series of clock readings, in which wander shows the hosts and a step shows a migration.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use anyhow::Result;
use rackscope::discovery::Clocks;

use super::schedule::Job;
use super::{Level, Watcher, log};
use crate::fleet::ClockReader;
use crate::{config, console, folder};

/// A new series, or a VM that has just stepped, has no rate yet. This many rounds give it one,
const QUICK_ROUNDS: usize = 16;
/// this far apart.
const QUICK_PERIOD: Duration = Duration::from_secs(5);
/// Rates from the quick rounds can be too vague to count, and sharpen over the next minutes. So they are
/// looked at again after this many further rounds. By the last, the hourly survey is due.
const SECOND_LOOKS: [usize; 3] = [8, 16, 32];
/// Another reference means a new series and an hour without wander, so the old one gets time to restart.
const REFERENCE_PATIENCE: Duration = Duration::from_secs(300);
/// Where no clock can be read, a series is tried this often. Choosing a reference reads `rtt.csv`.
const STARTING_PERIOD: Duration = Duration::from_secs(600);
/// Surveys wait for the quick rounds after a step, but no longer than this.
const LONGEST_SETTLING: Duration = Duration::from_secs(180);
/// A large cluster's file is megabytes, and is written only this often.
const MOST_NODES_SAVED_EACH_ROUND: usize = 128;
const SAVING_PERIOD: Duration = Duration::from_secs(300);

pub(super) struct Series {
    reader: ClockReader,
    /// Steps that were seen since the start.
    pub steps: u64,
    /// By VM, the time of the latest step that is known.
    stepped_at: BTreeMap<String, u64>,
    quick_rounds_left: usize,
    rounds_since_quick: usize,
    /// The groups of equal rates that the latest survey was given.
    surveyed_groups: BTreeSet<BTreeSet<String>>,
    /// While the quick rounds after a step last: when they began.
    settling_since: Option<Instant>,
    /// When the clocks last asked for a survey, and how many they have asked for in quick succession.
    last_alarm: Option<(Instant, u32)>,
    failing_since: Option<Instant>,
    /// When a series last failed to start, and why.
    failed_start: Option<(Instant, Vec<String>)>,
    last_read: Option<Instant>,
    last_saved: Option<Instant>,
}

impl Series {
    pub(super) fn new(stored: Option<Clocks>) -> Result<Self> {
        let steps = stored.iter().flat_map(Clocks::steps);
        let is_ready = stored.as_ref().is_some_and(|clocks| {
            clocks.is_current(console::unix_time()) && clocks.rounds() >= QUICK_ROUNDS
        });
        Ok(Self {
            steps: 0,
            stepped_at: steps.map(|(vm, time)| (vm.to_owned(), time)).collect(),
            quick_rounds_left: if is_ready { 0 } else { QUICK_ROUNDS },
            rounds_since_quick: 0,
            surveyed_groups: BTreeSet::new(),
            settling_since: None,
            last_alarm: None,
            failing_since: None,
            failed_start: None,
            last_read: None,
            last_saved: None,
            reader: ClockReader::new(stored)?,
        })
    }

    pub(super) fn clocks(&self) -> Option<&Clocks> {
        self.reader.clocks.as_ref()
    }

    /// Whether the latest rounds are missing, so that a VM may have moved unseen.
    pub(super) fn is_behind(&self, period: Option<Duration>) -> bool {
        let last = self.last_read.zip(period);
        last.is_none_or(|(read, period)| read.elapsed() > 2 * period.max(QUICK_PERIOD))
    }

    /// A VM that has just stepped has no rate yet, and a survey now would leave it without its mates.
    pub(super) fn is_settling(&self) -> bool {
        self.settling_since
            .is_some_and(|since| since.elapsed() < LONGEST_SETTLING)
    }

    /// The readings, for a survey that is about to judge them.
    pub(super) fn hand_to_survey(&mut self) -> Option<Clocks> {
        self.surveyed_groups = self.groups();
        self.clocks().cloned()
    }

    fn groups(&self) -> BTreeSet<BTreeSet<String>> {
        self.clocks().map(Clocks::equal_rates).unwrap_or_default()
    }

    /// Counts a round. Returns whether the clocks now have something to tell a survey.
    fn count_round(&mut self, settings: &config::Watch) -> bool {
        if self.quick_rounds_left == 0 {
            self.rounds_since_quick += 1;
            return SECOND_LOOKS.contains(&self.rounds_since_quick)
                && self.groups() != self.surveyed_groups;
        }

        self.quick_rounds_left -= 1;
        if self.quick_rounds_left > 0 {
            return false;
        }

        self.rounds_since_quick = 0;
        self.settling_since = None;
        let alarms = self.recent_alarms(settings).saturating_add(1);
        self.last_alarm = Some((Instant::now(), alarms));
        true
    }

    fn recent_alarms(&self, settings: &config::Watch) -> u32 {
        match self.last_alarm {
            Some((at, alarms)) if at.elapsed() < settings.topology_every => alarms,
            _ => 0,
        }
    }

    /// How soon to survey for the clocks' sake. A path that keeps shifting must not keep the whole
    /// cluster surveying, so from the third alarm on the wait doubles, until there is a quiet spell.
    fn wait_for_survey(&self, settings: &config::Watch) -> Duration {
        let doublings = self.recent_alarms(settings).saturating_sub(2);
        let waits = 2_u32.saturating_pow(doublings) - 1;
        settings
            .retry_after
            .saturating_mul(waits)
            .min(settings.topology_every)
    }

    /// The VMs whose step is news.
    fn fresh_steps(&mut self) -> Vec<String> {
        let mut fresh = Vec::new();
        for (vm, time) in self.reader.clocks.iter().flat_map(Clocks::steps) {
            if self.stepped_at.get(vm).is_none_or(|&known| known < time) {
                self.stepped_at.insert(vm.to_owned(), time);
                fresh.push(vm.to_owned());
            }
        }
        self.steps += fresh.len() as u64;
        fresh
    }
}

impl Watcher {
    /// Clocks that cannot be read cost only their witness, so that is a note and no failure.
    pub(super) async fn read_clocks(&mut self, notes: &mut Vec<String>) -> Result<()> {
        let has_read = self.add_round(notes).await;
        if !has_read {
            return Ok(());
        }
        self.series.last_read = Some(Instant::now());

        for vm in self.series.fresh_steps() {
            log(
                Level::Warning,
                format_args!(
                    "The clock of {vm} stepped, as at a migration or a reboot. A survey will follow"
                ),
            );
            self.series.quick_rounds_left = QUICK_ROUNDS;
            self.series.settling_since.get_or_insert_with(Instant::now);
        }

        let settings = &self.fleet.config.watch;
        if self.series.count_round(settings) {
            let wait = self.series.wait_for_survey(settings);
            self.schedule.hasten(Job::Topology, wait);
        }
        if self.series.quick_rounds_left > 0 {
            self.schedule.hasten(Job::Clock, QUICK_PERIOD);
        }
        self.save_clocks()
    }

    async fn add_round(&mut self, notes: &mut Vec<String>) -> bool {
        let series = &mut self.series;
        let is_current = series
            .clocks()
            .is_some_and(|clocks| clocks.is_current(console::unix_time()));
        let has_read = is_current && series.reader.read_round(&self.fleet).await;
        let remarks = series.reader.remarks(&self.fleet, true);
        if has_read {
            series.failing_since = None;
            notes.extend(remarks);
            return true;
        }

        let failing_since = series.failing_since.get_or_insert_with(Instant::now);
        if is_current && failing_since.elapsed() < REFERENCE_PATIENCE {
            notes.push(
                "The VM that the clocks are compared with gives no readings. Waiting for it."
                    .to_owned(),
            );
            return false;
        }
        self.start_series(notes).await
    }

    async fn start_series(&mut self, notes: &mut Vec<String>) -> bool {
        let series = &mut self.series;
        if let Some((tried, remarks)) = &series.failed_start
            && tried.elapsed() < STARTING_PERIOD
        {
            notes.extend_from_slice(remarks);
            return false;
        }

        let has_started = series
            .reader
            .start_series(&self.fleet, self.folder.samples().as_ref())
            .await;
        let remarks = series.reader.remarks(&self.fleet, has_started);
        notes.extend_from_slice(&remarks);
        if has_started {
            series.quick_rounds_left = QUICK_ROUNDS;
            series.failing_since = None;
        }
        series.failed_start = (!has_started).then(|| (Instant::now(), remarks));
        has_started
    }

    fn save_clocks(&mut self) -> Result<()> {
        let is_due = self.fleet.agents.len() <= MOST_NODES_SAVED_EACH_ROUND
            || self
                .series
                .last_saved
                .is_none_or(|saved| saved.elapsed() >= SAVING_PERIOD);
        if is_due && let Some(clocks) = self.series.clocks() {
            let change = self.folder.change()?;
            change.write(folder::CLOCKS, |file| clocks.write_csv(file))?;
            change.commit()?;
            self.series.last_saved = Some(Instant::now());
        }
        Ok(())
    }
}
