//! Reads and writes `pc.csv`, which holds each VM's disk read speed (PC) and the space on its disks.

use std::ops::Range;

use rackscope_input::{Column, InputError, Row, Source};
use serde::Serialize;

use super::read::read_by_node;
use super::write::{or_empty, to_csv};
use crate::names::NODE_HEADINGS;

const COLUMNS: &[Column] = &[
    Column::required(NODE_HEADINGS),
    Column::required(&["read_mb_s", "pc", "mb_s"]),
    Column::optional(&["source"]),
    Column::optional(&["measured_at"]),
    Column::optional(&["capacity_bytes"]),
    Column::optional(&["free_bytes"]),
    Column::optional(&["overlap"]),
];
// Indices into `COLUMNS`.
const READ_MB_S: usize = 1;
const SOURCE: usize = 2;
const MEASURED_AT: usize = 3;
const CAPACITY_BYTES: usize = 4;
const FREE_BYTES: usize = 5;
const OVERLAP: usize = 6;

// The values of the `source` column.
const ESTIMATE: &str = "estimate";
const BENCHMARK: &str = "benchmark";

/// Speeds are written with two decimals. A lower one could come out as zero, which reading refuses.
const LEAST_WRITTEN_MB_S: f64 = 0.01;

/// A row of `pc.csv`: how fast one VM reads from its disks, and how much they hold.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Capacity {
    /// The VM's name or address.
    pub node: String,
    /// Its disk read speed (PC), summed over its disks.
    pub read_mb_s: f64,
    /// Whether the speed was worked out from the disk counters of real work, not from a benchmark.
    pub estimated: bool,
    /// When it was measured, as the file spells it. `None` if the file does not say.
    pub measured_at: Option<String>,
    /// The size of its disks, if known.
    pub capacity_bytes: Option<u64>,
    /// The free space on them, if known.
    pub free_bytes: Option<u64>,
    /// The share of this node's window in which all the others were reading too, from 0 to 1, if known.
    pub overlap: Option<f64>,
}

impl Capacity {
    /// Far wider than any real disk needs. It only keeps out zero, and figures that would swamp sums.
    pub(crate) const PLAUSIBLE_MB_S: Range<f64> = 1e-6..1e12;

    /// Reads a `pc.csv`. A row without a speed is left out: missing is not zero.
    pub fn read(source: Source<'_>) -> Result<Vec<Self>, InputError> {
        read_by_node(source, COLUMNS, Self::from_row)
    }

    fn from_row(node: String, row: &Row<'_>) -> Result<Option<Self>, InputError> {
        let Some(read_mb_s) = row.number(READ_MB_S)? else {
            return Ok(None);
        };
        if !Self::PLAUSIBLE_MB_S.contains(&read_mb_s) {
            let problem = format!("a speed of {read_mb_s} MB/s cannot be right");
            let remedy = "Measure the node again, or leave the cell empty";
            return Err(row.line.error(problem, remedy));
        }

        let source = row.optional(SOURCE)?.unwrap_or(BENCHMARK);
        Ok(Some(Self {
            node,
            read_mb_s,
            estimated: source.eq_ignore_ascii_case(ESTIMATE),
            measured_at: row.optional(MEASURED_AT)?.map(str::to_owned),
            capacity_bytes: row.number(CAPACITY_BYTES)?.map(|bytes| bytes as u64),
            free_bytes: row.number(FREE_BYTES)?.map(|bytes| bytes as u64),
            overlap: row.number(OVERLAP)?,
        }))
    }

    /// The text of a `pc.csv` with these rows.
    pub fn to_csv(rows: &[Self]) -> String {
        let header = [
            "node",
            "read_mb_s",
            "source",
            "measured_at",
            "capacity_bytes",
            "free_bytes",
            "overlap",
        ];
        to_csv(header, rows.iter().map(Self::cells))
    }

    fn cells(&self) -> [String; 7] {
        let source = if self.estimated { ESTIMATE } else { BENCHMARK };
        [
            self.node.clone(),
            format!("{:.2}", self.read_mb_s.max(LEAST_WRITTEN_MB_S)),
            source.to_owned(),
            or_empty(self.measured_at.as_ref()),
            or_empty(self.capacity_bytes),
            or_empty(self.free_bytes),
            or_empty(self.overlap.map(|overlap| format!("{overlap:.2}"))),
        ]
    }
}
