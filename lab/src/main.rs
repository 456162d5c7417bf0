//! The command line of `cargo lab`: the demo, the tests, the benchmarks and the packages.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Parser;
use rackscope_lab::portable::Architecture;
use rackscope_lab::suites::TestRun;
use rackscope_lab::tools::{self, Purpose};
use rackscope_lab::{bench, demo, package, scratch, workspace};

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
    /// Install what the tests need, run those that this machine allows, and list the rest
    Test(TestRun),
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
        Task::Test(tests) => tests.run(),
        Task::Bench { groups } => {
            workspace::become_optimised()?;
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
