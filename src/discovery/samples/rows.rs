//! Reads round trips from a table with one sample a row, such as a survey's `rtt.csv`.

use rackscope_input::{Column, InputError, Row, Table};

use super::RttSamples;
use super::unit::Unit;

pub(super) const COLUMNS: &[Column] = &[
    Column::required(&["src", "source", "from"]),
    Column::required(&["dst", "dest", "destination", "target", "to"]),
    Column::optional(&["rtt_us"]),
    Column::optional(&["rtt_ms"]),
    Column::optional(&["probe"]),
];
// Indices into `COLUMNS`.
const SOURCE: usize = 0;
const TARGET: usize = 1;
const RTT_US: usize = 2;
const RTT_MS: usize = 3;
const PROBE: usize = 4;

/// Each kind takes a whole matrix of memory. This allows for the agents' three kinds and one more.
const MOST_PROBE_KINDS: usize = 4;

/// The rows of one kind of probe. Kinds are kept apart because their times differ by a constant,
/// which would pass for a distance in the network.
#[derive(Default)]
struct ProbeKind {
    /// Empty for rows that name no probe.
    name: String,
    /// How many of its rows have a time.
    answered: u64,
    samples: RttSamples,
}

/// The table must be just past a header of [`COLUMNS`].
pub(super) fn read(table: &mut Table<'_>) -> Result<RttSamples, InputError> {
    let (time_column, unit) = find_times(table)?;

    let mut kinds = Vec::new();
    while let Some(row) = table.next_row()? {
        let kind = kind_of(&row, &mut kinds)?;
        let source = kind.samples.node_on_line(row.text(SOURCE)?, row.line)?;
        let target = kind.samples.node_on_line(row.text(TARGET)?, row.line)?;

        if let Some(time) = row.number(time_column)? {
            kind.samples.add(source, target, unit.to_us(time));
            kind.answered += 1;
        }
    }
    Ok(keep_most_answered(kinds))
}

/// The column that has the times, and their unit.
fn find_times(table: &Table<'_>) -> Result<(usize, Unit), InputError> {
    if table.has_column(RTT_US) {
        Ok((RTT_US, Unit::Microseconds))
    } else if table.has_column(RTT_MS) {
        Ok((RTT_MS, Unit::Milliseconds))
    } else {
        let remedy = "Name that column rtt_us for microseconds, or rtt_ms for milliseconds";
        Err(InputError::new(
            table.name(),
            "it has no column of round-trip times whose heading gives their unit",
            remedy,
        ))
    }
}

/// The row's kind of probe, which is added to `kinds` if it is new.
fn kind_of<'a>(
    row: &Row<'_>,
    kinds: &'a mut Vec<ProbeKind>,
) -> Result<&'a mut ProbeKind, InputError> {
    let name = row.optional(PROBE)?.unwrap_or_default();
    if let Some(known) = kinds.iter().position(|kind| kind.name == name) {
        return Ok(&mut kinds[known]);
    }

    let new = kinds.len();
    if new == MOST_PROBE_KINDS {
        let problem = "the probe column has over four kinds of probe, whose times cannot be \
                       compared";
        return Err(row.line.error(problem, "Keep the rows of one kind"));
    }
    kinds.push(ProbeKind {
        name: name.to_owned(),
        ..ProbeKind::default()
    });
    Ok(&mut kinds[new])
}

/// The samples of the kind with the most answers, or of the later of two with as many. Nodes that
/// only the other kinds name stay in the cluster, without samples.
fn keep_most_answered(mut kinds: Vec<ProbeKind>) -> RttSamples {
    kinds.sort_by_key(|kind| kind.answered);
    let mut used = kinds.pop().unwrap_or_default();

    for unused in kinds {
        for name in &unused.samples.names {
            used.samples.node(name);
        }
        used.samples.notes.push(format!(
            "Rows of probe \"{}\" were left out: their times cannot be compared with those of \
             probe \"{}\", which has the most answers. To use every row, measure all VMs with \
             one kind of probe.",
            unused.name, used.name
        ));
    }
    used.samples
}
