//! The first release, whose packages must upgrade to every later one.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::package;
use crate::process::output;
use crate::releases::FIRST;
pub use crate::releases::check;

/// The path of the first release's agent, which is built if need be.
pub fn agent() -> Result<PathBuf> {
    FIRST.agent()
}

/// Has the first release's own lab make its two debs, and copies them into a new folder.
pub fn copy_packages(folder: &Path) -> Result<()> {
    let programs = FIRST.build()?;
    // That lab would first have Cargo build the programs. They are there, so `true` stands in for Cargo.
    let mut lab = Command::new(programs.join("rackscope-lab"));
    output(lab.arg("package").env("CARGO", "true"))?;
    package::copy(&programs.with_file_name("packages"), folder)
}
