//! How far the report's answer can be trusted, as a colour and in words.
//!
//! A host is *unconfirmed* if only round trips show it, and no clocks, disks or labels agree.

use std::collections::BTreeMap;

use rackscope::plan::Summary;
use rackscope::topology::{Topology, Verdict, Witnesses};

use super::witnesses::shown_by;

/// The CSS class that colours the answer. It is `bad` if any block is at risk, and `good` only if
/// every block was read and is safe on hosts that are certain. Anything else is `warn`.
pub(super) fn tone(topology: &Topology, plan: Option<&Summary>) -> &'static str {
    let Some(plan) = plan else {
        return "warn";
    };
    let blocks = &plan.before;
    if blocks.at_risk() > 0 {
        return "bad";
    }

    // A block may count as safe, because no move could improve it, and still be lost in a failure.
    let all_are_safe = blocks.safe == blocks.blocks
        && blocks.destroyed_by_a_host == 0
        && blocks.erasure_coded_destroyed_by_a_rack == 0
        && plan.not_read.is_empty();
    let hosts_are_certain = topology.verdict.hosts.is_certain() && plan.unconfirmed_hosts == 0;
    if all_are_safe && hosts_are_certain {
        "good"
    } else {
        "warn"
    }
}

/// A paragraph on how the hosts and the racks are known.
pub(super) fn describe(topology: &Topology, witnesses: &Witnesses) -> String {
    let verdict = &topology.verdict;
    let mut sentences = vec![describe_level(
        "Hosts",
        verdict.hosts,
        &topology.host_confidence,
    )];

    let unconfirmed = witnesses.unconfirmed_hosts(topology);
    if unconfirmed > 0 {
        let hosts = topology.hosts().count();
        sentences.push(format!(
            "Unconfirmed: {unconfirmed} of {hosts}, for which round trips are the only evidence."
        ));
    }

    sentences.push(describe_level(
        "Racks",
        verdict.racks,
        &topology.rack_confidence,
    ));
    if let Some(evidence) = shown_by(witnesses) {
        sentences.push(evidence);
    }
    sentences.join(" ")
}

/// `level` is "Hosts" or "Racks", and `confidences` has a figure for each of those, by name.
fn describe_level(level: &str, verdict: Verdict, confidences: &BTreeMap<String, f64>) -> String {
    match verdict {
        Verdict::Measured => match confidences.values().copied().reduce(f64::min) {
            Some(least) => {
                format!("{level} were measured, each with a confidence of {least:.2} or more.")
            }
            None => format!("{level} were measured."),
        },
        Verdict::Labelled => format!("{level} are as you labelled them."),
        Verdict::Ambiguous => format!(
            "{level} are ambiguous: the evidence fits more than one \
             layout, so Rackscope took the interpretation that is safer for the data."
        ),
        Verdict::Undetermined => format!(
            "{level} are undetermined: no round trips, clocks, disks or labels showed them."
        ),
    }
}
