//! The command line of `cargo lab`: the demo, the tests, the benchmarks and the packages.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Parser;
use rackscope_lab::portable::Architecture;
use rackscope_lab::tools::{self, Purpose};
use rackscope_lab::{bench, demo, needs, package, scratch, workspace};

/// Rackscope's test bed
#[derive(Parser)]
#[command(bin_name = "cargo lab")]
enum Task {
    /// Survey 16 lab VMs, plan, and write a report
    Demo {
        /// Run real HDFS on them too: write, survey, plan, apply and verify
        #[arg(long)]
        hdfs: bool,
        /// The output folder
        #[arg(long, default_value = "topology-out")]
        out: PathBuf,
    },
    /// Install what the tests need, run every one that this machine allows, and list the rest
    Test {
        /// Fail if a test had to be skipped
        #[arg(long)]
        no_skips: bool,
        /// Install nothing
        #[arg(long)]
        no_install: bool,
        /// Only tests whose name holds this
        filter: Option<String>,
    },
    /// Measure the targets, each beside its peer
    Bench {
        /// Which to run [default: all]
        groups: Vec<bench::Group>,
    },
    /// Build the debs, the RPMs and the tarball into target/packages
    Package {
        /// The VMs' processor [default: this machine's]
        #[arg(long)]
        arch: Option<Architecture>,
    },
}

fn main() -> Result<()> {
    scratch::clean_up_on_signal()?;
    match Task::parse() {
        Task::Demo { hdfs, out } => {
            workspace::build()?;
            demo::run(&out, hdfs)
        }
        Task::Test {
            no_skips,
            no_install,
            filter,
        } => test(no_skips, no_install, filter),
        Task::Bench { groups } => {
            workspace::build()?;
            bench::run(&groups)
        }
        Task::Package { arch } => build_packages(arch.unwrap_or(Architecture::OWN)),
    }
}

fn build_packages(architecture: Architecture) -> Result<()> {
    ensure!(
        tools::install(Purpose::Package)?,
        "a tool is missing: see above"
    );
    let folder = package::build(architecture)?;
    println!("Packages are in {}", folder.display());
    Ok(())
}

/// Runs the whole project's tests, the examples in its comments too. Those that cannot run here add a
/// line to a file, which is shown at the end.
fn test(no_skips: bool, no_install: bool, filter: Option<String>) -> Result<()> {
    let has_every_tool = no_install || tools::install(Purpose::Test)?;
    workspace::build()?;

    let skips = tempfile::NamedTempFile::new()?;
    let mut cargo = workspace::cargo();
    cargo.args(["test", "--release", "--no-fail-fast", "--"]);
    let status = cargo
        .args(filter)
        .env(needs::SKIP_LIST, skips.path())
        .status()?;

    let skipped = std::fs::read_to_string(skips.path())?;
    if !skipped.is_empty() {
        println!("Skipped:\n{skipped}");
    }
    if !has_every_tool {
        println!("Some tools are missing. `lab/tools.sh test` says how to get them.");
    }
    ensure!(status.success(), "a test failed");
    ensure!(skipped.is_empty() || !no_skips, "tests were skipped");

    match skipped.lines().count() {
        0 => println!("All tests passed, and none was skipped."),
        count => println!("The tests that ran passed. Skipped, whole or in part: {count}."),
    }
    Ok(())
}
