//! Where the agent can have a directory of its own on each of HDFS's disks. A DataNode closes its
//! data directories to other users, so the place is beside them.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

const NAME: &str = "rackscope-probe";
const OTHERS_MAY_ENTER: u32 = 0o001;
/// The agent's unit gives it empty ones of its own.
const HIDDEN: [&str; 2] = ["/tmp", "/var/tmp"];

#[derive(Debug, Default)]
pub struct ProbeDirs {
    pub directories: Vec<PathBuf>,
    /// Disks that were left out, and places that could not be checked.
    pub notes: Vec<String>,
}

impl ProbeDirs {
    /// On the DataNode itself, where the disks can be seen.
    pub fn on_this_machine(data_dirs: &[PathBuf]) -> Self {
        let mut found = Self::default();
        let mut disks = BTreeSet::new();
        for data_dir in data_dirs {
            match open_folder_on_disk_of(data_dir) {
                Ok((folder, disk)) if disks.insert(disk) => {
                    found.directories.push(folder.join(NAME))
                }
                Ok(_) => {}
                Err(reason) => found.notes.push(format!(
                    "The disk of {} is not measured: {reason}.",
                    data_dir.display()
                )),
            }
        }
        found
    }

    /// On another machine, where only the paths are known.
    pub fn from_paths_alone(data_dirs: &[PathBuf]) -> Self {
        let mut found = Self::default();
        for data_dir in data_dirs {
            // Directories such as /data/1 and /data/2, or /data alone, are mount points themselves.
            let parent = data_dir
                .parent()
                .filter(|parent| parent.parent().is_some() && *parent != Path::new("/mnt"));
            let siblings = data_dirs
                .iter()
                .filter(|other| other.parent() == parent)
                .count();
            match parent {
                Some(parent) if siblings == 1 => found.directories.push(parent.join(NAME)),
                _ => {
                    found.directories.push(data_dir.join(NAME));
                    found.notes.push(format!(
                        "{} seems to be a whole disk, so the agent's directory is inside it. The agent can enter only if \
                         dfs.datanode.data.dir.perm lets others in, as 711 does.",
                        data_dir.display()
                    ));
                }
            }
        }
        found.notes.push(
            "The data directories are not on this machine, so nothing shows that the agent's are on the same disks. On a \
             DataNode, `rackscope-agent --probe-dirs-for hdfs-site.xml` prints those that are."
                .to_owned(),
        );
        found
    }
}

/// The nearest folder above the data directory that is on its disk and open to the agent, and that disk.
/// Failing that, the data directory itself.
fn open_folder_on_disk_of(data_dir: &Path) -> Result<(PathBuf, u64), String> {
    let data_dir = data_dir.canonicalize().map_err(|error| error.to_string())?;
    let disk = data_dir
        .metadata()
        .map_err(|error| error.to_string())?
        .dev();

    let is_on_disk = |folder: &&Path| folder.metadata().is_ok_and(|facts| facts.dev() == disk);
    let is_open = |folder: &Path| {
        folder
            .metadata()
            .is_ok_and(|facts| facts.mode() & OTHERS_MAY_ENTER != 0)
    };
    let is_usable = |folder: &&Path| {
        folder.ancestors().all(is_open) && !HIDDEN.iter().any(|hidden| folder.starts_with(hidden))
    };

    let above = data_dir.ancestors().skip(1).take_while(is_on_disk);
    match above.chain([data_dir.as_path()]).find(is_usable) {
        Some(folder) => Ok((folder.to_owned(), disk)),
        None => Err("no folder on it is open to other users. Keep HDFS's data in a folder below the mount point, or let \
                     others enter with dfs.datanode.data.dir.perm 711"
            .to_owned()),
    }
}
