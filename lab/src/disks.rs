//! Emulates each host's disk as a cgroup with a read limit, which the processes of the host's VMs share.
//! The reads are real. Both versions of cgroups work: version 1 calls the controller `blkio`, and version 2 `io`.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nix::sys::stat::{major, minor};

use crate::layout::Layout;
use crate::scratch::Scratch;

/// The emulated disks of all hosts.
pub struct Disks {
    /// By host: its cgroup's folder.
    groups: Vec<PathBuf>,
    /// `major:minor` of the whole disk under the scratch folder.
    device: String,
}

impl Disks {
    /// Makes a cgroup for each host, which may read `mb_s` from the disk under the scratch folder.
    pub fn new(scratch: &Scratch, layout: &Layout, mb_s: f64) -> Result<Self> {
        let device = whole_disk_under(&scratch.path)?;
        let has_version_1 = Path::new("/sys/fs/cgroup/blkio").exists();
        let parent = if has_version_1 {
            own_cgroup("blkio", "blkio")?
        } else {
            PathBuf::from("/sys/fs/cgroup")
        };

        let groups = (0..layout.hosts())
            .map(|host| scratch.cgroup(&parent, &format!("host{host}")))
            .collect::<Result<_>>()?;
        let disks = Self { groups, device };
        for host in 0..layout.hosts() {
            disks.limit(host, mb_s)?;
        }
        Ok(disks)
    }

    /// Finds out whether this machine can throttle reads, by doing so for one throw-away host.
    pub(crate) fn check_throttling() -> Result<()> {
        let scratch = Scratch::new()?;
        Self::new(&scratch, &Layout::new("1"), 1.0).context("disks cannot be throttled")?;
        Ok(())
    }

    /// Sets how fast a host's VMs, all together, may read from the disk under the scratch folder.
    pub fn limit(&self, host: usize, mb_s: f64) -> Result<()> {
        self.limit_on(&self.device, host, mb_s)
    }

    /// Sets a host's read limit on any device, which is given as `major:minor`.
    pub fn limit_on(&self, device: &str, host: usize, mb_s: f64) -> Result<()> {
        let group = &self.groups[host];
        let bytes_per_s = (mb_s * 1e6) as u64;

        let version_1_file = group.join("blkio.throttle.read_bps_device");
        let written = if version_1_file.exists() {
            std::fs::write(version_1_file, format!("{device} {bytes_per_s}"))
        } else {
            std::fs::write(group.join("io.max"), format!("{device} rbps={bytes_per_s}"))
        };
        written.context("the kernel has no I/O controller for the lab's cgroups")
    }

    /// How much a host's VMs have read from the disk since the lab began.
    pub fn bytes_read(&self, host: usize) -> Result<u64> {
        let group = &self.groups[host];
        let counters = std::fs::read_to_string(group.join("blkio.throttle.io_service_bytes"))
            .or_else(|_| std::fs::read_to_string(group.join("io.stat")))?;

        // The line is `8:0 Read 4096` in version 1, and `8:0 rbytes=4096 wbytes=0 ...` in version 2.
        let version_1_start = format!("{} Read ", self.device);
        let version_2_start = format!("{} rbytes=", self.device);
        for line in counters.lines() {
            let figures = line
                .strip_prefix(&version_1_start)
                .or(line.strip_prefix(&version_2_start));
            if let Some(figures) = figures {
                let bytes = figures.split(' ').next().unwrap_or_default();
                return Ok(bytes.parse()?);
            }
        }
        // A device has no line until it is first used.
        Ok(0)
    }

    /// The folder of a host's cgroup. A process that joins it shares the host's read limit.
    pub fn group(&self, host: usize) -> &Path {
        &self.groups[host]
    }
}

/// Returns `major:minor` of the disk that holds a folder. Limits are set on whole disks, not on partitions.
fn whole_disk_under(folder: &Path) -> Result<String> {
    let id = folder.metadata()?.dev();
    let device = PathBuf::from(format!("/sys/dev/block/{}:{}", major(id), minor(id)));
    let numbers_file = if device.join("partition").exists() {
        device.join("../dev")
    } else {
        device.join("dev")
    };

    let numbers =
        std::fs::read_to_string(numbers_file).context("/var/tmp is not on a block device")?;
    Ok(numbers.trim().to_owned())
}

/// Finds the folder of this process's cgroup, in the hierarchy that has `controller` and is mounted on
/// `mount` under /sys/fs/cgroup. The hierarchy of version 2 has an empty name for its controller.
pub fn own_cgroup(controller: &str, mount: &str) -> Result<PathBuf> {
    let root = Path::new("/sys/fs/cgroup").join(mount);

    // Each line is `NUMBER:CONTROLLER:/PATH`.
    let memberships = std::fs::read_to_string("/proc/self/cgroup")?;
    let own = memberships
        .lines()
        .find_map(|line| line.split_once(&format!(":{controller}:/")))
        .map(|(_, path)| root.join(path));

    // In a container the mount may show only its own part of the tree.
    Ok(own.filter(|own| own.is_dir()).unwrap_or(root))
}
