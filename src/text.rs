//! A whole file in memory, for readers that must look at it before they know its format.

use rackscope_input::{InputError, Line, Source, is_chatter};

/// How a terminal's escape codes start. One that sets a colour goes on with numbers and an `m`.
const ESCAPE: &str = "\x1b[";

pub(crate) struct Text {
    /// What errors call the file.
    pub name: String,
    /// Decoded, with every line on its original number.
    pub body: String,
}

impl Text {
    /// Reads all of the source, without any colour codes.
    pub(crate) fn read(mut source: Source<'_>) -> Result<Self, InputError> {
        let name = source.name().to_owned();

        let mut body = String::new();
        while let Some(line) = source.next_line()? {
            push_without_colours(&mut body, line.text);
            body.push('\n');
        }
        Ok(Self { name, body })
    }

    /// The text again, for a reader that takes a stream. Its size was checked when it was first read.
    pub(crate) fn source(&self) -> Result<Source<'_>, InputError> {
        let source = Source::new(&self.name, self.body.as_bytes())?;
        Ok(source.with_size_limit(u64::MAX))
    }

    /// The lines, trimmed, and without blank lines, comments and prompts.
    pub(crate) fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let lines = self.body.lines().zip(1..).map(|(text, number)| Line {
            text: text.trim(),
            number,
            file: &self.name,
        });
        lines.filter(|line| !is_chatter(line.text))
    }

    /// Whether any of [`Text::lines`] passes the test.
    pub(crate) fn has_line(&self, fits: impl Fn(&str) -> bool) -> bool {
        self.lines().any(|line| fits(line.text))
    }

    /// An error about the file as a whole.
    pub(crate) fn error(
        &self,
        problem: impl Into<String>,
        remedy: impl Into<String>,
    ) -> InputError {
        InputError::new(&self.name, problem, remedy)
    }
}

/// PowerShell and others colour their tables, and a captured terminal keeps the codes. Escape codes
/// of other kinds stay.
fn push_without_colours(body: &mut String, line: &str) {
    let mut parts = line.split(ESCAPE);
    body.push_str(parts.next().unwrap_or_default());

    for part in parts {
        let after_numbers = part.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        if let Some(after_colour) = after_numbers.strip_prefix('m') {
            body.push_str(after_colour);
        } else {
            body.push_str(ESCAPE);
            body.push_str(part);
        }
    }
}

/// For a table drawn with Unicode's box characters: turns its upright lines, or walls, into `|`, and
/// all its other lines into `-`.
pub(crate) fn with_plain_walls(line: &str) -> String {
    let plain = |c: char| match c {
        '│' | '┃' | '║' => '|',
        '\u{2500}'..='\u{257f}' => '-',
        other => other,
    };
    line.chars().map(plain).collect()
}
