//! From round trips, clocks, disks and labels to a topology. Start at [`infer`];
//! `docs/discovery.md` explains the method.
//!
//! Each of the four kinds of evidence is called a *witness*, because it tells independently of the
//! others which VMs share a host. The work goes in five steps:
//!
//! 1. `vms` lists the VMs, and sets aside those that nothing can place.
//! 2. `gather` asks each witness: `round_trips`, `clocks`, `disks` and `labels`.
//! 3. `decision` combines their answers, by the rule in `rule`, into hosts, racks and zones.
//! 4. `naming` gives those groups their names.
//! 5. `wording` turns what the steps had to report, their `finding`s, into notes for the operator.

mod absences;
mod attribution;
mod clocks;
mod contention;
mod coverage;
mod decision;
mod disks;
mod evidence;
mod finding;
mod fit;
mod gather;
mod hierarchy;
mod host_size;
mod ids;
mod kmeans;
mod labels;
mod last_known;
mod least_squares;
mod levels;
mod matrix;
mod merger;
mod naming;
mod open_questions;
mod places;
mod plain;
mod round_trips;
mod rule;
mod samples;
mod schedule;
mod structure;
mod testimony;
mod tree;
mod two_tiers;
mod vms;
mod wording;
mod zone_racks;

pub use clocks::{ClockExchange, ClockSummary, Clocks};
pub use contention::ContentionSearch;
pub use evidence::Evidence;
pub use labels::{Label, Labels, NamedHost};
pub use samples::RttSamples;
pub use schedule::{rounds_of, rounds_of_all_pairs};
pub use two_tiers::TwoTiers;

use crate::topology::{Topology, Witnesses};
use vms::Vms;
use wording::Wording;

/// What [`infer`] made of the evidence.
#[derive(Debug)]
#[non_exhaustive]
pub struct Inference {
    /// Each VM's host, rack and zone, how sure those are, and the notes for the operator.
    pub topology: Topology,
    /// Which kinds of evidence showed the racks, and which showed each host.
    pub witnesses: Witnesses,
    /// A sentence for each place where a measurement disagrees with a label. The label was
    /// followed. These are among the topology's notes too.
    pub contradictions: Vec<String>,
    /// The names of the VMs in each rack that round trips show. Only VMs of one list can share a
    /// host, so each list needs a [`ContentionSearch`] of its own.
    pub neighbourhoods: Vec<Vec<String>>,
    /// How many pairs of measured VMs have no round trip.
    pub missing_pairs: usize,
}

/// Groups the VMs into hosts, racks and zones.
///
/// This cannot fail. Where the evidence is thin or conflicting, the topology's verdicts say so, and
/// its notes say what would settle the matter.
///
/// # Examples
///
/// Two racks, each with three hosts of two VMs:
///
/// ```
/// use rackscope::discovery::{Evidence, RttSamples, infer};
/// use rackscope::topology::Verdict;
///
/// let host_of = |vm: usize| vm / 2;
/// let rack_of = |vm: usize| vm / 6;
///
/// let mut samples = RttSamples::default();
/// for number in 0..12 {
///     let vm = samples.node(&format!("vm{number}"));
///     for other in 0..vm {
///         let rtt_us = if host_of(vm) == host_of(other) {
///             120.0
///         } else if rack_of(vm) == rack_of(other) {
///             260.0
///         } else {
///             420.0
///         };
///         for noise_us in [0.0, 0.5, 1.0, 1.5] {
///             samples.add(vm, other, rtt_us + noise_us);
///         }
///     }
/// }
///
/// let mut evidence = Evidence::default();
/// evidence.samples = Some(&samples);
/// let topology = infer(&evidence).topology;
///
/// assert_eq!(topology.verdict.hosts, Verdict::Measured);
/// assert_eq!(topology.racks().count(), 2);
/// assert_eq!(topology.hosts().count(), 6);
/// ```
pub fn infer(evidence: &Evidence<'_>) -> Inference {
    let mut findings = Vec::new();
    let vms = Vms::list(evidence, &mut findings);
    let decision = decision::decide(evidence, &vms);
    findings.extend(decision.findings);

    let mut topology = naming::build_topology(&decision.places, &vms, evidence.previous);
    topology.tiers = decision.tiers;
    if evidence.samples.is_some() {
        absences::mark_unmeasured_as_stale(&mut topology, &vms);
    }
    absences::report(&topology, evidence, &mut findings);

    let wording = Wording::new(&vms.placed);
    if let Some(samples) = evidence.samples {
        topology.notes.clone_from(&samples.notes);
    }
    topology.notes.extend(wording.notes(&findings));

    Inference {
        witnesses: decision.attribution.by_name(&vms, &topology),
        contradictions: wording.contradictions(&findings),
        neighbourhoods: vms.names_by_group(&decision.measured_rack_of),
        missing_pairs: decision.missing_pairs,
        topology,
    }
}
