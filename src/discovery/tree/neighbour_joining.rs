//! Builds a tree from a matrix of distances, by neighbour joining (Saitou and Nei, 1987).
//!
//! Each VM starts as a subtree of its own. The two subtrees that are closest, once each one's mean
//! distance from all the others is taken off, are joined at a new junction, which then stands for
//! both. That repeats until two are left. Taking off the means is what lets a slow VM find its
//! host-mates. The time grows with the cube of the number of VMs.

use typed_index_collections::TiVec;

use super::{Edge, Tree, VertexId};
use crate::discovery::ids::{VmId, first_vms};
use crate::discovery::matrix::Square;

/// How many minima [`least_difference`] keeps side by side: enough to fill a few vector registers.
const LANES: usize = 16;

impl Tree {
    /// The tree for a matrix of three VMs or more. Each of its junctions has three edges.
    pub(in crate::discovery) fn join_neighbours(rtt_us: &Square<f32, VmId>) -> Self {
        let leaves = rtt_us.size();
        let mut subtrees = Subtrees::of_single_vms(rtt_us);
        let mut edges = TiVec::new();

        let mut next_junction = leaves;
        while subtrees.tops.len() > 2 {
            edges.extend(subtrees.join_closest(VertexId::from(next_junction)));
            next_junction += 1;
        }

        edges.push(Edge {
            ends: [subtrees.tops[0], subtrees.tops[1]],
            length_us: subtrees.distance_us.get(0, 1),
        });
        Self { leaves, edges }
    }
}

/// The subtrees that are still to be joined. Each has a row: the same position in all three fields.
struct Subtrees {
    /// The vertex by which each will be joined.
    tops: Vec<VertexId>,
    /// The distances between the tops. Rows beyond the last subtree are no longer in use.
    distance_us: Square<f32>,
    /// The total of each one's distances. It is updated at every join, so it needs double
    /// precision.
    totals_us: Vec<f64>,
}

impl Subtrees {
    fn of_single_vms(rtt_us: &Square<f32, VmId>) -> Self {
        let total_us = |vm| rtt_us.row(vm).iter().map(|&us| f64::from(us)).sum();
        Self {
            tops: first_vms(rtt_us.size()).map(VertexId::leaf_of).collect(),
            distance_us: rtt_us.scratch_copy(),
            totals_us: first_vms(rtt_us.size()).map(total_us).collect(),
        }
    }

    /// Joins the two closest subtrees at `junction`, and returns the two new edges.
    fn join_closest(&mut self, junction: VertexId) -> [Edge; 2] {
        let others = (self.tops.len() - 2) as f64;
        let means_us: Vec<f32> = self
            .totals_us
            .iter()
            .map(|total| (total / others) as f32)
            .collect();
        let (a, b) = self.closest_rows(&means_us);

        // The one that is farther from everything else gets the longer part of their distance.
        let between_us = self.distance_us.get(a, b);
        let to_a_us = (between_us + means_us[a] - means_us[b]) / 2.0;
        let edges = [
            Edge {
                ends: [self.tops[a], junction],
                length_us: to_a_us,
            },
            Edge {
                ends: [self.tops[b], junction],
                length_us: between_us - to_a_us,
            },
        ];

        self.merge_distances_into(b, a);
        self.tops[b] = junction;
        self.remove_row(a);
        edges
    }

    /// The two rows whose distance is least once both their means are taken off, the later row
    /// first.
    fn closest_rows(&self, means_us: &[f32]) -> (usize, usize) {
        // Nearly all the time goes here, so this pass finds only the row, and not the column.
        let mut best_row = 1;
        let mut best_score = f32::INFINITY;
        for (row, mean_us) in means_us.iter().enumerate().skip(1) {
            let to_earlier_rows_us = &self.distance_us.row(row)[..row];
            let score = least_difference(to_earlier_rows_us, &means_us[..row]) - mean_us;
            if score < best_score {
                best_score = score;
                best_row = row;
            }
        }

        let score = |column: usize| self.distance_us.get(best_row, column) - means_us[column];
        let best_column = (0..best_row)
            .min_by(|&x, &y| score(x).total_cmp(&score(y)))
            .unwrap_or(0);
        (best_row, best_column)
    }

    /// Overwrites row `kept` with the distances from the junction between it and row `dropped`.
    fn merge_distances_into(&mut self, kept: usize, dropped: usize) {
        let between_us = self.distance_us.get(dropped, kept);
        self.totals_us[kept] = 0.0;
        for other in 0..self.tops.len() {
            if other == dropped || other == kept {
                continue;
            }
            let to_both_us =
                self.distance_us.get(dropped, other) + self.distance_us.get(kept, other);
            let to_junction_us = (to_both_us - between_us) / 2.0;
            self.distance_us.set(kept, other, to_junction_us);
            self.totals_us[other] += f64::from(to_junction_us) - f64::from(to_both_us);
            self.totals_us[kept] += f64::from(to_junction_us);
        }
    }

    /// Moves the last row into the place of this one, so that the rows in use stay together.
    fn remove_row(&mut self, row: usize) {
        let last = self.tops.len() - 1;
        for other in 0..last {
            if other != row {
                let distance_us = self.distance_us.get(last, other);
                self.distance_us.set(row, other, distance_us);
            }
        }
        self.tops.swap_remove(row);
        self.totals_us.swap_remove(row);
    }
}

/// The least of `values[i] - offsets[i]`, for two slices of one length.
///
/// Separate minima for the positions within a chunk let the compiler use vector instructions. So
/// does the plain comparison, which unlike `f32::min` needs no extra work for NaN.
fn least_difference(values: &[f32], offsets: &[f32]) -> f32 {
    let (value_chunks, last_values) = values.as_chunks::<LANES>();
    let (offset_chunks, last_offsets) = offsets.as_chunks::<LANES>();

    let mut minima = [f32::INFINITY; LANES];
    for (values, offsets) in value_chunks.iter().zip(offset_chunks) {
        for lane in 0..LANES {
            let difference = values[lane] - offsets[lane];
            minima[lane] = if difference < minima[lane] {
                difference
            } else {
                minima[lane]
            };
        }
    }

    let last_differences = last_values
        .iter()
        .zip(last_offsets)
        .map(|(value, offset)| value - offset);
    minima
        .into_iter()
        .chain(last_differences)
        .fold(f32::INFINITY, f32::min)
}
