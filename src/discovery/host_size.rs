//! How many of one cluster's VMs a host can plausibly hold.
//!
//! These limits are judgements, not measurements. Too low, they take a real host for something else
//! and let two replicas land on it. Too high, they take a rack or a storage array for one host.

/// More of one cluster's VMs than this on a host is rare; in a rack it is not.
pub(super) const USUAL_HOST: usize = 6;
/// A group beyond this is something else that VMs can share: a rack, a storage array, a time service.
pub(super) const LARGEST_HOST: usize = 32;
/// So is a group that is larger than usual and holds more than this share of its zone.
const LARGEST_SHARE_OF_ZONE: f64 = 0.75;

/// Whether `count` VMs are a greater share of `all` than one host is believed to hold.
pub(super) fn is_most_of(count: usize, all: usize) -> bool {
    count as f64 > LARGEST_SHARE_OF_ZONE * all as f64
}

/// Whether a group of `vm_count` VMs is small enough to be one host.
pub(super) fn could_be_a_host(vm_count: usize, vms_in_zone: usize) -> bool {
    vm_count <= USUAL_HOST || (vm_count <= LARGEST_HOST && !is_most_of(vm_count, vms_in_zone))
}
