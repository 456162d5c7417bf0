//! Reads any table that has one row for each VM.

use rackscope_input::{Column, InputError, Row, Source, Table};
use rustc_hash::FxHashSet;

/// The index of the column that names the VM.
const NODE: usize = 0;

/// Reads a table whose first entry in `columns` names the VM. `parse` gets that name and the row,
/// and returns `None` to leave the row out. A second row for one name is an error.
pub(crate) fn read_by_node<T>(
    source: Source<'_>,
    columns: &'static [Column],
    parse: impl Fn(String, &Row<'_>) -> Result<Option<T>, InputError>,
) -> Result<Vec<T>, InputError> {
    let mut table = Table::new(source)?;
    table.require_header(columns)?;

    let mut records = Vec::new();
    let mut seen = FxHashSet::default();
    while let Some(row) = table.next_row()? {
        let node = row.text(NODE)?;
        if !seen.insert(node.to_owned()) {
            let problem = format!("{node} has a second row");
            return Err(row.line.error(problem, "Keep one row for each VM"));
        }

        if let Some(record) = parse(node.to_owned(), &row)? {
            records.push(record);
        }
    }
    Ok(records)
}
