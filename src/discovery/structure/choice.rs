//! Chooses between the two interpretations of the round trips: the tree's, and the plain model's.
//!
//! The tree copes with slow uplinks, and the plain model with few pairs and unequal paths. They are
//! compared by their *divisions*: the ways in which their groups split the VMs in two. The tree
//! stands unless the plain model improves on it. Splitting a host is the mistake that loses data,
//! so the plain model needs stronger grounds if it parts VMs that the tree has in one lowest group.

use super::scoring::Candidate;
use crate::discovery::fit::Fit;
use crate::discovery::hierarchy::{Partition, divisions};
use crate::discovery::host_size::USUAL_HOST;
use crate::discovery::ids::{TierId, group_by_key, vms_by_group};
use crate::discovery::matrix::Matrix;
use crate::discovery::plain::Plain;

/// Above this many VMs the plain model takes seconds, so it is fitted only where the tree may have
/// missed a tier.
const MOST_VMS_ALWAYS_FITTED_TWICE: usize = 300;
/// Hosts, racks and the rest.
const USUAL_TIERS: usize = 3;
/// The tree can miss a step between tiers of up to this many times its threshold. A step is two
/// branches, and it may prune branches of up to 1.5 times the threshold.
const MISSED_STEP_IN_THRESHOLDS: f32 = 3.0;
/// In the published figures, host-mates are quicker than rack-mates by at least this share.
const LEAST_HOST_STEP_SHARE: f32 = 0.25;

/// Whether the plain model is cheap to fit, or the tree shows signs of having missed a tier.
pub(super) fn plain_is_worth_fitting(tree: &Candidate, matrix: &Matrix, fit: &Fit) -> bool {
    matrix.size() <= MOST_VMS_ALWAYS_FITTED_TWICE
        || tree.is_in_doubt()
        || tree.tiers.len() < USUAL_TIERS
        || tree.lowest().spread_us > fit.noise_us
}

/// The plain model if it shows more than the tree, or the same without slow VMs. Otherwise the
/// tree.
pub(super) fn better_of(tree: Candidate, plain: &Plain, matrix: &Matrix, fit: &Fit) -> Candidate {
    let tree_divisions = divisions(tree.tiers.iter().map(|tier| &tier.group_of));
    let plain_divisions = divisions(&plain.hierarchy.groups);
    let shows_more = !plain_divisions.is_subset(&tree_divisions);
    let loses_nothing = plain_divisions.is_superset(&tree_divisions);

    let is_improvement = if tree.is_in_doubt() {
        plain.needs_no_slow_vm || plain_divisions != tree_divisions
    } else {
        loses_nothing && (shows_more || plain.needs_no_slow_vm)
    };
    if !is_improvement {
        return tree;
    }

    let tree_hosts = &tree.lowest().group_of;
    let plain_hosts = &plain.hierarchy.groups[TierId::lowest()];
    let splits_a_host = tree.tiers.len() > 1 && splits_a_group(tree_hosts, plain_hosts);
    if !splits_a_host {
        return Candidate::score(&plain.hierarchy, matrix, false);
    }

    let may_split = if shows_more {
        tree_could_have_missed_the_hosts(&tree, plain, fit)
    } else {
        // What the tree took for hosts must at least stay whole one tier up.
        !splits_a_group(tree_hosts, &plain.hierarchy.groups[TierId::second()])
    };
    if !may_split {
        return tree;
    }

    // With no new division to show for it, the VMs that were parted could still be slow host-mates.
    let is_blurred = !shows_more;
    Candidate::score(&plain.hierarchy, matrix, is_blurred)
}

/// Whether the plain model's lowest tier looks like hosts, and there is a reason why the tree lacks
/// it.
fn tree_could_have_missed_the_hosts(tree: &Candidate, plain: &Plain, fit: &Fit) -> bool {
    let second_us = plain.hierarchy.rtt_us[TierId::second()];
    let step_us = second_us - plain.hierarchy.rtt_us[TierId::lowest()];
    let looks_like_hosts = step_us >= LEAST_HOST_STEP_SHARE * second_us;

    let could_have_been_pruned = step_us <= MISSED_STEP_IN_THRESHOLDS * fit.threshold_us;
    let tree_has_an_oversized_host = vms_by_group(&tree.lowest().group_of)
        .iter()
        .any(|vms| vms.len() > USUAL_HOST);

    looks_like_hosts && (tree.is_in_doubt() || could_have_been_pruned || tree_has_an_oversized_host)
}

/// Whether `other` parts some two VMs that `groups` has together.
fn splits_a_group(groups: &Partition, other: &Partition) -> bool {
    let together_in_both = group_by_key(groups.iter().zip(other));
    together_in_both != *groups
}
