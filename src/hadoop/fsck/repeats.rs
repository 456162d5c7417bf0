//! Snapshots, and files that are renamed during the walk, list a block again. One listing stays.

use rustc_hash::FxHashMap;

use super::snapshot_folder;
use crate::hadoop::blocks::{Block, BlockMap};

/// A block's pool and id.
type Name = (u8, i64);

/// What makes one listing better than another, the weightiest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    /// Only that listing shows that the block must be left alone.
    is_being_written: bool,
    /// HDFS keeps as many replicas as any snapshot asks for, and the mover asks the listing's path.
    wanted: u16,
    is_outside_snapshots: bool,
}

#[derive(Clone, Copy)]
struct Keeper {
    block: u32,
    merit: Merit,
    most_wanted: u16,
}

pub(super) fn drop_repeats(map: &mut BlockMap) {
    let mut keepers = repeated_names(map);
    if keepers.is_empty() {
        return;
    }
    choose_keepers(map, &mut keepers);

    map.fragments.resize(map.replicas.len(), 0);
    let mut kept_blocks = 0;
    let mut kept_replicas = 0;
    for file in 0..map.files.len() {
        let listed = map.blocks_of(file);
        map.files[file].first_block = kept_blocks as u32;
        for block in listed {
            let listing = map.blocks[block];
            let wanted = match keepers.get(&(map.files[file].pool, listing.id)) {
                Some(Some(keeper)) if keeper.block as usize != block => continue,
                Some(Some(keeper)) => keeper.most_wanted,
                _ => listing.wanted,
            };

            let slots = map.slots_of(block);
            map.blocks[kept_blocks] = Block {
                first_replica: kept_replicas as u32,
                wanted,
                ..listing
            };
            map.replicas.copy_within(slots.clone(), kept_replicas);
            map.fragments.copy_within(slots.clone(), kept_replicas);
            kept_blocks += 1;
            kept_replicas += slots.len();
        }
    }
    map.blocks.truncate(kept_blocks);
    map.replicas.truncate(kept_replicas);
}

/// Sorting takes far less memory than a table of every block would.
fn repeated_names(map: &BlockMap) -> FxHashMap<Name, Option<Keeper>> {
    let mut repeated = FxHashMap::default();
    for pool in 0..map.pools.len() as u8 {
        let mut ids: Vec<i64> = Vec::with_capacity(map.blocks.len());
        for file in (0..map.files.len()).filter(|&file| map.files[file].pool == pool) {
            ids.extend(map.blocks[map.blocks_of(file)].iter().map(|block| block.id));
        }
        ids.sort_unstable();
        for pair in ids.windows(2).filter(|pair| pair[0] == pair[1]) {
            repeated.insert((pool, pair[0]), None);
        }
    }
    repeated
}

fn choose_keepers(map: &BlockMap, keepers: &mut FxHashMap<Name, Option<Keeper>>) {
    for file in 0..map.files.len() {
        let (directory, _) = map.path_of(file);
        let is_outside_snapshots = snapshot_folder(directory).is_none();
        for block in map.blocks_of(file) {
            let Block { id, wanted, .. } = map.blocks[block];
            let Some(keeper) = keepers.get_mut(&(map.files[file].pool, id)) else {
                continue;
            };

            let listing = Keeper {
                block: block as u32,
                merit: Merit {
                    is_being_written: map.is_being_written(file, block),
                    wanted,
                    is_outside_snapshots,
                },
                most_wanted: wanted,
            };
            let keeper = keeper.get_or_insert(listing);
            let most_wanted = keeper.most_wanted.max(wanted);
            if listing.merit > keeper.merit {
                *keeper = listing;
            }
            keeper.most_wanted = most_wanted;
        }
    }
}
