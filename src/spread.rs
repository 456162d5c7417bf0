//! How far a disk read speed in `pc.csv` can be trusted. `docs/price.md` explains it to operators.
//!
//! Cloud disks burst: they read several times faster until a credit is spent, so one short read can
//! be severalfold off. Each speed therefore has a spread, from a low figure to a high one. A fall is
//! a lasting drop in speed, which shows that the earlier speed was a burst.

use rackscope_input::{Column, InputError, Row, Source};
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::history::History;
use crate::names::NODE_HEADINGS;
use crate::stats::{deviation, mean};
use crate::tables::{Capacity, read_by_node, to_csv};

/// A speed has fallen if it is below this share of what it was. Burstable volumes fall to half or
/// less, and VMs that take turns at a disk do not stay this far from their share.
const FALLEN_SHARE: f64 = 0.7;
/// The slices needed on each side of a fall. One alone could be a stall.
const SLICES_TO_SHOW_A_LEVEL: usize = 2;
/// About 95% of means lie within two standard errors.
const STANDARD_ERRORS: f64 = 2.0;
/// The latest benchmarks whose figures a spread covers. A judgement: more would catch rarer bursts,
/// but keep a spread wide for longer after one odd round.
const ROUNDS_COVERED: usize = 5;
/// A week. An older round says more about a cluster that has changed than about noise.
const OLDEST_ROUND_S: u64 = 7 * 86_400;
/// A little over the last digit of `pc.csv`, which has two decimals.
const ROUNDING_MB_S: f64 = 0.011;

/// The headings of the columns that a spread adds to `pc.csv`.
const HEADINGS: [&str; 3] = ["low_mb_s", "high_mb_s", "fell_from_mb_s"];

const COLUMNS: &[Column] = &[
    Column::required(NODE_HEADINGS),
    Column::optional(&["low_mb_s"]),
    Column::optional(&["high_mb_s"]),
    Column::optional(&["fell_from_mb_s"]),
];

// Positions in `COLUMNS`.
const LOW: usize = 1;
const HIGH: usize = 2;
const FELL_FROM: usize = 3;

/// The columns of `pc.csv` that say how sure a node's read speed is.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spread {
    /// The node's name, as in its row.
    pub node: String,
    /// The lowest speed that the measurements allow, in MB/s.
    pub low_mb_s: f64,
    /// The highest speed that they allow, in MB/s.
    pub high_mb_s: f64,
    /// What it read before it slowed for good, within one benchmark or between two. `None` if it
    /// did not.
    pub fell_from_mb_s: Option<f64>,
}

impl Spread {
    /// From a benchmark's row and its speed in equal slices of time, of which there may be none.
    /// If the speed fell, the row gets the later one, which is what a long job would see.
    pub fn of_benchmark(row: &mut Capacity, slices_mb_s: &[f64]) -> Self {
        let mut lasting = slices_mb_s;
        let mut fell_from_mb_s = None;
        if let Some(fall) = find_fall(slices_mb_s) {
            // The slice in which it fell has some of both speeds, so it counts for neither.
            lasting = &slices_mb_s[fall + 1..];
            fell_from_mb_s = Some(mean(&slices_mb_s[..fall]));
            row.read_mb_s = mean(lasting);
        }

        let margin = margin_of_mean(lasting);
        let mut low_mb_s = row.read_mb_s - margin;
        // A slow end is too short to tell a fall from a stall, so it only widens the spread.
        if let Some(&last) = lasting.last()
            && last < FALLEN_SHARE * row.read_mb_s
        {
            low_mb_s = low_mb_s.min(last);
        }

        Self {
            node: row.node.clone(),
            low_mb_s: low_mb_s.max(0.0),
            high_mb_s: fell_from_mb_s.unwrap_or(row.read_mb_s + margin),
            fell_from_mb_s,
        }
    }

    /// Widens the spread to hold the published `row` and the node's latest rounds of the same kind,
    /// benchmark or estimate. A round that was much faster than the row counts as a fall.
    pub fn cover_rounds(&mut self, row: &Capacity, history: &History) {
        self.widen_to(row.read_mb_s);

        let rounds = history.pc(&self.node);
        let now = rounds.last().map_or(0, |latest| latest.at);
        let comparable = rounds.iter().rev().filter(|round| {
            round.estimated == row.estimated && now.abs_diff(round.at) <= OLDEST_ROUND_S
        });

        for round in comparable.take(ROUNDS_COVERED) {
            self.widen_to(round.read_mb_s);

            // Real work seeks more on some days than on others, so an estimate shows no fall.
            if !row.estimated && row.read_mb_s < FALLEN_SHARE * round.read_mb_s {
                let highest_so_far = self.fell_from_mb_s.unwrap_or(0.0);
                self.fell_from_mb_s = Some(highest_so_far.max(round.read_mb_s));
            }
        }
    }

