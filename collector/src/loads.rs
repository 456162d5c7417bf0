//! Network loads: how fresh samples enter `netload.csv` and the history, and which loads have lasted.

use rackscope::tables::NetLoad;

use crate::config::Config;
use crate::folder::Contents;
use crate::{console, rows};

/// Adds fresh samples to the history, and puts them in the table in place of the earlier ones.
pub(crate) fn record(contents: &mut Contents, fresh: Vec<NetLoad>, config: &Config) {
    let now = console::unix_time();
    for row in &fresh {
        contents
            .history
            .record_load(&row.node, now, row.packets_per_s);
    }
    rows::refresh(&mut contents.loads, fresh, config, |row| &row.node);
}

/// The loads that may lower a VM's share of new blocks.
///
/// A measured row is one short sample, so the history's figure takes its place, and the VM is left
/// out until the history has one. A row without a time is the operator's own figure, and stands.
pub(crate) fn lasting(contents: &Contents) -> Vec<NetLoad> {
    let mut loads = Vec::new();
    for row in &contents.loads {
        if row.measured_at.is_none() {
            loads.push(row.clone());
        } else if let Some(packets_per_s) = contents.history.lasting_load(&row.node) {
            loads.push(NetLoad {
                packets_per_s,
                ..row.clone()
            });
        }
    }
    loads
}
