//! Runs a disk benchmark from start to end. While the measuring goes on, two other things do too.
//!
//! - The agents' counters are watched for *other work*: load that is not Rackscope's own.
//! - Each agent's *lease* is renewed. An agent stops a benchmark when it has not heard from the
//!   collector for a few seconds.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::convert::Infallible;
use std::time::Duration;

use anyhow::Result;
use futures_util::future::join_all;
use rackscope_wire::{GetCounters, limits};
use tokio::time::MissedTickBehavior;

use super::agent_clocks::AgentClocks;
use super::reads::Benchmark;
use crate::config::Idle;
use crate::fleet::agent::Agent;
use crate::fleet::all_agents::Fleet;
use crate::fleet::random::random_bytes;

/// A quarter of the lease, so that a late renewal does no harm.
const RENEWAL_INTERVAL: Duration = Duration::from_millis(limits::LEASE_MS as u64 / 4);
/// Often enough to stop within a second of other work starting.
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// Other work is judged over this many polls, so that one burst of logging does not count.
const POLLS_JUDGED: usize = 3;

/// The error for a benchmark that gave way to other work. It says where that was, and how much.
#[derive(Debug, thiserror::Error)]
#[error("the benchmark was thrown away: {0}")]
pub(crate) struct Interrupted(String);

impl Fleet {
    /// Has the agents write their probe files, runs `work`, and has the files deleted.
    ///
    /// With `must_be_idle`, other work on any VM ends it with the error [`Interrupted`]. Without,
    /// it goes on and a note says so.
    pub(crate) async fn benchmark<T>(
        &self,
        must_be_idle: bool,
        notes: &mut Vec<String>,
        work: impl AsyncFnOnce(&mut Benchmark<'_>) -> T,
    ) -> Result<T> {
        let id = u64::from_ne_bytes(random_bytes()?);
        let clocks = RefCell::new(AgentClocks::default());
        let mut benchmark = Benchmark::new(self, id, &clocks);

        let mut other_work = None;
        let measure = async {
            benchmark.prepare().await;
            work(&mut benchmark).await
        };
        let finished = tokio::select! {
            result = measure => Some(result),
            () = self.watch_for_other_work(id, &clocks, must_be_idle, &mut other_work) => None,
            never = self.keep_leases(id) => match never {},
        };
        let refusals = benchmark.release().await;

        let Some(result) = finished else {
            return Err(Interrupted(other_work.unwrap_or_default()).into());
        };
        notes.extend(self.explain("No disk benchmark on", refusals));
        if let Some(work) = other_work {
            notes.push(format!(
                "During the disk benchmark {work}, so the disk read speeds (PC) may be too low. \
                 They were kept. Measure again when the cluster is idle, with `rackscope survey \
                 --only pc`."
            ));
        }
        Ok(result)
    }

    /// Polls the agents' counters, and describes the first other work that it sees in
    /// `first_seen`. With `must_be_idle` it then returns, and otherwise it never does.
    ///
    /// Every poll also refines what is known of the agents' `clocks`.
    async fn watch_for_other_work(
        &self,
        id: u64,
        clocks: &RefCell<AgentClocks>,
        must_be_idle: bool,
        first_seen: &mut Option<String>,
    ) {
        // A disk's busy time does not say whose work it was, and the benchmark keeps it busy.
        let limits = Idle {
            disk_busy_percent: f64::INFINITY,
            ..self.config.idle
        };
        let mut recent = VecDeque::new();
        let mut ticks = tokio::time::interval(POLL_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);

        loop {
            ticks.tick().await;
            let snapshot = self.prompt_snapshot(id).await;
            clocks.borrow_mut().learn(&snapshot);

            if recent.len() == POLLS_JUDGED
                && let Some(oldest) = recent.pop_front()
                && let Some((agent, rate)) = snapshot.other_work(&oldest, &limits)
            {
                let name = &self.agents[agent].name;
                first_seen.get_or_insert(format!("other work on {name} used {rate}"));
                if must_be_idle {
                    return;
                }
            }
            recent.push_back(snapshot);
        }
    }

    /// Renews each agent's lease at its own pace, so that a slow agent cannot cost the others
    /// theirs. It never returns.
    async fn keep_leases(&self, id: u64) -> Infallible {
        join_all(self.up().map(|(_, agent)| keep_lease(agent, id))).await;
        std::future::pending().await
    }
}

/// Returns when the agent is down.
async fn keep_lease(agent: &Agent, id: u64) {
    // Asking for the counters is what renews a lease.
    let call = GetCounters {
        benchmark: Some(id),
    };
    while agent.is_up() {
        tokio::time::sleep(RENEWAL_INTERVAL).await;
        // The call itself marks an agent that does not answer as down.
        _ = agent.call(&call, Duration::ZERO).await;
    }
}
