//! `on_change`. It is owed from the commit that changes Hadoop's files until it has succeeded, across restarts too.

use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rackscope::topology::Change;

use super::delivery::Delivery;
use super::schedule::Job;
use super::{Level, Watcher, log};
use crate::folder;

/// The changes of topology that the command has yet to hear of, a line each.
const OWED: &str = ".on-change-owed";
const DELIVERED: &str = ".on-change-delivered";
const LONGEST_RUN: Duration = Duration::from_secs(300);
/// The kernel's limit on one environment variable is 128 KiB.
const MOST_CHANGES: usize = 100;

impl Watcher {
    fn owed(&self) -> Option<String> {
        std::fs::read_to_string(self.folder.path().join(OWED)).ok()
    }

    pub(super) fn owe_hook(&self, commit: &folder::Change<'_>, changes: &[Change]) -> Result<()> {
        let earlier = self.owed().unwrap_or_default();
        let fresh = changes
            .iter()
            .map(|change| rackscope_input::printable(&change.to_string()));
        commit.put(
            OWED,
            &earlier
                .lines()
                .map(str::to_owned)
                .chain(fresh)
                .take(MOST_CHANGES)
                .collect::<Vec<_>>()
                .join("\n"),
        )
    }

    pub(super) async fn tell_hadoop(&mut self) -> Result<()> {
        let told = self.run_hook().await;
        self.is_hook_failing = told.is_err();
        told.context("Hadoop's files were written, but on_change failed")
    }

    /// A failure is left to the topology job to report and to try again, so that it repeats no disk benchmark.
    pub(super) async fn tell_hadoop_unless_failing(&mut self) {
        if self.is_hook_failing {
            return;
        }
        if let Err(error) = self.tell_hadoop().await {
            log(Level::Error, format_args!("{error:#}"));
            self.schedule
                .hasten(Job::Topology, self.fleet.config.watch.retry_after);
        }
    }

    async fn run_hook(&self) -> Result<()> {
        let owed = self.owed();
        let command = self.fleet.config.watch.on_change.split_first();
        if let Some((program, arguments)) = command
            && self.contents.topology.is_some()
        {
            // Taken first, so that a file that changes while the command runs is owed again.
            let delivery = Delivery::of(self.folder.path());
            let Some(changes) = owed.clone().or_else(|| self.changes_to(&delivery)) else {
                return Ok(());
            };
            self.run_command(program, arguments, &changes).await?;

            let change = self.folder.change()?;
            change.put(DELIVERED, &serde_json::to_string(&delivery)?)?;
            change.commit()?;
        }

        if owed.is_some() {
            std::fs::remove_file(self.folder.path().join(OWED))?;
        }
        Ok(())
    }

    /// `None` if the command has been given these files, or ones much like them.
    fn changes_to(&self, delivery: &Delivery) -> Option<String> {
        let record = std::fs::read_to_string(self.folder.path().join(DELIVERED));
        let Some(delivered) = Delivery::from_json(&record.unwrap_or_default()) else {
            return Some("Hadoop's files are not known to have been delivered.".to_owned());
        };
        let changes = delivery.changes_since(&delivered);
        (!changes.is_empty()).then(|| changes.join("\n"))
    }

    async fn run_command(&self, program: &str, arguments: &[String], changes: &str) -> Result<()> {
        let mut command = tokio::process::Command::new(program);
        command
            .args(arguments)
            .env("RACKSCOPE_OUT", self.folder.path())
            .env("RACKSCOPE_CHANGES", changes)
            .stdin(Stdio::null())
            .stdout(std::io::stderr())
            .kill_on_drop(true);
        let status = tokio::time::timeout(LONGEST_RUN, command.status())
            .await
            .context("it took over five minutes")?;
        let status = status.with_context(|| format!("cannot run {program}"))?;
        ensure!(status.success(), "{program} ended with {status}");
        Ok(())
    }
}
