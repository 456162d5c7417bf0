//! The notes on what clocks and disks showed, and on why hosts are not certain.

use super::vm_names::VmNames;
use crate::discovery::finding::{ClockFinding, DiskFinding, HostDoubt};

/// The two ways to prove a host.
const HOW_TO_PROVE: &str =
    "An hour of `rackscope watch` can settle it by how the clocks wander, and so can --labels.";

pub(super) fn clock_note(finding: &ClockFinding, names: &VmNames<'_>) -> String {
    match finding {
        ClockFinding::CommonRate => String::from(
            "Most or all of the clocks run at one rate. Either those VMs are on one host or the \
             hypervisor steers their counters, so their clocks say nothing.",
        ),
        ClockFinding::Unusable { vms } => format!(
            "The clock readings of {} are missing, too few or too noisy, so clocks say nothing of \
             them.",
            names.list(vms)
        ),
        ClockFinding::HostsAcrossRacks { vms } => format!(
            "Clocks put VMs of different racks on one host, so some of these were moved to another \
             rack: {}. {HOW_TO_PROVE}",
            names.list(vms)
        ),
    }
}

pub(super) fn disk_note(finding: &DiskFinding) -> String {
    const MAY_STILL_SHARE: &str =
        "VMs with a disk each, or with network disks, can still share a host.";

    match finding {
        DiskFinding::SharedStorage => String::from(
            "More VMs slowed each other's disk than a host holds: they share storage, which says \
             nothing of their hosts.",
        ),
        DiskFinding::LittleSharing { sharing: 0, .. } => {
            format!("No two VMs slowed each other's disk. {MAY_STILL_SHARE}")
        }
        DiskFinding::LittleSharing { sharing, all } => {
            format!("Only {sharing} of {all} VMs slowed each other's disk. {MAY_STILL_SHARE}")
        }
    }
}

pub(super) fn doubt_note(doubt: &HostDoubt, names: &VmNames<'_>) -> String {
    match doubt {
        HostDoubt::NoneSeen => String::from(
            "No witness showed any host. That does not mean that no VMs share one: on some clouds \
             round trips show none. Try a survey with clocks or --contention, or give --labels.",
        ),
        HostDoubt::Disputed { vms } => format!(
            "The witnesses disagree on the hosts of {}. VMs that any of them joins were kept \
             together, which is the safe reading. {HOW_TO_PROVE}",
            names.list(vms)
        ),
        HostDoubt::OnlyClockRates { vms } => format!(
            "Only the rates of their clocks show the hosts of {}. Two hosts can match by chance, \
             and a hypervisor can scale a counter. {HOW_TO_PROVE}",
            names.list(vms)
        ),
        HostDoubt::OnlyUnsharedDisks { vms } => format!(
            "These slowed nobody's disk, but with network disks they could still share a host: {}. \
             Survey with clocks, or give --labels.",
            names.list(vms)
        ),
        HostDoubt::Unseen { vms } => format!(
            "No witness shows whether these share a host: {}. Survey with clocks, or give --labels.",
            names.list(vms)
        ),
    }
}
