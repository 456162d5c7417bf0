//! The places where the top of a tree may be.
//!
//! Round trips have no direction, so the tree has no root. With three racks or more, the top is the
//! junction where they meet. With two, it lies part of the way along the one branch between them.
//! Trying every place would be slow, so only the likeliest few junctions and branches are offered.

use std::collections::BTreeSet;

use crate::discovery::tree::{ByVertex, Edge, EdgeId, Step, Tree, VertexId};

/// How many places each of the four rankings offers. A judgement: more would cost time, and fewer
/// could miss the top where slow VMs upset a ranking.
const OFFERED_BY_EACH_RANKING: usize = 3;

/// A copy of the tree, with one choice of its top.
pub(super) struct RootedTree {
    pub tree: Tree,
    pub root: VertexId,
    /// The root is a new junction, part of the way along an edge of the original tree.
    pub root_splits_an_edge: bool,
}

/// The tree rooted at each of the likeliest junctions, and then on each of the likeliest branches.
pub(super) fn candidates(tree: &Tree) -> Vec<RootedTree> {
    // Any junction will do as the start for measuring.
    let first_junction = VertexId::from(tree.leaves);
    let steps = tree.steps_from(first_junction);
    let to_vm_us = distances_to_nearest_vm_us(tree, &steps);

    let mut candidates = Vec::new();
    for root in likely_junctions(tree, &steps, &to_vm_us) {
        candidates.push(RootedTree {
            tree: tree.clone(),
            root,
            root_splits_an_edge: false,
        });
    }
    for branch in likely_branches(tree, &to_vm_us) {
        candidates.push(rooted_on_branch(tree, branch, &to_vm_us));
    }
    candidates
}

/// The junctions that are farthest from any VM, and those that divide the VMs most evenly.
fn likely_junctions(tree: &Tree, steps: &[Step], to_vm_us: &ByVertex<f32>) -> BTreeSet<VertexId> {
    let junctions: Vec<VertexId> = tree.junctions().collect();
    let largest_side = largest_sides(tree, steps);

    let farthest = highest_scoring(&junctions, |junction| to_vm_us[junction]);
    let most_central = highest_scoring(&junctions, |junction| -(largest_side[junction] as f32));
    farthest.into_iter().chain(most_central).collect()
}

/// The branches whose two sides' VMs are farthest apart, and those that are longest themselves.
fn likely_branches(tree: &Tree, to_vm_us: &ByVertex<f32>) -> BTreeSet<EdgeId> {
    let branches: Vec<EdgeId> = tree
        .edges
        .keys()
        .filter(|&edge| tree.is_branch(&tree.edges[edge]))
        .collect();

    let widest = highest_scoring(&branches, |branch| {
        let Edge {
            ends: [a, b],
            length_us,
        } = tree.edges[branch];
        length_us + (to_vm_us[a] + to_vm_us[b])
    });
    let longest = highest_scoring(&branches, |branch| tree.edges[branch].length_us);
    widest.into_iter().chain(longest).collect()
}

fn highest_scoring<Place: Copy>(places: &[Place], score: impl Fn(Place) -> f32) -> Vec<Place> {
    let mut ranked = places.to_vec();
    ranked.sort_by(|&a, &b| score(b).total_cmp(&score(a)));
    ranked.truncate(OFFERED_BY_EACH_RANKING);
    ranked
}

/// For each vertex, the distance to the nearest VM in any direction.
fn distances_to_nearest_vm_us(tree: &Tree, steps: &[Step]) -> ByVertex<f32> {
    let mut to_vm_us = tree.distances_down_us(steps);
    for step in steps {
        let through_parent_us = to_vm_us[step.parent] + tree.edges[step.edge].length_us;
        to_vm_us[step.child] = to_vm_us[step.child].min(through_parent_us);
    }
    to_vm_us
}

/// For each vertex, the most VMs that lie beyond any one of its edges.
fn largest_sides(tree: &Tree, steps: &[Step]) -> ByVertex<usize> {
    let mut vms_below: ByVertex<usize> = tree.for_all_vertices(0);
    vms_below.raw[..tree.leaves].fill(1);
    for step in steps.iter().rev() {
        vms_below[step.parent] += vms_below[step.child];
    }

    let mut largest_side: ByVertex<usize> = tree.for_all_vertices(0);
    for step in steps {
        // The side above a vertex is set first, and the steps from it come later in the list.
        largest_side[step.child] = tree.leaves - vms_below[step.child];
        largest_side[step.parent] = largest_side[step.parent].max(vms_below[step.child]);
    }
    largest_side
}

/// Splits a branch with a new root, as near as it can be to equally far from the VMs of both sides.
fn rooted_on_branch(tree: &Tree, branch: EdgeId, to_vm_us: &ByVertex<f32>) -> RootedTree {
    let Edge {
        ends: [a, b],
        length_us,
    } = tree.edges[branch];
    let balanced_us = (length_us + to_vm_us[b] - to_vm_us[a]) / 2.0;
    // `clamp` would panic on a branch of negative length.
    let to_a_us = balanced_us.max(0.0).min(length_us);

    let root = VertexId::from(tree.vertex_count());
    let mut split = tree.clone();
    split.edges[branch] = Edge {
        ends: [a, root],
        length_us: to_a_us,
    };
    split.edges.push(Edge {
        ends: [b, root],
        length_us: length_us - to_a_us,
    });
    RootedTree {
        tree: split,
        root,
        root_splits_an_edge: true,
    }
}
