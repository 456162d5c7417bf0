//! Fits a tree to the round trips, and keeps only the branches that stand clear of the noise.
//!
//! Neighbour joining always makes a full binary tree, so many of its branches (the edges between
//! two junctions) are only noise. What that tree leaves unexplained tells how large the noise is.
//! That sets a threshold, and shorter branches are pruned by merging their two junctions.

use super::ids::{ByVm, first_vms};
use super::matrix::Matrix;
use super::tree::Tree;
use crate::stats::{MEDIAN_OF_NORMAL_ERRORS, median, robust_deviation};

/// A branch counts from this many times the noise. On real and generated data, false ones stay
/// under 1.5 times.
const THRESHOLD_IN_NOISES: f32 = 3.0;
/// However quiet the network is, virtual NICs and CPUs differ by this much.
const LEAST_THRESHOLD_US: f32 = 6.0;
/// The same as a share of the round trip to a nearest peer, for slower networks.
const LEAST_THRESHOLD_SHARE: f32 = 0.03;
/// With this many more pairs than edges, the noise is so uncertain that the threshold is doubled.
/// A judgement, which matters only in clusters of a few VMs.
const SPARE_PAIRS_THAT_DOUBLE: f32 = 3.0;
/// About this many errors of each VM go into the overall noise. A judgement that bounds the memory.
const ERRORS_KEPT_FOR_EACH_VM: usize = 100;

// The rest say where to cut when a few false branches pass the threshold. They are judgements. A
// cut that is too low invents a tier, and one that is too high loses the branch that shows a host.
/// A branch under this many times the threshold has barely passed it.
const BARELY_IN_THRESHOLDS: f32 = 1.5;
/// Up to one branch for every so many VMs counts as few.
const VMS_FOR_EACH_FALSE_BRANCH: usize = 8;
/// A branch that passed the threshold may be pruned only if it is under this share of the usual
/// one.
const PRUNABLE_SHARE_OF_USUAL: f32 = 0.5;
/// It must also be under this many times the threshold.
const PRUNABLE_IN_THRESHOLDS: f32 = 3.0;
/// A gap is clear if the branch above it is this many times as long as the one below.
const CLEAR_GAP_RATIO: f32 = 1.5;

/// The pruned tree, and how well a tree fits.
pub(super) struct Fit {
    pub tree: Tree,
    /// The standard deviation of the round trips about the unpruned tree.
    pub noise_us: f32,
    /// The same for the pairs of each VM.
    pub vm_noise_us: ByVm<f32>,
    /// The length from which a branch is unlikely to be noise.
    pub threshold_us: f32,
    /// No clear gap lies between the branches that were kept and those that were pruned.
    pub is_blurred: bool,
}

impl Fit {
    pub(super) fn new(matrix: &Matrix) -> Self {
        let unpruned = Tree::join_neighbours(&matrix.rtt_us);
        let noise = Noise::about(&unpruned, matrix);
        let threshold_us = noise.threshold_us(matrix);

        // Prune what is plainly noise first, so that the doubtful branches can be measured well.
        let mut tree = unpruned.without_branches_below(threshold_us / 2.0);
        tree.remeasure(matrix);

        // Where the cut is unclear the weak branches stay, which keeps host-mates together.
        let clear_cut_us = clear_cut_us(&tree, threshold_us);
        tree = tree.without_branches_below(clear_cut_us.unwrap_or(threshold_us / 2.0));
        tree.remeasure(matrix);

        Self {
            tree,
            noise_us: noise.overall_us,
            vm_noise_us: noise.by_vm_us,
            threshold_us,
            is_blurred: clear_cut_us.is_none(),
        }
    }
}

/// How far the measured round trips lie from those that a tree predicts, as standard deviations.
struct Noise {
    overall_us: f32,
    by_vm_us: ByVm<f32>,
    /// How many more measured pairs there are than edges, and at least one. Each edge can absorb
    /// the error of one pair, so only the spare pairs show the noise.
    spare_pairs: usize,
}

