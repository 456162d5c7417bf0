//! Puts tabs into a table that a tool lined up with spaces:
//!
//! ```text
//! NAME  ZONE    PREEMPTIBLE  STATUS
//! dn1   zone-a               RUNNING
//! ```
//!
//! Splitting that on spaces would shift every cell that follows an empty one, so each row is cut
//! where the columns start. If any row does not line up, the table is left as it is.

use rackscope_input::is_chatter;

use crate::names::NODE_HEADINGS;
use crate::text::{Text, with_plain_walls};

/// Tools leave at least this between columns. A single space may be within a cell.
const GAP: &str = "  ";

/// Where a lined-up table has its columns.
struct Layout {
    /// The index of the header among the file's lines.
    header: usize,
    /// The character, not the byte, at which each column starts.
    starts: Vec<usize>,
    /// Whether a tool printed the table. Only then can a cell have spaces within it: in a table that
    /// a person typed, such a cell means that the row is out of line.
    is_printed_by_tool: bool,
}

/// The same lines, with tabs between the cells if the table was lined up, and with bars if it was
/// drawn with box characters.
pub(super) fn as_delimited(text: &Text) -> Text {
    let mut lines: Vec<String> = text.body.lines().map(with_plain_walls).collect();

    if let Some(layout) = Layout::find(&lines)
        && let Some(rows) = layout.delimit_all(&lines)
    {
        lines.truncate(layout.header);
        lines.extend(rows);
    }

    Text {
        name: text.name.clone(),
        body: lines.join("\n"),
    }
}

impl Layout {
    /// `None` if no line looks like the header of a lined-up table.
    fn find(lines: &[String]) -> Option<Self> {
        let content: Vec<usize> = (0..lines.len())
            .filter(|&index| !is_chatter(&lines[index]))
            .collect();

        // Azure and PowerShell underline each heading. The dashes show the columns better than the
        // headings do, which may have spaces within them.
        for &[header, below] in content.array_windows() {
            if is_underline(&lines[below]) {
                return Some(Self {
                    header,
                    starts: word_starts(&lines[below]),
                    is_printed_by_tool: true,
                });
            }
        }

        let header = content
            .into_iter()
            .find(|&index| starts_with_node_heading(&lines[index]))?;
        Some(Self {
            header,
            starts: word_starts(&lines[header]),
            // gcloud and kubectl print their headings in capitals.
            is_printed_by_tool: lines[header].trim_start().starts_with("NAME"),
        })
    }

    /// The lines from the header on, with tabs between their cells. Comments and prompts stay as they
    /// are. `None` if there is only one column, or some row does not fit the columns.
    fn delimit_all(&self, lines: &[String]) -> Option<Vec<String>> {
        if self.starts.len() < 2 {
            return None;
        }

        let mut rows = Vec::new();
        for line in &lines[self.header..] {
            if is_chatter(line) {
                rows.push(line.clone());
                continue;
            }

            let row = self.delimit(line)?;
            let has_cell_of_several_words = row.split('\t').any(|cell| cell.trim().contains(' '));
            if has_cell_of_several_words && !self.is_printed_by_tool {
                return None;
            }
            rows.push(row);
        }
        Some(rows)
    }

    /// The line with tabs between its cells. `None` if it has separators of its own, or if a word
    /// runs across the start of a column.
    fn delimit(&self, line: &str) -> Option<String> {
        if line.contains(['\t', '|']) {
            return None;
        }

        // Wide letters or an edit can push a row out of line. If no cell is empty, its gaps are enough.
        let cells: Vec<&str> = line
            .split(GAP)
            .map(str::trim)
            .filter(|cell| !cell.is_empty())
            .collect();
        if cells.len() == self.starts.len() {
            return Some(cells.join("\t"));
        }

        let characters: Vec<char> = line.chars().collect();
        let follows_space = |&start: &usize| {
            start == 0
                || characters
                    .get(start - 1)
                    .is_none_or(|&before| before == ' ')
        };
        if !self.starts.iter().all(follows_space) {
            return None;
        }
        Some(with_tabs_before(line, &self.starts[1..]))
    }
}

/// As in `----  -----`.
fn is_underline(line: &str) -> bool {
    line.contains("- ") && line.trim().chars().all(|c| c == '-' || c == ' ')
}

/// Whether the line starts with a heading such as `name`, followed by a gap.
fn starts_with_node_heading(line: &str) -> bool {
    let Some((first_cell, _)) = line.trim_start().split_once(GAP) else {
        return false;
    };
    NODE_HEADINGS.contains(&first_cell.to_lowercase().as_str())
}

/// The character at which each word of the line starts.
fn word_starts(line: &str) -> Vec<usize> {
    let mut starts = Vec::new();
    let mut previous = ' ';
    for (at, character) in line.chars().enumerate() {
        if previous == ' ' && character != ' ' {
            starts.push(at);
        }
        previous = character;
    }
    starts
}

/// The line with a tab put in before the characters at these positions.
fn with_tabs_before(line: &str, positions: &[usize]) -> String {
    let mut row = String::new();
    for (at, character) in line.chars().enumerate() {
        if positions.contains(&at) {
            row.push('\t');
        }
        row.push(character);
    }
    row
}
