//! Reads and writes `netload.csv`, which holds how much network traffic each VM has.

use rackscope_input::{Column, InputError, Row, Source};
use serde::Serialize;

use super::read::read_by_node;
use super::write::{or_empty, to_csv};
use crate::names::NODE_HEADINGS;

const COLUMNS: &[Column] = &[
    Column::required(NODE_HEADINGS),
    Column::required(&["packets_per_s", "packets_s", "pps"]),
    Column::optional(&["bytes_per_s"]),
    Column::optional(&["measured_at"]),
];
// Indices into `COLUMNS`.
const PACKETS_PER_S: usize = 1;
const BYTES_PER_S: usize = 2;
const MEASURED_AT: usize = 3;

/// A row of `netload.csv`: the network traffic of one VM.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct NetLoad {
    /// The VM's name or address.
    pub node: String,
    /// Sent and received together.
    pub packets_per_s: f64,
    /// Sent and received together, if known.
    pub bytes_per_s: Option<f64>,
    /// When it was measured, as the file spells it. `None` if the file does not say.
    pub measured_at: Option<String>,
}

impl NetLoad {
    /// Reads a `netload.csv`. A row without a packet rate is left out: missing is not zero.
    pub fn read(source: Source<'_>) -> Result<Vec<Self>, InputError> {
        read_by_node(source, COLUMNS, Self::from_row)
    }

    fn from_row(node: String, row: &Row<'_>) -> Result<Option<Self>, InputError> {
        let bytes_per_s = row.number(BYTES_PER_S)?;
        let measured_at = row.optional(MEASURED_AT)?.map(str::to_owned);
        let Some(packets_per_s) = row.number(PACKETS_PER_S)? else {
            return Ok(None);
        };

        Ok(Some(Self {
            node,
            packets_per_s,
            bytes_per_s,
            measured_at,
        }))
    }

    /// The text of a `netload.csv` with these rows.
    pub fn to_csv(rows: &[Self]) -> String {
        let header = ["node", "packets_per_s", "bytes_per_s", "measured_at"];
        to_csv(header, rows.iter().map(Self::cells))
    }

    fn cells(&self) -> [String; 4] {
        [
            self.node.clone(),
            format!("{:.1}", self.packets_per_s),
            or_empty(self.bytes_per_s.map(|bytes| format!("{bytes:.0}"))),
            or_empty(self.measured_at.as_ref()),
        ]
    }
}
