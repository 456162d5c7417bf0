//! Scores nested groups against the round trips of single pairs.
//!
//! The groups *claim* a tier for each pair: the lowest in which its two VMs are together. With own
//! delays taken out, the pair's round trip is also *seen* to be nearest to some tier's centre.
//! Where the two agree for nearly all of a group's pairs, that group gets a high confidence. A
//! confidence says how clean the round trips are; it is not a probability.

use crate::discovery::hierarchy::{Hierarchy, Partition, tier_of};
use crate::discovery::ids::{ByGroup, ByTier, ByVm, TierId, VmId, vms_by_group};
use crate::discovery::kmeans;
use crate::discovery::matrix::{Matrix, vm_pairs};
use crate::stats::spread_about;

/// At most this many pairs of a tier go into its centre and spread. A judgement that bounds the
/// time.
const MOST_SAMPLED_PAIRS: usize = 3000;
/// Half a vote is added against every group, so that a handful of pairs never makes a certainty.
const VOTES_HELD_BACK: f64 = 0.5;
/// A group is a misfit unless it has more than this many votes for it to each one against. So a
/// fifth of its pairs on the wrong side make it one. A judgement between false alarms and missed
/// errors.
const VOTES_FOR_EACH_AGAINST: usize = 4;

/// The groups of one tier, and how well the round trips agree with them.
pub(in crate::discovery) struct ScoredTier {
    /// A VM that joins no other at this tier is a group of one.
    pub group_of: Partition,
    /// The confidence in each VM's group, from 0 to 1.
    pub confidence: ByVm<f64>,
    /// The VMs of the groups that fit badly.
    pub misfits: Vec<VmId>,
    /// The tier's usual round trip.
    pub rtt_us: f32,
    /// The standard deviation of its pairs about that.
    pub spread_us: f32,
}

/// One scored interpretation of the round trips.
pub(super) struct Candidate {
    pub tiers: ByTier<ScoredTier>,
    /// The tiers barely stand out from the noise, or another interpretation fits as well.
    pub is_blurred: bool,
    /// Measured pairs that are claimed for the second tier but seen in the lowest.
    pub seen_as_mates: Vec<(VmId, VmId)>,
}

impl Candidate {
    pub(super) fn score(hierarchy: &Hierarchy, matrix: &Matrix, is_blurred: bool) -> Self {
        let sampled_us = sample_each_tier_us(hierarchy, matrix);
        let expected_us = &hierarchy.rtt_us;
        let centres_us = kmeans::centres(
            &sampled_us.raw.concat(),
            expected_us.len(),
            Some(expected_us),
        )
        .unwrap_or_else(|| expected_us.clone());
        let poll = Poll::of_all_pairs(hierarchy, matrix, &centres_us);

        let mut tiers = ByTier::new();
        for (tier, group_of) in hierarchy.groups.iter_enumerated() {
            let votes = poll.votes_by_group(tier, group_of);
            tiers.push(ScoredTier {
                group_of: group_of.clone(),
                confidence: group_of
                    .iter()
                    .map(|&group| votes[group].confidence())
                    .collect(),
                misfits: group_of
                    .keys()
                    .filter(|&vm| votes[group_of[vm]].show_a_misfit())
                    .collect(),
                rtt_us: centres_us[tier],
                spread_us: spread_about(&sampled_us[tier], centres_us[tier]),
            });
        }
        Self {
            tiers,
            is_blurred,
            seen_as_mates: poll.seen_as_mates,
        }
    }

    /// The tier of the quickest round trips, whose groups are usually hosts.
    pub(super) fn lowest(&self) -> &ScoredTier {
        &self.tiers[TierId::lowest()]
    }

    /// Whether anything in the round trips speaks against it.
    pub(super) fn is_in_doubt(&self) -> bool {
        let has_misfits = self.tiers.iter().any(|tier| !tier.misfits.is_empty());
        self.is_blurred || has_misfits || !self.seen_as_mates.is_empty()
    }
}

