//! The figures that say what a plan's repairs and its balance each cost, and what they buy.
//! `appraisal.rs` works them out, and `docs/price.md` explains them.

use serde::Serialize;

use crate::disks::DiskSharing;

/// Which part of a plan is worth applying.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Advice {
    /// Balance buys less than [`Price::WORTHWHILE_PERCENT`].
    RepairsAlone,
    /// [`Balance::Lean`](crate::plan::Balance::Lean) buys nearly as much for less.
    Lean,
    /// No shorter plan is known to do as well.
    WholePlan,
}

/// What some of a plan's steps cost, and what jobs gain by them.
#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Cost {
    /// Moves and copies together.
    pub moves: u64,
    /// What they send over the network.
    pub bytes: u64,
    /// What the busiest DataNode needs to send and receive its part.
    pub seconds: f64,
    /// How much shorter the modelled jobs get. `None` without read speeds, or if no prediction was
    /// asked for.
    pub job_gain_percent: Option<f64>,
}

/// The cost of a plan, with its repairs and its balance apart.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Price {
    /// What the times suppose that each DataNode may use for moves.
    pub bandwidth_bytes_per_s: u64,
    /// The repairs.
    pub safety: Cost,
    /// The balancing steps. Their gain is over the repaired cluster.
    pub balance: Cost,
    /// What [`Balance::Lean`](crate::plan::Balance::Lean) would do in place of `balance`. `None`
    /// unless that is advised.
    pub lean: Option<Cost>,
    /// All steps. Their gain is over the cluster as it is.
    pub total: Cost,
    /// What the gains suppose about VMs that share a disk.
    pub disk_sharing: DiskSharing,
    /// Which part of the plan is worth applying.
    pub advice: Advice,
    /// Some repairs have room only after a balancing step.
    pub repairs_need_balance: bool,
    /// The budget left some step out. Without it, balance might buy more.
    pub is_cut_by_budget: bool,
}

impl Price {
    /// The least gain for which balance is advised. Real jobs stray a few points from the model
    /// (`docs/benchmarks.md`), so a smaller gain may be none.
    pub const WORTHWHILE_PERCENT: f64 = 3.0;
}
