//! The notes on labels: flaws in them, what following them did, and where measurements disagree.

use rackscope_input::InputError;

use super::vm_names::VmNames;
use crate::discovery::finding::{
    Contradiction, LabelConflict, LabelInputFinding, LabelledRackFinding,
};
use crate::names::some_of;

const MIXED_SCOPES: &str = "The labels give hosts by ids that cannot all be compared: OpenStack, \
    for one, gives a host another hostId in each project. VMs with equal ids were put on one host, \
    but VMs with different ids may share one too. Give the hosts' names, which an administrator's \
    `openstack server list --long -f json` has, or let a survey measure the hosts.";

/// The error for a VM that the label files give two places.
pub(in crate::discovery) fn label_conflict(conflict: &LabelConflict) -> InputError {
    let LabelConflict { vm_name, level, .. } = conflict;
    let problem = format!("{vm_name} is given a second {level}");
    let remedy = format!("A VM has only one {level}, so correct this label or the earlier one");
    let error = InputError::new(&conflict.file, problem, remedy);
    match conflict.line {
        Some(line) => error.at(line),
        None => error,
    }
}

/// Says what is wrong with the labels as they were given, and how to mend them.
pub(super) fn input_note(finding: &LabelInputFinding) -> String {
    match finding {
        LabelInputFinding::SharedSpellings { spellings } => format!(
            "In the labels, each of these names or addresses belongs to several VMs, so it was not \
             used to identify any: {}. If a VM of the cluster has no other name, export the labels \
             again for only the cluster's network or project.",
            some_of(spellings)
        ),
        LabelInputFinding::HostsKeptWhole { hosts } => format!(
            "Contradiction: the labels put the VMs of one host into several racks or zones, as \
             happens after a migration. The hosts are: {}. Each was kept whole, in the rack that \
             most of its VMs have. Correct the rack table.",
            some_of(hosts)
        ),
        LabelInputFinding::HostNamesReused { hosts } => format!(
            "These host names occur in several racks or zones, and were taken for another host in \
             each: {}. If such a name is really one host, give all its VMs the same rack and zone.",
            some_of(hosts)
        ),
        // The collector finds this note by the file's name at its start.
        LabelInputFinding::FileLacksPlaces { file, advice } => format!("{file} {advice}."),
        LabelInputFinding::Unmatched { names } => format!(
            "These labels match no VM and were not used: {}. If they are VMs of this cluster, \
             label them by a name or address that the cluster uses.",
            some_of(names)
        ),
        LabelInputFinding::Disputed { names } => format!(
            "These VMs are labelled twice, under different names or addresses, and the two labels \
             disagree: {}. The earlier label was followed. Correct one of the two.",
            some_of(names)
        ),
        LabelInputFinding::PossibleDuplicates {
            by_name,
            by_address,
        } => format!(
            "Some VMs are known only by name ({by_name}) and others only by address \
             ({by_address}). Those may be the same VMs, counted twice. Give `infer` the output of \
             `hdfs dfsadmin -report` as --dfs-report, which links names to addresses; `plan` and \
             `export` link them too when they have it."
        ),
        LabelInputFinding::ImplausibleNamedHost { host, vm_count } => format!(
            "{vm_count} VMs report that their hypervisor calls their host {host}. That is too many \
             to believe, and the name may have come with a disk image, so it was not used. If they \
             do share that host, say so with --labels."
        ),
        LabelInputFinding::MixedScopes => MIXED_SCOPES.to_owned(),
    }
}

/// Says what following the labels did to the racks.
pub(super) fn rack_note(finding: &LabelledRackFinding, names: &VmNames<'_>) -> String {
    match finding {
        LabelledRackFinding::Missing { vms } => format!(
            "Other VMs have a rack label, but no label or measurement gives a rack to {}. Hadoop \
             would take them for a separate rack, which may not exist. Add their racks to the \
             labels.",
            names.list(vms)
        ),
        LabelledRackFinding::SplitByZone => String::from(
            "VMs with the same rack label are in different zones according to their round trips, \
             so that rack was split into one for each zone. To keep it whole, give its VMs one \
             zone label too.",
        ),
        LabelledRackFinding::PathsMayEndInHosts => String::from(
            "The labels are paths such as /a/b, and each whole path was taken for a rack. If its \
             last level is a host, do not use this topology.sh: HDFS would put two replicas on \
             that host. Give a table with the columns node,rack,host instead.",
        ),
        LabelledRackFinding::ZonesAreRacks => String::from(
            "No label or measurement shows racks within the labelled zones, so Hadoop is given \
             each zone as one rack. If you know the real racks, add them to the labels.",
        ),
    }
}

/// Says how a measurement disagrees with the labels.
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
    format!(
        "Contradiction: {seen}. The labels were followed. Check whether these VMs have moved, and \
         if so correct the labels."
    )
}
