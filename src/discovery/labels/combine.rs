//! One label for each VM, from the entries of all files.

use std::collections::{BTreeMap, BTreeSet};

use rackscope_input::InputError;

use super::entry::{Entry, ScopedId};
use super::identity::{drop_shared_spellings, group_by_vm};
use super::{Label, mates};
use crate::names::{is_address, short_name, some_of};

#[derive(Debug, Default)]
pub(super) struct Combined {
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
}

pub(super) fn combine(mut entries: Vec<Entry>, files: &[String]) -> Result<Combined, InputError> {
    let mut notes = Vec::new();
    let shared = drop_shared_spellings(&mut entries);
    if !shared.is_empty() {
        notes.push(format!(
            "The labels give each of these to several VMs, so they were not used to find any: {}. If a VM of the \
             cluster has no other name, list only the cluster's network or project.",
            some_of(shared)
        ));
    }
    spell_hosts_alike(&mut entries);

    let groups = group_by_vm(&entries);
    let mut vms = Vec::new();
    for group in &groups {
        let mut vm = entries[group[0]].clone();
        for entry in group[1..].iter().map(|&number| &entries[number]) {
            if let Some(level) = absorb(&mut vm, entry) {
                return Err(conflict(level, entry, files));
            }
        }
        vms.push(vm);
    }

    name_hosts_by_id(&mut vms);
    take_partitions_for_racks(&mut vms);
    tell_regions_apart(&mut vms);
    notes.extend(mates::keep_together(&mut vms));
    notes.extend(advice(&entries, &groups, &vms, files));
    Ok(Combined {
        labels: vms.into_iter().map(into_label).collect(),
        notes,
    })
}

fn conflict(level: &str, entry: &Entry, files: &[String]) -> InputError {
    let problem = format!("{} is given a second {level}", entry.machine.name);
    let error = InputError::new(&files[entry.file], problem, "Keep one");
    match entry.line {
        Some(line) => error.at(line),
        None => error,
    }
}

/// Takes in another entry of the same VM. Returns the level on which the two disagree, if any.
fn absorb(vm: &mut Entry, other: &Entry) -> Option<&'static str> {
    // People know a VM by its name.
    let mut more_names = other.machine.clone();
    if is_address(&vm.machine.name) && !is_address(&more_names.name) {
        std::mem::swap(&mut vm.machine, &mut more_names);
    }
    for spelling in more_names.spellings() {
        vm.machine.also_called(spelling);
    }
    if other.host.is_some() || other.host_id.is_some() {
        let has_host = vm.host.is_some() || vm.host_id.is_some();
        vm.host_is_per_rack = other.host_is_per_rack && (vm.host_is_per_rack || !has_host);
    }
    if vm.region.is_none() {
        vm.region.clone_from(&other.region);
    }

    let agreements = [
        ("zone", agree(&mut vm.zone, &other.zone)),
        ("rack", agree(&mut vm.rack, &other.rack)),
        ("rack", agree(&mut vm.partition, &other.partition)),
        ("host", agree(&mut vm.host, &other.host)),
        ("host", agree_on_id(&mut vm.host_id, &other.host_id)),
    ];
    let disputed = agreements.into_iter().find(|(_, agrees)| !agrees);
    disputed.map(|(level, _)| level)
}

/// Fills a gap in `own`, and says whether the two are then in agreement.
pub(super) fn agree<T: Clone + PartialEq>(own: &mut Option<T>, other: &Option<T>) -> bool {
    match other {
        Some(other) => own.get_or_insert_with(|| other.clone()) == other,
        None => true,
    }
}

/// Ids of different scopes cannot contradict each other.
fn agree_on_id(own: &mut Option<ScopedId>, other: &Option<ScopedId>) -> bool {
    let scopes = own.as_ref().zip(other.as_ref());
    scopes.is_some_and(|(own, other)| own.scope != other.scope) || agree(own, other)
}

