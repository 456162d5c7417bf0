//! The block map, reached through typed ids. The map itself keeps bare positions.

use std::ops::Range;

use crate::hadoop::{BlockMap, Coding, Replica};
use crate::plan::ids::{BlockId, BlockPoolId, DataNodeId, FileId, SlotId};

/// What the map has as a fragment's index where fsck did not say which fragment it is.
const UNKNOWN_FRAGMENT: u8 = u8::MAX;

/// Every file, block and replica. Its replicas change as steps are taken.
pub(crate) struct Blocks {
    /// For what is not found by a file, block or slot, such as the paths that fsck examined.
    pub map: BlockMap,
}

// Block pools.
impl Blocks {
    pub(crate) fn pools(&self) -> impl Iterator<Item = BlockPoolId> + use<> {
        (0..self.map.pools.len()).map(BlockPoolId::from)
    }

    /// HDFS's name for the pool, which starts with `BP-`.
    pub(crate) fn pool_name(&self, pool: BlockPoolId) -> &str {
        &self.map.pools[usize::from(pool)].id
    }

    /// How many live DataNodes fsck's summary counts for the pool, if it has a summary.
    pub(crate) fn datanode_count(&self, pool: BlockPoolId) -> Option<usize> {
        self.map.pools[usize::from(pool)].datanode_count
    }
}

// Files.
impl Blocks {
    pub(crate) fn files(&self) -> impl ExactSizeIterator<Item = FileId> + use<> {
        (0..self.map.files.len()).map(FileId::from)
    }

    pub(crate) fn path_of(&self, file: FileId) -> String {
        let mut path = String::new();
        self.write_path(file, &mut path);
        path
    }

    /// Replaces the text in `path`, so that a walk over all files needs only one buffer.
    pub(crate) fn write_path(&self, file: FileId, path: &mut String) {
        let (directory, name) = self.map.path_of(file.into());
        path.clear();
        path.reserve(directory.len() + name.len());
        path.push_str(directory);
        path.push_str(name);
    }

    /// The position of the file's directory in the map's list of directories.
    pub(crate) fn directory_of(&self, file: FileId) -> usize {
        self.map.files[usize::from(file)].directory as usize
    }

    #[inline]
    pub(crate) fn pool_of(&self, file: FileId) -> BlockPoolId {
        usize::from(self.map.files[usize::from(file)].pool).into()
    }

    /// The file's erasure coding policy, or `None` if it is replicated.
    #[inline]
    pub(crate) fn coding_of(&self, file: FileId) -> Option<Coding> {
        self.map.coding_of(file.into())
    }

    #[inline]
    pub(crate) fn blocks_of(&self, file: FileId) -> impl Iterator<Item = BlockId> + use<> {
        self.block_positions(file).map(BlockId::from)
    }

    /// A file's blocks are numbered in a row, and this is the row.
    #[inline]
    pub(crate) fn block_positions(&self, file: FileId) -> Range<usize> {
        self.map.blocks_of(file.into())
    }
}

// Blocks.
impl Blocks {
    pub(crate) fn ids(&self) -> impl Iterator<Item = BlockId> + use<> {
        (0..self.map.blocks.len()).map(BlockId::from)
    }

    /// Every block with its file, which is much quicker than asking [`Self::file_of`] for each.
    pub(crate) fn with_files(&self) -> impl Iterator<Item = (FileId, BlockId)> {
        let positions = self.map.every_block();
        positions.map(|(file, block)| (file.into(), block.into()))
    }

    /// The number after `blk_` in HDFS's name for the block.
    pub(crate) fn hdfs_id(&self, block: BlockId) -> i64 {
        self.map.blocks[usize::from(block)].id
    }

    /// The size of the block, or of the data in a whole erasure-coded group.
    #[inline]
    pub(crate) fn block_bytes(&self, block: BlockId) -> u64 {
        self.map.blocks[usize::from(block)].bytes
    }

    /// How many replicas or fragments the block should have.
    #[inline]
    pub(crate) fn replicas_wanted(&self, block: BlockId) -> u16 {
        self.map.blocks[usize::from(block)].wanted
    }

    /// How many the NameNode counted as live, before the plan.
    #[inline]
    pub(crate) fn replicas_live(&self, block: BlockId) -> u16 {
        self.map.blocks[usize::from(block)].live
    }

    /// Takes a binary search.
    pub(crate) fn file_of(&self, block: BlockId) -> FileId {
        self.map.file_of(block.into()).into()
    }

    /// Like [`Self::coding_of`]. It spares the search for the file where no file is erasure-coded.
    pub(crate) fn coding_of_block(&self, block: BlockId) -> Option<Coding> {
        if self.map.codings.is_empty() {
            return None;
        }
        self.coding_of(self.file_of(block))
    }

    #[inline]
    pub(crate) fn is_being_written(&self, file: FileId, block: BlockId) -> bool {
        self.map.is_being_written(file.into(), block.into())
    }

    /// All of the block's slots, the vacant ones too.
    #[inline]
    pub(crate) fn slots_of(&self, block: BlockId) -> impl Iterator<Item = SlotId> + use<> {
        self.map.slots_of(block.into()).map(SlotId::from)
    }

    /// What is in each of the block's slots.
    #[inline]
    pub(crate) fn replicas_of(&self, block: BlockId) -> &[Replica] {
        &self.map.replicas[self.map.slots_of(block.into())]
    }

    pub(crate) fn replicas_of_mut(&mut self, block: BlockId) -> &mut [Replica] {
        let slots = self.map.slots_of(block.into());
        &mut self.map.replicas[slots]
    }
}

// Replicas.
impl Blocks {
    #[inline]
    pub(crate) fn replica(&self, slot: SlotId) -> Replica {
        self.map.replicas[usize::from(slot)]
    }

    pub(crate) fn replica_mut(&mut self, slot: SlotId) -> &mut Replica {
        &mut self.map.replicas[usize::from(slot)]
    }

    /// The DataNode that holds the replica in a slot. It means nothing for a vacant slot.
    #[inline]
    pub(crate) fn holder_id(&self, slot: SlotId) -> DataNodeId {
        self.replica(slot).node.into()
    }

    /// The size of the block, or of this fragment if the block is an erasure-coded group.
    #[inline]
    pub(crate) fn replica_bytes(
        &self,
        block: BlockId,
        slot: SlotId,
        coding: Option<Coding>,
    ) -> u64 {
        self.map.replica_bytes(block.into(), slot.into(), coding)
    }

    /// Which fragment of its group a slot holds: data fragments come first, then parity. Only the
    /// slots of erasure-coded groups have an index.
    pub(crate) fn fragment_index(&self, slot: SlotId) -> u8 {
        self.map.fragments[usize::from(slot)]
    }

    pub(crate) fn is_fragment_unknown(&self, slot: SlotId) -> bool {
        self.fragment_index(slot) == UNKNOWN_FRAGMENT
    }
}
