use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Parser;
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
    /// Run every test that this machine allows, and list the rest
    Test {
        /// Fail if a test had to be skipped
        #[arg(long)]
        no_skips: bool,
        /// Only tests whose name holds this
        filter: Option<String>,
    },
    /// Measure the targets, each beside its peer
    Bench {
        /// Which to run [default: all]
        groups: Vec<bench::Group>,
    },
    /// Build the Debian packages and the release tarball into target/packages
    Package,
}

fn main() -> Result<()> {
    scratch::clean_up_on_signal()?;
    match Task::parse() {
        Task::Demo { hdfs, out } => workspace::build().and_then(|()| demo::run(&out, hdfs)),
        Task::Test { no_skips, filter } => test(no_skips, filter),
        Task::Bench { groups } => workspace::build().and_then(|()| bench::run(&groups)),
        Task::Package => workspace::build()
            .and_then(|()| package::build())
            .map(|built| println!("Packages are in {}", built.display())),
    }
}

fn test(no_skips: bool, filter: Option<String>) -> Result<()> {
    workspace::build()?;
    let skips = tempfile::NamedTempFile::new()?;
    let mut cargo = workspace::cargo();
    cargo.args([
        "test",
        "--release",
        "--no-fail-fast",
        "--tests",
        "--",
        "--test-threads=1",
    ]);
    let status = cargo
        .args(filter)
        .env(needs::SKIP_LIST, skips.path())
        .status()?;
    let skipped = std::fs::read_to_string(skips.path())?;
    if !skipped.is_empty() {
        println!("Skipped, although shown as ok above:\n{skipped}");
    }
    ensure!(status.success(), "a test failed");
    ensure!(skipped.is_empty() || !no_skips, "tests were skipped");
    println!(
        "All tests passed, and {} were skipped.",
        skipped.lines().count()
    );
    Ok(())
}
