//! The input of discovery.

use super::clocks::Clocks;
use super::labels::{Labels, NamedHost};
use super::samples::RttSamples;
use super::two_tiers::TwoTiers;
use crate::tables::SharedDisk;
use crate::topology::{Machine, Topology};

/// Everything that is known about a cluster. Start from the default, and set what you have.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Evidence<'a> {
    /// The cluster's VMs. If empty, they are those of the samples, or failing that of the clocks or
    /// the labels.
    pub machines: Vec<Machine>,
    /// Round-trip times between the VMs. `None` if none were measured.
    pub samples: Option<&'a RttSamples>,
    /// Readings of the VMs' hardware counters. `None` if none were taken.
    pub clocks: Option<&'a Clocks>,
    /// The clocks were read well before the round trips, so a VM may have moved since. They then
    /// separate no VMs, and join none that round trips have put elsewhere.
    pub clocks_are_old: bool,
    /// Which VMs slowed each other's disk. Empty if that was not tested.
    pub shared_disks: &'a [SharedDisk],
    /// The disks were tested in an earlier survey, so a VM that round trips show on a host with
    /// other VMs than before has left its disk.
    pub shared_disks_are_old: bool,
    /// The places that the operator gives. They win over every measurement.
    pub labels: Option<&'a Labels>,
    /// What hypervisors told their guests. The operator's labels win over it.
    pub named_hosts: &'a [NamedHost],
    /// What the near groups are, should round trips show only "near" and "far". With `None` the
    /// other evidence decides.
    pub two_tiers: Option<TwoTiers>,
    /// The last topology. Groups keep their names from it, and VMs that nothing else places keep
    /// their places.
    pub previous: Option<&'a Topology>,
}
