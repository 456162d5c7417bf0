//! Reads the rows of a matrix into samples. A row holds the round trips from one node, and its
//! values are matched to their columns even where a triangle of the matrix is left out.

use rackscope_input::{InputError, Row};

use super::cell::{filled_length, is_value, is_values_after_first};
use super::heading::Heading;
use crate::discovery::samples::RttSamples;
use crate::discovery::samples::unit::Unit;

pub(in crate::discovery::samples) const REMEDY: &str =
    "Give src,dst,rtt_us rows, a square matrix, or a folder with each VM's output of ping or fping";

/// How it is known which node a row belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum RowNames {
    /// The rows have no names, and come in the order of the columns.
    Absent,
    /// Each row starts with a name from the heading, and they may come in any order.
    MatchHeading,
    /// There is no heading. Each row starts with a name, which names the column in its place too.
    NameColumns,
}

/// A matrix whose layout is known, and whose rows are being read.
pub(super) struct Matrix {
    /// Has a node for each column, in their order.
    samples: RttSamples,
    unit: Unit,
    row_names: RowNames,
    /// How many cells the first row of values has, its name included.
    first_row_length: usize,
    rows_read: usize,
}

impl Matrix {
    /// Works out the layout from the first row of values and the heading above it, and reads that
    /// row. `width` is the number of cells in the widest row.
    pub(super) fn from_first_row(
        row: &Row<'_>,
        heading: Option<Heading>,
        width: usize,
        unit: Unit,
    ) -> Result<Self, InputError> {
        let cells: Vec<&str> = row.cells().collect();
        let row_names = find_row_names(row, &cells, heading.as_ref(), width)?;

        let column_names = match (row_names, heading) {
            (RowNames::Absent, Some(heading)) => heading.into_names(),
            (RowNames::Absent, None) => numbered_names(width),
            (RowNames::MatchHeading, Some(heading)) => {
                heading.into_names_after_corner(&cells, width - 1)
            }
            // These stand in until each row gives its own.
            _ => numbered_names(width - 1),
        };

        let mut matrix = Self {
            samples: nodes_for_columns(&column_names, row)?,
            unit,
            row_names,
            first_row_length: cells.len(),
            rows_read: 0,
        };
        matrix.add_row(row)?;
        Ok(matrix)
    }

    /// The number of columns, which is that of the nodes.
    fn size(&self) -> usize {
        self.samples.names.len()
    }

    /// The position of a row's first value.
    fn first_value(&self) -> usize {
        match self.row_names {
            RowNames::Absent => 0,
            RowNames::MatchHeading | RowNames::NameColumns => 1,
        }
    }

    /// Adds the round trips of a row. Words below the last row are a footer, and are passed over.
    pub(super) fn add_row(&mut self, row: &Row<'_>) -> Result<(), InputError> {
        let size = self.size();
        let cells: Vec<&str> = row.cells().collect();
        let is_footer = self.rows_read == size && !is_values_after_first(&cells);
        if cells.is_empty() || is_footer {
            return Ok(());
        }

        let first_value = self.first_value();
        let value_count = filled_length(&cells).saturating_sub(first_value);
        if self.rows_read >= size || value_count > size {
            let problem = format!("the matrix has {size} columns, and is not square");
            return Err(row.line.error(problem, REMEDY));
        }

        let source = self.node_of(row)?;
        let first_column = self.first_column(cells.len());
        for index in 0..value_count {
            if let Some(time) = row.number_at(first_value + index)? {
                let target = first_column + index;
                self.samples.add(source, target, self.unit.to_us(time));
            }
        }

        self.rows_read += 1;
        Ok(())
    }

