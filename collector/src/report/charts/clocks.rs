//! The two charts of the VMs' clocks. VMs on one host count the ticks of one crystal, so they agree
//! in both.
//!
//! A clock's *rate* is how much faster it runs than another, in parts per million (ppm) or per
//! billion (ppb). Its *wander* is how far it strays, over time, from running at that steady rate.

use std::collections::BTreeMap;

use rackscope::discovery::ClockSummary;
use rackscope::topology::{Node, Topology};

use super::chart::{AMBER, BLUE, Chart, LegendEntry, Point};
use super::span::Span;

/// About this many VMs fit in the chart of rates, and this many in the chart of wander. A larger
/// cluster is sampled.
const MOST_MARKS: usize = 200;
const MOST_LINES: usize = 100;

const PPB_PER_PPM: f64 = 1000.0;
/// Crystals are sold to within this. A counter beyond it is scaled or has another frequency, and is
/// drawn at the edge so that it does not flatten the rest.
const WIDEST_PPM: f64 = 100.0;
/// The axes reach at least this far up and down, so that clocks that agree also look it.
const NARROWEST_PPM: f64 = 0.5;
const NARROWEST_WANDER_US: f64 = 5.0;
/// The axes are this much longer than they have to be.
const RATE_HEADROOM: f64 = 1.15;
const WANDER_HEADROOM: f64 = 1.1;
/// The least height of a mark, as a share of the chart's.
const THINNEST_MARK: f64 = 0.02;
/// Each VM has a stretch of 1 on the x axis, and its mark lies between these two points of it.
const MARK_START: f64 = 0.1;
const MARK_END: f64 = 0.9;

/// A VM's clock that is drawn.
struct Clock<'a> {
    node: &'a Node,
    /// Its host's position among those that are drawn.
    host_position: usize,
    summary: &'a ClockSummary,
}

impl Clock<'_> {
    fn title(&self) -> String {
        format!("{} on {}", self.node.machine.name, self.node.host)
    }
}

/// About `most` clocks, in the order of the tree. A large cluster is sampled by whole hosts, since
/// the charts are there to compare the VMs of one host.
fn in_tree_order<'a>(
    topology: &'a Topology,
    summaries: &'a [ClockSummary],
    most: usize,
) -> Vec<Clock<'a>> {
    let by_name: BTreeMap<&String, &ClockSummary> = summaries
        .iter()
        .map(|summary| (&summary.node, summary))
        .collect();
    let stride = topology.nodes.len().div_ceil(most).max(1);

    let mut clocks = Vec::new();
    for (host_position, vms) in topology.hosts().step_by(stride).enumerate() {
        for node in vms {
            if let Some(&summary) = by_name.get(&node.machine.name) {
                clocks.push(Clock {
                    node,
                    host_position,
                    summary,
                });
            }
        }
    }
    clocks
}

/// A mark for each VM at its rate against the median, as tall as that rate is uncertain. `None`
/// without two clocks to compare.
pub(in crate::report) fn clock_rates(
    topology: &Topology,
    summaries: &[ClockSummary],
) -> Option<Chart> {
    let clocks = in_tree_order(topology, summaries, MOST_MARKS);
    let [first, .., last] = &clocks[..] else {
        return None;
    };

    let rates_ppm = rates_against_median_ppm(&clocks);
    let y_axis = rate_axis(&rates_ppm);
    let mut chart = Chart::new(Span::new(0.0, clocks.len() as f64), y_axis);
    chart.grid("");

    for (position, (clock, &ppm)) in clocks.iter().zip(&rates_ppm).enumerate() {
        let error_ppm = clock.summary.error_ppb / PPB_PER_PPM;
        let tooltip = format!("{}: {ppm:+.3} ± {error_ppm:.3} ppm", clock.title());
        let colour = if clock.host_position % 2 == 0 {
            BLUE
        } else {
            AMBER
        };
        let x = Span::new(position as f64 + MARK_START, position as f64 + MARK_END);
        chart.bar(colour, x, mark_span(ppm, error_ppm, y_axis), tooltip);
    }

    chart.label_x_ends(first.node.host.clone(), last.node.host.clone());
    chart.legend = vec![
        LegendEntry::new(BLUE, "one host"),
        LegendEntry::new(AMBER, "the next"),
    ];
    Some(chart)
}

/// In the order of `clocks`, of which there must be at least one.
fn rates_against_median_ppm(clocks: &[Clock<'_>]) -> Vec<f64> {
    let rates_ppb = clocks.iter().map(|clock| clock.summary.rate_ppb);
    let mut sorted_ppb: Vec<f64> = rates_ppb.clone().collect();
    sorted_ppb.sort_by(f64::total_cmp);

    let median_ppb = sorted_ppb[sorted_ppb.len() / 2];
    rates_ppb
        .map(|ppb| (ppb - median_ppb) / PPB_PER_PPM)
        .collect()
}

/// An axis with room for all the rates that a crystal could have.
fn rate_axis(rates_ppm: &[f64]) -> Span {
    let mut lowest = -NARROWEST_PPM;
    let mut highest = NARROWEST_PPM;
    for &ppm in rates_ppm {
        if ppm.abs() <= WIDEST_PPM {
            lowest = lowest.min(ppm);
            highest = highest.max(ppm);
        }
    }
    Span::new(RATE_HEADROOM * lowest, RATE_HEADROOM * highest)
}

/// From the bottom of a mark to its top. It stays visible however exact or far out the rate is.
fn mark_span(ppm: f64, error_ppm: f64, axis: Span) -> Span {
    let least_half = THINNEST_MARK * axis.length() / 2.0;
    let centre = ppm.clamp(axis.start + least_half, axis.end - least_half);
    let half = error_ppm.max(least_half);
    Span::new(centre - half, centre + half)
}

/// A line for each VM, of its wander over the minutes of the series. `None` without any reading.
pub(in crate::report) fn clock_wander(
    topology: &Topology,
    summaries: &[ClockSummary],
) -> Option<Chart> {
    let clocks = in_tree_order(topology, summaries, MOST_LINES);
    let all_readings = || clocks.iter().flat_map(|clock| &clock.summary.wander);
    let first_s = all_readings().map(|&(at_s, _)| at_s).reduce(f64::min)?;
    let minute_of = |at_s: f64| (at_s - first_s) / 60.0;

    let mut last_minute = 1.0_f64;
    let mut widest_us = NARROWEST_WANDER_US;
    for &(at_s, off_us) in all_readings() {
        last_minute = last_minute.max(minute_of(at_s));
        widest_us = widest_us.max(off_us.abs());
    }

    let reach_us = WANDER_HEADROOM * widest_us;
    let mut chart = Chart::new(Span::new(0.0, last_minute), Span::new(-reach_us, reach_us));
    chart.grid("");
    chart.label_x_ticks(" min");

    for clock in &clocks {
        let readings = clock.summary.wander.iter();
        let points = readings.map(|&(at_s, off_us)| Point::new(minute_of(at_s), off_us));
        chart.line(points, clock.title());
    }
    Some(chart)
}
