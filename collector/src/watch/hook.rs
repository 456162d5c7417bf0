//! Runs the hook: the operator's `watch.on_change` command, which takes Hadoop's files to the NameNodes.
//!
//! It runs for either of two reasons, and both are kept in files, so that a restart loses neither. A
//! run is *owed* from the commit of a new topology until the command has succeeded. And a run is needed
//! if the files differ from their last *delivery*, as when the VMs' weights have drifted.

use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rackscope::topology::Change;
use rackscope_input::printable;

use super::delivery::Delivery;
use super::log;
use super::schedule::Job;
use super::watcher::Watcher;
use crate::folder;

/// Exists while a run is owed. It has a line for each change that the command has yet to hear of.
const OWED_FILE: &str = ".on-change-owed";
/// The [`Delivery`] of the command's last success.
const DELIVERED_FILE: &str = ".on-change-delivered";
/// After this the command is killed, since no job runs meanwhile. A judgement, which the manual states.
const LONGEST_RUN: Duration = Duration::from_mins(5);
/// The changes are passed in one environment variable, which the kernel limits to 128 KiB.
const MOST_CHANGES: usize = 100;

impl Watcher {
    /// Stages the record that a run is owed, with these changes after any that are still untold.
    pub(super) fn owe_hook(&self, staged: &folder::Change<'_>, changes: &[Change]) -> Result<()> {
        let untold = self.owed_changes().unwrap_or_default();
        let mut lines: Vec<String> = untold.lines().map(str::to_owned).collect();
        for change in changes {
            lines.push(printable(&change.to_string()));
        }

        lines.truncate(MOST_CHANGES);
        staged.put(OWED_FILE, &lines.join("\n"))
    }

    /// Runs the hook if there is anything to tell, and remembers whether it failed.
    pub(super) async fn tell_hadoop(&mut self) -> Result<()> {
        let told = self.run_hook_if_needed().await;
        self.is_hook_failing = told.is_err();
        told.context("Hadoop's files were written, but on_change failed")
    }

    /// The same, for the jobs that only change weights. They must not fail because of the hook, since
    /// a retry would repeat a disk benchmark. So trying it again is left to the topology job.
    pub(super) async fn tell_hadoop_unless_failing(&mut self) {
        if self.is_hook_failing {
            return;
        }
        if let Err(error) = self.tell_hadoop().await {
            log::error(format_args!("{error:#}"));
            self.schedule
                .hasten(Job::Topology, self.fleet.config.watch.retry_after);
        }
    }

    /// A run that is owed is also written off if the operator has since removed the command.
    async fn run_hook_if_needed(&self) -> Result<()> {
        let owed = self.owed_changes();
        let was_owed = owed.is_some();

        if let Some((program, arguments)) = self.fleet.config.watch.on_change.split_first()
            && self.contents.topology.is_some()
        {
            // Taken before the command runs, so that a file that changes meanwhile is delivered again.
            let delivery = Delivery::of(self.folder.path());
            if let Some(changes) = owed.or_else(|| self.changes_since_delivered(&delivery)) {
                self.run_command(program, arguments, &changes).await?;
                self.record_delivered(&delivery)?;
            }
        }

        if was_owed {
            std::fs::remove_file(self.folder.path().join(OWED_FILE))?;
        }
        Ok(())
    }

    /// `None` if no run is owed. The text is empty if one is owed for the very first topology.
    fn owed_changes(&self) -> Option<String> {
        std::fs::read_to_string(self.folder.path().join(OWED_FILE)).ok()
    }

    /// How the files differ from the last delivery, a line each. `None` if they are much the same.
    fn changes_since_delivered(&self, present: &Delivery) -> Option<String> {
        let record = std::fs::read_to_string(self.folder.path().join(DELIVERED_FILE));
        let Some(delivered) = Delivery::from_json(&record.unwrap_or_default()) else {
            return Some("Hadoop's files are not known to have been delivered.".to_owned());
        };

        let changes = present.changes_since(&delivered);
        if changes.is_empty() {
            return None;
        }
        Some(changes.join("\n"))
    }

    fn record_delivered(&self, delivery: &Delivery) -> Result<()> {
        let change = self.folder.change()?;
        change.put(DELIVERED_FILE, &serde_json::to_string(delivery)?)?;
        change.commit()
    }

    /// Runs the command without a shell, with its output going to our log, and waits for it.
    async fn run_command(&self, program: &str, arguments: &[String], changes: &str) -> Result<()> {
        let mut command = tokio::process::Command::new(program);
        command
            .args(arguments)
            .env("RACKSCOPE_OUT", self.folder.path())
            .env("RACKSCOPE_CHANGES", changes)
            .stdin(Stdio::null())
            .stdout(std::io::stderr())
            .kill_on_drop(true);

        let ended = tokio::time::timeout(LONGEST_RUN, command.status())
            .await
            .context("it took over five minutes, and was killed")?;
        let status = ended.with_context(|| format!("cannot run {program}"))?;
        ensure!(status.success(), "{program} ended with {status}");
        Ok(())
    }
}
