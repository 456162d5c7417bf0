//! A tree whose leaves are the VMs, and whose path lengths are the round trips.
//!
//! The other vertices are *junctions*, such as the switch inside a host or at the top of a rack. A
//! *branch* is an edge between two junctions, so it has several VMs on either side.
//!
//! A VM's own delay lengthens only the edge to its leaf, and a host's uplink only that host's
//! branch. The tree's shape is therefore free of both, which is why it is used in place of raw
//! round trips. [`neighbour_joining`] builds a tree, and [`quartets`] measures its edges again
//! after pruning.

mod neighbour_joining;
mod quartets;

use petgraph::unionfind::UnionFind;
use typed_index_collections::{TiSlice, TiVec};

use super::ids::{VmId, first_vms};
use crate::numbered::number_groups;
use crate::numbered::numbered;

numbered! {
    /// A leaf or a junction. The leaves come first, in the order of their VMs.
    pub(super) struct VertexId;
}

numbered! {
    /// An edge, by its position in [`Tree::edges`].
    pub(super) struct EdgeId;
}

/// One value for each vertex.
pub(super) type ByVertex<T> = TiVec<VertexId, T>;

impl VertexId {
    pub(super) fn leaf_of(vm: VmId) -> Self {
        Self(vm.into())
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Edge {
    pub ends: [VertexId; 2],
    /// What it adds to each round trip that crosses it. Noise can make this negative.
    pub length_us: f32,
}

/// A tree with no root.
#[derive(Debug, Clone)]
pub(super) struct Tree {
    /// The number of VMs.
    pub leaves: usize,
    pub edges: TiVec<EdgeId, Edge>,
}

/// An edge as seen from some root: it leads down from `parent` to `child`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub parent: VertexId,
    pub child: VertexId,
    pub edge: EdgeId,
}

/// The other end of an edge.
#[derive(Debug, Clone, Copy)]
struct Neighbour {
    vertex: VertexId,
    edge: EdgeId,
}

/// Each vertex's neighbours.
type Adjacency = ByVertex<Vec<Neighbour>>;

impl Tree {
    pub(super) fn vertex_count(&self) -> usize {
        self.edges.len() + 1
    }

    /// A list with `value` for each vertex.
    pub(super) fn for_all_vertices<T: Clone>(&self, value: T) -> ByVertex<T> {
        vec![value; self.vertex_count()].into()
    }

    pub(super) fn junctions(&self) -> impl ExactSizeIterator<Item = VertexId> + use<> {
        (self.leaves..self.vertex_count()).map(VertexId)
    }

    pub(super) fn is_junction(&self, vertex: VertexId) -> bool {
        vertex.0 >= self.leaves
    }

    /// The VM that a leaf stands for, or `None` for a junction.
    pub(super) fn vm_at(&self, vertex: VertexId) -> Option<VmId> {
        if self.is_junction(vertex) {
            None
        } else {
            Some(VmId::from(vertex.0))
        }
    }

    /// Whether both ends of the edge are junctions.
    pub(super) fn is_branch(&self, edge: &Edge) -> bool {
        edge.ends.iter().all(|&end| self.is_junction(end))
    }

    pub(super) fn branch_lengths_us(&self) -> impl Iterator<Item = f32> {
        self.edges
            .iter()
            .filter(|edge| self.is_branch(edge))
            .map(|edge| edge.length_us)
    }

    /// Every edge as a step away from `root`. The step to a vertex comes before the steps from it,
    /// so going through the list backwards works from the leaves up.
    pub(super) fn steps_from(&self, root: VertexId) -> Vec<Step> {
        breadth_first(&self.adjacency(), root)
    }

    /// For each vertex, the length of the shortest way down these steps to a leaf.
    pub(super) fn distances_down_us(&self, steps: &[Step]) -> ByVertex<f32> {
        let mut down_us = self.for_all_vertices(f32::INFINITY);
        down_us.raw[..self.leaves].fill(0.0);
        for step in steps.iter().rev() {
            let through_child_us = down_us[step.child] + self.edges[step.edge].length_us;
            down_us[step.parent] = down_us[step.parent].min(through_child_us);
        }
        down_us
    }

    /// Calls `visit` with each VM and the length of its path to every VM. These are the round trips
    /// that the tree predicts, one row at a time, so that no second matrix is needed.
    pub(super) fn visit_path_lengths(&self, mut visit: impl FnMut(VmId, &TiSlice<VmId, f32>)) {
        let adjacency = self.adjacency();
        let mut path_us = self.for_all_vertices(0.0);
        for vm in first_vms(self.leaves) {
            let leaf = VertexId::leaf_of(vm);
            path_us[leaf] = 0.0;
            for step in breadth_first(&adjacency, leaf) {
                path_us[step.child] = path_us[step.parent] + self.edges[step.edge].length_us;
            }
            visit(vm, TiSlice::from_ref(&path_us.raw[..self.leaves]));
        }
    }

    /// A copy in which the two junctions of each branch under `shortest_us` have become one.
    pub(super) fn without_branches_below(&self, shortest_us: f32) -> Self {
        let mut merged = UnionFind::new(self.vertex_count());
        let mut edges = TiVec::new();
        for edge in &self.edges {
            if self.is_branch(edge) && edge.length_us < shortest_us {
                let [a, b] = edge.ends;
                merged.union(a.0, b.0);
            } else {
                edges.push(*edge);
            }
        }

        // The leaves come first and are never merged, so they keep their numbers.
        let new_numbers = number_groups(merged.into_labeling());
        for edge in &mut edges {
            for end in &mut edge.ends {
                *end = VertexId(new_numbers[end.0]);
            }
        }
        Self {
            leaves: self.leaves,
            edges,
        }
    }

    fn adjacency(&self) -> Adjacency {
        let mut adjacency = self.for_all_vertices(Vec::new());
        for (edge, &Edge { ends: [a, b], .. }) in self.edges.iter_enumerated() {
            adjacency[a].push(Neighbour { vertex: b, edge });
            adjacency[b].push(Neighbour { vertex: a, edge });
        }
        adjacency
    }
}

/// The steps from `root` to every other vertex, nearest first.
fn breadth_first(adjacency: &Adjacency, root: VertexId) -> Vec<Step> {
    let mut steps = Vec::with_capacity(adjacency.len());
    steps.extend(steps_onward(adjacency, root, root));

    // The list is its own queue.
    let mut next = 0;
    while let Some(&Step { parent, child, .. }) = steps.get(next) {
        steps.extend(steps_onward(adjacency, child, parent));
        next += 1;
    }
    steps
}

/// The steps from `vertex` to each of its neighbours but `came_from`.
fn steps_onward(
    adjacency: &Adjacency,
    vertex: VertexId,
    came_from: VertexId,
) -> impl Iterator<Item = Step> {
    adjacency[vertex]
        .iter()
        .filter(move |neighbour| neighbour.vertex != came_from)
        .map(move |neighbour| Step {
            parent: vertex,
            child: neighbour.vertex,
            edge: neighbour.edge,
        })
}
