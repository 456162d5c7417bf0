//! Builds programs that run on any Linux with glibc 2.17, as RHEL 7 has it, or a later one. Zig links them,
//! since it can do so against an older glibc than this machine's.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::process::output;
use crate::{tools, workspace};

const PROGRAMS: [&str; 2] = ["rackscope-agent", "rackscope"];
/// The major and minor version of the oldest glibc. The packages' descriptions promise the same.
const GLIBC: [u32; 2] = [2, 17];
/// How the names of glibc's own libraries start.
const GLIBC_LIBRARIES: [&str; 7] = [
    "libc.so",
    "libm.so",
    "libdl.so",
    "libpthread.so",
    "librt.so",
    "libutil.so",
    "ld-linux",
];

/// A kind of processor that packages are built for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Architecture {
    /// Intel and AMD
    #[value(name = "x86_64")]
    X86_64,
    /// 64-bit Arm
    Aarch64,
}

impl Architecture {
    /// That of this machine.
    pub const OWN: Self = if cfg!(target_arch = "aarch64") {
        Self::Aarch64
    } else {
        Self::X86_64
    };

    /// Its name to Rust and to the kernel.
    pub fn name(self) -> &'static str {
        match self {
            Self::X86_64 => "x86_64",
            Self::Aarch64 => "aarch64",
        }
    }

    /// Its name in a deb.
    pub fn debian_name(self) -> &'static str {
        match self {
            Self::X86_64 => "amd64",
            Self::Aarch64 => "arm64",
        }
    }

    /// Rust's name for Linux with glibc on this processor.
    fn target(self) -> String {
        format!("{}-unknown-linux-gnu", self.name())
    }
}

/// Builds the agent and the collector, fully optimised, and returns their folder.
pub fn build(architecture: Architecture) -> Result<PathBuf> {
    let [major, minor] = GLIBC;
    let target_dir = workspace::root().join("target");
    let mut cargo = workspace::cargo();
    cargo.args(["zigbuild", "--release", "--locked", "--target"]);
    cargo.arg(format!("{}.{major}.{minor}", architecture.target()));
    cargo.arg("--target-dir").arg(&target_dir);
    for program in PROGRAMS {
        cargo.args(["--bin", program]);
    }

    ensure!(
        cargo.status()?.success(),
        "the build failed. For another architecture, first run `rustup target add {}`",
        architecture.target()
    );
    Ok(target_dir.join(architecture.target()).join("release"))
}

/// Builds programs for the tests, which cannot spare the minutes of a whole build. They are made of the
/// demo's libraries, and Zig only links them, against the same glibc. Returns their folder.
pub(crate) fn build_quickly() -> Result<PathBuf> {
    let [major, minor] = GLIBC;
    let zig_target = format!("{}-linux-gnu.{major}.{minor}", Architecture::OWN.name());
    let root = workspace::root();
    let target_dir = root.join("target/quick");
    let mut path = root.join("lab/zig:").into_os_string();
    path.push(tools::search_path());

    let mut cargo = workspace::cargo_sharing_builds(root, &target_dir);
    cargo.env("PATH", path);
    cargo.env("RACKSCOPE_ZIG_TARGET", zig_target);
    cargo.args(["build", "--locked"]);
    // A setting of their own also keeps these two apart from the programs that are linked as usual.
    for package in ["rackscope-agent", "rackscope-collector"] {
        cargo.arg("--config");
        cargo.arg(format!("profile.dev.package.{package}.strip=true"));
    }
    for program in PROGRAMS {
        cargo.args(["--bin", program]);
    }
    output(&mut cargo)?;
    Ok(target_dir.join("debug"))
}

/// Fails if the program needs a newer glibc, or any library besides.
pub fn check(program: &Path) -> Result<()> {
    let mut readelf = Command::new("readelf");
    readelf
        .env("LC_ALL", "C")
        .args(["--wide", "--dynamic", "--version-info"]);
    let listing = output(readelf.arg(program))?;

    check_libraries(program, &listing)?;
    check_glibc_versions(program, &listing)
}

/// Checks the lines of readelf's listing that end like `(NEEDED) Shared library: [libc.so.6]`.
fn check_libraries(program: &Path, listing: &str) -> Result<()> {
    for line in listing.lines().filter(|line| line.contains("(NEEDED)")) {
        let after_bracket = line.rsplit('[').next().unwrap_or(line);
        let library = after_bracket.trim_end_matches(']');
        let is_glibc = GLIBC_LIBRARIES
            .iter()
            .any(|known| library.starts_with(known));
        ensure!(
            is_glibc,
            "{} needs {library}, on which the packages do not depend",
            program.display()
        );
    }
    Ok(())
}

/// Checks the words of readelf's listing that are like `GLIBC_2.14`.
fn check_glibc_versions(program: &Path, listing: &str) -> Result<()> {
    let versions = listing
        .split_whitespace()
        .filter_map(|word| word.strip_prefix("GLIBC_"));
    for version in versions {
        let numbers: Result<Vec<u32>, _> = version.split('.').map(str::parse).collect();
        let is_old_enough = numbers.is_ok_and(|numbers| numbers[..] <= GLIBC[..]);
        ensure!(is_old_enough, "{} needs glibc {version}", program.display());
    }
    Ok(())
}
