//! Every block and where it is, packed tightly enough for tens of millions.
//!
//! There are three flat lists: files, blocks and replicas. A file stores only the position of its
//! first block, and its blocks end where the next file's begin. A block does the same for its
//! replicas. A position in the list of replicas is called a slot.
//!
//! An erasure-coded file has groups of fragments in place of blocks with replicas. A group is
//! stored as a block, and each of its fragments as a replica.

use std::ops::Range;

/// The storage type of the disk that a replica is on.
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

    /// From Hadoop's name for it, in either case.
    pub(crate) fn named(name: &str) -> Self {
        const NAMES: [(&str, Storage); 4] = [
            ("DISK", Storage::Disk),
            ("SSD", Storage::Ssd),
            ("ARCHIVE", Storage::Archive),
            ("NVDIMM", Storage::Nvdimm),
        ];

        for (known, storage) in NAMES {
            if name.eq_ignore_ascii_case(known) {
                return storage;
            }
        }
        Self::Other
    }

    /// The type that a copy of such a replica goes to. One in memory or outside HDFS goes to a disk.
    pub(crate) fn of_copy(self) -> Self {
        match self {
            Self::Other => Self::Disk,
            movable => movable,
        }
    }

    /// Its bit in a set of types, such as [`Holder::storages`].
    pub(crate) fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// Whether a slot holds a replica that can be relied on.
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

/// One slot of a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Replica {
    /// A position in [`BlockMap::holders`].
    pub node: u16,
    pub storage: Storage,
    pub standing: Standing,
}

impl Replica {
    /// Whether it adds to the block's safety, now or once the plan has run.
    pub(crate) fn counts(self) -> bool {
        matches!(self.standing, Standing::Live | Standing::Planned)
    }
}

/// One block, or one erasure-coded group.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Block {
    /// HDFS's id for it, which is unique within its pool.
    pub id: i64,
    /// The length of its data. For a group that is all data fragments together.
    pub bytes: u64,
    /// A position in [`BlockMap::replicas`].
    pub first_replica: u32,
    /// Replicas that it should have; for an erasure-coded group, fragments.
    pub wanted: u16,
    /// How many the NameNode counts as live.
    pub live: u16,
}

/// One file of HDFS.
#[derive(Debug, Clone, Copy)]
pub(crate) struct File {
    /// A position in [`BlockMap::blocks`].
    pub first_block: u32,
    /// A position in [`BlockMap::directories`].
    pub directory: u32,
    /// A byte offset in [`BlockMap::file_names`].
    pub name_start: u32,
    /// A position in [`BlockMap::codings`], plus one; 0 for a replicated file.
    pub coding: u8,
    /// A position in [`BlockMap::pools`].
    pub pool: u8,
    /// It is open for writing.
    pub is_open: bool,
}

/// An erasure coding policy. Data is dealt to a group's data fragments a cell at a time, and one
/// round of cells is a stripe.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Coding {
    /// The data fragments of a full group.
    pub data: u16,
    /// The parity fragments, which is how many fragments a group can lose.
    pub parity: u16,
    pub cell_bytes: u64,
}

impl Coding {
    /// How many data fragments a group of this length has. One shorter than a stripe has fewer.
    pub(crate) fn data_fragments(self, group_bytes: u64) -> u16 {
        let cells = group_bytes.div_ceil(self.cell_bytes).max(1);
        u16::try_from(cells).map_or(self.data, |cells| cells.min(self.data))
    }

    /// The length of a group's fragment number `index`. The data fragments come first.
    pub(crate) fn fragment_bytes(self, group_bytes: u64, index: u8) -> u64 {
        let stripe_bytes = self.cell_bytes * u64::from(self.data);
        let in_whole_stripes = group_bytes / stripe_bytes * self.cell_bytes;

        // A parity fragment is as long as the first data fragment.
        let is_data = u16::from(index) < self.data;
        let cells_before = if is_data { u64::from(index) } else { 0 };
        let in_last_stripe = (group_bytes % stripe_bytes)
            .saturating_sub(cells_before * self.cell_bytes)
            .min(self.cell_bytes);

        in_whole_stripes + in_last_stripe
    }
}

/// One nameservice's blocks. Each pool numbers its own, so equal ids in two are two blocks.
#[derive(Debug, Clone)]
pub(crate) struct BlockPool {
    /// As fsck prints it: `BP-…`.
    pub id: String,
    /// The live DataNodes that its summary counts.
    pub datanode_count: Option<usize>,
}

/// Some of the block pools, as one bit for each position in [`BlockMap::pools`].
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PoolSet(u128);

