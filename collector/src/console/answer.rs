//! A command's result. It is gathered both as text and as JSON, and one of the two is printed at the end.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use rackscope::plan::PlanError;
use rackscope_input::{InputError, printable};
use serde_json::{Value, json};

use super::table::Table;
use crate::bar;
use crate::colour::Tone;

/// A request that cannot be right, whatever the state of the cluster. It exits with 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Misuse(pub String);

/// The exit codes that `docs/configuration.md` promises.
#[derive(Clone, Copy)]
enum Exit {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    CheckFoundProblem = 3,
}

/// A command's result, for people and for programs.
pub(crate) struct Answer {
    /// What `--json` prints in place of the text.
    pub json: Value,
    lines: Vec<String>,
    exit: Exit,
}

impl Answer {
    /// A successful answer that has no text yet.
    pub(crate) fn new(json: Value) -> Self {
        Self {
            json,
            lines: Vec::new(),
            exit: Exit::Done,
        }
    }

    /// Adds a line of text.
    pub(crate) fn say(&mut self, line: impl Display) {
        self.lines.push(printable(&line.to_string()));
    }

    /// Adds one line, whose parts a terminal shows in the colours of their tones.
    pub(crate) fn say_toned(&mut self, parts: &[(Tone, &str)]) {
        let painted = parts.iter().map(|(tone, text)| tone.paint(printable(text)));
        self.lines.push(painted.collect());
    }

    /// Adds a list under a heading, or nothing at all if there are no items.
    pub(crate) fn list(&mut self, heading: &str, items: &[impl Display]) {
        if items.is_empty() {
            return;
        }

        self.say("");
        self.say(heading);
        for item in items {
            self.say(format_args!("  - {item}"));
        }
    }

    /// Adds the lines of a table.
    pub(crate) fn table(&mut self, table: &Table) {
        for line in table.lines() {
            self.say(line);
        }
    }

    /// Exits with 1: the command ran, but some of its work failed.
    pub(crate) fn mark_failed(&mut self) {
        self.exit = Exit::Failed;
    }

    /// Exits with 3: the command was asked to check something, and found a problem.
    pub(crate) fn mark_problem_found(&mut self) {
        self.exit = Exit::CheckFoundProblem;
    }

    /// The answer of a command that stopped with an error. It has no text for standard output.
    fn of_error(error: &anyhow::Error) -> Self {
        let is_bad_input = error.chain().any(|cause| {
            cause.is::<InputError>() || cause.is::<Misuse>() || cause.is::<PlanError>()
        });

        let mut answer = Self::new(json!({ "error": format!("{error:#}") }));
        answer.exit = if is_bad_input {
            Exit::BadInput
        } else {
            Exit::Failed
        };
        answer
    }

    fn text(&self) -> String {
        let mut text = String::new();
        for line in &self.lines {
            text.push_str(line);
            text.push('\n');
        }
        text
    }
}

/// Prints a command's answer or its error, and returns the exit code.
pub(crate) fn conclude(result: Result<Answer>, as_json: bool) -> ExitCode {
    let answer = match result {
        Ok(answer) => answer,
        Err(error) => {
            bar::print_line(format_args!("rackscope: {error:#}"));
            Answer::of_error(&error)
        }
    };

    let output = if as_json {
        format!("{:#}\n", answer.json)
    } else {
        answer.text()
    };
    match io::stdout().write_all(output.as_bytes()) {
        // A reader that stops early, as in `rackscope ... | head`, is no failure.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => ExitCode::FAILURE,
        _ => ExitCode::from(answer.exit as u8),
    }
}
