//! Where the project's files and built programs are, and how they are built.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use anyhow::{Result, ensure};

use crate::process::output;

/// The top folder of the checkout that the lab was built from.
///
/// # Panics
///
/// If the lab's crate is not inside another folder.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .expect("the lab is in the workspace")
}

/// A Cargo command in the checkout, with the lab's tools on its path.
pub fn cargo() -> Command {
    let mut cargo = crate::tools::command(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.current_dir(root());

    // `cargo run` sets these for us. Build scripts watch them, so passing them on would rebuild everything
    // each time.
    for (name, _) in std::env::vars() {
        if name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(name);
        }
    }
    cargo
}

/// A Cargo command for `source`, which is this project or a copy of it. It shares the dependencies that
/// the tests were built with, and puts its programs into `debug` in `target_dir`.
pub(crate) fn cargo_sharing_builds(source: &Path, target_dir: &Path) -> Command {
    let own_target_dir = program("").with_file_name("");
    let mut cargo = cargo();
    cargo.current_dir(source);
    cargo.env("CARGO_TARGET_DIR", target_dir);
    cargo.env("CARGO_BUILD_BUILD_DIR", own_target_dir);
    cargo
}

/// The path of a program that was built with the running one. An empty name gives their folder. Tests run
/// from `deps`, one folder further down.
///
/// # Panics
///
/// If the system cannot say where the running program is.
pub fn program(name: &str) -> PathBuf {
    let own = std::env::current_exe().expect("a running program has a path");
    let folder = own
        .ancestors()
        .skip(1)
        .find(|folder| !folder.ends_with("deps"));
    folder.expect("a program is in a folder").join(name)
}

/// A command that runs the collector on this machine, outside the lab's network.
pub fn rackscope() -> Command {
    Command::new(program("rackscope"))
}

/// Whether the running program was built with `--release`.
fn is_optimised() -> bool {
    program("").ends_with("release")
}

/// Builds all of the project's programs, beside the running one.
pub fn build() -> Result<()> {
    let mut cargo = cargo();
    cargo.args(["build", "--bins"]);
    if is_optimised() {
        cargo.arg("--release");
    }
    ensure!(cargo.status()?.success(), "the build failed");
    Ok(())
}

/// Unless the lab was built with `--release`, puts such a build in its place, with the same arguments.
pub fn become_optimised() -> Result<()> {
    if is_optimised() {
        return Ok(());
    }

    let mut cargo = cargo();
    cargo.args([
        "run",
        "--release",
        "--bin",
        "rackscope-lab",
        "--manifest-path",
    ]);
    cargo.arg(root().join("Cargo.toml"));
    cargo.arg("--").args(std::env::args_os().skip(1));
    // Paths in the arguments and the environment keep their meaning.
    cargo.current_dir(std::env::current_dir()?);
    Err(cargo.exec().into())
}

/// Runs Maven on `project`, which is a folder of the checkout, and returns what it printed.
pub fn maven(project: &str, arguments: &[&str]) -> Result<String> {
    let mut maven = Command::new("mvn");
    maven
        .args(["--batch-mode", "--quiet", "--file"])
        .arg(root().join(project))
        .args(arguments);
    output(&mut maven)
}

/// Builds our jar and its tests, once in each run of the lab, and returns the jar's path.
pub fn jar() -> Result<PathBuf> {
    static JAR: BuiltOnce = BuiltOnce::new();
    JAR.get_or_build(|| {
        maven("hadoop", &["package", "-DskipTests"])?;
        Ok(jar_path())
    })
}

/// Where our jar is once it has been built.
pub(crate) fn jar_path() -> PathBuf {
    root().join("hadoop/target/rackscope-hadoop.jar")
}

/// The path of something that many tests need, and that the first of them builds. A failure is kept too,
/// as text, since an error cannot be cloned.
pub(crate) struct BuiltOnce(OnceLock<Result<PathBuf, String>>);

impl BuiltOnce {
    pub(crate) const fn new() -> Self {
        Self(OnceLock::new())
    }

    pub(crate) fn get_or_build(&self, build: impl FnOnce() -> Result<PathBuf>) -> Result<PathBuf> {
        let outcome = self
            .0
            .get_or_init(|| build().map_err(|error| format!("{error:#}")));
        outcome.clone().map_err(anyhow::Error::msg)
    }
}
