//! From round trips, clocks, disks and labels to a topology. `docs/discovery.md` explains the method.
//!
//! Each of the four is an independent witness, and `rule` combines what they say.

mod clocks;
mod contention;
mod disks;
mod fit;
mod hearing;
mod hierarchy;
mod ids;
mod kmeans;
mod labels;
mod last_known;
mod least_squares;
mod level;
mod levels;
mod lineup;
mod matrix;
mod naming;
mod plain;
mod round_trips;
mod rule;
mod samples;
mod schedule;
mod structure;
mod tree;
mod two_tiers;
mod zone_racks;

pub use clocks::{ClockExchange, ClockSummary, Clocks};
pub use contention::ContentionSearch;
pub use labels::{Label, Labels, NamedHost};
pub use samples::RttSamples;
pub use schedule::{rounds_of, rounds_of_all_pairs};
pub use two_tiers::TwoTiers;

use crate::names::{NameIndex, some_of};
use crate::tables::SharedDisk;
use crate::topology::{Machine, Topology, Witnesses};
use hearing::Hearing;
use lineup::Lineup;

/// Everything that is known about a cluster.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Evidence<'a> {
    /// The cluster's VMs. If empty, they are those of the samples, or failing that of the clocks or the labels.
    pub machines: Vec<Machine>,
    pub samples: Option<&'a RttSamples>,
    /// Readings of the VMs' hardware counters.
    pub clocks: Option<&'a Clocks>,
    /// The clocks were read well before the round trips, so a VM may have moved since. They then
    /// part no VMs, and join none that round trips have put elsewhere.
    pub clocks_are_old: bool,
    pub shared_disks: &'a [SharedDisk],
    /// The disks were tested in an earlier survey, so a VM that round trips now show with other
    /// host-mates has left its disk.
    pub shared_disks_are_old: bool,
    pub labels: Option<&'a Labels>,
    /// What hypervisors told their guests. The operator's labels win over it.
    pub named_hosts: &'a [NamedHost],
    pub two_tiers: Option<TwoTiers>,
    /// Gives groups their names, and their last known place to VMs that nothing places now.
    pub previous: Option<&'a Topology>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Inference {
    pub topology: Topology,
    /// Which witness showed what.
    pub witnesses: Witnesses,
    /// Where a measurement disagrees with a label. The label was followed.
    pub contradictions: Vec<String>,
    /// VMs that may share a host, by name: each list needs a contention search of its own.
    pub neighbourhoods: Vec<Vec<String>>,
    /// Pairs of measured VMs that have no round trip.
    pub missing_pairs: usize,
}

/// Hears every witness, and names the groups that come of it.
pub fn infer(evidence: &Evidence<'_>) -> Inference {
    let mut notes = evidence
        .samples
        .map(|samples| samples.notes.clone())
        .unwrap_or_default();
    let lineup = Lineup::new(evidence, &mut notes);
    let hearing = Hearing::hold(evidence, &lineup);

    let mut topology = naming::name_groups(
        &hearing.places,
        lineup.placed.clone(),
        lineup.unplaced.clone(),
        evidence.previous,
    );
    if evidence.samples.is_some() {
        let unheard = &lineup.placed[lineup.measured()..];
        for node in &mut topology.nodes {
            node.stale |= unheard
                .iter()
                .any(|machine| machine.name == node.machine.name);
        }
    }

    let witnesses = hearing.witnesses(&lineup, &topology);
    notes.extend(hearing.notes);
    notes.extend(hearing.contradictions.iter().cloned());
    notes.extend(absences(&topology, evidence));
    topology.notes = notes;
    topology.tiers = hearing.tiers;

    Inference {
        topology,
        witnesses,
        contradictions: hearing.contradictions,
        neighbourhoods: hearing.neighbourhoods,
        missing_pairs: hearing.missing_pairs,
    }
}

/// Notes on the VMs that are stale, unplaced or gone.
fn absences(topology: &Topology, evidence: &Evidence<'_>) -> Vec<String> {
    let mut notes = Vec::new();

    let stale = topology.nodes.iter().filter(|node| node.stale);
    let stale = some_of(stale.map(|node| &node.machine.name));
    if !stale.is_empty() {
        notes.push(format!(
            "Not measured, and kept at their labelled or last known place: {stale}."
        ));
    }

    let unplaced = some_of(topology.unplaced.iter().map(|machine| &machine.name));
    if !unplaced.is_empty() {
        let cause = match evidence.samples {
            Some(_) => "Too few round trips to place",
            None => "Nothing gives a place to",
        };
        notes.push(format!(
            "{cause} {unplaced}. Hadoop will put them in /default-rack."
        ));
    }

    let known = topology
        .nodes
        .iter()
        .map(|node| &node.machine)
        .chain(&topology.unplaced);
    let index = NameIndex::new(known.map(Machine::spellings));
    let earlier = evidence
        .previous
        .iter()
        .flat_map(|previous| &previous.nodes)
        .map(|node| &node.machine);
    let dropped = earlier.filter(|machine| index.find_any(machine.spellings()).is_none());
    let dropped = some_of(dropped.map(|machine| &machine.name));
    if !dropped.is_empty() {
        notes.push(format!(
            "No longer in the topology, because the input does not name them: {dropped}."
        ));
    }
    notes
}
