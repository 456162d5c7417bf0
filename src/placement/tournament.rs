//! Finds the node with the least key in any range of nodes, in logarithmic time.
//!
//! It is a tournament tree, or segment tree: the nodes are the leaves of a binary tree, and each
//! inner entry is the lesser of its two children.

use std::ops::Range;

/// The lowest 20 bits of a key are given over to its node, so that one comparison settles ties as
/// well. That is room for a million nodes, and leaves a key 32 bits of precision.
const NODE_MASK: u64 = (1 << 20) - 1;

/// A key and its node, ordered by key and then by node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry(u64);

impl Entry {
    /// Stands for no node, and loses to every other entry.
    pub(super) const ABSENT: Self = Self(u64::MAX);

    /// The key must not be negative: only then do its bits sort as it does.
    pub(super) fn new(key: f64, node: usize) -> Self {
        Self((key.to_bits() & !NODE_MASK) | node as u64)
    }

    pub(super) fn node(self) -> Option<usize> {
        (self != Self::ABSENT).then_some((self.0 & NODE_MASK) as usize)
    }
}

pub(super) struct Tournament {
    /// The root is at 1, and the children of `i` are at `2i` and `2i + 1`. The leaves fill the
    /// second half. Position 0 is not used, and stays absent.
    entries: Vec<Entry>,
}

impl Tournament {
    /// Every node starts absent.
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            entries: vec![Entry::ABSENT; 2 * nodes.next_power_of_two()],
        }
    }

    pub(super) fn get(&self, node: usize) -> Entry {
        self.entries[self.leaf_of(node)]
    }

    /// Replaces a node's entry, and brings all entries above it up to date.
    pub(super) fn set(&mut self, node: usize, entry: Entry) {
        let mut position = self.leaf_of(node);
        let mut winner = entry;
        while position > 0 {
            self.entries[position] = winner;

            let sibling = position ^ 1;
            winner = winner.min(self.entries[sibling]);
            position /= 2;
        }
    }

    /// The least entry of all.
    pub(super) fn least(&self) -> Entry {
        self.entries[1]
    }

    /// The least entry in `nodes` but outside `hole`, which lies within it.
    pub(super) fn least_around(&self, nodes: &Range<usize>, hole: &Range<usize>) -> Entry {
        let before = self.least_in(nodes.start..hole.start);
        let after = self.least_in(hole.end..nodes.end);
        before.min(after)
    }

    /// Climbs from the leaves, each time to the parents that lie wholly within the range.
    fn least_in(&self, nodes: Range<usize>) -> Entry {
        let mut start = self.leaf_of(nodes.start);
        let mut end = self.leaf_of(nodes.end);
        let mut least = Entry::ABSENT;
        while start < end {
            // An end needs taking only if no such parent covers it. Taking both always does a
            // minimum no harm, and saves a branch.
            least = least.min(self.entries[start]).min(self.entries[end - 1]);
            start = start.div_ceil(2);
            end /= 2;
        }
        least
    }

    fn leaf_of(&self, node: usize) -> usize {
        self.entries.len() / 2 + node
    }
}
