//! Translates a moment on the collector's clock to each agent's monotonic clock, so that all can
//! start reading together although their wall clocks may disagree.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::fleet::agent::AgentId;
use crate::fleet::snapshot::Snapshot;

/// One moment, on the collector's clock and on an agent's.
struct SyncPoint {
    /// The middle of the call in which the agent read its clock.
    ours: Instant,
    agent_us: u64,
    /// How long that call took. The two times are at most half of this apart.
    took: Duration,
}

/// For each agent, the quickest call so far, which is the most exact.
#[derive(Default)]
pub(super) struct AgentClocks(BTreeMap<AgentId, SyncPoint>);

impl AgentClocks {
    /// Keeps the snapshot's calls that were quicker than any before.
    pub(super) fn learn(&mut self, snapshot: &Snapshot) {
        for (&id, reply) in &snapshot.replies {
            if self.0.get(&id).is_none_or(|best| reply.took < best.took) {
                let point = SyncPoint {
                    ours: reply.sent + reply.took / 2,
                    agent_us: reply.counters.clock_us,
                    took: reply.took,
                };
                self.0.insert(id, point);
            }
        }
    }

    /// What the agent's clock will show at `moment`. It is 0 if its clock is not known, and the
    /// agent then starts at once.
    pub(super) fn agent_us(&self, id: AgentId, moment: Instant) -> u64 {
        let Some(point) = self.0.get(&id) else {
            return 0;
        };
        let later_us = moment.duration_since(point.ours).as_micros() as u64;
        point.agent_us.saturating_add(later_us)
    }
}
