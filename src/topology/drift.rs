//! Believes a survey's changes only as a whole, once enough surveys in a row show the same ones.

use super::change::Change;
use super::tree::Topology;

/// One survey may be noise, so no change is believed on fewer than this many.
pub(super) const FEWEST_SURVEYS: u32 = 2;

/// Holds all changes back until enough surveys in a row show the very same ones.
/// [`Agreement`](super::Agreement) does this VM by VM.
#[derive(Debug, Default)]
pub struct Drift {
    /// What the latest survey changed.
    pending: Vec<Change>,
    /// The surveys in a row that have shown just that.
    sightings: u32,
}

impl Drift {
    /// Takes one more survey. Returns its changes once `needed` surveys agree on them. Two is the
    /// least that is honoured.
    pub fn observe(
        &mut self,
        published: &Topology,
        surveyed: &Topology,
        needed: u32,
    ) -> Option<Vec<Change>> {
        let changes = surveyed.changes_since(published);
        if changes == self.pending {
            self.sightings = self.sightings.saturating_add(1);
        } else {
            self.pending = changes;
            self.sightings = 1;
        }

        let is_believed = self.is_pending() && self.sightings >= needed.max(FEWEST_SURVEYS);
        is_believed.then(|| self.pending.clone())
    }

    /// Whether the latest survey differed from what was published.
    pub fn is_pending(&self) -> bool {
        !self.pending.is_empty()
    }
}
