//! The flags with which the operator tells `survey` and `infer` what they know of the cluster.

use std::path::PathBuf;

use anyhow::Result;
use rackscope::discovery::TwoTiers;

use crate::folder::{self, Change};

/// What the operator knows.
#[derive(clap::Args)]
pub(super) struct Hints {
    /// Racks or hosts that you know: a node,rack,host table, Hadoop's rack table, or a cloud's or hypervisor's inventory; may be repeated. They win over measurements
    #[arg(long, value_name = "FILE")]
    pub labels: Vec<PathBuf>,
    /// If round trips show only near and far VMs, whether the near ones share a host or a rack; later surveys remember it
    #[arg(long, value_name = "hosts|racks")]
    pub two_tiers: Option<TwoTiers>,
}

impl Hints {
    /// Whether neither flag was given.
    pub(super) fn is_empty(&self) -> bool {
        self.labels.is_empty() && self.two_tiers.is_none()
    }

    /// Writes `--two-tiers` into the folder, if it was given, so that later runs need not repeat it.
    pub(super) fn remember_two_tiers(&self, change: &Change<'_>) -> Result<()> {
        if let Some(two_tiers) = self.two_tiers {
            change.put(folder::TWO_TIERS, &two_tiers.to_csv())?;
        }
        Ok(())
    }
}
