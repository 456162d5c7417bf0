//! Packs the files and blocks that fsck lists into a block map.
//!
//! The map numbers things with small integers, so every limit on its size is checked here.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::block_line::BlockLine;
use super::file_line::{FileLine, UnderReplicated};
use super::location::Location;
use super::paths::snapshot_folder;
use super::repeats::BlockName;
use crate::hadoop::blocks::{
    Block, BlockMap, BlockPool, Coding, File, Holder, PoolSet, Replica, Standing, Storage,
};
use crate::names::is_address_with_port;

/// Keeps the numbers of blocks, files and directories within 32 bits. Memory runs out before this.
const MOST_BLOCKS: usize = 500_000_000;
/// DataNodes are numbered in 16 bits, and this leaves numbers for those that hold nothing.
const MOST_HOLDERS: usize = 30_000;
/// Of one block. HDFS's own limit, `dfs.replication.max`, is 512 by default.
const MOST_REPLICAS: usize = 2048;
/// An exbibyte for all replicas together, so that no sum of them overflows.
const MOST_BYTES: u64 = 1 << 60;
/// The default of `dfs.replication`.
const USUAL_REPLICATION: usize = 3;
/// The index of a fragment whose place in its group is not stated.
const UNKNOWN_FRAGMENT: u8 = u8::MAX;

/// The slot of a replica that a block lacks. Its node and storage mean nothing yet.
const VACANCY: Replica = Replica {
    node: 0,
    storage: Storage::Disk,
    standing: Standing::Vacant,
};

/// Why a block cannot be taken.
#[derive(Clone, Copy)]
pub(super) enum Refusal {
    /// Its line cannot be parsed.
    Damaged,
    /// The map would pass one of its limits.
    TooLarge,
}

/// The file whose blocks are being listed.
#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
struct ListedFile {
    path: String,
    replication: Option<u16>,
    coding: Option<Coding>,
    is_open: bool,
    /// If not, its blocks are dropped. They still show which DataNodes and pools exist.
    is_in_subtree: bool,
    is_in_snapshot: bool,
    /// A file joins the map with its first block, so a snapshot that adds nothing costs nothing.
    is_in_map: bool,
    /// By block id, the replication that a warning has named.
    targets: FxHashMap<i64, u16>,
}

/// A block map that grows, with the lookup tables that only reading needs.
#[derive(Default)]
pub(super) struct Builder {
    pub map: BlockMap,
    file: ListedFile,
    /// Positions in `map.holders`, by address.
    holder_numbers: FxHashMap<String, u16>,
    /// For each pool, positions in `map.directories` by path.
    directory_numbers: Vec<FxHashMap<String, u32>>,
    /// The highest replication with which a snapshot has listed each block so far.
    replication_in_snapshots: FxHashMap<BlockName, u16>,
    /// Of all replicas in the map, the missing ones included.
    total_bytes: u64,
}

impl Builder {
    pub(super) fn into_map(self) -> BlockMap {
        self.map
    }

    /// Starts the file that the next blocks belong to. It reuses the last file's memory.
    pub(super) fn begin_file(&mut self, path: &str, header: &FileLine<'_>, is_in_subtree: bool) {
        let file = &mut self.file;
        path.clone_into(&mut file.path);
        file.replication = header.replication;
        file.coding = header.coding;
        file.is_open = header.is_open;
        file.is_in_subtree = is_in_subtree;
        file.is_in_snapshot = snapshot_folder(path).is_some();
        file.is_in_map = false;
        file.targets.clear();
    }

    /// Remembers a warning until its block's line comes.
    pub(super) fn note_target(&mut self, warning: UnderReplicated) {
        let targets = &mut self.file.targets;
        targets.insert(warning.block_id, warning.target_replicas);
    }

    /// Adds a block of the present file, and returns the number of its pool. A block that is
    /// refused, or not needed, leaves none of its replicas behind.
    pub(super) fn add_block(
        &mut self,
        block: &BlockLine<'_>,
        locations: &str,
    ) -> Result<usize, Refusal> {
        let pool = self.pool_number(block.pool)?;
        let first_replica = self.map.replicas.len();

        let is_kept = self
            .add_replicas(block, locations, pool)
            .and_then(|()| self.keep_if_needed(block, first_replica, pool));
        if !matches!(is_kept, Ok(true)) {
            self.map.replicas.truncate(first_replica);
            self.map.fragments.truncate(first_replica);
        }
        is_kept.map(|_| usize::from(pool))
    }

