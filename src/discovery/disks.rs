//! What the disk test says of the hosts.
//!
//! VMs that slow each other's reads share a disk, and so a host. VMs that do not may share a host
//! all the same, if they have a disk each or use network disks.

use super::finding::{DiskFinding, Finding};
use super::host_size::could_be_a_host;
use super::ids::{ByGroup, ByVm, GroupId, VmId, group_by_key, vms_by_group};
use super::testimony::{Claim, Testimony, Weight};
use crate::topology::Witness;

/// Where this share of the VMs has a disk in common with another, disks seem local to the hosts,
/// and a VM that slowed nobody seems alone on its host. Below it, disks say nothing of that VM.
/// This is a judgement: a lower share would call more VMs with network disks alone, and a higher
/// one would leave more hosts of one VM unconfirmed.
const LOCAL_DISKS_SHARE: f64 = 0.75;

/// Which VMs the disks put on one host. `disks` has the name of each tested VM's disk, and
/// `rack_of` and `zone_of` are from round trips.
pub(super) fn testimony(
    disks: &ByVm<Option<&str>>,
    rack_of: &ByVm<GroupId>,
    zone_of: &ByVm<GroupId>,
    findings: &mut Vec<Finding>,
) -> Testimony<'static> {
    let groups = DiskGroups::new(disks, rack_of, zone_of);
    let sharing = groups.vms_on_shared_hosts();
    let all = disks.len();
    let disks_are_local =
        groups.count(Sharing::Host) > 1 && sharing as f64 >= LOCAL_DISKS_SHARE * all as f64;

    if groups.count(Sharing::Storage) > 0 {
        findings.push(Finding::Disk(DiskFinding::SharedStorage));
    } else if !disks_are_local && disks.iter().any(Option::is_some) {
        findings.push(Finding::Disk(DiskFinding::LittleSharing { sharing, all }));
    }

    // Two VMs that slowed nobody could share a host and have network disks. A single one cannot.
    let weight_of_alone = if sharing + 1 == all {
        Weight::Shows
    } else {
        Weight::Suggests
    };
    let mut claims = ByVm::new();
    for (vm, &group) in groups.group_of.iter_enumerated() {
        let weight = if groups.sharing[group] == Sharing::Host {
            Some(Weight::Shows)
        } else if disks_are_local && slowed_nobody(vm, disks) {
            Some(weight_of_alone)
        } else {
            None
        };
        claims.push(weight.map(|weight| Claim { group, weight }));
    }
    Testimony::new(Witness::Disk, claims)
}

/// Whether the VM was tested, and no other has its disk.
fn slowed_nobody(vm: VmId, disks: &ByVm<Option<&str>>) -> bool {
    disks[vm].is_some() && disks.iter().filter(|&&disk| disk == disks[vm]).count() == 1
}

/// The VMs, grouped by their disks.
struct DiskGroups {
    group_of: ByVm<GroupId>,
    sharing: ByGroup<Sharing>,
}

/// What the VMs of one disk have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sharing {
    /// There is only one VM.
    Nothing,
    Host,
    /// They are too many for a host, so the disk is a storage array or the like.
    Storage,
}

/// Equal for the VMs of one disk.
#[derive(PartialEq, Eq, Hash)]
enum DiskKey<'a> {
    /// The test looks for a shared disk only within a rack. So one name in two racks means that a
    /// VM has moved since, and counts as two disks.
    Tested {
        name: &'a str,
        rack: GroupId,
    },
    Untested(VmId),
}

impl DiskGroups {
    fn new(disks: &ByVm<Option<&str>>, rack_of: &ByVm<GroupId>, zone_of: &ByVm<GroupId>) -> Self {
        let keys = disks.iter_enumerated().map(|(vm, &disk)| match disk {
            Some(name) => DiskKey::Tested {
                name,
                rack: rack_of[vm],
            },
            None => DiskKey::Untested(vm),
        });
        let group_of = group_by_key(keys);

        let zones = vms_by_group(zone_of);
        let mut sharing = ByGroup::new();
        for vms in vms_by_group(&group_of) {
            let zone = &zones[zone_of[vms[0]]];
            sharing.push(if vms.len() == 1 {
                Sharing::Nothing
            } else if could_be_a_host(vms.len(), zone.len()) {
                Sharing::Host
            } else {
                Sharing::Storage
            });
        }
        Self { group_of, sharing }
    }

    /// How many groups are of this kind.
    fn count(&self, kind: Sharing) -> usize {
        self.sharing
            .iter()
            .filter(|&&sharing| sharing == kind)
            .count()
    }

    /// How many VMs the disks put on a host with some other VM.
    fn vms_on_shared_hosts(&self) -> usize {
        let is_host = |group: GroupId| self.sharing[group] == Sharing::Host;
        self.group_of
            .iter()
            .filter(|&&group| is_host(group))
            .count()
    }
}
