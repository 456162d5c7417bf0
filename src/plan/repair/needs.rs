//! Decides which repair a block needs next, and how urgently.

use crate::plan::findings::Obstacle;
use crate::plan::model::{BlockLayout, Cluster};
use crate::plan::step::Goal;

/// What a block should have next. Needs compare field by field, and the lesser is the more urgent.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Need {
    pub goal: Goal,
    /// See [`safety_margin`].
    margin: usize,
}

/// The block's most urgent need that a step could meet.
///
/// With a `first_goal` later than [`Goal::SharedHost`], a crowded host is passed over, so that a
/// block for which that repair has failed can go on to its racks.
pub(crate) fn next_need(cluster: &Cluster, layout: &BlockLayout, first_goal: Goal) -> Option<Need> {
    let goal = next_goal(cluster, layout, first_goal)?;
    Some(Need {
        goal,
        margin: safety_margin(layout),
    })
}

fn next_goal(cluster: &Cluster, layout: &BlockLayout, first_goal: Goal) -> Option<Goal> {
    if layout.lacks_replicas() {
        return can_be_copied(cluster, layout).then_some(Goal::MissingReplica);
    }
    if first_goal <= Goal::SharedHost && layout.can_spread_over_hosts() {
        return Some(Goal::SharedHost);
    }

    // A replica outside the topology could be in any rack, so the racks cannot be judged.
    if layout.unlocated_replicas() > 0 {
        return None;
    }
    if layout.depends_on_a_rack() {
        return Some(Goal::SingleRack);
    }
    if layout.racks_lacking() > 0 || layout.rack_surplus() > 0 {
        return Some(Goal::UnevenRacks);
    }
    None
}

/// A copy needs a replica to read. A lost fragment must be computed, which only HDFS can do.
fn can_be_copied(cluster: &Cluster, layout: &BlockLayout) -> bool {
    let has_source =
        !layout.live_slots.is_empty() || cluster.leaving_slots(layout).next().is_some();
    has_source && layout.coding.is_none()
}

/// How many host failures the block would survive as it stands. It is zero if one could destroy it.
///
/// For an erasure-coded group, the first failure takes its fullest host and each further one a
/// single fragment. A replica outside the topology is taken to have a host to itself.
fn safety_margin(layout: &BlockLayout) -> usize {
    if layout.coding.is_some() {
        let left_after_first = layout.live_slots.len() - layout.most_on_one_host();
        (left_after_first + 1).saturating_sub(layout.needed_to_read())
    } else {
        let hosts = layout.host_count() + layout.unlocated_replicas();
        hosts.saturating_sub(1)
    }
}

/// What keeps a block at risk whichever steps are taken. `need` is its most urgent one.
pub(crate) fn lasting_obstacle(
    cluster: &Cluster,
    layout: &BlockLayout,
    need: Option<Need>,
) -> Option<Obstacle> {
    let is_under_replicated = cluster.is_under_replicated(layout);
    let is_at_risk = is_under_replicated || need.is_some_and(|need| need.goal < Goal::UnevenRacks);

    if is_at_risk && cluster.blocks.is_being_written(layout.file, layout.block) {
        Some(Obstacle::BeingWritten)
    } else if is_at_risk && cluster.is_in_flux(layout) {
        Some(Obstacle::InFlux)
    } else if is_under_replicated && layout.coding.is_some() {
        // A group that cannot be read at all is reported as missing instead.
        (!cluster.is_missing(layout)).then_some(Obstacle::LostFragments)
    } else {
        layout.needs_more_hosts().then_some(Obstacle::FewHosts)
    }
}
