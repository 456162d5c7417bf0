//! The poll that begins each turn of `watch`: who answers, and what the VMs have done since the last one.

use std::collections::BTreeSet;
use std::time::Instant;

use super::activity::DiskWork;
use super::log;
use super::watcher::{Poll, Watcher};

impl Watcher {
    /// Calls every agent, and compares its counters with those of the poll before.
    pub(super) async fn poll(&mut self) {
        self.fleet.roll_call().await;
        self.log_who_is_down();

        let latest = Poll::take(&self.fleet).await;
        // Without a quorum it is more likely the collector that is cut off, so nothing is held
        // against the VMs.
        let has_quorum = self.fleet.require_quorum().is_ok();
        match self.last_poll.take() {
            Some(earlier) if has_quorum => {
                self.idle_since = self.start_of_idle_spell(&earlier, &latest);
                self.add_real_work(&earlier, &latest);
                self.add_presence(&earlier, &latest);
            }
            _ => self.idle_since = None,
        }
        self.last_poll = Some(latest);
    }

    /// Logs the agents that have stopped answering, and those that are back.
    fn log_who_is_down(&mut self) {
        self.warnings.update("agents", self.fleet.remarks());

        let failures = self.fleet.failures().into_iter();
        let down: BTreeSet<String> = failures.map(|(name, _)| name.to_owned()).collect();
        for name in self.down.difference(&down) {
            log::info(format_args!("Agent {name} answers again"));
        }
        self.down = down;
    }

    /// Since when the whole cluster has been idle. `None` if any VM worked between the two polls.
    fn start_of_idle_spell(&self, earlier: &Poll, latest: &Poll) -> Option<Instant> {
        let limits = &self.fleet.config.idle;
        if latest
            .counters
            .other_work(&earlier.counters, limits)
            .is_some()
        {
            return None;
        }
        Some(self.idle_since.unwrap_or(earlier.at))
    }

    fn add_real_work(&mut self, earlier: &Poll, latest: &Poll) {
        for disk in latest.counters.real_work(&earlier.counters) {
            let node = &self.fleet.agents[disk.agent].name;
            let work = DiskWork {
                bytes: disk.bytes,
                busy_ms: disk.busy_ms,
            };
            self.real_work.add(node, disk.device, &work);
        }
    }

    /// Counts all the time between the polls as up or as down, by whether the agent answers now.
    fn add_presence(&mut self, earlier: &Poll, latest: &Poll) {
        let seconds = (latest.at - earlier.at).as_secs_f64();
        for agent in &self.fleet.agents {
            self.presence.add(&agent.name, agent.is_up(), seconds);
        }
    }
}
