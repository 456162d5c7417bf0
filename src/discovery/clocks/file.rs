//! Reads and writes `clocks.csv`, which has a row for each reading of one VM's counter.
//!
//! Every row also names the reference VM and its frequency, so the file is a plain table.

use std::io::{self, Write};

use rackscope_input::{Column, InputError, Row, Source, Table};

use super::reading::Reading;
use super::series::{Clocks, CounterId, MOST_ROUNDS, Round};
use crate::tables::csv_cell;

const HEADER: &str =
    "node,round,unix_time,node_ticks,reference_ticks,rtt_us,reference,reference_hz";
const COLUMNS: &[Column] = &[
    Column::required(&["node"]),
    Column::required(&["round"]),
    Column::required(&["unix_time"]),
    Column::required(&["node_ticks"]),
    Column::required(&["reference_ticks"]),
    Column::required(&["rtt_us"]),
    Column::required(&["reference"]),
    Column::required(&["reference_hz"]),
];

// The positions in `COLUMNS`.
const NODE: usize = 0;
const ROUND: usize = 1;
const UNIX_TIME: usize = 2;
const NODE_TICKS: usize = 3;
const REFERENCE_TICKS: usize = 4;
const RTT_US: usize = 5;
const REFERENCE: usize = 6;
const REFERENCE_HZ: usize = 7;

const REMEDY: &str = "Restore the file, or delete it and survey again";
/// The same limit as for a file of round trips.
const MOST_NODES: usize = 10_000;
/// In bytes. It leaves room for rows of over 500 bytes with the most nodes and rounds.
const LARGEST_FILE: u64 = 1 << 30;

impl Clocks {
    /// Reads what [`Clocks::write_csv`] wrote, with its rows in any order.
    pub fn read(source: Source<'_>) -> Result<Self, InputError> {
        let mut table = Table::new(source.with_size_limit(LARGEST_FILE))?;
        table.require_header(COLUMNS)?;

        let Some(first) = table.next_row()? else {
            return Err(InputError::new(
                table.name(),
                "it holds no clock readings",
                REMEDY,
            ));
        };
        let mut clocks = Self::new(first.text(REFERENCE)?, whole_number(&first, REFERENCE_HZ)?);
        clocks.add_row(&first)?;
        while let Some(row) = table.next_row()? {
            clocks.add_row(&row)?;
        }

        // The rounds' numbers may have gaps.
        clocks.rounds.retain(|round| !round.is_empty());
        Ok(clocks)
    }

    fn add_row(&mut self, row: &Row<'_>) -> Result<(), InputError> {
        if row.text(REFERENCE)? != self.reference() {
            let problem = format!(
                "this row names another reference VM than the rows before it, which name {}",
                self.reference()
            );
            return Err(row.line.error(problem, REMEDY));
        }

        let counter = self.find_or_add(row.text(NODE)?);
        if counter == CounterId::REFERENCE {
            return Err(row.line.error(
                "this row compares the reference VM's clock with itself",
                REMEDY,
            ));
        }

        let round = usize::try_from(whole_number(row, ROUND)?).unwrap_or(usize::MAX);
        if usize::from(counter) >= MOST_NODES || round >= MOST_ROUNDS {
            let problem = format!(
                "there are over {MOST_NODES} nodes or {MOST_ROUNDS} rounds of clock readings"
            );
            return Err(row.line.error(problem, REMEDY));
        }

        let Some(rtt_us) = row.number(RTT_US)? else {
            return Err(row.line.error("rtt_us is empty", REMEDY));
        };
        let unix_time = whole_number(row, UNIX_TIME)?;
        let reading = Reading {
            node_ticks: whole_number(row, NODE_TICKS)?,
            reference_ticks: whole_number(row, REFERENCE_TICKS)?,
            rtt_us: rtt_us as f32,
        };

        if self.rounds.len() <= round {
            self.rounds.resize_with(round + 1, Round::default);
        }
        self.rounds[round].unix_time = unix_time;
        self.rounds[round].put(counter, reading);
        Ok(())
    }

    /// Writes every reading as CSV, with a header, oldest round first.
    pub fn write_csv(&self, out: &mut impl Write) -> io::Result<()> {
        let names: Vec<String> = self.names().iter().map(|name| csv_cell(name)).collect();
        let reference_cells = format!("{},{}", csv_cell(self.reference()), self.reference_hz);

        writeln!(out, "{HEADER}")?;
        for (number, round) in self.rounds.iter().enumerate() {
            let time = round.unix_time;
            for (counter, reading) in round.readings() {
                let node = &names[usize::from(counter)];
                let Reading {
                    node_ticks,
                    reference_ticks,
                    rtt_us,
                } = reading;
                writeln!(
                    out,
                    "{node},{number},{time},{node_ticks},{reference_ticks},{rtt_us:.2},{reference_cells}"
                )?;
            }
        }
        Ok(())
    }
}

/// Reads a cell as an exact integer. A count of ticks has more digits than a floating-point number,
/// or a spreadsheet, keeps.
fn whole_number(row: &Row<'_>, column: usize) -> Result<u64, InputError> {
    let text = row.text(column)?;
    text.parse().map_err(|_| {
        let problem =
            format!("\"{text}\" is not a whole number; a spreadsheet may have rounded it");
        row.line.error(problem, REMEDY)
    })
}
