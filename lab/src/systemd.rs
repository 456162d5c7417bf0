//! Real systemd as one lab VM: a whole system is booted in a container, and its writes are thrown away.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::cloud::Cloud;
use crate::disks::own_cgroup;
use crate::process::{Process, output, tethered, wait_until};
use crate::tools;

/// Where the container sees the lab's scratch folder.
pub const SCRATCH: &str = "/lab";

/// Mounts the system `$SYSTEM` on /run/root, under an overlay, and then runs its arguments. A private /run
/// takes both nspawn's own state and the overlay's writes.
const OVERLAY_SCRIPT: &str = r#"mount -t tmpfs tmpfs /run; mkdir /run/root /run/upper /run/work
    mount -t overlay -o "lowerdir=$SYSTEM,upperdir=/run/upper,workdir=/run/work" overlay /run/root
    exec "$@""#;

/// They boot the overlay, and keep nspawn from asking anything of this machine's own systemd.
const NSPAWN_OPTIONS: [&str; 6] = [
    "--directory=/run/root",
    "--register=no",
    "--keep-unit",
    "--console=pipe",
    "--resolv-conf=off",
    "--link-journal=no",
];

/// A tree of cgroups in which systemd keeps track of its services. The fields are for [`own_cgroup`].
struct Hierarchy {
    controller: &'static str,
    mount: &'static str,
}

/// A machine with only version 2 of cgroups has one tree.
const UNIFIED: &[Hierarchy] = &[Hierarchy {
    controller: "",
    mount: "",
}];
/// One with version 1 has a tree for systemd, and may have that of version 2 beside it.
const HYBRID: &[Hierarchy] = &[
    Hierarchy {
        controller: "name=systemd",
        mount: "systemd",
    },
    Hierarchy {
        controller: "",
        mount: "unified",
    },
];

/// The folder of Debian 11, with systemd 247 and glibc 2.31, which `lab/tools.sh` bootstraps.
pub fn old_system() -> PathBuf {
    tools::folder().join("debian-11")
}

/// A booted system, which is killed when this is dropped.
pub struct Container {
    /// The process id of the container's systemd, as seen from outside.
    init_pid: String,
    _nspawn: Process,
}

impl Container {
    /// Boots a copy of this machine's own system, on the network of one VM.
    pub fn boot(cloud: &Cloud, vm: usize) -> Result<Self> {
        Self::boot_from(Path::new("/"), cloud, vm)
    }

    /// Boots a copy of the system in a folder, on the network of one VM.
    pub fn boot_from(system: &Path, cloud: &Cloud, vm: usize) -> Result<Self> {
        let name = format!("vm{}", vm + 1);
        let script = join_new_cgroups(cloud, &name)? + OVERLAY_SCRIPT;
        let network = cloud.network.namespace_path(vm);

        let mut command = tethered("unshare");
        command
            .env("SYSTEM", system)
            .args(["--mount", "sh", "-ec", &script, "boot", "systemd-nspawn"])
            .args(NSPAWN_OPTIONS)
            .arg(format!("--machine={name}"))
            .arg(format!("--network-namespace-path={network}"))
            .arg(format!("--bind={}:{SCRATCH}", cloud.scratch.path.display()))
            .arg(format!(
                "--bind-ro={}:/etc/hosts",
                cloud.path("hosts").display()
            ))
            // Only the base system, so that none of this machine's own services is started a second time.
            .args(["--boot", "systemd.unit=sysinit.target"]);
        let mut nspawn = Process::start(&mut command, &cloud.path(format!("nspawn-{name}.log")))?;

        let init_pid = wait_for_boot(&mut nspawn)?;
        Ok(Self {
            init_pid,
            _nspawn: nspawn,
        })
    }

    /// Runs a shell script as the container's root, and returns its output. An error has the journal's end.
    pub fn run(&self, script: &str) -> Result<String> {
        run_inside(&self.init_pid, script).with_context(|| {
            run_inside(&self.init_pid, "journalctl --no-pager --lines 30").unwrap_or_default()
        })
    }
}

/// Makes cgroups for a container, so that all its processes are cleaned up with the scratch folder.
/// Returns the shell commands that move a shell into them.
fn join_new_cgroups(cloud: &Cloud, name: &str) -> Result<String> {
    let root = Path::new("/sys/fs/cgroup");
    let is_unified = root.join("cgroup.controllers").exists();
    let hierarchies = if is_unified { UNIFIED } else { HYBRID };

    let mut script = String::new();
    for hierarchy in hierarchies {
        if root.join(hierarchy.mount).exists() {
            let parent = own_cgroup(hierarchy.controller, hierarchy.mount)?;
            let group = cloud.scratch.cgroup(&parent, &format!("systemd-{name}"))?;
            write!(script, "echo $$ >{}/cgroup.procs; ", group.display())?;
        }
    }
    Ok(script)
}

/// Waits until the base system is up, and returns the process id of its systemd.
fn wait_for_boot(nspawn: &mut Process) -> Result<String> {
    let children_file = format!("/proc/{0}/task/{0}/children", nspawn.child.id());
    let mut init_pid = String::new();
    wait_until("systemd has booted", || {
        let is_running = nspawn.child.try_wait()?.is_none();
        ensure!(is_running, "systemd-nspawn ended:\n{}", nspawn.log());

        let children = std::fs::read_to_string(&children_file)?;
        let Some(pid) = children.split_whitespace().find(|pid| is_systemd(pid)) else {
            return Ok(false);
        };
        pid.clone_into(&mut init_pid);
        Ok(run_inside(pid, "systemctl is-active sysinit.target").is_ok())
    })?;
    Ok(init_pid)
}

fn is_systemd(pid: &str) -> bool {
    std::fs::read_to_string(format!("/proc/{pid}/comm")).is_ok_and(|name| name == "systemd\n")
}

/// Runs a shell script in all the namespaces of a container's systemd, with none of our environment.
fn run_inside(init_pid: &str, script: &str) -> Result<String> {
    let mut command = Command::new("nsenter");
    command
        .env_clear()
        .env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin")
        .args(["--all", "--target", init_pid, "sh", "-ec", script]);
    output(&mut command)
}
