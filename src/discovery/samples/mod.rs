//! Round trips as they come in. Queues only ever add time, so each pair keeps its lowest few.

mod file;
mod file_names;
mod identity;
mod matrix;
mod pings;
mod printed;

use rustc_hash::FxHashMap;

/// Inference takes cubic time and square memory.
const MOST_NODES: usize = 10_000;
const KEPT: usize = 4;
/// An hour. Anything longer is a mistake, and sums of it would swamp the arithmetic.
const LONGEST_RTT_US: f64 = 3.6e9;

#[derive(Debug, Clone, Copy)]
pub(super) struct Pair {
    lowest: [f32; KEPT],
    count: u32,
}

impl Pair {
    const EMPTY: Self = Self {
        lowest: [f32::INFINITY; KEPT],
        count: 0,
    };

    /// The lowest samples that agree with each other.
    fn floor(&self) -> &[f32] {
        let kept = &self.lowest[..KEPT.min(self.count as usize)];
        // A user-space clock read late gives one impossibly short trip below a tight cluster.
        let starts_falsely =
            kept.len() == KEPT && kept[0] < 0.6 * kept[1] && kept[3] < 1.1 * kept[1];
        let kept = &kept[usize::from(starts_falsely)..];
        &kept[..kept
            .iter()
            .take_while(|&&rtt| rtt <= kept[0] * 1.15 + 3.0)
            .count()]
    }

    pub(super) fn rtt_us(&self) -> Option<f32> {
        let floor = self.floor();
        Some((floor.get(floor.len() / 2)? + floor[(floor.len() - 1) / 2]) / 2.0)
    }

    /// Whether a second sample bears the lowest out.
    pub(super) fn is_firm(&self) -> bool {
        self.floor().len() > 1
    }

    /// Infinite where there are fewer.
    pub(super) fn two_lowest(&self) -> [f32; 2] {
        [self.lowest[0], self.lowest[1]]
    }

    /// The gap between the two lowest samples, as a hint of how far the figure may be off.
    pub(super) fn gap_us(&self) -> Option<f32> {
        let floor = self.floor();
        Some(floor.get(1)? - floor[0])
    }
}

/// Samples for every unordered pair of named nodes.
#[derive(Debug, Default)]
pub struct RttSamples {
    names: Vec<String>,
    numbers: FxHashMap<String, usize>,
    spellings: crate::names::NameIndex,
    /// By name: the addresses and other names that the input gave a node.
    other_names: FxHashMap<String, Vec<String>>,
    /// The lower triangle, row by row, so that a new node only appends.
    pairs: Vec<Pair>,
    /// What a reader should be told about the input.
    pub(super) notes: Vec<String>,
}

impl RttSamples {
    /// The number of a node, which is added if it is new.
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

    pub fn names(&self) -> &[String] {
        &self.names
    }

    fn is_empty(&self) -> bool {
        self.pairs.iter().all(|pair| pair.count == 0)
    }

    /// Zero is no measurement: tools write it for a lost probe and for a node's trip to itself.
    pub fn add(&mut self, a: usize, b: usize, rtt_us: f64) {
        if a == b || !(rtt_us > 0.0 && rtt_us < LONGEST_RTT_US) {
            return;
        }
        let pair = &mut self.pairs[position(a, b)];
        pair.count = pair.count.saturating_add(1);
        let mut rising = rtt_us as f32;
        for kept in &mut pair.lowest {
            (*kept, rising) = (kept.min(rising), kept.max(rising));
        }
    }

    pub(super) fn pair(&self, a: usize, b: usize) -> &Pair {
        if a == b {
            &Pair::EMPTY
        } else {
            &self.pairs[position(a, b)]
        }
    }

    /// The pair's round trip with the queueing left out.
    pub fn rtt_us(&self, a: usize, b: usize) -> Option<f32> {
        self.pair(a, b).rtt_us()
    }

    /// Whether more samples could still lower the pair's figure by enough to matter.
    pub fn is_in_doubt(&self, a: usize, b: usize) -> bool {
        let floor = self.pair(a, b).floor();
        floor.len() < 3 || floor[2] - floor[0] > (0.02 * floor[0]).max(3.0)
    }
}

fn position(a: usize, b: usize) -> usize {
    a.max(b) * (a.max(b) - 1) / 2 + a.min(b)
}
