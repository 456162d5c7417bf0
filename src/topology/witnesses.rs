//! Records what evidence a topology rests on.
//!
//! A witness is one independent kind of evidence for where VMs are: round trips, clocks, disks or
//! labels. Round trips are the weakest, so a host that only they show is called unconfirmed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::tree::Topology;
use super::verdict::Verdict;

/// One independent kind of evidence for where VMs are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Witness {
    /// Round trips between the VMs.
    Rtt,
    /// The rates and the wander of the VMs' hardware counters.
    Clock,
    /// VMs that slow each other's disk.
    Disk,
    /// What the operator or the hypervisor says.
    Labels,
}

impl Witness {
    /// As it is spelled in files and JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Rtt => "rtt",
            Self::Clock => "clock",
            Self::Disk => "disk",
            Self::Labels => "labels",
        }
    }
}

/// The witnesses that a [`Topology`] rests on: `evidence` in `topology.yaml` and in JSON.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Witnesses {
    /// Those that showed any rack.
    pub racks: Vec<Witness>,
    /// Those that showed any host.
    pub hosts: Vec<Witness>,
    /// By the host's name, those that showed it. The file has them under each host instead.
    #[serde(skip)]
    pub(crate) by_host: BTreeMap<String, Vec<Witness>>,
}

impl Witnesses {
    /// The witnesses for a topology that does not name its own.
    pub(crate) fn assumed(topology: &Topology) -> Self {
        Self {
            racks: weakest_behind(topology.verdict.racks),
            hosts: weakest_behind(topology.verdict.hosts),
            by_host: BTreeMap::new(),
        }
    }

    /// Those that showed the host of this name. If it has no record of its own, those that showed
    /// any host.
    pub fn of_host(&self, host: &str) -> &[Witness] {
        self.by_host.get(host).unwrap_or(&self.hosts)
    }

    /// Whether round trips alone showed this host.
    pub(super) fn is_unconfirmed(&self, host: &str) -> bool {
        self.of_host(host) == [Witness::Rtt]
    }

    /// How many hosts rest on round trips alone. Those cannot prove that the closest VMs share a
    /// host and not just a rack, or that every shared host shows.
    pub fn unconfirmed_hosts(&self, topology: &Topology) -> usize {
        let hosts = topology.hosts();
        hosts
            .filter(|vms| self.is_unconfirmed(&vms[0].host))
            .count()
    }

    /// What to tell the operator about the unconfirmed hosts, if there are any.
    pub fn caution(&self, topology: &Topology) -> Option<String> {
        let hosts = topology.hosts().count();
        let which = match self.unconfirmed_hosts(topology) {
            0 => return None,
            all if all == hosts => "The hosts are".to_owned(),
            1 => format!("1 of the {hosts} hosts is"),
            several => format!("{several} of the {hosts} hosts are"),
        };
        Some(format!(
            "{which} unconfirmed: the only evidence is round-trip time, which can mistake a rack \
             for a host, and can miss VMs that share a host. To confirm them, survey with clocks \
             or --contention, or give --labels."
        ))
    }
}

/// The weakest evidence that could have led to a verdict.
fn weakest_behind(verdict: Verdict) -> Vec<Witness> {
    match verdict {
        Verdict::Measured | Verdict::Ambiguous => vec![Witness::Rtt],
        Verdict::Labelled => vec![Witness::Labels],
        Verdict::Undetermined => Vec::new(),
    }
}
