//! The figures beside each VM in the report's tree: its disk read speed (PC), its network load,
//! and its share of the stored data.

use std::collections::BTreeMap;

use rackscope::plan::Summary;
use rackscope::tables::{Capacity, NetLoad};
use rackscope::topology::Topology;

use crate::console::count;
use crate::folder::Contents;
use crate::overview::{NodeRows, rows_by_node};

/// With more VMs than this the usual share is under 1%, so shares get a second decimal.
const MOST_NODES_WITH_ONE_DECIMAL: usize = 100;

/// One cell of the tree, which is drawn as text over a bar.
pub(super) struct Figure {
    pub text: String,
    /// The bar's length, as a share of the column's longest.
    pub percent: f64,
}

/// A number, and how it is written.
struct Cell {
    value: f64,
    text: String,
}

/// One kind of figure, for all the VMs.
pub(super) struct Column {
    heading: &'static str,
    /// In the order of the topology's nodes. `None` for a VM without this figure.
    cells: Vec<Option<Cell>>,
    /// At least 1, so that it can be divided by.
    largest: f64,
}

impl Column {
    fn new(heading: &'static str, cells: Vec<Option<Cell>>) -> Self {
        let largest = cells
            .iter()
            .flatten()
            .map(|cell| cell.value)
            .fold(1.0, f64::max);
        Self {
            heading,
            cells,
            largest,
        }
    }

    pub(super) fn heading(&self) -> &'static str {
        self.heading
    }

    /// The figure of the VM at this position among the topology's nodes.
    pub(super) fn figure(&self, position: usize) -> Figure {
        match &self.cells[position] {
            Some(cell) => Figure {
                text: cell.text.clone(),
                percent: (100.0 * cell.value / self.largest).round(),
            },
            None => Figure {
                text: "–".to_owned(),
                percent: 0.0,
            },
        }
    }
}

/// The columns in which at least one VM has a figure.
pub(super) fn with_any_figure(
    topology: &Topology,
    contents: &Contents,
    plan: Option<&Summary>,
) -> Vec<Column> {
    let mut speeds = Vec::new();
    let mut loads = Vec::new();
    for NodeRows { speed, load } in rows_by_node(topology, contents) {
        speeds.push(speed.map(speed_cell));
        loads.push(load.map(load_cell));
    }

    let mut columns = vec![
        Column::new("Disk read, MB/s", speeds),
        Column::new("Packets/s", loads),
    ];
    if let Some(plan) = plan {
        columns.push(Column::new("Stored", stored_cells(topology, plan)));
    }
    columns.retain(|column| column.cells.iter().any(Option::is_some));
    columns
}

fn speed_cell(row: &Capacity) -> Cell {
    let mark = if row.estimated { "~" } else { "" };
    Cell {
        value: row.read_mb_s,
        text: format!("{mark}{:.0}", row.read_mb_s),
    }
}

fn load_cell(row: &NetLoad) -> Cell {
    Cell {
        value: row.packets_per_s,
        text: count(row.packets_per_s.round() as u64),
    }
}

/// Each VM's share of the bytes, before the plan.
fn stored_cells(topology: &Topology, plan: &Summary) -> Vec<Option<Cell>> {
    // A VM may run several DataNodes.
    let mut bytes_by_vm = BTreeMap::<&String, f64>::new();
    for datanode in &plan.nodes {
        if let Some(name) = &datanode.name {
            *bytes_by_vm.entry(name).or_default() += datanode.bytes_before as f64;
        }
    }
    let total = bytes_by_vm.values().sum::<f64>().max(1.0);
    let decimals = if topology.nodes.len() > MOST_NODES_WITH_ONE_DECIMAL {
        2
    } else {
        1
    };

    let cells = topology.nodes.iter().map(|node| {
        let bytes = *bytes_by_vm.get(&node.machine.name)?;
        Some(Cell {
            value: bytes,
            text: format!("{:.decimals$}%", 100.0 * bytes / total),
        })
    });
    cells.collect()
}

/// Says when the figures were measured, and explains the mark on an estimate.
pub(super) fn caption(contents: &Contents) -> String {
    let mut sentences = Vec::new();

    let speed_dates = contents
        .capacities
        .iter()
        .filter_map(|row| row.measured_at.as_deref());
    if let Some(period) = period_of(speed_dates) {
        sentences.push(format!(
            "Disk read speed (PC), measured with every VM reading at once, is from {period}."
        ));
    }
    if contents.capacities.iter().any(|row| row.estimated) {
        sentences.push("~ marks an estimate from real work.".to_owned());
    }

    let load_dates = contents
        .loads
        .iter()
        .filter_map(|row| row.measured_at.as_deref());
    if let Some(period) = period_of(load_dates) {
        sentences.push(format!("Network load is from {period}."));
    }
    sentences.join(" ")
}

/// "OLDEST to NEWEST", or one date if all are the same. These timestamps sort as text.
fn period_of<'a>(dates: impl Iterator<Item = &'a str> + Clone) -> Option<String> {
    let oldest = dates.clone().min()?;
    let newest = dates.max()?;
    if oldest == newest {
        return Some(oldest.to_owned());
    }
    Some(format!("{oldest} to {newest}"))
}
