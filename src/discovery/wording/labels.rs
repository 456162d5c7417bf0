//! The notes on labels: flaws in them, what following them did, and where measurements disagree.

use rackscope_input::InputError;

use super::vm_names::VmNames;
use crate::discovery::finding::{
    Contradiction, LabelConflict, LabelInputFinding, LabelledRackFinding,
};
use crate::names::some_of;

/// The error for a VM that the label files give two places.
pub(in crate::discovery) fn label_conflict(conflict: &LabelConflict) -> InputError {
    let problem = format!("{} is given a second {}", conflict.vm_name, conflict.level);
    let error = InputError::new(&conflict.file, problem, "Keep one");
    match conflict.line {
        Some(line) => error.at(line),
        None => error,
    }
}

pub(super) fn input_note(finding: &LabelInputFinding) -> String {
    match finding {
        LabelInputFinding::SharedSpellings { spellings } => format!(
            "The labels give each of these to several VMs, so they were not used to find any: {}. \
             If a VM of the cluster has no other name, list only the cluster's network or project.",
            some_of(spellings)
        ),
        LabelInputFinding::HostsKeptWhole { hosts } => format!(
            "Contradiction: the labels put the VMs of one host into several racks or zones, as \
             after a migration: {}. Each host was kept whole, where most of its VMs are. Correct \
             the rack table.",
            some_of(hosts)
        ),
        LabelInputFinding::HostNamesReused { hosts } => format!(
            "These host names occur in several racks or zones, and were taken for another host in \
             each: {}. If one is a single host, give its VMs one rack.",
            some_of(hosts)
        ),
        LabelInputFinding::FileLacksPlaces { file, advice } => format!("{file} {advice}."),
        LabelInputFinding::Unmatched { names } => format!(
            "These labels match no VM and were not used: {}.",
            some_of(names)
        ),
        LabelInputFinding::Disputed { names } => format!(
            "These labels contradict an earlier one that has another name of the same VM, and the \
             earlier was followed: {}. Correct one of them.",
            some_of(names)
        ),
        LabelInputFinding::PossibleDuplicates {
            by_name,
            by_address,
        } => format!(
            "Known only by name: {by_name}. Known only by address: {by_address}. Those may be the \
             same VMs, counted twice. Give `infer` the output of `hdfs dfsadmin -report` as \
             --dfs-report, which links the two; `plan` and `export` link them too when they have it."
        ),
        LabelInputFinding::ImplausibleNamedHost { host, vm_count } => format!(
            "{vm_count} VMs say that their host is {host}. That is too many to believe, so it was \
             not used. If it is true, give it as --labels."
        ),
        LabelInputFinding::MixedScopes => String::from(
            "The labels give hosts by ids that cannot be compared, as OpenStack's hostId cannot \
             between projects. VMs with unlike ids may still share a host. Give the hosts' names, \
             which an administrator's `openstack server list --long -f json` has, or let a survey \
             measure them.",
        ),
    }
}

pub(super) fn rack_note(finding: &LabelledRackFinding, names: &VmNames<'_>) -> String {
    match finding {
        LabelledRackFinding::Missing { vms } => format!(
            "Nothing gives a rack to {}, so Hadoop would take them for one more. Label them.",
            names.list(vms)
        ),
        LabelledRackFinding::SplitByZone => String::from(
            "A labelled rack spans zones that round trips show, so it was split by zone. To keep \
             it whole, label its zone too.",
        ),
        LabelledRackFinding::PathsMayEndInHosts => String::from(
            "Each labelled path was taken whole for a rack. If its last level is a host, do not \
             use this topology.sh: HDFS would put two replicas there. Give a node,rack,host table \
             instead.",
        ),
        LabelledRackFinding::ZonesAreRacks => String::from(
            "Nothing shows racks within the labelled zones, so each zone is one of Hadoop's racks.",
        ),
    }
}

pub(super) fn contradiction_note(contradiction: &Contradiction, names: &VmNames<'_>) -> String {
    let seen = match contradiction {
        Contradiction::LabelledAsOne { level, vms } => format!(
            "{} are labelled as one {level} but measure as several",
            names.list(vms)
        ),
        Contradiction::MeasuredAsOne { level, vms } => format!(
            "{} measure as one {level} but are labelled as several",
            names.list(vms)
        ),
        Contradiction::HostAcrossLabelledRacks { vms } => format!(
            "{} measure as one host but are labelled in several racks or zones",
            names.list(vms)
        ),
    };
    format!("Contradiction: {seen}. The labels were followed.")
}
