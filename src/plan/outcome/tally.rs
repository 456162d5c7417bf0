//! A count of steps together with their bytes.

use serde::Serialize;

/// How much work some of a plan's steps are.
#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// Moves and copies together.
    pub moves: u64,
    /// What they send over the network.
    pub bytes: u64,
}

impl Tally {
    /// So many steps of one size.
    pub(crate) fn of(moves: usize, bytes_each: u64) -> Self {
        Self {
            moves: moves as u64,
            bytes: moves as u64 * bytes_each,
        }
    }

    /// The greater of each figure, even if they come from different tallies.
    pub(crate) fn max(self, other: Self) -> Self {
        Self {
            moves: self.moves.max(other.moves),
            bytes: self.bytes.max(other.bytes),
        }
    }
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.moves += more.moves;
        self.bytes = self.bytes.saturating_add(more.bytes);
    }
}
