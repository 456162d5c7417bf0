//! Chooses the probe directories: one on each of HDFS's disks, in which the agent writes the file
//! that it reads to measure the disk. A DataNode closes its data directories to other users, so a
//! probe directory lies beside them where it can.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

const PROBE_DIR_NAME: &str = "rackscope-probe";
/// The bit of a folder's mode that lets any user pass through it.
const OTHERS_MAY_ENTER: u32 = 0o001;
/// The agent cannot see into these, because its systemd unit gives it empty ones of its own.
const HIDDEN_FROM_AGENT: [&str; 2] = ["/tmp", "/var/tmp"];

/// Where the agent should measure, and what the operator should know about the choice.
#[derive(Debug, Default)]
pub struct ProbeDirs {
    /// They are only named here, and not created.
    pub directories: Vec<PathBuf>,
    /// Disks that were left out, and places that could not be checked.
    pub notes: Vec<String>,
}

impl ProbeDirs {
    /// Chooses on the DataNode itself, where the disks can be seen. Each disk gets one directory.
    pub fn on_this_machine(data_dirs: &[PathBuf]) -> Self {
        let mut chosen = Self::default();
        let mut devices = BTreeSet::new();

        for data_dir in data_dirs {
            match open_folder_on_disk_of(data_dir) {
                Ok(folder) => {
                    if devices.insert(folder.device) {
                        chosen.directories.push(folder.path.join(PROBE_DIR_NAME));
                    }
                }
                Err(reason) => chosen.notes.push(format!(
                    "The disk of {} is not measured: {reason}.",
                    data_dir.display()
                )),
            }
        }
        chosen
    }

    /// Guesses on another machine, where only the paths are known.
    pub fn from_paths_alone(data_dirs: &[PathBuf]) -> Self {
        let mut chosen = Self::default();

        for data_dir in data_dirs {
            if let Some(parent) = parent_likely_on_same_disk(data_dir, data_dirs) {
                chosen.directories.push(parent.join(PROBE_DIR_NAME));
            } else {
                chosen.directories.push(data_dir.join(PROBE_DIR_NAME));
                chosen.notes.push(format!(
                    "{} seems to be a whole disk, so the directory in which the agent measures \
                     disk read speed was put inside it. The agent can enter only if \
                     dfs.datanode.data.dir.perm lets other users in: set that to 711.",
                    data_dir.display()
                ));
            }
        }

        chosen.notes.push(
            "The data directories are not on this machine, so the directories in which the \
             agent measures disk read speed were guessed from their paths, and may be on other \
             disks. To check, run `rackscope-agent --probe-dirs-for hdfs-site.xml` on a \
             DataNode, which prints the right ones."
                .to_owned(),
        );
        chosen
    }
}

/// `None` if the data directory looks like a mount point itself. `/data` and `/mnt/disk` do, and so
/// do several in one folder, such as `/data/1` and `/data/2`.
fn parent_likely_on_same_disk<'a>(data_dir: &'a Path, all: &[PathBuf]) -> Option<&'a Path> {
    let parent = data_dir.parent()?;
    let is_root = parent.parent().is_none();
    if is_root || parent == Path::new("/mnt") {
        return None;
    }

    let in_parent = all.iter().filter(|other| other.parent() == Some(parent));
    (in_parent.count() == 1).then_some(parent)
}

/// A folder that the agent can reach.
struct OpenFolder {
    path: PathBuf,
    /// The number of the device that it is on.
    device: u64,
}

/// The nearest folder above the data directory that is on its disk and open to the agent. Failing
/// that, the data directory itself, if that is open. The error says why there is none.
fn open_folder_on_disk_of(data_dir: &Path) -> Result<OpenFolder, String> {
    let data_dir = data_dir.canonicalize().map_err(|error| error.to_string())?;
    let metadata = data_dir.metadata().map_err(|error| error.to_string())?;
    let device = metadata.dev();

    let above = data_dir.ancestors().skip(1);
    let above_on_disk = above.take_while(|folder| is_on_device(folder, device));
    for folder in above_on_disk.chain([data_dir.as_path()]) {
        if agent_can_reach(folder) {
            let path = folder.to_owned();
            return Ok(OpenFolder { path, device });
        }
    }

    Err(
        "no folder on it is open to other users. Keep HDFS's data in a folder below the mount \
         point, or let others enter with dfs.datanode.data.dir.perm 711"
            .to_owned(),
    )
}

fn is_on_device(folder: &Path, device: u64) -> bool {
    folder
        .metadata()
        .is_ok_and(|metadata| metadata.dev() == device)
}

fn agent_can_reach(folder: &Path) -> bool {
    let is_hidden = HIDDEN_FROM_AGENT
        .iter()
        .any(|hidden| folder.starts_with(hidden));
    !is_hidden && folder.ancestors().all(others_may_enter)
}

fn others_may_enter(folder: &Path) -> bool {
    folder
        .metadata()
        .is_ok_and(|metadata| metadata.mode() & OTHERS_MAY_ENTER != 0)
}
