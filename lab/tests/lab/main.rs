//! Real agents, disks, HDFS, systemd and a browser.
#![allow(clippy::unwrap_used)]
// The macro of `inventory` names a system that this Rust does not know.
#![allow(unexpected_cfgs)]

mod ansible;
mod clocks;
mod crystals;
mod disks;
mod formats;
mod harness;
mod hdfs;
mod packages;
mod pings;
mod reference_data;
mod report;
mod survey;
mod terminal;
mod watch;

use harness::{can_run, lab_test, needs, untimed_test};
use macro_rules_attribute::apply;

fn main() -> std::process::ExitCode {
    harness::run_all()
}

/// What a command that must end with `code` printed.
fn failure(command: &mut std::process::Command, code: i32) -> anyhow::Result<String> {
    let output = command.output()?;
    let text = String::from_utf8([output.stdout, output.stderr].concat())?;
    assert_eq!(output.status.code(), Some(code), "{text}");
    Ok(text)
}
