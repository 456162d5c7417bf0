//! Says why the hosts are not certain, after every witness (kind of evidence) has been asked.

use super::finding::{Finding, HostDoubt};
use super::ids::VmId;
use super::round_trips::RoundTrips;
use super::rule::{Host, Ruling};
use crate::topology::{Verdict, Witness};

/// One finding for each reason for doubt. `verdict` is the one on the hosts, with labels counted.
pub(super) fn list(verdict: Verdict, ruling: &Ruling, trips: &RoundTrips) -> Vec<Finding> {
    if verdict.is_certain() {
        return Vec::new();
    }
    if verdict == Verdict::Undetermined {
        return vec![Finding::Host(HostDoubt::NoneSeen)];
    }

    let mut findings = Vec::new();
    if let Some(doubt) = trips.nearest_groups_doubt {
        findings.push(Finding::NearestGroups(doubt));
    }
    if let Some(vms) = vms_of_unsure_hosts(ruling, |host| host.is_disputed) {
        findings.push(Finding::Host(HostDoubt::Disputed { vms }));
    }
    if let Some(vms) = vms_of_unsure_hosts(ruling, |host| rests_only_on(host, Witness::Clock)) {
        findings.push(Finding::Host(HostDoubt::OnlyClockRates { vms }));
    }
    if let Some(vms) = vms_of_unsure_hosts(ruling, |host| rests_only_on(host, Witness::Disk)) {
        findings.push(Finding::Host(HostDoubt::OnlyUnsharedDisks { vms }));
    }
    // Where no host at all was seen, this would only list the cluster.
    if ruling.verdict() != Verdict::Undetermined
        && let Some(vms) = vms_of_unsure_hosts(ruling, |host| host.witnesses.is_empty())
    {
        findings.push(Finding::Host(HostDoubt::Unseen { vms }));
    }
    findings
}

/// The VMs of the hosts that are not sure and to which a reason applies. `None` if there are none.
fn vms_of_unsure_hosts(ruling: &Ruling, applies: impl Fn(&Host) -> bool) -> Option<Vec<VmId>> {
    let mut vms = Vec::new();
    for host in &ruling.hosts {
        if !host.is_sure && applies(host) {
            vms.extend(&host.vms);
        }
    }
    if vms.is_empty() { None } else { Some(vms) }
}

/// Whether this witness shows the host, and the others neither confirm nor dispute it.
fn rests_only_on(host: &Host, witness: Witness) -> bool {
    !host.is_disputed && host.witnesses == [witness]
}
