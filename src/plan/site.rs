//! A DataNode as the planner sees it.

use crate::hadoop::{PoolSet, Storage, Volume};
use crate::spread::Spread;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Role {
    /// Gives and takes replicas.
    #[default]
    Open,
    /// Its replicas count, but none is moved to it or from it.
    Fixed(SetAside),
    /// Its replicas can be read, but will not last.
    Leaving,
    Dead,
}

/// Why a DataNode neither gives nor takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum SetAside {
    Maintenance,
    /// The report or the latest survey lacks it.
    Unlisted,
    /// It holds nothing that would show its storage type, and the cluster has several.
    UnknownStorage,
}

/// The groups that a DataNode is in, as numbers. One that is not known is a group of its own.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Groups {
    pub host: u16,
    pub rack: u16,
    /// As the NameNode sees them, which decides what it would undo.
    pub namenode_rack: u16,
    pub upgrade_domain: u16,
}

pub(super) const HOST: fn(&Groups) -> u16 = |groups| groups.host;
pub(super) const RACK: fn(&Groups) -> u16 = |groups| groups.rack;

/// The disks of a DataNode, or those of one storage type.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Space {
    pub capacity_bytes: Option<u64>,
    /// From the report, at the start.
    pub used_bytes: Option<u64>,
    /// What it may still take; below zero if it is already too full.
    pub room_bytes: Option<i64>,
}

impl Space {
    /// Leaves room in an `i64` for every step.
    const MOST_ROOM_BYTES: f64 = 4e18;

    pub(super) fn set_size(
        &mut self,
        capacity_bytes: Option<u64>,
        free_bytes: Option<u64>,
        max_fill_percent: f64,
    ) {
        let reserve = capacity_bytes.unwrap_or(0) as f64 * (1.0 - max_fill_percent / 100.0);
        let room = |free: u64| {
            (free as f64 - reserve).clamp(-Self::MOST_ROOM_BYTES, Self::MOST_ROOM_BYTES) as i64
        };
        self.capacity_bytes = capacity_bytes;
        self.room_bytes = free_bytes.map(room);
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Site {
    pub address: String,
    /// Its position in the topology.
    pub node: Option<usize>,
    pub role: Role,
    /// Dead, even if its role is that of a node that is leaving or in maintenance.
    pub is_down: bool,
    pub groups: Groups,
    /// The [`Storage::bit`] of each type that it is known to have.
    pub storages: u8,
    /// The block pools that it is known to serve.
    pub pools: PoolSet,
    pub read_mb_s: Option<f64>,
    pub spread: Option<Box<Spread>>,
    /// Its disk in `contention.csv`.
    pub tested_disk: Option<String>,
    pub is_loaded: bool,
    pub downtime: f64,
    pub whole: Space,
    /// By storage type, where the DataNode has told us.
    pub by_type: Option<Box<[Space; Storage::MOVABLE.len()]>>,
    pub is_supposed_lost: bool,
    pub location: Option<String>,
    pub domain: Option<String>,
}

impl Site {
    /// Whether its replicas count.
    pub(super) fn lasts(&self) -> bool {
        matches!(self.role, Role::Open | Role::Fixed(_))
    }

    /// Whether it is dead, and not merely supposed so.
    pub(super) fn may_return(&self) -> bool {
        self.role == Role::Dead && !self.is_supposed_lost
    }

    pub(super) fn set_volumes(&mut self, volumes: &[Volume], max_fill_percent: f64) {
        let mut by_type = Box::<[Space; Storage::MOVABLE.len()]>::default();
        for (storage, space) in Storage::MOVABLE.into_iter().zip(by_type.iter_mut()) {
            let sum = |figure: fn(&Volume) -> u64| {
                let own = volumes
                    .iter()
                    .filter(|volume| Storage::named(&volume.storage_type) == storage);
                own.map(figure).fold(0, u64::saturating_add)
            };
            space.used_bytes = Some(sum(|volume| volume.used_bytes));
            space.set_size(
                Some(sum(|volume| volume.capacity_bytes)),
                Some(sum(|volume| volume.remaining_bytes)),
                max_fill_percent,
            );
            if space.capacity_bytes > Some(0) {
                self.storages |= storage.bit();
            }
        }
        self.by_type = Some(by_type);
    }

    /// That of one movable type if it is known, and else that of the whole node.
    pub(super) fn space(&self, storage: Storage) -> &Space {
        match &self.by_type {
            Some(by_type) => &by_type[storage as usize],
            None => &self.whole,
        }
    }

    pub(super) fn has_room(&self, storage: Storage, bytes: u64) -> bool {
        let room = self.space(storage).room_bytes;
        room.is_none_or(|room| room >= bytes.max(1) as i64)
    }

    /// Below zero to give room back.
    pub(super) fn use_room(&mut self, storage: Storage, bytes: i64) {
        let space = match &mut self.by_type {
            Some(by_type) => &mut by_type[storage as usize],
            None => &mut self.whole,
        };
        if let Some(room) = &mut space.room_bytes {
            *room -= bytes;
        }
    }
}