/// An even sample of the corrected round trips that are claimed for each tier. Near pairs are few
/// in a large cluster, so one sample of all pairs would miss them.
fn sample_each_tier_us(hierarchy: &Hierarchy, matrix: &Matrix) -> ByTier<Vec<f32>> {
    let mut by_tier_us = ByTier::from(vec![Vec::new(); hierarchy.groups.len()]);
    for (a, b) in matrix.trusted_pairs() {
        let claimed = tier_of(&hierarchy.groups, a, b);
        by_tier_us[claimed].push(hierarchy.corrected_us.get(a, b));
    }

    for rtts_us in &mut by_tier_us {
        let stride = rtts_us.len() / MOST_SAMPLED_PAIRS + 1;
        *rtts_us = rtts_us.iter().copied().step_by(stride).collect();
    }
    by_tier_us
}

/// What the pairs say of the groups of every tier.
///
/// A pair bears on two tiers. It should be inside a group of the tier that is claimed for it, and
/// outside the groups of the tier below.
struct Poll {
    /// A pair's vote is counted for both its VMs.
    votes: ByTier<ByVm<Votes>>,
    seen_as_mates: Vec<(VmId, VmId)>,
}

impl Poll {
    fn of_all_pairs(hierarchy: &Hierarchy, matrix: &Matrix, centres_us: &ByTier<f32>) -> Self {
        let no_votes = ByVm::from(vec![Votes::default(); matrix.size()]);
        let mut poll = Self {
            votes: vec![no_votes; hierarchy.groups.len()].into(),
            seen_as_mates: Vec::new(),
        };

        for (a, b) in vm_pairs(matrix.size()) {
            let claimed = tier_of(&hierarchy.groups, a, b);
            let seen = matrix
                .is_trusted(a, b)
                .then(|| kmeans::nearest(centres_us, hierarchy.corrected_us.get(a, b)));

            poll.record(
                claimed,
                a,
                b,
                Votes::of_one_pair(seen.map(|seen| seen <= claimed)),
            );
            if let Some(below) = claimed.below() {
                poll.record(
                    below,
                    a,
                    b,
                    Votes::of_one_pair(seen.map(|seen| seen > below)),
                );
            }
            if claimed == TierId::second() && seen == Some(TierId::lowest()) {
                poll.seen_as_mates.push((a, b));
            }
        }
        poll
    }

    fn record(&mut self, tier: TierId, a: VmId, b: VmId, vote: Votes) {
        self.votes[tier][a].add(vote);
        self.votes[tier][b].add(vote);
    }

    fn votes_by_group(&self, tier: TierId, group_of: &Partition) -> ByGroup<Votes> {
        let mut by_group = ByGroup::new();
        for vms in vms_by_group(group_of) {
            let mut total = Votes::default();
            for vm in vms {
                total.add(self.votes[tier][vm]);
            }
            by_group.push(total);
        }
        by_group
    }
}

/// Counts of pairs, by whether they are seen on the side of a tier that is claimed for them.
#[derive(Clone, Copy, Default)]
struct Votes {
    agreeing: usize,
    against: usize,
    /// Pairs that have only a stand-in. They lower the confidence, but are no vote against.
    unmeasured: usize,
}

impl Votes {
    /// `agrees` is `None` for a pair that has only a stand-in.
    fn of_one_pair(agrees: Option<bool>) -> Self {
        let mut votes = Self::default();
        match agrees {
            Some(true) => votes.agreeing = 1,
            Some(false) => votes.against = 1,
            None => votes.unmeasured = 1,
        }
        votes
    }

    fn add(&mut self, other: Self) {
        self.agreeing += other.agreeing;
        self.against += other.against;
        self.unmeasured += other.unmeasured;
    }

    /// The share of the pairs that agree, rounded down to a whole percentage.
    fn confidence(self) -> f64 {
        let all = self.agreeing + self.against + self.unmeasured;
        let percent = 100.0 * self.agreeing as f64 / (all as f64 + VOTES_HELD_BACK);
        percent.floor() / 100.0
    }

    /// Whether too many pairs disagree. That also holds if none agrees.
    fn show_a_misfit(self) -> bool {
        VOTES_FOR_EACH_AGAINST * self.against >= self.agreeing
    }
}
