//! Reads JSON that may have prompts and log lines round it, and may be several values in a row.

use serde_json::Value;

use crate::chatter::is_chatter;
use crate::error::InputError;
use crate::line::Line;
use crate::source::Source;
use crate::table::Table;

impl Source<'_> {
    /// Reads one or more JSON values in a row, skipping pasted lines round them.
    pub fn json(self) -> Result<Vec<Value>, InputError> {
        Table::new(self)?.into_json()
    }
}

impl Table<'_> {
    /// Whether the file holds JSON and no table, judging by the lines at its top.
    pub fn is_json(&self) -> bool {
        self.top_lines().any(starts_json)
    }

    /// Gives up on reading a table, and reads the file as [`Source::json`] does.
    pub fn into_json(self) -> Result<Vec<Value>, InputError> {
        let (top_lines, mut source) = self.into_parts();

        let mut json = JsonText::new();
        for line in &top_lines {
            json.push(line.as_line(source.name()))?;
        }
        while let Some(line) = source.next_line()? {
            json.push(line)?;
        }

        let values = serde_json::Deserializer::from_str(&json.text).into_iter();
        values.collect::<Result<_, _>>().map_err(|error| {
            let problem = format!("broken JSON: {error}");
            let remedy = "Save the command's whole output again";
            source.error(problem, remedy).at(error.line())
        })
    }
}

/// The lines of a file that belong to its JSON. Blank lines stand in for the others, so that the
/// parser's errors name the true line.
struct JsonText {
    text: String,
    /// The number of the line on which `text` ends.
    last_line: usize,
    /// Whether the first line of JSON has come. Anything above it is a title.
    has_started: bool,
}

impl JsonText {
    fn new() -> Self {
        Self {
            text: String::new(),
            last_line: 1,
            has_started: false,
        }
    }

    /// Appends the line, unless it is a title, a prompt or the like.
    fn push(&mut self, line: Line<'_>) -> Result<(), InputError> {
        self.has_started |= starts_json(line.text);
        if !self.has_started || is_chatter(line.text) {
            return Ok(());
        }
        line.require_decoded(line.text)?;

        let line_ends = std::iter::repeat_n('\n', line.number - self.last_line);
        self.text.extend(line_ends);
        self.text.push_str(line.text);
        self.last_line = line.number;
        Ok(())
    }
}

/// Whether the line opens an object or a list of objects. A bracket before anything else is more
/// likely a prompt, an INI heading or a row of a printed matrix.
fn starts_json(line: &str) -> bool {
    let line = line.trim();
    match line.strip_prefix('[') {
        Some(rest) => rest.is_empty() || rest.trim_start().starts_with(['{', ']']),
        None => line.starts_with('{'),
    }
}
