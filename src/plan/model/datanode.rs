//! A DataNode as the planner sees it: where it is, whether it can take part, and its room.

use typed_index_collections::TiVec;

use super::by_storage::ByStorage;
use crate::hadoop::{PoolSet, Storage, Volume};
use crate::plan::ids::{
    BlockPoolId, DataNodeId, HostId, NameNodeRackId, RackId, UpgradeDomainId, VmId,
};
use crate::spread::Spread;

pub(crate) type DataNodes = TiVec<DataNodeId, DataNode>;

/// All that fsck, the DataNode report, the topology and the tables say of one DataNode.
#[derive(Debug, Clone, Default)]
pub(crate) struct DataNode {
    /// As HDFS spells it, `ip:port`. For a VM that HDFS has not named, the VM's name.
    pub address: String,
    /// `None` if the topology lacks it, so that it could be on any host.
    pub vm: Option<VmId>,
    pub role: Role,
    /// It is dead, even if its role is that of a node that is leaving or in maintenance.
    pub is_down: bool,
    /// `--fail` names it, its host or its rack.
    pub is_supposed_lost: bool,

    pub location: Location,
    /// The path of its rack as the NameNode gives it, such as `/rack1`.
    pub namenode_rack_name: Option<String>,
    pub upgrade_domain_name: Option<String>,
    /// The block pools that it is known to serve.
    pub pools: PoolSet,

    /// The [`Storage::bit`] of each type that it is known to have.
    pub storage_bits: u8,
    /// All of its disks together.
    pub whole_space: Space,
    /// `None` unless the DataNode has told us of its disks.
    pub space_by_type: Option<Box<ByStorage<Space>>>,

    /// Its disk read speed (PC), if `pc.csv` has a row for it.
    pub read_mb_s: Option<f64>,
    /// How sure that speed is. `None` if it is taken as exact.
    pub read_spread: Option<Box<Spread>>,
    /// The name of its disk in `contention.csv`.
    pub tested_disk: Option<String>,
    /// `netload.csv` shows much traffic on its network link.
    pub has_busy_link: bool,
    /// The share of the time that it has been down, from 0 to 1.
    pub downtime: f64,
}

/// The part that a DataNode can play in a plan.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Role {
    /// It gives and takes replicas.
    #[default]
    InService,
    /// Its replicas count, but none is moved to it or from it.
    SetAside(SetAside),
    /// It is being decommissioned: its replicas can be read, but will not last.
    Leaving,
    Dead,
}

/// Why a DataNode neither gives nor takes replicas.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SetAside {
    Maintenance,
    /// The DataNode report or the latest survey lacks it.
    Unlisted,
    /// It holds nothing that would show its storage type, and the cluster has several.
    UnknownStorage,
}

/// The failure domains that a DataNode is in. Where one is not known, it has one to itself.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Location {
    pub host: HostId,
    pub rack: RackId,
    /// This and the upgrade domain decide which moves the NameNode would undo.
    pub namenode_rack: NameNodeRackId,
    pub upgrade_domain: UpgradeDomainId,
}

/// The id of some DataNodes that can go down together. It lets one function count a block's
/// replicas by host, by rack or by any other part of a [`Location`].
pub(crate) trait FailureDomain: Copy + Eq {
    /// The domain of this kind that a location is in.
    fn of(location: Location) -> Self;
}

impl FailureDomain for HostId {
    fn of(location: Location) -> Self {
        location.host
    }
}

impl FailureDomain for RackId {
    fn of(location: Location) -> Self {
        location.rack
    }
}

impl FailureDomain for NameNodeRackId {
    fn of(location: Location) -> Self {
        location.namenode_rack
    }
}

impl FailureDomain for UpgradeDomainId {
    fn of(location: Location) -> Self {
        location.upgrade_domain
    }
}

impl DataNode {
    /// Whether its replicas count towards their blocks' replication.
    pub(crate) fn keeps_its_replicas(&self) -> bool {
        matches!(self.role, Role::InService | Role::SetAside(_))
    }

