//! The round trips that the heat map and the histogram draw: those between all the topology's VMs,
//! or in a very large cluster between an even sample of them.

use rackscope::discovery::RttSamples;
use rackscope::names::NameIndex;
use rackscope::topology::{Node, Topology};

/// The heat map has a pixel for each pair, so this keeps it to a million.
const MOST_VMS: usize = 1000;
/// The scale ends below the slowest pair in this many. Those few would squeeze the rest together.
const ONE_OUTLIER_IN: usize = 200;
/// The scale's end is at least this many times its start, so that equal round trips look alike.
const NARROWEST_SCALE: f32 = 1.1;

/// A VM that is drawn.
struct Vm<'a> {
    node: &'a Node,
    /// Its number in the samples. `None` if it has none.
    number: Option<usize>,
}

/// Two VMs, and the round trip between them.
pub(super) struct MeasuredPair<'a> {
    pub a: &'a Node,
    pub b: &'a Node,
    pub rtt_us: f32,
}

/// The VMs to draw, in the order of the tree, and the scale for their round trips.
pub(super) struct RoundTrips<'a> {
    pub topology: &'a Topology,
    vms: Vec<Vm<'a>>,
    samples: &'a RttSamples,
    /// The start of the scale, which is the quickest round trip.
    pub least_us: f32,
    /// The end of the scale. A few round trips are slower.
    pub most_us: f32,
}

impl<'a> RoundTrips<'a> {
    /// `None` if no pair of those VMs was measured.
    pub(super) fn new(topology: &'a Topology, samples: &'a RttSamples) -> Option<Self> {
        let index = NameIndex::new(samples.names().iter().map(|name| [name.as_str()]));
        let stride = topology.nodes.len().div_ceil(MOST_VMS).max(1);
        let vms = topology.nodes.iter().step_by(stride).map(|node| Vm {
            node,
            number: index.find(&node.machine.name),
        });
        let mut trips = Self {
            topology,
            vms: vms.collect(),
            samples,
            least_us: 0.0,
            most_us: 0.0,
        };

        let mut sorted_us: Vec<f32> = trips.pairs().map(|pair| pair.rtt_us).collect();
        sorted_us.sort_unstable_by(f32::total_cmp);
        trips.least_us = *sorted_us.first()?;
        let below_outliers = sorted_us.len() * (ONE_OUTLIER_IN - 1) / ONE_OUTLIER_IN;
        trips.most_us = sorted_us[below_outliers].max(trips.least_us * NARROWEST_SCALE);
        Some(trips)
    }

    pub(super) fn vm_count(&self) -> usize {
        self.vms.len()
    }

    /// The round trip between the drawn VMs at these two positions, if it was measured.
    pub(super) fn between(&self, a: usize, b: usize) -> Option<f32> {
        self.samples
            .rtt_us(self.vms[a].number?, self.vms[b].number?)
    }

    /// Each pair that was measured, once.
    pub(super) fn pairs(&self) -> impl Iterator<Item = MeasuredPair<'a>> {
        (0..self.vms.len()).flat_map(move |a| (0..a).filter_map(move |b| self.pair(a, b)))
    }

    fn pair(&self, a: usize, b: usize) -> Option<MeasuredPair<'a>> {
        Some(MeasuredPair {
            a: self.vms[a].node,
            b: self.vms[b].node,
            rtt_us: self.between(a, b)?,
        })
    }
}
