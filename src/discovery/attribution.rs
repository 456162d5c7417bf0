//! Records which witnesses (kinds of evidence) the racks and each host rest on. That is `evidence`
//! in `topology.yaml`, by which an operator can tell a confirmed host from an unconfirmed one.

use std::collections::{BTreeMap, BTreeSet};

use super::ids::{ByVm, count_groups};
use super::labels::PlaceLabels;
use super::round_trips::RoundTrips;
use super::rule::{Host, Ruling};
use super::vms::Vms;
use crate::topology::{Topology, Verdict, Witness, Witnesses};

/// The witnesses of groups that have no names yet.
pub(super) struct Attribution {
    of_racks: Vec<Witness>,
    /// The witnesses of each VM's host.
    of_hosts: ByVm<Vec<Witness>>,
}

impl Attribution {
    pub(super) fn new(ruling: &Ruling, trips: &RoundTrips, labels: &PlaceLabels<'_>) -> Self {
        let hosts = ruling.host_of.iter().map(|&host| &ruling.hosts[host]);
        Self {
            of_racks: rack_witnesses(trips, labels),
            of_hosts: hosts.map(|host| host_witnesses(host, trips)).collect(),
        }
    }

    /// The same, with each host under the name that `topology` has given it.
    pub(super) fn by_name(&self, vms: &Vms<'_>, topology: &Topology) -> Witnesses {
        let of_any_host: BTreeSet<Witness> = self.of_hosts.iter().flatten().copied().collect();
        let mut witnesses = Witnesses {
            racks: self.of_racks.clone(),
            hosts: of_any_host.into_iter().collect(),
            ..Witnesses::default()
        };

        let names = vms.placed.iter().map(|machine| &machine.name);
        let by_vm_name: BTreeMap<&String, &Vec<Witness>> = names.zip(&self.of_hosts).collect();
        for nodes in topology.hosts() {
            // A host whose VMs are all at their last known place has no witness.
            let of_host = nodes
                .iter()
                .find_map(|node| by_vm_name.get(&node.machine.name).copied());
            let of_host = of_host.cloned().unwrap_or_default();
            witnesses.by_host.insert(nodes[0].host.clone(), of_host);
        }
        witnesses
    }
}

/// `--two-tiers racks` gives the measured racks a labelled verdict, and counts as a label.
fn rack_witnesses(trips: &RoundTrips, labels: &PlaceLabels<'_>) -> Vec<Witness> {
    let mut witnesses = Vec::new();
    if count_groups(&trips.places.racks.group_of) > 1 {
        witnesses.push(Witness::Rtt);
    }
    if labels.has_any_rack_or_zone() || trips.places.racks.verdict == Verdict::Labelled {
        witnesses.push(Witness::Labels);
    }
    witnesses
}

/// The operator's word that the nearest groups of the round trips are hosts counts as a label.
fn host_witnesses(host: &Host, trips: &RoundTrips) -> Vec<Witness> {
    let mut witnesses = host.witnesses.clone();
    let is_confirmed_by_operator =
        trips.places.hosts.verdict == Verdict::Labelled && witnesses.contains(&Witness::Rtt);
    if is_confirmed_by_operator && !witnesses.contains(&Witness::Labels) {
        witnesses.push(Witness::Labels);
    }
    witnesses
}
