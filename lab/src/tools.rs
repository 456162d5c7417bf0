//! The outside programs that the lab needs, such as nFPM and Zig. `lab/tools.sh` lists and installs them.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::workspace;

/// What the tools are wanted for.
#[derive(Debug, Clone, Copy)]
pub enum Purpose {
    /// Building the packages.
    Package,
    /// Running every test.
    Test,
}

/// Installs the missing tools, and returns whether all are there now. The script itself says which are not,
/// and how to get them.
pub fn install(purpose: Purpose) -> Result<bool> {
    match purpose {
        Purpose::Package => run_installer("package"),
        Purpose::Test => run_installer("test"),
    }
}

/// As [`install`], but only what the offline and the quick suite need.
pub(crate) fn install_for_quick_tests() -> Result<bool> {
    run_installer("quick")
}

fn run_installer(argument: &str) -> Result<bool> {
    let script = workspace::root().join("lab/tools.sh");
    let status = Command::new("bash").arg(script).arg(argument).status()?;
    Ok(status.success())
}

/// The folder of the tools that do not come from the system's packages.
pub fn folder() -> PathBuf {
    workspace::root().join("target/tools")
}

/// The user's `PATH`, with our tools' folder before it and the administrator's folders after it.
pub fn search_path() -> OsString {
    let mut path = folder().join("bin").into_os_string();
    path.push(":");
    path.push(std::env::var_os("PATH").unwrap_or_default());
    path.push(":/usr/sbin:/sbin");
    path
}

/// Whether a program is on the [`search_path`].
pub fn is_installed(program: &str) -> bool {
    std::env::split_paths(&search_path()).any(|folder| folder.join(program).is_file())
}

/// A command that looks for its program, and for those that it starts, on the [`search_path`].
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env("PATH", search_path());
    command
}
