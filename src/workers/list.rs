//! Reads Hadoop's workers file, with one VM a line, or any table with a column that names the VMs.

use rackscope_input::{Column, InputError, Row, Table};

use super::host::is_host;
use crate::names::NODE_HEADINGS;
use crate::text::Text;

const COLUMNS: &[Column] = &[Column::required(NODE_HEADINGS)];
/// An index into `COLUMNS`.
const NODE: usize = 0;

pub(super) fn read(text: &Text) -> Result<Vec<String>, InputError> {
    let mut table = Table::new(text.source()?)?;
    let has_header = !has_vm_called_datanode(text) && table.find_header(COLUMNS);
    if !has_header {
        table.split_on_white_space();
    }

    let mut workers = Vec::new();
    while let Some(row) = table.next_row()? {
        let name = if has_header {
            row.text(NODE)?
        } else {
            only_word(&row)?
        };
        if !is_host(name) {
            return Err(not_one_host(&row));
        }
        workers.push(name.to_owned());
    }
    Ok(workers)
}

/// Whether a line that says `datanode` is a VM, and not the list's heading. It is a VM if it does
/// not come first, or if the others are numbered on from it: `datanode`, `datanode2` and so on.
fn has_vm_called_datanode(text: &Text) -> bool {
    let lists = |name: &str| text.has_line(|line| line == name);
    let is_plain_list = text.lines().all(|line| is_host(line.text));
    if !is_plain_list || !lists("datanode") {
        return false;
    }

    let comes_first = text
        .lines()
        .next()
        .is_some_and(|line| line.text == "datanode");
    !comes_first || (lists("datanode2") && !lists("datanode1"))
}

/// The line's word, without a comma or a semicolon after it. Several words are refused: they may be
/// a title, a line of `/etc/hosts` or several workers, and a wrong guess would lose or invent VMs.
fn only_word<'a>(row: &Row<'a>) -> Result<&'a str, InputError> {
    let word = row.cell(0)?;
    if row.cells().count() > 1 {
        return Err(not_one_host(row));
    }
    Ok(word.trim_end_matches([',', ';']))
}

fn not_one_host(row: &Row<'_>) -> InputError {
    let problem = format!(
        "\"{}\" is not one host name or address",
        row.line.text.trim()
    );
    let remedy = "Put one worker on each line, and start other lines with #";
    row.line.error(problem, remedy)
}
