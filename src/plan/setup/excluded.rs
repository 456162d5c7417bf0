//! Finds the files that `--exclude` keeps out of balancing: those under its trees, and their
//! snapshots.

use std::borrow::Cow;

use typed_index_collections::TiVec;

use crate::plan::findings::Note;
use crate::plan::ids::FileId;
use crate::plan::model::Blocks;

/// What HDFS puts between a directory and the name of one of its snapshots.
const SNAPSHOT_FOLDER: &str = "/.snapshot/";

/// Says for each file whether it is excluded, and notes each tree that has no file. The list is
/// empty if no tree is given.
pub(crate) fn mark_files(
    blocks: &Blocks,
    trees: &[String],
    notes: &mut Vec<Note>,
) -> TiVec<FileId, bool> {
    if trees.is_empty() {
        return TiVec::new();
    }

    let mut is_excluded: TiVec<FileId, bool> = vec![false; blocks.files().len()].into();
    let mut has_a_file = vec![false; trees.len()];
    let mut path = String::new();
    for file in blocks.files() {
        blocks.write_path(file, &mut path);
        let original_path = without_snapshot(&path);
        for (tree, has_a_file) in trees.iter().zip(&mut has_a_file) {
            if is_within(&path, tree) || is_within(&original_path, tree) {
                is_excluded[file] = true;
                *has_a_file = true;
            }
        }
    }

    for (tree, has_a_file) in trees.iter().zip(has_a_file) {
        if !has_a_file {
            notes.push(Note::NothingExcluded { tree: tree.clone() });
        }
    }
    is_excluded
}

/// Whole names are compared, so `/hbase2` is not within `/hbase`.
fn is_within(path: &str, tree: &str) -> bool {
    let rest = path.strip_prefix(tree.trim_end_matches('/'));
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// The path that a file in a snapshot is a copy of: `/a/b` for `/a/.snapshot/monday/b`.
fn without_snapshot(path: &str) -> Cow<'_, str> {
    let Some((directory, in_snapshots)) = path.split_once(SNAPSHOT_FOLDER) else {
        return path.into();
    };
    let below = in_snapshots.split_once('/').map_or("", |(_, below)| below);
    format!("{directory}/{below}").into()
}
