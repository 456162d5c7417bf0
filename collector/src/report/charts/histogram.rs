//! The histogram of round trips. Pairs of VMs are coloured by their *distance* in the topology, so
//! a sound topology shows as separate heaps of one colour each.

use super::chart::{AMBER, BLUE, Chart, GREEN, GREY, LegendEntry};
use super::span::Span;
use crate::console::{count, counted};
use crate::report::round_trips::{MeasuredPair, RoundTrips};

const BINS: usize = 70;
/// The axis runs from this share of the quickest round trip to this share of the slowest.
const ROOM_BELOW: f64 = 0.9;
const ROOM_ABOVE: f64 = 1.05;
/// The share of its bin that a bar fills. The rest parts it from the next.
const BAR_WIDTH: f64 = 0.9;
/// A bar has at least this share of the chart's height, so that a single stray pair can be seen.
const LOWEST_BAR: f64 = 0.01;

/// How far apart the topology puts two VMs.
#[derive(Clone, Copy)]
enum Distance {
    SameHost,
    SameRack,
    CrossRack,
    CrossZone,
}

impl Distance {
    const NEAREST_FIRST: [Self; 4] = [
        Self::SameHost,
        Self::SameRack,
        Self::CrossRack,
        Self::CrossZone,
    ];

    fn of(pair: &MeasuredPair<'_>) -> Self {
        if pair.a.host == pair.b.host {
            Self::SameHost
        } else if pair.a.rack == pair.b.rack {
            Self::SameRack
        } else if pair.a.zone == pair.b.zone {
            Self::CrossRack
        } else {
            Self::CrossZone
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::SameHost => "same host",
            Self::SameRack => "same rack",
            Self::CrossRack => "cross-rack",
            Self::CrossZone => "cross-zone",
        }
    }

    fn colour(self) -> &'static str {
        match self {
            Self::SameHost => AMBER,
            Self::SameRack => GREEN,
            Self::CrossRack => BLUE,
            Self::CrossZone => GREY,
        }
    }
}

/// The pairs at one distance, counted by their round trip.
struct Heap {
    distance: Distance,
    pairs_by_bin: [u32; BINS],
}

/// Draws the heaps, and a dashed line at each usual round trip that inference found.
pub(in crate::report) fn histogram(trips: &RoundTrips<'_>) -> Chart {
    let axis_us = Span::new(
        f64::from(trips.least_us) * ROOM_BELOW,
        f64::from(trips.most_us) * ROOM_ABOVE,
    );
    let mut chart = Chart::new(axis_us, Span::new(0.0, 1.0));
    chart.grid_line(0.0, String::new());

    // The nearest pairs are drawn last, so that the others do not cover them.
    for heap in count_pairs(trips, axis_us).iter().rev() {
        draw_heap(&mut chart, heap, axis_us);
    }
    chart.legend.reverse();

    for tier in &trips.topology.tiers {
        let tooltip = format!("{}: {} ± {} µs", tier.name, tier.rtt_us, tier.spread_us);
        chart.mark(tier.rtt_us, format!("{:.0}", tier.rtt_us), tooltip);
    }
    chart.label_x_ticks(" µs");
    chart
}

fn bin_width_us(axis_us: Span) -> f64 {
    axis_us.length() / BINS as f64
}

/// A heap for each distance, the nearest first. Pairs beyond the axis go into its last bin.
fn count_pairs(trips: &RoundTrips<'_>, axis_us: Span) -> [Heap; 4] {
    let mut heaps = Distance::NEAREST_FIRST.map(|distance| Heap {
        distance,
        pairs_by_bin: [0; BINS],
    });
    for pair in trips.pairs() {
        let bin = ((f64::from(pair.rtt_us) - axis_us.start) / bin_width_us(axis_us)) as usize;
        let heap = &mut heaps[Distance::of(&pair) as usize];
        heap.pairs_by_bin[bin.min(BINS - 1)] += 1;
    }
    heaps
}

/// Near pairs are few beside far ones, so each heap is scaled to its own tallest bar.
fn draw_heap(chart: &mut Chart, heap: &Heap, axis_us: Span) {
    let tallest = heap.pairs_by_bin.iter().copied().max().unwrap_or(0);
    if tallest == 0 {
        return;
    }

    let name = heap.distance.name();
    let colour = heap.distance.colour();
    let width_us = bin_width_us(axis_us);
    for (bin, &pairs) in heap.pairs_by_bin.iter().enumerate() {
        if pairs == 0 {
            continue;
        }
        let left_us = axis_us.start + width_us * bin as f64;
        let x = Span::new(left_us, left_us + width_us * BAR_WIDTH);
        let height = (f64::from(pairs) / f64::from(tallest)).max(LOWEST_BAR);
        let tooltip = format!(
            "{name}, near {left_us:.0} µs: {}",
            counted(pairs.into(), "pair")
        );
        chart.bar(colour, x, Span::new(0.0, height), tooltip);
    }

    let all_pairs: u32 = heap.pairs_by_bin.iter().sum();
    let text = format!("{name} ({})", count(all_pairs.into()));
    chart.legend.push(LegendEntry::new(colour, text));
}
