//! Joins the lowest groups that no good measurement shows apart.
//!
//! Two host-mates look like strangers if their one pair is missing, noisy, or queued in every
//! sample. Strangers taken for host-mates cost some bandwidth, but host-mates taken for strangers
//! can lose two replicas at once. So two groups stay apart only on evidence.
//!
//! This file calls the groups of the lowest tier hosts, and those of the second tier racks. The
//! *step* is the difference between the round trips of those two tiers.

use std::collections::BTreeSet;

use petgraph::unionfind::UnionFind;

use super::scoring::{Candidate, ScoredTier};
use crate::discovery::fit::Fit;
use crate::discovery::hierarchy::Partition;
use crate::discovery::ids::{TierId, VmId, group_by_key, vms_by_group};
use crate::discovery::matrix::{Matrix, Trust, pairs, vm_pairs, vms_before};

/// Far pairs are taken to scatter at most this many times as much as near ones. A judgement: a
/// higher figure would trust noisier VMs to be apart.
const MOST_FAR_SCATTER: f32 = 2.0;
/// The most confidence in a host that was joined for want of evidence: it is as likely wrong as
/// right.
const JOINED_CONFIDENCE: f64 = 0.5;
/// Missing pairs have a pattern only if at most this share of the pairs between hosts is present,
const MOST_PRESENT_SHARE: f64 = 0.95;
/// and if the chance that random losses would spare every pair within a host is under this. Both
/// are judgements, between joining many strangers in a lossy survey and parting unmeasured
/// host-mates.
const MOST_CHANCE_OF_SPARING: f64 = 0.25;

/// The VMs whose host rests on no good measurement. A host's first VM stands for it, except that a
/// pair with the round trip of host-mates is named itself.
#[derive(Default)]
pub(super) struct Doubts {
    /// Their hosts were joined.
    pub kept_together: BTreeSet<VmId>,
    /// Their hosts were left apart, although no pair between them was measured.
    pub unmeasured_apart: BTreeSet<VmId>,
}

/// Joins the candidate's doubtful hosts within each rack, and says which they were.
/// `two_lowest_us` gives a pair's two lowest samples, which are infinite where it has fewer.
pub(super) fn keep_together(
    candidate: &mut Candidate,
    matrix: &Matrix,
    fit: &Fit,
    two_lowest_us: impl Fn(VmId, VmId) -> [f32; 2],
) -> Doubts {
    let mut doubts = Doubts::default();
    let [hosts, racks, ..] = &candidate.tiers.raw[..] else {
        return doubts;
    };
    let evidence = PairEvidence::new(hosts, racks, matrix, fit, two_lowest_us);
    let losses_spare_mates = losses_spare_host_mates(matrix, &hosts.group_of);

    let mut to_join = Vec::new();
    let vms_of_hosts = vms_by_group(&hosts.group_of).raw;
    for (later, earlier) in pairs(vms_of_hosts.len()) {
        let one = &vms_of_hosts[later];
        let other = &vms_of_hosts[earlier];
        let share_a_rack = racks.group_of[one[0]] == racks.group_of[other[0]];
        if !share_a_rack || evidence.shows_apart(one, other) {
            continue;
        }

        if losses_spare_mates && evidence.is_missing_between(one, other) {
            doubts.unmeasured_apart.extend([one[0], other[0]]);
        } else {
            to_join.push((one[0], other[0]));
        }
    }
    // These pairs are on two hosts of one rack, yet as quick as host-mates. Joining is the safe
    // side, so one such pair outweighs any that show the hosts apart.
    to_join.extend(&candidate.seen_as_mates);

    for &(a, b) in &to_join {
        doubts.kept_together.extend([a, b]);
    }
    let hosts = &mut candidate.tiers[TierId::lowest()];
    hosts.group_of = with_groups_joined(&hosts.group_of, &to_join);
    limit_confidence(hosts, &doubts.kept_together);
    doubts
}

/// Joins the groups of the two VMs of each pair.
fn with_groups_joined(group_of: &Partition, to_join: &[(VmId, VmId)]) -> Partition {
    // There are never more groups than VMs.
    let mut joined = UnionFind::<usize>::new(group_of.len());
    for &(a, b) in to_join {
        joined.union(group_of[a].into(), group_of[b].into());
    }
    group_by_key(group_of.iter().map(|&group| joined.find(group.into())))
}

/// Lowers the confidence in every host that holds one of these VMs.
fn limit_confidence(hosts: &mut ScoredTier, doubtful: &BTreeSet<VmId>) {
    for vms in vms_by_group(&hosts.group_of) {
        if vms.iter().any(|vm| doubtful.contains(vm)) {
            for vm in vms {
                hosts.confidence[vm] = hosts.confidence[vm].min(JOINED_CONFIDENCE);
            }
        }
    }
}

