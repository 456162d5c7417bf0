//! Holds round trips as they come in, for every pair of nodes. A node is a VM as the round trips
//! name it, and has a number from 0.
//!
//! `pair.rs` makes one figure of a pair's samples, and `identity.rs` matches a node's spellings.
//! The other files read the forms that round trips come in.

mod file;
mod identity;
mod matrix;
mod pair;
mod pings;
mod rows;
mod unit;

use rustc_hash::FxHashMap;

use crate::names::NameIndex;
use pair::Pair;

/// An hour. Anything longer is a mistake, and sums of it would swamp the arithmetic.
const LONGEST_RTT_US: f64 = 3.6e9;

/// Round-trip times for every unordered pair of named nodes.
///
/// Queues only ever add time, so each pair keeps just its lowest few samples. Fill it with
/// [`RttSamples::read`], or with [`RttSamples::node`] and [`RttSamples::add`].
#[derive(Debug, Default)]
pub struct RttSamples {
    /// Each node's name, by its number.
    names: Vec<String>,
    /// The node of each spelling that has been met, exactly as it was written.
    numbers: FxHashMap<String, usize>,
    /// Finds a node by a spelling that has not been met yet.
    spellings: NameIndex,
    /// By a node's name: the addresses and other names that the input gave it.
    other_names: FxHashMap<String, Vec<String>>,
    /// The lower triangle of the matrix, row by row, so that a new node only appends.
    pairs: Vec<Pair>,
    /// What the operator should be told about the input.
    pub(super) notes: Vec<String>,
}

impl RttSamples {
    /// The number of the node with exactly this name, which is added if it is new.
    pub fn node(&mut self, name: &str) -> usize {
        if let Some(&number) = self.numbers.get(name) {
            return number;
        }

        let number = self.names.len();
        self.names.push(name.to_owned());
        self.numbers.insert(name.to_owned(), number);
        self.spellings.add(name, number);
        self.pairs.extend(std::iter::repeat_n(Pair::EMPTY, number));
        number
    }

    /// The nodes' names, in the order of their numbers.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Whether no pair has a sample.
    fn is_empty(&self) -> bool {
        self.pairs.iter().all(Pair::is_empty)
    }

    /// Adds a sample between two numbers from [`RttSamples::node`], in either direction.
    ///
    /// Zero is ignored: tools write it for a lost probe and for a node's trip to itself. So is any
    /// other time that cannot be a round trip.
    pub fn add(&mut self, a: usize, b: usize, rtt_us: f64) {
        let is_possible = rtt_us > 0.0 && rtt_us < LONGEST_RTT_US;
        if a != b && is_possible {
            self.pairs[position(a, b)].add(rtt_us as f32);
        }
    }

    /// The samples between two nodes. A node has none with itself.
    pub(super) fn pair(&self, a: usize, b: usize) -> &Pair {
        if a == b {
            &Pair::EMPTY
        } else {
            &self.pairs[position(a, b)]
        }
    }

    /// The pair's round trip with the queueing left out. `None` if it has no sample.
    pub fn rtt_us(&self, a: usize, b: usize) -> Option<f32> {
        self.pair(a, b).rtt_us()
    }

    /// Whether more samples could still lower the pair's figure by enough to matter.
    pub fn is_in_doubt(&self, a: usize, b: usize) -> bool {
        self.pair(a, b).is_in_doubt()
    }
}

/// Where two different nodes are in the lower triangle, in which row `n` has `n` pairs.
fn position(a: usize, b: usize) -> usize {
    let row = a.max(b);
    let column = a.min(b);
    row * (row - 1) / 2 + column
}
