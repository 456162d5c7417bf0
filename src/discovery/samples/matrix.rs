//! Round trips as a square matrix. Names may head the columns, the rows, both or neither. Either
//! triangle may be empty.

use rackscope_input::{InputError, Row, Table};

use super::RttSamples;
use super::printed::{self, Unit};
use crate::names::canonical;

pub(super) const REMEDY: &str =
    "Give src,dst,rtt_us rows, a square matrix, or a folder with each VM's output of ping or fping";

pub(super) fn read(table: &mut Table<'_>) -> Result<RttSamples, InputError> {
    let printed = printed::tidy(table)?;
    let file = &printed.text;
    let mut table = Table::new(file.source()?)?;

    // The widest line that is mostly numbers shows the separator and the size; a title shows neither.
    let width = table.widest_row(|cells| cells.iter().skip(1).all(is_value));
    let could_start = |cells: &[&str]| {
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        cells.len() + 1 >= width && (filled > 1 || cells.iter().all(is_value))
    };
    if width < 2 || !skip_title(&mut table, width, could_start) {
        return Err(file
            .error("it is neither a table of pairs nor a matrix", REMEDY)
            .at(1));
    }

    let mut matrix = Matrix::new(width, printed.unit);
    while let Some(row) = table.next_row()? {
        matrix.take(&row)?;
    }

    // A triangle's first or last row is empty, and may have been dropped as a blank line.
    let size = matrix.samples.names.len();
    let may_lack_one = matrix.has_named_rows && matrix.heading.is_some();
    if matrix.rows + usize::from(may_lack_one) < size {
        return Err(file.error(
            format!("the matrix has {} rows but {size} columns", matrix.rows),
            REMEDY,
        ));
    }
    if printed.unit != Unit::Microseconds {
        let note = format!(
            "The matrix says that it is in {}, and was read so.",
            printed.unit.name()
        );
        matrix.samples.notes.push(note);
    }
    Ok(matrix.samples)
}

/// A title can have as many words as a row has cells, and must not choose the separator.
fn skip_title(table: &mut Table<'_>, width: usize, could_start: impl Fn(&[&str]) -> bool) -> bool {
    let is_full_row = |cells: &[&str]| cells.len() == width && cells.iter().skip(1).all(is_value);
    table.keep_to_separator_of(is_full_row);
    table.find_first_row(could_start)
}

fn is_value(cell: &&str) -> bool {
    let is_numeric = cell
        .chars()
        .all(|c| c.is_ascii_digit() || ".,-+eE ".contains(c));
    (is_numeric && cell.parse::<std::net::IpAddr>().is_err())
        || ["na", "nan", "n/a"].contains(&cell.to_lowercase().as_str())
}

struct Matrix {
    samples: RttSamples,
    /// Of the widest row, in cells.
    width: usize,
    unit: Unit,
    heading: Option<Vec<String>>,
    has_named_rows: bool,
    rows: usize,
    first_row_length: usize,
}

impl Matrix {
    fn new(width: usize, unit: Unit) -> Self {
        Self {
            samples: RttSamples::default(),
            width,
            unit,
            heading: None,
            has_named_rows: false,
            rows: 0,
            first_row_length: 0,
        }
    }

    fn take(&mut self, row: &Row<'_>) -> Result<(), InputError> {
        let cells: Vec<&str> = row.cells().collect();
        if cells.is_empty() {
            return Ok(());
        }
        if self.rows == 0 {
            if self.is_heading(&cells) {
                return self.take_heading(row, &cells);
            }
            self.name_columns(row, &cells)?;
        }

        let is_footer = self.rows == self.samples.names.len() && !cells[1..].iter().all(is_value);
        if is_footer {
            return Ok(());
        }
        self.take_values(row, &cells)
    }

    /// The last such line above the values is the heading, and the others were a title.
    fn is_heading(&self, cells: &[&str]) -> bool {
        let counts_up = |from: usize| {
            let mut numbered = cells[1..].iter().zip(from..);
            cells.len() > 3 && numbered.all(|(cell, number)| *cell == number.to_string())
        };
        let has_words = !cells[1..].iter().all(is_value);
        if self.heading.is_none() {
            return has_words || counts_up(0) || counts_up(1);
        }

        let is_a_row = self.heads_a_column(cells[0]);
        let words = cells.iter().filter(|cell| !is_value(cell)).count();
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        let is_mostly_words = has_words && 2 * words > filled;
        !is_a_row && (is_mostly_words || (is_value(&cells[0]) && counts_up(1) && cells[0] == "0"))
    }

