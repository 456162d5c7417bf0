//! Tells the cells of a matrix that hold times from those that hold names.

use std::net::IpAddr;

/// Whether a cell is a value: it looks like a number in some locale, is empty, or says that there
/// is no number. An IPv4 address has only digits and points too, but is a name.
pub(super) fn is_value(cell: &str) -> bool {
    let looks_numeric = cell
        .chars()
        .all(|c| c.is_ascii_digit() || ".,-+eE ".contains(c));
    if looks_numeric {
        return cell.parse::<IpAddr>().is_err();
    }
    ["na", "nan", "n/a"].contains(&cell.to_lowercase().as_str())
}

/// Whether every cell is a value, apart from the first, which may be the row's name.
pub(super) fn is_values_after_first(cells: &[&str]) -> bool {
    cells.iter().skip(1).all(|cell| is_value(cell))
}

/// How many cells there are up to the last that is not empty.
pub(super) fn filled_length(cells: &[&str]) -> usize {
    let last_filled = cells.iter().rposition(|cell| !cell.is_empty());
    last_filled.map_or(0, |position| position + 1)
}