/// Tools differ on case, and on whether a host's name has its domain. Two spellings would be two hosts.
fn spell_hosts_alike(entries: &mut [Entry]) {
    for host in entries.iter_mut().filter_map(|entry| entry.host.as_mut()) {
        if host.len() > 1 && host.ends_with('.') {
            host.pop();
        }
    }

    let mut spellings = BTreeMap::<String, String>::new();
    for host in entries.iter().filter_map(|entry| entry.host.as_ref()) {
        spellings
            .entry(host.to_lowercase())
            .or_insert_with(|| host.clone());
    }

    let mut full_names = BTreeMap::<&str, Vec<&String>>::new();
    for (lower, spelling) in &spellings {
        if let Some(short) = short_name(lower)
            && lower.ends_with(char::is_alphabetic)
        {
            full_names.entry(short).or_default().push(spelling);
        }
    }

    for host in entries.iter_mut().filter_map(|entry| entry.host.as_mut()) {
        let lower = host.to_lowercase();
        *host = match full_names.get(lower.as_str()).map(Vec::as_slice) {
            Some([only]) => (*only).clone(),
            _ => spellings[&lower].clone(),
        };
    }
}

/// A VM with only an id is on the host that another VM with that id names.
fn name_hosts_by_id(vms: &mut [Entry]) {
    let mut names = BTreeMap::new();
    for vm in vms.iter() {
        if let (Some(id), Some(host)) = (&vm.host_id, &vm.host) {
            names.insert(id.value.clone(), host.clone());
        }
    }
    for vm in vms.iter_mut().filter(|vm| vm.host.is_none()) {
        vm.host = vm
            .host_id
            .as_ref()
            .and_then(|id| names.get(&id.value))
            .cloned();
    }
}

fn take_partitions_for_racks(vms: &mut [Entry]) {
    let mut domains_of_set = BTreeMap::<String, BTreeSet<String>>::new();
    for partition in vms.iter().filter_map(|vm| vm.partition.clone()) {
        if let Some(set) = partition.scale_set {
            domains_of_set
                .entry(set)
                .or_default()
                .insert(partition.name);
        }
    }

    for vm in vms {
        let Some(partition) = vm.partition.take() else {
            continue;
        };
        let says_nothing = partition
            .scale_set
            .is_some_and(|set| domains_of_set[&set].len() == 1);
        if vm.rack.is_none() && !says_nothing {
            vm.rack = Some(partition.name);
        }
    }
}

/// One region says nothing. Of several, each has a zone 1 of its own, and fails by itself.
fn tell_regions_apart(vms: &mut [Entry]) {
    let regions: BTreeSet<&String> = vms.iter().filter_map(|vm| vm.region.as_ref()).collect();
    if regions.len() < 2 {
        return;
    }

    // A VM without a zone is in one of its region's, and nothing says which.
    let zoned = vms.iter().filter(|vm| vm.zone.is_some());
    let with_zones: BTreeSet<String> = zoned.filter_map(|vm| vm.region.clone()).collect();
    for vm in vms {
        let Some(region) = &vm.region else {
            continue;
        };
        vm.zone = match &vm.zone {
            Some(zone) if zone.starts_with(region.as_str()) => Some(zone.clone()),
            Some(zone) => Some(format!("{region}-{zone}")),
            None if with_zones.contains(region) => None,
            None => Some(region.clone()),
        };
    }
}

/// For each kind of file that gave none of its VMs what it is usually given for, how to get that.
fn advice(
    entries: &[Entry],
    groups: &[Vec<usize>],
    vms: &[Entry],
    files: &[String],
) -> Vec<String> {
    let mut unmet = BTreeMap::<&str, usize>::new();
    let mut met = BTreeSet::new();
    for (group, vm) in groups.iter().zip(vms) {
        let has_host = vm.host.is_some() || vm.host_id.is_some();
        for entry in group.iter().map(|&number| &entries[number]) {
            let Some(advice) = entry.advice else {
                continue;
            };
            unmet.entry(advice.text).or_insert(entry.file);
            if has_host || (!advice.needs_host && vm.rack.is_some()) {
                met.insert(advice.text);
            }
        }
    }

    unmet.retain(|text, _| !met.contains(text));
    let note = |(text, file): (&str, usize)| format!("{} {text}.", files[file]);
    unmet.into_iter().map(note).collect()
}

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