impl PoolSet {
    /// The most pools that a map can have.
    pub(crate) const CAPACITY: usize = u128::BITS as usize;

    /// The set of this pool alone.
    pub(crate) fn of(pool: usize) -> Self {
        Self(1 << pool)
    }

    pub(crate) fn contains(self, pool: usize) -> bool {
        (self.0 >> pool) & 1 == 1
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
    /// `ip:port`.
    pub address: String,
    /// Where the NameNode believes it is, if fsck ran with `-racks`.
    pub location: Option<String>,
    pub upgrade_domain: Option<String>,
    /// The [`Storage::bit`] of every type seen on it.
    pub storages: u8,
    /// Those of which it holds a replica.
    pub pools: PoolSet,
}

/// The blocks that fsck listed, with their files and replicas. It is made by
/// [`BlockMap::read_fsck`], and is the input of [`plan`](crate::plan::plan).
#[derive(Debug, Default)]
pub struct BlockMap {
    pub(crate) pools: Vec<BlockPool>,
    /// Several nameservices were asked, and they need not have the same DataNodes.
    pub(crate) is_federated: bool,
    pub(crate) holders: Vec<Holder>,
    /// Each with a slash at its end.
    pub(crate) directories: Vec<String>,
    /// All files' names without their directories, one after another.
    pub(crate) file_names: String,
    pub(crate) files: Vec<File>,
    pub(crate) blocks: Vec<Block>,
    pub(crate) replicas: Vec<Replica>,
    /// By slot, a fragment's index in its group. The list may end at the last fragment.
    pub(crate) fragments: Vec<u8>,
    pub(crate) codings: Vec<Coding>,
    /// The most live DataNodes that a summary counts.
    pub(crate) datanode_count: Option<usize>,
    /// The subtrees that are listed whole.
    pub(crate) paths: Vec<String>,
    /// Some replica was listed without its storage type, and is taken to be on a disk.
    pub(crate) lacks_storage_types: bool,
    /// A sentence on each part of the subtree that is not in the map.
    pub(crate) not_read: Vec<String>,
}

impl BlockMap {
    /// The positions of a file's blocks.
    pub(crate) fn blocks_of(&self, file: usize) -> Range<usize> {
        let start = self.files[file].first_block as usize;
        match self.files.get(file + 1) {
            Some(next) => start..next.first_block as usize,
            None => start..self.blocks.len(),
        }
    }

    /// The positions `(file, block)` of every block, in order.
    pub(crate) fn every_block(&self) -> impl Iterator<Item = (usize, usize)> {
        let of_file = |file: usize| self.blocks_of(file).map(move |block| (file, block));
        (0..self.files.len()).flat_map(of_file)
    }

    /// The position of a block's file, by binary search.
    pub(crate) fn file_of(&self, block: usize) -> usize {
        let starts_by_then = |file: &File| file.first_block as usize <= block;
        self.files.partition_point(starts_by_then) - 1
    }

    /// The positions of a block's replicas.
    pub(crate) fn slots_of(&self, block: usize) -> Range<usize> {
        let start = self.blocks[block].first_replica as usize;
        match self.blocks.get(block + 1) {
            Some(next) => start..next.first_replica as usize,
            None => start..self.replicas.len(),
        }
    }

    /// `None` for a replicated file.
    pub(crate) fn coding_of(&self, file: usize) -> Option<Coding> {
        let position = usize::from(self.files[file].coding).checked_sub(1)?;
        Some(self.codings[position])
    }

    /// The room that the replica in `slot` takes. `coding` is that of the block's file.
    pub(crate) fn replica_bytes(&self, block: usize, slot: usize, coding: Option<Coding>) -> u64 {
        let bytes = self.blocks[block].bytes;
        match coding {
            Some(coding) => coding.fragment_bytes(bytes, self.fragments[slot]),
            None => bytes,
        }
    }

    /// A file's directory, with its last slash, and then its name.
    pub(crate) fn path_of(&self, file: usize) -> (&str, &str) {
        let name_start = self.files[file].name_start as usize;
        let name = match self.files.get(file + 1) {
            Some(next) => &self.file_names[name_start..next.name_start as usize],
            None => &self.file_names[name_start..],
        };

        let directory = self.files[file].directory as usize;
        (&self.directories[directory], name)
    }

    /// Only the last block of an open file can still grow.
    pub(crate) fn is_being_written(&self, file: usize, block: usize) -> bool {
        self.files[file].is_open && block + 1 == self.blocks_of(file).end
    }
}
