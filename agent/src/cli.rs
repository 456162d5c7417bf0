//! The agent's command line, and the man page and shell completions that are made from it.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{CommandFactory, Parser};
use clap_complete::Shell;

/// The program's name, which also starts its error messages.
pub(crate) const NAME: &str = "rackscope-agent";

/// Measures round trips, disk speed and network load on this VM when Rackscope's collector asks
#[derive(Parser)]
#[command(name = NAME, version, after_help = "Example:
  rackscope-agent --config agent.yaml --data-dir /data/1/rackscope

Exit codes: 0 stopped by a signal, 1 could not run, 2 bad arguments or configuration.")]
pub(crate) struct Arguments {
    /// The agent.yaml that `rackscope init` wrote
    #[arg(long, value_name = "FILE", default_value = "/etc/rackscope/agent.yaml")]
    pub config: PathBuf,
    /// Listen and probe from this address only
    #[arg(long, value_name = "IP[:PORT]")]
    pub listen: Option<String>,
    /// A writable directory on a disk that HDFS uses; give one for each disk
    #[arg(long = "data-dir", value_name = "DIR")]
    pub data_dirs: Vec<PathBuf>,
    /// Load the configuration and the keys, and stop
    #[arg(long)]
    pub check: bool,
    /// Print a directory for the agent on each disk that this hdfs-site.xml gives HDFS, and stop
    #[arg(long, value_name = "FILE")]
    pub probe_dirs_for: Option<PathBuf>,
    /// Write the man page and shell completions here, and stop
    #[arg(long, value_name = "DIR", hide = true)]
    pub write_manual: Option<PathBuf>,
}

/// Writes the man page and the shell completions that the packages install.
pub(crate) fn write_manual(folder: &Path) -> Result<()> {
    clap_mangen::generate_to(Arguments::command(), folder)?;
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        clap_complete::generate_to(shell, &mut Arguments::command(), NAME, folder)?;
    }
    Ok(())
}
