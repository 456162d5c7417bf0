//! What the papers' experiments have in common: their clusters, and the figures that they give.

use serde::Serialize;

use crate::placement::{Cluster, Strategy};
use crate::simulate::workload::DEFAULT_BLOCK_BYTES;

/// The papers' "GB" are taken to be of this many bytes.
pub(super) const GIB: f64 = (1_u64 << 30) as f64;

/// One figure of an experiment.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Figure {
    /// What was measured, with its unit.
    pub measure: String,
    /// The name of the strategy, or of the balancer.
    pub strategy: String,
    /// What the paper says, where it does.
    pub paper: Option<&'static str>,
    /// What our run gave.
    pub simulated: f64,
}

/// A strategy to try, and the paper's figure for it if there is one.
pub(super) struct Trial {
    pub strategy: Strategy,
    paper: Option<&'static str>,
}

impl Trial {
    pub(super) const fn against(strategy: Strategy, paper: &'static str) -> Self {
        Self {
            strategy,
            paper: Some(paper),
        }
    }

    /// For a strategy on which the paper gives no figure.
    pub(super) const fn alone(strategy: Strategy) -> Self {
        Self {
            strategy,
            paper: None,
        }
    }

    pub(super) fn figure(&self, measure: &str, simulated: f64) -> Figure {
        Figure {
            measure: measure.to_owned(),
            strategy: self.strategy.to_string(),
            paper: self.paper,
            simulated,
        }
    }
}

/// A described cluster in which a VM that has its host to itself reads one block a second, as in
/// the LDBAS paper.
pub(super) fn cluster_of(layout: &str) -> Cluster {
    let disk_mb_s = DEFAULT_BLOCK_BYTES as f64 / 1e6;
    Cluster::described(layout, disk_mb_s).expect("the presets' layouts are well formed")
}

/// The layout of one rack whose nodes each have a host to themselves.
pub(super) fn rack_without_sharing(nodes: usize) -> String {
    vec!["1"; nodes].join(",")
}