    fn take_heading(&mut self, row: &Row<'_>, cells: &[&str]) -> Result<(), InputError> {
        let end = cells.iter().rposition(|cell| !cell.is_empty()).unwrap_or(0);
        for cell in cells {
            row.line.require_decoded(cell)?;
        }
        self.heading = Some(cells[..=end].iter().map(|&cell| cell.to_owned()).collect());
        Ok(())
    }

    fn column_of(&self, name: &str) -> Option<usize> {
        let heading = self.heading.as_ref()?;
        if name.is_empty() {
            return None;
        }

        let first_label = |name: &str| {
            canonical(name)
                .split('.')
                .next()
                .unwrap_or_default()
                .to_owned()
        };
        let is_short_form = |head: &str| {
            !head.is_empty()
                && (first_label(head) == canonical(name) || canonical(head) == first_label(name))
        };

        let exact = heading
            .iter()
            .position(|head| head.eq_ignore_ascii_case(name));
        exact.or_else(|| {
            heading
                .iter()
                .position(|head| !is_value(&name) && is_short_form(head))
        })
    }

    fn heads_a_column(&self, name: &str) -> bool {
        self.column_of(name).is_some()
    }

    /// `cells` are those of the first row of values.
    fn name_columns(&mut self, row: &Row<'_>, cells: &[&str]) -> Result<(), InputError> {
        self.has_named_rows = !is_value(&cells[0]) || self.heads_a_column(cells[0]);
        self.first_row_length = cells.len();
        let size = self.width - usize::from(self.has_named_rows);

        // What does not name the first row was a title, if that row starts on the diagonal.
        let starts_on_diagonal =
            cells.len() == self.width && row.number_at(1)?.is_none_or(|rtt| rtt == 0.0);
        if self.has_named_rows && !self.heads_a_column(cells[0]) && starts_on_diagonal {
            self.heading = None;
        }

        let names: Vec<String> = match &self.heading {
            None => (1..=size).map(|number| format!("node{number}")).collect(),
            Some(heading) => {
                // Above the row names there may be a corner cell. A lower triangle may start with the second name.
                let has_corner = heading[0].is_empty()
                    || (self.column_of(cells[0]) != Some(0)
                        && (cells.len() > 2 || heading.len() > size));
                let corner_cells = heading.len().saturating_sub(size).max(1);
                let skipped = if self.has_named_rows && has_corner {
                    corner_cells
                } else {
                    0
                };
                let is_wordy_corner = self.column_of(cells[0]) == Some(skipped);
                heading[if is_wordy_corner {
                    skipped
                } else {
                    skipped.min(1)
                }..]
                    .to_vec()
            }
        };
        for (number, name) in names.iter().enumerate() {
            if name.is_empty() || self.samples.node_within_limit(name, row.line)? != number {
                let problem = format!("the column \"{name}\" is unnamed or named twice");
                return Err(row.line.error(problem, REMEDY));
            }
        }
        Ok(())
    }

    fn take_values(&mut self, row: &Row<'_>, cells: &[&str]) -> Result<(), InputError> {
        let size = self.samples.names.len();
        let names = usize::from(self.has_named_rows);
        let filled = cells.iter().rposition(|cell| !cell.is_empty());
        let values = filled.map_or(0, |last| last + 1 - names);
        if self.rows >= size || values > size {
            let problem = format!("the matrix has {size} columns, and is not square");
            return Err(row.line.error(problem, REMEDY));
        }
        let source = self.source_of(row)?;

        // In an upper triangle that is lined up with spaces, each row is shorter, and ends at the last column.
        let is_shrinking = self.first_row_length - names + 1 >= size
            && cells.len() + self.rows == self.first_row_length;
        let skipped = if is_shrinking {
            size.saturating_sub(cells.len() - names)
        } else {
            0
        };
        for target in 0..values {
            let rtt = row.number_at(target + names)?.unwrap_or_default();
            self.samples
                .add(source, target + skipped, rtt * self.unit.in_us());
        }
        self.rows += 1;
        Ok(())
    }

    fn source_of(&mut self, row: &Row<'_>) -> Result<usize, InputError> {
        if !self.has_named_rows {
            return Ok(self.rows);
        }
        let name = row.cell(0)?;
        if self.heading.is_some() {
            let unknown = || {
                row.line.error(
                    format!("no column is named {name}"),
                    "Name the rows as the columns are named",
                )
            };
            return self.samples.known_as(name).ok_or_else(unknown);
        }

        if name.is_empty()
            || self.samples.names[..self.rows]
                .iter()
                .any(|known| known == name)
        {
            let problem = format!("the row \"{name}\" is unnamed or named twice");
            return Err(row.line.error(problem, "Name each node once"));
        }
        name.clone_into(&mut self.samples.names[self.rows]);
        self.samples.numbers.insert(name.to_owned(), self.rows);
        Ok(self.rows)
    }
}
