//! The plain model: each round trip is its tier's figure plus the own delays of its two VMs.
//!
//! This is the second opinion beside the tree. A tree spends a figure on every branch, which leaves
//! a small cluster too few pairs to tell a branch from noise. It also assumes one noise for all
//! pairs, though far pairs are hashed onto paths of unequal length. The plain model spends one
//! figure on each tier, and judges each tier by its own scatter. It cannot explain slow uplinks, so
//! it is offered only where it fits about as well as the tree.
//!
//! Groups and own delays each depend on the other. So the search guesses the delays, groups the VMs
//! without them ([`linkage`]), fits the delays to those groups ([`model`]), and groups again. Of
//! the results that pass the [`checks`], it takes the one that shows most with the least own delay.

mod checks;
mod linkage;
mod model;

use super::hierarchy::{Hierarchy, divisions};
use super::ids::ByVm;
use super::matrix::Matrix;
use checks::LEAST_STEP_US;
use linkage::Merges;
use model::{Model, without_own_delays};

/// No model has more tiers. A judgement: hosts, racks and the rest need only three, and each
/// further one adds fits to make.
const MOST_TIERS: usize = 5;
/// An own delay costs `ln(1 + delay / this)`, so one of 17 µs costs 1, and one large delay costs
/// less than many small ones.
const DELAY_SCALE_US: f32 = 10.0;
/// A division of the VMs is worth this much cost. It is a judgement, as the scale is: a higher
/// worth prefers finding groups to calling VMs slow.
const DIVISION_WORTH: f32 = 3.0;

/// The best plain model. It has two tiers or more.
pub(super) struct Plain {
    pub hierarchy: Hierarchy,
    /// It explains the round trips without calling any VM slow.
    pub needs_no_slow_vm: bool,
}

/// The best plain model whose tiers all stand clear, if there is one. The tree supplies a first
/// guess at the own delays, and the noise that it leaves unexplained.
pub(super) fn find(matrix: &Matrix, tree_own_us: &ByVm<f32>, tree_noise_us: f32) -> Option<Plain> {
    let mut sound = Vec::new();
    for own_us in guesses_at_own_delays(tree_own_us) {
        let merges = Merges::of(&without_own_delays(matrix, &own_us));
        for tiers in 2..=MOST_TIERS {
            let groups = merges.cut_at(&merges.middles_of_widest_gaps_us(tiers - 1));
            let model = Model::fit(matrix, groups)
                .regrouped(matrix)
                .regrouped(matrix);
            if model.is_sound(matrix, tree_noise_us) {
                sound.push(model);
            }
        }
    }

    let best = sound
        .into_iter()
        .min_by(|a, b| cost(a).total_cmp(&cost(b)))?;
    Some(Plain {
        needs_no_slow_vm: best.needs_no_slow_vm(),
        hierarchy: Hierarchy {
            corrected_us: without_own_delays(matrix, &best.own_us),
            groups: best.groups,
            rtt_us: best.tier_us,
        },
    })
}

/// No delays, only the tree's large ones, and all of the tree's. The second is there because a tree
/// that missed the hosts has taken them for small own delays.
fn guesses_at_own_delays(tree_own_us: &ByVm<f32>) -> [ByVm<f32>; 3] {
    let none = vec![0.0; tree_own_us.len()].into();
    let only_large = tree_own_us
        .iter()
        .map(|&us| if us > LEAST_STEP_US { us } else { 0.0 })
        .collect();
    [none, only_large, tree_own_us.clone()]
}

/// Lower for a model that needs less own delay and divides the VMs in more ways.
fn cost(model: &Model) -> f32 {
    let cost_of_delays: f32 = model
        .own_us
        .iter()
        .map(|us| (us.abs() / DELAY_SCALE_US).ln_1p())
        .sum();
    cost_of_delays - DIVISION_WORTH * divisions(&model.groups).len() as f32
}
