//! The clock job: reads every VM's clock once, and brings the next survey forward if there is news.
//!
//! A clock that *steps*, or jumps, is the first sign that a VM has migrated. It is then read in *quick
//! rounds* until its new rate is known. `clock_pace.rs` counts those, and `clock_series.rs` has the readings.

use anyhow::Result;

use super::clock_pace::{QUICK_PERIOD, Round};
use super::log;
use super::schedule::Job;
use super::watcher::Watcher;

impl Watcher {
    /// Clocks that cannot be read only leave the topology with less evidence, so that gives a note
    /// and is no failure.
    pub(super) async fn read_clocks(&mut self, notes: &mut Vec<String>) -> Result<()> {
        let has_read = self
            .series
            .add_round(&self.fleet, &self.folder, notes)
            .await;
        if !has_read {
            return Ok(());
        }

        for vm in self.series.take_fresh_steps() {
            log::warning(format_args!(
                "The clock of {vm} stepped (jumped in time or rate), as when a VM migrates or reboots. A survey will follow, to see whether it has moved"
            ));
            self.series.pace.start_settling();
        }

        let round = self.series.pace.count_round();
        self.schedule_after(round);

        self.series
            .save_if_due(&self.folder, self.fleet.agents.len())
    }

    /// Brings forward the next survey and the next round, as far as this round calls for them.
    fn schedule_after(&mut self, round: Round) {
        let settings = &self.fleet.config.watch;
        if round == Round::LastQuick {
            self.series.alarms.raise(settings);
        }
        if self.series.calls_for_survey(round) {
            let wait = self.series.alarms.wait_before_survey(settings);
            self.schedule.hasten(Job::Topology, wait);
        }
        if self.series.pace.is_quick() {
            self.schedule.hasten(Job::Clock, QUICK_PERIOD);
        }
    }
}
