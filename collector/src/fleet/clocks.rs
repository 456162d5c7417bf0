//! Has the agents compare their hardware counters, whose rates show which VMs share a host.
//!
//! One VM is the *reference*. In a *round*, every other VM exchanges a *burst* of probes with it.
//! The rounds against one reference make a *series*, which the library's [`Clocks`] keeps and
//! judges. `docs/clocks.md` has the method.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use rackscope::discovery::{ClockExchange, Clocks, RttSamples};
use rackscope::names::some_of;
use rackscope_wire::{Exchange, ExchangeTicks, OpenClock, Ticks, limits};
use tokio::time::{Instant, timeout_at};

use super::agent::AgentId;
use super::all_agents::Fleet;
use super::random::random_bytes;
use super::refusals::{Refusals, is_unknown_call};
use crate::bar::Bar;
use crate::console;

/// With the uncounted probes, a survey's burst takes a second.
const SURVEY_SAMPLES: u32 = 22;
/// A burst of `watch` stands for a whole minute, so it is twice as long.
const WATCH_SAMPLES: u32 = 47;
/// Beyond the samples, an agent sends two probes to warm up and one to finish.
const UNCOUNTED_PROBES: u32 = 3;
/// A VM sends 25 probes a second, unless the cluster is large.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(40);
/// An agent accepts no longer interval.
const LONGEST_INTERVAL: Duration = Duration::from_secs(1);
/// Half of what an agent answers. In a large cluster each VM probes more slowly, to stay under it.
const REFERENCE_PROBES_PER_S: u32 = 5000;
/// No more references are tried than this. It is a judgement: if no probe reaches any of them,
/// UDP is taken to be closed everywhere.
const MOST_TRIALS: usize = 3;
/// A survey stops this long before its limit, to leave time for judging the last round.
const TIME_TO_FINISH: Duration = Duration::from_millis(500);

/// One round: the burst of each agent that got any reply.
type Bursts = BTreeMap<AgentId, Ticks>;

/// A first round against a VM that might become the reference.
struct Trial {
    reference: AgentId,
    /// The rate of its counter.
    hz: u64,
    bursts: Bursts,
}

/// Adds rounds to a series of clock readings.
pub(crate) struct ClockReader {
    /// `None` until a series has been started or handed in.
    pub clocks: Option<Clocks>,
    samples_per_burst: u32,
    /// The agents sign their clock probes with it.
    key: [u8; 32],
    /// An agent in here sends no burst until [`Self::remarks`] has reported it.
    refusals: Refusals,
}

impl ClockReader {
    /// Goes on from an earlier series, if there is one.
    pub(crate) fn new(clocks: Option<Clocks>) -> Result<Self> {
        Ok(Self {
            clocks,
            samples_per_burst: WATCH_SAMPLES,
            key: random_bytes()?,
            refusals: Refusals::new(),
        })
    }

    /// Reads rounds until it is clear which VMs' rates are equal, or for `clock.longest`. Returns
    /// the series, or `None` if no round could be read. `samples` help to choose the reference.
    pub(crate) async fn survey(
        mut self,
        fleet: &Fleet,
        samples: Option<&RttSamples>,
        notes: &mut Vec<String>,
    ) -> Option<Clocks> {
        self.samples_per_burst = SURVEY_SAMPLES;
        let started = Instant::now();
        let mut bar = Bar::of_time("clocks", fleet.config.clock.longest);

        let mut has_read = false;
        let read_until_clear = async {
            // An earlier series goes on if its reference still works.
            has_read = self.read_round(fleet).await || self.start_series(fleet, samples).await;
            if !has_read {
                return;
            }
            while !self.is_clear() && self.read_round(fleet).await {
                let seconds = started.elapsed().as_secs();
                bar.report(format_args!(
                    "  {seconds} s, and it is not clear yet which clocks run at the same rate"
                ));
            }
        };
        // Running out of time is the usual end on a noisy network, and the rounds so far are kept.
        let deadline = started + fleet.config.clock.longest - TIME_TO_FINISH;
        _ = timeout_at(deadline, read_until_clear).await;

        notes.extend(self.remarks(fleet, has_read));
        if has_read { self.clocks } else { None }
    }

    fn is_clear(&self) -> bool {
        self.clocks.as_ref().is_some_and(Clocks::is_clear)
    }

    /// Adds a round to the series. Returns false if there is no series, or if no VM reached its
    /// reference.
    pub(crate) async fn read_round(&mut self, fleet: &Fleet) -> bool {
        let Some(reference) = self.reference_if_up(fleet) else {
            return false;
        };
        if self.open_reference(fleet, reference).await.is_none() {
            return false;
        }

        let bursts = self.exchange(fleet, reference).await;
        if bursts.is_empty() {
            return false;
        }
        self.record(fleet, &bursts);
        true
    }

    fn reference_if_up(&self, fleet: &Fleet) -> Option<AgentId> {
        let name = self.clocks.as_ref()?.reference();
        let (id, _) = fleet.up().find(|(_, agent)| agent.name == name)?;
        Some(id)
    }

    /// Replaces the series by a new one, with its first round. If no reference works, it returns
    /// false and the old series stays.
    pub(crate) async fn start_series(
        &mut self,
        fleet: &Fleet,
        samples: Option<&RttSamples>,
    ) -> bool {
        let Some(trial) = self.choose_reference(fleet, samples).await else {
            return false;
        };
        self.clocks = Some(Clocks::new(&fleet.agents[trial.reference].name, trial.hz));
        self.record(fleet, &trial.bursts);
        true
    }

