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
const READ_AHEAD_KB: &str = "64";
const SECTOR_BYTES: u64 = 512;

/// The kernel frees a loop device with its last mount, and the mounts end with the lab's processes.
const KEEPER: &str = r#"cd "$1"; mkdir "$2"
    truncate --size 8G store.img; mkfs.ext4 -q store.img
    mount -o loop "$PWD/store.img" "$2"
    device=$(findmnt --noheadings --output SOURCE "$2")
    losetup --direct-io=on "$device"
    echo "mounted $device"; exec sleep infinity"#;

pub struct BlockStore<'a> {
    cloud: &'a Cloud,
    keeper: Process,
    /// Such as `/dev/loop0`.
    pub device: String,
    /// `major:minor`.
    numbers: String,
    usual_read_ahead: String,
}

impl<'a> BlockStore<'a> {
    pub fn new(cloud: &'a Cloud) -> Result<Self> {
        let mut command = tethered("unshare");
        command.args(["--mount", "sh", "-ec", KEEPER, "keeper"]);
        command.arg(&cloud.scratch.path).arg(FOLDER);
        let mut keeper = Process::start(&mut command, &cloud.path("store.log"))?;
        keeper.wait_for_log("mounted /dev/")?;

        let log = keeper.log();
        let device = log.split_whitespace().last().unwrap_or_default();
        let id = Path::new(device).metadata()?.rdev();
        let mut store = Self {
            cloud,
            keeper,
            device: device.to_owned(),
            numbers: format!("{}:{}", major(id), minor(id)),
            usual_read_ahead: String::new(),
        };
        store.usual_read_ahead = std::fs::read_to_string(store.read_ahead())?;
        std::fs::write(store.read_ahead(), READ_AHEAD_KB)?;
        Ok(store)
    }

    fn read_ahead(&self) -> String {
        format!("/sys/dev/block/{}/queue/read_ahead_kb", self.numbers)
    }

    /// Gives each host so many times its speed, which its VMs share.
    pub fn limit(&self, hosts_mb_s: &[f64], times: f64) -> Result<()> {
        let disks = self.cloud.disks.as_ref();
        let disks = disks.context("the disks are not throttled")?;
        for (host, mb_s) in hosts_mb_s.iter().enumerate() {
            disks.limit_on(&self.numbers, host, times * mb_s)?;
        }
        Ok(())
    }

    /// All that has been read from the device, and so not from a cache.
    pub fn bytes_read(&self) -> Result<u64> {
        let counters = std::fs::read_to_string(format!("/sys/dev/block/{}/stat", self.numbers))?;
        let sectors = counters.split_whitespace().nth(2).unwrap_or_default();
        Ok(sectors.parse::<u64>()? * SECTOR_BYTES)
    }

    /// Takes the blocks, and nothing else of this machine's, out of the page cache.
    pub fn forget_blocks(&self) -> Result<()> {
        let mounted = self.cloud.path(FOLDER);
        let seen_from_here = format!("/proc/{}/root{}", self.keeper.child.id(), mounted.display());
        nix::unistd::syncfs(File::open(&seen_from_here)?)?;

        let mut folders = vec![PathBuf::from(seen_from_here)];
        while let Some(folder) = folders.pop() {
            for entry in folder.read_dir()? {
                let path = entry?.path();
                if path.is_dir() {
                    folders.push(path);
                    continue;
                }
                // Checksums stay cached. A DataNode may be deleting a block.
                if path.extension().is_none()
                    && let Ok(block) = File::open(path)
                {
                    posix_fadvise(block, 0, 0, PosixFadviseAdvice::POSIX_FADV_DONTNEED)?;
                }
            }
        }
        Ok(())
    }
}

impl Drop for BlockStore<'_> {
    fn drop(&mut self) {
        // The setting would outlast our use of the device.
        _ = std::fs::write(self.read_ahead(), &self.usual_read_ahead);
    }
}
