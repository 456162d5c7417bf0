//! A folder and cgroups that are removed however the lab ends, `kill -9` included.
//!
//! Each folder has a janitor: a shell that waits on a pipe from the lab, and cleans up when that closes.
//! The kernel closes it even if the lab is killed.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};

/// Reads the paths of cgroups until its input closes. Then it kills what is left in each and removes it,
/// trying for up to ten seconds, and last removes the folder `$1`.
const JANITOR: &str = r#"
groups=$(cat)
echo "$groups" | while read -r group; do
  tries=0
  while [ -d "$group" ] && [ $((tries += 1)) -lt 100 ]; do
    find "$group" -name cgroup.procs -exec cat {} + | xargs -r kill -KILL
    find "$group" -depth -type d -exec rmdir {} + || sleep 0.1
  done
done 2>/dev/null
rm -rf "$1" 2>/dev/null || { sleep 1; rm -rf "$1"; }
"#;

/// What a shell reports for a program that Ctrl-C ended.
const INTERRUPTED_EXIT_CODE: i32 = 130;

/// The janitors of all scratch folders that exist. They are global so that a signal's handler finds them.
static JANITORS: Mutex<Vec<Janitor>> = Mutex::new(Vec::new());

fn janitors() -> MutexGuard<'static, Vec<Janitor>> {
    JANITORS.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Janitor {
    folder: PathBuf,
    shell: Child,
}

impl Janitor {
    fn start(folder: &Path) -> Result<Self> {
        let shell = Command::new("sh")
            .args(["-c", JANITOR, "janitor"])
            .arg(folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            // A process group of its own keeps Ctrl-C from it.
            .process_group(0)
            .spawn()?;
        Ok(Self {
            folder: folder.to_owned(),
            shell,
        })
    }

    /// Has it clean up now, and waits until it is done.
    fn clean_up(&mut self) {
        // Waiting closes its input first. If it fails, there is nothing else to try.
        _ = self.shell.wait();
    }
}

/// Makes Ctrl-C and `kill` wait for the janitors. Without this they still do their work, but only after
/// the lab has gone.
pub fn clean_up_on_signal() -> Result<()> {
    ctrlc::set_handler(|| {
        // The lock is held until the exit, so that no other thread makes a new folder or cgroup.
        let mut janitors = janitors();
        for janitor in janitors.iter_mut() {
            janitor.clean_up();
        }
        std::process::exit(INTERRUPTED_EXIT_CODE);
    })?;
    Ok(())
}

/// A temporary folder, which is removed with its cgroups when this is dropped.
pub struct Scratch {
    /// The folder. Every user may enter it, since the agents run unprivileged.
    pub path: PathBuf,
}

impl Scratch {
    /// Makes a folder under /var/tmp, which unlike /tmp is on a disk nearly everywhere.
    pub fn new() -> Result<Self> {
        // The lock comes first, so that a signal cannot end the lab while the folder has no janitor.
        let mut janitors = janitors();
        let path = tempfile::Builder::new()
            .prefix("rackscope-lab-")
            .tempdir_in("/var/tmp")?
            .keep();
        std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o755))?;

        janitors.push(Janitor::start(&path)?);
        Ok(Self { path })
    }

    /// Makes a cgroup under `parent`, named after this folder and `suffix`, and returns its path.
    pub fn cgroup(&self, parent: &Path, suffix: &str) -> Result<PathBuf> {
        let folder_name = self.path.file_name().unwrap_or_default();
        let group = parent.join(format!("{}-{suffix}", folder_name.display()));

        // The janitor hears of the cgroup before it exists, so that it cannot be left behind.
        let mut janitors = janitors();
        let to_janitor = janitors
            .iter_mut()
            .find(|janitor| janitor.folder == self.path)
            .and_then(|janitor| janitor.shell.stdin.as_mut())
            .context("the lab is shutting down")?;
        writeln!(to_janitor, "{}", group.display())?;

        std::fs::create_dir(&group)
            .with_context(|| format!("cannot make a cgroup in {}", parent.display()))?;
        Ok(group)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let mut janitors = janitors();
        for mut janitor in janitors.extract_if(.., |janitor| janitor.folder == self.path) {
            janitor.clean_up();
        }
    }
}