    /// Tries VMs until half of the others reach one, or [`MOST_TRIALS`] are made. Returns the
    /// trial in which most did, or `None` if none did in any.
    async fn choose_reference(
        &mut self,
        fleet: &Fleet,
        samples: Option<&RttSamples>,
    ) -> Option<Trial> {
        let mut best = None;
        let mut most_reached = 0;
        let mut trials = 0;
        for reference in most_central_first(fleet, samples) {
            let Some(hz) = self.open_reference(fleet, reference).await else {
                continue;
            };
            let bursts = self.exchange(fleet, reference).await;
            trials += 1;

            let reached = bursts.len();
            if reached > most_reached {
                most_reached = reached;
                best = Some(Trial {
                    reference,
                    hz,
                    bursts,
                });
            }

            let able_others = fleet.up().count().saturating_sub(1 + self.refusals.len());
            if 2 * reached >= able_others || trials == MOST_TRIALS {
                break;
            }
        }
        best
    }

    /// Has an agent answer clock probes, and returns the rate of its counter. `None` if it cannot.
    async fn open_reference(&mut self, fleet: &Fleet, reference: AgentId) -> Option<u64> {
        let call = |_| {
            let mut call = OpenClock::default();
            call.key = self.key;
            call
        };
        let replies = fleet
            .ask(&[reference], Duration::ZERO, call, &mut self.refusals)
            .await;
        Some(replies.get(&reference)?.hz)
    }

    /// Has all the other agents send a burst to the reference at once.
    async fn exchange(&mut self, fleet: &Fleet, reference: AgentId) -> Bursts {
        let Some(peer) = fleet.peer_address(reference) else {
            return Bursts::new();
        };
        let mut others = fleet.up_ids();
        others.retain(|id| *id != reference && !self.refusals.contains_key(id));

        let fair_interval = Duration::from_secs(others.len() as u64) / REFERENCE_PROBES_PER_S;
        let interval = fair_interval.clamp(SHORTEST_INTERVAL, LONGEST_INTERVAL);
        let timeout = fleet.config.rtt.timeout;
        let call = |_| {
            let mut call = ExchangeTicks::new(peer, self.key);
            call.samples = self.samples_per_burst;
            call.interval_us = interval.as_micros() as u32;
            call.timeout_ms = timeout.as_millis() as u32;
            call
        };

        let slowest_probe = interval + timeout;
        let agents_cap = Duration::from_millis(limits::PROBING_MS.into()) + slowest_probe;
        let longest = agents_cap.min(slowest_probe * (self.samples_per_burst + UNCOUNTED_PROBES));
        let mut bursts = fleet.ask(&others, longest, call, &mut self.refusals).await;
        bursts.retain(|_, burst| !burst.exchanges.is_empty());
        bursts
    }

    /// Adds one round to the series.
    fn record(&mut self, fleet: &Fleet, bursts: &Bursts) {
        let Some(clocks) = &mut self.clocks else {
            return;
        };
        clocks.begin_round(console::unix_time());
        for (&id, burst) in bursts {
            let exchanges: Vec<ClockExchange> = burst.exchanges.iter().map(from_wire).collect();
            clocks.record(&fleet.agents[id].name, burst.hz, &exchanges);
        }
    }

    /// Says who could not take part and why, and forgets it, so that they are asked again.
    /// `has_read` is whether any round succeeded.
    pub(crate) fn remarks(&mut self, fleet: &Fleet, has_read: bool) -> Vec<String> {
        let refusals = std::mem::take(&mut self.refusals);
        let able = fleet.up().count().saturating_sub(refusals.len());
        let (too_old, unable): (Refusals, Refusals) = refusals
            .into_iter()
            .partition(|(_, refusal)| is_unknown_call(refusal));

        let mut remarks = fleet.explain("No clock reading from", unable);
        if !too_old.is_empty() {
            let names = some_of(too_old.keys().map(|&id| &fleet.agents[id].name));
            remarks.push(format!(
                "No clock reading from {names}: the agent is of a release without clocks. Upgrade \
                 it."
            ));
        }
        if !has_read && able > 1 {
            remarks.push(format!(
                "No clock probe was answered, so clocks were not compared. Allow UDP port {} \
                 between the VMs.",
                fleet.config.port
            ));
        }
        remarks
    }
}

fn from_wire(wire: &Exchange) -> ClockExchange {
    let mut exchange = ClockExchange::default();
    exchange.sent = wire.sent;
    exchange.received = wire.received;
    exchange.answered = wire.answered;
    exchange.returned = wire.returned;
    exchange
}

/// The agents that are up, in the order in which to try them as the reference. One that is near
/// most VMs gives the shortest paths, and so the least noise.
fn most_central_first(fleet: &Fleet, samples: Option<&RttSamples>) -> Vec<AgentId> {
    let mut agents = fleet.up_ids();
    if let Some(samples) = samples {
        agents.sort_by_cached_key(|&id| {
            median_rtt_us(samples, &fleet.agents[id].name).unwrap_or(u32::MAX)
        });
    }
    agents
}

/// The median of a VM's round trips to the others. `None` if it has none.
fn median_rtt_us(samples: &RttSamples, name: &str) -> Option<u32> {
    let own = samples.names().iter().position(|known| known == name)?;
    let mut rtts_us: Vec<u32> = (0..samples.names().len())
        .filter_map(|peer| samples.rtt_us(own, peer))
        .map(|rtt_us| rtt_us as u32)
        .collect();
    rtts_us.sort_unstable();
    rtts_us.get(rtts_us.len() / 2).copied()
}
