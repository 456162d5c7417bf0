//! What one test or benchmark wants of its HDFS: the release, the settings and the disks.

use std::path::{Path, PathBuf};

/// A description of an HDFS cluster, from which one can be started.
#[derive(Clone)]
pub struct Setup {
    /// The release of Hadoop, such as `3.5.0`.
    pub version: &'static str,
    /// Hadoop's keys and their values, on top of the lab's own. A later one overrides an earlier one.
    pub settings: Vec<(String, String)>,
    /// A file of settings that Rackscope wrote. It is included as it is, after all others.
    pub site_file: Option<PathBuf>,
    /// Gives each DataNode a file system of this size, in memory, so that how full it is means something.
    /// With `None` they all use the machine's disk.
    pub disk_mib: Option<u32>,
    /// Further file systems in memory. Each is the number of a VM, a storage type such as `SSD`, and the MiB.
    pub more_disks: Vec<(usize, &'static str, u32)>,
    /// VMs whose DataNodes do not start with the rest.
    pub late_vms: Vec<usize>,
    /// The device of a [`BlockStore`](super::BlockStore), to keep all blocks on in place of any other disk.
    pub store: Option<String>,
}

impl Setup {
    /// HDFS's default placement policy, which learns the racks from `topology.sh` in the output folder `out`.
    pub fn stock(version: &'static str, out: &Path) -> Self {
        let blank = Self {
            version,
            settings: Vec::new(),
            site_file: None,
            disk_mib: None,
            more_disks: Vec::new(),
            late_vms: Vec::new(),
            store: None,
        };
        let script = out.join("topology.sh");
        blank.with("net.topology.script.file.name", &script.to_string_lossy())
    }

    /// Adds one of Hadoop's settings.
    #[must_use]
    pub fn with(mut self, key: &str, value: &str) -> Self {
        self.settings.push((key.to_owned(), value.to_owned()));
        self
    }

    /// Adds several settings, each a key and its value.
    #[must_use]
    pub fn with_all(mut self, settings: &[(&str, &str)]) -> Self {
        for (key, value) in settings {
            self = self.with(key, value);
        }
        self
    }

    pub(super) fn is_https(&self) -> bool {
        self.settings.iter().any(|(_, value)| value == "HTTPS_ONLY")
    }
}
