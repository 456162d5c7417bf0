//! Works out which of the pinged machines each file came from. A file's source is known only by the
//! file's name. Unless that is linked to how the other VMs called it, the VM counts twice.

use std::collections::{BTreeMap, BTreeSet};

use super::file_names::possible_vm_names;
use super::output::Output;
use crate::names::{NameIndex, is_address};
use crate::topology::Machine;

/// Gives each source the spellings that it has as a target, where those can be found.
pub(super) fn link_to_targets(outputs: &mut [Output]) {
    let targets = distinct_targets(outputs);
    let index = NameIndex::new(targets.iter().map(Machine::spellings));

    for output in outputs.iter_mut() {
        if let Some(source) = source_by_file_name(&output.source.name, &targets, &index) {
            output.source = source;
        }
    }

    // The files may go by names while the pings go by addresses, so that no name finds a target.
    let any_is_linked = outputs
        .iter()
        .any(|output| index.find(&output.source.name).is_some());
    if !any_is_linked && let Some(own_targets) = targets_by_elimination(outputs, &targets) {
        for (output, own_target) in outputs.iter_mut().zip(own_targets) {
            add_spellings(&mut output.source, own_target);
        }
    }
}

/// Whether no source is among the targets, although both go by names. If either goes by addresses,
/// labels may yet link them.
pub(super) fn are_strangers_to_targets(outputs: &[Output]) -> bool {
    let has_addresses = outputs.iter().any(|output| is_address(&output.source.name))
        || all_targets(outputs).any(|target| is_address(&target.name));
    if has_addresses {
        return false;
    }

    let sources = NameIndex::new(outputs.iter().map(|output| output.source.spellings()));
    all_targets(outputs).all(|target| sources.find_any(target.spellings()).is_none())
}

/// The targets of every file, so that most come many times.
fn all_targets(outputs: &[Output]) -> impl Iterator<Item = &Machine> {
    let targets = outputs.iter().flat_map(|output| &output.targets);
    targets.map(|target| &target.machine)
}

/// Each target once, as the last file describes it, in the order of their names.
fn distinct_targets(outputs: &[Output]) -> Vec<Machine> {
    let mut by_name = BTreeMap::new();
    for target in all_targets(outputs) {
        by_name.insert(&target.name, target);
    }
    by_name.into_values().cloned().collect()
}

/// The VM whose name is within a file's, as in `ping-dn1_monday`, with its spellings as a target.
/// `index` is that of `targets`.
fn source_by_file_name(file_name: &str, targets: &[Machine], index: &NameIndex) -> Option<Machine> {
    for name in possible_vm_names(file_name) {
        if let Some(target) = index.find(name) {
            let mut source = Machine::named(name);
            add_spellings(&mut source, &targets[target]);
            return Some(source);
        }
    }
    None
}

/// The target that each source is. If every VM pinged all the targets but one, and each left out
/// another, then the one it left out is itself. `None` if the files do not fit that pattern.
fn targets_by_elimination<'a>(
    outputs: &[Output],
    targets: &'a [Machine],
) -> Option<Vec<&'a Machine>> {
    if outputs.len() != targets.len() {
        return None;
    }

    let mut own_targets = Vec::new();
    for output in outputs {
        own_targets.push(only_target_left_out(output, targets)?);
    }

    let distinct: BTreeSet<&String> = own_targets.iter().map(|target| &target.name).collect();
    (distinct.len() == targets.len()).then_some(own_targets)
}

/// `None` if the VM pinged all the targets, or left out several.
fn only_target_left_out<'a>(output: &Output, targets: &'a [Machine]) -> Option<&'a Machine> {
    let pinged: BTreeSet<&String> = output
        .targets
        .iter()
        .map(|target| &target.machine.name)
        .collect();

    let mut left_out = targets
        .iter()
        .filter(|target| !pinged.contains(&target.name));
    let first = left_out.next()?;
    left_out.next().is_none().then_some(first)
}

fn add_spellings(machine: &mut Machine, other: &Machine) {
    for spelling in other.spellings() {
        machine.also_called(spelling);
    }
}