    fn widen_to(&mut self, read_mb_s: f64) {
        self.low_mb_s = self.low_mb_s.min(read_mb_s);
        self.high_mb_s = self.high_mb_s.max(read_mb_s);
    }

    /// Whether a speed lies within the spread. One that does not was written into `pc.csv` by the
    /// operator, and the spread is not about it.
    pub(crate) fn covers(&self, read_mb_s: f64) -> bool {
        (self.low_mb_s - ROUNDING_MB_S..=self.high_mb_s + ROUNDING_MB_S).contains(&read_mb_s)
    }

    /// Reads `pc.csv`. A row without a low and a high figure has no spread.
    pub fn read(source: Source<'_>) -> Result<Vec<Self>, InputError> {
        read_by_node(source, COLUMNS, Self::from_row)
    }

    fn from_row(node: String, row: &Row<'_>) -> Result<Option<Self>, InputError> {
        let (Some(low_mb_s), Some(high_mb_s)) = (row.number(LOW)?, row.number(HIGH)?) else {
            return Ok(None);
        };
        let fell_from_mb_s = row.number(FELL_FROM)?;

        let highest = high_mb_s.max(fell_from_mb_s.unwrap_or(0.0));
        if low_mb_s > high_mb_s || highest >= Capacity::PLAUSIBLE_MB_S.end {
            return Err(row.line.error(
                format!(
                    "a spread of disk read speeds from {low_mb_s} to {highest} MB/s cannot be \
                     right"
                ),
                "Measure the node again, or leave low_mb_s and high_mb_s empty",
            ));
        }

        Ok(Some(Self {
            node,
            low_mb_s,
            high_mb_s,
            fell_from_mb_s,
        }))
    }

    /// The whole text of `pc.csv`: each of the `rows`, followed by its node's spread if it has one.
    pub fn to_csv(rows: &[Capacity], spreads: &[Self]) -> String {
        let by_node: FxHashMap<&String, &Self> =
            spreads.iter().map(|own| (&own.node, own)).collect();
        let spread_cells = rows.iter().map(|row| match by_node.get(&row.node) {
            Some(spread) => spread.cells(),
            None => Default::default(),
        });

        let speed_table = Capacity::to_csv(rows);
        let spread_table = to_csv(HEADINGS, spread_cells);
        let mut text = String::new();
        for (speed_line, spread_line) in speed_table.lines().zip(spread_table.lines()) {
            text.extend([speed_line, ",", spread_line, "\n"]);
        }
        text
    }

    /// In the order of [`HEADINGS`].
    fn cells(&self) -> [String; HEADINGS.len()] {
        let fell_from = self.fell_from_mb_s.map(|mb_s| format!("{mb_s:.2}"));
        [
            format!("{:.2}", self.low_mb_s),
            format!("{:.2}", self.high_mb_s),
            fell_from.unwrap_or_default(),
        ]
    }
}

/// How far the true speed may be from the mean of these slices.
fn margin_of_mean(slices: &[f64]) -> f64 {
    let degrees_of_freedom = slices.len().saturating_sub(1).max(1) as f64;
    STANDARD_ERRORS * deviation(slices) / degrees_of_freedom.sqrt()
}

/// The slice in which the speed fell for good: all before it are well above all after it.
fn find_fall(slices: &[f64]) -> Option<usize> {
    let share_left = |fall: usize| {
        let slowest_before = slices[..fall].iter().copied().fold(f64::MAX, f64::min);
        let fastest_after = slices[fall + 1..].iter().copied().fold(0.0, f64::max);
        fastest_after / slowest_before
    };

    let end = slices.len().checked_sub(SLICES_TO_SHOW_A_LEVEL)?;
    let candidates = SLICES_TO_SHOW_A_LEVEL..end;
    let deepest = candidates.min_by(|&a, &b| share_left(a).total_cmp(&share_left(b)))?;
    (share_left(deepest) < FALLEN_SHARE).then_some(deepest)
}
