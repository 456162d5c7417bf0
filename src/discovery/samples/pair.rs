//! Makes one round-trip time of the samples between two nodes.
//!
//! Queues only ever add time, so the truth is near the lowest samples. Those of them that agree
//! with each other are the pair's "floor", and the pair's figure is the floor's median.

/// How many of the lowest samples are kept: three that may agree, and one that may be falsely low.
const KEPT: usize = 4;

/// A sample is in the floor if it is at most this many times the lowest, plus `FLOOR_SLACK_US`.
/// Both are judgements. A wider floor lets queueing into the figure, and a narrower one leaves the
/// figure to a single sample.
const FLOOR_RATIO: f32 = 1.15;
const FLOOR_SLACK_US: f32 = 3.0;

/// The lowest sample is false if it is under this share of the next, while the other three are
/// within `TIGHT_RATIO` of each other. Both are judgements: milder ones would discard the one true
/// sample of a pair whose others were queued.
const FALSE_LOW_RATIO: f32 = 0.6;
const TIGHT_RATIO: f32 = 1.1;

/// A pair is settled once its three lowest samples differ by no more than this share, or by
/// `SETTLED_SPREAD_US` if that is more. `docs/discovery.md` states both. They are judgements that
/// trade a sharper figure against further passes of a survey.
const SETTLED_SPREAD_SHARE: f32 = 0.02;
const SETTLED_SPREAD_US: f32 = 3.0;

/// The samples between two nodes, in microseconds.
#[derive(Debug, Clone, Copy)]
pub(in crate::discovery) struct Pair {
    /// In rising order, and infinite where there are too few samples.
    lowest: [f32; KEPT],
    /// Of all samples, kept or not.
    count: u32,
}

impl Pair {
    pub(super) const EMPTY: Self = Self {
        lowest: [f32::INFINITY; KEPT],
        count: 0,
    };

    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Counts a sample, and keeps it if it is among the lowest.
    pub(super) fn add(&mut self, rtt_us: f32) {
        self.count = self.count.saturating_add(1);

        // Each place keeps the lower of its own sample and the one passed on to it.
        let mut passed_on = rtt_us;
        for kept in &mut self.lowest {
            let higher = kept.max(passed_on);
            *kept = kept.min(passed_on);
            passed_on = higher;
        }
    }

    /// The samples that were kept, in rising order.
    pub(super) fn kept(&self) -> &[f32] {
        &self.lowest[..KEPT.min(self.count as usize)]
    }

    /// The lowest samples that agree with each other, in rising order.
    fn floor(&self) -> &[f32] {
        let mut samples = self.kept();
        if starts_falsely_low(samples) {
            samples = &samples[1..];
        }
        let Some(lowest) = samples.first() else {
            return samples;
        };

        let limit = lowest * FLOOR_RATIO + FLOOR_SLACK_US;
        let agreeing = samples.iter().take_while(|&&rtt_us| rtt_us <= limit);
        &samples[..agreeing.count()]
    }

    /// The pair's figure, which is the median of its floor. `None` if it has no sample.
    pub(super) fn rtt_us(&self) -> Option<f32> {
        let floor = self.floor();
        if floor.is_empty() {
            return None;
        }

        let upper_middle = floor[floor.len() / 2];
        let lower_middle = floor[(floor.len() - 1) / 2];
        Some(upper_middle.midpoint(lower_middle))
    }

    /// Whether more samples could still lower the figure by enough to matter.
    pub(super) fn is_in_doubt(&self) -> bool {
        let &[lowest, _, third, ..] = self.floor() else {
            return true;
        };
        third - lowest > (SETTLED_SPREAD_SHARE * lowest).max(SETTLED_SPREAD_US)
    }

    /// Whether a second sample agrees with the lowest.
    pub(in crate::discovery) fn is_firm(&self) -> bool {
        self.floor().len() > 1
    }

    /// The two lowest samples, whether or not they agree. Infinite where there are fewer.
    pub(in crate::discovery) fn two_lowest(&self) -> [f32; 2] {
        [self.lowest[0], self.lowest[1]]
    }

    /// The gap between the two lowest samples of the floor, as a hint of how far the figure may be
    /// off. `None` unless two agree.
    pub(in crate::discovery) fn gap_us(&self) -> Option<f32> {
        let &[lowest, second, ..] = self.floor() else {
            return None;
        };
        Some(second - lowest)
    }
}

/// Whether one impossibly short trip lies below a tight cluster. That comes of a program that is
/// held up between sending a probe and reading the clock.
fn starts_falsely_low(kept: &[f32]) -> bool {
    let &[lowest, second, _, fourth] = kept else {
        return false;
    };
    lowest < FALSE_LOW_RATIO * second && fourth < TIGHT_RATIO * second
}
