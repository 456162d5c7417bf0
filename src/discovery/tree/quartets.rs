//! Measures each edge of a tree directly from the round trips.
//!
//! Pruning merges junctions, which shifts the lengths of the edges round them. A *quartet* measures
//! one edge afresh. It is two VMs whose paths meet at one end of the edge, and two whose paths meet
//! at the other:
//!
//! ```text
//! a ─┐            ┌─ c
//!    ├── length ──┤        length = (ac + ad + bc + bd) / 4 - (ab + cd) / 2
//! b ─┘            └─ d
//! ```
//!
//! Every other edge cancels out of that sum. Where an end is a leaf, its VM is both of the two.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Adjacency, Edge, Tree, VertexId};
use crate::discovery::ids::VmId;
use crate::discovery::matrix::Matrix;
use crate::stats::median;

/// The random quartets for each edge. A judgement: more would steady the median, and cost time.
const QUARTETS: usize = 63;

impl Tree {
    /// Sets each edge's length to the median over its quartets, which forgives a few bad pairs
    /// where a mean would not.
    pub(in crate::discovery) fn remeasure(&mut self, matrix: &Matrix) {
        let mut sampler = Sampler {
            tree: self,
            adjacency: self.adjacency(),
            // The seed is fixed, so that the same round trips always give the same answer.
            random: Xoshiro256PlusPlus::seed_from_u64(0),
        };
        let lengths_us: Vec<f32> = self
            .edges
            .iter()
            .map(|edge| sampler.length_us(edge, matrix))
            .collect();

        for (edge, length_us) in self.edges.iter_mut().zip(lengths_us) {
            edge.length_us = length_us;
        }
    }
}

/// Draws random quartets from a tree.
struct Sampler<'a> {
    tree: &'a Tree,
    adjacency: Adjacency,
    random: Xoshiro256PlusPlus,
}

impl Sampler<'_> {
    /// The median length that quartets give this edge.
    ///
    /// A branch says that `a` is near `b` and `c` near `d`, so a quartet counts for it only if
    /// those two pairs were measured. One that rests on stand-ins alone gets no length, because a
    /// guess must not prove itself.
    fn length_us(&mut self, edge: &Edge, matrix: &Matrix) -> f32 {
        let rtt = &matrix.rtt_us;
        let [left, right] = edge.ends;
        let is_branch = self.tree.is_branch(edge);

        let mut lengths_us = Vec::with_capacity(QUARTETS);
        for _ in 0..QUARTETS {
            let [a, b] = self.two_vms_meeting_at(left, right);
            let [c, d] = self.two_vms_meeting_at(right, left);
            if is_branch && !(matrix.is_trusted(a, b) && matrix.is_trusted(c, d)) {
                continue;
            }

            let across_us = (rtt.get(a, c) + rtt.get(a, d) + rtt.get(b, c) + rtt.get(b, d)) / 4.0;
            let within_us = rtt.get(a, b).midpoint(rtt.get(c, d));
            lengths_us.push(across_us - within_us);
        }
        median(&mut lengths_us).unwrap_or(0.0)
    }

    /// Two random VMs whose paths meet at `end`, on the side of it that faces away from
    /// `other_end`.
    fn two_vms_meeting_at(&mut self, end: VertexId, other_end: VertexId) -> [VmId; 2] {
        if let Some(vm) = self.tree.vm_at(end) {
            return [vm, vm];
        }

        let one_way = self.random_neighbour(end, &[other_end]);
        let another_way = self.random_neighbour(end, &[other_end, one_way]);
        [
            self.walk_to_a_vm(end, one_way),
            self.walk_to_a_vm(end, another_way),
        ]
    }

    /// Goes on at random from `vertex`, never back to the vertex before, until it reaches a leaf.
    fn walk_to_a_vm(&mut self, mut previous: VertexId, mut vertex: VertexId) -> VmId {
        loop {
            if let Some(vm) = self.tree.vm_at(vertex) {
                return vm;
            }
            let next = self.random_neighbour(vertex, &[previous]);
            previous = vertex;
            vertex = next;
        }
    }

    /// At most two may be `avoided`. A junction has three neighbours or more, so one is always
    /// left.
    fn random_neighbour(&mut self, junction: VertexId, avoided: &[VertexId]) -> VertexId {
        let neighbours = &self.adjacency[junction];
        loop {
            let drawn = neighbours[self.random.gen_range(0..neighbours.len())].vertex;
            if !avoided.contains(&drawn) {
                return drawn;
            }
        }
    }
}
