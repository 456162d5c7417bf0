//! `history.json`, which remembers each node between runs: its recent disk read speeds (PC), its
//! recent network loads, and how much of the time it was down.
//!
//! One measurement can be far off, so what is published comes from several. Times are seconds since
//! 1970.

use std::collections::BTreeMap;

use rackscope_input::{InputError, Source};
use serde::{Deserialize, Serialize};

/// Of the file's format.
const VERSION: u32 = 1;
const DAY_S: u64 = 86_400;

/// Read speeds kept for each node. It only bounds the file: decisions use the latest few.
const SPEEDS_KEPT: usize = 64;
/// The published speed is the median of this many benchmarks, so a change shows once two agree.
const SMOOTHED_OVER: usize = 3;

/// Samples of the network load that are kept: a quarter of an hour at the usual pace of `watch`.
const LOADS_KEPT: usize = 15;
/// A judgement: fewer samples say nothing about what lasts, and more would delay the first figure.
const LOADS_NEEDED: usize = 5;
/// After so long a pause, the samples from before it no longer count. A judgement.
const LOAD_MEMORY_S: u64 = DAY_S;

/// Time down fades to 1/e of its weight in this much watching. A judgement: long enough to hold rare
/// failures, and short enough that a mended node is trusted again.
const DOWNTIME_MEMORY_S: f64 = (90 * DAY_S) as f64;

/// One figure for a node's disk read speed (PC).
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct PcSample {
    /// When it was taken, in seconds since 1970.
    pub at: u64,
    /// The speed, in MB/s.
    pub read_mb_s: f64,
    /// It was estimated from the node's real work, and not measured by a benchmark.
    pub estimated: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct LoadSample {
    at: u64,
    packets_per_s: f64,
}

/// All that is remembered of one node. The names of the fields are the keys in the file.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Record {
    /// Oldest first.
    pc: Vec<PcSample>,
    /// How long it was watched, and how long of that it was down. Both fade at the same pace.
    watched_s: f64,
    down_s: f64,
    /// How often it went from up to down.
    failures: u64,
    /// When it was last watched.
    is_down: bool,
    /// Oldest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    loads: Vec<LoadSample>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lasting_packets_per_s: Option<f64>,
}

/// What is remembered of every node, by its name.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct History {
    nodes: BTreeMap<String, Record>,
}

impl History {
    /// Reads `history.json`. A file in a later release's format is refused.
    pub fn read(source: Source<'_>) -> Result<Self, InputError> {
        let name = source.name().to_owned();
        let Some(mut document) = source.json()?.pop() else {
            return Err(damaged(&name, "it is empty"));
        };

        let Some(version) = document["version"].as_u64() else {
            return Err(damaged(&name, "it has no version"));
        };
        if version > u64::from(VERSION) {
            let problem =
                format!("it has format version {version}, which is newer than this release");
            return Err(InputError::new(&name, problem, "Upgrade Rackscope"));
        }

        match serde_json::from_value(document["nodes"].take()) {
            Ok(nodes) => Ok(Self { nodes }),
            Err(error) => Err(damaged(&name, &error.to_string())),
        }
    }

    /// The text of `history.json`.
    pub fn to_json(&self) -> String {
        let document = serde_json::json!({ "version": VERSION, "nodes": self.nodes });
        format!("{document}\n")
    }

    /// Adds a node's latest read speed, and forgets the oldest if there are too many.
    pub fn record_pc(&mut self, node: &str, sample: PcSample) {
        let samples = &mut self.record_of(node).pc;
        samples.push(sample);
        keep_last(samples, SPEEDS_KEPT);
    }

    /// A node's remembered read speeds, oldest first.
    pub fn pc(&self, node: &str) -> &[PcSample] {
        self.nodes.get(node).map_or(&[], |record| &record.pc)
    }

    /// The read speed to publish: the median of the latest three, dated as the latest. Of only two
    /// the earlier stands, so one round alone never moves the figure.
    ///
    /// Benchmarks and estimates are not mixed: figures from before the last switch between the two
    /// are left out. `None` if the node has no figure.
    pub fn smoothed_pc(&self, node: &str) -> Option<PcSample> {
        let samples = self.pc(node);
        let latest = *samples.last()?;
        let mut speeds: Vec<f64> = samples
            .iter()
            .rev()
            .take_while(|sample| sample.estimated == latest.estimated)
            .take(SMOOTHED_OVER)
            .map(|sample| sample.read_mb_s)
            .collect();

        // Fewer stay newest first, so that the middle position of two is the earlier.
        if speeds.len() == SMOOTHED_OVER {
            speeds.sort_by(f64::total_cmp);
        }
        Some(PcSample {
            read_mb_s: speeds[speeds.len() / 2],
            ..latest
        })
    }

