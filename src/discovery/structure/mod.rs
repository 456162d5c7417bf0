//! From the round trips of one zone to nested groups of VMs, before anyone calls them hosts or
//! racks.
//!
//! A *tier* is a class of round trips that take about the same time, and it groups the VMs that
//! reach each other that quickly. Raw times cannot simply be clustered, because a slow VM or uplink
//! adds to all its pairs. So [`Structure::find`] takes these steps:
//!
//! 1. Give every pair a figure, with stand-ins for missing and wild ones (`matrix`).
//! 2. Fit a tree, and prune the branches that are only noise (`fit`).
//! 3. Find the tree's root and tiers (`levels`), and score how well the pairs agree ([`scoring`]).
//! 4. Fit the plain model too (`plain`), and take it if it is better ([`choice`]).
//! 5. Join the lowest groups that no good measurement shows apart ([`doubtful`]).

mod choice;
mod doubtful;
mod scoring;

use typed_index_collections::TiSlice;

pub(super) use scoring::ScoredTier;

use super::fit::Fit;
use super::ids::VmId;
use super::levels::Levels;
use super::matrix::{Matrix, vm_pairs, vms_before};
use super::tree::Tree;
use super::{RttSamples, plain};
use scoring::Candidate;

/// The fewest VMs that can show a tier. Three fit any tree, since each may have a delay of its own.
pub(super) const FEWEST_NODES: usize = 4;
/// The stand-ins are improved this many times, divided by the number of VMs. A judgement: a tree
/// takes cubic time, so a large cluster gets few passes or none.
const PASSES_TIMES_VMS: usize = 2000;
/// A small cluster gets no more passes than this. It is a judgement too.
const MOST_PASSES: usize = 30;

/// The tiers of one zone, and the reasons to doubt them. VMs are numbered within the zone.
#[derive(Default)]
pub(super) struct Structure {
    /// From the quickest tier up. The last holds every VM.
    pub tiers: Vec<ScoredTier>,
    pub flaws: Flaws,
}

/// Reasons to distrust the tiers of a zone.
#[derive(Default)]
pub(super) struct Flaws {
    /// Other groups would fit about as well, or the tiers are barely clear of the noise.
    pub is_blurred: bool,
    /// Most pairs were never measured.
    pub is_sparse: bool,
    /// Some two VMs were put on two hosts at first, but their own round trip is that of host-mates.
    pub separates_a_near_pair: bool,
    /// VMs that were kept together because nothing shows them apart.
    pub kept_together: Vec<VmId>,
    /// VMs that were left apart although their pair was never measured.
    pub unmeasured_apart: Vec<VmId>,
}

impl Structure {
    /// `nodes` gives each VM its number in the samples. There must be [`FEWEST_NODES`] or more.
    pub(super) fn find(samples: &RttSamples, nodes: &[usize]) -> Self {
        let nodes = TiSlice::from_ref(nodes);
        let mut matrix = Matrix::new(samples, nodes);
        improve_stand_ins(&mut matrix);

        let fit = Fit::new(&matrix);
        let tolerance_us = fit.noise_us.max(fit.threshold_us / 2.0);
        let levels = Levels::find(&fit.tree, tolerance_us);
        let mut best = Candidate::score(&levels.hierarchy(&matrix), &matrix, fit.is_blurred);

        if choice::plain_is_worth_fitting(&best, &matrix, &fit)
            && let Some(plain) = plain::find(&matrix, &levels.own_delays_us(), fit.noise_us)
        {
            best = choice::better_of(best, &plain, &matrix, &fit);
        }

        let two_lowest_us = |a: VmId, b: VmId| samples.pair(nodes[a], nodes[b]).two_lowest();
        let doubts = doubtful::keep_together(&mut best, &matrix, &fit, two_lowest_us);
        let flaws = Flaws {
            is_blurred: best.is_blurred,
            is_sparse: false,
            separates_a_near_pair: !best.seen_as_mates.is_empty(),
            kept_together: doubts.kept_together.into_iter().collect(),
            unmeasured_apart: doubts.unmeasured_apart.into_iter().collect(),
        };
        Self {
            tiers: best.tiers.into(),
            flaws,
        }
    }

    /// The structure of a survey that had too few pairs for a tree.
    pub(super) fn of_sparse(tiers: Vec<ScoredTier>) -> Self {
        let flaws = Flaws {
            is_sparse: true,
            ..Flaws::default()
        };
        Self { tiers, flaws }
    }
}

/// Replaces each stand-in with what a tree predicts for that pair, several times over.
///
/// This comes before any pruning, since a bad stand-in passes for noise, and would take every
/// branch with it.
fn improve_stand_ins(matrix: &mut Matrix) {
    if vm_pairs(matrix.size()).all(|(a, b)| matrix.is_trusted(a, b)) {
        return;
    }

    let passes = (PASSES_TIMES_VMS / matrix.size()).min(MOST_PASSES);
    for _ in 0..passes {
        let tree = Tree::join_neighbours(&matrix.rtt_us);
        tree.visit_path_lengths(|a, predicted_us| {
            for b in vms_before(a) {
                if !matrix.is_trusted(a, b) {
                    matrix.rtt_us.set(a, b, predicted_us[b]);
                }
            }
        });
    }
}
