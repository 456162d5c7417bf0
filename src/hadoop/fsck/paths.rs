//! HDFS paths as fsck prints them: not escaped, and never with a colon.
//!
//! A file in a snapshot has the path `FOLDER/.snapshot/NAME/REST`, where `FOLDER/REST` is the path
//! that it had when the snapshot was taken.

use std::sync::LazyLock;

use memchr::memmem::Finder;

/// HDFS reserves the name, so no other folder has it.
const SNAPSHOT_FOLDER: &str = "/.snapshot/";
/// A little over HDFS's own limit on a path, which is 8,000 characters.
const LONGEST_PATH: usize = 8192;

/// Whether `path` is `folder` or lies below it. `folder` has no slash at its end, so the root is
/// the empty string.
pub(super) fn is_within(path: &str, folder: &str) -> bool {
    if folder.is_empty() {
        return true;
    }
    path.strip_prefix(folder)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Whether a file lies within `folder`, or did when the snapshot that holds it was taken.
pub(super) fn is_or_was_within(path: &str, folder: &str) -> bool {
    is_within(path, folder) || path_before_snapshot(path).is_some_and(|old| is_within(&old, folder))
}

/// If the path at the start of `line` is in a snapshot, the folder that the snapshot is of.
pub(super) fn snapshot_folder(line: &str) -> Option<&str> {
    // Every line is searched, and preparing the search takes longer than making it.
    static FINDER: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(SNAPSHOT_FOLDER));

    let end = FINDER.find(line.as_bytes())?;
    Some(&line[..end])
}

/// The path that a snapshot's file had when the snapshot was taken. `None` for any other file.
fn path_before_snapshot(path: &str) -> Option<String> {
    let (folder, rest) = path.split_once(SNAPSHOT_FOLDER)?;
    let (_snapshot_name, inner) = rest.split_once('/')?;
    Some(format!("{folder}/{inner}"))
}

/// Puts a path together again that holds line breaks, and so reaches us as several lines.
#[derive(Default)]
pub(super) struct MultilinePath {
    /// The lines so far, each with its line break.
    start: String,
}

impl MultilinePath {
    /// Whether the lines just read may be the start of such a path.
    pub(super) fn has_begun(&self) -> bool {
        !self.start.is_empty()
    }

    pub(super) fn clear(&mut self) {
        self.start.clear();
    }

    /// Takes a line that is neither a file's header nor a block. It is kept if it could be part of
    /// a path, and otherwise shows that the lines before it were not.
    pub(super) fn offer(&mut self, line: &str) {
        let is_path = line.starts_with('/') || self.has_begun();
        // A colon starts a remark about the path, and a folder's line ends in `<dir>`.
        let may_go_on = !line.contains(':') && !line.ends_with('>');

        if is_path && may_go_on && self.start.len() < LONGEST_PATH {
            self.start.push_str(line);
            self.start.push('\n');
        } else {
            self.clear();
        }
    }

    /// Takes the path of a file's header. Returns the whole path if that was only its last line.
    pub(super) fn finish(&mut self, last_line: &str) -> Option<String> {
        let start = std::mem::take(&mut self.start);
        if start.is_empty() || last_line.starts_with('/') {
            return None;
        }
        Some(start + last_line)
    }
}
