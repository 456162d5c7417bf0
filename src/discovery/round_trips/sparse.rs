//! Finds tiers in a survey that measured too few pairs for a tree.
//!
//! A tier is a class of round trips that take about the same time. The measured ones are sorted,
//! and a clean gap among them may end a tier. Its groups are the VMs that the round trips below the
//! gap connect. Own delays cannot be taken out without a tree, so the result is never certain.

use super::parts::{Graph, Trip};
use crate::discovery::hierarchy::{Partition, all_in_one_group};
use crate::discovery::host_size::USUAL_HOST;
use crate::discovery::ids::vms_by_group;
use crate::discovery::structure::{ScoredTier, Structure};
use crate::stats::{median, spread_about};

/// With a smaller share of the pairs, a tree would rest more on guesses than on measurements.
const LEAST_SHARE_FOR_A_TREE: f64 = 0.5;
/// A gap with no pair in it must be this wide, which is half the least published step between
/// tiers.
const LEAST_GAP_US: f32 = 18.0;
/// The same as a share of the round trip above the gap, for slower networks.
const LEAST_GAP_SHARE: f32 = 0.12;
/// Pairs within a group that lie above the gap may be at most this share of the pairs below it. A
/// judgement: a few may have queued, but many mean that the groups are chains of chance.
const MOST_STRAY_SHARE: f64 = 0.05;
/// The confidence in every group, since most of its pairs were never measured.
const CONFIDENCE: f64 = 0.5;

/// Whether too few pairs were measured for a tree.
pub(super) fn is_sparse(graph: Graph<'_>) -> bool {
    graph.density() < LEAST_SHARE_FOR_A_TREE
}

/// A tier for each gap that makes believable groups, and a last one that holds every VM.
pub(super) fn structure(graph: Graph<'_>) -> Structure {
    let mut trips: Vec<Trip> = graph.trips().collect();
    trips.sort_by(|x, y| x.rtt_us.total_cmp(&y.rtt_us));

    let mut tiers = Vec::new();
    let mut tier_start = 0;
    for gap in 1..trips.len() {
        let (below, above) = trips.split_at(gap);
        if !is_a_gap(below[gap - 1].rtt_us, above[0].rtt_us) {
            continue;
        }

        // Fragments of a host are hosts, and do no harm. Fragments of a rack would pass for racks.
        let mut group_of = graph.parts(below);
        let is_above_hosts = !tiers.is_empty();
        if is_above_hosts {
            group_of = graph.with_fragments_joined(&group_of);
            if !graph.shows_all_apart(&group_of) {
                continue;
            }
        }

        if has_few_strays(&group_of, below, above) && !could_be_slow_vms(&group_of) {
            tiers.push(tier(group_of, &below[tier_start..]));
            tier_start = gap;
        }
    }

    tiers.push(tier(
        all_in_one_group(graph.nodes.len()),
        &trips[tier_start..],
    ));
    Structure::of_sparse(tiers)
}

fn is_a_gap(below_us: f32, above_us: f32) -> bool {
    above_us - below_us >= LEAST_GAP_US.max(LEAST_GAP_SHARE * above_us)
}

/// Whether few of the trips above the gap are within a group.
fn has_few_strays(group_of: &Partition, below: &[Trip], above: &[Trip]) -> bool {
    let strays = above
        .iter()
        .filter(|trip| group_of[trip.a] == group_of[trip.b])
        .count();
    strays as f64 <= MOST_STRAY_SHARE * below.len() as f64
}

/// One large group and some lone VMs is what slow VMs on a flat network look like.
fn could_be_slow_vms(group_of: &Partition) -> bool {
    let groups = vms_by_group(group_of);
    let groups_of_several = groups.iter().filter(|vms| vms.len() > 1).count();
    groups_of_several == 1 && groups.iter().any(|vms| vms.len() > USUAL_HOST)
}

fn tier(group_of: Partition, own_trips: &[Trip]) -> ScoredTier {
    let mut times_us: Vec<f32> = own_trips.iter().map(|trip| trip.rtt_us).collect();
    let rtt_us = median(&mut times_us).unwrap_or(0.0);
    ScoredTier {
        confidence: vec![CONFIDENCE; group_of.len()].into(),
        group_of,
        misfits: Vec::new(),
        rtt_us,
        spread_us: spread_about(&times_us, rtt_us),
    }
}