    /// Whether it is really dead, so that the operator could start it again. One that `--fail`
    /// names is supposed gone for good.
    pub(crate) fn may_return(&self) -> bool {
        self.role == Role::Dead && !self.is_supposed_lost
    }

    pub(crate) fn serves(&self, pool: BlockPoolId) -> bool {
        self.pools.contains(pool.into())
    }

    pub(crate) fn has_storage(&self, storage: Storage) -> bool {
        self.storage_bits & storage.bit() != 0
    }

    /// Records the disks that the DataNode has told us of, summed by storage type.
    pub(crate) fn set_volumes(&mut self, volumes: &[Volume], max_fill_percent: f64) {
        let spaces =
            ByStorage::from_fn(|storage| Space::of_volumes(volumes, storage, max_fill_percent));
        for storage in Storage::MOVABLE {
            if spaces[storage].has_capacity() {
                self.storage_bits |= storage.bit();
            }
        }
        self.space_by_type = Some(Box::new(spaces));
    }

    /// The space of one storage type if that is known, and else that of the whole node.
    pub(crate) fn space(&self, storage: Storage) -> &Space {
        match &self.space_by_type {
            Some(spaces) => &spaces[storage],
            None => &self.whole_space,
        }
    }

    /// A node whose room is not known is taken to have enough. A full one takes no empty block.
    pub(crate) fn has_room(&self, storage: Storage, bytes: u64) -> bool {
        let room = self.space(storage).room_bytes;
        room.is_none_or(|room| room >= bytes.max(1).cast_signed())
    }

    /// Bytes below zero give room back.
    pub(crate) fn use_room(&mut self, storage: Storage, bytes: i64) {
        let space = match &mut self.space_by_type {
            Some(spaces) => &mut spaces[storage],
            None => &mut self.whole_space,
        };
        if let Some(room) = &mut space.room_bytes {
            *room -= bytes;
        }
    }
}

/// The disks of a DataNode, or those of one storage type. A figure that is not known is `None`.
#[derive(Debug, Clone, Copy, Default)]
#[expect(
    clippy::struct_field_names,
    reason = "the ending is each figure's unit"
)]
pub(crate) struct Space {
    pub capacity_bytes: Option<u64>,
    /// What HDFS used before the plan.
    pub used_bytes: Option<u64>,
    /// What it may still take under `--max-fill`. Below zero if it is already too full.
    pub room_bytes: Option<i64>,
}

impl Space {
    /// Under half of what an `i64` holds, so that no steps can make the room overflow.
    const MOST_ROOM_BYTES: f64 = 4e18;

    /// The sum of those volumes that are of one storage type.
    fn of_volumes(volumes: &[Volume], storage: Storage, max_fill_percent: f64) -> Self {
        let mut capacity = 0_u64;
        let mut used = 0_u64;
        let mut free = 0_u64;
        for volume in volumes {
            if Storage::named(&volume.storage_type) == storage {
                capacity = capacity.saturating_add(volume.capacity_bytes);
                used = used.saturating_add(volume.used_bytes);
                free = free.saturating_add(volume.remaining_bytes);
            }
        }

        let mut space = Self {
            used_bytes: Some(used),
            ..Self::default()
        };
        space.set_size(Some(capacity), Some(free), max_fill_percent);
        space
    }

    /// Sets the capacity, and the room as the free bytes less those that `--max-fill` keeps free.
    pub(crate) fn set_size(
        &mut self,
        capacity_bytes: Option<u64>,
        free_bytes: Option<u64>,
        max_fill_percent: f64,
    ) {
        let kept_free = capacity_bytes.unwrap_or(0) as f64 * (1.0 - max_fill_percent / 100.0);
        self.capacity_bytes = capacity_bytes;
        self.room_bytes = free_bytes.map(|free| {
            let room = free as f64 - kept_free;
            room.clamp(-Self::MOST_ROOM_BYTES, Self::MOST_ROOM_BYTES) as i64
        });
    }

    pub(crate) fn has_capacity(&self) -> bool {
        self.capacity_bytes.is_some_and(|bytes| bytes > 0)
    }
}
