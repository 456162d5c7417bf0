//! `report.html`: one page with no script and nothing to fetch. The template escapes all text.

mod blocks;
mod charts;
mod clocks;
mod heat_map;
mod price;
mod tree;
mod witnesses;
mod words;

use anyhow::Result;
use askama::Template;
use rackscope::discovery::{Clocks, RttSamples};
use rackscope::plan::Summary;
use rackscope::topology::Topology;

pub(crate) use blocks::CLASSES;
pub(crate) use price::{PriceRow, advice, price_basis, price_rows};
pub(crate) use witnesses::{hosts_shown, hosts_verdict, shown_by};
pub(crate) use words::findings;

use crate::console;
use crate::folder::{self, Change, Contents};
use crate::publish;

#[derive(Template)]
#[template(path = "report.html")]
struct Page<'a> {
    topology: &'a Topology,
    shape: String,
    written_at: String,
    findings: Vec<String>,
    /// good, warn or bad.
    tone: &'static str,
    certainty: String,
    next_steps: Vec<String>,
    notes: Vec<String>,
    tree: tree::Tree<'a>,
    witnesses: Vec<witnesses::Row>,
    clock_rates: Option<charts::Chart>,
    clock_wander: Option<charts::Chart>,
    heat_map: Option<heat_map::HeatMap<'a>>,
    histogram: Option<charts::Chart>,
    pc_history: Option<charts::Chart>,
    blocks: Option<blocks::Blocks<'a>>,
}

// The template passes its values by reference.
fn count(number: &u64) -> String {
    console::count(*number)
}

fn size(bytes: &u64) -> String {
    console::size(*bytes)
}

/// The large measurements, which the report draws.
#[derive(Clone, Copy)]
pub(crate) struct Readings<'a> {
    pub samples: Option<&'a RttSamples>,
    pub clocks: Option<&'a Clocks>,
}

/// With the readings that the folder holds.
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

/// Shows the parts for which there is data.
pub(crate) fn put(
    change: &Change<'_>,
    topology: &Topology,
    contents: &Contents,
    readings: Readings<'_>,
    plan: Option<&Summary>,
) -> Result<()> {
    let witnesses = &contents.witnesses;
    let trips = readings
        .samples
        .and_then(|samples| heat_map::Trips::new(topology, samples));
    let summaries = readings.clocks.map(Clocks::summaries).unwrap_or_default();
    let is_long = readings.clocks.is_some_and(Clocks::is_long);

    let plan_notes = plan
        .iter()
        .flat_map(|plan| plan.unmet.iter().chain(&plan.notes));
    let mut notes: Vec<String> = plan_notes.chain(&topology.notes).cloned().collect();
    for caution in publish::cautions(topology, witnesses) {
        if !notes.contains(&caution) {
            notes.push(caution);
        }
    }

    let page = Page {
        topology,
        shape: publish::shape(topology),
        written_at: console::timestamp(console::unix_time()),
        findings: plan.map_or_else(|| words::sharing(topology, witnesses), findings),
        tone: words::tone(topology, plan),
        certainty: words::certainty(topology, witnesses),
        next_steps: words::next_steps(topology, witnesses, plan),
        notes,
        tree: tree::Tree::new(topology, contents, plan),
        witnesses: witnesses::rows(topology, witnesses),
        clock_rates: clocks::rates(topology, &summaries),
        clock_wander: if is_long {
            clocks::wander(topology, &summaries)
        } else {
            None
        },
        heat_map: trips.as_ref().map(heat_map::HeatMap::new).transpose()?,
        histogram: trips.as_ref().map(charts::histogram),
        pc_history: charts::pc_history(topology, &contents.history),
        blocks: plan.map(blocks::Blocks::new),
    };
    change.put(folder::REPORT, &page.render()?)
}
