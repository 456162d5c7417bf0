//! The chart of each VM's disk read speed (PC) over time, with a line for each VM.

use rackscope::history::{History, PcSample};
use rackscope::topology::Topology;

use super::chart::{Chart, Point};
use super::span::Span;
use crate::console;

/// More lines could not be told apart, so a larger cluster is sampled. The caption has this number.
const MOST_LINES: usize = 100;
/// The axis is this much longer than the highest speed.
const HEADROOM: f64 = 1.1;

/// One VM's measurements.
struct Line<'a> {
    name: &'a str,
    samples: &'a [PcSample],
}

/// `None` until some VM has been measured twice.
pub(in crate::report) fn speed_history(topology: &Topology, history: &History) -> Option<Chart> {
    let lines = lines(topology, history);
    let all_samples = || lines.iter().flat_map(|line| line.samples);
    let first_time = all_samples().map(|sample| sample.at).min()?;
    let last_time = all_samples().map(|sample| sample.at).max()?;
    let highest_mb_s = all_samples()
        .map(|sample| sample.read_mb_s)
        .fold(1.0, f64::max);

    let mut chart = Chart::new(
        Span::new(first_time as f64, last_time as f64),
        Span::new(0.0, HEADROOM * highest_mb_s),
    );
    chart.grid("");
    for line in &lines {
        let points = line
            .samples
            .iter()
            .map(|sample| Point::new(sample.at as f64, sample.read_mb_s));
        chart.line(points, line.name.to_owned());
    }
    chart.label_x_ends(
        console::timestamp(first_time),
        console::timestamp(last_time),
    );
    Some(chart)
}

/// The VMs to draw, without those that have too few samples for a line.
fn lines<'a>(topology: &'a Topology, history: &'a History) -> Vec<Line<'a>> {
    let stride = topology.nodes.len().div_ceil(MOST_LINES).max(1);

    let mut lines = Vec::new();
    for node in topology.nodes.iter().step_by(stride) {
        let name = &node.machine.name;
        let samples = history.pc(name);
        if samples.len() > 1 {
            lines.push(Line { name, samples });
        }
    }
    lines
}
