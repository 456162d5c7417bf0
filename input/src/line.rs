//! A line of text that knows where it came from, so that an error can point at it.

use crate::error::InputError;

/// One line without its line end. Bytes that could not be decoded read as U+FFFD.
#[derive(Debug, Clone, Copy)]
pub struct Line<'a> {
    /// The line, decoded.
    pub text: &'a str,
    /// Its place in the file, counted from 1.
    pub number: usize,
    /// The file's name, as errors show it.
    pub file: &'a str,
}

impl Line<'_> {
    /// An error that names this line and its file.
    pub fn error(&self, problem: impl Into<String>, remedy: impl Into<String>) -> InputError {
        InputError::new(self.file, problem, remedy).at(self.number)
    }

    /// Refuses a value of this line that lost characters in decoding. Readers call it for each value
    /// that they keep, so that comments and titles may lose characters freely.
    pub fn require_decoded(&self, value: &str) -> Result<(), InputError> {
        require_decoded(self.file, Some(self.number), value)
    }
}

/// Refuses a value that lost characters in decoding, for readers that no longer hold its line.
#[doc(hidden)]
pub fn require_decoded(file: &str, line: Option<usize>, value: &str) -> Result<(), InputError> {
    if !value.contains(char::REPLACEMENT_CHARACTER) {
        return Ok(());
    }

    let error = InputError::new(
        file,
        format!("\"{value}\" is not UTF-8, and its code page cannot be told from its bytes"),
        "Save the file as UTF-8, or name the encoding, as in --encoding windows-1252",
    );
    match line {
        Some(line) => Err(error.at(line)),
        None => Err(error),
    }
}

/// A line that is kept after its source has moved on.
#[derive(Default)]
pub(crate) struct SavedLine {
    pub text: String,
    pub number: usize,
}

impl SavedLine {
    pub(crate) fn as_line<'a>(&'a self, file: &'a str) -> Line<'a> {
        Line {
            text: &self.text,
            number: self.number,
            file,
        }
    }
}
