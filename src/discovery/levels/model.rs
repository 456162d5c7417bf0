//! One interpretation of a tree as tiers, and what follows from it.
//!
//! Each junction belongs to a tier, and each tier has a *height* above the VMs: half its round
//! trip. An edge's *excess* is what remains of its length after the rise between the heights of its
//! ends. It is put down to a slow VM or uplink.

use super::roots::RootedTree;
use crate::discovery::hierarchy::{Hierarchy, Partition};
use crate::discovery::ids::{ByTier, ByVm, TierId, group_by_key};
use crate::discovery::matrix::{Matrix, vms_before};
use crate::discovery::tree::{ByVertex, Step, Tree, VertexId};

/// No interpretation has more tiers. A judgement: hosts, racks and the rest need only three, and
/// each further one multiplies the guesses to try.
pub(super) const MOST_TIERS: usize = 6;

// Costs have no unit. An excess of about twice the tolerance costs 1. The weights, here and in the
// files beside this one, are judgements that matter only in relation to each other.
/// Splitting a host is the mistake that loses data. So a junction with only VMs below it is taken
/// for a host, unless something else fits better by this much.
pub(super) const NOT_A_HOST_COST: f32 = 3.0;
/// A delay can only add. So an edge that is too short costs this many times as much as one that is
/// too long.
const SHORTFALL_WEIGHT: f32 = 3.0;

/// A tree with a root, a tier for each junction, and a height for each tier.
#[derive(Clone)]
pub(in crate::discovery) struct Levels {
    pub(super) tree: Tree,
    pub(super) root: VertexId,
    /// The root was put part of the way along an edge. Only the sum of its two branches is
    /// measured.
    pub(super) root_splits_an_edge: bool,
    /// Every edge, from the root down.
    pub(super) steps: Vec<Step>,
    /// The most edges on any way down from each vertex. It is 1 where only VMs are below.
    pub(super) depth: ByVertex<usize>,
    /// It means nothing for a leaf.
    pub(super) tier_of: ByVertex<TierId>,
    pub(super) heights_us: ByTier<f32>,
    /// An excess of about this size could be noise.
    pub(super) tolerance_us: f32,
}

impl Levels {
    /// An interpretation that has no tiers yet.
    pub(super) fn new(rooted: RootedTree, tolerance_us: f32) -> Self {
        let RootedTree {
            tree,
            root,
            root_splits_an_edge,
        } = rooted;
        let steps = tree.steps_from(root);

        let mut depth = tree.for_all_vertices(0);
        for step in steps.iter().rev() {
            depth[step.parent] = usize::max(depth[step.parent], depth[step.child] + 1);
        }

        Self {
            tier_of: tree.for_all_vertices(TierId::lowest()),
            tree,
            root,
            root_splits_an_edge,
            steps,
            depth,
            heights_us: ByTier::new(),
            tolerance_us,
        }
    }

    /// The groups of every tier, and the round trips with the excess on each path taken out.
    pub(in crate::discovery) fn hierarchy(&self, matrix: &Matrix) -> Hierarchy {
        // In a tree of the excesses alone, a path's length is the delay on that path.
        let mut excesses = self.tree.clone();
        for step in &self.steps {
            excesses.edges[step.edge].length_us = self.excess_us(step);
        }

        let mut corrected_us = matrix.rtt_us.clone();
        excesses.visit_path_lengths(|a, delay_us| {
            for b in vms_before(a) {
                corrected_us.set(a, b, matrix.rtt_us.get(a, b) - delay_us[b]);
            }
        });

        Hierarchy {
            groups: self
                .heights_us
                .keys()
                .map(|tier| self.groups(tier))
                .collect(),
            rtt_us: self
                .heights_us
                .iter()
                .map(|height_us| 2.0 * height_us)
                .collect(),
            corrected_us,
        }
    }

    /// What each VM adds to all its round trips: the excess of the edge to its leaf.
    pub(in crate::discovery) fn own_delays_us(&self) -> ByVm<f32> {
        let mut own_us = ByVm::from(vec![0.0; self.tree.leaves]);
        for step in &self.steps {
            if let Some(vm) = self.tree.vm_at(step.child) {
                own_us[vm] = self.excess_us(step);
            }
        }
        own_us
    }

    /// The groups of one tier. VMs are together if they meet at a junction of this tier or a lower
    /// one.
    pub(super) fn groups(&self, tier: TierId) -> Partition {
        // The highest such junction above each vertex, or else the vertex itself.
        let mut top_of: ByVertex<VertexId> = self.tier_of.keys().collect();
        for step in &self.steps {
            if self.tier_of[step.parent] <= tier {
                top_of[step.child] = top_of[step.parent];
            }
        }
        group_by_key(top_of.into_iter().take(self.tree.leaves))
    }

    /// The steps that lead to a junction, and not to a VM.
    pub(super) fn branches(&self) -> impl Iterator<Item = &Step> {
        self.steps
            .iter()
            .filter(|step| self.tree.is_junction(step.child))
    }

    pub(super) fn length_us(&self, step: &Step) -> f32 {
        self.tree.edges[step.edge].length_us
    }

    /// What is left of an edge after the rise between its ends. It is negative if the edge is too
    /// short.
    pub(super) fn excess_us(&self, step: &Step) -> f32 {
        let rise_us = self.height_us(step.parent) - self.height_us(step.child);
        self.length_us(step) - rise_us
    }

    fn height_us(&self, vertex: VertexId) -> f32 {
        if self.tree.is_junction(vertex) {
            self.heights_us[self.tier_of[vertex]]
        } else {
            0.0
        }
    }

    /// How much this excess on this edge would speak against an interpretation.
    ///
    /// It grows only with the logarithm, so one very slow VM costs less than many slightly slow
    /// ones.
    pub(super) fn cost_of_excess(&self, step: &Step, excess_us: f32) -> f32 {
        let mut cost = (excess_us.abs() / self.tolerance_us).ln_1p();
        if excess_us < 0.0 {
            cost *= SHORTFALL_WEIGHT;
        }
        // The two parts of a split edge are one measurement, and must not count twice.
        if self.root_splits_an_edge && step.parent == self.root {
            cost /= 2.0;
        }
        cost
    }
}
