//! Finds zones: groups of VMs that are too far apart for one rack to hold them.
//!
//! They are found from distance alone, before any tree is built, because the scatter of a long path
//! would drown every tier within a zone. The VMs are cut at their widest plausible gap ([`cut`]),
//! and then each part is cut again, until none divides. So regions are parted first, and then their
//! zones.

mod cut;

pub(super) use cut::{DOZEN, ZONES_APART_US};

use super::parts::Graph;
use crate::discovery::RttSamples;
use crate::discovery::hierarchy::Partition;
use crate::discovery::ids::{ByVm, VmId, count_groups, first_vms, group_by_key, vms_by_group};
use cut::{Cut, Grounds};

/// The zones of a cluster, and the reasons to doubt them.
pub(in crate::discovery) struct Zones {
    /// Each VM's zone.
    pub zone_of: Partition,
    /// They are small and in one region, so each could be a host instead.
    pub could_be_hosts: bool,
    /// Some two of them have no measured pair between them.
    pub are_in_doubt: bool,
    /// VMs that are a zone's distance from all the rest, but may only be slow.
    pub outliers: Vec<VmId>,
}

impl Zones {
    /// `nodes` gives each VM its number in the samples. `small_parts_are_hosts` is the operator's
    /// word that a few small groups are hosts, which settles what distance alone cannot.
    pub(in crate::discovery) fn find(
        samples: &RttSamples,
        nodes: &[usize],
        small_parts_are_hosts: bool,
    ) -> Self {
        let mut search = Search::new(Graph { samples, nodes }, small_parts_are_hosts);
        while let Some(vms) = search.waiting.pop() {
            search.cut_or_keep(&vms);
        }

        let zone_of = group_by_key(search.first_in_zone);
        let mut outliers = search.outliers;
        outliers.extend(alone_in_their_zones(&zone_of));

        let only_small_parts = search
            .cuts
            .iter()
            .all(|&grounds| grounds == Grounds::SmallParts);
        Self {
            zone_of,
            could_be_hosts: !search.cuts.is_empty() && only_small_parts,
            are_in_doubt: search.has_unmeasured_cut,
            outliers,
        }
    }

    pub(in crate::discovery) fn are_several(&self) -> bool {
        count_groups(&self.zone_of) > 1
    }
}

/// The state of the repeated cutting. Its VMs are numbered as in the whole cluster.
struct Search<'a> {
    cluster: Graph<'a>,
    small_parts_are_hosts: bool,
    /// Sets of VMs that may still hold several zones.
    waiting: Vec<ByVm<VmId>>,
    /// The first VM of each VM's zone, once that zone is found.
    first_in_zone: ByVm<VmId>,
    /// The grounds for each cut so far.
    cuts: Vec<Grounds>,
    /// Some cut made two parts that have no measured pair between them.
    has_unmeasured_cut: bool,
    outliers: Vec<VmId>,
}

impl<'a> Search<'a> {
    fn new(cluster: Graph<'a>, small_parts_are_hosts: bool) -> Self {
        let everyone: ByVm<VmId> = first_vms(cluster.nodes.len()).collect();
        Self {
            cluster,
            small_parts_are_hosts,
            waiting: vec![everyone.clone()],
            first_in_zone: everyone,
            cuts: Vec::new(),
            has_unmeasured_cut: false,
            outliers: Vec::new(),
        }
    }

    /// Cuts a set of VMs and queues its parts, or else keeps it as one zone.
    ///
    /// The set gets a graph of its own, and `in_cluster` maps that graph's VMs to the cluster's.
    fn cut_or_keep(&mut self, in_cluster: &ByVm<VmId>) {
        let nodes: Vec<usize> = in_cluster
            .iter()
            .map(|&vm| self.cluster.node_of(vm))
            .collect();
        let graph = Graph {
            samples: self.cluster.samples,
            nodes: &nodes,
        };
        let spanning_tree = graph.spanning_tree();

        if let Some(cut) = Cut::widest(graph, &spanning_tree)
            && !self.operator_rules_out(&cut)
        {
            self.cuts.push(cut.grounds);
            self.has_unmeasured_cut |= !graph.shows_all_apart(&cut.part_of);
            for part in vms_by_group(&cut.part_of) {
                self.waiting
                    .push(part.iter().map(|&vm| in_cluster[vm]).collect());
            }
        } else {
            for vm in cut::outliers(graph, &spanning_tree) {
                self.outliers.push(in_cluster[vm]);
            }
            for &vm in in_cluster {
                self.first_in_zone[vm] = in_cluster.raw[0];
            }
        }
    }

    /// The operator's word is about a cluster with just two tiers, so it holds only for the first
    /// cut.
    fn operator_rules_out(&self, cut: &Cut) -> bool {
        self.small_parts_are_hosts && cut.grounds == Grounds::SmallParts && self.cuts.is_empty()
    }
}

/// The VMs that have a zone to themselves. If every VM has, none stands out, and none is named.
fn alone_in_their_zones(zone_of: &Partition) -> Vec<VmId> {
    let zones = vms_by_group(zone_of);
    if zones.iter().all(|vms| vms.len() == 1) {
        return Vec::new();
    }
    zones
        .into_iter()
        .filter(|vms| vms.len() == 1)
        .flatten()
        .collect()
}
