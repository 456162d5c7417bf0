//! The first release, built from the project's history. Its agent must work with every later collector,
//! and its packages must upgrade to every later one.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::process::output;
use crate::{package, workspace};

/// The commit that the first release was made from.
const COMMIT: &str = "fc34647";
const PROGRAMS: [&str; 3] = ["rackscope-agent", "rackscope", "rackscope-lab"];

fn git() -> Command {
    let mut git = Command::new("git");
    git.current_dir(workspace::root());
    git
}

/// Fails if this checkout lacks the commit of the first release, as a shallow clone does.
pub fn check() -> Result<()> {
    output(git().args(["cat-file", "-e", COMMIT]))
        .context("this is no git checkout with the project's whole history")?;
    Ok(())
}

/// The path of the first release's agent, which is built if need be.
pub fn agent() -> Result<PathBuf> {
    Ok(programs()?.join("rackscope-agent"))
}

/// Has the first release's own lab make its two debs, and copies them into a new folder.
pub fn copy_packages(folder: &Path) -> Result<()> {
    let programs = programs()?;
    // That lab would first have Cargo build the programs. They are there, so `true` stands in for Cargo.
    let mut lab = Command::new(programs.join("rackscope-lab"));
    output(lab.arg("package").env("CARGO", "true"))?;
    package::copy(&programs.with_file_name("packages"), folder)
}

/// Returns the folder of the first release's programs. They are built under `target` the first time.
fn programs() -> Result<PathBuf> {
    let source = workspace::root().join("target/first-release");
    let target_dir = source.join("target");
    let programs = target_dir.join("release");
    if PROGRAMS.iter().all(|name| programs.join(name).exists()) {
        return Ok(programs);
    }

    std::fs::create_dir_all(&source)?;
    let archive = source.join("source.tar");
    output(git().args(["archive", COMMIT, "--output"]).arg(&archive))?;
    let mut tar = Command::new("tar");
    output(tar.current_dir(&source).arg("-xf").arg(&archive))?;

    output(&mut workspace::quick_build(&source, &PROGRAMS, &target_dir))?;
    Ok(programs)
}
