//! The running series of clock readings: adding a round to it, starting it again, and saving it.
//!
//! VMs on one host count the ticks of one crystal, so their clocks have one rate, and drift together.
//! In each *round* every VM's clock is compared with that of one VM, the *reference*. A *step* is a
//! jump of a VM's clock, as at a migration or a reboot. A new series has no rates yet, so it begins
//! with *quick rounds*, a few seconds apart. `docs/clocks.md` has the method.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use anyhow::Result;
use rackscope::discovery::Clocks;

use super::clock_pace::{Alarms, Pace, QUICK_PERIOD, QUICK_ROUNDS, Round};
use crate::console;
use crate::fleet::{ClockReader, Fleet};
use crate::folder::{self, Folder};

/// The rates from the quick rounds can be too vague to count, and sharpen over the next minutes. So
/// they are looked at again at these rounds, counted from the end of the quick ones. After the last,
/// the hourly survey is soon due.
const LATER_LOOKS: [usize; 3] = [8, 16, 32];
/// How long to wait for a reference that is silent. Another reference means a new series, which
/// needs about an hour to prove again which VMs share a host. A judgement: long enough for an agent
/// to restart.
const REFERENCE_PATIENCE: Duration = Duration::from_mins(5);
/// Where no clock can be read, a new series is tried only this often, since choosing a reference
/// reads all the round-trip times in `rtt.csv`. The figure is a judgement.
const STARTING_PERIOD: Duration = Duration::from_mins(10);
/// Up to this many VMs, the series is saved after every round. Above, its file has megabytes.
const MOST_NODES_SAVED_EACH_ROUND: usize = 128;
/// How often a larger cluster's series is saved. A judgement: fewer writes, against rounds lost at a restart.
const SAVING_PERIOD: Duration = Duration::from_mins(5);

/// The clock readings, and what `watch` has made of them so far.
pub(super) struct Series {
    reader: ClockReader,
    /// Whether the next round is a quick one.
    pub pace: Pace,
    /// How often in a row the clocks have asked for a survey.
    pub alarms: Alarms,
    /// For the metrics: the steps that were seen since the start.
    pub steps: u64,
    /// By VM, the Unix time of its latest step that was stored at the start or has been reported since.
    known_steps: BTreeMap<String, u64>,
    /// The groups of VMs with equal rates that the latest survey was given.
    surveyed_groups: BTreeSet<BTreeSet<String>>,
    /// Since when no round could be read. `None` while all is well.
    failing_since: Option<Instant>,
    /// The latest try to start a series, if that failed.
    failed_start: Option<FailedStart>,
    last_read: Option<Instant>,
    last_saved: Option<Instant>,
}

struct FailedStart {
    at: Instant,
    /// Why it failed. These are given again until the next try, so that they are logged only once.
    notes: Vec<String>,
}

impl Series {
    /// Goes on from the stored series. If that is missing, old or short, the first rounds are quick.
    pub(super) fn new(stored: Option<Clocks>) -> Result<Self> {
        let has_rates = stored.as_ref().is_some_and(|clocks| {
            clocks.is_current(console::unix_time()) && clocks.rounds() >= QUICK_ROUNDS
        });
        let mut pace = Pace::default();
        if !has_rates {
            pace.start_quick_rounds();
        }

        let stored_steps = stored.iter().flat_map(Clocks::steps);
        let known_steps = stored_steps
            .map(|(vm, time)| (vm.to_owned(), time))
            .collect();

        Ok(Self {
            reader: ClockReader::new(stored)?,
            pace,
            alarms: Alarms::default(),
            steps: 0,
            known_steps,
            surveyed_groups: BTreeSet::new(),
            failing_since: None,
            failed_start: None,
            last_read: None,
            last_saved: None,
        })
    }

    fn clocks(&self) -> Option<&Clocks> {
        self.reader.clocks.as_ref()
    }

    /// Whether two rounds or more are missing, so that a VM may have moved unseen. `period` is the
    /// time between rounds, or `None` if clocks are not read at all. However short it is, a gap of
    /// two quick rounds is allowed.
    pub(super) fn is_behind(&self, period: Option<Duration>) -> bool {
        match (self.last_read, period) {
            (Some(read), Some(period)) => read.elapsed() > 2 * period.max(QUICK_PERIOD),
            _ => true,
        }
    }

