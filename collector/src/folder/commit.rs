//! Makes a change to the output folder all or nothing, even if the process is killed.
//!
//! 1. New files are written into a staging folder, inside the output folder.
//! 2. That folder is renamed. This one rename is the moment of commit.
//! 3. Its files are renamed into place one by one.
//!
//! A run that is killed before the second step has changed nothing. If it is killed later, whoever
//! locks the folder next finishes the third step.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// The staging folder's name before the commit.
pub(super) const STAGING: &str = ".rackscope-staging";
/// Its name after the commit, until it is empty.
pub(super) const COMMITTED: &str = ".rackscope-committed";

/// Waits for any other reader or writer, and finishes the commit of a killed one. The lock is held
/// until the returned file is dropped.
pub(super) fn lock(folder: &Path) -> Result<File> {
    lock_and_finish(folder).with_context(|| format!("cannot use {}", folder.display()))
}

fn lock_and_finish(folder: &Path) -> io::Result<File> {
    let lock = File::open(folder)?;
    lock.lock()?;
    move_committed_into_place(folder)?;
    Ok(lock)
}

/// Commits the staged files and moves them into place. The caller holds the lock.
pub(super) fn commit_staged(folder: &Path) -> io::Result<()> {
    sync_folder(&folder.join(STAGING))?;
    fs::rename(folder.join(STAGING), folder.join(COMMITTED))?;
    sync_folder(folder)?;
    move_committed_into_place(folder)
}

/// The third step. It does nothing if no commit is under way, and may be repeated after a crash.
fn move_committed_into_place(folder: &Path) -> io::Result<()> {
    let committed = folder.join(COMMITTED);
    if !committed.exists() {
        return Ok(());
    }

    for file in files_under(&committed)? {
        let name = file.strip_prefix(&committed).unwrap_or(&file);
        fs::rename(&file, folder.join(name))?;
    }
    sync_folder(folder)?;
    fs::remove_dir_all(committed)
}

/// Waits until the folder's list of names is on the disk.
fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}

/// Every file in the folder, at any depth.
fn files_under(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in folder.read_dir()? {
        let path = entry?.path();
        if path.is_dir() {
            files.append(&mut files_under(&path)?);
        } else {
            files.push(path);
        }
    }
    Ok(files)
}
