//! The longest that a pair's round trip can be, judged by the round trips of its neighbours.
//!
//! Take any four leaves `a`, `b`, `k` and `l` of a tree, and write `ab` for the length of the path
//! between two. Then `ab + kl` is at most the larger of `ak + bl` and `al + bk`: the four-point
//! condition. Each VM appears once on each side, so its own delay cancels. With `k` near to `a` and
//! `l` near to `b`, that gives a tight upper bound on `ab` which does not use `ab` itself.

use super::square::Square;
use crate::discovery::ids::{ByVm, VmId, first_vms};
use crate::stats::{quantile, value_of_rank};

/// The neighbours of each end that are used to check a measured pair. A judgement: the work for
/// every pair grows with its square.
const NEIGHBOURS_TO_CHECK: usize = 4;
/// The same for a missing pair. That is worth a wider search, since it has no other value.
const NEIGHBOURS_TO_FILL: usize = 12;
/// The quantile of a VM's round trips that stands for its far pairs. A judgement: most peers of a
/// VM are far from it, and the slowest may have queued.
const FAR_QUANTILE: f32 = 0.6;
/// One wild `kl` gives a bound that is too low, so the lowest of every so many bounds is passed
/// over. This and the next are judgements: passing over more would loosen the bound.
const BOUNDS_FOR_EACH_PASSED_OVER: usize = 4;
/// No more than this many are passed over in all.
const MOST_PASSED_OVER: usize = 3;

/// An upper bound on one pair's round trip.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    pub rtt_us: f32,
    /// How many sets of four VMs it rests on.
    pub quartets: usize,
}

/// Finds the bounds for one matrix.
pub(super) struct Bounds<'a> {
    /// NaN where a pair is missing, and on the diagonal.
    measured: &'a Square<f32, VmId>,
    /// Each VM's far round trip, which moves with its own delay and not with its neighbourhood.
    far_us: ByVm<f32>,
    /// Each VM's nearest peers, nearest first.
    neighbours: ByVm<Vec<VmId>>,
    /// Room for one pair's bounds, so that no pair needs an allocation.
    candidates_us: Vec<f32>,
}

impl<'a> Bounds<'a> {
    pub(super) fn new(measured: &'a Square<f32, VmId>) -> Self {
        let far_us: ByVm<f32> = first_vms(measured.size())
            .map(|vm| far_rtt_us(measured, vm))
            .collect();
        let neighbours = first_vms(measured.size())
            .map(|vm| nearest_peers(measured, &far_us, vm))
            .collect();
        Self {
            measured,
            far_us,
            neighbours,
            candidates_us: Vec::new(),
        }
    }

    /// The bound to check a measured pair against. `None` if its neighbours have too many gaps.
    pub(super) fn of_pair(&mut self, a: VmId, b: VmId) -> Option<Bound> {
        self.by_neighbours(a, b, NEIGHBOURS_TO_CHECK)
    }

    /// A stand-in for a missing pair: its bound, or failing that a usual far round trip.
    pub(super) fn guess_us(&mut self, a: VmId, b: VmId) -> f32 {
        match self.by_neighbours(a, b, NEIGHBOURS_TO_FILL) {
            Some(bound) => bound.rtt_us,
            None => self.far_us[a].midpoint(self.far_us[b]),
        }
    }

    /// Nearly the lowest of the bounds that `count` neighbours of each end give.
    fn by_neighbours(&mut self, a: VmId, b: VmId, count: usize) -> Option<Bound> {
        let rtt = self.measured;
        self.candidates_us.clear();
        for &near_a in self.neighbours[a].iter().take(count) {
            for &near_b in self.neighbours[b].iter().take(count) {
                let between_neighbours = rtt.get(near_a, near_b);
                let crosswise = rtt.get(a, near_b) + rtt.get(near_a, b) - between_neighbours;
                let alongside = rtt.get(a, near_a) + rtt.get(b, near_b) - between_neighbours;
                // Unless all four VMs differ, one term is on the diagonal, and is NaN like a gap.
                if !crosswise.is_nan() {
                    self.candidates_us.push(crosswise.max(alongside));
                }
            }
        }

        let quartets = self.candidates_us.len();
        if quartets == 0 {
            return None;
        }
        let passed_over = (quartets / BOUNDS_FOR_EACH_PASSED_OVER).min(MOST_PASSED_OVER);
        Some(Bound {
            rtt_us: value_of_rank(&mut self.candidates_us, passed_over),
            quartets,
        })
    }
}

/// The VMs that `vm` has a round trip with.
fn measured_peers(measured: &Square<f32, VmId>, vm: VmId) -> impl Iterator<Item = VmId> {
    first_vms(measured.size()).filter(move |&peer| !measured.get(vm, peer).is_nan())
}

fn far_rtt_us(measured: &Square<f32, VmId>, vm: VmId) -> f32 {
    let mut rtts: Vec<f32> = measured_peers(measured, vm)
        .map(|peer| measured.get(vm, peer))
        .collect();
    quantile(&mut rtts, FAR_QUANTILE).unwrap_or(0.0)
}

/// The peers nearest to `vm`, nearest first. Each is judged against its own far round trip, so that
/// a slow host-mate still counts as near.
fn nearest_peers(measured: &Square<f32, VmId>, far_us: &ByVm<f32>, vm: VmId) -> Vec<VmId> {
    let mut peers: Vec<(f32, VmId)> = measured_peers(measured, vm)
        .map(|peer| (measured.get(vm, peer) - far_us[peer], peer))
        .collect();
    if peers.len() > NEIGHBOURS_TO_FILL {
        peers.select_nth_unstable_by(NEIGHBOURS_TO_FILL, |(x, _), (y, _)| x.total_cmp(y));
        peers.truncate(NEIGHBOURS_TO_FILL);
    }
    peers.sort_by(|(x, _), (y, _)| x.total_cmp(y));
    peers.iter().map(|&(_, peer)| peer).collect()
}
