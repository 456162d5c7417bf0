//! Names, in a sentence, the VMs that a finding knows by number.

use crate::discovery::ids::{ByVm, VmId};
use crate::names::some_of;
use crate::topology::Machine;

/// The names of the placed VMs.
pub(super) struct VmNames<'a> {
    placed: &'a ByVm<Machine>,
}

impl<'a> VmNames<'a> {
    pub(super) fn new(placed: &'a ByVm<Machine>) -> Self {
        Self { placed }
    }

    /// The first few of these VMs by name, and how many more there are.
    pub(super) fn list(&self, vms: &[VmId]) -> String {
        some_of(vms.iter().map(|&vm| &self.placed[vm].name))
    }
}