    /// A copy of the readings, for a survey. How they group the VMs is remembered for the later looks.
    pub(super) fn hand_to_survey(&mut self) -> Option<Clocks> {
        self.surveyed_groups = self.groups();
        self.clocks().cloned()
    }

    /// Whether the clocks have something to tell a survey after this round: either the quick rounds
    /// have just ended, or a later look finds the VMs grouped otherwise than the last survey saw.
    pub(super) fn calls_for_survey(&self, round: Round) -> bool {
        match round {
            Round::Quick => false,
            Round::LastQuick => true,
            Round::Usual { number } => {
                LATER_LOOKS.contains(&number) && self.groups() != self.surveyed_groups
            }
        }
    }

    /// The VMs, in groups whose clocks run at one rate.
    fn groups(&self) -> BTreeSet<BTreeSet<String>> {
        self.clocks().map(Clocks::equal_rates).unwrap_or_default()
    }

    /// The VMs whose clocks have stepped since this was last asked.
    pub(super) fn take_fresh_steps(&mut self) -> Vec<String> {
        let mut fresh = Vec::new();
        for (vm, time) in self.reader.clocks.iter().flat_map(Clocks::steps) {
            if self.known_steps.get(vm).is_none_or(|&known| known < time) {
                self.known_steps.insert(vm.to_owned(), time);
                fresh.push(vm.to_owned());
            }
        }
        self.steps += fresh.len() as u64;
        fresh
    }

    /// Reads one round. A series that is too old to go on, or whose reference has been silent for
    /// too long, is replaced by a new one. Returns whether a round was read.
    pub(super) async fn add_round(
        &mut self,
        fleet: &Fleet,
        folder: &Folder,
        notes: &mut Vec<String>,
    ) -> bool {
        let can_go_on = self
            .clocks()
            .is_some_and(|clocks| clocks.is_current(console::unix_time()));
        let has_read = can_go_on && self.reader.read_round(fleet).await;
        // Taken in any case, since that also makes the reader try again the VMs that refused.
        // The hint that no probe was answered is left to `start_again`, which tries other references.
        let omit_probe_hint = true;
        let remarks = self.reader.remarks(fleet, omit_probe_hint);
        if has_read {
            notes.extend(remarks);
            self.mark_read();
            return true;
        }

        let failing_since = self.failing_since.get_or_insert_with(Instant::now);
        if can_go_on && failing_since.elapsed() < REFERENCE_PATIENCE {
            notes.push(
                "The VM that the clocks are compared with gives no readings. If it is not back within five minutes, another is chosen."
                    .to_owned(),
            );
            return false;
        }
        self.start_again(fleet, folder, notes).await
    }

    /// Chooses a reference and reads the first round of a new series, unless that failed a short
    /// while ago. Returns whether a round was read.
    async fn start_again(
        &mut self,
        fleet: &Fleet,
        folder: &Folder,
        notes: &mut Vec<String>,
    ) -> bool {
        if let Some(failed) = &self.failed_start
            && failed.at.elapsed() < STARTING_PERIOD
        {
            notes.extend_from_slice(&failed.notes);
            return false;
        }

        let round_trips = folder.samples();
        let has_started = self.reader.start_series(fleet, round_trips.as_ref()).await;
        let remarks = self.reader.remarks(fleet, has_started);
        notes.extend_from_slice(&remarks);

        if has_started {
            self.pace.start_quick_rounds();
            self.failed_start = None;
            self.mark_read();
        } else {
            self.failed_start = Some(FailedStart {
                at: Instant::now(),
                notes: remarks,
            });
        }
        has_started
    }

    fn mark_read(&mut self) {
        self.failing_since = None;
        self.last_read = Some(Instant::now());
    }

    /// Writes `clocks.csv`. For a cluster of many `nodes` it does so only every few minutes.
    pub(super) fn save_if_due(&mut self, folder: &Folder, nodes: usize) -> Result<()> {
        let was_just_saved = self
            .last_saved
            .is_some_and(|saved| saved.elapsed() < SAVING_PERIOD);
        if nodes > MOST_NODES_SAVED_EACH_ROUND && was_just_saved {
            return Ok(());
        }
        let Some(clocks) = self.clocks() else {
            return Ok(());
        };

        let change = folder.change()?;
        change.write(folder::CLOCKS, |file| clocks.write_csv(file))?;
        change.commit()?;
        self.last_saved = Some(Instant::now());
        Ok(())
    }
}
