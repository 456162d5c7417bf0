//! Groups the VMs that seem to share a crystal, and so a host.
//!
//! Three signs join VMs, the strongest first: they wander together (their rates drift alike), their
//! recent rates are equal, or their rates differ but they wander so much alike that one must be a
//! counter that the hypervisor scales. *Odds* are those of one crystal against two, as a natural
//! logarithm.

use std::cmp::Reverse;

use super::crystals::Crystals;
use crate::discovery::clocks::rates::{self, Rate};
use crate::discovery::clocks::wander::{GOOD_ODDS, Kin};
use crate::discovery::ids::{ByGroup, ByVm, GroupId, VmId, pairs_among, vms_by_group};
use crate::discovery::matrix::pairs;
use crate::discovery::merger::Merger;

/// A counter whose rate looks ordinary is seldom scaled. To be taken for scaled all the same, its
/// odds must beat the number of pairs that could match by chance, by this much. This is a judgement:
/// less would join more VMs by chance, and more would leave scaled counters alone for longer.
const ODDS_TO_SPARE: f64 = 1.0;
/// The odds must also be at least this, about 400 to one. This is a judgement of the same kind.
const LEAST_SCALED_ODDS: f64 = 6.0;

/// Two VMs of equal rate whose wander does not speak against one crystal.
struct AlikePair {
    vms: [VmId; 2],
    odds: i8,
}

/// Each VM's group. `rack_of` and `zone_of` are from round trips, and no group spans two zones.
pub(super) fn group_by_crystal(
    crystals: &Crystals,
    rack_of: &ByVm<GroupId>,
    zone_of: &ByVm<GroupId>,
) -> ByVm<GroupId> {
    // Weak signs count only between VMs of one scope.
    let scope_of = if crystals.are_old || expects_chance_matches(crystals, rack_of) {
        rack_of
    } else {
        zone_of
    };

    let mut merger = Merger::new(crystals.vm_count());
    join_by_wander(&mut merger, crystals, scope_of, zone_of);
    join_by_rate(&mut merger, crystals, scope_of);
    join_scaled_counters(crystals, &merger.into_groups(), zone_of)
}

/// Whether chance alone would be expected to give some two hosts of different racks one rate. Such
/// a match then says nothing.
fn expects_chance_matches(crystals: &Crystals, rack_of: &ByVm<GroupId>) -> bool {
    let rates: Vec<Rate> = crystals.known_rates().collect();
    if rates.is_empty() {
        return false;
    }

    let hosts_per_rack: Vec<usize> = vms_by_group(rack_of)
        .iter()
        .map(|rack| crystals.group_by_rate(rack).len())
        .collect();
    let pairs_across_racks: usize = pairs(hosts_per_rack.len())
        .map(|(a, b)| hosts_per_rack[a] * hosts_per_rack[b])
        .sum();

    let chance_per_pair = rates::chance_of_a_match(&rates, &rates::groups(&rates));
    let expected_matches = pairs_across_racks as f64 * chance_per_pair;
    expected_matches >= 1.0
}

/// Joins VMs that wander together, those with the best odds first. Good odds also count beyond the
/// scope, as far as the zone.
fn join_by_wander(
    merger: &mut Merger,
    crystals: &Crystals,
    scope_of: &ByVm<GroupId>,
    zone_of: &ByVm<GroupId>,
) {
    let vms: Vec<VmId> = crystals.vms().collect();
    let mut alike = Vec::new();
    for (a, b) in pairs_among(&vms) {
        let Kin::Same(odds) = crystals.kin(a, b) else {
            continue;
        };
        if scope_of[a] == scope_of[b] || (odds >= GOOD_ODDS && zone_of[a] == zone_of[b]) {
            alike.push(AlikePair { vms: [a, b], odds });
        }
    }

    alike.sort_by_key(|pair| Reverse(pair.odds));
    for pair in alike {
        merger.join(&pair.vms, |a, b| crystals.kin(a, b) == Kin::Apart);
    }
}

/// Joins VMs of one scope whose recent rates are equal. For VMs that were watched together for long
/// the whole series knows better, and may keep them apart.
fn join_by_rate(merger: &mut Merger, crystals: &Crystals, scope_of: &ByVm<GroupId>) {
    let series_objects =
        |a: VmId, b: VmId| !matches!(crystals.kin(a, b), Kin::Unknown | Kin::Same(_));
    for scope in vms_by_group(scope_of) {
        for vms in crystals.group_by_rate(&scope) {
            merger.join(&vms, series_objects);
        }
    }
}

/// Joins each group to the one of another rate that wanders most like it, if the likeness is too
/// great to be chance.
fn join_scaled_counters(
    crystals: &Crystals,
    group_of: &ByVm<GroupId>,
    zone_of: &ByVm<GroupId>,
) -> ByVm<GroupId> {
    let groups = vms_by_group(group_of);
    let mut merger = Merger::new(group_of.len());
    for group in &groups {
        merger.join(group, |_, _| false);
    }

    for group in &groups {
        if !crystals.has_distinct_wander(group[0]) {
            continue;
        }

        let matches = groups
            .iter()
            .filter_map(|other| Some((mean_odds(crystals, group, other, zone_of)?, other)));
        let best = matches.max_by(|(odds, _), (other_odds, _)| odds.total_cmp(other_odds));
        if let Some((odds, other)) = best
            && odds >= odds_needed(crystals, group, &groups)
        {
            merger.join(&[group[0], other[0]], |a, b| {
                crystals.kin(a, b) == Kin::Apart
            });
        }
    }
    merger.into_groups()
}

/// The mean odds over the pairs between two groups. `None` unless every pair is in one zone, and
/// differs in rate without wandering apart.
fn mean_odds(
    crystals: &Crystals,
    one: &[VmId],
    other: &[VmId],
    zone_of: &ByVm<GroupId>,
) -> Option<f64> {
    let mut total = 0.0;
    for &a in one {
        for &b in other {
            match crystals.kin(a, b) {
                Kin::Different(odds) if zone_of[a] == zone_of[b] => total += f64::from(odds),
                _ => return None,
            }
        }
    }
    Some(total / (one.len() * other.len()) as f64)
}

/// The odds at which a group joins one of another rate. A lone VM whose rate shows it to be scaled
/// needs less than others do.
fn odds_needed(crystals: &Crystals, group: &[VmId], groups: &ByGroup<Vec<VmId>>) -> f64 {
    if group.len() == 1 && crystals.is_scaled(group[0]) {
        return f64::from(GOOD_ODDS);
    }
    let pairs_of_groups = (groups.len() * groups.len()) as f64 / 2.0;
    LEAST_SCALED_ODDS.max(pairs_of_groups.ln() + ODDS_TO_SPARE)
}