/// Knows which pairs are good enough to show that two VMs are on different hosts. A pair is, unless
/// its error could be as large as the step.
struct PairEvidence<'a> {
    matrix: &'a Matrix,
    fit: &'a Fit,
    /// No pair of a VM with this much noise is good enough.
    too_noisy_us: f32,
    /// Pairs whose every sample may have queued, with the higher VM first.
    queued: BTreeSet<(VmId, VmId)>,
}

impl<'a> PairEvidence<'a> {
    fn new(
        hosts: &ScoredTier,
        racks: &ScoredTier,
        matrix: &'a Matrix,
        fit: &'a Fit,
        two_lowest_us: impl Fn(VmId, VmId) -> [f32; 2],
    ) -> Self {
        // An error of half the step carries a pair over to the other tier.
        let half_step_us = (racks.rtt_us - hosts.rtt_us) / 2.0;
        // A VM's noise is mostly that of its far pairs, which may scatter more than those in its
        // rack. Most of all pairs are far too, so the whole fit's noise stands for their scatter.
        // The limit is raised by that ratio, since it is the noise within the rack that must stay
        // under half the step.
        let far_scatter = fit.noise_us / racks.spread_us.max(f32::EPSILON);

        Self {
            matrix,
            fit,
            too_noisy_us: half_step_us * far_scatter.clamp(1.0, MOST_FAR_SCATTER),
            queued: queued_pairs(fit, half_step_us, two_lowest_us),
        }
    }

    /// Whether any good pair lies between these two hosts.
    fn shows_apart(&self, one: &[VmId], other: &[VmId]) -> bool {
        pairs_between(one, other).any(|(a, b)| self.is_good(a, b))
    }

    fn is_good(&self, a: VmId, b: VmId) -> bool {
        let noise_us = self.fit.vm_noise_us[a].max(self.fit.vm_noise_us[b]);
        matches!(self.matrix.trust.get(a, b), Trust::Measured | Trust::Rough)
            && noise_us < self.too_noisy_us
            && !self.queued.contains(&(a.max(b), a.min(b)))
    }

    /// Whether no pair between these two hosts has any sample.
    fn is_missing_between(&self, one: &[VmId], other: &[VmId]) -> bool {
        pairs_between(one, other).all(|(a, b)| self.matrix.trust.get(a, b) == Trust::Missing)
    }
}

fn pairs_between(one: &[VmId], other: &[VmId]) -> impl Iterator<Item = (VmId, VmId)> {
    one.iter()
        .flat_map(move |&a| other.iter().map(move |&b| (a, b)))
}

/// The pairs whose lowest sample agrees with neither the next lowest nor the tree. It probably
/// queued like the rest, only less.
fn queued_pairs(
    fit: &Fit,
    half_step_us: f32,
    two_lowest_us: impl Fn(VmId, VmId) -> [f32; 2],
) -> BTreeSet<(VmId, VmId)> {
    let mut queued = BTreeSet::new();
    fit.tree.visit_path_lengths(|a, predicted_us| {
        for b in vms_before(a) {
            let [lowest_us, next_us] = two_lowest_us(a, b);
            let is_far_from_next = next_us.is_finite() && next_us - lowest_us > half_step_us;
            let is_far_from_tree = (lowest_us - predicted_us[b]).abs() > fit.threshold_us;
            if is_far_from_next && is_far_from_tree {
                queued.insert((a, b));
            }
        }
    });
    queued
}

/// Whether many pairs between hosts are missing and yet none within a host is, too neatly for
/// chance.
///
/// The losses are then on the network, which host-mates do not cross. So a missing pair is not a
/// pair of host-mates.
fn losses_spare_host_mates(matrix: &Matrix, host_of: &Partition) -> bool {
    let mut pairs_within_hosts = 0;
    let mut pairs_between_hosts = 0;
    let mut present_between_hosts = 0;
    for (a, b) in vm_pairs(matrix.size()) {
        let is_present = matrix.trust.get(a, b) != Trust::Missing;
        if host_of[a] != host_of[b] {
            pairs_between_hosts += 1;
            present_between_hosts += i32::from(is_present);
        } else if is_present {
            pairs_within_hosts += 1;
        } else {
            return false;
        }
    }

    // With a single host this is NaN, which fails both tests below.
    let present_share = f64::from(present_between_hosts) / f64::from(pairs_between_hosts);
    let chance_of_sparing = present_share.powi(pairs_within_hosts);
    present_share <= MOST_PRESENT_SHARE && chance_of_sparing < MOST_CHANCE_OF_SPARING
}
