//! Packs the files and blocks that fsck lists into a block map.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::lines::{BlockLine, FileLine, Location};
use super::snapshot_folder;
use crate::hadoop::blocks::{
    Block, BlockMap, BlockPool, Coding, File, Holder, PoolSet, Replica, Standing, Storage,
};

const MOST_BLOCKS: usize = 500_000_000;
/// Leaves numbers for DataNodes that hold nothing.
const MOST_HOLDERS: usize = 30_000;
/// HDFS's own limit, `dfs.replication.max`, is 512 by default.
const MOST_REPLICAS: usize = 2048;
/// An exbibyte. Sums of replicas must not overflow.
const MOST_BYTES: u64 = 1 << 60;

/// Why a block cannot be taken.
pub(super) enum Refusal {
    Damaged,
    TooLarge,
}

/// The file whose blocks are being listed.
#[derive(Default)]
struct ListedFile {
    path: String,
    replication: Option<u16>,
    coding: Option<Coding>,
    is_open: bool,
    is_kept: bool,
    is_in_snapshot: bool,
    /// A file joins the map with its first block, so that a snapshot that adds nothing costs nothing.
    is_in_map: bool,
    /// By block id, the replication that a warning has named.
    targets: FxHashMap<i64, u16>,
}

#[derive(Default)]
pub(super) struct Builder {
    pub map: BlockMap,
    file: ListedFile,
    holders: FxHashMap<String, u16>,
    /// By pool.
    directories: Vec<FxHashMap<String, u32>>,
    /// By pool and id, the highest replication that a snapshot has shown so far.
    in_snapshots: FxHashMap<(u8, i64), u16>,
    bytes: u64,
}

impl Builder {
    /// Lets the tables go that only reading needs.
    pub(super) fn into_map(self) -> BlockMap {
        self.map
    }

    pub(super) fn begin_file(&mut self, path: &str, header: &FileLine<'_>, is_kept: bool) {
        let file = &mut self.file;
        path.clone_into(&mut file.path);
        file.replication = header.replication;
        file.coding = header.coding;
        file.is_open = header.is_open;
        file.is_kept = is_kept;
        file.is_in_snapshot = snapshot_folder(path).is_some();
        file.is_in_map = false;
        file.targets.clear();
    }

    pub(super) fn note_target(&mut self, block_id: i64, replication: u16) {
        self.file.targets.insert(block_id, replication);
    }

    /// Returns the block's pool. A refusal leaves the map whole.
    pub(super) fn add_block(
        &mut self,
        block: &BlockLine<'_>,
        locations: &str,
    ) -> Result<usize, Refusal> {
        let pool = self.pool_number(block.pool)?;
        let first_replica = self.map.replicas.len();
        let added = self
            .add_replicas(block, locations, pool)
            .and_then(|()| self.keep_block(block, first_replica, pool));
        if !matches!(added, Ok(true)) {
            self.map.replicas.truncate(first_replica);
            self.map.fragments.truncate(first_replica);
        }
        added.map(|_| usize::from(pool))
    }

    fn pool_number(&mut self, id: &str) -> Result<u8, Refusal> {
        let pools = &mut self.map.pools;
        if let Some(number) = pools.iter().rposition(|pool| pool.id == id) {
            return Ok(number as u8);
        }
        if pools.len() == PoolSet::CAPACITY {
            return Err(Refusal::TooLarge);
        }

        pools.push(BlockPool {
            id: id.to_owned(),
            datanode_count: None,
        });
        self.directories.push(FxHashMap::default());
        Ok(pools.len() as u8 - 1)
    }

