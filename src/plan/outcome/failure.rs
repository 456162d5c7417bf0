//! Measures the damage that the failures supposed by `--fail` would do.

use serde::Serialize;

use crate::plan::model::Cluster;

/// A judgement: enough to show what kind of data is hit, while a rack's loss may damage millions.
const LISTED_FILES: usize = 100;

/// What is lost with the VMs, hosts and racks that `--fail` names.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Failure {
    /// The names, as they were given.
    pub failed: Vec<String>,
    /// Replicas and fragments that can be read now, and then could not.
    pub replicas_lost: u64,
    /// Blocks that can be read now, and then could not.
    pub blocks_lost: u64,
    /// The size of those blocks, each counted once.
    pub bytes_lost: u64,
    /// Blocks that the failure leaves on one replica, or with no spare fragment.
    pub left_single: u64,
    /// Files that lose at least one block.
    pub files_damaged: u64,
    /// The paths of the first hundred of those.
    pub files: Vec<String>,
}

impl Failure {
    /// The DataNodes that are supposed lost must be marked, and their replicas still be counted.
    pub(crate) fn measure(cluster: &Cluster, failed: &[String]) -> Self {
        let mut failure = Self {
            failed: failed.to_vec(),
            ..Self::default()
        };
        let mut last_damaged_file = None;

        for (file, block) in cluster.blocks.with_files() {
            let layout = cluster.layout(file, block);
            let needed = layout.needed_to_read();
            let before = cluster.readable(&layout);
            let after = cluster.readable_without(&layout, |datanode| datanode.is_supposed_lost);

            failure.replicas_lost += (before - after) as u64;
            if after < before && after == needed {
                failure.left_single += 1;
            }
            let is_lost = before >= needed && after < needed;
            if !is_lost {
                continue;
            }

            failure.blocks_lost += 1;
            failure.bytes_lost += cluster.blocks.block_bytes(block);
            if last_damaged_file != Some(file) {
                last_damaged_file = Some(file);
                failure.files_damaged += 1;
                if failure.files.len() < LISTED_FILES {
                    failure.files.push(cluster.blocks.path_of(file));
                }
            }
        }
        failure
    }
}
