//! A host's disk is a cgroup with a read limit, which the processes of its VMs share.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nix::sys::stat::{major, minor};

use crate::layout::Layout;
use crate::scratch::Scratch;

pub struct Disks {
    /// By host.
    groups: Vec<PathBuf>,
    /// `major:minor` of the whole disk under the scratch folder.
    device: String,
}

impl Disks {
    pub fn new(scratch: &Scratch, layout: &Layout, mb_s: f64) -> Result<Self> {
        let id = scratch.path.metadata()?.dev();
        let device = PathBuf::from(format!("/sys/dev/block/{}:{}", major(id), minor(id)));
        let whole = if device.join("partition").exists() {
            device.join("../dev")
        } else {
            device.join("dev")
        };
        let device = std::fs::read_to_string(whole)
            .context("/var/tmp is not on a block device")?
            .trim()
            .to_owned();
        let parent = if Path::new("/sys/fs/cgroup/blkio").exists() {
            own_cgroup("blkio", "blkio")?
        } else {
            "/sys/fs/cgroup".into()
        };
        let groups = (0..layout.hosts())
            .map(|host| scratch.cgroup(&parent, &format!("host{host}")))
            .collect::<Result<_>>()?;
        let disks = Self { groups, device };
        (0..layout.hosts()).try_for_each(|host| disks.limit(host, mb_s))?;
        Ok(disks)
    }

    pub fn limit(&self, host: usize, mb_s: f64) -> Result<()> {
        self.limit_on(&self.device, host, mb_s)
    }

    /// `device` is `major:minor`.
    pub fn limit_on(&self, device: &str, host: usize, mb_s: f64) -> Result<()> {
        let group = &self.groups[host];
        let bytes = (mb_s * 1e6) as u64;
        let written = match group.join("blkio.throttle.read_bps_device") {
            v1 if v1.exists() => std::fs::write(v1, format!("{device} {bytes}")),
            _ => std::fs::write(group.join("io.max"), format!("{device} rbps={bytes}")),
        };
        written.context("the kernel has no I/O controller for the lab's cgroups")
    }

    /// By a host's VMs, since the lab began.
    pub fn bytes_read(&self, host: usize) -> Result<u64> {
        let group = &self.groups[host];
        let v1 = std::fs::read_to_string(group.join("blkio.throttle.io_service_bytes"));
        let counters = v1.or_else(|_| std::fs::read_to_string(group.join("io.stat")))?;

        let start = format!("{} ", self.device);
        let mut own = counters
            .lines()
            .filter_map(|line| line.strip_prefix(&start));
        let figures =
            own.find_map(|line| line.strip_prefix("Read ").or(line.strip_prefix("rbytes=")));
        let bytes = figures.and_then(|figures| figures.split(' ').next());
        Ok(bytes.unwrap_or("0").parse()?)
    }

    pub fn group(&self, host: usize) -> &Path {
        &self.groups[host]
    }
}

/// This process's cgroup in the hierarchy that has `controller` and is mounted on `mount`.
pub fn own_cgroup(controller: &str, mount: &str) -> Result<PathBuf> {
    let (all, root) = (
        std::fs::read_to_string("/proc/self/cgroup")?,
        Path::new("/sys/fs/cgroup").join(mount),
    );
    let own = all
        .lines()
        .find_map(|line| line.split_once(&format!(":{controller}:/")))
        .map(|(_, path)| root.join(path));
    // In a container the mount may show only its own part of the tree.
    Ok(own.filter(|own| own.is_dir()).unwrap_or(root))
}
