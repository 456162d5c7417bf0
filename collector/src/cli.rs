//! Parses the command line, runs the command that it names, and prints the answer.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use rackscope_input::Encoding;

use crate::commands::{apply, doctor, export, infer, init, keys, plan, simulate, survey};
use crate::console::{self, Answer, Misuse};
use crate::watch;

/// Finds the hosts and racks behind a Hadoop cluster's VMs, tells Hadoop, and repairs block placement
#[derive(Parser)]
#[command(
    name = "rackscope",
    version,
    max_term_width = 100,
    after_help = "Example:
  rackscope init --nodes $HADOOP_CONF_DIR/workers
  rackscope survey
  rackscope plan --namenode http://namenode:9870

Exit codes: 0 done, 1 failed, 2 bad arguments or input, 3 a check found a problem."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object on stdout; progress stays on stderr
    #[arg(long, global = true, help_heading = "Global options")]
    json: bool,
    /// The character encoding of input files that are not UTF-8 or UTF-16, such as windows-1252
    #[arg(
        long,
        global = true,
        value_name = "NAME",
        help_heading = "Global options"
    )]
    encoding: Option<Encoding>,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Init),
    Survey(survey::Survey),
    Infer(infer::Infer),
    Export(export::Export),
    Plan(plan::Plan),
    Apply(apply::Apply),
    Simulate(simulate::Simulate),
    Doctor(doctor::Doctor),
    Watch(watch::Watch),
    Keys(keys::Keys),
    /// Write the man pages and shell completions
    #[command(hide = true)]
    WriteManual {
        folder: PathBuf,
    },
}

/// Runs the program, and returns its exit code.
pub(crate) fn run() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => return refuse_arguments(&error),
    };
    console::set_encoding(arguments.encoding);

    let result = arguments.command.run();
    console::conclude(result, arguments.json)
}

impl Command {
    fn run(self) -> Result<Answer> {
        match self {
            Self::Init(command) => command.run(),
            Self::Survey(command) => command.run(),
            Self::Infer(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Plan(command) => command.run(),
            Self::Apply(command) => command.run(),
            Self::Simulate(command) => command.run(),
            Self::Doctor(command) => command.run(),
            Self::Watch(command) => command.run(),
            Self::Keys(command) => command.run(),
            Self::WriteManual { folder } => write_manual(&folder),
        }
    }
}

/// Ends a run whose arguments were not accepted. A caller that gave `--json` is promised a JSON
/// object even then. Anything else is left to clap, which also treats `--help` as an "error".
fn refuse_arguments(error: &clap::Error) -> ExitCode {
    let wants_json = std::env::args_os().any(|argument| argument == "--json");
    if !wants_json || !error.use_stderr() {
        error.exit();
    }

    let misuse = Misuse(format!("{}. See --help", problem_in_one_line(error)));
    console::conclude(Err(misuse.into()), wants_json)
}

/// The first paragraph of clap's message. The others give the usage and tips.
fn problem_in_one_line(error: &clap::Error) -> String {
    let text = error.to_string();
    let mut paragraphs = text.trim_start_matches("error: ").split("\n\n");
    let problem = paragraphs.next().unwrap_or_default();

    let words: Vec<&str> = problem.split_whitespace().collect();
    words.join(" ")
}

/// Writes the man pages and the shell completions that the packages ship.
fn write_manual(folder: &Path) -> Result<Answer> {
    clap_mangen::generate_to(Arguments::command(), folder)?;
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        clap_complete::generate_to(shell, &mut Arguments::command(), "rackscope", folder)?;
    }
    Ok(Answer::new(serde_json::json!({})))
}
