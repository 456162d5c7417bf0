//! A generated survey, and Rackscope's answer to it.

use std::ops::Range;

use rackscope::discovery::{self, Clocks, Evidence, Inference, RttSamples};
use rackscope::topology::Topology;

use crate::layout::Layout;

/// A pair's first sample is slower by this much, since the first of real pings is slow too.
pub(crate) const FIRST_SAMPLE_EXTRA_US: Range<f64> = 300.0..900.0;

/// Round-trip times, with the layout that they came from.
pub struct Survey {
    /// The name of the difficulty that it was generated with.
    pub family: &'static str,
    /// What inference should find.
    pub truth: Layout,
    /// Each sample: the numbers of the source and the target VM, and the round trip in microseconds.
    pub trips: Vec<(usize, usize, f64)>,
}

impl Survey {
    /// The round trips in the form that the library takes.
    pub fn samples(&self) -> RttSamples {
        let mut samples = RttSamples::default();
        // Naming the VMs in order gives them the numbers that the trips use.
        for vm in &self.truth.vms {
            samples.node(&vm.name);
        }
        for &(source, target, rtt_us) in &self.trips {
            samples.add(source, target, rtt_us);
        }
        samples
    }

    /// What Rackscope finds from the round trips alone.
    pub fn infer(&self) -> Topology {
        self.infer_with(None).topology
    }

    /// What Rackscope finds from the round trips and, if they are given, from clock readings.
    pub fn infer_with(&self, clocks: Option<&Clocks>) -> Inference {
        let samples = self.samples();
        let mut evidence = Evidence::default();
        evidence.samples = Some(&samples);
        evidence.clocks = clocks;
        discovery::infer(&evidence)
    }
}
