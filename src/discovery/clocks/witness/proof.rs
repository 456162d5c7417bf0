//! Decides whether wander, the drift of the counters' rates over time, proves a group to be a host.
//!
//! *Odds* are those of one crystal against two, as a natural logarithm. A *scaled* counter is one
//! that the hypervisor multiplies by a constant, so that its rate differs from its host's.

use super::crystals::Crystals;
use crate::discovery::clocks::wander::{GOOD_ODDS, Kin};
use crate::discovery::ids::{VmId, pairs_among};

/// For two VMs of different rates, odds that may be short of joining them but are too good to call
/// them proved apart: about 1,100 to one. This is a judgement: less would leave more hosts
/// unproved, and more would call a host proved although a scaled counter is missing from it.
const DOUBTFUL_ODDS: i8 = 7;

/// A group is proved if it wanders as one, and no VM outside it could be wandering with it.
pub(super) fn is_proved(crystals: &Crystals, group: &[VmId]) -> bool {
    wanders_as_one(crystals, group)
        && group
            .iter()
            .all(|&vm| is_clear_of_outsiders(crystals, vm, group))
}

/// Whether every two VMs of the group could share a crystal, and each has good odds with some other.
fn wanders_as_one(crystals: &Crystals, group: &[VmId]) -> bool {
    if group.len() == 1 {
        return true;
    }

    let are_likely =
        |a: VmId, b: VmId| odds_of_sharing(crystals, a, b).is_some_and(|odds| odds >= GOOD_ODDS);
    pairs_among(group).all(|(a, b)| odds_of_sharing(crystals, a, b).is_some())
        && group
            .iter()
            .all(|&vm| group.iter().any(|&other| are_likely(vm, other)))
}

/// The odds that two VMs share a crystal, or `None` if their rates or their wander speak against it.
/// Different rates are excused where one counter is plainly scaled, but the odds are then lowered.
fn odds_of_sharing(crystals: &Crystals, a: VmId, b: VmId) -> Option<i8> {
    match crystals.kin(a, b) {
        Kin::Same(odds) => Some(odds),
        Kin::Different(odds) if crystals.is_scaled(a) || crystals.is_scaled(b) => {
            Some(odds.saturating_sub(DOUBTFUL_ODDS))
        }
        _ => None,
    }
}

/// Whether the VM's wander is telling, and no VM outside its group could share its crystal.
fn is_clear_of_outsiders(crystals: &Crystals, vm: VmId, group: &[VmId]) -> bool {
    let is_clear_of = |other: VmId| match crystals.kin(vm, other) {
        Kin::Apart => true,
        Kin::Same(_) => false,
        // A scaled counter's rate says nothing, so its wander must speak against one crystal.
        Kin::Different(odds) => odds < DOUBTFUL_ODDS && (odds < 0 || !crystals.is_scaled(vm)),
        // The little that the two differ by could come from one VM's network path. But then the
        // rest of its group would not wander with it.
        Kin::Unclear => group.len() > 1,
        Kin::Unknown => crystals.rate(other).is_none() || crystals.rates_differ(vm, other),
    };

    let mut outsiders = crystals.vms().filter(|other| !group.contains(other));
    crystals.has_distinct_wander(vm) && outsiders.all(is_clear_of)
}
