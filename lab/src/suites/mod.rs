//! `cargo lab test`: the suites into which the lab's tests are divided, and how they are run.

pub mod record;
pub mod turns;

use std::fmt;

use anyhow::{Result, ensure};
use clap::ValueEnum;

use crate::needs::{self, JAVA, Need};
use crate::tools::{self, Purpose};
use crate::{hdfs, workspace};
use record::Record;

/// The environment variable that tells the lab's tests which suites to run, with commas between.
const SUITES: &str = "RACKSCOPE_SUITES";

/// The tests in the module of `lab/tests/lab` that has this name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Suite {
    /// What a plain `cargo test` runs: all that needs no root, Java or network
    Offline,
    /// One live survey of 16 VMs, and one repair of real HDFS
    Quick,
    /// Probes, disks, keys and the terminal
    Survey,
    /// Hosts that only the clocks show
    Clocks,
    /// `watch`, through changes, kills and partitions
    Watch,
    /// The jar and the repairs, on each release of Hadoop
    Hdfs,
    /// Secured HDFS, also through a failover
    Kerberos,
    /// High availability and federation
    Failover,
    /// A MapReduce job on repaired blocks
    Yarn,
    /// The debs, the RPMs and the tarball, under systemd
    Packages,
    /// The Ansible role
    Ansible,
    /// The agents of earlier releases
    Releases,
    /// The random clusters and damaged files, with every seed
    Seeds,
}

impl Suite {
    /// What the README's test command runs.
    const USUAL: [Self; 2] = [Self::Offline, Self::Quick];

    /// The suite of a test with a name such as `survey::disks::a_test`.
    pub fn of_test(name: &str) -> Option<Self> {
        let (module, _) = name.split_once("::")?;
        Self::from_str(module, false).ok()
    }

    /// For the tests: what `cargo lab test` has asked for. A plain `cargo test` asks for the offline suite.
    pub fn asked_for() -> Vec<Self> {
        let Ok(names) = std::env::var(SUITES) else {
            return vec![Self::Offline];
        };
        let suite = |name| Self::from_str(name, false).ok();
        names.split(',').filter_map(suite).collect()
    }
}

impl fmt::Display for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.to_possible_value().ok_or(fmt::Error)?;
        f.pad(value.get_name())
    }
}

/// The flags of `cargo lab test`.
#[derive(clap::Args)]
pub struct TestRun {
    /// Run every suite, which takes about twenty minutes
    #[arg(long, conflicts_with = "suite")]
    all: bool,
    /// Run only these suites [default: offline,quick]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    suite: Vec<Suite>,
    /// Leave these suites out
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    except: Vec<Suite>,
    /// Fail if a test had to be skipped
    #[arg(long)]
    no_skips: bool,
    /// Install nothing
    #[arg(long)]
    no_install: bool,
    /// Only tests whose name holds this, from any suite
    filter: Option<String>,
}

impl TestRun {
    /// Installs, builds and tests, and then says what ran and what did not.
    pub fn run(&self) -> Result<()> {
        let suites = self.suites();
        ensure!(!suites.is_empty(), "--except leaves no suite to run");
        let has_every_tool = self.prepare(&suites)?;

        let file = tempfile::NamedTempFile::new()?;
        let mut cargo = workspace::cargo();
        cargo.args(["test", "--no-fail-fast"]);
        if !suites.contains(&Suite::Offline) {
            cargo.args(["--test", "lab"]);
        }
        cargo.arg("--").args(&self.filter);
        cargo.env(SUITES, listed(&suites, ","));
        let status = cargo.env(needs::SKIP_LIST, file.path()).status()?;

        let record = Record::parse(&std::fs::read_to_string(file.path())?);
        print!("\n{}", record.summary(&suites));
        if !has_every_tool {
            println!("Some tools are missing. `lab/tools.sh test` says how to get them.");
        }
        ensure!(status.success(), "a test failed");
        ensure!(record.is_whole() || !self.no_skips, "tests were skipped");

        if record.is_whole() {
            println!("All these tests passed, and none was skipped.");
        } else {
            println!("The tests that ran passed.");
        }
        Ok(())
    }

    fn suites(&self) -> Vec<Suite> {
        let mut suites = if !self.suite.is_empty() {
            self.suite.clone()
        } else if self.all || self.filter.is_some() {
            Suite::value_variants().to_vec()
        } else {
            Suite::USUAL.to_vec()
        };
        suites.retain(|suite| !self.except.contains(suite));
        suites
    }

    /// Builds the tests while the downloads go on. Returns whether every tool is there.
    fn prepare(&self, suites: &[Suite]) -> Result<bool> {
        std::thread::scope(|scope| {
            let fetching = scope.spawn(|| self.fetch(suites));
            let status = workspace::cargo().args(["test", "--no-run"]).status()?;
            ensure!(status.success(), "the build failed");
            fetching.join().expect("fetching does not panic")
        })
    }

    fn fetch(&self, suites: &[Suite]) -> Result<bool> {
        if self.no_install {
            return Ok(true);
        }
        let has_every_tool = if suites.iter().all(|suite| Suite::USUAL.contains(suite)) {
            tools::install_for_quick_tests()?
        } else {
            tools::install(Purpose::Test)?
        };

        if suites.contains(&Suite::Quick) && needs::check_all(&[JAVA, &[Need::Namespaces]]).is_ok()
        {
            // The test that needs these jars asks for them again, and reports any failure.
            let _ = hdfs::class_path(hdfs::LATEST);
        }
        Ok(has_every_tool)
    }
}

fn listed(suites: &[Suite], separator: &str) -> String {
    let names: Vec<String> = suites.iter().map(Suite::to_string).collect();
    names.join(separator)
}
