//! How sure a topology is of its racks, and of its hosts.

use serde::{Deserialize, Serialize};

/// How one level of the tree is known. It is displayed as it is stored, in lower case.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Verdict {
    /// The measurements show it clearly.
    Measured,
    /// Given by the operator, which is what a file without a verdict is.
    #[default]
    Labelled,
    /// The measurements allow another interpretation, and the safer one was taken.
    Ambiguous,
    /// Nothing was seen, which does not mean that nothing is there.
    Undetermined,
}

impl Verdict {
    /// Whether the level can be relied on, because it was measured or given.
    pub fn is_certain(self) -> bool {
        matches!(self, Self::Measured | Self::Labelled)
    }
}

/// The verdict on each level of the tree.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Verdicts {
    /// On which VMs share a rack.
    pub racks: Verdict,
    /// On which VMs share a physical host.
    pub hosts: Verdict,
}
