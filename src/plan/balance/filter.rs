//! Says which moves one sweep over the files may make: which replicas, from and to which nodes.
//!
//! A node's band is the range of loads that are close enough to its target. A node is *over* if its
//! load is above its band, and *short* if it is below. It has *room* below the top of its band, and
//! load to *spare* above the bottom.

use crate::hadoop::Storage;
use crate::plan::model::Share;

/// A move must gain more than this share of its replica's weight. Less may be a rounding error, for
/// which a replica could go back and forth without end.
pub(crate) const LEAST_GAIN: f64 = 1e-6;

/// The conditions of one sweep. The hard rules hold besides.
#[derive(Clone, Copy)]
pub(crate) struct SweepFilter {
    pub storage: Storage,
    pub pairing: Pairing,
    pub replicas: Replicas,
    /// Smaller blocks stay.
    pub least_bytes: u64,
    /// Only nodes with at least this deviation from their target give.
    pub least_giver_deviation: f64,
    /// Only nodes with at most this deviation take. Of a large file, they take only while the same
    /// holds for their part of that file.
    pub most_taker_deviation: f64,
    /// Passes over blocks that have a step, or a replica on a short node, already. A job reads a
    /// block once, so a second replica of it would give the short nodes no more work.
    pub only_new_work: bool,
}

impl SweepFilter {
    /// A filter with no limit on deviations.
    pub(crate) fn new(
        storage: Storage,
        pairing: Pairing,
        replicas: Replicas,
        least_bytes: u64,
    ) -> Self {
        Self {
            storage,
            pairing,
            replicas,
            least_bytes,
            least_giver_deviation: f64::MIN,
            most_taker_deviation: f64::MAX,
            only_new_work: false,
        }
    }

    /// Whether a node with this share should give replicas.
    pub(crate) fn gives(&self, share: &Share) -> bool {
        share.takes_part
            && share.load > self.pairing.gives_above(share)
            && share.deviation() >= self.least_giver_deviation
    }

    /// Whether a node with this share should take replicas.
    pub(crate) fn takes(&self, share: &Share) -> bool {
        share.takes_part
            && share.load < self.pairing.takes_below(share)
            && share.deviation() <= self.most_taker_deviation
    }
}

/// Which nodes give and which take.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pairing {
    OverToShort,
    OverToRoom,
    SpareToShort,
    /// Like `OverToRoom`, but either node may end up past the far edge of its band.
    OverToRoomPastBands,
    /// Like `SpareToShort`, but either node may end up past the far edge of its band.
    SpareToShortPastBands,
}

impl Pairing {
    /// Those that make no node short or over, the most valuable first.
    pub(crate) const WITHIN_BANDS: [Self; 3] =
        [Self::OverToShort, Self::OverToRoom, Self::SpareToShort];
    /// Those for blocks that are coarser than the bands.
    pub(crate) const PAST_BANDS: [Self; 2] =
        [Self::OverToRoomPastBands, Self::SpareToShortPastBands];

    fn gives_above(self, share: &Share) -> f64 {
        match self {
            Self::OverToShort | Self::OverToRoom | Self::OverToRoomPastBands => share.upper,
            Self::SpareToShort | Self::SpareToShortPastBands => share.lower,
        }
    }

    fn takes_below(self, share: &Share) -> f64 {
        match self {
            Self::OverToShort | Self::SpareToShort | Self::SpareToShortPastBands => share.lower,
            Self::OverToRoom | Self::OverToRoomPastBands => share.upper,
        }
    }

    /// Whether a replica of this weight is small enough to go from one node to the other. Past the
    /// bands, it is enough that the two nodes together end up less far outside them.
    pub(crate) fn fits(self, from: &Share, to: &Share, weight: f64) -> bool {
        if Self::WITHIN_BANDS.contains(&self) {
            return from.load - weight >= from.lower && to.load + weight <= to.upper;
        }
        let outside_before = from.violation() + to.violation();
        let outside_after = from.violation_with(-weight) + to.violation_with(weight);
        outside_after < outside_before - LEAST_GAIN * weight
    }
}

/// Which replicas may move. Only `Any` includes those that the plan has placed itself.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Replicas {
    /// From nodes that hold at least `least_surplus` times their share of the file.
    OfLargeFiles {
        least_surplus: f64,
    },
    OfSmallFiles,
    /// Of blocks with no step yet. A block's steps wait for each other when the plan is applied, and
    /// together they would crowd the new nodes.
    OfUntouchedBlocks,
    NotYetMoved,
    Any,
}

impl Replicas {
    /// Whether a large file, or a small one, can have such replicas.
    pub(crate) fn may_be_in_file(self, is_large: bool) -> bool {
        match self {
            Self::OfLargeFiles { .. } => is_large,
            Self::OfSmallFiles => !is_large,
            Self::OfUntouchedBlocks | Self::NotYetMoved | Self::Any => true,
        }
    }
}
