//! Puts `report.html` together: one page, with no script and nothing to fetch. The template escapes
//! all text, so a name in the cluster cannot inject markup.

use anyhow::Result;
use askama::Template;
use rackscope::discovery::{Clocks, RttSamples};
use rackscope::plan::Summary;
use rackscope::topology::{Topology, Witnesses};

use super::blocks::Blocks;
use super::charts::{self, Chart};
use super::heat_map::HeatMap;
use super::round_trips::RoundTrips;
use super::tree::Tree;
use super::{certainty, findings, next_steps, witnesses};
use crate::console;
use crate::folder::{self, Change, Contents};
use crate::overview;

/// All that the template shows. A section whose field is `None` is left out.
#[derive(Template)]
#[template(path = "report.html")]
struct Page<'a> {
    topology: &'a Topology,
    /// Such as "16 VMs on 8 hosts in 2 racks".
    shape: String,
    written_at: String,
    /// There is at least one, and the first is the headline.
    findings: Vec<String>,
    /// The CSS class that colours the answer.
    tone: &'static str,
    certainty: String,
    next_steps: Vec<String>,
    notes: Vec<String>,
    tree: Tree<'a>,
    witnesses: Vec<witnesses::Row>,
    clock_rates: Option<Chart>,
    clock_wander: Option<Chart>,
    heat_map: Option<HeatMap<'a>>,
    histogram: Option<Chart>,
    speed_history: Option<Chart>,
    blocks: Option<Blocks<'a>>,
}

/// The raw measurements that the charts are drawn from. They are too large to be in [`Contents`].
#[derive(Clone, Copy)]
pub(crate) struct Readings<'a> {
    /// The round trips between the VMs, if they were measured.
    pub samples: Option<&'a RttSamples>,
    /// The comparison of the VMs' clocks, if there was one.
    pub clocks: Option<&'a Clocks>,
}

/// Like [`put`], for a caller that has not just measured. It loads the folder's own measurements.
pub(crate) fn put_from_folder(
    change: &Change<'_>,
    topology: &Topology,
    contents: &Contents,
    plan: Option<&Summary>,
) -> Result<()> {
    let samples = change.folder.samples();
    let clocks = change.folder.clocks_if_readable();
    let readings = Readings {
        samples: samples.as_ref(),
        clocks: clocks.as_ref(),
    };
    put(change, topology, contents, readings, plan)
}

/// Adds the report to `change`. It has the sections for which there is data.
pub(crate) fn put(
    change: &Change<'_>,
    topology: &Topology,
    contents: &Contents,
    readings: Readings<'_>,
    plan: Option<&Summary>,
) -> Result<()> {
    let witnesses = &contents.witnesses;
    let findings = match plan {
        Some(plan) => findings::findings(plan),
        None => findings::without_a_plan(topology, witnesses),
    };
    let trips = readings
        .samples
        .and_then(|samples| RoundTrips::new(topology, samples));

    let clock_summaries = readings.clocks.map(Clocks::summaries).unwrap_or_default();
    // Wander takes many minutes to show, so a short series has no chart of it.
    let clock_wander = if readings.clocks.is_some_and(Clocks::is_long) {
        charts::clock_wander(topology, &clock_summaries)
    } else {
        None
    };

    let page = Page {
        topology,
        shape: overview::shape(topology),
        written_at: console::timestamp(console::unix_time()),
        findings,
        tone: certainty::tone(topology, plan),
        certainty: certainty::describe(topology, witnesses),
        next_steps: next_steps::list(topology, witnesses, plan),
        notes: notes(topology, witnesses, plan),
        tree: Tree::new(topology, contents, plan),
        witnesses: witnesses::rows(topology, witnesses),
        clock_rates: charts::clock_rates(topology, &clock_summaries),
        clock_wander,
        heat_map: trips.as_ref().map(HeatMap::new).transpose()?,
        histogram: trips.as_ref().map(charts::histogram),
        speed_history: charts::speed_history(topology, &contents.history),
        blocks: plan.map(Blocks::new),
    };
    change.put(folder::REPORT, &page.render()?)
}

/// The plan's notes, the topology's, and then the cautions that neither has already.
fn notes(topology: &Topology, witnesses: &Witnesses, plan: Option<&Summary>) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(plan) = plan {
        notes.extend_from_slice(&plan.unmet);
        notes.extend_from_slice(&plan.notes);
    }
    notes.extend_from_slice(&topology.notes);

    for caution in overview::cautions(topology, witnesses) {
        if !notes.contains(&caution) {
            notes.push(caution);
        }
    }
    notes
}

/// Formats a count for the template.
#[expect(
    clippy::trivially_copy_pass_by_ref,
    reason = "the template passes references"
)]
fn count(number: &u64) -> String {
    console::count(*number)
}

/// Formats a size for the template.
#[expect(
    clippy::trivially_copy_pass_by_ref,
    reason = "the template passes references"
)]
fn size(bytes: &u64) -> String {
    console::size(*bytes)
}
