//! The log of `watch`, on standard error, which under systemd is the journal.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::console;

/// The priorities of syslog, by their numbers.
#[derive(Clone, Copy)]
enum Level {
    Error = 3,
    Warning = 4,
    Info = 6,
}

/// Logs that something of ours failed.
pub(super) fn error(line: impl Display) {
    write(Level::Error, line);
}

/// Logs something about the cluster that the operator should look at.
pub(super) fn warning(line: impl Display) {
    write(Level::Warning, line);
}

/// Logs something that needs no action.
pub(super) fn info(line: impl Display) {
    write(Level::Info, line);
}

/// The journal adds the time itself, and takes the level from a prefix. Anyone else gets the time.
fn write(level: Level, line: impl Display) {
    let is_journal = std::env::var_os("JOURNAL_STREAM").is_some();
    if is_journal {
        console::progress(format_args!("<{}>{line}", level as u8));
    } else {
        let now = console::timestamp(console::unix_time());
        console::progress(format_args!("{now} {line}"));
    }
}

/// The warnings that hold at present, so that each is logged when it arises and not at every turn.
#[derive(Default)]
pub(super) struct Warnings {
    by_subject: BTreeMap<&'static str, Vec<String>>,
}

impl Warnings {
    /// Replaces the warnings on one subject, and logs those that are new.
    pub(super) fn update(&mut self, subject: &'static str, lines: Vec<String>) {
        let before = self.by_subject.entry(subject).or_default();
        for line in &lines {
            if !before.contains(line) {
                warning(line);
            }
        }
        *before = lines;
    }
}
