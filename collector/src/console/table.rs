//! Lines up text in columns.

/// No column is padded to more characters than this, so that one huge name does not widen every
/// row. The figure is a judgement.
const WIDEST_COLUMN: usize = 200;

/// A header and the rows under it.
pub(crate) struct Table {
    text_columns: usize,
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// The text columns come first and are set to the left. The number columns are set to the right.
    pub(crate) fn new(text_columns: &[&str], number_columns: &[&str]) -> Self {
        let headings = text_columns.iter().chain(number_columns);
        Self {
            text_columns: text_columns.len(),
            header: headings.map(|&heading| heading.to_owned()).collect(),
            rows: Vec::new(),
        }
    }

    /// Adds a row, which must have a cell for each column.
    pub(crate) fn add_row(&mut self, cells: Vec<String>) {
        self.rows.push(cells);
    }

    /// The header and then each row, padded so that the columns line up.
    pub(super) fn lines(&self) -> Vec<String> {
        let columns = 0..self.header.len();
        let widths: Vec<usize> = columns.map(|column| self.width(column)).collect();
        self.header_and_rows()
            .map(|cells| self.line(cells, &widths))
            .collect()
    }

    fn header_and_rows(&self) -> impl Iterator<Item = &Vec<String>> {
        std::iter::once(&self.header).chain(&self.rows)
    }

    fn width(&self, column: usize) -> usize {
        let lengths = self
            .header_and_rows()
            .map(|cells| cells[column].chars().count());
        lengths.max().unwrap_or(0).min(WIDEST_COLUMN)
    }

    fn line(&self, cells: &[String], widths: &[usize]) -> String {
        let mut padded = Vec::new();
        for (column, (cell, &width)) in cells.iter().zip(widths).enumerate() {
            if column < self.text_columns {
                padded.push(format!("{cell:<width$}"));
            } else {
                padded.push(format!("{cell:>width$}"));
            }
        }
        padded.join("  ").trim_end().to_owned()
    }
}
