//! One step of a plan, which is the copy or the move of one replica, and the goal that it serves.

use super::ids::{BlockId, DataNodeId, SlotId};
use super::request::Balance;

/// The goal that a step serves. They are declared, and compare, in order of urgency: the most
/// urgent is the least. All but the last are repairs.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Goal {
    /// The block has fewer replicas than it should.
    MissingReplica,
    /// The block is crowded on one host.
    SharedHost,
    /// One rack's loss would destroy the block.
    SingleRack,
    /// The block could be spread more evenly over the racks.
    UnevenRacks,
    /// A DataNode holds too much or too little.
    Balance,
}

impl Goal {
    /// Its name in the `reason` column of `moves.csv` and in the summary, such as `balance-pc`.
    pub(crate) fn reason(self, balance: Balance) -> String {
        match self {
            Self::Balance => format!("{self}-{balance}"),
            _ => self.to_string(),
        }
    }
}

/// The copy or the move of one replica.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    pub block: BlockId,
    /// The slot that holds the replica afterwards: its own for a move, and a vacant one for a copy.
    pub slot: SlotId,
    pub from: DataNodeId,
    pub to: DataNodeId,
    pub goal: Goal,
}

// A large plan has millions of steps.
const _: () = assert!(size_of::<Step>() == 16);

impl Step {
    /// Whether the source keeps its replica.
    pub(crate) fn is_copy(&self) -> bool {
        self.goal == Goal::MissingReplica
    }

    pub(crate) fn is_repair(&self) -> bool {
        self.goal != Goal::Balance
    }
}
