//! Reads round trips from a square matrix, as scripts and spreadsheets print one:
//!
//! ```text
//! Latency (ms)             a title, which may give the unit
//! from/to  dn1   dn2       the heading, which names the columns after a corner cell
//! dn1      -     0.21      rows of values, each after its name
//! dn2      0.22  -
//! ```
//!
//! Names may head the columns, the rows, both or neither. Either triangle may be empty.
//! `printed.rs` first strips units and frames, `heading.rs` finds the columns' names, and
//! `values.rs` reads the rows.

mod cell;
mod heading;
mod printed;
mod values;

use rackscope_input::{InputError, Table};

use super::RttSamples;
use super::unit::Unit;
use cell::{is_value, is_values_after_first};
use heading::Heading;
use values::Matrix;
pub(super) use values::REMEDY;

/// Reads the rest of a table in which no header of pairs was found.
pub(super) fn read(original: &mut Table<'_>) -> Result<RttSamples, InputError> {
    let printed = printed::tidy(original)?;
    let mut table = Table::new(printed.text.source()?)?;

    // The widest row of values shows the separator and the size; a title shows neither.
    let width = table.widest_row(is_values_after_first);
    if width < 2 || !skip_title(&mut table, width) {
        let problem = "it is neither a table of pairs nor a matrix";
        return Err(printed.text.error(problem, REMEDY).at(1));
    }

    let Some(mut matrix) = read_through_first_row(&mut table, width, printed.unit)? else {
        return Ok(RttSamples::default());
    };
    while let Some(row) = table.next_row()? {
        matrix.add_row(&row)?;
    }
    let mut samples = matrix.finish(table.name())?;

    if printed.unit != Unit::Microseconds {
        let unit = printed.unit;
        let note = format!(
            "The matrix says that it is in {unit}, so its times were converted to microseconds."
        );
        samples.notes.push(note);
    }
    Ok(samples)
}

/// Skips to the first line that could be the heading or a row, and says whether there is one.
/// `width` is the number of cells in the widest row.
fn skip_title(table: &mut Table<'_>, width: usize) -> bool {
    // A title can have as many words as a row has cells, and must not choose the separator.
    table.keep_to_separator_of(|cells| cells.len() == width && is_values_after_first(cells));

    table.find_first_row(|cells| {
        // A heading may lack the corner cell, and so be one short.
        let is_wide_enough = cells.len() + 1 >= width;
        // A spreadsheet pads its title with empty cells to the full width.
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        let is_padded_title = filled <= 1 && !cells.iter().all(|cell| is_value(cell));
        is_wide_enough && !is_padded_title
    })
}

/// Reads the heading, if there is one, and the first row of values, which together show how the
/// matrix is laid out. `None` if no row of values comes.
fn read_through_first_row(
    table: &mut Table<'_>,
    width: usize,
    unit: Unit,
) -> Result<Option<Matrix>, InputError> {
    let mut heading: Option<Heading> = None;

    while let Some(row) = table.next_row()? {
        let cells: Vec<&str> = row.cells().collect();
        if cells.is_empty() {
            continue;
        }

        // Of several lines that look like a heading, the last is one and the others were a title.
        let is_heading = match &heading {
            None => heading::could_be_heading(&cells),
            Some(earlier) => earlier.is_replaced_by(&cells),
        };
        if !is_heading {
            return Matrix::from_first_row(&row, heading, width, unit).map(Some);
        }
        heading = Some(Heading::read(&row)?);
    }
    Ok(None)
}
