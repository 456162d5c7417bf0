//! Updates a table that has one row for each configured VM, such as `pc.csv`.

use std::collections::BTreeMap;

use crate::config::Config;

/// Puts fresh rows in place of old ones, in the order of the configuration. A VM without a fresh row
/// keeps its old one, with its old date. A VM that is no longer configured loses its row.
pub(crate) fn refresh<Row>(
    rows: &mut Vec<Row>,
    fresh: Vec<Row>,
    config: &Config,
    node_of: fn(&Row) -> &String,
) {
    let old = std::mem::take(rows);
    let mut latest_by_node = BTreeMap::new();
    for row in old.into_iter().chain(fresh) {
        latest_by_node.insert(node_of(&row).clone(), row);
    }

    for name in &config.nodes {
        if let Some(row) = latest_by_node.remove(name) {
            rows.push(row);
        }
    }
}
