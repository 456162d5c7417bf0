//! Every block and where it is, packed tightly enough for tens of millions.

use std::ops::Range;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Storage {
    Disk,
    Ssd,
    Archive,
    Nvdimm,
    /// In memory, provided from outside, or unknown to us. Such replicas are never moved.
    Other,
}

impl Storage {
    pub(crate) const MOVABLE: [Self; 4] = [Self::Disk, Self::Ssd, Self::Archive, Self::Nvdimm];

    /// From Hadoop's name for it.
    pub(crate) fn named(name: &str) -> Self {
        let names = ["DISK", "SSD", "ARCHIVE", "NVDIMM"];
        let known = names
            .iter()
            .position(|known| name.eq_ignore_ascii_case(known));
        known.map_or(Self::Other, |at| Self::MOVABLE[at])
    }

    pub(crate) fn bit(self) -> u8 {
        1 << self as u8
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    Live,
    /// Live once the plan has put it there.
    Planned,
    /// Listed, but corrupt, surplus or on its way out. Its node cannot take the block again.
    Spent,
    /// No replica yet: room for a copy.
    Vacant,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Replica {
    pub node: u16,
    pub storage: Storage,
    pub standing: Standing,
}

impl Replica {
    pub(crate) fn counts(self) -> bool {
        matches!(self.standing, Standing::Live | Standing::Planned)
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Block {
    pub id: i64,
    pub bytes: u64,
    pub first_replica: u32,
    /// Replicas that it should have; for an erasure-coded group, fragments.
    pub wanted: u16,
    /// How many the NameNode counts as live.
    pub live: u16,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct File {
    pub first_block: u32,
    pub directory: u32,
    pub name_start: u32,
    /// An index into the coding policies, plus one; 0 for a replicated file.
    pub coding: u8,
    /// An index into the block pools.
    pub pool: u8,
    pub is_open: bool,
}

/// An erasure coding policy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Coding {
    pub data: u16,
    pub parity: u16,
    pub cell_bytes: u64,
}

impl Coding {
    /// A group shorter than one stripe has fewer data fragments.
    pub(crate) fn data_fragments(self, group_bytes: u64) -> u16 {
        group_bytes
            .div_ceil(self.cell_bytes)
            .clamp(1, self.data.into()) as u16
    }

    pub(crate) fn fragment_bytes(self, group_bytes: u64, index: u8) -> u64 {
        let stripe = self.cell_bytes * u64::from(self.data);
        // Parity is as long as the first data fragment.
        let cells_before = if u16::from(index) < self.data {
            u64::from(index)
        } else {
            0
        };
        let in_last_stripe = (group_bytes % stripe)
            .saturating_sub(cells_before * self.cell_bytes)
            .min(self.cell_bytes);
        group_bytes / stripe * self.cell_bytes + in_last_stripe
    }
}

/// One nameservice's blocks. Each pool numbers its own, so equal ids in two are two blocks.
#[derive(Debug, Clone)]
pub(crate) struct BlockPool {
    pub id: String,
    /// The live DataNodes that its summary counts.
    pub datanode_count: Option<usize>,
}

/// Some of the block pools, by their numbers.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PoolSet(u128);

impl PoolSet {
    pub(crate) const CAPACITY: usize = u128::BITS as usize;

    pub(crate) fn of(pool: usize) -> Self {
        Self(1 << pool)
    }

    pub(crate) fn contains(self, pool: usize) -> bool {
        self.0 >> pool & 1 == 1
    }

    pub(crate) fn add(&mut self, pool: usize) {
        self.add_all(Self::of(pool));
    }

    pub(crate) fn add_all(&mut self, pools: Self) {
        self.0 |= pools.0;
    }
}

/// A DataNode as fsck shows it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Holder {
    pub address: String,
    pub location: Option<String>,
    pub upgrade_domain: Option<String>,
    /// The [`Storage::bit`] of every type seen on it.
    pub storages: u8,
    /// Those of which it holds a replica.
    pub pools: PoolSet,
}

/// The blocks that fsck listed.
#[derive(Debug, Default)]
pub struct BlockMap {
    pub(crate) pools: Vec<BlockPool>,
    /// Several nameservices were asked, and they need not have the same DataNodes.
    pub(crate) is_federated: bool,
    pub(crate) holders: Vec<Holder>,
    pub(crate) directories: Vec<String>,
    pub(crate) file_names: String,
    pub(crate) files: Vec<File>,
    pub(crate) blocks: Vec<Block>,
    pub(crate) replicas: Vec<Replica>,
    /// Each replica's index in its erasure-coded group. It ends at the last replica that has one.
    pub(crate) fragments: Vec<u8>,
    pub(crate) codings: Vec<Coding>,
    /// The most live DataNodes that a summary counts.
    pub(crate) datanode_count: Option<usize>,
    /// The subtrees that are listed whole.
    pub(crate) paths: Vec<String>,
    pub(crate) lacks_storage_types: bool,
    /// A sentence on each part of the subtree that is not in the map.
    pub(crate) not_read: Vec<String>,
}

impl BlockMap {
    pub(crate) fn blocks_of(&self, file: usize) -> Range<usize> {
        let end = self
            .files
            .get(file + 1)
            .map_or(self.blocks.len(), |next| next.first_block as usize);
        self.files[file].first_block as usize..end
    }

    /// Each file's number with that of each of its blocks.
    pub(crate) fn every_block(&self) -> impl Iterator<Item = (usize, usize)> {
        let of_file = |file: usize| self.blocks_of(file).map(move |block| (file, block));
        (0..self.files.len()).flat_map(of_file)
    }

    pub(crate) fn file_of(&self, block: usize) -> usize {
        self.files
            .partition_point(|file| file.first_block as usize <= block)
            - 1
    }

    /// Positions in `replicas`.
    pub(crate) fn slots_of(&self, block: usize) -> Range<usize> {
        let end = self
            .blocks
            .get(block + 1)
            .map_or(self.replicas.len(), |next| next.first_replica as usize);
        self.blocks[block].first_replica as usize..end
    }

    pub(crate) fn coding_of(&self, file: usize) -> Option<Coding> {
        usize::from(self.files[file].coding)
            .checked_sub(1)
            .map(|index| self.codings[index])
    }

    pub(crate) fn replica_bytes(&self, block: usize, slot: usize, coding: Option<Coding>) -> u64 {
        let bytes = self.blocks[block].bytes;
        coding.map_or(bytes, |coding| {
            coding.fragment_bytes(bytes, self.fragments[slot])
        })
    }

    /// The directory, with its last slash, and the name.
    pub(crate) fn path_of(&self, file: usize) -> (&str, &str) {
        let end = self
            .files
            .get(file + 1)
            .map_or(self.file_names.len(), |next| next.name_start as usize);
        let File {
            directory,
            name_start,
            ..
        } = self.files[file];
        (
            &self.directories[directory as usize],
            &self.file_names[name_start as usize..end],
        )
    }

    pub(crate) fn is_being_written(&self, file: usize, block: usize) -> bool {
        self.files[file].is_open && block + 1 == self.blocks_of(file).end
    }
}
