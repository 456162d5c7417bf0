//! Makes one label for each VM from the entries of all files. An *entry* is what one file says of
//! one VM, so a VM that is in several files, or in one under several names, has several.

use std::collections::{BTreeMap, BTreeSet};

use super::cloud_places::{take_partitions_for_racks, tell_regions_apart};
use super::entry::{Entry, ScopedId};
use super::host_names::{name_hosts_by_id, spell_hosts_alike};
use super::identity::{drop_shared_spellings, group_by_vm};
use super::label::{Label, fill_or_agree};
use super::whole_hosts::keep_hosts_whole;
use crate::discovery::finding::{LabelConflict, LabelInputFinding};
use crate::discovery::places::LevelKind;
use crate::names::is_address;

/// The labels of all files together, and the flaws that combining them showed.
#[derive(Debug, Default)]
pub(super) struct Combined {
    pub labels: Vec<Label>,
    pub findings: Vec<LabelInputFinding>,
}

/// Combines the entries, or fails if two give one VM different places. `files` has the names of
/// the files that they came from.
pub(super) fn combine(
    mut entries: Vec<Entry>,
    files: &[String],
) -> Result<Combined, LabelConflict> {
    let mut findings = Vec::new();
    let spellings = drop_shared_spellings(&mut entries);
    if !spellings.is_empty() {
        findings.push(LabelInputFinding::SharedSpellings { spellings });
    }
    spell_hosts_alike(&mut entries);

    let entries_by_vm: Vec<Vec<&Entry>> = group_by_vm(&entries)
        .iter()
        .map(|positions| {
            positions
                .iter()
                .map(|&position| &entries[position])
                .collect()
        })
        .collect();
    let mut vms = Vec::new();
    for entries_of_vm in &entries_by_vm {
        vms.push(merge(entries_of_vm, files)?);
    }

    name_hosts_by_id(&mut vms);
    take_partitions_for_racks(&mut vms);
    tell_regions_apart(&mut vms);
    keep_hosts_whole(&mut vms, &mut findings);
    findings.extend(advice_still_needed(&entries_by_vm, &vms, files));

    let labels = vms.into_iter().map(into_label).collect();
    Ok(Combined { labels, findings })
}

/// Merges the entries of one VM, of which there is at least one, into a single entry.
fn merge(entries: &[&Entry], files: &[String]) -> Result<Entry, LabelConflict> {
    let mut vm = entries[0].clone();
    for entry in &entries[1..] {
        absorb_names(&mut vm, entry);
        absorb_place(&mut vm, entry).map_err(|level| LabelConflict {
            vm_name: entry.machine.name.clone(),
            level,
            file: files[entry.file].clone(),
            line: entry.line,
        })?;
    }
    Ok(vm)
}

/// Adds the other entry's names and addresses. People know a VM by its name, so a name replaces an
/// address as the main spelling.
fn absorb_names(vm: &mut Entry, other: &Entry) {
    let mut secondary = other.machine.clone();
    if is_address(&vm.machine.name) && !is_address(&secondary.name) {
        std::mem::swap(&mut vm.machine, &mut secondary);
    }
    for spelling in secondary.spellings() {
        vm.machine.also_called(spelling);
    }
}

/// Fills the gaps in the VM's place from the other entry. Fails with the first level on which the
/// two disagree.
fn absorb_place(vm: &mut Entry, other: &Entry) -> Result<(), LevelKind> {
    // A host's name is unique only within its rack if every entry that gives the host says so.
    if has_host(other) {
        vm.host_is_per_rack = other.host_is_per_rack && (vm.host_is_per_rack || !has_host(vm));
    }
    if vm.region.is_none() {
        vm.region.clone_from(&other.region);
    }

    let same_zone = fill_or_agree(&mut vm.zone, other.zone.as_ref());
    let same_rack = fill_or_agree(&mut vm.rack, other.rack.as_ref());
    let same_partition = fill_or_agree(&mut vm.partition, other.partition.as_ref());
    let same_host = fill_or_agree(&mut vm.host, other.host.as_ref());
    let same_host_id = fill_or_agree_on_id(&mut vm.host_id, other.host_id.as_ref());
    if !same_zone {
        Err(LevelKind::Zone)
    } else if !same_rack || !same_partition {
        Err(LevelKind::Rack)
    } else if !same_host || !same_host_id {
        Err(LevelKind::Host)
    } else {
        Ok(())
    }
}

/// Like [`fill_or_agree`], but ids of different scopes, such as two projects, cannot disagree.
fn fill_or_agree_on_id(own: &mut Option<ScopedId>, other: Option<&ScopedId>) -> bool {
    if let Some(own) = own
        && let Some(other) = other
        && own.scope != other.scope
    {
        return true;
    }
    fill_or_agree(own, other)
}

/// Whether the entry gives a host, by name or by id.
fn has_host(entry: &Entry) -> bool {
    entry.host.is_some() || entry.host_id.is_some()
}

/// A reader attaches advice on how to get the hosts or racks that its kind of file is usually given
/// for. This passes on each piece of advice none of whose VMs got those, from any file.
fn advice_still_needed(
    entries_by_vm: &[Vec<&Entry>],
    vms: &[Entry],
    files: &[String],
) -> Vec<LabelInputFinding> {
    let mut file_of_advice = BTreeMap::new();
    let mut needless = BTreeSet::new();
    for (entries, vm) in entries_by_vm.iter().zip(vms) {
        for entry in entries {
            let Some(advice) = entry.advice else {
                continue;
            };
            file_of_advice
                .entry(advice.text)
                .or_insert(&files[entry.file]);
            if has_host(vm) || (!advice.needs_host && vm.rack.is_some()) {
                needless.insert(advice.text);
            }
        }
    }

    file_of_advice
        .into_iter()
        .filter(|(advice, _)| !needless.contains(advice))
        .map(|(advice, file)| LabelInputFinding::FileLacksPlaces {
            file: file.clone(),
            advice,
        })
        .collect()
}

/// The VM's label. A host that has no name goes by its id.
fn into_label(vm: Entry) -> Label {
    let mut label = Label {
        machine: vm.machine,
        zone: vm.zone,
        rack: vm.rack,
        host: vm.host,
        host_scope: None,
    };
    if label.host.is_none()
        && let Some(id) = vm.host_id
    {
        label.host = Some(id.value);
        label.host_scope = Some(id.scope);
    }
    label
}