    /// The pool's position in `map.pools`, where it is added if it is new.
    fn pool_number(&mut self, id: &str) -> Result<u8, Refusal> {
        let pools = &mut self.map.pools;
        if let Some(number) = pools.iter().rposition(|pool| pool.id == id) {
            return narrow(number);
        }
        if !id.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Refusal::Damaged);
        }
        if pools.len() == PoolSet::CAPACITY {
            return Err(Refusal::TooLarge);
        }

        let number = narrow(pools.len())?;
        pools.push(BlockPool {
            id: id.to_owned(),
            datanode_count: None,
        });
        self.directory_numbers.push(FxHashMap::default());
        Ok(number)
    }

    /// Appends a replica to the map for each entry of the list.
    fn add_replicas(
        &mut self,
        block: &BlockLine<'_>,
        mut locations: &str,
        pool: u8,
    ) -> Result<(), Refusal> {
        let first_replica = self.map.replicas.len();
        while !locations.is_empty() {
            let location = Location::take(&mut locations).ok_or(Refusal::Damaged)?;
            let node = self.holder_number(&location)?;
            let storage = location.storage.unwrap_or(Storage::Disk);

            let map = &mut self.map;
            let holder = &mut map.holders[usize::from(node)];
            holder.storages |= storage.bit();
            holder.pools.add(usize::from(pool));
            map.lacks_storage_types |= location.storage.is_none();

            if self.file.coding.is_some() {
                let index = fragment_index(block, &location).ok_or(Refusal::Damaged)?;
                // Replicas of other files get an entry only once a fragment comes after them.
                map.fragments.resize(map.replicas.len(), 0);
                map.fragments.push(index);
            }

            let standing = if location.is_spent {
                Standing::Spent
            } else {
                Standing::Live
            };
            map.replicas.push(Replica {
                node,
                storage,
                standing,
            });
            if map.replicas.len() - first_replica > MOST_REPLICAS {
                return Err(Refusal::TooLarge);
            }
        }
        Ok(())
    }

    /// The DataNode's position in `map.holders`, where it is added if it is new.
    fn holder_number(&mut self, location: &Location<'_>) -> Result<u16, Refusal> {
        if let Some(&number) = self.holder_numbers.get(location.address) {
            return Ok(number);
        }
        // Taken for another DataNode, a damaged address would hide that two replicas share a host.
        if !is_address_with_port(location.address) {
            return Err(Refusal::Damaged);
        }
        if self.map.holders.len() == MOST_HOLDERS {
            return Err(Refusal::TooLarge);
        }

        let number = narrow(self.map.holders.len())?;
        let address = location.address.to_owned();
        self.holder_numbers.insert(address.clone(), number);
        self.map.holders.push(Holder {
            address,
            location: location.rack.map(str::to_owned),
            upgrade_domain: location.upgrade_domain.map(str::to_owned),
            ..Holder::default()
        });
        Ok(number)
    }

    /// Adds the block whose replicas have just been appended, with a vacant slot for each that it
    /// lacks. Returns `false`, and adds nothing, if the map does not need the block.
    fn keep_if_needed(
        &mut self,
        block: &BlockLine<'_>,
        first_replica: usize,
        pool: u8,
    ) -> Result<bool, Refusal> {
        let listed = self.map.replicas.len() - first_replica;
        let wanted = self.wanted_replicas(block, listed);
        let name = BlockName { pool, id: block.id };
        if !self.file.is_in_subtree || self.repeats_a_snapshot(name, wanted) {
            return Ok(false);
        }

        // A lost fragment cannot be copied from anywhere, so it gets no slot.
        let vacancies = match self.file.coding {
            Some(_) => 0,
            None => usize::from(wanted.saturating_sub(block.live)),
        };
        if vacancies > MOST_REPLICAS || self.map.blocks.len() >= MOST_BLOCKS {
            return Err(Refusal::TooLarge);
        }
        let total_bytes = self.total_bytes + block.bytes * (listed + vacancies) as u64;
        if total_bytes > MOST_BYTES {
            return Err(Refusal::TooLarge);
        }
        let first_replica = narrow(first_replica)?;

        if !self.file.is_in_map {
            self.add_file(pool)?;
        }
        let map = &mut self.map;
        if let Some(file) = map.files.last_mut() {
            file.is_open |= block.is_being_written;
        }
        map.replicas.extend(std::iter::repeat_n(VACANCY, vacancies));
        map.blocks.push(Block {
            id: block.id,
            bytes: block.bytes,
            first_replica,
            wanted,
            live: block.live,
        });
        self.total_bytes = total_bytes;
        Ok(true)
    }

    /// How many replicas the block should have; for an erasure-coded group, fragments.
    fn wanted_replicas(&self, block: &BlockLine<'_>, listed: usize) -> u16 {
        if let Some(coding) = self.file.coding {
            // The length of a group that is being written is not known yet.
            let data = if block.is_being_written {
                coding.data
            } else {
                coding.data_fragments(block.bytes)
            };
            return data + coding.parity;
        }

        if let Some(replication) = self.file.replication {
            return replication;
        }
        if let Some(&target) = self.file.targets.get(&block.id) {
            return target;
        }

        // Hadoop 2 gives no warning while replicas on decommissioning nodes make up the number.
        // So those that are listed but not live are taken to be wanted too, up to the usual count.
        let wanted_of_listed = listed.clamp(1, USUAL_REPLICATION) as u16;
        block.live.max(wanted_of_listed)
    }

    /// Whether this is a snapshot's listing of a block that an earlier snapshot has listed with at
    /// least this replication. If it is a snapshot's but not such a repeat, it is remembered.
    ///
    /// These repeats are dropped at once, because a hundred snapshots list most blocks a hundred
    /// times, which would not fit in memory. `repeats` drops the others at the end.
    fn repeats_a_snapshot(&mut self, name: BlockName, wanted: u16) -> bool {
        if !self.file.is_in_snapshot {
            return false;
        }
        match self.replication_in_snapshots.entry(name) {
            Entry::Occupied(seen) if *seen.get() >= wanted => true,
            entry => {
                entry.insert_entry(wanted);
                false
            }
        }
    }

    /// Adds the present file to the map, just before its first block.
    fn add_file(&mut self, pool: u8) -> Result<(), Refusal> {
        let map = &mut self.map;
        let coding = coding_number(&mut map.codings, self.file.coding)?;
        let name_start = narrow(map.file_names.len())?;

        let path = &self.file.path;
        let after_last_slash = path.rfind('/').map_or(0, |slash| slash + 1);
        let (folder, name) = path.split_at(after_last_slash);
        let numbers = &mut self.directory_numbers[usize::from(pool)];
        let directory = if let Some(&known) = numbers.get(folder) {
            known
        } else {
            let new = narrow(map.directories.len())?;
            map.directories.push(folder.to_owned());
            numbers.insert(folder.to_owned(), new);
            new
        };

        map.files.push(File {
            first_block: narrow(map.blocks.len())?,
            directory,
            name_start,
            coding,
            pool,
            is_open: self.file.is_open,
        });
        map.file_names.push_str(name);
        self.file.is_in_map = true;
        Ok(())
    }
}

/// The value for [`File::coding`]. A policy that is new is added to `known`.
fn coding_number(known: &mut Vec<Coding>, coding: Option<Coding>) -> Result<u8, Refusal> {
    let Some(coding) = coding else {
        return Ok(0);
    };
    if let Some(position) = known.iter().position(|&other| other == coding) {
        return narrow(position + 1);
    }

    known.push(coding);
    narrow(known.len())
}

/// A fragment's place in its group, which is how far its id lies above the group's. Hadoop 3.0 does
/// not give the id, and no release does while the group is being written.
fn fragment_index(block: &BlockLine<'_>, location: &Location<'_>) -> Option<u8> {
    match location.fragment_id {
        Some(id) => u8::try_from(id.checked_sub(block.id)?).ok(),
        None => Some(UNKNOWN_FRAGMENT),
    }
}

/// A position, as one of the map's small integers.
fn narrow<T: TryFrom<usize>>(position: usize) -> Result<T, Refusal> {
    T::try_from(position).map_err(|_| Refusal::TooLarge)
}
