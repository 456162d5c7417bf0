//! The files that a simulation writes.

use serde::Serialize;

use crate::placement::{Cluster, Placer, Replicas, Strategy};

/// Hadoop's default for `dfs.blocksize`: 128 MiB.
pub(super) const DEFAULT_BLOCK_BYTES: u64 = 128 << 20;
/// Hadoop's default for `dfs.replication`.
pub(super) const DEFAULT_REPLICATION: usize = 3;

/// The files that are written, all of one size.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Workload {
    /// How many files are written, one after another.
    pub files: usize,
    /// The length of each file, in blocks.
    pub blocks_per_file: usize,
    /// The size of every block.
    pub block_bytes: u64,
    /// How many replicas each block should get.
    pub replication: usize,
    /// The same seed gives the same placements.
    pub seed: u64,
    /// IBPS's `ts2`, as in [`Placer::with_free_gap`].
    pub free_gap_bytes: Option<u64>,
}

impl Workload {
    /// With Hadoop's defaults: three replicas of 128 MiB blocks.
    pub fn new(files: usize, blocks_per_file: usize, seed: u64) -> Self {
        Self {
            files,
            blocks_per_file,
            block_bytes: DEFAULT_BLOCK_BYTES,
            replication: DEFAULT_REPLICATION,
            seed,
            free_gap_bytes: None,
        }
    }

    pub(super) fn placer<'a>(&self, cluster: &'a Cluster, strategy: Strategy) -> Placer<'a> {
        Placer::new(cluster, strategy, self.seed).with_free_gap(self.free_gap_bytes)
    }

    /// Places the files one at a time, as they are asked for.
    pub(super) fn write(&self, placer: &mut Placer<'_>) -> impl Iterator<Item = Vec<Replicas>> {
        (0..self.files)
            .map(|_| placer.write_file(self.blocks_per_file, self.block_bytes, self.replication))
    }

    /// Places every file, and returns all their blocks as one list.
    pub(super) fn blocks(&self, cluster: &Cluster, strategy: Strategy) -> Vec<Replicas> {
        let mut placer = self.placer(cluster, strategy);
        self.write(&mut placer).flatten().collect()
    }
}
