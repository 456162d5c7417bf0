//! The cluster as the plan's steps so far have left it.

use typed_index_collections::TiVec;

use super::blocks::Blocks;
use super::by_storage::ByStorage;
use super::datanode::{DataNode, DataNodes, Role};
use super::layout::{BlockLayout, PerReplica};
use super::limits::LimitTable;
use super::share::Shares;
use crate::disks::Disks;
use crate::hadoop::{Replica, Standing, Storage};
use crate::plan::ids::{BlockId, DataNodeId, FileId, SlotId, VmId};
use crate::plan::request::Balance;
use crate::plan::step::Step;

/// The model on which steps are tried and taken.
pub(crate) struct Cluster {
    pub blocks: Blocks,
    /// True where fsck lists more replicas than the NameNode counts as live, and does not say which
    /// of them are.
    pub is_liveness_unclear: TiVec<BlockId, bool>,
    /// True for the files under `--exclude`. Empty if that was not given.
    pub excluded_files: TiVec<FileId, bool>,
    /// The block size that holds the most bytes.
    pub usual_block_bytes: u64,

    pub datanodes: DataNodes,
    /// Which DataNodes read from one disk, and how fast. Its lists are in the order of `datanodes`.
    pub disks: Disks,
    /// The VMs of the topology that are not known as DataNodes. They may still be some, since a
    /// NameNode that restarts forgets the dead ones.
    pub unseen_vms: Vec<VmId>,
    pub limits: LimitTable,

    pub balance: Balance,
    /// `--threshold` as a fraction, where 1 is 100%.
    pub threshold: f64,
    /// What each DataNode holds and should hold. `targets` sets it, and each step updates the loads.
    pub shares: ByStorage<Shares>,
    pub budget: Budget,
    /// The plan so far, in order.
    pub steps: Vec<Step>,
}

/// What `--max-bytes` still allows.
pub(crate) struct Budget {
    /// `None` if there is no limit.
    pub bytes_left: Option<u64>,
    /// Some step was left out because it did not fit.
    pub ran_out: bool,
}

impl Budget {
    /// Whether so many more bytes may move. A refusal is remembered, for the plan to report.
    pub(crate) fn request(&mut self, bytes: u64) -> bool {
        let fits = self.bytes_left.is_none_or(|left| bytes <= left);
        if !fits {
            self.ran_out = true;
        }
        fits
    }

    fn spend(&mut self, bytes: u64) {
        if let Some(left) = &mut self.bytes_left {
            *left -= bytes;
        }
    }
}

// DataNodes.
impl Cluster {
    /// The DataNode that holds the replica in a slot.
    #[inline]
    pub(crate) fn holder(&self, slot: SlotId) -> &DataNode {
        &self.datanodes[self.blocks.holder_id(slot)]
    }

    /// The read speed to plan by. A node that was not measured is taken to be typical.
    pub(crate) fn planned_mb_s(&self, datanode: DataNodeId) -> f64 {
        self.disks.speeds[usize::from(datanode)].usual
    }

    pub(crate) fn addresses_where(&self, applies: impl Fn(&DataNode) -> bool) -> Vec<String> {
        let chosen = self.datanodes.iter().filter(|datanode| applies(datanode));
        chosen.map(|datanode| datanode.address.clone()).collect()
    }

    /// A list with the same value for every DataNode.
    pub(crate) fn per_datanode<T: Clone>(&self, value: T) -> TiVec<DataNodeId, T> {
        vec![value; self.datanodes.len()].into()
    }
}