    /// Adds one short sample of a node's network load, taken at the time `at`.
    pub fn record_load(&mut self, node: &str, at: u64, packets_per_s: f64) {
        let record = self.record_of(node);
        let loads = &mut record.loads;
        loads.retain(|sample| at.abs_diff(sample.at) < LOAD_MEMORY_S);
        loads.push(LoadSample {
            at,
            packets_per_s: packets_per_s.round(),
        });
        keep_last(loads, LOADS_KEPT);

        record.lasting_packets_per_s = next_lasting_load(loads, record.lasting_packets_per_s);
    }

    /// The packets a second that most recent samples agree with. `None` until there are enough.
    pub fn lasting_load(&self, node: &str) -> Option<f64> {
        self.nodes.get(node)?.lasting_packets_per_s
    }

    /// Counts `seconds` of watching during which the node answered, or did not.
    pub fn record_presence(&mut self, node: &str, is_up: bool, seconds: f64) {
        let record = self.record_of(node);
        let fading = (-seconds / DOWNTIME_MEMORY_S).exp();
        let seconds_down = if is_up { 0.0 } else { seconds };
        record.watched_s = record.watched_s * fading + seconds;
        record.down_s = record.down_s * fading + seconds_down;

        let has_just_failed = !is_up && !record.is_down;
        if has_just_failed {
            record.failures = record.failures.saturating_add(1);
        }
        record.is_down = !is_up;
    }

    /// Each watched node's name, and the share of the time that it was down, from 0 to 1.
    pub fn downtime(&self) -> Vec<(String, f64)> {
        let mut shares = Vec::new();
        for (name, record) in &self.nodes {
            if record.watched_s > 0.0 {
                let share = record.down_s / record.watched_s;
                shares.push((name.clone(), share.clamp(0.0, 1.0)));
            }
        }
        shares
    }

    fn record_of(&mut self, node: &str) -> &mut Record {
        self.nodes.entry(node.to_owned()).or_default()
    }
}

/// The `previous` figure, moved no further than it takes to lie between the samples' quartiles. So
/// a load that comes and goes does not swing it.
fn next_lasting_load(loads: &[LoadSample], previous: Option<f64>) -> Option<f64> {
    if loads.len() < LOADS_NEEDED {
        return None;
    }

    let mut rates: Vec<f64> = loads.iter().map(|sample| sample.packets_per_s).collect();
    rates.sort_by(f64::total_cmp);
    let quarter = rates.len() / 4;
    let lower_quartile = rates[quarter];
    let upper_quartile = rates[rates.len() - 1 - quarter];

    let previous = previous.unwrap_or(0.0);
    Some(previous.max(lower_quartile).min(upper_quartile))
}

fn keep_last<T>(items: &mut Vec<T>, count: usize) {
    items.drain(..items.len().saturating_sub(count));
}

fn damaged(file_name: &str, problem: &str) -> InputError {
    let remedy = "Restore it, or move it away to start a new history";
    InputError::new(file_name, problem, remedy)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn benchmark(at: u64, read_mb_s: f64) -> PcSample {
        PcSample {
            at,
            read_mb_s,
            estimated: false,
        }
    }

    #[test]
    fn one_bad_round_never_moves_pc_but_two_that_agree_do() {
        let mut history = History::default();

        let mut published = Vec::new();
        for read_mb_s in [60.0, 5.0, 61.0, 59.0, 30.0, 31.0] {
            history.record_pc("vm1", benchmark(1, read_mb_s));
            published.push(history.smoothed_pc("vm1").unwrap().read_mb_s);
        }

        assert_eq!(published, [60.0, 60.0, 60.0, 59.0, 59.0, 31.0]);
    }

    #[test]
    fn only_a_load_that_lasts_counts() {
        let mut history = History::default();
        let mut after = |at: u64, samples: &[f64]| {
            for &sample in samples {
                history.record_load("vm1", at, sample);
            }
            history.lasting_load("vm1")
        };
        let coming_and_going = [9000.0, 10.0].repeat(20);

        assert_eq!(after(0, &[9000.0]), None);
        assert_eq!(after(0, &coming_and_going), Some(10.0));
        assert_eq!(after(0, &[9000.0; 12]), Some(9000.0));
        assert_eq!(after(0, &coming_and_going), Some(9000.0));
        assert_eq!(after(2 * LOAD_MEMORY_S, &[9000.0]), None);
    }

    #[test]
    fn stays_bounded_and_reads_back() {
        let mut history = History::default();
        for at in 0..1000 {
            history.record_pc("vm1", benchmark(at, 60.0));
            history.record_presence("vm1", at % 4 != 0, 1.0);
        }

        let json = history.to_json();
        let read = History::read(Source::new("history.json", json.as_bytes()).unwrap()).unwrap();

        assert_eq!(read.pc("vm1").len(), SPEEDS_KEPT);
        assert_eq!(read.pc("vm1").last(), Some(&benchmark(999, 60.0)));
        assert_eq!(read.nodes["vm1"].failures, 250);
        let (_, share_down) = read.downtime().remove(0);
        assert!((share_down - 0.25).abs() < 0.001, "{share_down}");
    }
}
