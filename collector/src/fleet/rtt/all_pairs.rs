//! Measures every pair of VMs with one kind of probe.
//!
//! In a *round* no VM is in two pairs, so that probes do not delay each other. The first *pass*
//! has as many rounds as it takes to cover all pairs. Further passes repeat the pairs whose lowest
//! samples do not agree yet.

use rackscope::discovery::{RttSamples, rounds_of, rounds_of_all_pairs};
use rackscope_wire::Probe;

use super::prober::Prober;
use super::results::{Pair, Series};
use crate::bar::Bar;
use crate::fleet::agent::AgentId;
use crate::fleet::all_agents::Fleet;

/// A VM that has been in this many silent series, and in no other, is taken to be cut off and is
/// probed no more. Waiting for its timeouts would stall every round. The number is a judgement,
/// between that wait and giving up on a VM that only some of its peers cannot reach.
const SILENT_SERIES: u32 = 6;

/// The outcome of all passes.
pub(super) struct AllPairs {
    pub series: Vec<Series>,
    /// The pairs that have no sample although both their agents are up.
    pub silent: Vec<Pair>,
}

/// Runs the first pass, and up to `rtt.refinements` more.
pub(super) async fn measure(prober: &mut Prober<'_>, probe: Probe) -> AllPairs {
    prober.prepare(probe).await;

    let fleet = prober.fleet;
    let settings = &fleet.config.rtt;
    let mut rounds = first_pass(&fleet.up_ids());
    let every_pair = rounds.concat();
    let mut progress = Progress::new(fleet);
    let mut bar = Bar::of_steps("pass 1", rounds.len());

    for pass in 0..=settings.refinements {
        bar.restart(format!("pass {}", pass + 1), rounds.len());
        for (done, round) in rounds.iter().enumerate() {
            bar.set(done);
            bar.report(format_args!(
                "  round {} of {} in pass {}",
                done + 1,
                rounds.len(),
                pass + 1
            ));

            let pairs = progress.without_cut_off_vms(round);
            for series in prober.round(probe, &pairs, settings.samples).await {
                progress.record(series);
            }
        }
        rounds = progress.next_pass(&rounds, pass == 0);
    }

    let mut silent = every_pair;
    silent.retain(|&pair| !progress.has_sample(pair) && pair.is_up(fleet));
    AllPairs {
        series: progress.series,
        silent,
    }
}

/// Rounds in which each pair of `agents` occurs once.
fn first_pass(agents: &[AgentId]) -> Vec<Vec<Pair>> {
    rounds_of_all_pairs(agents.len())
        .map(|round| as_pairs(round, |position| agents[position]))
        .collect()
}

/// Turns a round of the library's schedule into pairs of agents.
fn as_pairs(round: Vec<(usize, usize)>, agent_of: impl Fn(usize) -> AgentId) -> Vec<Pair> {
    let pairs = round.into_iter().map(|(source, target)| Pair {
        source: agent_of(source),
        target: agent_of(target),
    });
    pairs.collect()
}

/// What has been measured so far.
struct Progress {
    series: Vec<Series>,
    /// Each pair's lowest samples. A VM's number in them is its [`AgentId`].
    lowest: RttSamples,
    /// By [`AgentId`].
    contacts: Vec<Contact>,
}

/// How the series went that one VM was in, as source or as target.
#[derive(Clone, Copy, Default)]
struct Contact {
    any_was_answered: bool,
    silent_series: u32,
}

impl Contact {
    fn is_cut_off(self) -> bool {
        !self.any_was_answered && self.silent_series >= SILENT_SERIES
    }
}

impl Progress {
    fn new(fleet: &Fleet) -> Self {
        let mut lowest = RttSamples::default();
        for agent in &fleet.agents {
            lowest.node(&agent.name);
        }
        Self {
            series: Vec::new(),
            lowest,
            contacts: vec![Contact::default(); fleet.agents.len()],
        }
    }

    fn record(&mut self, series: Series) {
        let Pair { source, target } = series.pair;
        series.add_to(&mut self.lowest, source, target);

        for id in [source, target] {
            if series.was_answered() {
                self.contacts[id].any_was_answered = true;
            } else {
                self.contacts[id].silent_series += 1;
            }
        }
        self.series.push(series);
    }

    fn has_sample(&self, pair: Pair) -> bool {
        self.lowest.rtt_us(pair.source, pair.target).is_some()
    }

    fn without_cut_off_vms(&self, round: &[Pair]) -> Vec<Pair> {
        let mut pairs = round.to_vec();
        pairs.retain(|pair| {
            !self.contacts[pair.source].is_cut_off() && !self.contacts[pair.target].is_cut_off()
        });
        pairs
    }

    /// Rounds for those pairs of the `finished` pass that are still in doubt, each in the other
    /// direction. A pair that has been silent in both directions is given up.
    fn next_pass(&self, finished: &[Vec<Pair>], was_first: bool) -> Vec<Vec<Pair>> {
        let mut reversed = Vec::new();
        for &pair in finished.iter().flatten() {
            let is_worth_repeating = was_first || self.has_sample(pair);
            if is_worth_repeating && self.lowest.is_in_doubt(pair.source, pair.target) {
                reversed.push((pair.target, pair.source));
            }
        }

        let rounds = rounds_of(&reversed);
        rounds
            .into_iter()
            .map(|round| as_pairs(round, |id| id))
            .collect()
    }
}
