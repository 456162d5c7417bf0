//! Restores missing replicas and spreads crowded ones, the most endangered blocks first.
//!
//! Blocks wait in a queue by what they need. A block takes one step and then queues again, so every
//! block leaves the worst state before any leaves the next.

mod candidates;
mod needs;
mod repairer;
mod target_finder;

use std::collections::BTreeMap;

use super::findings::{BlockedRepairs, Obstacle};
use super::ids::{BlockId, FileId};
use super::model::{BlockLayout, Cluster};
use super::step::Goal;
use super::targets;
use needs::{Need, lasting_obstacle, next_need};
use repairer::Repairer;

/// The blocks that wait for each need, in the order in which they came.
type Queue = BTreeMap<Need, Vec<(FileId, BlockId)>>;

/// Takes every repairing step that the rules allow, and returns what stopped the others.
pub(crate) fn repair(cluster: &mut Cluster) -> BlockedRepairs {
    targets::set_for_repairs(cluster);
    let mut blocked = BlockedRepairs::new();
    let mut queue = find_needs(cluster, &mut blocked);

    let mut repairer = Repairer::new(cluster);
    while let Some((need, waiting)) = queue.pop_first() {
        for (file, block) in waiting {
            let layout = cluster.layout(file, block);
            let mut first_goal = need.goal;
            if let Err(obstacle) = repairer.take_step(cluster, &layout, need.goal) {
                if is_owed(need.goal, &layout) {
                    *blocked.entry(obstacle).or_default() += 1;
                }
                match goal_after_failure(need.goal, obstacle) {
                    Some(goal) => first_goal = goal,
                    None => continue,
                }
            }

            let layout = cluster.layout(file, block);
            if let Some(next) = next_need(cluster, &layout, first_goal) {
                queue.entry(next).or_default().push((file, block));
            }
        }
    }
    blocked
}

/// Queues every block that needs a step and may have one, and counts those that no step can save.
fn find_needs(cluster: &Cluster, blocked: &mut BlockedRepairs) -> Queue {
    let mut queue = Queue::new();
    for (file, block) in cluster.blocks.with_files() {
        let layout = cluster.layout(file, block);
        let need = next_need(cluster, &layout, Goal::MissingReplica);

        if let Some(obstacle) = lasting_obstacle(cluster, &layout, need) {
            *blocked.entry(obstacle).or_default() += 1;
        }
        if let Some(need) = need
            && !cluster.is_in_flux(&layout)
        {
            queue.entry(need).or_default().push((file, block));
        }
    }
    queue
}

/// Whether missing this goal is worth reporting. Where no layout outlives the loss of every rack,
/// the most even one need not be the safest, so the plan does not owe it.
fn is_owed(goal: Goal, layout: &BlockLayout) -> bool {
    goal != Goal::UnevenRacks || layout.can_outlive_a_rack()
}

/// The goal with which a block goes on after a step for another has failed, if there is one.
///
/// A block that stays crowded on a host may still get better racks. One that stays under-replicated
/// cannot be moved at all, because the NameNode would drop no replica.
fn goal_after_failure(goal: Goal, obstacle: Obstacle) -> Option<Goal> {
    if goal == Goal::SharedHost && obstacle != Obstacle::Budget {
        Some(Goal::SingleRack)
    } else {
        None
    }
}
