//! `rackscope-agent` runs on every VM and measures when the collector asks. It starts nothing by
//! itself.
//!
//! `server` accepts the collector's connections, and `routes` hands each call to the module that
//! measures: `rtt` (round trips and clocks), `disk`, `netload`, `activity`, `status` or `hyperv`.

mod activity;
mod cli;
mod clock;
mod config;
mod counter;
mod disk;
mod hang_up;
mod hyperv;
mod netload;
mod routes;
mod rtt;
mod server;
mod status;
mod window;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use rackscope_input::probe_dirs::ProbeDirs;
use rackscope_input::{hdfs_site, printable};

use cli::{Arguments, NAME};
use config::Settings;

/// The exit codes that `--help` documents.
const COULD_NOT_RUN: u8 = 1;
const BAD_CONFIGURATION: u8 = 2;

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    if let Some(folder) = &arguments.write_manual {
        return exit_code(cli::write_manual(folder), COULD_NOT_RUN);
    }
    if let Some(hdfs_site) = &arguments.probe_dirs_for {
        return exit_code(print_probe_dirs(hdfs_site), BAD_CONFIGURATION);
    }

    let settings = match Settings::load(&arguments) {
        Ok(settings) => settings,
        Err(error) => return exit_code(Err(error), BAD_CONFIGURATION),
    };
    if arguments.check {
        warn_of_missing_data_dirs(&settings);
        return ExitCode::SUCCESS;
    }

    exit_code(server::run(settings), COULD_NOT_RUN)
}

/// Prints the error, if there is one, and chooses the exit code.
fn exit_code(result: Result<()>, code_on_error: u8) -> ExitCode {
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{NAME}: {error:#}");
            ExitCode::from(code_on_error)
        }
    }
}

/// Prints a directory for the agent's probe file on each disk that `hdfs_site` gives to HDFS.
fn print_probe_dirs(hdfs_site: &Path) -> Result<()> {
    let found = ProbeDirs::on_this_machine(&hdfs_site::data_dirs(hdfs_site)?);
    for note in &found.notes {
        eprintln!("{NAME}: {}", printable(note));
    }
    for directory in &found.directories {
        writeln!(std::io::stdout(), "{}", directory.display())?;
    }
    Ok(())
}

/// A missing directory is no error: one `agent.yaml` serves every VM, and an agent without a disk
/// still measures everything else.
fn warn_of_missing_data_dirs(settings: &Settings) {
    for directory in &settings.data_dirs {
        if !directory.is_dir() {
            eprintln!(
                "{NAME}: {} is not a directory here. Make it, or this VM's disk read speed cannot \
                 be measured",
                directory.display()
            );
        }
    }
}
