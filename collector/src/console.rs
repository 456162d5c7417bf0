//! What the user gives and sees. Names and paths come from outside, so every line is made printable.

use std::fmt::Display;
use std::fs::File;
use std::io::Write;
use std::os::fd::AsFd;
use std::path::Path;
use std::process::ExitCode;
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use rackscope_input::{Encoding, InputError, Source, printable};
use serde_json::{Value, json};

pub(crate) use crate::bar::print_line as progress;
use crate::bar::{Extent, WatchedFsck};
use crate::colour::Tone;

static ENCODING: OnceLock<Option<Encoding>> = OnceLock::new();

pub(crate) fn set_encoding(encoding: Option<Encoding>) {
    ENCODING.get_or_init(|| encoding);
}

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn in_users_encoding(source: Source<'static>) -> Source<'static> {
    source.with_encoding(ENCODING.get().copied().flatten())
}

/// A file that the user names; `-` is standard input.
pub(crate) fn open(path: &Path) -> Result<Source<'static>, InputError> {
    let source = if is_standard_input(path) {
        Source::new(&name_of(path), std::io::stdin())?
    } else {
        Source::open(path)?
    };
    Ok(in_users_encoding(source))
}

/// Like [`open`], with a progress bar.
pub(crate) fn open_fsck(path: &Path) -> Result<Source<'static>, InputError> {
    let file = if is_standard_input(path) {
        std::io::stdin()
            .as_fd()
            .try_clone_to_owned()
            .map(File::from)
    } else {
        File::open(path)
    };
    let Ok(file) = file else {
        // For its error, which has a remedy.
        return open(path);
    };

    let extent = match file.metadata() {
        Ok(facts) if facts.is_file() => Extent::Bytes(facts.len()),
        _ => Extent::Unknown,
    };
    let source = Source::new(&name_of(path), WatchedFsck::new(file, extent))?;
    Ok(in_users_encoding(source))
}

/// As messages call it.
pub(crate) fn name_of(path: &Path) -> String {
    if is_standard_input(path) {
        "standard input".to_owned()
    } else {
        path.display().to_string()
    }
}

/// A request that cannot be right, whatever the state of the cluster.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Misuse(pub String);

/// A command's result, for people and for programs.
pub(crate) struct Answer {
    pub json: Value,
    lines: Vec<String>,
    code: u8,
}

impl Answer {
    pub(crate) fn new(json: Value) -> Self {
        Self {
            json,
            lines: Vec::new(),
            code: 0,
        }
    }

    pub(crate) fn say(&mut self, line: impl Display) {
        self.lines.push(printable(&line.to_string()));
    }

    /// One line, whose parts a terminal shows in their tones.
    pub(crate) fn say_toned(&mut self, parts: &[(Tone, &str)]) {
        let painted = parts.iter().map(|(tone, text)| tone.paint(printable(text)));
        self.lines.push(painted.collect());
    }

    pub(crate) fn list(&mut self, heading: &str, items: &[impl Display]) {
        if !items.is_empty() {
            self.say("");
            self.say(heading);
            items
                .iter()
                .for_each(|item| self.say(format_args!("  - {item}")));
        }
    }

    /// The first `text_columns` are set to the left, and the rest to the right.
    pub(crate) fn table(
        &mut self,
        text_columns: usize,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) {
        let header = header.iter().map(|&cell| cell.to_owned()).collect();
        let rows: Vec<Vec<String>> = std::iter::once(header).chain(rows).collect();
        let width = |column: usize| {
            rows.iter()
                .map(|row| row[column].chars().count())
                .max()
                .unwrap_or(0)
                .min(200)
        };
        let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
        for row in &rows {
            let cell = |(column, (cell, &width)): (usize, (&String, &usize))| {
                if column < text_columns {
                    format!("{cell:<width$}")
                } else {
                    format!("{cell:>width$}")
                }
            };
            self.say(
                row.iter()
                    .zip(&widths)
                    .enumerate()
                    .map(cell)
                    .collect::<Vec<_>>()
                    .join("  ")
                    .trim_end(),
            );
        }
    }

    /// The command ran, but some of its work failed.
    pub(crate) fn fail_if(&mut self, failed: bool) {
        self.code = if failed { 1 } else { self.code };
    }

    pub(crate) fn fail_check_if(&mut self, failed: bool) {
        self.code = if failed { 3 } else { self.code };
    }
}

pub(crate) fn conclude(result: Result<Answer>, as_json: bool) -> ExitCode {
    let answer = result.unwrap_or_else(|error| {
        let is_input = |cause: &(dyn std::error::Error + 'static)| {
            cause.is::<InputError>()
                || cause.is::<Misuse>()
                || cause.is::<rackscope::plan::PlanError>()
        };
        progress(format_args!("rackscope: {error:#}"));
        Answer {
            code: if error.chain().any(is_input) { 2 } else { 1 },
            ..Answer::new(json!({ "error": format!("{error:#}") }))
        }
    });
    let text = if as_json {
        format!("{:#}\n", answer.json)
    } else {
        answer
            .lines
            .iter()
            .map(|line| format!("{line}\n"))
            .collect()
    };
    match std::io::stdout().write_all(text.as_bytes()) {
        // `rackscope ... | head` is no failure.
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => ExitCode::FAILURE,
        _ => ExitCode::from(answer.code),
    }
}

pub(crate) fn size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).min(5);
    let unit = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"][power as usize];
    format!(
        "{:.*} {unit}",
        usize::from(power > 0),
        bytes as f64 / 1024_f64.powi(power as i32)
    )
}

/// With thousands separators.
pub(crate) fn count(number: u64) -> String {
    let digits = number.to_string();
    digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect::<Vec<_>>()
        .join(",")
}

/// As in "1 block" and "1,200 blocks".
pub(crate) fn counted(number: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        count(number),
        if number == 1 { "" } else { "s" }
    )
}

pub(crate) fn unix_time() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |since| since.as_secs())
}

/// RFC 3339.
pub(crate) fn timestamp(unix_time: u64) -> String {
    const LAST_SECOND_OF_9999: u64 = 253_402_300_799;
    humantime::format_rfc3339_seconds(
        SystemTime::UNIX_EPOCH + Duration::from_secs(unix_time.min(LAST_SECOND_OF_9999)),
    )
    .to_string()
}

/// Seconds since an RFC 3339 time.
pub(crate) fn age_s(timestamp: &str) -> Option<u64> {
    Some(
        humantime::parse_rfc3339_weak(timestamp)
            .ok()?
            .elapsed()
            .unwrap_or_default()
            .as_secs(),
    )
}
