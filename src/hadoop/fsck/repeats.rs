//! Keeps one listing of each block that fsck has listed more than once.
//!
//! A snapshot lists the blocks of its files again, and so does a file that is renamed while fsck
//! runs. Positions are narrowed to the map's small integers with `as` here: the builder has checked
//! that they fit, and dropping blocks only makes them smaller.

use rustc_hash::FxHashMap;

use super::paths::snapshot_folder;
use crate::hadoop::blocks::{Block, BlockMap};

/// What identifies a block. Each pool numbers its own, so the id alone does not.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct BlockName {
    pub pool: u8,
    pub id: i64,
}

/// What makes one listing better than another. The fields are compared in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    /// Only that listing shows that the block must be left alone.
    is_being_written: bool,
    /// HDFS keeps as many replicas as any snapshot asks for, and the mover looks that number up
    /// under the path of the listing that we keep.
    wanted: u16,
    is_outside_snapshots: bool,
}

/// The best listing of a block so far.
#[derive(Clone, Copy)]
struct BestListing {
    /// Its position in the map's blocks.
    block: u32,
    merit: Merit,
    /// The highest replication of any listing, this or another.
    most_wanted: u16,
}

/// Has an entry for each repeated block, which is `None` until its first listing has been seen.
type BestListings = FxHashMap<BlockName, Option<BestListing>>;

pub(super) fn drop_repeats(map: &mut BlockMap) {
    let mut best = repeated_blocks(map);
    if best.is_empty() {
        return;
    }

    choose_best_listings(map, &mut best);
    drop_other_listings(map, &best);
}

/// Finds the repeats by sorting, which takes far less memory than a table of every block would.
fn repeated_blocks(map: &BlockMap) -> BestListings {
    let mut repeated = BestListings::default();
    for pool in 0..map.pools.len() as u8 {
        let mut ids: Vec<i64> = Vec::with_capacity(map.blocks.len());
        for file in 0..map.files.len() {
            if map.files[file].pool == pool {
                let blocks = &map.blocks[map.blocks_of(file)];
                ids.extend(blocks.iter().map(|block| block.id));
            }
        }

        ids.sort_unstable();
        for &[id, next_id] in ids.array_windows() {
            if id == next_id {
                repeated.insert(BlockName { pool, id }, None);
            }
        }
    }
    repeated
}

/// Fills in each entry of `best`. Of equally good listings, the first wins.
fn choose_best_listings(map: &BlockMap, best: &mut BestListings) {
    for file in 0..map.files.len() {
        let pool = map.files[file].pool;
        let (directory, _) = map.path_of(file);
        let is_outside_snapshots = snapshot_folder(directory).is_none();

        for block in map.blocks_of(file) {
            let Block { id, wanted, .. } = map.blocks[block];
            let Some(entry) = best.get_mut(&BlockName { pool, id }) else {
                continue;
            };

            let listing = BestListing {
                block: block as u32,
                merit: Merit {
                    is_being_written: map.is_being_written(file, block),
                    wanted,
                    is_outside_snapshots,
                },
                most_wanted: wanted,
            };
            let so_far = entry.get_or_insert(listing);
            so_far.most_wanted = so_far.most_wanted.max(wanted);
            if listing.merit > so_far.merit {
                so_far.block = listing.block;
                so_far.merit = listing.merit;
            }
        }
    }
}

/// Moves the blocks that stay, and their replicas, to the front of the map's lists, and cuts off
/// the rest. It works in place, because a second map might not fit in memory.
fn drop_other_listings(map: &mut BlockMap, best: &BestListings) {
    map.fragments.resize(map.replicas.len(), 0);

    let mut kept_blocks = 0;
    let mut kept_replicas = 0;
    for file in 0..map.files.len() {
        let pool = map.files[file].pool;
        let listed_blocks = map.blocks_of(file);
        map.files[file].first_block = kept_blocks as u32;

        for position in listed_blocks {
            let mut block = map.blocks[position];
            if let Some(Some(listing)) = best.get(&BlockName { pool, id: block.id }) {
                if listing.block as usize != position {
                    continue;
                }
                block.wanted = listing.most_wanted;
            }

            let slots = map.slots_of(position);
            block.first_replica = kept_replicas as u32;
            map.blocks[kept_blocks] = block;
            map.replicas.copy_within(slots.clone(), kept_replicas);
            map.fragments.copy_within(slots.clone(), kept_replicas);
            kept_blocks += 1;
            kept_replicas += slots.len();
        }
    }

    map.blocks.truncate(kept_blocks);
    map.replicas.truncate(kept_replicas);
}
