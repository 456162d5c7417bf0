//! The error for bad input, and how text from a file is made safe to print.

use std::fmt;

/// A problem may quote a whole line of a binary file, so it is cut to this many characters. The
/// figure is a judgement: a few lines of a terminal.
const LONGEST_PROBLEM: usize = 600;

/// The remedy for input that is so unlike what was expected that nothing more exact can be said.
pub(crate) const CHECK_THE_FILE: &str = "Check that this is the right file";

/// Bad input: where it is, what is wrong, and what to do about it.
///
/// It prints as `FILE, line N: PROBLEM. REMEDY.`
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InputError {
    file: String,
    line: Option<usize>,
    problem: String,
    remedy: String,
}

impl InputError {
    /// An error about a whole file. Give the problem and the remedy without full stops.
    pub fn new(file: &str, problem: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            file: file.to_owned(),
            line: None,
            problem: problem.into(),
            remedy: remedy.into(),
        }
    }

    /// The same error about one line, counted from 1.
    #[must_use]
    pub fn at(self, line: usize) -> Self {
        Self {
            line: Some(line),
            ..self
        }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.file))?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }

        let problem: String = self.problem.chars().take(LONGEST_PROBLEM).collect();
        write!(f, ": {}. {}.", printable(&problem), printable(&self.remedy))
    }
}

impl std::error::Error for InputError {}

/// Text that a terminal or a log shows as it is: control and direction characters become escapes.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || changes_direction(c) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// Unicode's embeddings, overrides and isolates, which can make a terminal reorder what follows.
fn changes_direction(c: char) -> bool {
    matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
