//! Reads `topology.data`, the table without a header in which many topology scripts look up racks.
//! Its lines have one or more spellings of a VM and then a path, like `dn1 10.0.0.1 /rack1`. In the
//! form of the Hortonworks Data Platform (HDP) they have a rack's bare number, like `10.0.0.1 01`.

use rackscope_input::{InputError, Row, Table};

use crate::discovery::labels::entry::Entry;
use crate::text::Text;

/// HDP's script prints this before the bare number that its table gives.
const HDP_PREFIX: &str = "/default/rack_";
/// A judgement: longer numbers are likelier to be other figures, such as speeds, than racks.
const MOST_DIGITS_IN_RACK_NUMBER: usize = 3;

/// `None` if the text has neither form.
pub(super) fn read(text: &Text) -> Result<Option<Vec<Entry>>, InputError> {
    let mut table = Table::new(text.source()?)?;
    let read_row = if table.find_first_row(ends_in_path) {
        read_row_with_path
    } else if has_hdp_form(text) {
        table.split_on_white_space();
        read_row_with_number
    } else {
        return Ok(None);
    };

    let mut entries = Vec::new();
    while let Some(row) = table.next_row()? {
        let mut entry = read_row(&row)?;
        entry.line = Some(row.line.number);
        entries.push(entry);
    }
    Ok(Some(entries))
}

fn ends_in_path(cells: &[&str]) -> bool {
    matches!(cells, [_, .., last] if last.starts_with('/'))
}

/// Nothing marks this form, so every line must fit it.
fn has_hdp_form(text: &Text) -> bool {
    text.lines().next().is_some() && text.lines().all(|line| is_name_and_rack_number(line.text))
}

fn is_name_and_rack_number(line: &str) -> bool {
    let words: Vec<&str> = line
        .split_whitespace()
        .take_while(|word| !word.starts_with('#'))
        .collect();
    let [name, number] = words[..] else {
        return false;
    };
    !is_digits(name) && is_digits(number) && number.len() <= MOST_DIGITS_IN_RACK_NUMBER
}

fn is_digits(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

fn read_row_with_number(row: &Row<'_>) -> Result<Entry, InputError> {
    let mut entry = Entry::named(row.cell(0)?);
    let rack_number = row.cell(1)?;
    entry.locate(&format!("{HDP_PREFIX}{rack_number}"));
    Ok(entry)
}

fn read_row_with_path(row: &Row<'_>) -> Result<Entry, InputError> {
    let mut entry = Entry::named(row.cell(0)?);

    // Empty cells may follow the path.
    let filled_cells = row.cells().filter(|cell| !cell.is_empty()).count();
    let path_position = filled_cells.saturating_sub(1);
    let path = row.cell(path_position)?;
    if path_position == 0 || !path.starts_with('/') {
        let problem = "the line does not end in a location";
        return Err(row.line.error(problem, "Write it like 10.0.0.1 /rack1"));
    }

    // A slash in a name means a subnet, or a second VM's path on the same line.
    if let Some(name) = row
        .cells()
        .take(path_position)
        .find(|name| name.contains('/'))
    {
        return Err(row.line.error(
            format!("\"{name}\" is no name or address of one VM"),
            "Give each VM a line, like 10.0.0.1 /rack1. For a table of subnets, give \
             `hdfs dfsadmin -report` instead",
        ));
    }

    for position in 1..path_position {
        entry.machine.also_called(row.cell(position)?);
    }
    entry.locate(path);
    Ok(entry)
}
