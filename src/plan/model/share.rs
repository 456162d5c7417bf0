//! What a DataNode holds on one storage type, beside what it should hold.
//!
//! A node's *load* is what it holds, and its *target* what it should. Its *band* is the range of
//! loads that are close enough to the target. A replica's *weight* is what it adds to a load. All
//! are in bytes, or in replicas when balancing by count.

use typed_index_collections::TiVec;

use crate::plan::ids::DataNodeId;

/// Every DataNode's share of one storage type. Replicas keep their type, so each type is balanced
/// by itself.
pub(crate) type Shares = TiVec<DataNodeId, Share>;

/// One DataNode's load, target and band.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Share {
    /// Whether the node takes part in the balance of this type. If not, only `load` is set.
    pub takes_part: bool,
    pub load: f64,
    pub target: f64,
    /// The lower edge of the band.
    pub lower: f64,
    /// The upper edge of the band.
    pub upper: f64,
    /// What the threshold is a share of: the capacity in a balance by space, and else the target.
    pub scale: f64,
}

impl Share {
    /// How far the load is outside the band. Zero if it is inside.
    pub(crate) fn violation(&self) -> f64 {
        self.violation_with(0.0)
    }

    /// The same after a change of load, which is below zero for a replica that leaves.
    pub(crate) fn violation_with(&self, change: f64) -> f64 {
        let above = self.load + change - self.upper;
        let below = self.lower - self.load - change;
        above.max(below).max(0.0)
    }

    /// Whether the node takes part in the balance and is outside its band.
    pub(crate) fn is_unbalanced(&self) -> bool {
        self.takes_part && self.violation() > 0.0
    }

    /// How far the load is above the target, as a share of `scale`. Below zero if it is short.
    pub(crate) fn deviation(&self) -> f64 {
        self.deviation_with(0.0)
    }

    /// The deviation halfway through taking a replica of this weight. Targets are compared by it,
    /// because one replica changes a small node's deviation more than a large node's.
    pub(crate) fn deviation_while_taking(&self, weight: f64) -> f64 {
        self.deviation_with(weight / 2.0)
    }

    fn deviation_with(&self, change: f64) -> f64 {
        (self.load + change - self.target) / self.scale.max(f64::MIN_POSITIVE)
    }
}
