//! Has the agents run one *round* of probes: several pairs of VMs at once, in which no VM sends to
//! more than one other.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Result;
use rackscope_wire::{MeasureRtt, OpenEcho, Probe, limits};

use super::results::{Pair, Series};
use crate::fleet::agent::AgentId;
use crate::fleet::all_agents::Fleet;
use crate::fleet::random::random_bytes;
use crate::fleet::refusals::Refusals;

/// Beyond the samples, an agent sends two probes to warm up and at most one to finish.
const UNCOUNTED_PROBES: u32 = 3;
/// The samples for a trial, which only asks whether a kind of probe gets through. A judgement:
/// more than one, since a probe may be lost, but few, since each lost one costs a timeout.
const TRIAL_SAMPLES: u32 = 3;

/// What the rounds of one survey share.
pub(super) struct Prober<'a> {
    pub fleet: &'a Fleet,
    /// What the agents have refused so far.
    pub refusals: Refusals,
    /// The agents sign this survey's UDP probes with it.
    echo_key: [u8; 32],
}

/// The agent that a source probes.
struct Target {
    id: AgentId,
    address: SocketAddr,
}

impl<'a> Prober<'a> {
    pub(super) fn new(fleet: &'a Fleet) -> Result<Self> {
        Ok(Self {
            fleet,
            refusals: Refusals::new(),
            echo_key: random_bytes()?,
        })
    }

    /// Makes the agents ready to answer this kind of probe. For UDP they must open their port and
    /// have the key. A ping is answered by the kernel, and needs nothing.
    pub(super) async fn prepare(&mut self, probe: Probe) {
        if probe == Probe::UdpKernel {
            let fleet = self.fleet;
            let call = |_| OpenEcho { key: self.echo_key };
            fleet
                .ask(&fleet.up_ids(), Duration::ZERO, call, &mut self.refusals)
                .await;
        }
    }

    /// Tries a kind of probe in one short round, and counts the pairs that got any reply.
    pub(super) async fn count_answered(&mut self, probe: Probe, pairs: &[Pair]) -> usize {
        if pairs.is_empty() {
            return 0;
        }

        self.prepare(probe).await;
        let round = self.round(probe, pairs, TRIAL_SAMPLES).await;
        round.iter().filter(|series| series.was_answered()).count()
    }

    /// Probes all the `pairs` at once. No two of them may have the same source. A pair gives no
    /// series if either agent is down, or if its source refuses.
    pub(super) async fn round(
        &mut self,
        probe: Probe,
        pairs: &[Pair],
        samples: u32,
    ) -> Vec<Series> {
        let settings = &self.fleet.config.rtt;
        let targets = self.targets_by_source(pairs);
        let sources: Vec<AgentId> = targets.keys().copied().collect();

        let call = |source: AgentId| MeasureRtt {
            peer: targets[&source].address,
            probe,
            samples,
            interval_us: settings.interval.as_micros() as u32,
            timeout_ms: settings.timeout.as_millis() as u32,
        };
        let longest = self.longest_series(samples);
        let replies = self
            .fleet
            .ask(&sources, longest, call, &mut self.refusals)
            .await;

        let mut series = Vec::new();
        for (source, reply) in replies {
            let target = targets[&source].id;
            series.push(Series {
                pair: Pair { source, target },
                rtt_us: reply.rtt_us,
            });
        }
        series
    }

    /// Leaves out the pairs in which an agent is down.
    fn targets_by_source(&self, pairs: &[Pair]) -> BTreeMap<AgentId, Target> {
        let mut targets = BTreeMap::new();
        for pair in pairs {
            if pair.is_up(self.fleet)
                && let Some(address) = self.fleet.peer_address(pair.target)
            {
                let id = pair.target;
                targets.insert(pair.source, Target { id, address });
            }
        }
        targets
    }

    /// How long an agent may rightly take over a series, even if every probe is lost.
    fn longest_series(&self, samples: u32) -> Duration {
        let settings = &self.fleet.config.rtt;
        let slowest_probe = settings.timeout.max(settings.interval);
        let agents_cap = Duration::from_millis(limits::PROBING_MS.into()) + settings.timeout;
        agents_cap.min(slowest_probe * (samples + UNCOUNTED_PROBES))
    }
}
