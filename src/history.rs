//! `history.json`: recent PC figures and network loads, and each node's time down. Times are seconds since 1970.

use std::collections::BTreeMap;

use rackscope_input::{InputError, Source};
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;
/// Figures kept for each node.
const KEPT: usize = 64;
/// The published PC is the median of this many benchmarks, so a change shows once two agree on it.
const SMOOTHED_OVER: usize = 3;
/// Samples of the network load that are kept: a quarter of an hour at the usual pace of `watch`.
const LOADS_KEPT: usize = 15;
/// Fewer say nothing about what lasts.
const LOADS_NEEDED: usize = 5;
const LOAD_MEMORY_S: u64 = 86_400;
/// Time down is forgotten at the pace of this many seconds of watching: 90 days.
const DOWNTIME_MEMORY_S: f64 = 90.0 * 86_400.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct PcSample {
    pub at: u64,
    pub read_mb_s: f64,
    pub estimated: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct LoadSample {
    at: u64,
    packets_per_s: f64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Record {
    pc: Vec<PcSample>,
    watched_s: f64,
    down_s: f64,
    failures: u64,
    is_down: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    loads: Vec<LoadSample>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lasting_packets_per_s: Option<f64>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct History {
    nodes: BTreeMap<String, Record>,
}

impl History {
    pub fn read(source: Source<'_>) -> Result<Self, InputError> {
        let name = source.name().to_owned();
        let damaged = |problem: String| {
            InputError::new(
                &name,
                problem,
                "Restore it, or move it away to start a new history",
            )
        };
        let mut document = source
            .json()?
            .pop()
            .ok_or_else(|| damaged("it is empty".to_owned()))?;
        match document["version"].as_u64() {
            Some(version) if version > u64::from(VERSION) => Err(InputError::new(
                &name,
                format!("it has format version {version}, which is newer than this release"),
                "Upgrade Rackscope",
            )),
            Some(_) => serde_json::from_value(document["nodes"].take())
                .map(|nodes| Self { nodes })
                .map_err(|e| damaged(e.to_string())),
            None => Err(damaged("it has no version".to_owned())),
        }
    }

    pub fn to_json(&self) -> String {
        format!(
            "{}\n",
            serde_json::json!({ "version": VERSION, "nodes": self.nodes })
        )
    }

    pub fn record_pc(&mut self, node: &str, sample: PcSample) {
        let samples = &mut self.nodes.entry(node.to_owned()).or_default().pc;
        samples.push(sample);
        samples.drain(..samples.len().saturating_sub(KEPT));
    }

    /// Oldest first.
    pub fn pc(&self, node: &str) -> &[PcSample] {
        self.nodes.get(node).map_or(&[], |record| &record.pc)
    }

    /// The median of the latest figures of the latest kind, dated as the latest. Of two, the earlier
    /// stands: one round alone never moves the figure.
    pub fn smoothed_pc(&self, node: &str) -> Option<PcSample> {
        let latest = *self.pc(node).last()?;
        let alike = self
            .pc(node)
            .iter()
            .rev()
            .take_while(|sample| sample.estimated == latest.estimated);
        let mut recent: Vec<f64> = alike
            .take(SMOOTHED_OVER)
            .map(|sample| sample.read_mb_s)
            .collect();
        if recent.len() == SMOOTHED_OVER {
            recent.sort_by(f64::total_cmp);
        }
        Some(PcSample {
            read_mb_s: recent[recent.len() / 2],
            ..latest
        })
    }

    /// Adds one short sample of a node's network load, taken at the time `at`.
    pub fn record_load(&mut self, node: &str, at: u64, packets_per_s: f64) {
        let record = self.nodes.entry(node.to_owned()).or_default();
        let loads = &mut record.loads;
        loads.retain(|sample| at.abs_diff(sample.at) < LOAD_MEMORY_S);
        loads.push(LoadSample {
            at,
            packets_per_s: packets_per_s.round(),
        });
        loads.drain(..loads.len().saturating_sub(LOADS_KEPT));
        if loads.len() < LOADS_NEEDED {
            record.lasting_packets_per_s = None;
            return;
        }

        // The figure stays while it lies between the quartiles, so a load that comes and goes does not swing it.
        let mut rates: Vec<f64> = loads.iter().map(|sample| sample.packets_per_s).collect();
        rates.sort_by(f64::total_cmp);
        let quarter = rates.len() / 4;
        let low = rates[quarter];
        let high = rates[rates.len() - 1 - quarter];
        let before = record.lasting_packets_per_s.unwrap_or(0.0);
        record.lasting_packets_per_s = Some(before.max(low).min(high));
    }

    /// The packets a second that most recent samples bear out. `None` until there are enough.
    pub fn lasting_load(&self, node: &str) -> Option<f64> {
        self.nodes.get(node)?.lasting_packets_per_s
    }

    /// Counts `seconds` of watching during which the node answered, or did not.
    pub fn record_presence(&mut self, node: &str, is_up: bool, seconds: f64) {
        let record = self.nodes.entry(node.to_owned()).or_default();
        let kept = (-seconds / DOWNTIME_MEMORY_S).exp();
        record.watched_s = record.watched_s * kept + seconds;
        record.down_s = record.down_s * kept + if is_up { 0.0 } else { seconds };
        record.failures = record
            .failures
            .saturating_add(u64::from(!is_up && !record.is_down));
        record.is_down = !is_up;
    }

    /// Each node's share of the watched time that it was down.
    pub fn downtime(&self) -> Vec<(String, f64)> {
        let watched = self
            .nodes
            .iter()
            .filter(|(_, record)| record.watched_s > 0.0);
        watched
            .map(|(name, record)| {
                (
                    name.clone(),
                    (record.down_s / record.watched_s).clamp(0.0, 1.0),
                )
            })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_bad_round_never_moves_pc_but_two_that_agree_do() {
        let mut history = History::default();
        let published = [60.0, 5.0, 61.0, 59.0, 30.0, 31.0].map(|read_mb_s| {
            history.record_pc(
                "vm1",
                PcSample {
                    at: 1,
                    read_mb_s,
                    estimated: false,
                },
            );
            history.smoothed_pc("vm1").unwrap().read_mb_s
        });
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
            history.record_pc(
                "vm1",
                PcSample {
                    at,
                    read_mb_s: 60.0,
                    estimated: false,
                },
            );
            history.record_presence("vm1", at % 4 != 0, 1.0);
        }
        let read =
            History::read(Source::new("history.json", history.to_json().as_bytes()).unwrap())
                .unwrap();
        assert_eq!(
            (read.pc("vm1").len(), read.nodes["vm1"].failures),
            (KEPT, 250)
        );
        assert!((read.downtime()[0].1 - 0.25).abs() < 0.001);
    }
}
