//! The round trips that a survey measured, and how they are written to `rtt.csv`.

use std::io::{self, Write};

use rackscope::discovery::RttSamples;
use rackscope::tables::csv_cell;
use rackscope_wire::Probe;

use crate::fleet::agent::AgentId;
use crate::fleet::all_agents::Fleet;

/// Above this many VMs `rtt.csv` keeps only each pair's lowest samples. It is a judgement, between
/// keeping the raw data and a file that grows with the square of the VMs.
const MOST_NODES_WITH_EVERY_SAMPLE: usize = 128;

/// Two agents, of which `source` sends the probes and `target` answers.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub source: AgentId,
    pub target: AgentId,
}

impl Pair {
    pub(super) fn is_up(self, fleet: &Fleet) -> bool {
        fleet.agents[self.source].is_up() && fleet.agents[self.target].is_up()
    }
}

/// The probes that one call had a pair exchange.
pub(super) struct Series {
    pub pair: Pair,
    /// In the order of sending. `None` is a lost probe.
    pub rtt_us: Vec<Option<f32>>,
}

impl Series {
    /// Whether any reply came.
    pub(super) fn was_answered(&self) -> bool {
        self.rtt_us.iter().any(Option::is_some)
    }

    /// Adds the times to `samples`, in which the two VMs have these numbers.
    pub(super) fn add_to(&self, samples: &mut RttSamples, source: usize, target: usize) {
        for &rtt_us in self.rtt_us.iter().flatten() {
            samples.add(source, target, rtt_us.into());
        }
    }
}

/// All that a survey of round trips measured.
pub(crate) struct RoundTrips {
    /// The one kind of probe that all pairs were measured with.
    pub probe: Probe,
    /// Each pair's lowest times, which is what inference takes.
    pub samples: RttSamples,
    /// The agents' names, by [`AgentId`].
    names: Vec<String>,
    series: Vec<Series>,
}

impl RoundTrips {
    /// Keeps the series of the agents that are still up. What an agent measured before it failed
    /// is too little to place its VM by.
    pub(super) fn new(fleet: &Fleet, probe: Probe, mut series: Vec<Series>) -> Self {
        series.retain(|series| series.pair.is_up(fleet));

        // The samples number only the VMs that are up, so their numbers are not the agents' ids.
        let mut samples = RttSamples::default();
        let mut numbers = vec![0; fleet.agents.len()];
        for (id, agent) in fleet.up() {
            numbers[id] = samples.node(&agent.name);
        }
        for one in &series {
            one.add_to(
                &mut samples,
                numbers[one.pair.source],
                numbers[one.pair.target],
            );
        }

        Self {
            probe,
            samples,
            names: fleet
                .agents
                .iter()
                .map(|agent| agent.name.clone())
                .collect(),
            series,
        }
    }

    pub(super) fn any_was_answered(&self) -> bool {
        self.series.iter().any(Series::was_answered)
    }

    /// Writes a row for each probe, in which a lost probe has no time. Of a large cluster only
    /// the lowest samples are written.
    pub(crate) fn write_csv(&self, out: &mut impl Write) -> io::Result<()> {
        let probe = self.probe.name();
        if self.names.len() > MOST_NODES_WITH_EVERY_SAMPLE {
            return self.samples.write_csv(Some(probe), out);
        }

        writeln!(out, "src,dst,rtt_us,probe")?;
        for series in &self.series {
            let source = csv_cell(&self.names[series.pair.source]);
            let target = csv_cell(&self.names[series.pair.target]);
            for rtt_us in &series.rtt_us {
                match rtt_us {
                    Some(rtt_us) => writeln!(out, "{source},{target},{rtt_us},{probe}")?,
                    None => writeln!(out, "{source},{target},,{probe}")?,
                }
            }
        }
        Ok(())
    }
}
