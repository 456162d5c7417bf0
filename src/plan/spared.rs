//! The trees that `--exclude` keeps out of balancing.

use std::borrow::Cow;

use crate::hadoop::BlockMap;

const SNAPSHOTS: &str = "/.snapshot/";

/// By file, or empty if no tree is given.
pub(super) fn spared_files(map: &BlockMap, trees: &[String], notes: &mut Vec<String>) -> Vec<bool> {
    if trees.is_empty() {
        return Vec::new();
    }

    let mut is_spared = vec![false; map.files.len()];
    let mut is_used = vec![false; trees.len()];
    let mut path = String::new();
    for (file, is_spared) in is_spared.iter_mut().enumerate() {
        let (directory, name) = map.path_of(file);
        path.clear();
        path.extend([directory, name]);
        let live_path = without_snapshot(&path);
        for (tree, is_used) in trees.iter().zip(&mut is_used) {
            if is_within(&path, tree) || is_within(&live_path, tree) {
                *is_spared = true;
                *is_used = true;
            }
        }
    }

    for (tree, is_used) in trees.iter().zip(is_used) {
        if !is_used {
            notes.push(format!(
                "--exclude {tree} spares nothing: no file that was examined is under it. Check its spelling."
            ));
        }
    }
    is_spared
}

fn is_within(path: &str, tree: &str) -> bool {
    let rest = path.strip_prefix(tree.trim_end_matches('/'));
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// `/a/.snapshot/monday/b` is a copy of `/a/b`.
fn without_snapshot(path: &str) -> Cow<'_, str> {
    let Some((root, named)) = path.split_once(SNAPSHOTS) else {
        return path.into();
    };
    let below = named.split_once('/').map_or("", |(_, below)| below);
    format!("{root}/{below}").into()
}
