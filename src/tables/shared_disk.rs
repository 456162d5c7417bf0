//! Reads and writes `contention.csv`, which holds which VMs were found to share a disk.

use rackscope_input::{Column, InputError, Source};

use super::read::read_by_node;
use super::write::to_csv;
use crate::names::NODE_HEADINGS;

const COLUMNS: &[Column] = &[Column::required(NODE_HEADINGS), Column::required(&["disk"])];
/// An index into `COLUMNS`.
const DISK: usize = 1;

/// A row of `contention.csv`. VMs with the same `disk` slowed each other when they read at once.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SharedDisk {
    /// The VM's name or address.
    pub node: String,
    /// Any name for the disk. It only serves to group the VMs.
    pub disk: String,
}

impl SharedDisk {
    /// Reads a `contention.csv`. Every row must name a disk.
    pub fn read(source: Source<'_>) -> Result<Vec<Self>, InputError> {
        read_by_node(source, COLUMNS, |node, row| {
            let disk = row.text(DISK)?.to_owned();
            Ok(Some(Self { node, disk }))
        })
    }

    /// The text of a `contention.csv` with these rows.
    pub fn to_csv(rows: &[Self]) -> String {
        let cells = rows.iter().map(|row| [row.node.clone(), row.disk.clone()]);
        to_csv(["node", "disk"], cells)
    }
}
