//! A full matrix of round trips, with one figure for each pair of VMs.
//!
//! Building a tree needs a figure for every pair, and one wild figure can bend it. So a pair that
//! was never measured, or that is far slower than its neighbours allow (see [`bounds`]), gets a
//! stand-in. It is marked as such, and never counts as evidence for a group.

mod bounds;
mod square;

use typed_index_collections::TiSlice;

pub(super) use square::{Square, pairs, vm_pairs, vms_before};

use super::RttSamples;
use super::ids::{VmId, first_vms};
use crate::stats::{median, quantile, robust_deviation};
use bounds::Bounds;

/// About this many pairs are enough for a median or a deviation. A judgement: more only cost time.
const SAMPLED_PAIRS: usize = 20_000;

// A measured pair is replaced if it exceeds its bound by more than each of the next three. They are
// judgements: lower ones would discard true round trips, and higher ones let queues bend the tree.
/// In multiples of the noise.
const ALLOWANCE_IN_NOISES: f32 = 6.0;
/// As a share of the usual round trip to a VM's nearest peer.
const ALLOWANCE_SHARE: f32 = 0.1;
/// However quiet and quick the network is.
const LEAST_ALLOWANCE_US: f32 = 10.0;
/// A bound overrules a measurement only if it rests on this many sets of four VMs. A judgement:
/// with fewer, the bound is as likely to be wrong as the pair.
const FEWEST_QUARTETS_TO_OVERRULE: usize = 6;

/// Where a pair's figure came from. All but `Measured` have a stand-in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Trust {
    Measured,
    /// The pair has no sample.
    Missing,
    /// It measured longer than its neighbours' round trips allow: every sample of it queued.
    Inflated,
    /// It measured longer too, but its samples agree. So its path is slow, and there is no queue
    /// that could hide two host-mates.
    Rough,
}

/// The round trips among the VMs of one zone.
pub(super) struct Matrix {
    /// Each pair's figure or stand-in, and zero on the diagonal.
    pub rtt_us: Square<f32, VmId>,
    pub trust: Square<Trust, VmId>,
    /// The usual gap between a pair's two lowest samples. No figure is more exact than this.
    pub sample_gap_us: f32,
    /// The usual round trip to a VM's nearest peer.
    pub nearest_rtt_us: f32,
}

impl Matrix {
    /// `nodes` gives each VM its number in the samples.
    pub(super) fn new(samples: &RttSamples, nodes: &TiSlice<VmId, usize>) -> Self {
        let size = nodes.len();
        let mut measured = Square::filled(size, f32::NAN);
        for (a, b) in vm_pairs(size) {
            if let Some(rtt_us) = samples.rtt_us(nodes[a], nodes[b]) {
                measured.set(a, b, rtt_us);
            }
        }

        let mut gaps_us: Vec<f32> = sampled_pairs(size)
            .filter_map(|(a, b)| samples.pair(nodes[a], nodes[b]).gap_us())
            .collect();
        let mut nearest_us: Vec<f32> = first_vms(size)
            .map(|vm| measured.row(vm).iter().copied().fold(f32::MAX, f32::min))
            .collect();

        let mut matrix = Self {
            rtt_us: Square::filled(size, 0.0),
            trust: Square::filled(size, Trust::Measured),
            sample_gap_us: median(&mut gaps_us).unwrap_or(0.0),
            nearest_rtt_us: median(&mut nearest_us).unwrap_or(0.0),
        };
        matrix.fill(&measured, |a, b| samples.pair(nodes[a], nodes[b]).is_firm());
        matrix
    }

    /// The number of VMs.
    pub(super) fn size(&self) -> usize {
        self.rtt_us.size()
    }

    /// Whether these are two VMs whose figure is a measurement and no stand-in.
    pub(super) fn is_trusted(&self, a: VmId, b: VmId) -> bool {
        a != b && self.trust.get(a, b) == Trust::Measured
    }

    /// Every pair whose figure is a measurement.
    pub(super) fn trusted_pairs(&self) -> impl Iterator<Item = (VmId, VmId)> {
        vm_pairs(self.size()).filter(|&(a, b)| self.is_trusted(a, b))
    }

    /// Gives every pair its measurement or a stand-in. `measured` is NaN where a pair is missing.
    fn fill(&mut self, measured: &Square<f32, VmId>, samples_agree: impl Fn(VmId, VmId) -> bool) {
        let mut bounds = Bounds::new(measured);
        let allowance_us = (ALLOWANCE_IN_NOISES * noise_about_bounds_us(measured, &mut bounds))
            .max(ALLOWANCE_SHARE * self.nearest_rtt_us)
            .max(LEAST_ALLOWANCE_US);

        for (a, b) in vm_pairs(self.size()) {
            let rtt_us = measured.get(a, b);
            if rtt_us.is_nan() {
                self.set(a, b, bounds.guess_us(a, b), Trust::Missing);
            } else if let Some(bound) = bounds.of_pair(a, b)
                && bound.quartets >= FEWEST_QUARTETS_TO_OVERRULE
                && rtt_us > bound.rtt_us + allowance_us
            {
                let trust = if samples_agree(a, b) {
                    Trust::Rough
                } else {
                    Trust::Inflated
                };
                self.set(a, b, bound.rtt_us, trust);
            } else {
                self.set(a, b, rtt_us, Trust::Measured);
            }
        }
    }

    fn set(&mut self, a: VmId, b: VmId, rtt_us: f32, trust: Trust) {
        self.rtt_us.set(a, b, rtt_us);
        self.trust.set(a, b, trust);
    }
}

/// How far noise alone puts a round trip from its bound. It is infinite if too few pairs have a
/// bound, so that no measurement is then overruled.
fn noise_about_bounds_us(measured: &Square<f32, VmId>, bounds: &mut Bounds<'_>) -> f32 {
    let mut distances_us = Vec::new();
    for (a, b) in sampled_pairs(measured.size()) {
        let rtt_us = measured.get(a, b);
        if !rtt_us.is_nan()
            && let Some(bound) = bounds.of_pair(a, b)
        {
            distances_us.push((rtt_us - bound.rtt_us).abs());
        }
    }

    // Near pairs lie well under their bound, so only the smaller half shows the noise. Finding the
    // middle value moves that half to the front. Its deviation is about half that of the whole.
    let half = distances_us.len() / 2;
    quantile(&mut distances_us, 0.5);
    2.0 * robust_deviation(&mut distances_us[..half]).unwrap_or(f32::INFINITY)
}

/// Every pair of a small cluster, or an even sample of the pairs of a large one.
fn sampled_pairs(vms: usize) -> impl Iterator<Item = (VmId, VmId)> {
    // Setting the lowest bit makes the stride odd, and so never zero.
    let stride = (vms * vms / 2 / SAMPLED_PAIRS) | 1;
    vm_pairs(vms).step_by(stride)
}
