//! Splits one line into cells.

use std::ops::Range;

use crate::spreadsheet::without_guard;

/// The separator that stands for any run of white space.
pub(super) const WHITE_SPACE: u8 = b' ';
/// A CSV reader is built for each line that has quotation marks, so its buffer is kept small.
const CSV_BUFFER_BYTES: usize = 256;

/// The cells of one line, in a buffer that is reused so that a row allocates nothing.
#[derive(Default)]
pub(super) struct Cells {
    /// All the cells, end to end.
    text: String,
    /// Where each cell lies in `text`.
    bounds: Vec<Range<usize>>,
}

impl Cells {
    /// Replaces the cells with those of this line.
    pub(super) fn split(&mut self, line: &str, separator: u8) {
        self.text.clear();
        self.bounds.clear();

        let line = line.trim_matches(' ');
        if separator == WHITE_SPACE {
            self.push_words(line);
        } else if line.contains('"') {
            self.push_quoted(line, separator);
        } else {
            self.push_unquoted(line, separator);
        }
    }

    /// Takes each word up to a comment. Quotation marks are dropped, and do not join words.
    fn push_words(&mut self, line: &str) {
        for word in line.split_whitespace() {
            if word.starts_with('#') {
                break;
            }
            self.push(word.trim_matches('"'));
        }
    }

    /// Follows the rules of CSV, under which a quoted cell may hold the separator.
    fn push_quoted(&mut self, line: &str, separator: u8) {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .delimiter(separator)
            .buffer_capacity(CSV_BUFFER_BYTES)
            .from_reader(line.as_bytes());
        let Some(Ok(record)) = reader.records().next() else {
            return;
        };

        for cell in &record {
            // The CSV reader leaves the quotation marks on a cell that starts with a space.
            let unquoted = cell
                .strip_prefix(" \"")
                .and_then(|rest| rest.trim_end().strip_suffix('"'));
            self.push(unquoted.unwrap_or(cell));
        }
    }

    /// Cuts at every separator, up to a comment.
    fn push_unquoted(&mut self, line: &str, separator: u8) {
        let data = line.split_once(" #").map_or(line, |(data, _comment)| data);
        for cell in data.split(char::from(separator)) {
            self.push(cell);
        }
    }

    fn push(&mut self, cell: &str) {
        let start = self.text.len();
        self.text.push_str(without_guard(cell.trim()));
        self.bounds.push(start..self.text.len());
    }

    pub(super) fn len(&self) -> usize {
        self.bounds.len()
    }

    pub(super) fn get(&self, position: usize) -> Option<&str> {
        let range = self.bounds.get(position)?;
        Some(&self.text[range.clone()])
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> {
        self.bounds.iter().map(|range| &self.text[range.clone()])
    }

    pub(super) fn to_vec(&self) -> Vec<&str> {
        self.iter().collect()
    }
}