    fn add_replicas(
        &mut self,
        block: &BlockLine<'_>,
        mut locations: &str,
        pool: u8,
    ) -> Result<(), Refusal> {
        let first = self.map.replicas.len();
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
            if map.replicas.len() - first > MOST_REPLICAS {
                return Err(Refusal::TooLarge);
            }
        }
        Ok(())
    }

    fn holder_number(&mut self, location: &Location<'_>) -> Result<u16, Refusal> {
        if let Some(&number) = self.holders.get(location.address) {
            return Ok(number);
        }
        if self.map.holders.len() == MOST_HOLDERS {
            return Err(Refusal::TooLarge);
        }

        let number = self.map.holders.len() as u16;
        self.holders.insert(location.address.to_owned(), number);
        self.map.holders.push(Holder {
            address: location.address.to_owned(),
            location: location.rack.map(str::to_owned),
            upgrade_domain: location.upgrade_domain.map(str::to_owned),
            ..Holder::default()
        });
        Ok(number)
    }

    /// Returns whether the block, whose replicas have just been added, stays in the map.
    fn keep_block(
        &mut self,
        block: &BlockLine<'_>,
        first_replica: usize,
        pool: u8,
    ) -> Result<bool, Refusal> {
        let listed = self.map.replicas.len() - first_replica;
        let wanted = self.wanted(block, listed);
        if !self.file.is_kept || self.repeats_a_snapshot(pool, block.id, wanted) {
            return Ok(false);
        }

        let vacancies = match self.file.coding {
            Some(_) => 0,
            None => usize::from(wanted.saturating_sub(block.live)),
        };
        if vacancies > MOST_REPLICAS || self.map.blocks.len() >= MOST_BLOCKS {
            return Err(Refusal::TooLarge);
        }
        let bytes = self.bytes + block.bytes * (listed + vacancies) as u64;
        if bytes > MOST_BYTES {
            return Err(Refusal::TooLarge);
        }
        let first_replica = u32::try_from(first_replica).map_err(|_| Refusal::TooLarge)?;

        if !self.file.is_in_map {
            self.add_file(pool)?;
        }
        if let Some(file) = self.map.files.last_mut() {
            file.is_open |= block.is_being_written;
        }
        let vacant = Replica {
            node: 0,
            storage: Storage::Disk,
            standing: Standing::Vacant,
        };
        self.map
            .replicas
            .extend(std::iter::repeat_n(vacant, vacancies));
        self.map.blocks.push(Block {
            id: block.id,
            bytes: block.bytes,
            first_replica,
            wanted,
            live: block.live,
        });
        self.bytes = bytes;
        Ok(true)
    }

    fn wanted(&self, block: &BlockLine<'_>, listed: usize) -> u16 {
        if let Some(coding) = self.file.coding {
            // The length of a group that is being written is not known yet.
            let data = if block.is_being_written {
                coding.data
            } else {
                coding.data_fragments(block.bytes)
            };
            return data + coding.parity;
        }

        // Hadoop 2 states no target while leaving replicas make up the number. Up to the usual three, they are taken to.
        let stated = self.file.replication;
        stated
            .or_else(|| self.file.targets.get(&block.id).copied())
            .unwrap_or(block.live.max(listed.clamp(1, 3) as u16))
    }

    /// A hundred snapshots list most blocks a hundred times, which would not fit in memory.
    fn repeats_a_snapshot(&mut self, pool: u8, id: i64, wanted: u16) -> bool {
        if !self.file.is_in_snapshot {
            return false;
        }
        match self.in_snapshots.entry((pool, id)) {
            Entry::Occupied(seen) if *seen.get() >= wanted => true,
            entry => {
                entry.insert_entry(wanted);
                false
            }
        }
    }

    fn add_file(&mut self, pool: u8) -> Result<(), Refusal> {
        let map = &mut self.map;
        let mut coding = 0;
        if let Some(own) = self.file.coding {
            if !map.codings.contains(&own) {
                map.codings.push(own);
            }
            let earlier = map.codings.iter().take_while(|&&known| known != own);
            coding = u8::try_from(earlier.count() + 1).map_err(|_| Refusal::TooLarge)?;
        }
        let name_start = u32::try_from(map.file_names.len()).map_err(|_| Refusal::TooLarge)?;

        let path = &self.file.path;
        let (folder, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
        let directories = &mut self.directories[usize::from(pool)];
        let directory = directories.get(folder).copied().unwrap_or_else(|| {
            let number = map.directories.len() as u32;
            map.directories.push(folder.to_owned());
            directories.insert(folder.to_owned(), number);
            number
        });

        map.files.push(File {
            first_block: map.blocks.len() as u32,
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

/// Hadoop 3.0 does not say which fragment is which, and no release does while they are being written.
fn fragment_index(block: &BlockLine<'_>, location: &Location<'_>) -> Option<u8> {
    match location.fragment_id {
        Some(id) => u8::try_from(id.checked_sub(block.id)?).ok(),
        None => Some(u8::MAX),
    }
}
