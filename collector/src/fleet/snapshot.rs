//! Takes a *snapshot*: every agent's running totals of CPU time, disk traffic and packets, at about
//! one moment. `activity` compares two of them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use rackscope_wire::{Counters, GetCounters};

use super::agent::{Agent, AgentId};
use super::all_agents::Fleet;

/// Once half the agents have answered, a silence this long means that the rest are slow. It is a
/// judgement, between hearing from them all and seeing other work in time.
const STRAGGLING: Duration = Duration::from_millis(500);

/// The counters of the agents that replied.
#[derive(Default)]
pub(crate) struct Snapshot {
    pub(super) replies: BTreeMap<AgentId, TimedCounters>,
}

/// One agent's counters, and when they were asked for.
pub(super) struct TimedCounters {
    pub counters: Counters,
    /// When the call was made, on the collector's clock.
    pub sent: Instant,
    /// How long the reply took to come.
    pub took: Duration,
}

impl Fleet {
    /// Asks every agent that is up. That also renews their leases on `benchmark`, if one is named.
    pub(crate) async fn snapshot(&self, benchmark: Option<u64>) -> Snapshot {
        let mut pending = self.call_for_counters(benchmark);
        let mut snapshot = Snapshot::default();
        while let Some((id, reply)) = pending.next().await {
            snapshot.add(id, reply);
        }
        snapshot
    }

    /// Like [`Self::snapshot`], but does not wait for agents that are far slower than the rest, so
    /// that a benchmark still sees other work in time.
    pub(super) async fn prompt_snapshot(&self, benchmark: u64) -> Snapshot {
        let mut pending = self.call_for_counters(Some(benchmark));
        let mut snapshot = Snapshot::default();

        let half = pending.len() / 2;
        while pending.len() > half
            && let Some((id, reply)) = pending.next().await
        {
            snapshot.add(id, reply);
        }

        while let Ok(Some((id, reply))) = tokio::time::timeout(STRAGGLING, pending.next()).await {
            snapshot.add(id, reply);
        }
        snapshot
    }

    /// A call to each agent that is up. The results come in the order in which the calls end.
    fn call_for_counters(
        &self,
        benchmark: Option<u64>,
    ) -> FuturesUnordered<impl Future<Output = (AgentId, Option<TimedCounters>)>> {
        self.up()
            .map(|(id, agent)| async move { (id, read_counters(agent, benchmark).await) })
            .collect()
    }
}

impl Snapshot {
    fn add(&mut self, id: AgentId, reply: Option<TimedCounters>) {
        if let Some(reply) = reply {
            self.replies.insert(id, reply);
        }
    }
}

/// `None` if the agent refuses or fails.
async fn read_counters(agent: &Agent, benchmark: Option<u64>) -> Option<TimedCounters> {
    let sent = Instant::now();
    let call = GetCounters { benchmark };
    let counters = agent.call(&call, Duration::ZERO).await.ok()?;
    Some(TimedCounters {
        counters,
        sent,
        took: sent.elapsed(),
    })
}
