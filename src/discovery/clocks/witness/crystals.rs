//! What the readings show of each VM's counter, and of each pair of counters.
//!
//! A counter's *rate* is how fast it runs, in parts per billion (ppb) from the reference's. Its
//! *wander* is how that rate drifts over time. It is *scaled* if the hypervisor multiplies it by a
//! constant, which changes its rate but not its wander.

use crate::discovery::clocks::Clocks;
use crate::discovery::clocks::rates::{self, Rate};
use crate::discovery::clocks::series::CounterId;
use crate::discovery::clocks::track::{self, Track};
use crate::discovery::clocks::wander::{self, Kin};
use crate::discovery::ids::{ByVm, VmId, first_vms};
use crate::discovery::matrix::Square;

/// A counter this far from the usual rate is scaled, or of another frequency: no crystal is so far
/// off. This is a judgement. Six EC2 machines were within 30 ppm of each other, and KVM scales a
/// counter that is over 250 ppm from its host's.
const SCALED_PPB: f64 = 150_000.0;

/// The counters of the measured VMs.
pub(in crate::discovery) struct Crystals {
    /// Each VM's recent rate. `None` unless it is precise enough to tell anything.
    rates: ByVm<Option<Rate>>,
    /// How each pair wanders. `None` unless the readings are fresh, and long enough to show it.
    kin: Option<Square<Kin, VmId>>,
    has_distinct_wander: ByVm<bool>,
    /// The readings are so old that VMs may have moved since.
    pub(super) are_old: bool,
}

impl Crystals {
    /// Works out the rates and the wander of the VMs with these names.
    pub(in crate::discovery) fn new(clocks: &Clocks, are_old: bool, names: &ByVm<&str>) -> Self {
        let all_tracks = track::by_counter(clocks);
        let tracks: ByVm<Option<&Track>> = names
            .iter()
            .map(|&name| clocks.counter_of(name).map(|counter| &all_tracks[counter]))
            .collect();

        let kin = if are_old {
            None
        } else {
            let reference = &all_tracks[CounterId::REFERENCE];
            wander::compare(&tracks, reference)
        };
        let has_distinct_wander = match &kin {
            Some(kin) => names
                .keys()
                .map(|vm| is_mostly_apart(kin.row(vm)))
                .collect(),
            None => vec![false; names.len()].into(),
        };

        let precise_rate = |track: &Track| Rate::of(track).filter(|rate| rate.is_telling());
        Self {
            rates: tracks
                .iter()
                .map(|track| track.and_then(precise_rate))
                .collect(),
            kin,
            has_distinct_wander,
            are_old,
        }
    }

    pub(super) fn vm_count(&self) -> usize {
        self.rates.len()
    }

    pub(super) fn vms(&self) -> impl Iterator<Item = VmId> {
        first_vms(self.vm_count())
    }

    /// The VM's recent rate, if it is precise enough to tell anything.
    pub(super) fn rate(&self, vm: VmId) -> Option<Rate> {
        self.rates[vm]
    }

    /// The rates of all VMs that have one.
    pub(super) fn known_rates(&self) -> impl Iterator<Item = Rate> {
        self.rates.iter().flatten().copied()
    }

    /// What the whole series of readings says of two VMs sharing a crystal.
    pub(super) fn kin(&self, a: VmId, b: VmId) -> Kin {
        match &self.kin {
            Some(kin) => kin.get(a, b),
            None => Kin::Unknown,
        }
    }

    /// Whether the VM wanders apart from most others, so that wandering with one means something.
    pub(super) fn has_distinct_wander(&self, vm: VmId) -> bool {
        self.has_distinct_wander[vm]
    }

    /// Whether both have a recent rate, and those differ by more than their errors allow.
    pub(super) fn rates_differ(&self, a: VmId, b: VmId) -> bool {
        match (self.rates[a], self.rates[b]) {
            // The distance is in units of the two rates' joint margin of error.
            (Some(one), Some(other)) => one.distance(other) > 1.0,
            _ => false,
        }
    }

    /// Whether the VM's rate is too far from most others' for any crystal of their frequency.
    pub(super) fn is_scaled(&self, vm: VmId) -> bool {
        let Some(own) = self.rates[vm] else {
            return false;
        };
        let is_near = |rate: &Rate| (rate.ppb - own.ppb).abs() < SCALED_PPB;
        let near_count = self.known_rates().filter(is_near).count();
        2 * near_count < self.known_rates().count()
    }

    /// Sorts these VMs into groups of equal recent rate. VMs without a rate are left out.
    pub(super) fn group_by_rate(&self, among: &[VmId]) -> Vec<Vec<VmId>> {
        rates::equal_groups(among.iter().map(|&vm| (vm, self.rates[vm])))
    }
}

/// Whether a VM is proved to wander apart from more VMs than merely have another rate than it.
fn is_mostly_apart(kin_with_others: &[Kin]) -> bool {
    let apart = kin_with_others.iter().filter(|&&kin| kin == Kin::Apart);
    let unproved = kin_with_others
        .iter()
        .filter(|kin| matches!(kin, Kin::Different(_)));
    apart.count() > unproved.count()
}
