//! A summary of Hadoop's files at one moment. That of the last success of `on_change` is stored, to
//! tell whether the files have since changed enough to run it again.
//!
//! The weights in `placement.txt` shift a little with every measurement, so they are compared with
//! some slack. All else must be the same to the byte.

use std::collections::BTreeMap;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rackscope::hadoop::Way;
use ring::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};

use crate::folder;

/// The version of the stored form.
const VERSION: u32 = 1;
/// A VM's share of new blocks may drift by this fraction of what was delivered. It is the usual
/// threshold of a plan.
const MOST_DRIFT: f64 = 0.05;

/// The summary, which is stored as JSON.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Delivery {
    version: u32,
    /// A hash of each file, by name. That of `placement.txt` leaves the weights out.
    digests: BTreeMap<String, String>,
    /// Each VM's share of the sum of the weights, in the order of `placement.txt`.
    shares: Vec<f64>,
}

impl Delivery {
    /// Sums up the files in the output folder as they are now.
    pub(super) fn of(folder: &Path) -> Self {
        let mut digests = BTreeMap::new();
        for name in files_without_weights() {
            let text = read_or_empty(folder, &name);
            digests.insert(name, hash(&text));
        }

        let (places, weights) = split_weights(&read_or_empty(folder, folder::PLACEMENT));
        digests.insert(folder::PLACEMENT.to_owned(), hash(&places));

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

    /// A sentence on each file that has changed, or if none has, on weights that have drifted too far.
    pub(super) fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let mut changes = Vec::new();
        for (name, digest) in &self.digests {
            if earlier.digests.get(name) != Some(digest) {
                changes.push(format!("{name} changed."));
            }
        }

        if changes.is_empty() && self.has_drifted_from(earlier) {
            changes.push(format!("The weights in {} changed.", folder::PLACEMENT));
        }
        changes
    }

    fn has_drifted_from(&self, earlier: &Self) -> bool {
        let mut shares = self.shares.iter().zip(&earlier.shares);
        shares.any(|(now, then)| (now - then).abs() > MOST_DRIFT * then)
    }
}

/// The names of all of Hadoop's files but `placement.txt`.
fn files_without_weights() -> Vec<String> {
    let mut names = vec![
        folder::SCRIPT.to_owned(),
        folder::TABLE.to_owned(),
        folder::NODE_GROUP_SCRIPT.to_owned(),
        folder::HOSTS_JSON.to_owned(),
    ];
    for method in Way::ALL {
        names.push(folder::site_file(method));
    }
    names
}

fn read_or_empty(folder: &Path, name: &str) -> String {
    std::fs::read_to_string(folder.join(name)).unwrap_or_default()
}

fn hash(text: &str) -> String {
    STANDARD.encode(digest(&SHA256, text.as_bytes()))
}

/// Parts the text of `placement.txt` into that text without its weights, and the weights.
fn split_weights(table: &str) -> (String, Vec<f64>) {
    /// A VM's line is `/RACK HOST WEIGHT NAME...`. The first and the last line have no such column.
    const WEIGHT_COLUMN: usize = 2;

    let mut places = String::new();
    let mut weights = Vec::new();
    for line in table.lines() {
        let mut words: Vec<&str> = line.split(' ').collect();
        if let Some(word) = words.get(WEIGHT_COLUMN)
            && let Ok(weight) = word.parse::<f64>()
        {
            weights.push(weight);
            words.remove(WEIGHT_COLUMN);
        }
        places.push_str(&words.join(" "));
        places.push('\n');
    }
    (places, weights)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The summary of a folder that has only a `placement.txt`, with these rows.
    fn delivery(rows: &str) -> Delivery {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(folder::PLACEMENT);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, format!("rackscope-placement 1\n{rows}\nend\n")).unwrap();
        Delivery::of(folder.path())
    }

    /// What these rows change, after a delivery of two VMs with the weights 60 and 30.
    fn changes(rows: &str) -> String {
        let stored = serde_json::to_string(&delivery("/r h1 60 a\n/r h2 30 b")).unwrap();
        let delivered = Delivery::from_json(&stored).unwrap();
        delivery(rows).changes_since(&delivered).concat()
    }

    #[test]
    fn weights_with_much_the_same_shares_are_no_change() {
        assert_eq!(changes("/r h1 61 a\n/r h2 29.5 b"), "");
        assert_eq!(changes("/r h1 120 a\n/r h2 60 b"), "");
    }

    #[test]
    fn a_clearly_new_share_is_a_change() {
        assert_eq!(
            changes("/r h1 60 a\n/r h2 25 b"),
            "The weights in hadoop/plugin/placement.txt changed."
        );
    }

    #[test]
    fn a_new_host_is_a_change() {
        assert_eq!(
            changes("/r h2 60 a\n/r h2 30 b"),
            "hadoop/plugin/placement.txt changed."
        );
    }
}
