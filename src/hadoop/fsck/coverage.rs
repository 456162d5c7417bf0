//! Works out which parts of the namespace fsck has covered, and which it has not.
//!
//! A run is one NameNode's check of one path. Paths here have no slash at their end, so the root is
//! the empty string.

use rackscope_input::InputError;

use super::paths::is_within;
use crate::hadoop::blocks::{BlockMap, PoolSet};
use crate::names::some_of;

/// A run that reached its last line.
pub(super) struct FinishedRun {
    pub path: String,
    /// Those of which it listed a block.
    pub pools: PoolSet,
}

/// A path that one NameNode does not have. That is no fault if another has it.
pub(super) struct AbsentPath {
    pub path: String,
    /// What to report if none has.
    pub error: InputError,
}

/// How all the runs ended.
#[derive(Default)]
pub(super) struct Coverage {
    pub finished_runs: Vec<FinishedRun>,
    pub absent_paths: Vec<AbsentPath>,
    /// A summary has counted open files that were not listed.
    pub omits_open_files: bool,
}

impl Coverage {
    pub(super) fn has_finished_run(&self) -> bool {
        !self.finished_runs.is_empty()
    }

    /// Writes into the map what was read of `subtree`, and what was not. Fails if fsck was asked
    /// for a path that no NameNode has.
    pub(super) fn record_in(&self, map: &mut BlockMap, subtree: &str) -> Result<(), InputError> {
        // A nameservice that was not read may be the one that has the path.
        if map.not_read.is_empty() {
            self.require_absent_paths_elsewhere()?;
        }

        let covered = self.covered_parts(subtree);
        for path in &covered {
            let shown = if path.is_empty() { "/" } else { path };
            if map.paths.iter().all(|known| known != shown) {
                map.paths.push(shown.to_owned());
            }
        }

        if covered.contains(&subtree) {
            self.note_partly_read_pools(map, subtree);
        }
        if self.omits_open_files {
            let part = "Files that are open for writing: fsck lists them only with -openforwrite.";
            map.not_read.push(part.to_owned());
        }
        Ok(())
    }

    fn require_absent_paths_elsewhere(&self) -> Result<(), InputError> {
        for absent in &self.absent_paths {
            if self.finished_runs.iter().all(|run| run.path != absent.path) {
                return Err(absent.error.clone());
            }
        }
        Ok(())
    }

    /// For each run that overlaps the subtree, the overlap: all of it, or a folder within it.
    fn covered_parts<'a>(&'a self, subtree: &'a str) -> Vec<&'a str> {
        let mut covered = Vec::new();
        for run in &self.finished_runs {
            if is_within(subtree, &run.path) {
                covered.push(subtree);
            } else if is_within(&run.path, subtree) {
                covered.push(&run.path);
            }
        }
        covered
    }

    /// Names each pool whose own runs covered less than the subtree. Otherwise one nameservice that
    /// was read whole would vouch for another that was not.
    fn note_partly_read_pools(&self, map: &mut BlockMap, subtree: &str) {
        for (number, pool) in map.pools.iter().enumerate() {
            let runs = self.finished_runs.iter();
            let own_runs = runs.filter(|run| run.pools.contains(number));
            let own_paths: Vec<&str> = own_runs.map(|run| run.path.as_str()).collect();

            let is_whole = own_paths.iter().any(|path| is_within(subtree, path));
            if !own_paths.is_empty() && !is_whole {
                map.not_read.push(format!(
                    "Block pool {}: everything outside {}.",
                    pool.id,
                    some_of(own_paths)
                ));
            }
        }
    }
}
