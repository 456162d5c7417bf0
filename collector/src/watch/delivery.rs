//! What Hadoop's files held when `on_change` last succeeded, to tell whether they have changed since.

use std::collections::BTreeMap;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rackscope::hadoop::Way;
use ring::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};

use crate::folder;

const VERSION: u32 = 1;
/// A node's share of new blocks may drift this far from what was delivered. It is the usual threshold of a plan.
const MATERIAL_CHANGE: f64 = 0.05;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Delivery {
    version: u32,
    /// By file name. That of `placement.txt` leaves the weights out.
    digests: BTreeMap<String, String>,
    /// Each node's share of the weights, in the order of `placement.txt`.
    shares: Vec<f64>,
}

impl Delivery {
    /// The files as they are now. One that cannot be read counts as empty.
    pub(super) fn of(folder: &Path) -> Self {
        let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap_or_default();
        let fingerprint = |text: &str| STANDARD.encode(digest(&SHA256, text.as_bytes()));

        let mut names = Vec::from(
            [
                folder::SCRIPT,
                folder::TABLE,
                folder::NODE_GROUP_SCRIPT,
                folder::HOSTS_JSON,
            ]
            .map(str::to_owned),
        );
        names.extend(Way::ALL.map(folder::site_file));
        let mut digests = BTreeMap::new();
        for name in names {
            let text = read(&name);
            digests.insert(name, fingerprint(&text));
        }

        let (places, weights) = split_weights(&read(folder::PLACEMENT));
        digests.insert(folder::PLACEMENT.to_owned(), fingerprint(&places));
        let total: f64 = weights.iter().sum();
        Self {
            version: VERSION,
            digests,
            shares: weights.iter().map(|weight| weight / total).collect(),
        }
    }

    /// `None` for a record that this release cannot read, which only costs one more run of the command.
    pub(super) fn from_json(text: &str) -> Option<Self> {
        let delivery: Self = serde_json::from_str(text).ok()?;
        (delivery.version == VERSION).then_some(delivery)
    }

    /// A sentence on each material difference.
    pub(super) fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let mut changes = Vec::new();
        for (name, digest) in &self.digests {
            if earlier.digests.get(name) != Some(digest) {
                changes.push(format!("{name} changed."));
            }
        }

        let has_drifted = |(now, then): (&f64, &f64)| (now - then).abs() > MATERIAL_CHANGE * then;
        if changes.is_empty() && self.shares.iter().zip(&earlier.shares).any(has_drifted) {
            changes.push(format!("The weights in {} changed.", folder::PLACEMENT));
        }
        changes
    }
}

/// `placement.txt` without its weights, and the weights.
fn split_weights(table: &str) -> (String, Vec<f64>) {
    const WEIGHT_COLUMN: usize = 2;
    let mut places = String::new();
    let mut weights = Vec::new();
    for line in table.lines() {
        let mut words: Vec<&str> = line.split(' ').collect();
        if let Some(Ok(weight)) = words.get(WEIGHT_COLUMN).map(|word| word.parse::<f64>()) {
            weights.push(weight);
            words.remove(WEIGHT_COLUMN);
        }
        places += &words.join(" ");
        places.push('\n');
    }
    (places, weights)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn delivery(first_row: &str, second_weight: f64) -> Delivery {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(folder::PLACEMENT);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        let table = format!("rackscope-placement 1\n{first_row} a\n/r h2 {second_weight} b\nend\n");
        std::fs::write(path, table).unwrap();
        Delivery::of(folder.path())
    }

    #[test]
    fn only_a_new_place_or_a_clearly_new_share_is_a_change() {
        let json = serde_json::to_string(&delivery("/r h1 60", 30.0)).unwrap();
        let told = Delivery::from_json(&json).unwrap();
        let changes = |row, weight| delivery(row, weight).changes_since(&told).concat();

        assert_eq!(changes("/r h1 61", 29.5), "");
        assert_eq!(changes("/r h1 120", 60.0), "");
        assert!(changes("/r h1 60", 25.0).starts_with("The weights"));
        assert_eq!(
            changes("/r h2 60", 30.0),
            "hadoop/plugin/placement.txt changed."
        );
    }
}
