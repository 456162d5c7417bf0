//! Recognises the heading of a matrix, which is the line that names its columns.
//!
//! If the rows have names too, the heading may start with a "corner" above those: an empty cell, or
//! words such as `from/to`. The functions here take lines that have at least one cell.

use rackscope_input::{InputError, Row};

use super::cell::{filled_length, is_value, is_values_after_first};
use crate::names::{NODE_HEADINGS, canonical};

/// Fewer cells than this that count up are taken for round trips, not for the columns' numbers. It
/// is a judgement: a row of a tiny matrix may well read `0 1 2`.
const FEWEST_NUMBERED_CELLS: usize = 4;

/// What scripts print in the corner, beside the usual headings of a column of nodes.
const CORNER_WORDS: [&str; 9] = [
    "", "-", "from", "to", "src", "dst", "source", "rtt", "latency",
];

/// The heading's cells, up to the last that is not empty. There are at least two, since a line
/// is a heading only if it has a name or a number after its first cell.
pub(super) struct Heading(Vec<String>);

/// Whether a line at the top could be a heading: it has names, or it numbers the columns from 0
/// or from 1.
pub(super) fn could_be_heading(cells: &[&str]) -> bool {
    !is_values_after_first(cells) || counts_up_from(0, cells) || counts_up_from(1, cells)
}

/// Whether the cells after the first are the whole numbers from `start` on. The first is left out
/// because it may be a corner.
fn counts_up_from(start: usize, cells: &[&str]) -> bool {
    let mut numbered = cells[1..].iter().zip(start..);
    cells.len() >= FEWEST_NUMBERED_CELLS
        && numbered.all(|(cell, number)| *cell == number.to_string())
}

impl Heading {
    /// Reads a line that was found to be a heading. Fails if a name could not be decoded.
    pub(super) fn read(row: &Row<'_>) -> Result<Self, InputError> {
        let cells: Vec<&str> = row.cells().collect();
        for cell in &cells {
            row.line.require_decoded(cell)?;
        }

        let filled = &cells[..filled_length(&cells)];
        Ok(Self(filled.iter().map(|&cell| cell.to_owned()).collect()))
    }

    /// Whether the next line is the true heading, so that this one was only a title. The test is
    /// stricter than [`could_be_heading`], lest a row with one mistyped value be taken for it.
    pub(super) fn is_replaced_by(&self, cells: &[&str]) -> bool {
        // A line that starts with a column's name is that node's row.
        if self.has_name(cells[0]) {
            return false;
        }

        let words = cells.iter().filter(|cell| !is_value(cell)).count();
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        let is_mostly_words = !is_values_after_first(cells) && 2 * words > filled;
        // Numbers must be all of `0 1 2 3`, which no row of real round trips is likely to be.
        let reads_0_1_2_and_on = cells[0] == "0" && counts_up_from(1, cells);
        is_mostly_words || reads_0_1_2_and_on
    }

    /// Whether a cell of the heading has this name, or a longer or shorter form of it.
    pub(super) fn has_name(&self, name: &str) -> bool {
        self.position_of(name).is_some()
    }

    /// The position of the cell that has this name. Failing that, one of the two may lack its domain.
    fn position_of(&self, name: &str) -> Option<usize> {
        if name.is_empty() {
            return None;
        }

        let exact = self
            .0
            .iter()
            .position(|cell| cell.eq_ignore_ascii_case(name));
        // A number has no short form: the value `10` is not the column `10.0.0.1`.
        if exact.is_some() || is_value(name) {
            return exact;
        }
        self.0
            .iter()
            .position(|cell| !cell.is_empty() && differ_only_in_domain(cell, name))
    }

    /// The columns' names, in a matrix whose rows have none, and which so has no corner.
    pub(super) fn into_names(self) -> Vec<String> {
        self.0
    }

    /// The columns' names, in a matrix whose rows have names too. `first_row` starts with its name,
    /// and `most_values` is the number of values in the widest row.
    pub(super) fn into_names_after_corner(
        mut self,
        first_row: &[&str],
        most_values: usize,
    ) -> Vec<String> {
        let corner = self.cells_in_corner(first_row, most_values);
        self.0.split_off(corner)
    }

    /// How many cells at the start of the heading name no column.
    ///
    /// | Heading | First row | Corner |
    /// |---|---|---|
    /// | `a b c` | `a 0 10 20` | none |
    /// | `a b c` | `b 10` | none: a lower triangle without its diagonal |
    /// | `node a b c` | `a 0 10 20` | one cell |
    /// | `from / to a b c` | `a 0 10 20` | three cells |
    fn cells_in_corner(&self, first_row: &[&str], most_values: usize) -> usize {
        let first_name_at = self.position_of(first_row[0]);
        // Cells that no row has a value for are likely to be the corner.
        let surplus = self.0.len().saturating_sub(most_values);

        // In a lower triangle without its diagonal, the first node has no row and the last no values.
        // So the surplus is the corner and one more, and the first row is the second node's.
        if surplus > 0
            && first_name_at == Some(surplus)
            && is_one_round_trip(first_row)
            && !is_corner_word(&self.0[surplus - 1])
        {
            return surplus - 1;
        }

        // If the heading does not start with the first row's name, it starts with a corner. The
        // exception is a lower triangle that starts at the second node, with a name and one value.
        // That is recognised only if some row has a value for every cell of the heading.
        let may_start_at_second_node = first_row.len() <= 2 && surplus == 0;
        let has_corner =
            self.0[0].is_empty() || (first_name_at != Some(0) && !may_start_at_second_node);
        if !has_corner {
            return 0;
        }

        // A corner such as `from / to` was split into several cells, if the first name follows them.
        if surplus > 1 && first_name_at == Some(surplus) {
            surplus
        } else {
            1
        }
    }
}

/// Whether a row has its name and a single time above zero, which is then not on the diagonal.
fn is_one_round_trip(row: &[&str]) -> bool {
    filled_length(row) == 2 && row[1].contains(|digit| ('1'..='9').contains(&digit))
}

/// Whether a cell can only be a corner. It tells a triangle whose diagonal has each node's ping of
/// itself from one that starts at the second node.
fn is_corner_word(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    let is_one_of = |words: &[&str]| words.contains(&cell.as_str());
    cell.contains(['/', '\\']) || is_one_of(&CORNER_WORDS) || is_one_of(NODE_HEADINGS)
}

/// Whether one is the other up to its first dot, as with `dn1` and `dn1.example.org`.
fn differ_only_in_domain(one: &str, other: &str) -> bool {
    let one = canonical(one);
    let other = canonical(other);
    before_first_dot(&one) == other || one == before_first_dot(&other)
}

fn before_first_dot(name: &str) -> &str {
    name.split('.').next().unwrap_or_default()
}
