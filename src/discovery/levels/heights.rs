//! Guesses and improves the heights of the tiers.
//!
//! A tier's height is half its round trip. An edge's excess is what remains of its length after the
//! rise between the heights of its ends, and good heights leave little of it.

use super::model::{Levels, MOST_TIERS};
use crate::discovery::ids::{ByTier, TierId};
use crate::discovery::kmeans;
use crate::discovery::tree::{ByVertex, Step};
use crate::stats::median;

/// How many depths of the tree a guess may put down to stray junctions. A judgement: allowing more
/// multiplies the guesses to try.
const MOST_SKIPPED_DEPTHS: usize = 2;
/// About this many moves are tried for a height in each pass. A judgement: trying them all would
/// take time that grows with the square of the number of edges.
const MOVES_TRIED: usize = 16;

/// An edge that has just one end in the tier whose height is being moved.
struct MovingEdge<'a> {
    step: &'a Step,
    excess_us: f32,
    /// How its excess changes as the tier rises: 1 for an edge above the tier, -1 for one below.
    slope: f32,
}

impl Levels {
    /// Sets of heights to start from, for every number of tiers that the tree is deep enough for.
    ///
    /// A junction's distance from the nearest VM below it estimates its height, since that VM is
    /// the least likely to be slow. Junctions are put into tiers by that distance, and also by
    /// depth.
    pub(super) fn first_guesses(&self) -> Vec<ByTier<f32>> {
        let most_tiers = self.depth[self.root].min(MOST_TIERS);
        let down_us = self.tree.distances_down_us(&self.steps);

        let of_junctions_us: Vec<f32> = self
            .tree
            .junctions()
            .map(|junction| down_us[junction])
            .collect();
        let mut guesses: Vec<ByTier<f32>> = (2..=most_tiers)
            .filter_map(|tiers| kmeans::centres(&of_junctions_us, tiers, None))
            .collect();

        let by_depth_us: Vec<f32> = (1..=most_tiers)
            .map(|depth| self.usual_height_at_depth_us(depth, &down_us))
            .collect();
        guesses.extend(choices_of_depths(&by_depth_us));
        guesses
    }

    fn usual_height_at_depth_us(&self, depth: usize, down_us: &ByVertex<f32>) -> f32 {
        let mut heights_us: Vec<f32> = self
            .tree
            .junctions()
            .filter(|&junction| self.depth[junction] == depth)
            .map(|junction| down_us[junction])
            .collect();
        median(&mut heights_us).unwrap_or(0.0)
    }

    /// Moves each height in turn to where the excess on the edges that meet it costs least.
    pub(super) fn settle_heights(&mut self) {
        for tier in self.heights_us.keys() {
            let move_us = self.best_move_us(tier);
            self.heights_us[tier] += move_us;
        }
    }

    /// How far a tier should rise. It is negative if the tier should sink.
    fn best_move_us(&self, tier: TierId) -> f32 {
        let edges = self.edges_that_move_with(tier);

        // An edge's cost has a sharp dip at no excess, so the best move makes some edge fit
        // exactly.
        let mut exact_moves_us: Vec<f32> = edges
            .iter()
            .map(|edge| -edge.excess_us * edge.slope)
            .collect();
        exact_moves_us.sort_by(f32::total_cmp);
        let stride = exact_moves_us.len() / MOVES_TRIED + 1;
        let no_move_us = 0.0;

        exact_moves_us
            .into_iter()
            .step_by(stride)
            .chain([no_move_us])
            .map(|move_us| (self.cost_after_move(&edges, move_us), move_us))
            .min_by(|(cost, _), (other_cost, _)| cost.total_cmp(other_cost))
            .map_or(no_move_us, |(_, move_us)| move_us)
    }

    fn edges_that_move_with(&self, tier: TierId) -> Vec<MovingEdge<'_>> {
        let mut edges = Vec::new();
        for step in &self.steps {
            let has_lower_end =
                self.tree.is_junction(step.child) && self.tier_of[step.child] == tier;
            let has_upper_end = self.tier_of[step.parent] == tier;
            if has_lower_end != has_upper_end {
                edges.push(MovingEdge {
                    step,
                    excess_us: self.excess_us(step),
                    slope: if has_lower_end { 1.0 } else { -1.0 },
                });
            }
        }
        edges
    }

    fn cost_after_move(&self, edges: &[MovingEdge<'_>], move_us: f32) -> f32 {
        edges
            .iter()
            .map(|edge| self.cost_of_excess(edge.step, edge.excess_us + edge.slope * move_us))
            .sum()
    }
}

/// The subsets of these heights that are worth trying: the lowest alone, as a network with one
/// tier, and any two or more that skip only a few. A stray junction can add a depth anywhere.
fn choices_of_depths(by_depth_us: &[f32]) -> Vec<ByTier<f32>> {
    let depths = by_depth_us.len();
    let mut choices = Vec::new();
    // Each bit of `subset` says whether one depth is kept.
    for subset in 1..(1_u32 << depths) {
        let kept_us: ByTier<f32> = (0..depths)
            .filter(|depth| subset & (1 << depth) != 0)
            .map(|depth| by_depth_us[depth])
            .collect();

        let is_lowest_alone = subset == 1;
        let skips_few = kept_us.len() > 1 && depths - kept_us.len() <= MOST_SKIPPED_DEPTHS;
        if is_lowest_alone || skips_few {
            choices.push(kept_us);
        }
    }
    choices
}
