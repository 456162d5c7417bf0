//! Finds the file systems and the disks that the data directories are on.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use nix::sys::stat::{major, minor};
use nix::sys::statfs::{FsType, Statfs, TMPFS_MAGIC, statfs};
use rackscope_wire::Space;
use sysinfo::{DiskRefreshKind, Disks};

/// From the kernel's `include/uapi/linux/magic.h`. `nix` has no name for it.
const RAMFS_MAGIC: FsType = FsType(0x8584_58f6_u32 as _);

/// One file system that holds a data directory.
pub(crate) struct Volume {
    /// The first data directory on it.
    pub(super) directory: PathBuf,
    pub(super) space: Space,
    /// The disk's name, which is the same for all volumes on one disk.
    pub(super) device: String,
}

/// Lists each file system once. Fails if any directory is missing or is not on a disk.
pub(crate) fn find_volumes(data_dirs: &[PathBuf]) -> Result<Vec<Volume>> {
    ensure!(
        !data_dirs.is_empty(),
        "no data directory is set, so disk read speed cannot be measured. Give --data-dir, or \
         data_dirs in agent.yaml"
    );

    // Sizes are read later, for our mounts alone, because a dead network mount would hang.
    let mut mounts = Disks::new_with_refreshed_list_specifics(DiskRefreshKind::nothing())?;
    let mut volumes = Vec::new();
    let mut seen_ids = Vec::new();
    for directory in data_dirs {
        let shown = directory.display();
        let path = directory.canonicalize().with_context(|| {
            format!("cannot use the data directory {shown}; create it for the agent's user")
        })?;
        let id = path.metadata()?.dev();
        let file_system = statfs(&path)?;
        ensure!(
            ![TMPFS_MAGIC, RAMFS_MAGIC].contains(&file_system.filesystem_type()),
            "{shown} is in memory and cannot do direct I/O to a disk. Choose a directory on a \
             data disk"
        );

        if seen_ids.contains(&id) {
            continue;
        }
        seen_ids.push(id);

        volumes.push(Volume {
            space: space_of_mount(&mut mounts, &path, id)
                .unwrap_or_else(|| space_by_statfs(&file_system)),
            device: device_of(&path).unwrap_or_else(|| id.to_string()),
            directory: path,
        });
    }
    Ok(volumes)
}

/// The space of the mount that holds `path`, whose file system has the device number `id`. `None`
/// for the mounts that sysinfo hides, such as network ones and all under `/run`.
fn space_of_mount(mounts: &mut Disks, path: &Path, id: u64) -> Option<Space> {
    let mount = mounts.iter_mut().find(|mount| {
        let point = mount.mount_point();
        path.starts_with(point) && point.metadata().is_ok_and(|found| found.dev() == id)
    })?;

    // If this fails the sizes stay zero, and the volume is then refused for lack of room.
    _ = mount.refresh_specifics(DiskRefreshKind::nothing().with_storage());
    Some(Space {
        capacity_bytes: mount.total_space(),
        free_bytes: mount.available_space(),
    })
}

fn space_by_statfs(file_system: &Statfs) -> Space {
    let block_bytes = file_system.block_size() as u64;
    Space {
        capacity_bytes: file_system.blocks() * block_bytes,
        free_bytes: file_system.blocks_available() * block_bytes,
    }
}

/// The kernel's name for the disk under a directory, such as `sda`. It looks through partitions,
/// and through mappings such as LVM's if they rest on a single device. `None` if the file system
/// names no device.
pub(crate) fn device_of(directory: &Path) -> Option<String> {
    let id = directory.metadata().ok()?.dev();
    let mut device = PathBuf::from(format!("/sys/dev/block/{}:{}", major(id), minor(id)));
    loop {
        device = device.canonicalize().ok()?;
        if let Some(below) = only_device_below(&device) {
            device = below;
        } else if device.join("partition").exists() {
            // In sysfs a partition's folder is inside its disk's.
            device.pop();
        } else {
            return Some(device.file_name()?.to_string_lossy().into_owned());
        }
    }
}

/// The device that a mapping rests on, if there is exactly one.
fn only_device_below(device: &Path) -> Option<PathBuf> {
    let mut below = device.join("slaves").read_dir().ok()?.flatten();
    let first = below.next()?;
    match below.next() {
        None => Some(first.path()),
        Some(_) => None,
    }
}
