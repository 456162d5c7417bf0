//! Builds the packages: a deb and an RPM of each program, which nFPM makes from the descriptions in
//! `packaging/`, and one tarball with the files of both debs.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::portable::{self, Architecture};
use crate::process::output;
use crate::tools;
use crate::workspace::{self, BuiltOnce, root};

/// The version in the packages' names, which all crates of the workspace share.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

struct Package {
    /// The name of the package, and of the program in it.
    name: &'static str,
    /// The systemd unit that the package's scripts look after.
    unit: &'static str,
    /// Makes the program write its man pages and completions.
    manual_argument: &'static str,
}

const PACKAGES: [Package; 2] = [
    Package {
        name: "rackscope-agent",
        unit: "rackscope-agent",
        manual_argument: "--write-manual",
    },
    Package {
        name: "rackscope",
        unit: "rackscope-watch",
        manual_argument: "write-manual",
    },
];

/// Builds the programs and their packages, and returns the folder that holds the packages.
pub fn build(architecture: Architecture) -> Result<PathBuf> {
    let programs = portable::build(architecture)?;
    let manuals_from = if architecture == Architecture::OWN {
        programs.clone()
    } else {
        workspace::build()?;
        workspace::program("")
    };

    let release = Release {
        programs,
        manuals_from,
        architecture,
        folder: root().join("target/packages"),
    };
    release.pack()?;
    Ok(release.folder)
}

/// Copies packages of unoptimised programs into a new folder. They are built once in each run of the lab.
pub fn copy_for_test(folder: &Path) -> Result<()> {
    static PACKAGES_FOLDER: BuiltOnce = BuiltOnce::new();
    let packages = PACKAGES_FOLDER.get_or_build(build_for_test)?;
    copy(&packages, folder)
}

fn build_for_test() -> Result<PathBuf> {
    let programs = portable::build_quickly()?;
    let release = Release {
        manuals_from: programs.clone(),
        programs,
        architecture: Architecture::OWN,
        folder: root().join("target/quick/packages"),
    };
    release.pack()?;
    Ok(release.folder)
}

/// Built programs that are to be packed.
struct Release {
    /// The folder of the programs that go into the packages.
    programs: PathBuf,
    /// A folder with the same programs in a form that this machine can run, since they write their own manuals.
    manuals_from: PathBuf,
    architecture: Architecture,
    /// Where the packages go.
    folder: PathBuf,
}

impl Release {
    /// Makes the debs, the RPMs and the tarball.
    fn pack(&self) -> Result<()> {
        std::fs::create_dir_all(&self.folder)?;
        let work = tempfile::tempdir()?;
        let tarball = format!("rackscope-{VERSION}-linux-{}", self.architecture.name());
        let unpacked = work.path().join(&tarball);
        std::fs::create_dir(&unpacked)?;

        for package in &PACKAGES {
            let sources = work.path().join(package.name);
            self.gather(package, &sources)?;
            for format in ["deb", "rpm"] {
                self.run_nfpm(package, &sources, format)?;
            }
            self.unpack_deb(package, &sources, &unpacked)?;
        }

        make_readable_by_all(&unpacked)?;
        let mut tar = Command::new("tar");
        tar.current_dir(&work)
            .args(["--owner=0", "--group=0", "-czf"])
            .arg(self.folder.join(format!("{tarball}.tar.gz")))
            .arg(&tarball);
        output(&mut tar)?;
        Ok(())
    }

    /// Puts every file that the package's description names into the folder `sources`.
    fn gather(&self, package: &Package, sources: &Path) -> Result<()> {
        let manual = sources.join("manual");
        std::fs::create_dir_all(&manual)?;
        let mut writer = Command::new(self.manuals_from.join(package.name));
        output(writer.arg(package.manual_argument).arg(&manual))?;

        let program = self.programs.join(package.name);
        portable::check(&program)?;
        copy(&program, sources)?;
        copy(&workspace::jar()?, sources)?;
        for name in ["README.md", "docs", "systemd"] {
            copy(&root().join(name), sources)?;
        }

        for script in ["postinst", "prerm", "postrm"] {
            let text = std::fs::read_to_string(root().join("packaging").join(script))?;
            let filled = text
                .replace("@UNIT@", package.unit)
                .replace("@NAME@", package.name);
            std::fs::write(sources.join(script), filled)?;
        }
        make_readable_by_all(sources)
    }

    /// Makes one package from the gathered files. `format` is `deb` or `rpm`.
    fn run_nfpm(&self, package: &Package, sources: &Path, format: &str) -> Result<()> {
        let description = root().join(format!("packaging/{}.yaml", package.name));
        let mut nfpm = tools::command("nfpm");
        nfpm.current_dir(sources);
        nfpm.env("VERSION", VERSION)
            .env("ARCH", self.architecture.debian_name());
        nfpm.args(["package", "--packager", format, "--config"])
            .arg(description);
        output(nfpm.arg("--target").arg(&self.folder))?;
        Ok(())
    }

    /// Extracts the files of a package's deb without their leading `usr`, so that the tarball fits under
    /// `/usr/local`.
    fn unpack_deb(&self, package: &Package, scratch: &Path, into: &Path) -> Result<()> {
        let deb = format!(
            "{}_{VERSION}_{}.deb",
            package.name,
            self.architecture.debian_name()
        );
        let mut ar = Command::new("ar");
        output(ar.current_dir(scratch).arg("x").arg(self.folder.join(deb)))?;

        let mut tar = Command::new("tar");
        tar.current_dir(scratch)
            .args(["-xf", "data.tar.gz", "--strip-components=2", "-C"]);
        output(tar.arg(into))?;
        Ok(())
    }
}

/// Lets everyone read a folder's files, and only their owner write them, whatever the builder's umask.
fn make_readable_by_all(folder: &Path) -> Result<()> {
    output(Command::new("chmod").args(["-R", "go=rX"]).arg(folder))?;
    Ok(())
}

/// Copies a file or a whole folder, as `cp -r` does.
pub(crate) fn copy(from: &Path, to: &Path) -> Result<()> {
    output(Command::new("cp").arg("-r").arg(from).arg(to))?;
    Ok(())
}
