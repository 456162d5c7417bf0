//! Gives the cells of one row as text or as numbers, with errors that name the line.

use std::cell::Cell;

use super::cells::Cells;
use super::column::Column;
use crate::error::InputError;
use crate::line::Line;
use crate::number::{self, DecimalMark, NumberError};

/// What people and tools write, in any case, where they have no number.
const NO_NUMBER: [&str; 10] = [
    "", "-", "na", "n/a", "#n/a", "nan", "null", "none", "lost", "timeout",
];

/// One row of a table.
///
/// A `column` is an index into the list given to [`Table::find_header`](crate::Table::find_header),
/// wherever the file has that column. A `position` counts the row's cells from 0.
pub struct Row<'a> {
    /// The row as it stands in the file.
    pub line: Line<'a>,
    pub(super) cells: &'a Cells,
    pub(super) columns: &'static [Column],
    /// The position of each column, if the table has it.
    pub(super) positions: &'a [Option<usize>],
    /// Belongs to the table, so that one number can settle how later ones are read.
    pub(super) decimal_mark: &'a Cell<DecimalMark>,
}

impl<'a> Row<'a> {
    /// Every cell, trimmed. Unlike [`Row::cell`], this does not refuse text that was badly decoded.
    pub fn cells(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.cells.iter()
    }

    /// The cell at a position; empty past the end of the row.
    pub fn cell(&self, position: usize) -> Result<&'a str, InputError> {
        let cell = self.cells.get(position).unwrap_or_default();
        if !cell.is_ascii() {
            self.line.require_decoded(cell)?;
        }
        Ok(cell)
    }

    /// A column's text, or `None` if the cell is empty or the table lacks the column.
    pub fn optional(&self, column: usize) -> Result<Option<&'a str>, InputError> {
        let Some(position) = self.positions[column] else {
            return Ok(None);
        };
        let cell = self.cell(position)?;
        Ok((!cell.is_empty()).then_some(cell))
    }

    /// A column's text. An empty cell is an error.
    pub fn text(&self, column: usize) -> Result<&'a str, InputError> {
        self.optional(column)?.ok_or_else(|| self.lacks(column))
    }

    /// A number that is not negative, or `None` where the cell says that there is no value or the
    /// table lacks the column. A row that ends before a required column is an error.
    pub fn number(&self, column: usize) -> Result<Option<f64>, InputError> {
        let Some(position) = self.positions[column] else {
            return Ok(None);
        };
        if position >= self.cells.len() && self.columns[column].required {
            return Err(self.lacks(column));
        }
        self.number_at(position)
    }

    /// Like [`Row::number`], but for the cell at a position. `None` past the end of the row.
    pub fn number_at(&self, position: usize) -> Result<Option<f64>, InputError> {
        let cell = self.cell(position)?;

        let mut decimal_mark = self.decimal_mark.get();
        let parsed = number::parse(cell, &mut decimal_mark);
        self.decimal_mark.set(decimal_mark);

        match parsed {
            Ok(value) if value >= 0.0 => Ok(Some(value)),
            Ok(_) => Err(self.line.error(
                format!("{cell} is negative"),
                "Correct it, or leave the cell empty",
            )),
            Err(_) if says_no_number(cell) => Ok(None),
            Err(NumberError::Ambiguous) => Err(self.line.error(
                format!("\"{cell}\" may have a decimal mark or a thousands separator"),
                "Leave out a thousands separator, as in 1250, or add a zero to the decimals, as \
                 in 1.2500",
            )),
            Err(NumberError::NotANumber) => Err(self.line.error(
                format!("\"{cell}\" is not a number"),
                "Write a plain number, without a unit",
            )),
        }
    }

    /// The error for a column that this row has no value in.
    fn lacks(&self, column: usize) -> InputError {
        let problem = format!("the row has no {}", self.columns[column].name());
        self.line.error(problem, "Fill it in, or remove the row")
    }
}

fn says_no_number(cell: &str) -> bool {
    NO_NUMBER.iter().any(|word| cell.eq_ignore_ascii_case(word))
}
