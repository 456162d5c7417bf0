//! What a test or a benchmark needs from the machine. One whose needs are not met is skipped, with the reason.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::disks::Disks;
use crate::layout::Layout;
use crate::network::{Network, Wiring};
use crate::{releases, systemd, tools};

/// The environment variable that names the file in which the tests list what they skipped and passed.
pub const SKIP_LIST: &str = "RACKSCOPE_SKIP_LIST";

/// A plan moves no block to a disk that is 90% full. This leaves a point more for the lab's own files.
const LEAST_FREE_PERCENT: u64 = 11;

/// One thing that a machine may lack.
#[derive(Debug, Clone, Copy)]
pub enum Need {
    /// Network namespaces and tap devices, of which the VMs are made.
    Namespaces,
    /// Read limits on cgroups, of which the hosts' disks are made.
    Throttling,
    /// Free space under /var/tmp. DataNodes keep their blocks there, and no plan moves any to a disk that
    /// is nearly full.
    Room,
    /// An installed program of this name.
    Program(&'static str),
    /// The reference surveys and pastes, which are not ours to ship.
    ReferenceData,
    /// The project's history, from which earlier releases are built.
    History,
    /// Debian 11, which `lab/tools.sh` bootstraps.
    OldSystem,
}

/// For VMs with a network and with disks of known speed.
pub const LAB: &[Need] = &[Need::Namespaces, Need::Throttling];
/// For building our jar and running Hadoop.
pub const JAVA: &[Need] = &[Need::Program("java"), Need::Program("mvn")];
/// For building and checking the packages.
pub const PACKAGING: &[Need] = &[
    Need::Program("javac"),
    Need::Program("mvn"),
    Need::Program("cargo-zigbuild"),
    Need::Program("nfpm"),
    Need::Program("readelf"),
];

impl Need {
    /// Fails, with the reason, if this machine does not meet the need.
    pub fn check(self) -> Result<()> {
        match self {
            Self::Namespaces => check_namespaces(),
            Self::Throttling => Disks::check_throttling(),
            Self::Room => check_room(),
            Self::Program(name) => check_program(name),
            Self::ReferenceData => check_reference_data(),
            Self::History => releases::check(),
            Self::OldSystem => check_old_system(),
        }
    }
}

/// Fails at the first need, in any of the lists, that is not met.
pub fn check_all(needs: &[&[Need]]) -> Result<()> {
    for need in needs.concat() {
        need.check()?;
    }
    Ok(())
}

/// The folder that `RACKSCOPE_DATA` names. `None` if that is not set, or is no folder.
pub fn reference_data() -> Option<PathBuf> {
    std::env::var_os("RACKSCOPE_DATA")
        .map(PathBuf::from)
        .filter(|folder| folder.is_dir())
}

/// Tries to make a network of one VM.
fn check_namespaces() -> Result<()> {
    for program in ["ip", "nsenter", "setpriv"] {
        check_program(program)?;
    }

    let wiring = Wiring::new(Layout::new("1"));
    Network::new(wiring).context("network namespaces and tap devices need root")?;
    Ok(())
}

fn check_room() -> Result<()> {
    let disk = nix::sys::statvfs::statvfs("/var/tmp")?;
    ensure!(
        100 * disk.blocks_available() > LEAST_FREE_PERCENT * disk.blocks(),
        "the disk of /var/tmp is nearly 90% full"
    );
    Ok(())
}

fn check_program(name: &str) -> Result<()> {
    ensure!(tools::is_installed(name), "{name} is not installed");
    Ok(())
}

fn check_reference_data() -> Result<()> {
    reference_data().context("RACKSCOPE_DATA does not name the reference data")?;
    Ok(())
}

fn check_old_system() -> Result<()> {
    ensure!(
        systemd::old_system().is_dir(),
        "Debian 11 is not bootstrapped"
    );
    check_program("systemd-nspawn")
}
