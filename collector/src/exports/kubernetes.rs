//! A script that labels Kubernetes nodes with their zone, rack and host.
//!
//! It runs `kubectl label`, because `kubectl apply` would create a node for a VM that is none. Its
//! keys are our own, because the well-known zone label belongs to the cloud's controller.

use super::place::Place;
use super::spelling::Spellings;

/// Kubernetes' limit on the length of a label's value.
const LONGEST_VALUE: usize = 63;
/// A value that has to be changed is cut to this, to leave room for a number that keeps it apart
/// from another.
const LONGEST_STEM: usize = 56;

const HEAD: &str = r"#!/bin/sh
# Written by Rackscope. Labels each VM's Kubernetes node, and removes the label of a level that is not known.
# Arguments go to kubectl, as in: kubernetes-labels.sh --context production --dry-run=server
status=0
";

/// The file's text. The script goes on after a node that fails, and then exits with 1.
pub(super) fn script(places: &[Place<'_>]) -> String {
    let known = places
        .iter()
        .flat_map(Place::levels)
        .filter_map(|level| level.value);
    let values = Spellings::new(known, label_value);

    let mut script = HEAD.to_owned();
    for place in places {
        if let Some(node) = node_name(place) {
            script += &label_command(&node, place, &values);
        }
    }
    script + "exit \"$status\"\n"
}

/// What Kubernetes is likely to call the VM: its first name, or else its first address.
fn node_name(place: &Place<'_>) -> Option<String> {
    place
        .dns_names()
        .into_iter()
        .chain(place.addresses())
        .next()
}

fn label_command(node: &str, place: &Place<'_>, values: &Spellings) -> String {
    let labels = place.levels().map(|level| match level.value {
        Some(value) => format!("rackscope/{}={}", level.key, values.of(value)),
        // A key that ends in a dash removes the label.
        None => format!("rackscope/{}-", level.key),
    });
    format!(
        "kubectl label \"$@\" --overwrite node {node} {} || status=1\n",
        labels.join(" ")
    )
}

/// Makes a name fit as a label's value, which must be short, and begin and end with a letter or
/// digit. The name is in plain ASCII already.
fn label_value(name: &str) -> String {
    let is_mark = |c: char| !c.is_ascii_alphanumeric();
    if name.len() <= LONGEST_VALUE && !name.starts_with(is_mark) && !name.ends_with(is_mark) {
        return name.to_owned();
    }

    let stem = name[..name.len().min(LONGEST_STEM)].trim_matches(is_mark);
    if stem.is_empty() {
        return "x".to_owned();
    }
    stem.to_owned()
}
