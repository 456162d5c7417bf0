//! The shape of the network as round trips measure it: its zones, and the tiers within each.
//!
//! A *tier* is a class of round trips that take about the same time, with the groups of VMs that
//! they connect. Nothing here says which tier is hosts and which is racks.

use super::parts::Graph;
use super::sparse;
use super::zones::Zones;
use crate::discovery::ids::{ByVm, GroupId, VmId, vms_by_group};
use crate::discovery::samples::RttSamples;
use crate::discovery::structure::{FEWEST_NODES, Flaws, ScoredTier, Structure};

/// The round trip between zones is taken from no more than about this many pairs. It is only
/// reported and decides nothing, so the number just trades its precision against time.
const SAMPLED_PAIRS: usize = 20_000;

/// The round trips of the measured VMs, and the zones that distance divides them into.
pub(in crate::discovery) struct Network<'a> {
    graph: Graph<'a>,
    pub zone_of: ByVm<GroupId>,
    pub has_several_zones: bool,
    /// The zones are small and in one region, so each could be a host on a slow network instead.
    pub zones_could_be_hosts: bool,
    /// Some two zones have no measured pair between them.
    pub zones_may_be_one: bool,
    /// VMs that are a zone's distance from all the rest, but may only be slow.
    pub outliers: Vec<VmId>,
}

/// One zone. Its tiers and flaws number the VMs within the zone, from zero.
pub(super) struct Zone {
    /// For each VM of the zone, its number in the cluster.
    pub vms: ByVm<VmId>,
    pub standing: Standing,
    /// From the quickest up; the last holds every VM. Empty if there are too few VMs to tell.
    pub tiers: Vec<ScoredTier>,
    pub flaws: Flaws,
}

/// How a zone stands to the rest of the cluster.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Standing {
    /// There is no other zone.
    WholeCluster,
    /// It is one of several, but all its VMs may only be slow ones of another.
    OnlyOutliers,
    /// It is one of several that are so small and near that each could be a host.
    ZoneOrHost,
    /// It is one of several that are too large or too far apart to be hosts.
    Distant,
}

impl<'a> Network<'a> {
    /// Finds the zones. `sample_numbers` has each VM's number in the samples, and
    /// `near_groups_are_hosts` is the operator's word, which keeps small groups from being zones.
    pub(in crate::discovery) fn new(
        samples: &'a RttSamples,
        sample_numbers: &'a ByVm<usize>,
        near_groups_are_hosts: bool,
    ) -> Self {
        let nodes = sample_numbers.raw.as_slice();
        let zones = Zones::find(samples, nodes, near_groups_are_hosts);
        Self {
            graph: Graph { samples, nodes },
            has_several_zones: zones.are_several(),
            zone_of: zones.zone_of,
            zones_could_be_hosts: zones.could_be_hosts,
            zones_may_be_one: zones.are_in_doubt,
            outliers: zones.outliers,
        }
    }

    pub(super) fn vm_count(&self) -> usize {
        self.zone_of.len()
    }

    /// How many pairs of VMs there are, measured or not.
    pub(super) fn pair_count(&self) -> usize {
        self.graph.all_pairs()
    }

    pub(super) fn measured_pair_count(&self) -> usize {
        self.graph.trips().count()
    }

    /// An even sample of the round trips between VMs of different zones.
    pub(super) fn sample_across_zones_us(&self) -> Vec<f32> {
        // Setting the lowest bit makes the stride odd, and never zero.
        let stride = (self.vm_count().pow(2) / SAMPLED_PAIRS) | 1;
        let mut rtts_us = Vec::new();
        for trip in self.graph.trips().step_by(stride) {
            if self.zone_of[trip.a] != self.zone_of[trip.b] {
                rtts_us.push(trip.rtt_us);
            }
        }
        rtts_us
    }

    /// Each zone with its tiers, in the order of their first VMs.
    pub(super) fn zones(&self) -> impl Iterator<Item = Zone> {
        vms_by_group(&self.zone_of)
            .into_iter()
            .map(|vms| self.zone(vms))
    }

    fn zone(&self, vms: Vec<VmId>) -> Zone {
        let Structure { tiers, flaws } = self.structure_among(&vms).unwrap_or_default();
        Zone {
            standing: self.standing_of(&vms),
            vms: vms.into(),
            tiers,
            flaws,
        }
    }

    fn standing_of(&self, zone: &[VmId]) -> Standing {
        if !self.has_several_zones {
            Standing::WholeCluster
        } else if zone.iter().all(|vm| self.outliers.contains(vm)) {
            Standing::OnlyOutliers
        } else if self.zones_could_be_hosts {
            Standing::ZoneOrHost
        } else {
            Standing::Distant
        }
    }

    /// Finds the tiers among these VMs, by the method that suits how many of their pairs were
    /// measured. `None` if the VMs are so few that any grouping would fit.
    fn structure_among(&self, vms: &[VmId]) -> Option<Structure> {
        if vms.len() < FEWEST_NODES {
            return None;
        }

        let samples = self.graph.samples;
        let nodes: Vec<usize> = vms.iter().map(|&vm| self.graph.node_of(vm)).collect();
        let graph = Graph {
            samples,
            nodes: &nodes,
        };
        if sparse::is_sparse(graph) {
            Some(sparse::structure(graph))
        } else {
            Some(Structure::find(samples, &nodes))
        }
    }
}

impl Zone {
    /// Turns VMs' numbers within the zone into their numbers in the cluster.
    pub(super) fn in_cluster(&self, vms_in_zone: &[VmId]) -> Vec<VmId> {
        vms_in_zone.iter().map(|&vm| self.vms[vm]).collect()
    }

    pub(super) fn is_one_of_several(&self) -> bool {
        self.standing != Standing::WholeCluster
    }
}
