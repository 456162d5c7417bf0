//! Turns a tree into tiers: finds its top, and says which tier each junction belongs to.
//!
//! The tree shows which VMs are near each other, but has no root and no levels. In an ideal network
//! the junctions of one tier would all stand at one *height* above the VMs, which is half that
//! tier's round trip:
//!
//! ```text
//! 210 µs              ●             between racks, a round trip of 420 µs
//!                ┌────┴────┐
//! 130 µs         ●         ●        within a rack, 260 µs
//!             ┌──┴──┐   ┌──┴──┐
//!  60 µs      ●     ●   ●     │     within a host, 120 µs
//!            ┌┴┐   ┌┴┐ ┌┴┐    │
//!   0        a b   c d e f    g     the VMs
//! ```
//!
//! A real edge is as long as the rise between its ends, plus an *excess*: the own delay of a slow
//! VM or uplink. The interpretation that needs the fewest tiers and the least excess wins.
//!
//! The search tries each likely root ([`roots`]) with each first guess at the heights
//! ([`heights`]). From there it takes turns to choose the best tier for each junction
//! ([`assignment`]) and the best height for each tier. [`plausibility`] then rejects or prices the
//! result.

mod assignment;
mod heights;
mod model;
mod plausibility;
mod roots;

pub(super) use model::Levels;

use super::ids::ByTier;
use super::tree::Tree;

/// How often heights and tiers are improved in turn, at most. A judgement that bounds the time.
const MOST_PASSES: usize = 4;
/// A pass that lowers the cost by less than this is the last. A judgement: it is far below the
/// price of a host or a tier.
const LEAST_GAIN: f32 = 0.01;
/// The cost of an implausible interpretation. It is finite, so that one is left if all are
/// implausible.
const REJECTED: f32 = f32::MAX;

impl Levels {
    /// The cheapest interpretation of a tree. An excess of about `tolerance_us` could be noise.
    pub(super) fn find(tree: &Tree, tolerance_us: f32) -> Self {
        let mut best: Option<(f32, Self)> = None;
        for rooted in roots::candidates(tree) {
            let mut levels = Self::new(rooted, tolerance_us);
            for heights_us in levels.first_guesses() {
                let cost = levels.fit_from(heights_us);
                if best
                    .as_ref()
                    .is_none_or(|(least_cost, _)| cost < *least_cost)
                {
                    best = Some((cost, levels.clone()));
                }
            }
        }

        let (_, levels) =
            best.expect("every tree has a junction to root it at, and one tier always fits");
        levels
    }

    /// Starts from these heights, improves tiers and heights in turn, and returns the final cost.
    fn fit_from(&mut self, heights_us: ByTier<f32>) -> f32 {
        self.heights_us = heights_us;
        let mut cost = self.assign_tiers();
        for _ in 0..MOST_PASSES {
            self.settle_heights();
            let cost_before = cost;
            cost = self.assign_tiers();
            if cost_before - cost < LEAST_GAIN {
                break;
            }
        }

        if self.is_plausible() {
            self.with_cost_of_shape(cost)
        } else {
            REJECTED
        }
    }
}
