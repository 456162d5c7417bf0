//! Rejects interpretations of a tree that no network would give, and prices the shape of the rest.
//!
//! More tiers can always fit the edges better. Without these rules, one slow path or a few slow
//! uplinks would get a tier of their own, and could split a host.

use super::model::{Levels, NOT_A_HOST_COST};
use crate::discovery::ids::TierId;
use crate::stats::median;

/// The price of a tier. It is more than one slow VM or uplink can ever save, so that no tier is
/// invented for one.
const TIER_COST: f32 = 6.0;
/// The price of a host. It is small, and only makes a near tie go to the interpretation that keeps
/// more VMs together.
const HOST_COST: f32 = 0.5;

// The rest tell a real tier from stray branches. They are judgements: stricter ones would lose a
// true tier that is close to the one below, and laxer ones would let noise pass for a tier.
/// A tier must rise above the one below by more than this share of the shortest branch between
/// them. One that was squeezed in to soak up slow uplinks explains little of even that branch.
const LEAST_RISE_SHARE: f32 = 0.5;
/// A tier's branches are faint if their median is under this many times the tolerance,
const FAINT_IN_TOLERANCES: f32 = 8.0;
/// and also under this share of the median of all the other branches.
const FAINT_SHARE_OF_OTHERS: f32 = 0.6;
/// Faint branches make no tier if the others outnumber them by this factor,
const OUTNUMBERED_BY: usize = 3;
/// or if their median is under this many times the tolerance.
const NOISE_IN_TOLERANCES: f32 = 2.0;

impl Levels {
    /// Whether a real network could have these tiers.
    pub(super) fn is_plausible(&self) -> bool {
        if self.has_idle_root() {
            return false;
        }

        // Every branch that survived pruning is clear of the noise, and one tier would explain it
        // away. The height of a single tier is not checked, so that a tree with no branch always
        // has an answer.
        if self.heights_us.len() == 1 {
            return self.branches().next().is_none();
        }

        self.heights_us[TierId::lowest()] > 0.0
            && self.heights_us.keys().all(|tier| self.is_real(tier))
    }

    /// Adds the prices of the tiers and hosts, and of an unlikely root, to the cost of the edges.
    pub(super) fn with_cost_of_shape(&self, cost_of_edges: f32) -> f32 {
        // A root with one branch is at a tip of the tree. Under any other root it would be a host.
        let root_branches = self.branches().filter(|step| step.parent == self.root);
        let root_cost = if root_branches.count() == 1 {
            NOT_A_HOST_COST
        } else {
            0.0
        };

        let last_host = self.groups(TierId::lowest()).into_iter().max();
        let hosts_beyond_first = last_host.map_or(0, usize::from);

        cost_of_edges
            + root_cost
            + TIER_COST * self.heights_us.len() as f32
            + HOST_COST * hosts_beyond_first as f32
    }

    /// Whether a root that splits an edge shares its tier with an end of that edge. It is then only
    /// that junction over again, with a branch cut short.
    fn has_idle_root(&self) -> bool {
        let mut from_root = self
            .steps
            .iter()
            .take_while(|step| step.parent == self.root);
        self.root_splits_an_edge
            && from_root.any(|step| self.tier_of[step.child] == self.tier_of[self.root])
    }

    /// Whether the tree shows this tier standing directly above the one below it. A few faint
    /// branches among many longer ones do not: each of those is one slow path.
    fn is_real(&self, tier: TierId) -> bool {
        let Some(tier_below) = tier.below() else {
            return true;
        };

        let mut own_us = Vec::new();
        let mut others_us = Vec::new();
        for step in self.branches() {
            if self.tier_of[step.parent] == tier && self.tier_of[step.child] == tier_below {
                own_us.push(self.length_us(step));
            } else {
                others_us.push(self.length_us(step));
            }
        }
        let Some(usual_us) = median(&mut own_us) else {
            return false;
        };

        let rise_us = self.heights_us[tier] - self.heights_us[tier_below];
        let shortest_us = own_us.iter().copied().fold(f32::MAX, f32::min);
        let rises_enough = rise_us > LEAST_RISE_SHARE * shortest_us;

        let are_faint = usual_us < FAINT_IN_TOLERANCES * self.tolerance_us
            && median(&mut others_us)
                .is_some_and(|other_us| usual_us < FAINT_SHARE_OF_OTHERS * other_us);
        let are_few = OUTNUMBERED_BY * own_us.len() <= others_us.len();
        let could_be_noise = usual_us < NOISE_IN_TOLERANCES * self.tolerance_us;
        let are_strays = are_faint && (are_few || could_be_noise);

        rises_enough && !are_strays
    }
}
