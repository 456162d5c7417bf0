//! A block device of the lab's own for the DataNodes' files.
//!
//! The machine's disk may read megabytes ahead, which is a whole block of the lab's. Tasks would then
//! take turns at the disk, where tasks with real blocks share it.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nix::fcntl::{PosixFadviseAdvice, posix_fadvise};
use nix::sys::stat::{major, minor};

use crate::cloud::Cloud;
use crate::process::{Process, tethered};

/// Where each DataNode mounts it, in the scratch folder.
pub(super) const FOLDER: &str = "store";
/// An eighth of a block in the benchmarks of jobs.
const READ_AHEAD_KB: &str = "64";
/// The kernel counts in sectors of this size, whatever the device.
const SECTOR_BYTES: u64 = 512;
/// Which number in a device's `stat` file counts the sectors read, from 0.
const SECTORS_READ_FIELD: usize = 2;

/// Makes a file system in a file in the folder `$1`, mounts it on `$2` through a loop device, names that
/// device, and then stays to keep it mounted. The kernel frees a loop device with its last mount, and the
/// mounts end with the lab's processes.
const KEEPER: &str = r#"cd "$1"; mkdir "$2"
    truncate --size 8G store.img; mkfs.ext4 -q store.img
    mount -o loop "$PWD/store.img" "$2"
    device=$(findmnt --noheadings --output SOURCE "$2")
    losetup --direct-io=on "$device"
    echo "mounted $device"; exec sleep infinity"#;

/// A loop device that reads little ahead, with a file system that all DataNodes share.
pub struct BlockStore<'a> {
    cloud: &'a Cloud,
    /// The shell that runs [`KEEPER`].
    keeper: Process,
    /// The path of the device, such as `/dev/loop0`.
    pub device: String,
    /// The device as `major:minor`.
    numbers: String,
    /// The device's setting before the lab changed it.
    usual_read_ahead: String,
}

impl<'a> BlockStore<'a> {
    /// Makes the device and its empty file system, in the cloud's scratch folder.
    pub fn new(cloud: &'a Cloud) -> Result<Self> {
        let mut command = tethered("unshare");
        command.args(["--mount", "sh", "-ec", KEEPER, "keeper"]);
        command.arg(&cloud.scratch.path).arg(FOLDER);
        let mut keeper = Process::start(&mut command, &cloud.path("store.log"))?;
        keeper.wait_for_log("mounted /dev/")?;

        let log = keeper.log();
        let device = log.split_whitespace().last().unwrap_or_default();
        let id = Path::new(device).metadata()?.rdev();
        let numbers = format!("{}:{}", major(id), minor(id));

        let store = Self {
            cloud,
            keeper,
            device: device.to_owned(),
            usual_read_ahead: std::fs::read_to_string(read_ahead_file(&numbers))?,
            numbers,
        };
        std::fs::write(read_ahead_file(&store.numbers), READ_AHEAD_KB)?;
        Ok(store)
    }

    /// Limits each host's reads from the device to `times` its speed in `hosts_mb_s`. Its VMs share that.
    pub fn limit(&self, hosts_mb_s: &[f64], times: f64) -> Result<()> {
        let disks = self.cloud.disks.as_ref();
        let disks = disks.context("the disks are not throttled")?;
        for (host, mb_s) in hosts_mb_s.iter().enumerate() {
            disks.limit_on(&self.numbers, host, times * mb_s)?;
        }
        Ok(())
    }

    /// How much has been read from the device itself, and so not from a cache.
    pub fn bytes_read(&self) -> Result<u64> {
        let counters = std::fs::read_to_string(format!("/sys/dev/block/{}/stat", self.numbers))?;
        let sectors = counters
            .split_whitespace()
            .nth(SECTORS_READ_FIELD)
            .unwrap_or_default();
        Ok(sectors.parse::<u64>()? * SECTOR_BYTES)
    }

    /// Takes the blocks, and nothing else of this machine's, out of the page cache.
    pub fn forget_blocks(&self) -> Result<()> {
        // The file system is mounted only in the namespaces of the keeper and the DataNodes.
        let mounted = self.cloud.path(FOLDER);
        let seen_from_here = format!("/proc/{}/root{}", self.keeper.child.id(), mounted.display());

        // Only pages that have been written to the disk can be dropped.
        nix::unistd::syncfs(File::open(&seen_from_here)?)?;
        uncache_blocks_under(PathBuf::from(seen_from_here))
    }
}

impl Drop for BlockStore<'_> {
    fn drop(&mut self) {
        // The setting would outlast our use of the device. Nothing can be done here if this fails.
        _ = std::fs::write(read_ahead_file(&self.numbers), &self.usual_read_ahead);
    }
}

/// The file that sets how far the kernel reads ahead on the device `major:minor`.
fn read_ahead_file(numbers: &str) -> String {
    format!("/sys/dev/block/{numbers}/queue/read_ahead_kb")
}

/// Drops the blocks in a folder and its subfolders from the page cache. A block's file has no extension.
/// Its checksums, in a `.meta` file, stay cached.
fn uncache_blocks_under(top: PathBuf) -> Result<()> {
    let mut folders = vec![top];
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir()? {
            let path = entry?.path();
            if path.is_dir() {
                folders.push(path);
                continue;
            }

            // A block that cannot be opened is one that a DataNode has just deleted.
            if path.extension().is_none()
                && let Ok(block) = File::open(path)
            {
                posix_fadvise(block, 0, 0, PosixFadviseAdvice::POSIX_FADV_DONTNEED)?;
            }
        }
    }
    Ok(())
}
