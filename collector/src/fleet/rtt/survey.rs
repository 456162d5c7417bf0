//! The survey of round trips, and its choice among the kinds of probe.
//!
//! All pairs are measured with one kind, because the times of different kinds cannot be compared.
//! UDP is the best: clouds that hand data to the network card may leave ICMP to the host's
//! software, which is a slower path. Next comes ICMP timed by the kernel, and last ICMP timed by
//! the agent.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use rackscope_wire::Probe;

use super::all_pairs::{self, AllPairs};
use super::prober::Prober;
use super::results::{Pair, RoundTrips};
use crate::fleet::all_agents::Fleet;

const BEST_FIRST: [Probe; 3] = [Probe::UdpKernel, Probe::IcmpKernel, Probe::IcmpUser];
/// At most this many silent pairs try another kind of probe, before all pairs are measured again
/// with it. It is a judgement, between a light trial and missing the pairs that it would help.
const TRIAL_PAIRS: usize = 16;

impl Fleet {
    /// Measures all pairs of the agents that are up. Fails if no probe at all was answered.
    pub(crate) async fn measure_round_trips(&self, notes: &mut Vec<String>) -> Result<RoundTrips> {
        let mut prober = Prober::new(self)?;
        let (probe, measured) = match self.config.rtt.probe {
            Some(probe) => (probe, all_pairs::measure(&mut prober, probe).await),
            None => measure_with_best_probe(&mut prober).await,
        };

        if self.config.rtt.probe.is_none() && probe != Probe::UdpKernel {
            notes.push(format!(
                "UDP port {} does not get through between all the VMs, so ICMP was used. On some \
                 clouds, Azure among them, ICMP takes a slower path than data does, which can \
                 hide which VMs share a host or a rack. Open that port between the VMs, and \
                 survey again.",
                self.config.port
            ));
        }
        notes.extend(self.explain(
            "Some round trips could not be measured from",
            prober.refusals,
        ));
        if probe == Probe::IcmpUser {
            notes.push(
                "Round trips were timed in user space and not by the kernel. On a busy VM they \
                 then include waiting for a CPU, which can hide which VMs share a host or a rack. \
                 Survey while the cluster is idle, or give --labels."
                    .to_owned(),
            );
        }

        let trips = RoundTrips::new(self, probe, measured.series);
        ensure!(
            self.up().count() < 2 || trips.any_was_answered(),
            "no probe between the VMs was answered, so the output folder stays as it was. Allow \
             UDP port {}, or ICMP, between them. {}",
            self.config.port,
            notes.join(" ")
        );
        Ok(trips)
    }
}

/// Measures with the kind of probe that a trial favours, and returns the kind that was kept.
///
/// A firewall may stop that kind between some subnets only, which the trial can miss. So if another
/// kind reaches pairs that stayed silent, all pairs are measured again, and the fuller result wins.
async fn measure_with_best_probe(prober: &mut Prober<'_>) -> (Probe, AllPairs) {
    let chosen = choose_probe(prober).await;
    let first = all_pairs::measure(prober, chosen).await;

    let other = if chosen == Probe::UdpKernel {
        Probe::IcmpKernel
    } else {
        Probe::UdpKernel
    };
    if prober
        .count_answered(other, &trial_pairs(&first.silent))
        .await
        > 0
    {
        let second = all_pairs::measure(prober, other).await;
        if second.silent.len() < first.silent.len() {
            return (other, second);
        }
    }
    (chosen, first)
}

/// Has every agent probe the next one in the list. Returns the best kind of probe among those that
/// reach the most.
async fn choose_probe(prober: &mut Prober<'_>) -> Probe {
    let up = prober.fleet.up_ids();
    let mut ring = Vec::new();
    for (position, &source) in up.iter().enumerate() {
        let target = up[(position + 1) % up.len()];
        ring.push(Pair { source, target });
    }

    let mut best = Probe::UdpKernel;
    let mut most_answered = 0;
    for probe in BEST_FIRST {
        let answered = prober.count_answered(probe, &ring).await;
        if answered > most_answered {
            best = probe;
            most_answered = answered;
        }
        if answered == ring.len() {
            break;
        }
    }
    best
}

/// A few pairs from all over the list. No two have the same source, so they fit in one round.
fn trial_pairs(pairs: &[Pair]) -> Vec<Pair> {
    let mut by_source = BTreeMap::new();
    for &pair in pairs.iter().step_by(pairs.len() / TRIAL_PAIRS + 1) {
        by_source.insert(pair.source, pair);
    }
    by_source.into_values().collect()
}
