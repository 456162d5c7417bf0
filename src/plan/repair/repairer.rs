//! Takes one repairing step for a block: chooses the replica to copy or move, and has a target found
//! for it.

use typed_index_collections::TiVec;

use super::candidates::{Misfit, ReplicaRepair};
use super::target_finder::{Target, TargetFinder};
use crate::hadoop::{Standing, Storage};
use crate::plan::findings::Obstacle;
use crate::plan::ids::{DataNodeId, SlotId};
use crate::plan::model::{BlockLayout, Cluster, PerReplica, Role};
use crate::plan::rules;
use crate::plan::step::{Goal, Step};

/// Remembers enough of the earlier steps to spread the work over the DataNodes.
pub(crate) struct Repairer {
    /// How many copies each node has been asked to send.
    copies_sent: TiVec<DataNodeId, u32>,
    finder: TargetFinder,
}

/// A step that has been chosen, but not yet taken.
struct Choice {
    /// The replica that is read.
    source: SlotId,
    /// The slot that is filled. For a move, it is the source's own.
    slot: SlotId,
    target: Target,
    storage: Storage,
    bytes: u64,
}

impl Repairer {
    pub(crate) fn new(cluster: &Cluster) -> Self {
        Self {
            copies_sent: cluster.per_datanode(0),
            finder: TargetFinder::new(cluster),
        }
    }

    /// Takes the best step towards a goal, or says why there is none.
    pub(crate) fn take_step(
        &mut self,
        cluster: &mut Cluster,
        layout: &BlockLayout,
        goal: Goal,
    ) -> Result<(), Obstacle> {
        self.finder.start_step(cluster);
        let choice = match goal {
            Goal::MissingReplica => self.choose_copy(cluster, layout)?,
            _ => self.choose_move(cluster, layout, goal)?,
        };
        if !cluster.budget.request(choice.bytes) {
            return Err(Obstacle::Budget);
        }

        let step = Step {
            block: layout.block,
            slot: choice.slot,
            from: cluster.blocks.holder_id(choice.source),
            to: choice.target.datanode,
            goal,
        };
        if step.is_copy() {
            self.copies_sent[step.from] += 1;
        }
        if !cluster.adds_to_loads(layout.file) {
            self.finder.record_excluded_bytes(step.to, choice.bytes);
        }
        cluster.take_step(step, choice.storage, choice.bytes);
        Ok(())
    }

    fn choose_copy(&mut self, cluster: &Cluster, layout: &BlockLayout) -> Result<Choice, Obstacle> {
        let goal = Goal::MissingReplica;
        let vacant_slot = (cluster.blocks.slots_of(layout.block))
            .find(|&slot| cluster.blocks.replica(slot).standing == Standing::Vacant)
            .ok_or(Obstacle::InFlux)?;
        let source = self
            .source_of_copy(cluster, layout)
            .ok_or(Obstacle::NoSource { goal })?;

        let choice = self.find_target(cluster, layout, source, goal)?;
        Ok(Choice {
            slot: vacant_slot,
            ..choice
        })
    }

    /// The holder that has sent the fewest copies, as in LDBAS (Xu and others, 2018). Nodes in
    /// service come before those that are set aside, and leaving nodes last.
    fn source_of_copy(&self, cluster: &Cluster, layout: &BlockLayout) -> Option<SlotId> {
        let least_busy = layout.live_slots.iter().copied().min_by_key(|&slot| {
            let is_set_aside = cluster.holder(slot).role != Role::InService;
            let copies_sent = self.copies_sent[cluster.blocks.holder_id(slot)];
            (is_set_aside, copies_sent)
        });
        least_busy.or_else(|| cluster.leaving_slots(layout).next())
    }

    /// Tries the replicas whose move would help, until one has a perfect target. Failing that, it
    /// takes the move that spreads the block best.
    fn choose_move(
        &mut self,
        cluster: &Cluster,
        layout: &BlockLayout,
        goal: Goal,
    ) -> Result<Choice, Obstacle> {
        let mut best: Option<Choice> = None;
        let mut closest_miss = Obstacle::NoSource { goal };
        for source in replicas_to_move(cluster, layout, goal) {
            match self.find_target(cluster, layout, source, goal) {
                Ok(choice) if choice.target.misfit == Misfit::NONE => return Ok(choice),
                Ok(choice) => {
                    let misfit = choice.target.misfit;
                    if best.as_ref().is_none_or(|best| misfit < best.target.misfit) {
                        best = Some(choice);
                    }
                }
                Err(obstacle) => closest_miss = closest_miss.max(obstacle),
            }
        }
        best.ok_or(closest_miss)
    }

    /// The step that takes one replica to its best target, and leaves it in its own slot.
    fn find_target(
        &mut self,
        cluster: &Cluster,
        layout: &BlockLayout,
        source: SlotId,
        goal: Goal,
    ) -> Result<Choice, Obstacle> {
        let repair = ReplicaRepair::new(cluster, layout, source, goal);
        let target =
            (self.finder.find(&repair)).map_err(|veto| Obstacle::NoTarget { goal, veto })?;
        Ok(Choice {
            source,
            slot: source,
            target,
            storage: repair.storage,
            bytes: repair.bytes,
        })
    }
}

/// The replicas whose move would serve the goal. The first is on the host with the most replicas of
/// the block, then in the rack with the most, then on the node that is farthest above its target.
fn replicas_to_move(cluster: &Cluster, layout: &BlockLayout, goal: Goal) -> PerReplica<SlotId> {
    let mut slots = PerReplica::new();
    for &slot in &layout.live_slots {
        let location = cluster.holder(slot).location;
        let helps = match goal {
            Goal::SharedHost => layout.replicas_in(location.host) > 1,
            _ => layout.is_overfull(location.rack),
        };
        if helps && rules::may_leave(cluster, slot) {
            slots.push(slot);
        }
    }

    slots.sort_by(|&a, &b| {
        let at_a = cluster.holder(a).location;
        let at_b = cluster.holder(b).location;
        let by_host = (layout.replicas_in(at_b.host)).cmp(&layout.replicas_in(at_a.host));
        let by_rack = (layout.replicas_in(at_b.rack)).cmp(&layout.replicas_in(at_a.rack));
        let by_load = holder_deviation(cluster, b).total_cmp(&holder_deviation(cluster, a));
        by_host.then(by_rack).then(by_load)
    });
    slots
}

/// How far the node that holds a replica is above its target for the replica's storage type.
fn holder_deviation(cluster: &Cluster, slot: SlotId) -> f64 {
    let storage = cluster.blocks.replica(slot).storage;
    cluster.shares[storage][cluster.blocks.holder_id(slot)].deviation()
}
