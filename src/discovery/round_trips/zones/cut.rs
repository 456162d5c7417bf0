//! Decides whether a set of VMs divides into zones.
//!
//! The minimum spanning tree holds the quickest round trips that connect the VMs, quickest first.
//! Keeping only its first trips leaves some *parts*. The *inner* round trip is nearly the slowest
//! that is kept, and the *outer* one is the quickest that is not. The parts are zones if the outer
//! one is far enough above the inner for parts of their size and number.

use crate::discovery::hierarchy::Partition;
use crate::discovery::host_size::USUAL_HOST;
use crate::discovery::ids::{ByGroup, GroupId, VmId, group_by_key, vms_by_group};
use crate::discovery::round_trips::parts::{Graph, Trip};

/// Light takes this long for 500 km of fibre and back. No host or rack spans it.
const REGIONS_APART_US: f32 = 5000.0;
/// Zones are kilometres apart. Between the racks of one, published figures add less than this.
pub(in crate::discovery::round_trips) const ZONES_APART_US: f32 = 400.0;
/// Trips that differ by less than this are of one kind, and are cut together or not at all. It is a
/// judgement, at half the distance between zones.
const LEAST_GAP_US: f32 = 200.0;
/// The quantile of the kept trips that is the inner round trip. The slower ones may be slow VMs'.
const INNER_QUANTILE: f32 = 0.9;

// Smaller parts could be hosts on a slow network, so they must be fewer and farther apart. Each
// ratio is of the outer round trip to the inner. The sizes and ratios are judgements between two
// dangers: a zone taken for a host leaves one rack, and a host taken for a zone gets two replicas.
/// A part of this many VMs is large.
pub(in crate::discovery::round_trips) const DOZEN: usize = 12;
/// A region has at most this many zones, so one large part among so few is enough.
const MOST_ZONES: usize = 6;
/// The ratio that large parts need.
const LARGE_PARTS_RATIO: f32 = 2.0;
/// The ratio for parts that are not large, but larger than a usual host.
const MIDDLING_PARTS_RATIO: f32 = 3.0;
/// The ratio for parts that are no larger than a usual host.
const SMALL_PARTS_RATIO: f32 = 4.0;
/// There may be this many such parts,
const MOST_SMALL_ZONES: usize = 4;
/// and the median one must have this many VMs.
const SMALLEST_USUAL_ZONE: usize = 3;
/// From this outer round trip they may be smaller and more, since it is farther than the hosts of
/// the slowest recorded network are from each other.
const FARTHER_THAN_HOSTS_US: f32 = 2000.0;

/// A division of some VMs into zones, or into groups of zones.
pub(super) struct Cut {
    pub grounds: Grounds,
    pub part_of: Partition,
}

/// Why some parts were taken for zones.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Grounds {
    /// Their distance alone is enough.
    Regions,
    /// They are far apart, and too large to be hosts.
    LargeParts,
    /// They are very far apart, but could still be hosts on a slow network.
    SmallParts,
}

impl Cut {
    /// The plausible cut at the longest distance, if there is any.
    pub(super) fn widest(graph: Graph<'_>, spanning_tree: &[Trip]) -> Option<Self> {
        let within_regions = spanning_tree.partition_point(|trip| trip.rtt_us < REGIONS_APART_US);
        if within_regions < spanning_tree.len() {
            let part_of =
                graph.with_fragments_joined(&graph.parts(&spanning_tree[..within_regions]));
            if vms_by_group(&part_of).len() > 1 {
                return Some(Self {
                    grounds: Grounds::Regions,
                    part_of,
                });
            }
        }

        (1..within_regions)
            .rev()
            .find_map(|kept| Self::keeping(kept, graph, spanning_tree))
    }

    /// The cut that keeps this many trips of the spanning tree, if it is plausible.
    fn keeping(kept: usize, graph: Graph<'_>, spanning_tree: &[Trip]) -> Option<Self> {
        let gap = Gap::after(kept, spanning_tree)?;
        let part_of = graph.with_fragments_joined(&graph.parts(&spanning_tree[..kept]));
        let part_of = with_slow_vms_joined(graph, &part_of, gap);
        let grounds = grounds_for(&part_of, gap)?;
        Some(Self { grounds, part_of })
    }
}

/// A jump of a zone's distance among the trips of the spanning tree.
#[derive(Clone, Copy)]
struct Gap {
    inner_us: f32,
    outer_us: f32,
}

