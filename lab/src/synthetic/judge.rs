//! Judges a topology that Rackscope inferred against the true layout.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use rackscope::discovery::{self, Evidence, Inference, RttSamples};
use rackscope::topology::{Topology, Verdict};
use rackscope_input::Source;

use crate::layout::{HOST, Layout, RACK};
use crate::needs::reference_data;

/// The hosts and racks of a topology, in a form that can be compared with the truth.
pub fn layout_of(topology: &Topology) -> Layout {
    let nodes = topology.nodes.iter();
    Layout::of(nodes.map(|node| [node.machine.name.as_str(), &node.rack, &node.host]))
}

/// Whether the topology has exactly the true hosts and racks, with two special cases:
///
/// - In one rack without a shared host there is nothing to find, and the verdicts must say so too.
/// - Round trips cannot tell racks of unshared hosts from hosts. So such racks may come out as hosts,
///   if those are called ambiguous.
pub fn is_right(truth: &Layout, topology: &Topology) -> bool {
    let found = layout_of(topology);
    let is_exact = found.is_exactly(truth);
    let has_shared_host = truth.hosts() != truth.vms.len();
    if has_shared_host {
        return is_exact;
    }

    let verdict = topology.verdict;
    let is_one_rack = truth.vms.iter().all(|vm| vm.rack == 0);
    if is_one_rack {
        return is_exact
            && verdict.hosts == Verdict::Undetermined
            && verdict.racks == Verdict::Undetermined;
    }

    is_exact || (verdict.hosts == Verdict::Ambiguous && truth.same_groups(RACK, &found, HOST))
}

/// Whether the answer vouches for its hosts: they are certain, and rest on more than round trips.
pub fn is_confirmed(inference: &Inference) -> bool {
    let topology = &inference.topology;
    topology.verdict.hosts.is_certain() && inference.witnesses.unconfirmed_hosts(topology) == 0
}

/// Infers a topology from each survey of the reference data that has a `NAME.truth.csv` beside it.
/// Returns each name, in order, and whether the topology [is right](is_right).
pub fn judge_reference_surveys() -> Result<Vec<(String, bool)>> {
    let data = reference_data().context("there is no reference data")?;

    let mut verdicts = Vec::new();
    for folder in ["cases", "measured"] {
        let Ok(entries) = data.join(folder).read_dir() else {
            continue;
        };
        for entry in entries {
            let path = entry?.path();
            let Some(stem) = path
                .to_str()
                .and_then(|path| path.strip_suffix(".truth.csv"))
            else {
                continue;
            };

            let topology = infer_from_file(&survey_file(stem)?)?;
            let truth = read_truth(&path)?;
            let name = stem.rsplit('/').next().unwrap_or_default();
            verdicts.push((name.to_owned(), is_right(&truth, &topology)));
        }
    }
    verdicts.sort();
    Ok(verdicts)
}

/// Finds the round trips, compressed or not, whose path without its ending is `stem`.
fn survey_file(stem: &str) -> Result<PathBuf> {
    for ending in [".csv.gz", ".csv"] {
        let file = PathBuf::from(format!("{stem}{ending}"));
        if file.exists() {
            return Ok(file);
        }
    }
    bail!("a truth has no survey")
}

fn infer_from_file(round_trips: &Path) -> Result<Topology> {
    let samples = RttSamples::read(Source::open(round_trips)?)?;
    let mut evidence = Evidence::default();
    evidence.samples = Some(&samples);
    Ok(discovery::infer(&evidence).topology)
}

/// Reads a table of `node,rack,host`, with a header.
fn read_truth(file: &Path) -> Result<Layout> {
    let text = std::fs::read_to_string(file)?;
    let mut rows = Vec::new();
    for line in text.lines().skip(1) {
        let cells: Vec<&str> = line.split(',').collect();
        if let [name, rack, host] = cells[..] {
            rows.push([name, rack, host]);
        }
    }
    Ok(Layout::of(rows))
}
