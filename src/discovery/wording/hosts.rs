//! The notes on what clocks and disks showed, and on why hosts are not certain.

use super::vm_names::VmNames;
use crate::discovery::finding::{ClockFinding, DiskFinding, HostDoubt};

/// The two means of proving a host.
const HOW_TO_PROVE: &str = "An hour of `rackscope watch` can settle it, by seeing whose clocks \
                            speed up and slow down together. Or give the hosts with --labels.";
/// What is left to try where round trips and disks show no host.
const HOW_TO_SEE_MORE: &str =
    "Run a survey that compares the clocks, or give the hosts with --labels.";

/// Says why the clocks tell less than they might, or what they changed.
pub(super) fn clock_note(finding: &ClockFinding, names: &VmNames<'_>) -> String {
    match finding {
        ClockFinding::CommonRate => String::from(
            "Most or all of the VMs' clocks run at one rate. Either those VMs share one host, or \
             the hypervisor keeps their clocks in step. Their clocks were therefore not used to \
             find hosts. If the hosts stay uncertain, give them with --labels.",
        ),
        ClockFinding::Unusable { vms } => format!(
            "The clock readings of {} are missing, too few or too noisy, so clocks were not used \
             to find their hosts. Survey again at a quieter time, or let `rackscope watch` collect \
             more readings.",
            names.list(vms)
        ),
        ClockFinding::HostsAcrossRacks { vms } => format!(
            "Clocks say that some of these VMs share a host, although round trips put them in \
             different racks: {}. Each such host was kept whole and listed in one rack, so the \
             racks are uncertain. {HOW_TO_PROVE}",
            names.list(vms)
        ),
    }
}

/// Says why the disk test tells little of the hosts.
pub(super) fn disk_note(finding: &DiskFinding) -> String {
    const MAY_STILL_SHARE: &str = "VMs with a disk each, or with network disks, can still share a \
                                   host, so no VM was taken to be alone for that reason. Clocks or \
                                   --labels can show such hosts.";

    match finding {
        DiskFinding::SharedStorage => String::from(
            "More VMs slowed each other's disk reads than one host would hold. They probably share \
             a storage array, so the disk test was not used to find their hosts. Clocks or \
             --labels can show those.",
        ),
        DiskFinding::LittleSharing { sharing: 0, .. } => {
            format!("No two VMs slowed each other's disk reads. {MAY_STILL_SHARE}")
        }
        DiskFinding::LittleSharing { sharing, all } => {
            format!("Only {sharing} of {all} VMs slowed each other's disk reads. {MAY_STILL_SHARE}")
        }
    }
}

/// Says why some hosts are uncertain, what was assumed, and what would settle them.
pub(super) fn doubt_note(doubt: &HostDoubt, names: &VmNames<'_>) -> String {
    match doubt {
        HostDoubt::NoneSeen => String::from(
            "No measurement showed which VMs share a host. Some may share one all the same: on \
             some clouds, round trips do not show hosts. Run a survey that compares the clocks or \
             tests the disks (--contention), or give the hosts with --labels.",
        ),
        HostDoubt::Disputed { vms } => format!(
            "The kinds of evidence (round trips, clocks, disks or labels) disagree on the hosts of \
             {}. VMs that any of them puts on one host were kept together, which is the safer \
             choice for your data. {HOW_TO_PROVE}",
            names.list(vms)
        ),
        HostDoubt::OnlyClockRates { vms } => format!(
            "The hosts of {} rest only on how fast their clocks run: VMs with equal rates were put \
             on one host. That is not proof, since two hosts can match by chance, and a hypervisor \
             can change a VM's rate. {HOW_TO_PROVE}",
            names.list(vms)
        ),
        HostDoubt::OnlyUnsharedDisks { vms } => format!(
            "These VMs slowed no other VM's disk reads, so each was given a host of its own: {}. \
             If they use network disks, they could still share one. {HOW_TO_SEE_MORE}",
            names.list(vms)
        ),
        HostDoubt::Unseen { vms } => format!(
            "Nothing shows whether these VMs share a host, so each was given one of its own: {}. \
             {HOW_TO_SEE_MORE}",
            names.list(vms)
        ),
    }
}
