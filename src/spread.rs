//! How far a figure of `pc.csv` can be trusted. Cloud disks burst, so one short read can be severalfold off.

use rackscope_input::{Column, InputError, Source};
use serde::Serialize;

use crate::history::History;
use crate::stats::{deviation, mean};
use crate::tables::{Capacity, NODE_HEADINGS, read_by_node, to_csv};

/// A rate has fallen if it is down to this share. Burstable volumes fall to half or less, and VMs that
/// take turns at a disk do not stay this far from their share.
const FALLEN_SHARE: f64 = 0.7;
/// Slices on each side of a fall. One alone could be a stall.
const SLICES_TO_SHOW_A_LEVEL: usize = 2;
/// About 95% of means lie within two standard errors.
const STANDARD_ERRORS: f64 = 2.0;
/// The benchmarks whose figures a spread covers.
const ROUNDS_COVERED: usize = 5;
/// An older one says more about a cluster that has changed than about noise: a week.
const OLDEST_ROUND_S: u64 = 7 * 86_400;
/// `pc.csv` has two decimals.
const ROUNDING_MB_S: f64 = 0.011;

/// The columns of `pc.csv` that say how sure a node's read speed is.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spread {
    pub node: String,
    pub low_mb_s: f64,
    pub high_mb_s: f64,
    /// What it read before it slowed, within one benchmark or between two.
    pub fell_from_mb_s: Option<f64>,
}

impl Spread {
    /// From a benchmark's row and its speed in equal slices of time, of which there may be none.
    /// If the speed fell, the row gets the later one, which is what a long job would see.
    pub fn of_benchmark(row: &mut Capacity, slices_mb_s: &[f64]) -> Self {
        let mut lasting = slices_mb_s;
        let mut fell_from_mb_s = None;
        if let Some(fall) = fall_within(slices_mb_s) {
            // The slice in which it fell has some of both speeds.
            lasting = &slices_mb_s[fall + 1..];
            fell_from_mb_s = Some(mean(&slices_mb_s[..fall]));
            row.read_mb_s = mean(lasting);
        }

        let freedom = lasting.len().saturating_sub(1).max(1) as f64;
        let error = STANDARD_ERRORS * deviation(lasting) / freedom.sqrt();
        let mut low_mb_s = row.read_mb_s - error;
        // A slow end is too short to tell a fall from a stall, so it only widens the spread.
        if let Some(&last) = lasting.last()
            && last < FALLEN_SHARE * row.read_mb_s
        {
            low_mb_s = low_mb_s.min(last);
        }
        Self {
            node: row.node.clone(),
            low_mb_s: low_mb_s.max(0.0),
            high_mb_s: fell_from_mb_s.unwrap_or(row.read_mb_s + error),
            fell_from_mb_s,
        }
    }

    /// Takes in the latest rounds of the same kind. `row` is what is published.
    pub fn cover_rounds(&mut self, row: &Capacity, history: &History) {
        self.low_mb_s = self.low_mb_s.min(row.read_mb_s);
        self.high_mb_s = self.high_mb_s.max(row.read_mb_s);

        let rounds = history.pc(&self.node);
        let now = rounds.last().map_or(0, |latest| latest.at);
        let alike = rounds.iter().rev().filter(|sample| {
            sample.estimated == row.estimated && now.abs_diff(sample.at) <= OLDEST_ROUND_S
        });
        for sample in alike.take(ROUNDS_COVERED) {
            self.low_mb_s = self.low_mb_s.min(sample.read_mb_s);
            self.high_mb_s = self.high_mb_s.max(sample.read_mb_s);

            // Real work seeks more on some days than on others, so an estimate shows no fall.
            if !row.estimated && row.read_mb_s < FALLEN_SHARE * sample.read_mb_s {
                let earlier = self.fell_from_mb_s.unwrap_or(0.0);
                self.fell_from_mb_s = Some(earlier.max(sample.read_mb_s));
            }
        }
    }

    /// A figure outside its spread is the operator's own, and the spread is not about it.
    pub(crate) fn covers(&self, read_mb_s: f64) -> bool {
        (self.low_mb_s - ROUNDING_MB_S..=self.high_mb_s + ROUNDING_MB_S).contains(&read_mb_s)
    }

    /// Reads `pc.csv`. A row without a low and a high figure has no spread.
    pub fn read(source: Source<'_>) -> Result<Vec<Self>, InputError> {
        const COLUMNS: &[Column] = &[
            Column::required(NODE_HEADINGS),
            Column::optional(&["low_mb_s"]),
            Column::optional(&["high_mb_s"]),
            Column::optional(&["fell_from_mb_s"]),
        ];
        read_by_node(source, COLUMNS, |node, row| {
            let Some((low_mb_s, high_mb_s)) = row.number(1)?.zip(row.number(2)?) else {
                return Ok(None);
            };
            let fell_from_mb_s = row.number(3)?;
            let highest = high_mb_s.max(fell_from_mb_s.unwrap_or(0.0));
            if low_mb_s > high_mb_s || highest >= Capacity::PLAUSIBLE_MB_S.end {
                return Err(row.line.error(
                    format!("a spread from {low_mb_s} to {highest} MB/s cannot be right"),
                    "Measure the node again, or leave low_mb_s and high_mb_s empty",
                ));
            }
            Ok(Some(Self {
                node,
                low_mb_s,
                high_mb_s,
                fell_from_mb_s,
            }))
        })
    }

    /// All of `pc.csv`.
    pub fn to_csv(rows: &[Capacity], spreads: &[Self]) -> String {
        let by_node: rustc_hash::FxHashMap<&String, &Self> =
            spreads.iter().map(|row| (&row.node, row)).collect();
        let cells = |row: &Capacity| {
            let figures = match by_node.get(&row.node) {
                Some(own) => [Some(own.low_mb_s), Some(own.high_mb_s), own.fell_from_mb_s],
                None => [None; 3],
            };
            figures.map(|figure| figure.map_or(String::new(), |mb_s| format!("{mb_s:.2}")))
        };
        let header = ["low_mb_s", "high_mb_s", "fell_from_mb_s"];
        let added = to_csv(header, rows.iter().map(cells));

        let mut text = String::new();
        for (start, end) in Capacity::to_csv(rows).lines().zip(added.lines()) {
            text.extend([start, ",", end, "\n"]);
        }
        text
    }
}

/// The slice in which the speed fell for good: all before it are well above all after it.
fn fall_within(slices: &[f64]) -> Option<usize> {
    let last = slices.len().checked_sub(SLICES_TO_SHOW_A_LEVEL)?;
    let depth = |at: usize| {
        let slowest_before = slices[..at].iter().copied().fold(f64::MAX, f64::min);
        let fastest_after = slices[at + 1..].iter().copied().fold(0.0, f64::max);
        fastest_after / slowest_before
    };
    let deepest = (SLICES_TO_SHOW_A_LEVEL..last).min_by(|&a, &b| depth(a).total_cmp(&depth(b)))?;
    (depth(deepest) < FALLEN_SHARE).then_some(deepest)
}
