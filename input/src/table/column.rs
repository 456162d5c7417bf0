//! The columns that a reader wants, and how their headings are recognised.

/// A column that a reader looks for, by the spellings of its heading. The first is the documented one.
///
/// Case, spaces and punctuation do not count, so `read_mb_s` also finds `Read MB/s`.
#[derive(Debug, Clone, Copy)]
pub struct Column {
    headings: &'static [&'static str],
    pub(super) required: bool,
}

impl Column {
    /// A column without which a line is not the header.
    pub const fn required(headings: &'static [&'static str]) -> Self {
        Self {
            headings,
            required: true,
        }
    }

    /// A column that a table may lack.
    pub const fn optional(headings: &'static [&'static str]) -> Self {
        Self {
            headings,
            required: false,
        }
    }

    /// The heading by which errors call the column.
    pub(super) fn name(&self) -> &'static str {
        self.headings[0]
    }

    /// The position of the first cell that is one of this column's headings.
    pub(super) fn position_in(&self, cells: &[&str]) -> Option<usize> {
        cells.iter().position(|cell| self.has_heading(cell))
    }

    fn has_heading(&self, cell: &str) -> bool {
        let cell = normalised(cell);
        self.headings
            .iter()
            .any(|heading| normalised(heading) == cell)
    }
}

/// Whether the cells name every required column, and at least one column.
pub(super) fn is_header(columns: &[Column], cells: &[&str]) -> bool {
    let is_present = |column: &Column| column.position_in(cells).is_some();
    let mut required = columns.iter().filter(|column| column.required);
    required.all(is_present) && columns.iter().any(is_present)
}

/// Only the letters and digits, in lower case. Both characters for "micro" become `u`.
fn normalised(heading: &str) -> String {
    heading
        .replace(['µ', 'μ'], "u")
        .chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}
