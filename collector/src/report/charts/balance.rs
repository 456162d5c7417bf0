//! The chart of how far each DataNode is from its target share of the data, before and after the
//! plan. The fullest is on the left.

use rackscope::plan::{NodeBalance, Summary};

use super::chart::{BLUE, Chart, GREY, LegendEntry, PALE_BAND};
use super::span::Span;

/// More pairs of bars would be too thin to see, so a larger cluster is sampled.
const MOST_NODES: usize = 150;
/// The axis reaches at least this many thresholds up and down, so that an even cluster looks even.
const LEAST_REACH: f64 = 2.0;
/// The axis is this much longer than it has to be.
const HEADROOM: f64 = 1.05;
/// Each node has a stretch of 1 on the x axis. Its two bars lie between these three points of it.
const BARS_START: f64 = 0.1;
const BARS_MEET: f64 = 0.5;
const BARS_END: f64 = 0.9;

/// How far one node is above its target. Below it is negative.
#[derive(Clone, Copy)]
struct Deviation<'a> {
    name: &'a str,
    before_percent: f64,
    after_percent: f64,
}

impl<'a> Deviation<'a> {
    /// `None` for a node that is not balanced, or is not in the topology.
    fn of(node: &'a NodeBalance) -> Option<Self> {
        Some(Self {
            name: node.name.as_deref()?,
            before_percent: node.deviation_before_percent?,
            after_percent: node.deviation_after_percent?,
        })
    }
}

/// `None` if nothing was balanced.
pub(in crate::report) fn balance(plan: &Summary) -> Option<Chart> {
    let nodes = fullest_first(plan);
    let fullest = nodes.first()?.before_percent;
    let emptiest = nodes.last()?.before_percent;
    let threshold = plan.threshold_percent;

    let x_axis = Span::new(0.0, nodes.len() as f64);
    let y_axis = Span::new(
        emptiest.min(-LEAST_REACH * threshold) * HEADROOM,
        fullest.max(LEAST_REACH * threshold) * HEADROOM,
    );
    let mut chart = Chart::new(x_axis, y_axis);
    let tooltip = format!("within {threshold}% of the target");
    chart.bar(PALE_BAND, x_axis, Span::new(-threshold, threshold), tooltip);
    chart.grid("%");

    for (position, node) in nodes.iter().enumerate() {
        draw_node(&mut chart, position as f64, node);
    }

    chart.label_x_ends("too full".to_owned(), "too empty".to_owned());
    chart.legend = vec![
        LegendEntry::new(GREY, "now"),
        LegendEntry::new(BLUE, "after the plan"),
        LegendEntry::new(PALE_BAND, "threshold"),
    ];
    Some(chart)
}

/// The nodes to draw. Of a large cluster they are an even sample, with both extremes.
fn fullest_first(plan: &Summary) -> Vec<Deviation<'_>> {
    let mut all: Vec<Deviation<'_>> = plan.nodes.iter().filter_map(Deviation::of).collect();
    all.sort_by(|a, b| b.before_percent.total_cmp(&a.before_percent));
    if all.len() <= MOST_NODES {
        return all;
    }

    let stride = all.len().div_ceil(MOST_NODES);
    let mut sample: Vec<Deviation<'_>> = all.iter().copied().step_by(stride).collect();
    sample.push(all[all.len() - 1]);
    sample
}

fn draw_node(chart: &mut Chart, x: f64, node: &Deviation<'_>) {
    let tooltip = format!(
        "{}: {:+}% now, {:+}% after",
        node.name, node.before_percent, node.after_percent
    );
    let left = Span::new(x + BARS_START, x + BARS_MEET);
    let right = Span::new(x + BARS_MEET, x + BARS_END);
    chart.bar(
        GREY,
        left,
        Span::new(0.0, node.before_percent),
        tooltip.clone(),
    );
    chart.bar(BLUE, right, Span::new(0.0, node.after_percent), tooltip);
}