impl Noise {
    fn about(tree: &Tree, matrix: &Matrix) -> Self {
        let stride = matrix.size() / ERRORS_KEPT_FOR_EACH_VM + 1;
        let mut sampled_errors_us = Vec::new();
        let mut by_vm_us = ByVm::new();
        let mut errors_seen = 0;
        tree.visit_path_lengths(|a, predicted_us| {
            let mut errors_us: Vec<f32> = first_vms(matrix.size())
                .filter(|&b| matrix.is_trusted(a, b))
                .map(|b| (matrix.rtt_us.get(a, b) - predicted_us[b]).abs())
                .collect();
            errors_seen += errors_us.len();
            sampled_errors_us.extend(errors_us.iter().step_by(stride));
            by_vm_us.push(median(&mut errors_us).unwrap_or(0.0) / MEDIAN_OF_NORMAL_ERRORS);
        });

        // Each pair was seen from both its ends.
        let pairs = errors_seen / 2;
        let spare_pairs = pairs.saturating_sub(tree.edges.len()).max(1);

        // With few spare pairs the tree fits better than it deserves to.
        let correction = (pairs as f32 / spare_pairs as f32).sqrt();
        let overall_us = robust_deviation(&mut sampled_errors_us).unwrap_or(0.0) * correction;
        Self {
            overall_us: overall_us.max(matrix.sample_gap_us),
            by_vm_us,
            spare_pairs,
        }
    }

    /// The length from which a branch is unlikely to be noise.
    fn threshold_us(&self, matrix: &Matrix) -> f32 {
        let by_noise_us = (THRESHOLD_IN_NOISES * self.overall_us).max(LEAST_THRESHOLD_US);
        let caution = 1.0 + SPARE_PAIRS_THAT_DOUBLE / self.spare_pairs as f32;
        (caution * by_noise_us).max(LEAST_THRESHOLD_SHARE * matrix.nearest_rtt_us)
    }
}

/// The length below which branches should be pruned, or `None` if any cut would go through a run of
/// similar lengths, and so perhaps through a tier.
///
/// Real noise differs from pair to pair, so a few false branches may pass the threshold. Where they
/// are few beside much longer ones, the cut goes in the widest gap above them.
fn clear_cut_us(tree: &Tree, threshold_us: f32) -> Option<f32> {
    let mut passed_us: Vec<f32> = tree
        .branch_lengths_us()
        .filter(|&length_us| length_us >= threshold_us)
        .collect();
    let Some(usual_us) = median(&mut passed_us) else {
        return Some(threshold_us);
    };

    // A few branches that barely pass, and no others, are the tail of the noise.
    let few = (passed_us.len() / 2).max(tree.leaves / VMS_FOR_EACH_FALSE_BRANCH);
    let barely_us = BARELY_IN_THRESHOLDS * threshold_us;
    if passed_us.len() <= few && passed_us.iter().all(|&length_us| length_us < barely_us) {
        return Some(barely_us);
    }

    let longest_failed_us = tree
        .branch_lengths_us()
        .filter(|&length_us| length_us < threshold_us)
        .fold(threshold_us / 2.0, f32::max);
    let prunable_us = (PRUNABLE_SHARE_OF_USUAL * usual_us)
        .clamp(threshold_us, PRUNABLE_IN_THRESHOLDS * threshold_us);

    // The gaps run from the longest branch that failed up through the shortest few that passed.
    let mut lengths_us = passed_us;
    lengths_us.sort_by(f32::total_cmp);
    lengths_us.insert(0, longest_failed_us);
    let widest = lengths_us
        .array_windows()
        .map(|&[below_us, above_us]| Gap { below_us, above_us })
        .take(few + 1)
        .take_while(|gap| gap.below_us < prunable_us)
        .max_by(|a, b| a.ratio().total_cmp(&b.ratio()))?;

    let is_clear = widest.above_us >= CLEAR_GAP_RATIO * widest.below_us;
    is_clear.then_some(widest.above_us)
}

/// The lengths of two branches, with no other branch's length between them.
struct Gap {
    below_us: f32,
    above_us: f32,
}

impl Gap {
    fn ratio(&self) -> f32 {
        self.above_us / self.below_us
    }
}
