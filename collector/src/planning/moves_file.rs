//! Writes `moves.csv`, without ever letting `watch` replace a plan of the operator's, who may have
//! reviewed it and be about to apply it.
//!
//! `watch` gives its `moves.csv` and an empty stamp file the same time of modification. Planning by
//! hand or editing the file makes the two times differ, which marks the file as the operator's.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::SystemTime;

use anyhow::Result;
use rackscope::plan::Plan;

use crate::folder::{self, Change};

const STAMP_FILE: &str = ".moves-by-watch";

/// Who asked for a plan.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Author {
    Operator,
    Watch,
}

/// Stages the plan's moves. If `watch` may not replace the file, the plan gets a note instead.
pub(super) fn put(change: &Change<'_>, plan: &mut Plan, author: Author) -> Result<()> {
    if author == Author::Operator {
        return change.write(folder::MOVES, |file| plan.write_moves(file));
    }

    if let Some(note) = note_on_operators_moves(change.folder.path()) {
        plan.summary.notes.push(note);
        return Ok(());
    }

    let now = SystemTime::now();
    change.write(folder::MOVES, |file| {
        plan.write_moves(file)?;
        set_modified(file, now)
    })?;
    change.write(STAMP_FILE, |file| set_modified(file, now))
}

/// A note, if the folder has a `moves.csv` that is not as `watch` wrote it.
pub(crate) fn note_on_operators_moves(folder: &Path) -> Option<String> {
    let moves_time = modified(&folder.join(folder::MOVES))?;
    if modified(&folder.join(STAMP_FILE)) == Some(moves_time) {
        return None;
    }
    Some("moves.csv holds a plan of yours, made or edited by hand, so watch did not replace it. Delete the file to have watch keep it up to date again.".to_owned())
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().ok()?.modified().ok()
}

/// The buffer is emptied first, since a later write would set the time again.
fn set_modified(file: &mut BufWriter<File>, time: SystemTime) -> io::Result<()> {
    file.flush()?;
    file.get_ref().set_modified(time)
}
