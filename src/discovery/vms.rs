//! Lists the cluster's VMs, matches labels, disks and samples to them by name, and gives each the
//! [`VmId`] by which the rest of discovery knows it.
//!
//! A VM is *measured* if it has enough round trips or, where there are no round trips at all, clock
//! readings. It is *placed* if it is measured or its label gives it a place.

use std::collections::BTreeSet;

use super::coverage;
use super::evidence::Evidence;
use super::finding::Finding;
use super::ids::{ByVm, GroupId, VmId, vms_by_group};
use super::labels::{Label, MixedScopes, add_named_hosts};
use crate::names::NameIndex;
use crate::topology::Machine;

/// The cluster's VMs. The measured ones are numbered first, so a list that covers only those is
/// indexed like one that covers all the placed VMs, and just ends sooner.
pub(super) struct Vms<'a> {
    /// The measured VMs, and then those that only labels place.
    pub placed: ByVm<Machine>,
    /// How many of the placed VMs were measured.
    pub measured_count: usize,
    /// The VMs that nothing places. They have no number.
    pub unplaced: Vec<Machine>,
    /// Each placed VM's label.
    pub labels: ByVm<Option<Label>>,
    /// The labelled hosts, if they cannot all be compared. `labels` then has no hosts.
    pub mixed_scopes: Option<MixedScopes>,
    /// The name of each measured VM's disk, if it was tested.
    pub disks: ByVm<Option<&'a str>>,
    /// Each measured VM's number in the round-trip samples. Empty if only clocks were measured.
    pub sample_numbers: ByVm<usize>,
}

/// A VM that has no number yet, with what the evidence has under its names.
struct Candidate<'a> {
    machine: Machine,
    label: Option<Label>,
    disk: Option<&'a str>,
    /// `None` if it has too few round trips.
    sample_number: Option<usize>,
}

impl<'a> Vms<'a> {
    /// Lists the VMs of the evidence, and reports flaws in their labels.
    pub(super) fn list(evidence: &Evidence<'a>, findings: &mut Vec<Finding>) -> Self {
        let candidates = candidates(evidence, findings);
        let zone_is_a_place = zone_is_a_place(evidence, &candidates);

        let mut measured = Vec::new();
        let mut only_labelled = Vec::new();
        let mut unplaced = Vec::new();
        for candidate in candidates {
            if candidate.is_measured(evidence) {
                measured.push(candidate);
            } else if candidate.has_labelled_place(zone_is_a_place) {
                only_labelled.push(candidate);
            } else {
                unplaced.push(candidate.machine);
            }
        }

        let mut vms = Self {
            placed: ByVm::new(),
            measured_count: measured.len(),
            unplaced,
            labels: ByVm::new(),
            mixed_scopes: None,
            disks: measured.iter().map(|vm| vm.disk).collect(),
            sample_numbers: measured.iter().filter_map(|vm| vm.sample_number).collect(),
        };
        for candidate in measured.into_iter().chain(only_labelled) {
            vms.placed.push(candidate.machine);
            vms.labels.push(candidate.label);
        }
        vms.mixed_scopes = MixedScopes::take_from(&mut vms.labels, findings);
        vms
    }

    pub(super) fn measured_names(&self) -> ByVm<&str> {
        let measured = self.placed.iter().take(self.measured_count);
        measured.map(|machine| machine.name.as_str()).collect()
    }

    /// The names of the VMs in each group.
    pub(super) fn names_by_group(&self, group_of: &ByVm<GroupId>) -> Vec<Vec<String>> {
        let name_of = |&vm: &VmId| self.placed[vm].name.clone();
        vms_by_group(group_of)
            .iter()
            .map(|vms| vms.iter().map(name_of).collect())
            .collect()
    }
}

impl Candidate<'_> {
    fn is_measured(&self, evidence: &Evidence<'_>) -> bool {
        match (evidence.samples, evidence.clocks) {
            (None, Some(clocks)) => clocks.names().contains(&self.machine.name),
            _ => self.sample_number.is_some(),
        }
    }

    fn has_labelled_place(&self, zone_is_a_place: bool) -> bool {
        let Some(label) = &self.label else {
            return false;
        };
        label.rack.is_some() || label.host.is_some() || (zone_is_a_place && label.zone.is_some())
    }
}

/// Whether a label that gives only a zone is enough to place a VM. One zone for all says nothing.
/// And beside measurements, a VM's last known place says more than its zone.
fn zone_is_a_place(evidence: &Evidence<'_>, candidates: &[Candidate<'_>]) -> bool {
    let labels = candidates.iter().filter_map(|vm| vm.label.as_ref());
    let zones: BTreeSet<&String> = labels.filter_map(|label| label.zone.as_ref()).collect();
    let has_measurements = evidence.samples.is_some() || evidence.clocks.is_some();
    zones.len() > 1 && !has_measurements
}

/// Every VM of the cluster, with its label, its disk and its round trips looked up.
fn candidates<'a>(evidence: &Evidence<'a>, findings: &mut Vec<Finding>) -> Vec<Candidate<'a>> {
    let mut machines = sorted_machines(evidence);
    let mut labels = match evidence.labels {
        Some(labels) => labels.attach(&mut machines, findings),
        None => vec![None; machines.len()],
    };

    // By this point the machines have the other names that their labels give them.
    let index = NameIndex::new(machines.iter().map(Machine::spellings));
    add_named_hosts(&mut labels, evidence.named_hosts, &index, findings);
    let sample_numbers = match evidence.samples {
        Some(samples) => coverage::usable_sample_numbers(samples, &machines),
        None => vec![None; machines.len()],
    };

    let mut candidates = Vec::new();
    for (position, machine) in machines.into_iter().enumerate() {
        candidates.push(Candidate {
            machine,
            label: labels[position].take(),
            disk: None,
            sample_number: sample_numbers[position],
        });
    }
    for row in evidence.shared_disks {
        if let Some(position) = index.find(&row.node) {
            candidates[position].disk = Some(row.disk.as_str());
        }
    }
    candidates
}

/// The cluster's VMs, from the first source that lists them. They are sorted by name, because the
/// answer must not depend on the order of the input.
fn sorted_machines(evidence: &Evidence<'_>) -> Vec<Machine> {
    let mut machines = if !evidence.machines.is_empty() {
        evidence.machines.clone()
    } else if let Some(samples) = evidence.samples {
        machines_named(samples.names())
    } else if let Some(clocks) = evidence.clocks {
        machines_named(clocks.names())
    } else if let Some(labels) = evidence.labels {
        labels.machines()
    } else {
        Vec::new()
    };

    if let Some(samples) = evidence.samples {
        samples.teach_names(&mut machines);
    }

    machines
        .sort_by(|a, b| alphanumeric_sort::compare_str(&a.name, &b.name).then(a.name.cmp(&b.name)));
    machines
}

fn machines_named(names: &[String]) -> Vec<Machine> {
    names.iter().map(|name| Machine::named(name)).collect()
}