    /// The column of the first value in a row of this many cells.
    ///
    /// That is column 0, except in an upper triangle that is lined up with spaces. Its empty cells
    /// vanish, so each row is one shorter than the row above, and ends at the last column.
    fn first_column(&self, row_length: usize) -> usize {
        // The diagonal may be left out too.
        let first_row_is_full = self.first_row_length - self.first_value() + 1 >= self.size();
        let shrinks_by_one_a_row = row_length + self.rows_read == self.first_row_length;

        if first_row_is_full && shrinks_by_one_a_row {
            self.size().saturating_sub(row_length - self.first_value())
        } else {
            0
        }
    }

    /// The node whose round trips the next row holds.
    fn node_of(&mut self, row: &Row<'_>) -> Result<usize, InputError> {
        match self.row_names {
            RowNames::Absent => Ok(self.rows_read),
            RowNames::MatchHeading => self.node_in_heading(row),
            RowNames::NameColumns => self.name_next_node(row),
        }
    }

    fn node_in_heading(&mut self, row: &Row<'_>) -> Result<usize, InputError> {
        let name = row.cell(0)?;
        self.samples.recognise(name).ok_or_else(|| {
            let problem = format!("no column is named {name}");
            row.line
                .error(problem, "Name the rows as the columns are named")
        })
    }

    /// Gives the row's name to the node in the row's place, and returns that node.
    fn name_next_node(&mut self, row: &Row<'_>) -> Result<usize, InputError> {
        let node = self.rows_read;
        let name = row.cell(0)?;

        let earlier_names = &self.samples.names[..node];
        if name.is_empty() || earlier_names.iter().any(|earlier| earlier == name) {
            let problem = format!("the row \"{name}\" is unnamed or named twice");
            return Err(row.line.error(problem, "Name each node once"));
        }

        name.clone_into(&mut self.samples.names[node]);
        self.samples.numbers.insert(name.to_owned(), node);
        Ok(node)
    }

    /// The samples, unless rows are missing. `file` is only for that error.
    pub(super) fn finish(self, file: &str) -> Result<RttSamples, InputError> {
        // A triangle's first or last row is empty, and may have been dropped as a blank line. That
        // does no harm where the other rows say by name which they are.
        let may_be_missing = usize::from(self.row_names == RowNames::MatchHeading);

        if self.rows_read + may_be_missing < self.size() {
            let problem = format!(
                "the matrix has {} rows but {} columns",
                self.rows_read,
                self.size()
            );
            return Err(InputError::new(file, problem, REMEDY));
        }
        Ok(self.samples)
    }
}

/// Tells from the first row of values, whose cells are `cells`, whether and how the rows are named.
fn find_row_names(
    row: &Row<'_>,
    cells: &[&str],
    heading: Option<&Heading>,
    width: usize,
) -> Result<RowNames, InputError> {
    // A node's time to itself is zero or left out.
    let starts_on_diagonal =
        cells.len() == width && row.number_at(1)?.is_none_or(|time| time == 0.0);

    // This comes first because names may be numbers.
    if heading.is_some_and(|heading| heading.has_name(cells[0])) {
        return Ok(RowNames::MatchHeading);
    }
    if is_value(cells[0]) {
        return Ok(RowNames::Absent);
    }

    // A row that starts on the diagonal is the first column's. A heading that lacks its name was a title.
    if heading.is_none() || starts_on_diagonal {
        Ok(RowNames::NameColumns)
    } else {
        Ok(RowNames::MatchHeading)
    }
}

fn numbered_names(count: usize) -> Vec<String> {
    (1..=count).map(|number| format!("node{number}")).collect()
}

/// Empty samples with a node for each column. `row` is only for errors.
fn nodes_for_columns(names: &[String], row: &Row<'_>) -> Result<RttSamples, InputError> {
    let mut samples = RttSamples::default();
    for (column, name) in names.iter().enumerate() {
        // A name that was seen before, in any spelling, gets the earlier column's number.
        if name.is_empty() || samples.node_on_line(name, row.line)? != column {
            let problem = format!("the column \"{name}\" is unnamed or named twice");
            return Err(row.line.error(problem, REMEDY));
        }
    }
    Ok(samples)
}
