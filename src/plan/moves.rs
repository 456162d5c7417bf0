//! Writes a plan's steps as `moves.csv`, one row for each.

use std::io::{self, Write};
use std::ops::Range;

use strum::VariantArray;
use typed_index_collections::TiVec;

use super::ids::{BlockId, DataNodeId};
use super::model::{Blocks, Cluster};
use super::step::{Goal, Step};
use crate::hadoop::Coding;
use crate::tables::csv_cell;

/// Cells that many rows share are quoted once, since a plan can have millions of rows.
pub(crate) fn write_csv(cluster: &Cluster, out: &mut impl Write) -> io::Result<()> {
    let blocks = &cluster.blocks;
    let addresses: TiVec<DataNodeId, String> = (cluster.datanodes.iter())
        .map(|datanode| csv_cell(&datanode.address))
        .collect();
    let reasons: Vec<String> = (Goal::VARIANTS.iter())
        .map(|goal| goal.reason(cluster.balance))
        .collect();

    writeln!(out, "action,block,bytes,from,to,reason,path,pool")?;
    let mut file = FileCells::default();
    for step in &cluster.steps {
        if !file.has(step.block) {
            file = FileCells::of_block(blocks, step.block);
        }

        let action = if step.is_copy() { "copy" } else { "move" };
        let id = hdfs_block_id(blocks, step, file.coding);
        let bytes = blocks.replica_bytes(step.block, step.slot, file.coding);
        let from = &addresses[step.from];
        let to = &addresses[step.to];
        let reason = &reasons[step.goal as usize];
        let FileCells { path, pool, .. } = &file;
        writeln!(
            out,
            "{action},blk_{id},{bytes},{from},{to},{reason},{path},{pool}"
        )?;
    }
    Ok(())
}

/// What the rows of one file have in common. Steps come in runs of one file.
#[derive(Default)]
struct FileCells {
    block_positions: Range<usize>,
    coding: Option<Coding>,
    path: String,
    pool: String,
}

impl FileCells {
    fn of_block(blocks: &Blocks, block: BlockId) -> Self {
        let file = blocks.file_of(block);
        Self {
            block_positions: blocks.block_positions(file),
            coding: blocks.coding_of(file),
            path: path_cell(&blocks.path_of(file)),
            pool: csv_cell(blocks.pool_name(blocks.pool_of(file))),
        }
    }

    fn has(&self, block: BlockId) -> bool {
        self.block_positions.contains(&block.into())
    }
}

/// Empty for a path that lost characters when fsck's output was decoded. HDFS knows no file by that
/// name, and without one the mover asks the NameNode which file has the block.
fn path_cell(path: &str) -> String {
    if path.contains(char::REPLACEMENT_CHARACTER) {
        return String::new();
    }
    csv_cell(path)
}

/// HDFS knows a fragment of an erasure-coded group by the group's id plus the fragment's index.
fn hdfs_block_id(blocks: &Blocks, step: &Step, coding: Option<Coding>) -> i64 {
    let id = blocks.hdfs_id(step.block);
    match coding {
        Some(_) => id + i64::from(blocks.fragment_index(step.slot)),
        None => id,
    }
}
