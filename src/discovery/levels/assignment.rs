//! Chooses the cheapest tier for every junction, while the tiers' heights stay fixed.
//!
//! The tree's leaves are VMs, and its *junctions* are where their paths meet. A *tier* is a level
//! such as hosts or racks, and the lowest is taken for hosts here. An edge costs more the further
//! its length is from the rise between its ends. `model.rs` defines heights and that *excess*.
//!
//! The root is in the top tier, and no junction is in a higher tier than its parent. One in the
//! same tier as its parent is *folded* into it: the branch between them then counts as no boundary.
//!
//! The method is dynamic programming. From the leaves up, it finds each junction's best tier for
//! every tier that its parent could have. From the root down, it then reads off those that apply.

use super::model::{Levels, MOST_TIERS, NOT_A_HOST_COST};
use crate::discovery::ids::TierId;
use crate::discovery::tree::Step;

/// The cost of folding a branch that is as long as the rise from the lowest tier to the next.
/// Shorter ones cost in proportion, and longer ones no more.
///
/// With just two racks, a single branch is all that shows the tier above them. So this must exceed
/// `TIER_COST` in `plausibility.rs`, or it would be cheaper to fold them into one and save a tier.
const FOLDING_COST: f32 = 8.0;
/// A junction with only VMs below it may be folded into its rack only if its branch is under this
/// share of that rise. A judgement, and a low one because folding such a junction splits a host.
const FOLDABLE_SHARE_OF_RISE: f32 = 0.4;

/// A value for each possible tier. It is an array, so that no vertex needs an allocation.
#[derive(Clone, Copy)]
struct PerTier<T>([T; MOST_TIERS]);

impl<T: Copy> PerTier<T> {
    fn get(&self, tier: TierId) -> T {
        self.0[usize::from(tier)]
    }

    fn get_mut(&mut self, tier: TierId) -> &mut T {
        &mut self.0[usize::from(tier)]
    }
}

/// A tier for a vertex, and the cost of its edge to its parent and of everything below it.
struct Choice {
    tier: TierId,
    cost: f32,
}

impl Levels {
    /// Gives each junction its tier, and returns the total cost of the edges.
    pub(super) fn assign_tiers(&mut self) -> f32 {
        // By the vertex's own tier: the least cost of everything below it.
        let mut cost_below = self.tree.for_all_vertices(PerTier([0.0; MOST_TIERS]));
        // By its parent's tier: the vertex's best tier.
        let mut best_tier = self
            .tree
            .for_all_vertices(PerTier([TierId::lowest(); MOST_TIERS]));

        // Backwards, so that all below a vertex is priced before the step to it.
        for step in self.steps.iter().rev() {
            for parent_tier in self.heights_us.keys() {
                let choice = if self.tree.is_junction(step.child) {
                    self.choice_for_junction(step, parent_tier, &cost_below[step.child])
                } else {
                    self.choice_for_leaf(step, parent_tier)
                };
                *cost_below[step.parent].get_mut(parent_tier) += choice.cost;
                *best_tier[step.child].get_mut(parent_tier) = choice.tier;
            }
        }

        let top_tier = TierId::from(self.heights_us.len() - 1);
        self.tier_of[self.root] = top_tier;
        for step in &self.steps {
            self.tier_of[step.child] = best_tier[step.child].get(self.tier_of[step.parent]);
        }

        if self.root_splits_an_edge {
            self.centre_root();
        }
        cost_below[self.root].get(top_tier)
    }

    /// A leaf is always at height zero, so there is only its edge to price.
    fn choice_for_leaf(&self, step: &Step, parent_tier: TierId) -> Choice {
        let excess_us = self.length_us(step) - self.heights_us[parent_tier];
        Choice {
            tier: TierId::lowest(),
            cost: self.cost_of_excess(step, excess_us),
        }
    }

    /// The cheapest tier for the junction that `step` leads to. The lower tier wins a tie.
    fn choice_for_junction(
        &self,
        step: &Step,
        parent_tier: TierId,
        cost_below: &PerTier<f32>,
    ) -> Choice {
        let choice_of = |tier: TierId| {
            let rise_us = self.heights_us[parent_tier] - self.heights_us[tier];
            let edge_cost = self.cost_of_excess(step, self.length_us(step) - rise_us);
            let cost = cost_below.get(tier) + self.penalty(step, tier, parent_tier) + edge_cost;
            Choice { tier, cost }
        };

        let mut best = choice_of(TierId::lowest());
        for tier in (1..=usize::from(parent_tier)).map(TierId::from) {
            if tier == parent_tier && !self.may_fold_above_lowest_tier(step) {
                continue;
            }
            let choice = choice_of(tier);
            if choice.cost < best.cost {
                best = choice;
            }
        }
        best
    }

    /// The cost of going against the tree's shape, by folding a branch or by calling a likely host
    /// something else.
    fn penalty(&self, step: &Step, tier: TierId, parent_tier: TierId) -> f32 {
        if tier == parent_tier {
            FOLDING_COST * (self.length_us(step) / self.lowest_rise_us()).min(1.0)
        } else if tier != TierId::lowest() && self.leads_to_a_likely_host(step) {
            NOT_A_HOST_COST
        } else {
            0.0
        }
    }

    /// Whether the junction that `step` leads to may be folded into a parent that is a rack or
    /// higher. Folding within the lowest tier splits no host, and is always allowed.
    fn may_fold_above_lowest_tier(&self, step: &Step) -> bool {
        !self.leads_to_a_likely_host(step)
            || self.length_us(step) < FOLDABLE_SHARE_OF_RISE * self.lowest_rise_us()
    }

    /// Whether only VMs are below the junction that `step` leads to.
    fn leads_to_a_likely_host(&self, step: &Step) -> bool {
        // Depth counts the edges down to the furthest leaf.
        self.depth[step.child] == 1
    }

    /// The rise from the lowest tier to the next, which is the length of a usual host's branch. It
    /// is never less than the tolerance, since a smaller rise could be noise.
    fn lowest_rise_us(&self) -> f32 {
        match self.heights_us.raw[..] {
            [lowest_us, next_us, ..] => (next_us - lowest_us).max(self.tolerance_us),
            _ => self.tolerance_us,
        }
    }

    /// Slides a root along the edge that it splits, until both parts have the same excess. Only
    /// their sum was measured, so neither side should take more of the blame for a delay.
    fn centre_root(&mut self) {
        // The steps from the root come first, and such a root has just two.
        if let [left, right, ..] = &self.steps[..] {
            let shift_us = (self.excess_us(left) - self.excess_us(right)) / 2.0;
            self.tree.edges[left.edge].length_us -= shift_us;
            self.tree.edges[right.edge].length_us += shift_us;
        }
    }
}
