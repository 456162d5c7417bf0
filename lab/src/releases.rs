//! Earlier releases, built from the project's history. Their agents must work with every later collector,
//! and their packages must upgrade to every later one.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::process::output;
use crate::workspace;

/// A commit that users may run.
#[derive(Debug, Clone, Copy)]
pub struct Release {
    commit: &'static str,
    /// Those that the tests use.
    programs: &'static [&'static str],
}

/// The first release. Its own lab makes the packages that the tests upgrade from.
pub const FIRST: Release = Release {
    commit: "fc34647",
    programs: &[AGENT, "rackscope", "rackscope-lab"],
};
/// The first whose agent reads clocks.
pub const WITH_CLOCKS: Release = Release {
    commit: "784bfda",
    programs: &[AGENT],
};
/// Every release. `.ci/released-programs.sh` has the same list.
pub const ALL: [Release; 2] = [FIRST, WITH_CLOCKS];

const AGENT: &str = "rackscope-agent";
/// Today's profile, so that Cargo finds the dependencies built.
const PROFILE: [&str; 6] = [
    "profile.dev.opt-level=0",
    "profile.dev.debug=false",
    "profile.dev.debug-assertions=false",
    "profile.dev.package.csv-core.opt-level=2",
    "profile.dev.package.libyaml-rs.opt-level=2",
    "profile.dev.package.memchr.opt-level=2",
];
/// A release's own crates get a setting that today's never have. With the same name, version and profile,
/// Cargo would take the one for the other.
const OWN_SETTING: &str = "codegen-units=8";
const OWN_CRATES: [&str; 6] = [
    "rackscope",
    "rackscope-agent",
    "rackscope-collector",
    "rackscope-input",
    "rackscope-lab",
    "rackscope-wire",
];

impl Release {
    /// The path of its agent, which is built if need be.
    pub fn agent(self) -> Result<PathBuf> {
        Ok(self.build()?.join(AGENT))
    }

    /// Returns the folder of its programs. They are built under `target` the first time.
    pub(crate) fn build(self) -> Result<PathBuf> {
        let source = workspace::root().join("target/releases").join(self.commit);
        let target_dir = source.join("target");
        // A release's lab looks for its programs under this name.
        let programs = target_dir.join("release");
        if programs.exists() {
            return Ok(programs);
        }

        std::fs::create_dir_all(&source)?;
        let archive = source.join("source.tar");
        output(
            git()
                .args(["archive", self.commit, "--output"])
                .arg(&archive),
        )?;
        // With today's times, so that another release's build never counts as up to date.
        let mut tar = Command::new("tar");
        output(
            tar.current_dir(&source)
                .args(["--touch", "-xf"])
                .arg(&archive),
        )?;

        let mut cargo = workspace::cargo_sharing_builds(&source, &target_dir);
        cargo.args(["build", "--locked"]);
        for setting in PROFILE {
            cargo.args(["--config", setting]);
        }
        for name in OWN_CRATES {
            cargo.arg("--config");
            cargo.arg(format!("profile.dev.package.{name}.{OWN_SETTING}"));
        }
        for program in self.programs {
            cargo.args(["--bin", program]);
        }
        output(&mut cargo)?;

        std::fs::rename(target_dir.join("debug"), &programs)?;
        Ok(programs)
    }
}

fn git() -> Command {
    let mut git = Command::new("git");
    git.current_dir(workspace::root());
    git
}

/// Fails if this checkout lacks the commit of a release, as a shallow clone does.
pub fn check() -> Result<()> {
    for release in ALL {
        output(git().args(["cat-file", "-e", release.commit]))
            .context("this is no git checkout with the project's whole history")?;
    }
    Ok(())
}