impl Gap {
    /// The gap after the first `kept` trips, if it is wide enough. One trip or more must be on each
    /// side.
    fn after(kept: usize, spanning_tree: &[Trip]) -> Option<Self> {
        let last_kept = kept - 1;
        let inner = (last_kept as f32 * INNER_QUANTILE) as usize;
        let gap = Self {
            inner_us: spanning_tree[inner].rtt_us,
            outer_us: spanning_tree[kept].rtt_us,
        };

        let is_sharp = gap.outer_us - spanning_tree[last_kept].rtt_us >= LEAST_GAP_US;
        (is_sharp && gap.width_us() >= ZONES_APART_US).then_some(gap)
    }

    fn width_us(self) -> f32 {
        self.outer_us - self.inner_us
    }
}

/// Moves each VM that is alone in its part to the larger part that it plainly belongs to, if any. A
/// slow VM is far from everyone, but still nearer to its own zone than to the next.
fn with_slow_vms_joined(graph: Graph<'_>, part_of: &Partition, gap: Gap) -> Partition {
    let parts = vms_by_group(part_of);
    group_by_key(part_of.iter().map(|&part| match parts[part][..] {
        [lone_vm] => home_of(lone_vm, graph, &parts, gap).unwrap_or(part),
        _ => part,
    }))
}

/// The only part of several VMs, or the one that is nearer to `vm` than the next by half the gap.
fn home_of(vm: VmId, graph: Graph<'_>, parts: &ByGroup<Vec<VmId>>, gap: Gap) -> Option<GroupId> {
    let homes: Vec<GroupId> = parts.keys().filter(|&part| parts[part].len() > 1).collect();
    let mut by_distance: Vec<(f32, GroupId)> = homes
        .iter()
        .filter_map(|&home| Some((graph.distance_us(&[vm], &parts[home])?, home)))
        .collect();
    by_distance.sort_by(|(one_us, _), (other_us, _)| one_us.total_cmp(other_us));

    match by_distance[..] {
        [(_, only)] if homes.len() == 1 => Some(only),
        [(least_us, nearest), (next_us, _), ..] if next_us - least_us > gap.width_us() / 2.0 => {
            Some(nearest)
        }
        _ => None,
    }
}

/// Why parts of these sizes are zones across this gap, or `None` if they are not.
fn grounds_for(part_of: &Partition, gap: Gap) -> Option<Grounds> {
    let mut sizes: Vec<usize> = vms_by_group(part_of).iter().map(Vec::len).collect();
    sizes.sort_unstable();
    let parts = sizes.len();
    if parts == 1 {
        return None;
    }

    let ratio = gap.outer_us / gap.inner_us;
    let could_be_one_region = parts <= MOST_ZONES;

    let vms_in_large_parts: usize = sizes.iter().filter(|&&size| size >= DOZEN).sum();
    let most_are_in_large_parts = 2 * vms_in_large_parts > part_of.len();
    let are_large = most_are_in_large_parts || (vms_in_large_parts > 0 && could_be_one_region);
    if are_large && ratio >= LARGE_PARTS_RATIO {
        return Some(Grounds::LargeParts);
    }

    let usual_size = sizes[parts / 2];
    let are_middling = usual_size > USUAL_HOST && could_be_one_region;
    if are_middling && ratio >= MIDDLING_PARTS_RATIO {
        return Some(Grounds::SmallParts);
    }

    let are_few = usual_size >= SMALLEST_USUAL_ZONE && parts <= MOST_SMALL_ZONES;
    let are_far = usual_size > 1 && could_be_one_region && gap.outer_us >= FARTHER_THAN_HOSTS_US;
    if (are_few || are_far) && ratio >= SMALL_PARTS_RATIO {
        return Some(Grounds::SmallParts);
    }
    None
}

/// The lone VMs that are a zone's distance from the one group that holds all the others. Each is
/// either slow or alone in another zone.
pub(super) fn outliers(graph: Graph<'_>, spanning_tree: &[Trip]) -> Vec<VmId> {
    // Outliers are a minority, so most of the trips must be kept.
    let trips = spanning_tree.len();
    let ends_at_a_far_gap = |&kept: &usize| {
        Gap::after(kept, spanning_tree)
            .is_some_and(|gap| gap.outer_us >= SMALL_PARTS_RATIO * gap.inner_us)
    };
    let kept = (trips / 2 + 1..trips)
        .find(ends_at_a_far_gap)
        .unwrap_or(trips);

    let parts = vms_by_group(&graph.parts(&spanning_tree[..kept]));
    let parts_of_several = parts.iter().filter(|part| part.len() > 1).count();
    if parts_of_several != 1 {
        return Vec::new();
    }
    parts
        .into_iter()
        .filter(|part| part.len() == 1)
        .flatten()
        .collect()
}
