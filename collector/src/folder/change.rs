//! Gathers new files for the output folder in a staging folder, so that they replace the old ones
//! together or not at all. `commit.rs` has the steps that make that safe.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::commit::{self, STAGING};
use super::handle::Folder;
use super::names::{CLOCKS, HYPERVISORS, LABELS, PLACEMENT, RTT, SCRIPT, TABLE};
use crate::console;

/// Names that the operator may well have given to files of their own.
const COMMON_NAMES: [&str; 6] = [SCRIPT, TABLE, LABELS, RTT, CLOCKS, HYPERVISORS];
/// Large enough that `rtt.csv` and `moves.csv`, which can have gigabytes, take few system calls.
const BUFFER_BYTES: usize = 256 * 1024;

/// Files that replace the folder's own at [`Change::commit`]. Dropping it instead discards them.
///
/// It holds the folder's lock, so the same process must not read the folder's contents or begin
/// another change meanwhile: it would wait for itself.
pub(crate) struct Change<'a> {
    /// Until the commit, reading from it gives the old files.
    pub folder: &'a Folder,
    _lock: File,
}

impl Folder {
    /// Waits for the folder's lock, and begins a change with an empty staging folder.
    pub(crate) fn change(&self) -> Result<Change<'_>> {
        let change = Change {
            folder: self,
            _lock: commit::lock(self.path())?,
        };

        change.discard_staged();
        if self.has(STAGING) {
            bail!(
                "cannot remove {}, which a killed run left. Remove it by hand",
                self.shown(STAGING)
            );
        }

        make_subfolder(self.path(), Path::new(STAGING))
            .with_context(|| format!("cannot write in {}", self.path().display()))?;
        Ok(change)
    }
}

impl Change<'_> {
    /// Stages a text file. One that would not change is left alone, so that its date means something.
    pub(crate) fn put(&self, name: &str, text: &str) -> Result<()> {
        let is_unchanged = fs::read(self.target(name)).is_ok_and(|old| old == text.as_bytes());
        if is_unchanged {
            return Ok(());
        }
        self.write(name, |file| file.write_all(text.as_bytes()))
    }

    /// Stages whatever `produce` writes, for a file that is too large to hold in memory as text.
    pub(crate) fn write(
        &self,
        name: &str,
        produce: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        self.stage(name, produce).with_context(|| {
            format!(
                "cannot write {}, so the folder stays as it was",
                self.target(name).display()
            )
        })
    }

    /// Puts all the staged files in place, and gives the lock back.
    pub(crate) fn commit(self) -> Result<()> {
        let path = self.folder.path();
        commit::commit_staged(path).with_context(|| format!("cannot update {}", path.display()))
    }

    fn stage(
        &self,
        name: &str,
        produce: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> io::Result<()> {
        self.make_room_for(name)?;
        self.keep_operators_file(name)?;

        let file = create(&self.staged(name))?;
        keep_readers(&file, &self.target(name))?;

        let mut writer = BufWriter::with_capacity(BUFFER_BYTES, file);
        produce(&mut writer)?;
        let file = writer
            .into_inner()
            .map_err(io::IntoInnerError::into_error)?;
        file.sync_all()
    }

    /// Makes the subfolder that a file goes in, both in the staging folder and in the output folder.
    /// The commit cannot be undone, so by then it must need no space and find nothing in its way.
    fn make_room_for(&self, name: &str) -> io::Result<()> {
        let subfolder = Path::new(name).parent().unwrap_or(Path::new(""));
        make_subfolder(self.folder.path(), &Path::new(STAGING).join(subfolder))?;
        make_subfolder(self.folder.path(), subfolder)?;

        if self.target(name).is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        Ok(())
    }

    /// Stages a backup of the file that is about to be replaced, if it is not ours. It cannot be ours
    /// if no topology was ever published here, which the lack of `placement.txt` shows.
    fn keep_operators_file(&self, name: &str) -> io::Result<()> {
        let folder = self.folder;
        let backup = format!("{name}.before-rackscope");
        let is_operators =
            COMMON_NAMES.contains(&name) && !folder.has(PLACEMENT) && folder.has(name);
        if !is_operators || folder.has(&backup) {
            return Ok(());
        }

        fs::copy(self.target(name), self.staged(&backup))?;
        console::progress(format_args!(
            "The folder already had a {name}, which Rackscope replaces. Yours is kept as {}",
            folder.shown(&backup)
        ));
        Ok(())
    }

    /// Where a file is before the commit.
    fn staged(&self, name: &str) -> PathBuf {
        self.folder.path().join(STAGING).join(name)
    }

    /// Where a file is after the commit.
    fn target(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn discard_staged(&self) {
        // Usually there is nothing to remove. If something stays, the next change says so.
        _ = fs::remove_dir_all(self.folder.path().join(STAGING));
    }
}

impl Drop for Change<'_> {
    fn drop(&mut self) {
        self.discard_staged();
    }
}

