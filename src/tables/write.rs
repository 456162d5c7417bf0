//! Writes CSV that is safe to open in a spreadsheet, and that our own readers get back unchanged.

use rackscope_input::spreadsheet_safe;

/// What a cell is quoted for: any locale's separator, a line end, or the start of a comment.
const NEEDS_QUOTES: [char; 7] = [',', ';', '"', '\t', '\n', '\r', '#'];

/// A whole table. Each cell of the rows goes through [`csv_cell`].
pub(crate) fn to_csv<const N: usize>(
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> String {
    let mut csv = header.join(",");
    csv.push('\n');

    for row in rows {
        let cells = row.map(|cell| csv_cell(&cell));
        csv.push_str(&cells.join(","));
        csv.push('\n');
    }
    csv
}

/// Text as one CSV cell that a spreadsheet will not run, whichever separator its locale splits on.
pub fn csv_cell(text: &str) -> String {
    let text = spreadsheet_safe(text);
    if text.contains(NEEDS_QUOTES) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.into_owned()
    }
}

/// The cell for a value that may be missing.
pub(super) fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
