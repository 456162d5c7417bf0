//! Follows how one large file is spread over the DataNodes, while a sweep is at that file.
//!
//! A job reads some files and not the whole cluster. So in a balance by read speed, each large file
//! should by itself be spread in proportion to the nodes' targets.

use typed_index_collections::TiVec;

use crate::plan::ids::{DataNodeId, FileId};
use crate::plan::model::{Blocks, Cluster, Shares};

/// From this many blocks a file's own spread is minded. A judgement: a smaller file is on too few
/// nodes to be spread in any proportion.
const BLOCKS_OF_A_LARGE_FILE: usize = 8;

/// Whether the file's own spread is minded. It never is unless the balance follows read speeds.
pub(crate) fn is_large_file(cluster: &Cluster, file: FileId) -> bool {
    cluster.balance.follows_pc()
        && cluster.blocks.block_positions(file).len() >= BLOCKS_OF_A_LARGE_FILE
}

/// One is used for file after file, so that a sweep allocates nothing on its way.
pub(crate) struct FileSpread {
    /// What each node holds of the file.
    bytes: TiVec<DataNodeId, f64>,
    /// The file's bytes as a share of `all_targets`, which is the share of each node's target that
    /// the file should take up. Zero while no file is followed.
    share_of_targets: f64,
    all_targets: f64,
}

impl FileSpread {
    pub(crate) fn new(shares: &Shares) -> Self {
        let balanced = shares.iter().filter(|share| share.takes_part);
        Self {
            bytes: vec![0.0; shares.len()].into(),
            share_of_targets: 0.0,
            all_targets: balanced.map(|share| share.target).sum(),
        }
    }

    /// Counts where a file's replicas are. The file before it must have been forgotten.
    pub(crate) fn follow(&mut self, blocks: &Blocks, file: FileId) {
        let coding = blocks.coding_of(file);
        for block in blocks.blocks_of(file) {
            for slot in blocks.slots_of(block) {
                if blocks.replica(slot).counts() {
                    let bytes = blocks.replica_bytes(block, slot, coding) as f64;
                    self.bytes[blocks.holder_id(slot)] += bytes;
                    self.share_of_targets += bytes / self.all_targets;
                }
            }
        }
    }

    /// Clears only the file's holders, which is quicker than clearing every node.
    pub(crate) fn forget(&mut self, blocks: &Blocks, file: FileId) {
        for block in blocks.blocks_of(file) {
            for slot in blocks.slots_of(block) {
                self.bytes[blocks.holder_id(slot)] = 0.0;
            }
        }
        self.share_of_targets = 0.0;
    }

    /// Whether no file is followed, or one without a byte.
    pub(crate) fn is_empty(&self) -> bool {
        self.share_of_targets == 0.0
    }

    pub(crate) fn record_move(&mut self, from: DataNodeId, to: DataNodeId, bytes: f64) {
        if self.share_of_targets > 0.0 {
            self.bytes[to] += bytes;
            self.bytes[from] -= bytes;
        }
    }

    /// How many times its share of the file a node would hold with `more_bytes` of it.
    pub(crate) fn times_its_share(
        &self,
        shares: &Shares,
        node: DataNodeId,
        more_bytes: f64,
    ) -> f64 {
        let fair_bytes = self.share_of_targets * shares[node].scale;
        (self.bytes[node] + more_bytes) / fair_bytes
    }
}