/// Makes each missing part of the path `subfolder`. They go to the owner of `folder`, so that what
/// root leaves behind never locks the `watch` service out.
fn make_subfolder(folder: &Path, subfolder: &Path) -> io::Result<()> {
    let owner = folder.metadata()?;
    let mut path = folder.to_owned();
    for part in subfolder {
        path.push(part);
        if !path.is_dir() {
            fs::create_dir(&path)?;
            // Only root may give a folder away, so for anyone else this fails and changes nothing.
            _ = std::os::unix::fs::lchown(&path, Some(owner.uid()), Some(owner.gid()));
        }
    }
    Ok(())
}

/// Creates a file with all the permissions that the umask allows. Only a script is executable.
fn create(path: &Path) -> io::Result<File> {
    let is_script = path.extension().is_some_and(|extension| extension == "sh");
    let mode = if is_script { 0o777 } else { 0o666 };
    File::options()
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(path)
}

/// Gives a staged file the read and execute permissions of the one that it replaces. A strict umask
/// must not take a file away from a NameNode that could read or run it so far.
fn keep_readers(staged: &File, replaced: &Path) -> io::Result<()> {
    const READ_AND_EXECUTE: u32 = 0o555;

    let Ok(before) = replaced.metadata() else {
        return Ok(());
    };
    let mode = staged.metadata()?.mode();
    let widened = mode | (before.mode() & READ_AND_EXECUTE);
    if widened == mode {
        return Ok(());
    }
    staged.set_permissions(fs::Permissions::from_mode(widened))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::folder::commit::COMMITTED;

    const NAMES: [&str; 2] = ["a", "sub/b"];

    fn stage_both<'a>(folder: &'a Folder, text: &str) -> Change<'a> {
        let change = folder.change().unwrap();
        for name in NAMES {
            change.put(name, text).unwrap();
        }
        change
    }

    fn assert_both_hold(folder: &Folder, text: &str) {
        for name in NAMES {
            assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), text);
        }
    }

    #[test]
    fn a_change_that_is_not_committed_changes_nothing() {
        let directory = tempfile::tempdir().unwrap();
        let folder = Folder::claim(directory.path()).unwrap();
        stage_both(&folder, "old").commit().unwrap();

        drop(stage_both(&folder, "abandoned"));

        assert_both_hold(&folder, "old");
    }

    #[test]
    fn the_next_reader_finishes_a_commit_that_was_killed() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path();
        let folder = Folder::claim(path).unwrap();
        stage_both(&folder, "old").commit().unwrap();

        // The run is killed after its commit, with one of its two files in place.
        let killed = stage_both(&folder, "new");
        fs::rename(path.join(STAGING), path.join(COMMITTED)).unwrap();
        fs::rename(path.join(COMMITTED).join("a"), path.join("a")).unwrap();
        drop(killed);

        folder.contents().unwrap();
        assert_both_hold(&folder, "new");
    }

    #[test]
    fn a_claimed_folder_cannot_be_claimed_again() {
        let directory = tempfile::tempdir().unwrap();
        let _first = Folder::claim(directory.path()).unwrap();

        let refusal = Folder::claim(directory.path()).err().unwrap();
        assert!(refusal.to_string().starts_with("another survey"));
    }
}