// The state of one block.
impl Cluster {
    /// Where the block's replicas are at this point of the plan.
    #[expect(
        clippy::inline_always,
        reason = "a layout is large, and copying it out of this function costs a tenth of a plan's time"
    )]
    #[inline(always)]
    pub(crate) fn layout(&self, file: FileId, block: BlockId) -> BlockLayout {
        let mut live_slots = PerReplica::new();
        let mut locations = PerReplica::new();
        for slot in self.blocks.slots_of(block) {
            if !self.blocks.replica(slot).counts() {
                continue;
            }
            live_slots.push(slot);
            let holder = self.holder(slot);
            if holder.vm.is_some() {
                locations.push(holder.location);
            }
        }

        let wanted = self.blocks.replicas_wanted(block);
        BlockLayout {
            file,
            block,
            coding: self.blocks.coding_of(file),
            wanted: wanted.into(),
            limits: self.limits.get(self.blocks.pool_of(file), wanted),
            live_slots,
            locations,
        }
    }

    /// The size of one of the block's replicas or fragments.
    #[inline]
    pub(crate) fn replica_bytes(&self, layout: &BlockLayout, slot: SlotId) -> u64 {
        self.blocks.replica_bytes(layout.block, slot, layout.coding)
    }

    /// Whether the block has too few live replicas. Where fsck does not say which of those that it
    /// lists are live, the NameNode's count decides.
    pub(crate) fn is_under_replicated(&self, layout: &BlockLayout) -> bool {
        if self.is_liveness_unclear[layout.block] {
            usize::from(self.blocks.replicas_live(layout.block)) < layout.wanted
        } else {
            layout.lacks_replicas()
        }
    }

    /// The replicas on nodes that are being decommissioned, which can still be read. A fragment
    /// that has been copied already adds nothing, and is left out.
    pub(crate) fn leaving_slots(&self, layout: &BlockLayout) -> impl Iterator<Item = SlotId> {
        self.blocks.slots_of(layout.block).filter(move |&slot| {
            self.blocks.replica(slot).standing == Standing::Spent
                && self.holder(slot).role == Role::Leaving
                && !self.is_fragment_copied(layout, slot)
        })
    }

    fn is_fragment_copied(&self, layout: &BlockLayout, slot: SlotId) -> bool {
        if layout.coding.is_none() {
            return false;
        }
        let mut live_slots = layout.live_slots.iter();
        live_slots.any(|&live| self.blocks.fragment_index(live) == self.blocks.fragment_index(slot))
    }

    /// How many of the block's replicas can be read.
    pub(crate) fn readable(&self, layout: &BlockLayout) -> usize {
        self.readable_without(layout, |_| false)
    }

    /// How many could still be read if some DataNodes were lost. Where fsck does not say which of
    /// the listed replicas are live, the worst is assumed: that the lost ones were.
    pub(crate) fn readable_without(
        &self,
        layout: &BlockLayout,
        is_lost: impl Fn(&DataNode) -> bool,
    ) -> usize {
        let mut not_live = 0;
        if self.is_liveness_unclear[layout.block] {
            let live = usize::from(self.blocks.replicas_live(layout.block));
            not_live = layout.live_slots.len().saturating_sub(live);
        }

        let survives = |slot: &SlotId| !is_lost(self.holder(*slot));
        let listed = layout.live_slots.iter().copied().filter(survives).count();
        let leaving = self.leaving_slots(layout).filter(survives).count();
        listed.saturating_sub(not_live) + leaving
    }

    /// Whether too little is left to read the block.
    pub(crate) fn is_missing(&self, layout: &BlockLayout) -> bool {
        self.readable(layout) < layout.needed_to_read()
    }

    /// Whether the block must be left alone, because the NameNode is busy with it in a way that a
    /// step would fight, or because fsck does not say enough of its replicas.
    pub(crate) fn is_in_flux(&self, layout: &BlockLayout) -> bool {
        let has_surplus = layout.live_slots.len() > layout.wanted;
        let has_unknown_fragment = layout.coding.is_some()
            && (layout.live_slots.iter()).any(|&slot| self.blocks.is_fragment_unknown(slot));
        self.is_liveness_unclear[layout.block]
            || has_surplus
            || self.blocks.is_being_written(layout.file, layout.block)
            || has_unknown_fragment
    }

    /// Whether the block may be moved for the sake of balance. A replica on a node outside the
    /// topology could be on any host, so a block that has one is only ever repaired.
    pub(crate) fn may_balance(&self, layout: &BlockLayout) -> bool {
        layout.live_slots.len() == layout.wanted
            && layout.unlocated_replicas() == 0
            && !self.is_in_flux(layout)
            && !self.is_excluded(layout.file)
    }
}

// Excluded files.
impl Cluster {
    pub(crate) fn is_excluded(&self, file: FileId) -> bool {
        self.excluded_files.get(file) == Some(&true)
    }

    /// Whether a file's replicas count in their nodes' loads. An excluded file does take up space.
    /// But in any other balance, skewing the other files to make up for it would only slow the jobs
    /// that read those.
    pub(crate) fn adds_to_loads(&self, file: FileId) -> bool {
        !self.is_excluded(file) || self.balance.follows_space()
    }

    /// The same for a block. It spares the search for the file where none is excluded.
    pub(crate) fn block_adds_to_loads(&self, block: BlockId) -> bool {
        self.excluded_files.is_empty() || self.adds_to_loads(self.blocks.file_of(block))
    }
}

// Steps.
impl Cluster {
    /// Adds a step to the plan, and carries it out on the model. The rules and the budget must have
    /// allowed it.
    pub(crate) fn take_step(&mut self, step: Step, storage: Storage, bytes: u64) {
        *self.blocks.replica_mut(step.slot) = Replica {
            node: step.to.into(),
            storage,
            standing: Standing::Planned,
        };
        self.transfer_load(&step, storage, bytes.cast_signed());
        self.budget.spend(bytes);
        self.steps.push(step);
    }

    /// Undoes all but the first `kept` steps. Those that go must be moves.
    pub(crate) fn undo_steps_after(&mut self, kept: usize) {
        while self.steps.len() > kept
            && let Some(step) = self.steps.pop()
        {
            let replica = self.blocks.replica_mut(step.slot);
            replica.node = step.from.into();
            let storage = replica.storage;
            let bytes = self.step_bytes(&step).cast_signed();
            self.transfer_load(&step, storage, -bytes);
        }
    }

    pub(crate) fn step_bytes(&self, step: &Step) -> u64 {
        let coding = self.blocks.coding_of_block(step.block);
        self.blocks.replica_bytes(step.block, step.slot, coding)
    }

    /// Books a step in the room and the load of its two nodes. Bytes below zero undo it.
    fn transfer_load(&mut self, step: &Step, storage: Storage, bytes: i64) {
        let weight = if self.block_adds_to_loads(step.block) {
            let weight = self.balance.weight(bytes.unsigned_abs());
            weight.copysign(bytes as f64)
        } else {
            0.0
        };

        self.datanodes[step.to].use_room(storage, bytes);
        self.shares[storage][step.to].load += weight;
        if !step.is_copy() {
            self.datanodes[step.from].use_room(storage, -bytes);
            self.shares[storage][step.from].load -= weight;
        }
    }
}
