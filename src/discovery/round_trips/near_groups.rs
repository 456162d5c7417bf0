//! Decides whether a zone's nearest groups are hosts or racks.
//!
//! The *nearest groups* are the sets of VMs with the quickest round trips among them. Round trips
//! cannot tell what such a group is, so the operator's word, labels, clocks and disks are asked.

use std::collections::BTreeSet;

use super::network::Zone;
use super::zones::{DOZEN, ZONES_APART_US};
use crate::discovery::host_size::LARGEST_HOST;
use crate::discovery::ids::{ByVm, VmId, pairs_among, vms_by_group};
use crate::discovery::labels::Label;
use crate::discovery::structure::ScoredTier;
use crate::discovery::testimony::Testimony;
use crate::discovery::two_tiers::TwoTiers;
use crate::topology::Verdict;

/// What is known apart from round trips. VMs are numbered within the cluster.
pub(in crate::discovery) struct OtherEvidence<'a> {
    /// The operator's `--two-tiers`.
    pub two_tiers: Option<TwoTiers>,
    pub labels: &'a ByVm<Option<Label>>,
    /// What labels, clocks and disks say of the hosts.
    pub testimonies: &'a [&'a Testimony<'a>],
}

/// What the nearest groups are, and how that is known.
#[derive(Clone, Copy)]
pub(super) struct Settled {
    pub kind: TwoTiers,
    pub verdict: Verdict,
}

impl OtherEvidence<'_> {
    /// What the groups of the zone's `nearest` tier are, if anything settles it. `second` is the
    /// tier above that one.
    pub(super) fn settle_nearest_groups(
        &self,
        zone: &Zone,
        nearest: &ScoredTier,
        second: &ScoredTier,
    ) -> Option<Settled> {
        let groups: Vec<Vec<VmId>> = vms_by_group(&nearest.group_of)
            .iter()
            .map(|vms| zone.in_cluster(vms))
            .collect();

        if zone.tiers.len() == 2
            && let Some(kind) = self.two_tiers.or_else(|| self.kind_by_labels(&groups))
        {
            return Some(Settled {
                kind,
                verdict: Verdict::Labelled,
            });
        }

        let kind = self.kind_by_measurement(&groups, second.rtt_us - nearest.rtt_us)?;
        Some(Settled {
            kind,
            verdict: Verdict::Measured,
        })
    }

    /// Whether the operator has neither labelled any host nor said what the nearest groups are.
    pub(super) fn operator_is_silent_on_hosts(&self) -> bool {
        let mut labels = self.labels.iter().flatten();
        self.two_tiers.is_none() && labels.all(|label| label.host.is_none())
    }

    /// The groups are racks if most are too large for hosts or are proved to span several. They are
    /// hosts if other evidence joins most. `step_us` is how much longer a round trip between groups is.
    fn kind_by_measurement(&self, groups: &[Vec<VmId>], step_us: f32) -> Option<TwoTiers> {
        if holds_for_most(groups, |group| is_too_large_for_a_host(group, step_us)) {
            return Some(TwoTiers::Racks);
        }

        // A host lies within one rack, so groups that cut through a labelled host are no racks.
        if holds_for_most(groups, |group| self.is_proved_to_span_hosts(group))
            && !self.labelled_host_spans(groups)
        {
            return Some(TwoTiers::Racks);
        }

        if holds_for_most(groups, |group| self.is_joined(group)) {
            return Some(TwoTiers::Hosts);
        }
        None
    }

    /// Whether some testimony proves two VMs of the group to be on different hosts.
    fn is_proved_to_span_hosts(&self, group: &[VmId]) -> bool {
        self.testimonies
            .iter()
            .any(|testimony| pairs_among(group).any(|(a, b)| testimony.proves_apart(a, b)))
    }

    /// Whether some testimony puts the whole group on one host.
    fn is_joined(&self, group: &[VmId]) -> bool {
        self.testimonies
            .iter()
            .any(|testimony| testimony.joins(group))
    }

    /// Whether one labelled host has VMs in several groups. The same name in another labelled rack
    /// is another host.
    fn labelled_host_spans(&self, groups: &[Vec<VmId>]) -> bool {
        let mut hosts_by_group = Vec::new();
        for group in groups {
            let hosts = self
                .labels_of(group)
                .filter_map(|label| Some((&label.rack, label.host.as_ref()?)));
            hosts_by_group.push(hosts.collect());
        }
        any_is_in_several(&hosts_by_group)
    }

    /// What the labels make of the groups. `None` unless they speak for one answer and not the other.
    fn kind_by_labels(&self, groups: &[Vec<VmId>]) -> Option<TwoTiers> {
        let racks_by_group: Vec<BTreeSet<&String>> =
            groups.iter().map(|group| self.racks_in(group)).collect();
        // A group that spans racks is neither a host nor a rack.
        if racks_by_group.iter().any(|racks| racks.len() > 1) {
            return None;
        }

        let a_rack_spans_groups = any_is_in_several(&racks_by_group);
        let every_group_has_a_rack = racks_by_group.iter().all(|racks| racks.len() == 1);
        let a_group_spans_hosts = groups.iter().any(|group| self.hosts_in(group).len() > 1);
        let a_group_is_a_host = groups
            .iter()
            .any(|group| self.is_labelled_as_one_host(group));

        let speak_for_hosts = a_rack_spans_groups || (a_group_is_a_host && !a_group_spans_hosts);
        let speak_for_racks =
            a_group_spans_hosts || (every_group_has_a_rack && !a_rack_spans_groups);
        match (speak_for_hosts, speak_for_racks) {
            (true, false) => Some(TwoTiers::Hosts),
            (false, true) => Some(TwoTiers::Racks),
            _ => None,
        }
    }

    /// Whether the group has several VMs, and every one is labelled with the same host.
    fn is_labelled_as_one_host(&self, group: &[VmId]) -> bool {
        let with_hosts = self.labels_of(group).filter(|label| label.host.is_some());
        group.len() > 1 && with_hosts.count() == group.len() && self.hosts_in(group).len() == 1
    }

    fn hosts_in(&self, group: &[VmId]) -> BTreeSet<&String> {
        self.labels_of(group)
            .filter_map(|label| label.host.as_ref())
            .collect()
    }

    fn racks_in(&self, group: &[VmId]) -> BTreeSet<&String> {
        self.labels_of(group)
            .filter_map(|label| label.rack.as_ref())
            .collect()
    }

    /// The labels of those VMs of the group that have one.
    fn labels_of<'s>(&'s self, group: &[VmId]) -> impl Iterator<Item = &'s Label> {
        group.iter().filter_map(|&vm| self.labels[vm].as_ref())
    }
}

/// Whether the test holds for over half of the groups that have several VMs.
fn holds_for_most(groups: &[Vec<VmId>], test: impl Fn(&[VmId]) -> bool) -> bool {
    let shared: Vec<&Vec<VmId>> = groups.iter().filter(|group| group.len() > 1).collect();
    let passing = shared.iter().filter(|group| test(group)).count();
    2 * passing > shared.len()
}

/// A dozen VMs are too many already if the other groups are as far away as another zone.
fn is_too_large_for_a_host(group: &[VmId], step_us: f32) -> bool {
    group.len() > LARGEST_HOST || (group.len() >= DOZEN && step_us >= ZONES_APART_US)
}

/// Whether some value is in more than one of the sets.
fn any_is_in_several<T: Ord>(sets: &[BTreeSet<T>]) -> bool {
    let total: usize = sets.iter().map(BTreeSet::len).sum();
    let distinct: BTreeSet<&T> = sets.iter().flatten().collect();
    distinct.len() < total
}
